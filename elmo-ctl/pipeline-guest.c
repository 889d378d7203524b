/* SPDX-License-Identifier: Apache-2.0 */

/* The flows on br-elmo. */

#include <config.h>

#include "pipeline.h"

#include "byte-order.h"
#include "fabric.h"
#include "flow.h"
#include "listener.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/match.h"
#include "openvswitch/ofpbuf.h"
#include "packets.h"
#include "plan.h"
#include "routes.h"
#include "util.h"
#include "vswitch.h"

enum priority {
    PRIORITY_MISS = 0,
    PRIORITY_TENANT = 50,
    PRIORITY_NORMAL = 100,
    PRIORITY_SOURCE = 200,

    /* In TABLE_DISPATCH, above PRIORITY_NORMAL for all other multicast. */
    PRIORITY_SNOOPED = 200,
    PRIORITY_LINK_LOCAL = 300,
    PRIORITY_CONTROL = 400,

    PRIORITY_GUARD = 500,
};

/* Learned Ethernet addresses. */
#define MAC_SECONDS 300
#define MAX_PORT_MACS 1024
#define MAX_REMOTE_MACS 65536 /* For each tenant on a host. */

/* The flows that every host has. */

static void
match_port(struct match *match, ofp_port_t port)
{
    match_init_catchall(match);
    match_set_in_port(match, port);
}

/* Tagged frames are a network within the tenant's, where no query of ours is
 * heard.  They do not match, and so are flooded. */
static void
match_untagged(struct match *match, bool ipv6)
{
    match_init_catchall(match);
    match_set_dl_tci_masked(match, 0, htons(VLAN_VID_MASK));
    match_set_dl_type(match, htons(ipv6 ? ETH_TYPE_IPV6 : ETH_TYPE_IP));
}

static void
match_multicast_mac(struct match *match)
{
    static const struct eth_addr bit = ETH_ADDR_C(01, 00, 00, 00, 00, 00);

    match_set_dl_dst_masked(match, bit, bit);
}

/* Matches multicast whose destination has 'value' in the bits of 'mask': the
 * first 32 of IPv4, or the first 16 of IPv6. */
static void
match_multicast(struct match *match, bool ipv6, uint32_t value, uint32_t mask)
{
    struct in6_addr value6 = {.s6_addr = {value >> 8, value}};
    struct in6_addr mask6 = {.s6_addr = {mask >> 8, mask}};

    match_untagged(match, ipv6);
    match_multicast_mac(match);
    if (ipv6) {
        match_set_ipv6_dst_masked(match, &value6, &mask6);
    } else {
        match_set_nw_dst_masked(match, htonl(value), htonl(mask));
    }
}

static void
want_flood(struct flow_owner *owner, struct bridge *bridge,
           struct flow_spec spec)
{
    pipeline_want(owner, bridge, spec, "resubmit(,%d),resubmit(,%d)",
                  TABLE_FLOOD, TABLE_FLOOD_HEADER);
}

static void
state_dispatch(struct flow_owner *owner, struct bridge *bridge)
{
    static const uint8_t mld_types[] = {MLD_QUERY, MLD_REPORT, MLD_DONE,
                                        MLD2_REPORT};
    struct match match;
    struct flow_spec control =
        flow_at(TABLE_DISPATCH, PRIORITY_CONTROL, &match);
    struct flow_spec local =
        flow_at(TABLE_DISPATCH, PRIORITY_LINK_LOCAL, &match);

    match_untagged(&match, false);
    match_set_nw_proto(&match, IPPROTO_IGMP);
    pipeline_want(owner, bridge, control, "resubmit(,%d)", TABLE_CONTROL);
    for (size_t i = 0; i < ARRAY_SIZE(mld_types); i++) {
        match_untagged(&match, true);
        match_set_nw_proto(&match, IPPROTO_ICMPV6);
        match_set_icmp_type(&match, mld_types[i]);
        pipeline_want(owner, bridge, control, "resubmit(,%d)", TABLE_CONTROL);
    }

    /* As group_is_link_local() has it. */
    match_multicast(&match, false, 0xe0000000, 0xffffff00);
    want_flood(owner, bridge, local);
    for (uint32_t scope = 0; scope <= 2; scope++) {
        match_multicast(&match, true, 0xff00 | scope, 0xff0f);
        want_flood(owner, bridge, local);
    }

    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        match_multicast(&match, ipv6, ipv6 ? 0xff00 : 0xe0000000,
                        ipv6 ? 0xff00 : 0xf0000000);
        pipeline_want(
            owner, bridge, flow_at(TABLE_DISPATCH, PRIORITY_SNOOPED, &match),
            "resubmit(,%d),resubmit(,%d)", TABLE_DELIVER, TABLE_HEADER);
    }

    match_init_catchall(&match);
    match_multicast_mac(&match);
    want_flood(owner, bridge,
               flow_at(TABLE_DISPATCH, PRIORITY_NORMAL, &match));
    pipeline_want(owner, bridge, flow_at(TABLE_DISPATCH, PRIORITY_MISS, NULL),
                  "resubmit(,%d)", TABLE_UNICAST);
    want_flood(owner, bridge, flow_at(TABLE_UNICAST, PRIORITY_MISS, NULL));
}

