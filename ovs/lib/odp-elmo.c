/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "odp-elmo.h"

#include <errno.h>

#include "netlink.h"
#include "odp-util.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/vlog.h"
#include "packets.h"
#include "simap.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(odp_elmo);

/* A mirror's actions are parsed by recursion, which this bounds. */
#define MAX_NESTING 32

#define MIRROR_ATTR 1

#define MIRROR_FOR_EACH(MIRROR, LEFT, ACTION)                                 \
    NL_ATTR_FOR_EACH (MIRROR, LEFT, first_mirror(ACTION), mirrors_size(ACTION))

void
odp_elmo_put_push(struct ofpbuf *actions, const struct ofputil_elmo_push *args,
                  const uint8_t *header)
{
    struct odp_elmo_push *push = nl_msg_put_unspec_uninit(
        actions, OVS_ACTION_ATTR_ELMO_PUSH, sizeof *push + args->header_size);

    push->args = *args;
    memcpy(push->header, header, args->header_size);
}

void
odp_elmo_hops_init(struct odp_elmo_hops *hops)
{
    ofpbuf_init(&hops->hops, 0);
    ofpbuf_init(&hops->actions, 0);
}

void
odp_elmo_hops_uninit(struct odp_elmo_hops *hops)
{
    ofpbuf_uninit(&hops->hops);
    ofpbuf_uninit(&hops->actions);
}

/* Returns the offset of 'actions' among those of 'hops', after adding them if
 * they are new.  Hops mostly differ in their Ethernet addresses alone. */
static size_t
add_hop_actions(struct odp_elmo_hops *hops, const struct ofpbuf *actions)
{
    const struct odp_elmo_hop *all = hops->hops.data;
    const char *known = hops->actions.data;
    size_t offset = hops->actions.size;

    if (!actions->size) {
        return 0;
    }
    for (size_t i = 0; i < hops->hops.size / sizeof *all; i++) {
        if (all[i].actions_size == actions->size
            && !memcmp(known + all[i].actions_offset, actions->data,
                       actions->size)) {
            return all[i].actions_offset;
        }
    }
    ofpbuf_put(&hops->actions, actions->data, actions->size);
    return offset;
}

uint16_t
odp_elmo_add_hop(struct odp_elmo_hops *hops, struct eth_addr eth_src,
                 struct eth_addr eth_dst, const struct ofpbuf *actions,
                 bool may_share)
{
    const struct nlattr *output =
        actions->size ? nl_attr_find(actions, 0, OVS_ACTION_ATTR_OUTPUT)
                      : NULL;
    struct odp_elmo_hop hop = {
        .eth_dst = eth_dst,
        .eth_src = eth_src,
        .port = output ? nl_attr_get_odp_port(output) : ODPP_NONE,
        .actions_offset = add_hop_actions(hops, actions),
        .actions_size = actions->size,
    };
    const struct odp_elmo_hop *all = hops->hops.data;
    size_t n = hops->hops.size / sizeof hop;

    for (size_t i = 0; may_share && i < n; i++) {
        if (!memcmp(&all[i], &hop, sizeof hop)) {
            return i + 1;
        }
    }
    ofpbuf_put(&hops->hops, &hop, sizeof hop);
    return n + 1;
}

bool
odp_elmo_output_fits(const struct odp_elmo_output *head,
                     const struct odp_elmo_hops *hops, size_t more)
{
    return !nl_attr_oversized(sizeof *head
                              + head->args.n_targets * sizeof *head->targets
                              + hops->hops.size + hops->actions.size + more);
}

size_t
odp_elmo_start_output(struct ofpbuf *actions,
                      const struct odp_elmo_output *head,
                      const struct ofputil_elmo_target targets[],
                      const struct odp_elmo_hops *hops)
{
    size_t offset = nl_msg_start_nested(actions, OVS_ACTION_ATTR_ELMO_OUTPUT);
    struct odp_elmo_output *output = ofpbuf_put(actions, head, sizeof *head);

    output->n_hops = hops->hops.size / sizeof(struct odp_elmo_hop);
    output->hop_actions_size = hops->actions.size;
    ofpbuf_put(actions, targets, head->args.n_targets * sizeof *targets);
    ofpbuf_put(actions, hops->hops.data, hops->hops.size);
    ofpbuf_put(actions, hops->actions.data, hops->actions.size);
    return offset;
}

