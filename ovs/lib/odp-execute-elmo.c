/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "odp-execute-elmo.h"

#include <netinet/ip6.h>

#include "coverage.h"
#include "dp-packet.h"
#include "elmo-hold.h"
#include "elmo/frame.h"
#include "flow.h"
#include "netdev-dpdk.h"
#include "netlink.h"
#include "odp-elmo.h"
#include "odp-util.h"

COVERAGE_DEFINE(elmo_push);
COVERAGE_DEFINE(elmo_push_shifted);
COVERAGE_DEFINE(elmo_push_malloc);

COVERAGE_DEFINE(elmo_rule_upstream);
COVERAGE_DEFINE(elmo_rule_p_rule);
COVERAGE_DEFINE(elmo_rule_s_rule);
COVERAGE_DEFINE(elmo_rule_default);

COVERAGE_DEFINE(elmo_copy_down);
COVERAGE_DEFINE(elmo_copy_up);
COVERAGE_DEFINE(elmo_copy_plain);
COVERAGE_DEFINE(elmo_copy_remote);
COVERAGE_DEFINE(elmo_copy_local);
COVERAGE_DEFINE(elmo_copy_mbuf);
COVERAGE_DEFINE(elmo_copy_malloc);

COVERAGE_DEFINE(elmo_drop_not_ethernet);
COVERAGE_DEFINE(elmo_drop_offload);
COVERAGE_DEFINE(elmo_drop_too_big);
COVERAGE_DEFINE(elmo_drop_not_vxlan);
COVERAGE_DEFINE(elmo_drop_truncated);
COVERAGE_DEFINE(elmo_drop_bad_version);
COVERAGE_DEFINE(elmo_drop_malformed);
COVERAGE_DEFINE(elmo_drop_wrong_stage);
COVERAGE_DEFINE(elmo_drop_no_rule);
COVERAGE_DEFINE(elmo_drop_no_uplink);
COVERAGE_DEFINE(elmo_drop_no_port);
COVERAGE_DEFINE(elmo_drop_no_path);
COVERAGE_DEFINE(elmo_drop_no_mbuf);

/* The headroom that a DPDK or AF_XDP packet starts with.  Its buffer cannot
 * grow, and actions such as push_vlan count on this room. */
#define HEADROOM 128

/* A dp_packet's buffer is measured in 16 bits. */
#define MAX_PACKET (UINT16_MAX - HEADROOM)

/* Returns true if the actions can work on 'packet'; counts it otherwise. */
static bool
is_usable(const struct dp_packet *packet)
{
    if (OVS_UNLIKELY(!dp_packet_is_eth(packet))) {
        COVERAGE_INC(elmo_drop_not_ethernet);
        return false;
    }
    if (OVS_UNLIKELY(dp_packet_hwol_is_tso(packet)
                     || dp_packet_hwol_l4_mask(packet))) {
        COVERAGE_INC(elmo_drop_offload);
        return false;
    }
    return true;
}

/* elmo_push. */

/* Returns true if the 'size' bytes of 'actions' do nothing but output. */
static bool
only_outputs(const struct nlattr *actions, size_t size)
{
    const struct nlattr *a;
    size_t left;

    NL_ATTR_FOR_EACH_UNSAFE (a, left, actions, size) {
        if (nl_attr_type(a) != OVS_ACTION_ATTR_OUTPUT
            && nl_attr_type(a) != OVS_ACTION_ATTR_LB_OUTPUT) {
            return false;
        }
    }
    return true;
}

static bool
has_room(const struct dp_packet *packet, size_t headroom)
{
    return dp_packet_headroom(packet) + dp_packet_tailroom(packet) >= headroom;
}

/* Drops the packets that cannot take 'size' more bytes.  Returns true if all
 * the others can have 'headroom' within their buffers. */
static bool
select_for_push(struct dp_packet_batch *batch, size_t size, size_t headroom)
{
    size_t i, n = dp_packet_batch_size(batch);
    struct dp_packet *packet;
    bool all_fit = true;

    DP_PACKET_BATCH_REFILL_FOR_EACH (i, n, packet, batch) {
        if (!is_usable(packet)) {
            dp_packet_delete(packet);
        } else if (OVS_UNLIKELY(dp_packet_size(packet) + size > MAX_PACKET)) {
            COVERAGE_INC(elmo_drop_too_big);
            dp_packet_delete(packet);
        } else {
            all_fit = all_fit && has_room(packet, headroom);
            dp_packet_batch_refill(batch, packet, i);
        }
    }
    return all_fit;
}