void
pipeline_guest_bridge(struct flow_owner *owner, struct bridge *bridge,
                      const struct device *host, const struct plumbing *p)
{
    struct match match;

    /* Open vSwitch ends a tunnel on output to any port that has an IP address,
     * as a guest's tap device has, if the packet is for any address of the
     * host.  A guest could so pick its own VNI.  These two flows take only the
     * tunnel address, and keep guests' packets from reaching that.  In an
     * earlier table, the second would cost a megaflow for each group. */
    match_port(&match, p->tunnel);
    match_set_tun_dst(&match, host->address);
    pipeline_want(owner, bridge,
                  flow_at(TABLE_CLASSIFY, PRIORITY_NORMAL, &match),
                  "resubmit(,%d)", TABLE_FROM_TUNNEL);
    match_init_catchall(&match);
    match_set_dl_dst(&match, p->mac);
    match_set_dl_type(&match, htons(ETH_TYPE_IP));
    match_set_nw_dst(&match, host->address);
    pipeline_want(owner, bridge,
                  flow_at(TABLE_UNICAST, PRIORITY_GUARD, &match), "drop");

    /* This counts what is from no tenant. */
    pipeline_want(owner, bridge, flow_at(TABLE_CLASSIFY, PRIORITY_MISS, NULL),
                  "drop");
    state_dispatch(owner, bridge);

    /* What came from another host is only delivered. */
    match_port(&match, p->tunnel);
    pipeline_want(owner, bridge, flow_at(TABLE_HEADER, PRIORITY_GUARD, &match),
                  "drop");
    pipeline_want(owner, bridge,
                  flow_at(TABLE_FLOOD_HEADER, PRIORITY_GUARD, &match), "drop");

    /* The notice comes last, since its meter drops the packet. */
    pipeline_want(owner, bridge, flow_at(TABLE_HEADER, PRIORITY_MISS, NULL),
                  "resubmit(,%d),resubmit(,%d)", TABLE_FLOOD_HEADER,
                  TABLE_NOTICE);
    pipeline_want(owner, bridge, flow_at(TABLE_UPLINK, PRIORITY_MISS, NULL),
                  "output:%u", ofp_to_u16(p->guest_patch));
}

/* Ports. */

/* Wants a flow in 'table' that puts the packets of 'match' in a tenant, and
 * learns that their source address is where they came from.  'ofport' is 0 for
 * the tunnel.  What is learned goes when the flow does, so a port takes no
 * addresses along into another tenant. */
static void
want_entry(struct flow_owner *owner, struct bridge *bridge,
           enum table_id table, const struct match *match, uint32_t vni,
           unsigned int ofport)
{
    pipeline_want(owner, bridge, flow_at(table, PRIORITY_NORMAL, match),
                  "set_field:%" PRIu32 "->metadata,"
                  "learn(table=%d,hard_timeout=%d,priority=%d,delete_learned,"
                  "cookie=%#" PRIx64 ",limit=%d,metadata,eth_dst=eth_src,%s"
                  "output:in_port),resubmit(,%d)",
                  vni, TABLE_UNICAST, MAC_SECONDS, PRIORITY_NORMAL,
                  LEARNED_COOKIE | (uint64_t) vni << 16 | ofport,
                  ofport ? MAX_PORT_MACS : MAX_REMOTE_MACS,
                  ofport ? "" : "load:tun_id->tun_id,load:tun_src->tun_dst,",
                  TABLE_DISPATCH);
}

