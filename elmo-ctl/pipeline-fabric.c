/* SPDX-License-Identifier: Apache-2.0 */

/* The flows on switches and on hosts' underlay bridges. */

#include <config.h>

#include "pipeline.h"

#include "bridge.h"
#include "fabric.h"
#include "flow.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/match.h"
#include "packets.h"
#include "util.h"

enum priority {
    PRIORITY_MISS = 0,
    PRIORITY_OURS = 100, /* In a table that is all ours. */
};

void
pipeline_want(struct flow_owner *owner, struct bridge *bridge,
              struct flow_spec spec, const char *format, ...)
{
    static const struct match any = MATCH_CATCHALL_INITIALIZER;
    va_list args;

    va_start(args, format);
    char *actions = xvasprintf(format, args);
    va_end(args);

    spec.match = spec.match ? spec.match : &any;
    spec.actions = actions;
    flow_table_want(bridge_flows(bridge), owner, &spec);
    free(actions);
}

static void
match_range(struct match *match, const struct elmo_range *range,
            uint16_t udp_port)
{
    match_init_catchall(match);
    match_set_dl_type(match, htons(ETH_TYPE_IP));
    match_set_nw_dst_masked(match, htonl(range->prefix), htonl(range->mask));
    match_set_nw_proto(match, IPPROTO_UDP);
    match_set_tp_dst(match, htons(udp_port));
}

/* Appends to 's' the numbers of the ports of 'device' that are on 'bit' in one
 * direction, with commas between.  Returns how many there are. */
static size_t
format_ports(const struct bridge *bridge, const struct device *device, bool up,
             unsigned int bit, struct ds *s)
{
    size_t n = 0;

    for (size_t i = 0; i < device->n_links; i++) {
        const struct link *link = &device->links[i];

        if (link->up == up && link->bit == bit && !link->avoided) {
            ofp_port_t port = bridge_find_port(bridge, link->port);

            if (port != OFPP_NONE) {
                ds_put_format(s, "%s%u", n++ ? "," : "", ofp_to_u16(port));
            }
        }
    }
    return n;
}

static bool
leads_to_plain(const struct fabric *fabric, const struct device *sw,
               unsigned int down_bit)
{
    for (size_t i = 0; i < sw->n_links; i++) {
        if (!sw->links[i].up && sw->links[i].bit == down_bit) {
            return device_is_plain(fabric, sw->links[i].remote);
        }
    }
    return false;
}

/* Appends the down() or up() argument of elmo_output, if it has any links. */
static void
format_targets(const struct bridge *bridge, const struct fabric *fabric,
               const struct device *sw, bool up, struct ds *s)
{
    struct ds ports = DS_EMPTY_INITIALIZER;
    unsigned int width = 0;

    for (size_t i = 0; i < sw->n_links; i++) {
        if (sw->links[i].up == up) {
            width = MAX(width, sw->links[i].bit + 1);
        }
    }
    for (unsigned int bit = 0; bit < width; bit++) {
        ds_clear(&ports);

        size_t n = format_ports(bridge, sw, up, bit, &ports);
        bool plain = n && !up && leads_to_plain(fabric, sw, bit);

        ds_put_cstr(s, bit ? "," : up ? ",up(" : ",down(");
        ds_put_cstr(s, plain ? "plain(" : "");
        ds_put_format(s, n > 1 ? "any(%s)" : "%s",
                      n ? ds_cstr(&ports) : "none");
        ds_put_cstr(s, plain ? ")" : "");
    }
    if (width) {
        ds_put_char(s, ')');
    }
    ds_destroy(&ports);
}

/* Wants a flow in TABLE_S_RULE that loads 'ports' into the registers. */
static void
want_s_rule(struct flow_owner *owner, struct bridge *bridge, uint16_t priority,
            const struct match *match, const struct elmo_ports *ports)
{
    uint32_t regs[ELMO_MAX_PORTS / 32] = {0};
    struct ds loads = DS_EMPTY_INITIALIZER;

    ELMO_PORTS_FOR_EACH (port, ports) {
        regs[port / 32] |= UINT32_C(1) << (port % 32);
    }
    for (size_t i = 0; i < ARRAY_SIZE(regs); i++) {
        if (regs[i]) {
            ds_put_format(&loads, "set_field:%#" PRIx32 "->reg%" PRIuSIZE ",",
                          regs[i], i);
        }
    }
    pipeline_want(owner, bridge, flow_at(TABLE_S_RULE, priority, match),
                  "%sgoto_table:%d", ds_cstr(&loads), TABLE_OUTPUT);
    ds_destroy(&loads);
}

static void
state_entrance(struct flow_owner *owner, struct bridge *bridge,
               const struct elmo_range *range, enum table_id table)
{
    static const uint16_t udp_ports[] = {ELMO_UDP_PORT, ELMO_PLAIN_UDP_PORT};
    struct match match;

    for (size_t i = 0; i < ARRAY_SIZE(udp_ports); i++) {
        match_range(&match, range, udp_ports[i]);
        pipeline_want(owner, bridge,
                      flow_at(TABLE_CLASSIFY, PRIORITY_SHARED, &match),
                      "goto_table:%d", table);
    }
}