/* Replaces all of the packets, because a batch must not mix kinds of buffer.
 */
static void
move_to_malloc(struct dp_packet_batch *batch, size_t headroom)
{
    struct dp_packet *packet;

    COVERAGE_ADD(elmo_push_malloc, dp_packet_batch_size(batch));
    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        batch->packets[i] = dp_packet_clone_with_headroom(packet, headroom);
        dp_packet_delete(packet);
    }
}

/* A quick test that may err, but only by returning true. */
static bool
may_be_fragment(const struct dp_packet *packet)
{
    const struct ip_header *ip =
        dp_packet_at(packet, packet->l3_ofs, IP_HEADER_LEN);
    const struct ovs_16aligned_ip6_hdr *ip6 =
        dp_packet_at(packet, packet->l3_ofs, IPV6_HEADER_LEN);

    if (ip6 && IP_VER(ip->ip_ihl_ver) == 6) {
        return ip6->ip6_nxt != IPPROTO_UDP && ip6->ip6_nxt != IPPROTO_TCP;
    }
    return ip && IP_IS_FRAGMENT(ip->ip_frag_off);
}

/* All fragments of a datagram get one hash, and so take one way.  Otherwise
 * the first, which alone has ports, can fall so far out of step with the
 * others that the receiver gives up on reassembly. */
static uint32_t
get_flow_hash(struct dp_packet *packet)
{
    if (OVS_UNLIKELY(!dp_packet_rss_valid(packet)
                     || may_be_fragment(packet))) {
        struct flow flow;

        flow_extract(packet, &flow);
        if (flow.nw_frag) {
            flow.nw_proto = 0; /* Leaves only the addresses to hash. */
        }
        dp_packet_set_rss_hash(packet, flow_hash_5tuple(&flow, 0));
    }
    return dp_packet_get_rss_hash(packet);
}

static void
push_headers(struct dp_packet *packet, const struct elmo_outer *outer,
             const uint8_t *header)
{
    uint32_t hash = get_flow_hash(packet);
    size_t inner_size = dp_packet_size(packet);
    uint8_t *data =
        dp_packet_push_uninit(packet, ELMO_OUTER_SIZE + outer->header_size);

    elmo_outer_write(outer, inner_size, hash, data);
    memcpy(data + ELMO_OUTER_SIZE, header, outer->header_size);

    /* What was known about the guest's headers is not true of these. */
    dp_packet_reset_offsets(packet);
    packet->l3_ofs = ETH_HEADER_LEN;
    packet->l4_ofs = ETH_HEADER_LEN + IP_HEADER_LEN;
    dp_packet_reset_offload(packet);
    dp_packet_set_rss_hash(packet, hash);
    packet->md.ct_state = 0;
    pkt_metadata_init_conn(&packet->md);
}

void
odp_execute_elmo_push(struct dp_packet_batch *batch, const struct nlattr *a,
                      size_t left)
{
    const struct odp_elmo_push *push = nl_attr_get(a);
    struct elmo_outer outer = {
        .ip_src = ntohl(push->args.ip_src),
        .ip_dst = ntohl(push->args.ip_dst),
        .vni = push->args.vni,
        .tos = push->args.tos,
        .ttl = push->args.ttl,
        .header_size = push->args.header_size,
    };
    memcpy(outer.eth_dst, &push->args.eth_dst, sizeof outer.eth_dst);
    memcpy(outer.eth_src, &push->args.eth_src, sizeof outer.eth_src);

    left -= NLA_ALIGN(a->nla_len);
    if (!left) {
        return; /* Nothing would see the result. */
    }

    size_t size = ELMO_OUTER_SIZE + outer.header_size;
    size_t headroom =
        size + (only_outputs(nl_attr_next(a), left) ? 0 : HEADROOM);

    dp_packet_batch_apply_cutlen(batch);
    if (!select_for_push(batch, size, headroom)) {
        move_to_malloc(batch, headroom);
    }

    struct dp_packet *packet;
    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        if (dp_packet_headroom(packet) < headroom) {
            COVERAGE_INC(elmo_push_shifted);
            dp_packet_shift(packet, headroom - dp_packet_headroom(packet));
        }
        push_headers(packet, &outer, push->header);
    }
    COVERAGE_ADD(elmo_push, dp_packet_batch_size(batch));
}