static void
want_controller(struct flow_owner *owner, struct bridge *bridge,
                enum table_id table, ofp_port_t ofport, uint32_t rate)
{
    struct match match;
    struct flow_spec spec = flow_at(table, PRIORITY_NORMAL, &match);

    match_port(&match, ofport);
    spec.meter_rate = rate;
    pipeline_want(owner, bridge, spec, "meter:%u,controller",
                  ofp_to_u16(ofport) + (table == TABLE_NOTICE ? 1u << 16 : 0));
}

void
pipeline_port(struct flow_owner *owner, struct bridge *bridge,
              const struct elmo_settings *settings, ofp_port_t ofport,
              uint32_t vni)
{
    struct match match;

    match_port(&match, ofport);
    want_entry(owner, bridge, TABLE_CLASSIFY, &match, vni, ofp_to_u16(ofport));

    /* The controller holds a port to the rate itself, so that it can count and
     * log the excess.  The meter bounds how much excess it sees. */
    want_controller(owner, bridge, TABLE_CONTROL, ofport,
                    2 * settings->control_rate);
    want_controller(owner, bridge, TABLE_NOTICE, ofport,
                    DIV_ROUND_UP(settings->control_rate, 10));
}

/* Groups and floods. */

static bool
is_flood(const struct plan *plan)
{
    return !ipv6_addr_is_set(&plan->address);
}

/* Matches the group of 'plan', or all of the tenant for a flood tree. */
static void
match_plan(struct match *match, const struct plan *plan)
{
    match_init_catchall(match);
    match_set_metadata(match, htonll(plan->vni));
    if (IN6_IS_ADDR_V4MAPPED(&plan->address)) {
        match_set_dl_type(match, htons(ETH_TYPE_IP));
        match_set_nw_dst(match, in6_addr_get_mapped_ipv4(&plan->address));
    } else if (!is_flood(plan)) {
        match_set_dl_type(match, htons(ETH_TYPE_IPV6));
        match_set_ipv6_dst(match, &plan->address);
    }
}

static void
put_output(struct ds *actions, const struct member *member)
{
    ds_put_format(actions, "%soutput:%u", actions->length ? "," : "",
                  ofp_to_u16(member->ofport));
}

static void
state_tenant(struct flow_owner *owner, struct bridge *bridge,
             const struct plan *plan, const struct member *members, size_t n)
{
    struct ds all = DS_EMPTY_INITIALIZER, routers = DS_EMPTY_INITIALIZER;
    struct match match;

    match_init_catchall(&match);
    match_set_tun_id(&match, htonll(plan->vni));
    want_entry(owner, bridge, TABLE_FROM_TUNNEL, &match, plan->vni, 0);

    for (size_t i = 0; i < n; i++) {
        put_output(&all, &members[i]);
        if (!members[i].learned) {
            put_output(&routers, &members[i]);
        }
    }
    match_plan(&match, plan);
    pipeline_want(owner, bridge, flow_at(TABLE_FLOOD, PRIORITY_NORMAL, &match),
                  "%s", ds_cstr(&all));
    if (routers.length) {
        pipeline_want(owner, bridge,
                      flow_at(TABLE_DELIVER, PRIORITY_TENANT, &match), "%s",
                      ds_cstr(&routers));
    }
    ds_destroy(&all);
    ds_destroy(&routers);
}