bool
odp_elmo_put_mirror(struct ofpbuf *buffer, size_t offset, odp_port_t port,
                    const void *actions, size_t size)
{
    if (nl_attr_oversized(buffer->size - offset + sizeof port + size)) {
        return false;
    }

    size_t mirror = nl_msg_start_nested(buffer, MIRROR_ATTR);
    ofpbuf_put(buffer, &port, sizeof port);
    ofpbuf_put(buffer, actions, size);
    nl_msg_end_nested(buffer, mirror);
    return true;
}

static const struct nlattr *
first_mirror(const struct nlattr *a)
{
    const struct odp_elmo_output *output = nl_attr_get(a);

    return odp_elmo_hop_actions(output, output->hop_actions_size);
}

static size_t
mirrors_size(const struct nlattr *a)
{
    return (const char *) a + a->nla_len - (const char *) first_mirror(a);
}

/* Returns the actions of 'mirror', and stores their size and its port. */
static const struct nlattr *
read_mirror(const struct nlattr *mirror, odp_port_t *port, size_t *size)
{
    const odp_port_t *payload = nl_attr_get(mirror);

    *port = *payload;
    *size = nl_attr_get_size(mirror) - sizeof *payload;
    return (const struct nlattr *) (payload + 1);
}

const struct nlattr *
odp_elmo_find_mirror(const struct nlattr *a, odp_port_t port, size_t *size)
{
    const struct nlattr *mirror;
    size_t left;

    MIRROR_FOR_EACH (mirror, left, a) {
        odp_port_t mirrored;
        const struct nlattr *actions = read_mirror(mirror, &mirrored, size);

        if (mirrored == port) {
            return actions;
        }
    }
    return NULL;
}

static struct elmo_ports
get_s_rule(const struct odp_elmo_output *output)
{
    struct elmo_ports ports = ELMO_NO_PORTS;

    for (size_t i = 0; i < ARRAY_SIZE(output->s_rule); i++) {
        for (uint32_t x = output->s_rule[i]; x; x = zero_rightmost_1bit(x)) {
            elmo_ports_add(&ports, i * 32 + raw_ctz(x));
        }
    }
    return ports;
}

void
odp_elmo_get_switch(const struct odp_elmo_output *output,
                    struct odp_elmo_switch *s)
{
    *s = (struct odp_elmo_switch){
        .sw.role = output->args.role,
        .sw.id = output->args.id,
        .sw.s_rule = get_s_rule(output),
    };

    for (size_t i = 0; i < output->args.n_targets; i++) {
        const struct ofputil_elmo_target *target = &output->targets[i];
        bool has_port = elmo_target_has_port(target);
        bool up = elmo_target_is_up(target);

        if (has_port || target->flags & OFPUTIL_ELMO_INGRESS) {
            elmo_ports_add(up ? &s->known_up : &s->known_down, target->bit);
        }
        if (has_port && up) {
            elmo_ports_add(&s->sw.live_up, target->bit);
        }
    }
}

/* Text. */

struct output_parser {
    const struct simap *port_names;
    struct odp_elmo_output *head;
    struct odp_elmo_hops hops;
    struct ofpbuf mirrors;
};

static bool
parse_port(const char *name, void *parser_, uint32_t *port)
{
    const struct output_parser *parser = parser_;
    const struct simap_node *node =
        parser->port_names ? simap_find(parser->port_names, name) : NULL;

    if (str_to_uint(name, 10, port)) {
        return true;
    }
    *port = node ? node->data : 0;
    return node != NULL;
}

static void
format_port(uint32_t port, const void *portno_names, struct ds *s)
{
    size_t start = s->length;
    unsigned int number;

    /* The datapath's text has no quotes for an awkward name. */
    odp_portno_name_format(portno_names, u32_to_odp(port), s);
    const char *name = ds_cstr(s) + start;
    if (strpbrk(name, ", \t\r\n\"()") || str_to_uint(name, 10, &number)) {
        ds_truncate(s, start);
        ds_put_format(s, "%" PRIu32, port);
    }
}