static void
state_output(struct flow_owner *owner, struct bridge *bridge,
             const struct fabric *fabric, const struct device *sw)
{
    const struct elmo_range *tenants = &fabric->settings.tenant_range;
    struct ds args = DS_EMPTY_INITIALIZER;

    ds_put_format(&args, "role=%s", elmo_role_name(sw->role));
    if (sw->role != ELMO_CORE) {
        ds_put_format(&args, ",id=%u,s_rule=reg0", sw->id);
    }
    format_targets(bridge, fabric, sw, false, &args);
    format_targets(bridge, fabric, sw, true, &args);
    if (sw->role == ELMO_LEAF) {
        ds_put_format(&args, ",restore=" IP_FMT "/%d",
                      IP_ARGS(htonl(tenants->prefix)),
                      ip_count_cidr_bits(htonl(tenants->mask)));
    }
    pipeline_want(owner, bridge, flow_at(TABLE_OUTPUT, PRIORITY_MISS, NULL),
                  "elmo_output(%s)", ds_cstr(&args));
    ds_destroy(&args);
}

void
pipeline_switch(struct flow_owner *owner, struct bridge *bridge,
                const struct fabric *fabric, const struct device *sw)
{
    const struct elmo_settings *settings = &fabric->settings;
    struct elmo_ports fallback = ELMO_NO_PORTS;
    bool plain = device_is_plain(fabric, sw);

    if (sw->legacy) {
        pipeline_legacy_flood(owner, bridge, sw);
    } else {
        state_output(owner, bridge, fabric, sw);
    }

    /* A plain switch floods a group for which it has no s-rule. */
    for (size_t i = 0; plain && !sw->legacy && i < sw->n_links; i++) {
        if (!sw->links[i].up) {
            elmo_ports_add(&fallback, sw->links[i].bit);
        }
    }
    want_s_rule(owner, bridge, PRIORITY_MISS, NULL, &fallback);
    if (plain) {
        pipeline_steering(owner, bridge, sw);
    }

    /* Groups without s-rules skip their table, and so share one megaflow. */
    state_entrance(owner, bridge, &settings->tenant_range,
                   plain ? TABLE_STEER_UP : TABLE_OUTPUT);
    state_entrance(owner, bridge, &settings->group_range,
                   plain ? TABLE_STEER_UP : TABLE_S_RULE);
}

/* A native tunnel ends only packets that are addressed to the host. */
static void
state_reception(struct flow_owner *owner, struct bridge *bridge,
                const struct device *host, ofp_port_t uplink,
                const struct elmo_range *range, bool may_echo)
{
    struct match match;

    match_range(&match, range, ELMO_PLAIN_UDP_PORT);
    match_set_in_port(&match, uplink);
    pipeline_want(owner, bridge,
                  flow_at(TABLE_CLASSIFY, PRIORITY_SHARED, &match),
                  "set_field:" ETH_ADDR_FMT "->eth_dst,"
                  "set_field:" IP_FMT "->ip_dst,LOCAL",
                  ETH_ADDR_ARGS(host->mac), IP_ARGS(host->address));
    if (may_echo) {
        match_set_nw_src(&match, host->address);
        pipeline_want(owner, bridge,
                      flow_at(TABLE_CLASSIFY, PRIORITY_SHARED + 1, &match),
                      "drop");
    }
}

void
pipeline_underlay(struct flow_owner *owner, struct bridge *bridge,
                  const struct elmo_settings *settings,
                  const struct device *host, ofp_port_t patch)
{
    struct ds uplinks = DS_EMPTY_INITIALIZER;
    size_t n = format_ports(bridge, host, true, host->place.port, &uplinks);
    struct match match;

    match_init_catchall(&match);
    match_set_in_port(&match, patch);
    pipeline_want(owner, bridge,
                  flow_at(TABLE_CLASSIFY, PRIORITY_SHARED, &match),
                  n > 1 ? "bundle(eth_src,0,active_backup,ofport,members:%s)"
                  : n   ? "output:%s"
                        : "drop%s",
                  ds_cstr(&uplinks));
    ds_destroy(&uplinks);

    /* A legacy leaf cannot restore the tenant's address when it floods, and
     * may send a packet back down another of the host's cables. */
    for (size_t i = 0; i < host->n_links; i++) {
        ofp_port_t uplink = bridge_find_port(bridge, host->links[i].port);
        bool legacy = host->links[i].remote->legacy;
        bool may_echo = legacy && host->n_links > 1;

        if (uplink == OFPP_NONE) {
            continue;
        }
        state_reception(owner, bridge, host, uplink, &settings->tenant_range,
                        may_echo);
        if (legacy) {
            state_reception(owner, bridge, host, uplink,
                            &settings->group_range, may_echo);
        }
    }
}

void
pipeline_match_s_rule(struct match *match, uint32_t outer_address)
{
    match_init_catchall(match);
    match_set_dl_type(match, htons(ETH_TYPE_IP));
    match_set_nw_dst(match, htonl(outer_address));
}

void
pipeline_s_rule(struct flow_owner *owner, struct bridge *bridge,
                uint32_t outer_address, const struct elmo_ports *ports)
{
    struct match match;

    pipeline_match_s_rule(&match, outer_address);
    want_s_rule(owner, bridge, PRIORITY_OURS, &match, ports);
}