/* Delivers what 'source' sends, or if that is null, what all others do. */
static void
state_source(struct flow_owner *owner, struct bridge *bridge,
             const struct plan *plan, const struct member *members,
             const struct igmp_record filters[], size_t n,
             const struct in6_addr *source)
{
    struct ds actions = DS_EMPTY_INITIALIZER;
    bool ipv4 = IN6_IS_ADDR_V4MAPPED(&plan->address);
    struct match match;

    match_plan(&match, plan);
    if (source && ipv4) {
        match_set_nw_src(&match, in6_addr_get_mapped_ipv4(source));
    } else if (source) {
        match_set_ipv6_src(&match, source);
    }
    for (size_t i = 0; i < n; i++) {
        if (filter_passes(&filters[i], source)) {
            put_output(&actions, &members[i]);
        }
    }
    pipeline_want(owner, bridge,
                  flow_at(TABLE_DELIVER,
                          source ? PRIORITY_SOURCE : PRIORITY_NORMAL, &match),
                  "%s", ds_cstr(&actions));
    ds_destroy(&actions);
}

void
pipeline_receivers(struct flow_owner *owner, struct bridge *bridge,
                   const struct plan *plan, const struct member *members,
                   size_t n)
{
    if (is_flood(plan)) {
        state_tenant(owner, bridge, plan, members, n);
        return;
    }

    struct igmp_record *filters = xcalloc(n, sizeof *filters);
    struct ofpbuf named;

    ofpbuf_init(&named, 0);
    for (size_t i = 0; i < n; i++) {
        filter_parse(members[i].learned ? members[i].learned : FILTER_ALL,
                     &filters[i]);
        ofpbuf_put(&named, filters[i].sources,
                   filters[i].n_sources * sizeof *filters[i].sources);
    }

    struct igmp_record all = {
        .sources = named.data,
        .n_sources = named.size / sizeof *all.sources,
    };
    igmp_record_sort(&all);
    state_source(owner, bridge, plan, members, filters, n, NULL);
    for (size_t i = 0; i < all.n_sources; i++) {
        state_source(owner, bridge, plan, members, filters, n,
                     &all.sources[i]);
    }

    for (size_t i = 0; i < n; i++) {
        free(filters[i].sources);
    }
    free(filters);
    ofpbuf_uninit(&named);
}

void
pipeline_start_push(struct ds *s, const struct plan *plan,
                    const struct device *host, uint32_t outer_address)
{
    ds_put_format(s,
                  "elmo_push(eth_src=" ETH_ADDR_FMT ",ip_src=" IP_FMT
                  ",ip_dst=" IP_FMT ",vni=%" PRIu32,
                  ETH_ADDR_ARGS(host->mac), IP_ARGS(host->address),
                  IP_ARGS(htonl(outer_address)), plan->vni);
}

void
pipeline_want_sender(struct flow_owner *owner, struct bridge *bridge,
                     const struct plan *plan, const char *actions,
                     uint16_t idle_timeout)
{
    struct match match;
    struct flow_spec spec =
        flow_at(is_flood(plan) ? TABLE_FLOOD_HEADER : TABLE_HEADER,
                PRIORITY_NORMAL, &match);

    spec.idle_timeout = idle_timeout;
    match_plan(&match, plan);
    pipeline_want(owner, bridge, spec, "%s", actions);
}

void
pipeline_headers(struct flow_owner *owner, struct bridge *bridge,
                 const struct plan *plan, const struct device *host,
                 uint32_t outer_address, const struct copies *copies,
                 uint16_t idle_timeout)
{
    struct ds actions = DS_EMPTY_INITIALIZER;

    for (size_t i = 0; i < copies->n; i++) {
        /* The last copy may have the packet itself. */
        const struct copy *copy = &copies->at[i];
        bool last = i == copies->n - 1;
        struct eth_addr mac;

        ds_put_cstr(&actions, last ? "" : "clone(");
        pipeline_start_push(&actions, plan, host, outer_address);
        if (steering_to_mac(&copy->steering, &mac)) {
            ds_put_format(&actions, ",eth_dst=" ETH_ADDR_FMT,
                          ETH_ADDR_ARGS(mac));
        }
        if (copy->size) {
            ds_put_cstr(&actions, ",header=");
            ds_put_hex(&actions, copy_header(copies, copy), copy->size);
        }
        ds_put_format(&actions, "),resubmit(,%d)%s", TABLE_UPLINK,
                      last ? "" : "),");
    }
    pipeline_want_sender(owner, bridge, plan, ds_cstr(&actions), idle_timeout);
    ds_destroy(&actions);
}