/* elmo_output: deciding. */

/* A packet that is to be copied. */
struct original {
    const struct dp_packet *packet;
    struct elmo_frame frame;
    struct elmo_decision decision;
};

static void
count_fault(enum elmo_status status)
{
    switch (status) {
    case ELMO_NOT_VXLAN:
        COVERAGE_INC(elmo_drop_not_vxlan);
        break;
    case ELMO_TRUNCATED:
        COVERAGE_INC(elmo_drop_truncated);
        break;
    case ELMO_BAD_VERSION:
        COVERAGE_INC(elmo_drop_bad_version);
        break;
    case ELMO_MALFORMED:
        COVERAGE_INC(elmo_drop_malformed);
        break;
    case ELMO_WRONG_STAGE:
        COVERAGE_INC(elmo_drop_wrong_stage);
        break;
    case ELMO_NO_RULE:
        COVERAGE_INC(elmo_drop_no_rule);
        break;
    case ELMO_OK:
        OVS_NOT_REACHED();
    }
}

static void
count_decision(const struct odp_elmo_switch *s, const struct elmo_decision *d)
{
    switch (d->rule) {
    case ELMO_BY_UPSTREAM:
        COVERAGE_INC(elmo_rule_upstream);
        break;
    case ELMO_BY_P_RULE:
        COVERAGE_INC(elmo_rule_p_rule);
        break;
    case ELMO_BY_S_RULE:
        COVERAGE_INC(elmo_rule_s_rule);
        break;
    case ELMO_BY_DEFAULT:
        COVERAGE_INC(elmo_rule_default);
        break;
    }

    struct elmo_ports down = d->down.ports, up = d->up.ports;
    elmo_ports_subtract(&down, &s->known_down);
    elmo_ports_subtract(&up, &s->known_up);
    COVERAGE_ADD(elmo_drop_no_port,
                 elmo_ports_count(&down) + elmo_ports_count(&up));
    COVERAGE_ADD(elmo_drop_no_uplink, d->no_uplink);
}

/* Fills in '*o' and returns true, unless 'packet' is to be dropped. */
static bool
decide(const struct odp_elmo_output *output, const struct odp_elmo_switch *s,
       const struct dp_packet *packet, struct original *o)
{
    if (!is_usable(packet)) {
        return false;
    }

    struct elmo_frame *frame = &o->frame;
    enum elmo_status status = odp_elmo_parse_frame(
        output, dp_packet_data(packet), dp_packet_get_send_len(packet), frame);
    if (status == ELMO_OK) {
        status = elmo_decide(&s->sw, frame->has_header ? &frame->header : NULL,
                             frame->hash, &o->decision);
    }
    if (OVS_UNLIKELY(status != ELMO_OK)) {
        count_fault(status);
        return false;
    }

    count_decision(s, &o->decision);
    o->packet = packet;
    return true;
}

/* elmo_output: copying. */

/* One execution of the action. */
struct replication {
    void *dp;
    odp_elmo_netdev_cb *get_netdev;
    odp_execute_cb execute;

    const struct nlattr *action;
    const struct odp_elmo_output *output;

    struct original originals[NETDEV_MAX_BURST];
    size_t n_originals;
};

/* The copies for one target. */
struct copies {
    size_t n;
    const struct original *originals[NETDEV_MAX_BURST];
    uint16_t header_sizes[NETDEV_MAX_BURST];
    struct dp_packet_batch batch;
};

struct rte_mempool;

#ifdef DPDK_NETDEV
static struct rte_mempool *
get_mempool(const struct netdev *netdev)
{
    return netdev_dpdk_get_mempool(netdev);
}

static size_t
mbuf_capacity(struct rte_mempool *pool)
{
    return rte_pktmbuf_data_room_size(pool) - RTE_PKTMBUF_HEADROOM;
}

