/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "actions.h"

#include <errno.h>

#include "flow.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-parse.h"
#include "openvswitch/ofp-port.h"

struct simap;

int __real_odp_actions_from_string(const char *, const struct simap *,
                                   struct ofpbuf *);
int __wrap_odp_actions_from_string(const char *, const struct simap *,
                                   struct ofpbuf *);

const char *const port_names[] = {
    "p1",  "eth0.7", "none", "in_port", "plain", "any",   "a b",   "a,b",
    "a(b", "a)",     "a\"b", "a\\b",    "3",     "LOCAL", "a=b:c", NULL,
};

bool
has_only_our_actions(const char *text)
{
    char *copy = xstrdup(text), *rest = copy, *key, *value;
    bool ours = true;

    while (ours && ofputil_parse_key_value(&rest, &key, &value)) {
        ours = !strncasecmp(key, "elmo_", strlen("elmo_"))
               || (!value[0] && !key[strspn(key, "0123456789")]);
    }
    free(copy);
    return ours;
}

/* A mirror or a hop holds a list of any actions. */
int
__wrap_odp_actions_from_string(const char *text, const struct simap *names,
                               struct ofpbuf *actions)
{
    return has_only_our_actions(text)
               ? __real_odp_actions_from_string(text, names, actions)
               : EINVAL;
}

/* Seeds. */

static void (*take_action)(const char *text);

static void
draw_push(struct bytes header)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    ds_put_format(&s, "elmo_push(eth_src=02:00:00:00:00:01,ip_src=10.0.0.1,");
    ds_put_format(&s, "vni=%u,%s", between(0, 0xffffff),
                  chance(50) ? "ip_dst=239.0.0.5"
                             : "ip_dst=10.0.0.2,eth_dst=2:0:0:0:0:2,tos=0xb8,"
                               "ttl=9");
    for (size_t i = 0; i < header.size; i++) {
        ds_put_format(&s, "%s%02x", i ? "" : ",header=", header.data[i]);
    }
    ds_put_char(&s, ')');
    take_action(ds_cstr(&s));
    ds_destroy(&s);
}

static void
draw_targets(struct ds *s, const char *key, bool datapath, bool relay)
{
    const char *const targets[] = {
        "7",
        "p1",
        "none",
        "plain(4)",
        "any(5,6,300)",
        "plain(any(1,2),9)",
        datapath ? "in_port" : "LOCAL",
        relay ? "10.0.0.2" : "8",
        relay ? "plain(any(10.0.0.1,3,192.0.2.200))" : "9",
        relay && datapath ? "any(10.0.0.3@1,10.0.0.4@2)" : "10",
    };

    ds_put_format(s, ",%s(", key);
    for (unsigned int n = chance(95) ? between(1, 6) : 200; n; n--) {
        ds_put_format(s, "%s,", targets[between(0, ARRAY_SIZE(targets) - 1)]);
    }
    ds_chomp(s, ',');
    ds_put_char(s, ')');
}

static void
draw_output(bool datapath)
{
    enum elmo_role role = between(ELMO_LEAF, ELMO_CORE);
    struct ds s = DS_EMPTY_INITIALIZER;
    bool relay = chance(40);

    ds_put_format(&s, "elmo_output(role=%s,id=%u", elmo_role_name(role),
                  between(0, 600));
    if (relay) {
        ds_put_cstr(&s, ",ip_src=10.0.0.1");
    }
    draw_targets(&s, "down", datapath, relay);
    if (role != ELMO_CORE) {
        draw_targets(&s, "up", datapath, relay);
    }
    if (chance(50)) {
        ds_put_cstr(&s, datapath ? ",s_rule(0,3,255)" : ",s_rule=reg8");
    }
    if (chance(50)) {
        ds_put_cstr(&s, ",restore=239.0.0.0/9");
    }
    if (datapath && relay) {
        ds_put_cstr(&s, ",hop(2:0:0:0:0:1,2:0:0:0:0:2,7,8)"
                        ",hop(2:0:0:0:0:1,2:0:0:0:0:3)");
    }
    if (datapath && chance(30)) {
        ds_put_cstr(&s, ",mirror(7,8,elmo_output(role=core,down(1)))");
    }
    ds_put_char(&s, ')');
    take_action(ds_cstr(&s));
    ds_destroy(&s);
}

void
draw_actions(bool datapath, void (*cb)(const char *text))
{
    take_action = cb;
    draw_push((struct bytes){NULL, 0});
    draw_headers(20, draw_push);
    for (int i = 0; i < 40; i++) {
        draw_output(datapath);
    }
}

/* OpenFlow. */

static const struct ofputil_port_map *
port_map(void)
{
    static struct ofputil_port_map map = OFPUTIL_PORT_MAP_INITIALIZER(&map);
    static size_t n;

    for (; port_names[n]; n++) {
        ofputil_port_map_put(&map, u16_to_ofp(n + 1), port_names[n]);
    }
    return &map;
}

bool
parse_openflow(const char *text, struct ofpbuf *ofpacts)
{
    enum ofputil_protocol protocols = OFPUTIL_P_ANY;
    struct ofpact_parse_params params = {
        .port_map = port_map(),
        .ofpacts = ofpacts,
        .usable_protocols = &protocols,
    };

    char *error = ofpacts_parse_actions(text, &params);
    bool ok = !error;

    HOLDS(ok || (error[0] && !ofpacts->size));
    free(error);
    return ok;
}

static void
check_text(const struct ofpbuf *ofpacts, const struct ofputil_port_map *map)
{
    struct ds text = DS_EMPTY_INITIALIZER;
    struct ofpact_format_params params = {.port_map = map, .s = &text};
    struct ofpbuf again;

    ofpbuf_init(&again, 0);
    ofpacts_format(ofpacts->data, ofpacts->size, &params);
    if (!parse_openflow(ds_cstr(&text), &again)
        || !ofpbuf_equal(ofpacts, &again)) {
        ovs_abort(0, "%s does not read back", ds_cstr(&text));
    }
    ofpbuf_uninit(&again);
    ds_destroy(&text);
}

static void
check_wire(const struct ofpbuf *ofpacts, enum ofp_version version)
{
    struct ofpbuf wire, again;

    ofpbuf_init(&wire, 0);
    ofpbuf_init(&again, 0);
    ofpacts_put_openflow_actions(ofpacts->data, ofpacts->size, &wire, version);
    HOLDS(!ofpacts_pull_openflow_actions(&wire, wire.size, version, NULL, NULL,
                                         &again));
    HOLDS(ofpbuf_equal(ofpacts, &again));
    ofpbuf_uninit(&again);
    ofpbuf_uninit(&wire);
}

void
check_round_trips(const struct ofpbuf *ofpacts)
{
    check_text(ofpacts, NULL);
    check_text(ofpacts, port_map());
    check_wire(ofpacts, OFP10_VERSION);
    check_wire(ofpacts, OFP15_VERSION);
}
