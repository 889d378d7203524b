/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "pipeline.h"

#include "bridge.h"
#include "byte-order.h"
#include "fabric.h"
#include "flow.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/match.h"
#include "openvswitch/ofpbuf.h"
#include "packets.h"
#include "plan.h"
#include "util.h"

enum table {
    /* On br-elmo.  "metadata" holds the tenant's VNI. */
    TABLE_CLASSIFY = 0,
    TABLE_PERMIT = 10,
    TABLE_DELIVER = 20,
    TABLE_HEADER = 30,
    TABLE_UPLINK = 40,

    /* On a switch.  reg0 and up hold the s-rule. */
    TABLE_S_RULE = 200,
    TABLE_OUTPUT = 201,
};

enum priority {
    PRIORITY_MISS = 0,
    PRIORITY_OURS = 100,    /* In a table that is all ours. */
    PRIORITY_SHARED = 60000 /* In the operator's table 0. */
};

enum phase
pipeline_guest_phase(uint8_t table_id, bool deleted OVS_UNUSED)
{
    return table_id == TABLE_HEADER ? PHASE_SEND : PHASE_MAKE;
}

enum phase
pipeline_fabric_phase(uint8_t table_id OVS_UNUSED, bool deleted)
{
    return deleted ? PHASE_BREAK : PHASE_MAKE;
}

/* A null 'match' matches everything. */
static void OVS_PRINTF_FORMAT(6, 7)
    want(struct flow_owner *owner, struct bridge *bridge, enum table table,
         enum priority priority, const struct match *match, const char *format,
         ...)
{
    static const struct match any = MATCH_CATCHALL_INITIALIZER;
    va_list args;

    va_start(args, format);
    char *actions = xvasprintf(format, args);
    va_end(args);

    flow_table_want(bridge_flows(bridge), owner, table, priority,
                    match ? match : &any, actions);
    free(actions);
}

static void
match_port(struct match *match, ofp_port_t port)
{
    match_init_catchall(match);
    match_set_in_port(match, port);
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

static void
match_group(struct match *match, const struct plan *plan)
{
    match_init_catchall(match);
    match_set_metadata(match, htonll(plan->vni));
    if (IN6_IS_ADDR_V4MAPPED(&plan->address)) {
        match_set_dl_type(match, htons(ETH_TYPE_IP));
        match_set_nw_dst(match, in6_addr_get_mapped_ipv4(&plan->address));
    } else {
        match_set_dl_type(match, htons(ETH_TYPE_IPV6));
        match_set_ipv6_dst(match, &plan->address);
    }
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

/* Appends the down() or up() argument of elmo_output, if it has any links. */
static void
format_targets(const struct bridge *bridge, const struct device *sw, bool up,
               struct ds *s)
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
        ds_put_cstr(s, bit ? "," : up ? ",up(" : ",down(");
        ds_put_format(s, n > 1 ? "any(%s)" : "%s",
                      n ? ds_cstr(&ports) : "none");
    }
    if (width) {
        ds_put_char(s, ')');
    }
    ds_destroy(&ports);
}

void
pipeline_switch(struct flow_owner *owner, struct bridge *bridge,
                const struct elmo_settings *settings, const struct device *sw)
{
    static const uint16_t udp_ports[] = {ELMO_UDP_PORT, ELMO_PLAIN_UDP_PORT};
    const struct elmo_range *tenants = &settings->tenant_range;
    struct ds args = DS_EMPTY_INITIALIZER;
    struct match match;

    /* Groups without s-rules skip their table, and so share one megaflow. */
    for (size_t i = 0; i < ARRAY_SIZE(udp_ports); i++) {
        match_range(&match, tenants, udp_ports[i]);
        want(owner, bridge, TABLE_CLASSIFY, PRIORITY_SHARED, &match,
             "goto_table:%d", TABLE_OUTPUT);
        match_range(&match, &settings->group_range, udp_ports[i]);
        want(owner, bridge, TABLE_CLASSIFY, PRIORITY_SHARED, &match,
             "goto_table:%d", TABLE_S_RULE);
    }
    want(owner, bridge, TABLE_S_RULE, PRIORITY_MISS, NULL, "goto_table:%d",
         TABLE_OUTPUT);

    ds_put_format(&args, "role=%s", elmo_role_name(sw->role));
    if (sw->role != ELMO_CORE) {
        ds_put_format(&args, ",id=%u,s_rule=reg0", sw->id);
    }
    format_targets(bridge, sw, false, &args);
    format_targets(bridge, sw, true, &args);
    if (sw->role == ELMO_LEAF) {
        ds_put_format(&args, ",restore=" IP_FMT "/%d",
                      IP_ARGS(htonl(tenants->prefix)),
                      ip_count_cidr_bits(htonl(tenants->mask)));
    }
    want(owner, bridge, TABLE_OUTPUT, PRIORITY_MISS, NULL, "elmo_output(%s)",
         ds_cstr(&args));
    ds_destroy(&args);
}