static bool
allocate_mbufs(struct rte_mempool *pool, struct dp_packet *packets[], size_t n)
{
    return !rte_pktmbuf_alloc_bulk(pool, (struct rte_mbuf **) packets, n);
}
#else
static struct rte_mempool *
get_mempool(const struct netdev *netdev OVS_UNUSED)
{
    return NULL;
}

static size_t
mbuf_capacity(struct rte_mempool *pool OVS_UNUSED)
{
    OVS_NOT_REACHED();
}

static bool
allocate_mbufs(struct rte_mempool *pool OVS_UNUSED,
               struct dp_packet *packets[] OVS_UNUSED, size_t n OVS_UNUSED)
{
    OVS_NOT_REACHED();
}
#endif

/* Finds the originals that go to 'ways[way]', in 'capacity' bytes or less. */
static void
plan_copies(const struct replication *r,
            const struct ofputil_elmo_target *ways, size_t n_ways, size_t way,
            size_t capacity, struct copies *copies)
{
    bool up = elmo_target_is_up(ways);

    copies->n = 0;
    for (size_t i = 0; i < r->n_originals; i++) {
        const struct original *o = &r->originals[i];
        const struct elmo_decision *d = &o->decision;

        if (!elmo_ports_contains(up ? &d->up.ports : &d->down.ports, ways->bit)
            || odp_elmo_pick_way(r->output, ways, n_ways, o->frame.hash)
                   != way) {
            continue;
        }

        size_t header_size = odp_elmo_header_size(d, ways);
        if (elmo_frame_copy_size(&o->frame, header_size) > capacity) {
            COVERAGE_INC(elmo_drop_too_big);
            continue;
        }
        copies->originals[copies->n] = o;
        copies->header_sizes[copies->n++] = header_size;
    }
}

/* Gets a buffer for each copy, from 'pool' if it is nonnull.  A copy for an
 * address may gain an origin header, and meet actions that need headroom. */
static bool
allocate_copies(struct rte_mempool *pool, bool for_address,
                struct copies *copies)
{
    dp_packet_batch_init(&copies->batch);
    if (!pool) {
        for (size_t i = 0; i < copies->n; i++) {
            size_t size = elmo_frame_copy_size(&copies->originals[i]->frame,
                                               copies->header_sizes[i]);

            copies->batch.packets[i] =
                for_address ? dp_packet_new_with_headroom(
                    size + ELMO_ORIGIN_SIZE, HEADROOM)
                            : dp_packet_new(size);
        }
        COVERAGE_ADD(elmo_copy_malloc, copies->n);
    } else if (allocate_mbufs(pool, copies->batch.packets, copies->n)) {
        COVERAGE_ADD(elmo_copy_mbuf, copies->n);
    } else {
        COVERAGE_ADD(elmo_drop_no_mbuf, copies->n);
        return false;
    }
    copies->batch.count = copies->n;
    return true;
}

static void
write_copy(const struct replication *r, const struct original *o,
           const struct ofputil_elmo_target *target, size_t header_size,
           struct dp_packet *copy)
{
    const struct elmo_frame *frame = &o->frame;
    bool up = elmo_target_is_up(target);
    uint8_t *data = dp_packet_data(copy);
    uint32_t ip_dst = 0;

    if (header_size) {
        elmo_next_header(&o->decision, up, target->bit,
                         data + frame->outer_size);
    } else {
        COVERAGE_INC(elmo_copy_plain);
        ip_dst = odp_elmo_plain_address(&r->output->args, target, frame->vni);
    }
    elmo_frame_copy(frame, header_size, ip_dst, data);
    dp_packet_set_size(copy, elmo_frame_copy_size(frame, header_size));

    /* Of a packet's metadata, sending reads only these, to choose a transmit
     * queue and a policer. */
    dp_packet_set_rss_hash(copy, dp_packet_rss_valid(o->packet)
                                     ? dp_packet_get_rss_hash(o->packet)
                                     : frame->hash);
    copy->md.skb_priority = o->packet->md.skb_priority;
}