static char *
parse_s_rule(char *list, struct odp_elmo_output *head)
{
    char *rest = NULL;

    for (char *word = strtok_r(list, ", ", &rest); word;
         word = strtok_r(NULL, ", ", &rest)) {
        unsigned int bit;

        if (!str_to_uint(word, 10, &bit) || bit >= ELMO_MAX_PORTS) {
            return xasprintf("\"%s\" in s_rule is not a bit from 0 to %d",
                             word, ELMO_MAX_PORTS - 1);
        }
        head->s_rule[bit / 32] |= UINT32_C(1) << bit % 32;
    }
    return NULL;
}

static char *
parse_mirror(char *text, struct output_parser *parser)
{
    const char *name = strsep(&text, ",");
    struct ofpbuf actions;
    char *error = NULL;
    uint32_t port;

    ofpbuf_init(&actions, 0);
    if (!parse_port(name, parser, &port)) {
        error = xasprintf("\"%s\" in mirror is not a port", name);
    } else if (!text
               || odp_actions_from_string(text, parser->port_names, &actions)
               || !actions.size) {
        error = xasprintf("the mirror of %s has bad actions", name);
    } else if (!odp_elmo_put_mirror(&parser->mirrors, 0, u32_to_odp(port),
                                    actions.data, actions.size)) {
        error = xstrdup("the mirrors are too long");
    }
    ofpbuf_uninit(&actions);
    return error;
}

static bool
take_mac(char **text, struct eth_addr *mac)
{
    const char *word = strsep(text, ",");

    return word && eth_addr_from_string(word, mac);
}

static char *
parse_hop(char *text, struct output_parser *parser)
{
    struct eth_addr eth_src, eth_dst;
    struct ofpbuf actions;
    char *error = NULL;

    ofpbuf_init(&actions, 0);
    if (!take_mac(&text, &eth_src) || !take_mac(&text, &eth_dst)) {
        error = xstrdup("a hop starts with two Ethernet addresses");
    } else if (text
               && odp_actions_from_string(text, parser->port_names,
                                          &actions)) {
        error = xstrdup("a hop has bad actions");
    } else {
        odp_elmo_add_hop(&parser->hops, eth_src, eth_dst, &actions, false);
        if (!odp_elmo_output_fits(parser->head, &parser->hops, 0)) {
            error = xstrdup("the hops are too long");
        }
    }
    ofpbuf_uninit(&actions);
    return error;
}

static char *
check_hops(const struct output_parser *parser,
           const struct ofputil_elmo_target targets[])
{
    size_t n_hops = parser->hops.hops.size / sizeof(struct odp_elmo_hop);

    for (size_t i = 0; i < parser->head->args.n_targets; i++) {
        if (targets[i].hop > n_hops) {
            return xasprintf("there is no hop %d", targets[i].hop);
        }
    }
    return odp_elmo_output_fits(parser->head, &parser->hops, 0)
               ? NULL
               : xstrdup("the hops are too long");
}

static char *
parse_other(const char *key, char *value, void *parser_)
{
    struct output_parser *parser = parser_;

    if (!strcmp(key, "s_rule")) {
        return parse_s_rule(value, parser->head);
    }
    if (!strcmp(key, "hop")) {
        return parse_hop(value, parser);
    }
    if (!strcmp(key, "mirror")) {
        return parse_mirror(value, parser);
    }
    return xasprintf("unknown argument \"%s\"", key);
}

static const struct elmo_args_syntax output_syntax = {
    .is_datapath = true,
    .parse_port = parse_port,
    .format_port = format_port,
    .parse_other = parse_other,
};

static char *
parse_output(char *s, const struct simap *port_names, struct ofpbuf *actions)
{
    struct odp_elmo_output head = {.s_rule = {0}};
    struct output_parser parser = {.port_names = port_names, .head = &head};
    struct ofpbuf targets;

    ofpbuf_init(&targets, 0);
    odp_elmo_hops_init(&parser.hops);
    ofpbuf_init(&parser.mirrors, 0);
    char *error = elmo_args_parse_output(s, &output_syntax, &parser,
                                         &head.args, &targets);
    if (!error) {
        error = check_hops(&parser, targets.data);
    }
    if (!error
        && !odp_elmo_output_fits(&head, &parser.hops, parser.mirrors.size)) {
        error = xstrdup("the mirrors are too long");
    }
    if (!error) {
        size_t offset =
            odp_elmo_start_output(actions, &head, targets.data, &parser.hops);

        ofpbuf_put(actions, parser.mirrors.data, parser.mirrors.size);
        nl_msg_end_nested(actions, offset);
    }
    ofpbuf_uninit(&parser.mirrors);
    odp_elmo_hops_uninit(&parser.hops);
    ofpbuf_uninit(&targets);
    return error;
}