void
pipeline_underlay(struct flow_owner *owner, struct bridge *bridge,
                  const struct elmo_settings *settings,
                  const struct device *host, ofp_port_t patch)
{
    struct ds uplinks = DS_EMPTY_INITIALIZER;
    size_t n = format_ports(bridge, host, true, host->place.port, &uplinks);
    struct match match;

    match_port(&match, patch);
    want(owner, bridge, TABLE_CLASSIFY, PRIORITY_SHARED, &match,
         n > 1 ? "bundle(eth_src,0,active_backup,ofport,members:%s)"
         : n   ? "output:%s"
               : "drop%s",
         ds_cstr(&uplinks));
    ds_destroy(&uplinks);

    /* A native tunnel ends only packets that are addressed to the host. */
    for (size_t i = 0; i < host->n_links; i++) {
        ofp_port_t uplink = bridge_find_port(bridge, host->links[i].port);

        if (uplink != OFPP_NONE) {
            match_range(&match, &settings->tenant_range, ELMO_PLAIN_UDP_PORT);
            match_set_in_port(&match, uplink);
            want(owner, bridge, TABLE_CLASSIFY, PRIORITY_SHARED, &match,
                 "set_field:" ETH_ADDR_FMT "->eth_dst,"
                 "set_field:" IP_FMT "->ip_dst,LOCAL",
                 ETH_ADDR_ARGS(host->mac), IP_ARGS(host->address));
        }
    }
}

void
pipeline_guest_bridge(struct flow_owner *owner, struct bridge *bridge,
                      ofp_port_t tunnel, ofp_port_t patch)
{
    struct match match;

    match_port(&match, tunnel);
    want(owner, bridge, TABLE_CLASSIFY, PRIORITY_OURS, &match,
         "move:tun_id[0..23]->metadata[0..23],resubmit(,%d)", TABLE_DELIVER);
    want(owner, bridge, TABLE_UPLINK, PRIORITY_MISS, NULL, "output:%u",
         ofp_to_u16(patch));

    /* These count what is dropped. */
    want(owner, bridge, TABLE_CLASSIFY, PRIORITY_MISS, NULL, "drop");
    want(owner, bridge, TABLE_PERMIT, PRIORITY_MISS, NULL, "drop");
}

void
pipeline_port(struct flow_owner *owner, struct bridge *bridge,
              ofp_port_t ofport, uint32_t vni)
{
    struct match match;

    match_port(&match, ofport);
    want(owner, bridge, TABLE_CLASSIFY, PRIORITY_OURS, &match,
         "set_field:%" PRIu32 "->metadata,resubmit(,%d)", vni, TABLE_PERMIT);
}

void
pipeline_sender(struct flow_owner *owner, struct bridge *bridge,
                const struct plan *plan, ofp_port_t ofport)
{
    struct match match;

    match_group(&match, plan);
    match_set_in_port(&match, ofport);
    want(owner, bridge, TABLE_PERMIT, PRIORITY_OURS, &match,
         "resubmit(,%d),resubmit(,%d)", TABLE_DELIVER, TABLE_HEADER);
}

void
pipeline_receivers(struct flow_owner *owner, struct bridge *bridge,
                   const struct plan *plan, const struct member *members,
                   size_t n)
{
    struct ds actions = DS_EMPTY_INITIALIZER;
    struct match match;

    for (size_t i = 0; i < n; i++) {
        ds_put_format(&actions, "%soutput:%u", i ? "," : "",
                      ofp_to_u16(members[i].ofport));
    }
    match_group(&match, plan);
    want(owner, bridge, TABLE_DELIVER, PRIORITY_OURS, &match, "%s",
         ds_cstr(&actions));
    ds_destroy(&actions);
}

void
pipeline_headers(struct flow_owner *owner, struct bridge *bridge,
                 const struct plan *plan, const struct device *host,
                 uint32_t outer_address, const struct ofpbuf *headers)
{
    struct ds actions = DS_EMPTY_INITIALIZER;
    const uint8_t *data = headers->data;
    size_t left = headers->size;
    struct elmo_header header;
    struct match match;

    while (elmo_header_parse(data, left, &header) == ELMO_OK) {
        /* The last copy may have the packet itself. */
        bool last = header.size == left;

        ds_put_format(&actions,
                      "%selmo_push(eth_src=" ETH_ADDR_FMT ",ip_src=" IP_FMT
                      ",ip_dst=" IP_FMT ",vni=%" PRIu32 ",header=",
                      last ? "" : "clone(", ETH_ADDR_ARGS(host->mac),
                      IP_ARGS(host->address), IP_ARGS(htonl(outer_address)),
                      plan->vni);
        ds_put_hex(&actions, data, header.size);
        ds_put_format(&actions, "),resubmit(,%d)%s", TABLE_UPLINK,
                      last ? "" : "),");
        data += header.size;
        left -= header.size;
    }
    match_group(&match, plan);
    want(owner, bridge, TABLE_HEADER, PRIORITY_OURS, &match, "%s",
         ds_cstr(&actions));
    ds_destroy(&actions);
}

void
pipeline_s_rule(struct flow_owner *owner, struct bridge *bridge,
                uint32_t outer_address, const struct elmo_ports *ports)
{
    uint32_t regs[ELMO_MAX_PORTS / 32] = {0};
    struct ds loads = DS_EMPTY_INITIALIZER;
    struct match match;

    ELMO_PORTS_FOR_EACH (port, ports) {
        regs[port / 32] |= UINT32_C(1) << (port % 32);
    }
    for (size_t i = 0; i < ARRAY_SIZE(regs); i++) {
        if (regs[i]) {
            ds_put_format(&loads, "set_field:%#" PRIx32 "->reg%" PRIuSIZE ",",
                          regs[i], i);
        }
    }

    match_init_catchall(&match);
    match_set_dl_type(&match, htons(ETH_TYPE_IP));
    match_set_nw_dst(&match, htonl(outer_address));
    want(owner, bridge, TABLE_S_RULE, PRIORITY_OURS, &match, "%sgoto_table:%d",
         ds_cstr(&loads), TABLE_OUTPUT);
    ds_destroy(&loads);
}