static void
mirror_copies(const struct replication *r, odp_port_t port,
              const struct copies *copies)
{
    size_t size;
    const struct nlattr *actions =
        odp_elmo_find_mirror(r->action, port, &size);
    if (OVS_LIKELY(!actions)) {
        return;
    }

    struct dp_packet_batch clones;
    dp_packet_batch_init(&clones);
    for (size_t i = 0; i < copies->n; i++) {
        const struct dp_packet *copy = copies->batch.packets[i];
        struct dp_packet *clone = dp_packet_clone_data_with_headroom(
            dp_packet_data(copy), dp_packet_size(copy), HEADROOM);
        struct flow flow;

        clone->md = copies->originals[i]->packet->md;
        dp_packet_set_rss_hash(clone, dp_packet_get_rss_hash(copy));
        flow_extract(clone, &flow); /* Sets the layers' offsets. */
        dp_packet_batch_add(&clones, clone);
    }
    odp_execute_actions(r->dp, &clones, true, actions, size, r->execute);
}

static void
count_copies(const struct ofputil_elmo_target *target, size_t n)
{
    if (elmo_target_is_up(target)) {
        COVERAGE_ADD(elmo_copy_up, n);
    } else {
        COVERAGE_ADD(elmo_copy_down, n);
    }
}

/* Makes and sends the copies for 'ways[way]', which is a port. */
static void
replicate(const struct replication *r, const struct ofputil_elmo_target *ways,
          size_t n_ways, size_t way)
{
    odp_port_t port = u32_to_odp(ways[way].port);
    struct netdev *netdev = r->get_netdev(r->dp, port);
    struct rte_mempool *pool = netdev ? get_mempool(netdev) : NULL;
    struct copies copies;

    plan_copies(r, ways, n_ways, way, pool ? mbuf_capacity(pool) : MAX_PACKET,
                &copies);
    if (OVS_UNLIKELY(!netdev)) {
        COVERAGE_ADD(elmo_drop_no_port, copies.n);
        return;
    }
    if (!copies.n || !allocate_copies(pool, false, &copies)) {
        return;
    }

    for (size_t i = 0; i < copies.n; i++) {
        write_copy(r, copies.originals[i], ways, copies.header_sizes[i],
                   copies.batch.packets[i]);
    }
    count_copies(ways, copies.n);
    mirror_copies(r, port, &copies);

    struct {
        struct nlattr attr;
        odp_port_t port;
    } output = {{sizeof output, OVS_ACTION_ATTR_OUTPUT}, port};
    r->execute(r->dp, &copies.batch, &output.attr, true);
}

/* elmo_output: copying to addresses. */

/* Makes 'copy' fit for any action, as if it had just been received. */
static void
write_relayed_copy(const struct original *o,
                   const struct ofputil_elmo_target *target,
                   const struct elmo_leg *leg, size_t header_size,
                   struct dp_packet *copy)
{
    const struct elmo_decision *d = &o->decision;
    const struct pkt_metadata *md = &o->packet->md;
    size_t outer_size = elmo_leg_outer_size(&o->frame, leg);
    bool up = elmo_target_is_up(target);
    uint8_t *data = dp_packet_data(copy);

    if (header_size) {
        elmo_next_header(d, up, target->bit, data + outer_size);
    } else {
        COVERAGE_INC(elmo_copy_plain);
    }
    elmo_frame_relay(&o->frame, leg, header_size,
                     up ? d->up.stage : d->down.stage, data);
    dp_packet_set_size(copy, outer_size + header_size + o->frame.inner_size);

    dp_packet_reset_offsets(copy);
    dp_packet_reset_cutlen(copy);
    copy->l3_ofs = ETH_HEADER_LEN;
    copy->l4_ofs = ETH_HEADER_LEN + IP_HEADER_LEN;
    copy->packet_type = htonl(PT_ETH);
    dp_packet_set_rss_hash(copy, dp_packet_rss_valid(o->packet)
                                     ? dp_packet_get_rss_hash(o->packet)
                                     : o->frame.hash);
    pkt_metadata_init(&copy->md, md->in_port.odp_port);
    copy->md.skb_priority = md->skb_priority;
    copy->md.pkt_mark = md->pkt_mark;
}

/* Returns true if 'hop' can take 'copies'.  The hop to this host's next role
 * takes no copy without a header, which has no stage to end a loop. */