static char *
parse_push(char *s, struct ofpbuf *actions)
{
    struct ofputil_elmo_push args;
    uint8_t header[ELMO_MAX_HEADER];

    char *error = elmo_args_parse_push(s, &args, header);
    if (!error) {
        odp_elmo_put_push(actions, &args, header);
    }
    return error;
}

/* Returns the ')' that matches the '(' at 's', or null. */
static const char *
find_closing(const char *s)
{
    for (int depth = 0; *s && depth <= MAX_NESTING; s++) {
        depth += (*s == '(') - (*s == ')');
        if (!depth) {
            return s;
        }
    }
    return NULL;
}

int
odp_elmo_parse(const char *s, const struct simap *port_names,
               struct ofpbuf *actions)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(60, 60);

    bool is_push = !strncmp(s, "elmo_push(", strlen("elmo_push("));
    if (!is_push && strncmp(s, "elmo_output(", strlen("elmo_output("))) {
        return -EINVAL;
    }

    const char *open = strchr(s, '(');
    const char *close = find_closing(open);
    char *error;
    if (close) {
        char *args = xmemdup0(open + 1, close - open - 1);

        error = is_push ? parse_push(args, actions)
                        : parse_output(args, port_names, actions);
        free(args);
    } else {
        error = xstrdup("parentheses do not match or nest too deeply");
    }

    if (error) {
        VLOG_WARN_RL(&rl, "%.*s: %s", (int) (open - s), s, error);
        free(error);
        return -EINVAL;
    }
    return close + 1 - s;
}

static void
format_hops(struct ds *s, const struct odp_elmo_output *output,
            const struct hmap *portno_names)
{
    for (size_t i = 0; i < output->n_hops; i++) {
        const struct odp_elmo_hop *hop = &odp_elmo_hops(output)[i];

        ds_put_format(s, ",hop(" ETH_ADDR_FMT "," ETH_ADDR_FMT,
                      ETH_ADDR_ARGS(hop->eth_src),
                      ETH_ADDR_ARGS(hop->eth_dst));
        if (hop->actions_size) {
            ds_put_char(s, ',');
            format_odp_actions(
                s, odp_elmo_hop_actions(output, hop->actions_offset),
                hop->actions_size, portno_names);
        }
        ds_put_char(s, ')');
    }
}

static void
format_output(struct ds *s, const struct nlattr *a,
              const struct hmap *portno_names)
{
    const struct odp_elmo_output *output = nl_attr_get(a);
    struct elmo_ports s_rule = get_s_rule(output);
    const struct nlattr *mirror;
    size_t left;

    elmo_args_format_switch(&output->args, output->targets, &output_syntax,
                            portno_names, s);
    if (!elmo_ports_is_empty(&s_rule)) {
        ds_put_cstr(s, ",s_rule(");
        ELMO_PORTS_FOR_EACH (bit, &s_rule) {
            ds_put_format(s, "%u,", bit);
        }
        ds_chomp(s, ',');
        ds_put_char(s, ')');
    }
    elmo_args_format_restore(&output->args, s);
    format_hops(s, output, portno_names);

    MIRROR_FOR_EACH (mirror, left, a) {
        odp_port_t port;
        size_t size;
        const struct nlattr *actions = read_mirror(mirror, &port, &size);

        ds_put_cstr(s, ",mirror(");
        format_port(odp_to_u32(port), portno_names, s);
        ds_put_char(s, ',');
        format_odp_actions(s, actions, size, portno_names);
        ds_put_char(s, ')');
    }
}

void
odp_elmo_format(struct ds *s, const struct nlattr *a,
                const struct hmap *portno_names)
{
    if (nl_attr_type(a) == OVS_ACTION_ATTR_ELMO_PUSH) {
        const struct odp_elmo_push *push = nl_attr_get(a);

        ds_put_cstr(s, "elmo_push(");
        elmo_args_format_push(&push->args, push->header, s);
    } else {
        ds_put_cstr(s, "elmo_output(");
        format_output(s, a, portno_names);
    }
    ds_put_char(s, ')');
}