static bool
has_path(const struct replication *r, const struct ofputil_elmo_target *target,
         const struct odp_elmo_hop *hop, struct copies *copies)
{
    size_t n = hop->actions_size ? copies->n : 0, n_kept = 0;
    bool needs_header = odp_elmo_is_next_role(&r->output->args, target);

    for (size_t i = 0; i < n; i++) {
        if (copies->header_sizes[i] || !needs_header) {
            copies->originals[n_kept] = copies->originals[i];
            copies->header_sizes[n_kept++] = copies->header_sizes[i];
        }
    }
    COVERAGE_ADD(elmo_drop_no_path, copies->n - n_kept);
    copies->n = n_kept;
    return n_kept;
}

/* Makes and sends the copies for 'ways[way]', which is an address. */
static void
relay(const struct replication *r, const struct ofputil_elmo_target *ways,
      size_t n_ways, size_t way)
{
    const struct ofputil_elmo_target *target = &ways[way];
    const struct odp_elmo_hop *hop =
        target->hop ? &odp_elmo_hops(r->output)[target->hop - 1] : NULL;
    struct netdev *netdev =
        hop && hop->port != ODPP_NONE ? r->get_netdev(r->dp, hop->port) : NULL;
    struct rte_mempool *pool = netdev ? get_mempool(netdev) : NULL;
    struct elmo_leg leg = odp_elmo_leg(&r->output->args, target);
    struct copies copies;

    plan_copies(r, ways, n_ways, way,
                (pool ? mbuf_capacity(pool) : MAX_PACKET) - ELMO_ORIGIN_SIZE,
                &copies);
    if (!copies.n || (hop && !has_path(r, target, hop, &copies))
        || !allocate_copies(pool, true, &copies)) {
        return;
    }

    if (hop) {
        memcpy(leg.eth_dst, &hop->eth_dst, sizeof leg.eth_dst);
        memcpy(leg.eth_src, &hop->eth_src, sizeof leg.eth_src);
    }
    for (size_t i = 0; i < copies.n; i++) {
        write_relayed_copy(copies.originals[i], target, &leg,
                           copies.header_sizes[i], copies.batch.packets[i]);
    }
    count_copies(target, copies.n);
    if (leg.to == leg.from) {
        COVERAGE_ADD(elmo_copy_local, copies.n);
    } else {
        COVERAGE_ADD(elmo_copy_remote, copies.n);
    }

    if (hop) {
        odp_execute_actions(
            r->dp, &copies.batch, true,
            odp_elmo_hop_actions(r->output, hop->actions_offset),
            hop->actions_size, r->execute);
    } else {
        elmo_hold_packets(htonl(leg.to), &copies.batch);
    }
}

void
odp_execute_elmo_output(void *dp, struct dp_packet_batch *batch,
                        const struct nlattr *a, odp_elmo_netdev_cb *get_netdev,
                        odp_execute_cb execute)
{
    const struct odp_elmo_output *output = nl_attr_get(a);

    /* No initializer, which would clear the large 'originals'. */
    struct replication r;
    r.dp = dp;
    r.get_netdev = get_netdev;
    r.execute = execute;
    r.action = a;
    r.output = output;
    r.n_originals = 0;

    struct elmo_ports down = ELMO_NO_PORTS, up = ELMO_NO_PORTS;
    struct odp_elmo_switch s;
    struct dp_packet *packet;

    odp_elmo_get_switch(output, &s);
    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        struct original *o = &r.originals[r.n_originals];

        if (decide(output, &s, packet, o)) {
            elmo_ports_unite(&down, &o->decision.down.ports);
            elmo_ports_unite(&up, &o->decision.up.ports);
            r.n_originals++;
        }
    }

    const struct ofputil_elmo_target *ways;
    size_t n_ways;
    ELMO_BIT_FOR_EACH (ways, n_ways, output->targets, output->args.n_targets) {
        if (elmo_target_has_port(ways)
            && elmo_ports_contains(elmo_target_is_up(ways) ? &up : &down,
                                   ways->bit)) {
            for (size_t way = 0; way < n_ways; way++) {
                (elmo_target_is_address(&ways[way]) ? relay : replicate)(
                    &r, ways, n_ways, way);
            }
        }
    }
    dp_packet_batch_reset_cutlen(batch);
}
