/* SPDX-License-Identifier: Apache-2.0 */

/* Executes elmo_push. */

#include <config.h>

#include "odp-execute-elmo.h"

#include <netinet/ip6.h>

#include "elmo-tally.h"
#include "flow.h"
#include "netlink.h"
#include "odp-elmo.h"
#include "odp-util.h"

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

/* What goes before each packet of a batch. */
struct prefix {
    OVS_ALIGNED_VAR(CACHE_LINE_SIZE)
    uint8_t data[ELMO_OUTER_SIZE + ELMO_MAX_HEADER];
    size_t size;
    size_t headroom; /* For it and for the actions that follow. */
};

static void
make_prefix(const struct odp_elmo_push *push, struct prefix *prefix)
{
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

    elmo_outer_write(&outer, 0, 0, prefix->data);
    memcpy(prefix->data + ELMO_OUTER_SIZE, push->header, outer.header_size);
    prefix->size = ELMO_OUTER_SIZE + outer.header_size;
}

static bool
has_room(const struct dp_packet *packet, const struct prefix *prefix)
{
    return dp_packet_size(packet) + prefix->headroom
           <= dp_packet_get_allocated(packet);
}

/* Like memcpy().  For a few cache lines, a call costs more than the copy. */
static inline void
copy_bytes(uint8_t *to, const uint8_t *from, size_t size)
{
    const size_t line = CACHE_LINE_SIZE;

    if (size < line || size > 8 * line) {
        memcpy(to, from, size);
        return;
    }
    for (size_t i = 0; i < size - line; i += line) {
        memcpy(to + i, from + i, line);
    }
    memcpy(to + size - line, from + size - line, line);
}

/* Returns true if it had to move the frame within its buffer. */
static inline bool ALWAYS_INLINE
push_prefix(struct dp_packet *packet, const struct prefix *prefix)
{
    uint32_t hash = get_flow_hash(packet);
    size_t inner_size = dp_packet_size(packet);
    uint8_t *frame = dp_packet_data(packet);
    uint8_t *least = (uint8_t *) dp_packet_base(packet) + prefix->headroom;
    uint8_t *data = MAX(frame, least) - prefix->size;

    dp_packet_set_data(packet, data);
    dp_packet_set_size(packet, prefix->size + inner_size);

    /* What was known about the guest's headers is not true of these. */
    dp_packet_reset_offsets(packet);
    packet->l3_ofs = ETH_HEADER_LEN;
    packet->l4_ofs = ETH_HEADER_LEN + IP_HEADER_LEN;
    dp_packet_reset_offload(packet);
    dp_packet_set_rss_hash(packet, hash);
    packet->md.ct_state = 0;
    pkt_metadata_init_conn(&packet->md);

    if (frame + inner_size <= least) {
        copy_bytes(least, frame, inner_size);
    } else if (frame < least) {
        memmove(least, frame, inner_size);
    }
    copy_bytes(data, prefix->data, prefix->size);
    elmo_outer_fill(prefix->data, inner_size, hash, data);
    return frame < least;
}

static bool
can_push(const struct dp_packet *packet, const struct prefix *prefix,
         struct elmo_tally *tally)
{
    if (!elmo_is_usable(packet, tally)) {
        return false;
    }
    if (OVS_UNLIKELY(dp_packet_size(packet) + prefix->size
                     > ELMO_MAX_PACKET)) {
        tally->drop_too_big++;
        return false;
    }
    return true;
}

static struct dp_packet *
move_to_malloc(struct dp_packet *packet, size_t headroom,
               struct elmo_tally *tally)
{
    struct dp_packet *clone = dp_packet_clone_with_headroom(packet, headroom);

    tally->push_malloc++;
    dp_packet_delete(packet);
    return clone;
}

void
odp_execute_elmo_push(struct dp_packet_batch *batch, const struct nlattr *a,
                      size_t left)
{
    left -= NLA_ALIGN(a->nla_len);
    if (!left) {
        return; /* Nothing would see the result. */
    }

    size_t spare = only_outputs(nl_attr_next(a), left) ? 0 : ELMO_HEADROOM;
    struct elmo_tally tally = {0};
    struct prefix prefix;

    make_prefix(nl_attr_get(a), &prefix);
    prefix.headroom = prefix.size + spare;
    dp_packet_batch_apply_cutlen(batch);

    size_t i, n = dp_packet_batch_size(batch);
    struct dp_packet *packet;

    DP_PACKET_BATCH_REFILL_FOR_EACH (i, n, packet, batch) {
        if (!can_push(packet, &prefix, &tally)) {
            dp_packet_delete(packet);
            continue;
        }
        if (OVS_UNLIKELY(tally.push_malloc || !has_room(packet, &prefix))) {
            /* A batch must not mix kinds of buffer. */
            while (tally.push_malloc < dp_packet_batch_size(batch)) {
                struct dp_packet **done = &batch->packets[tally.push_malloc];

                *done = move_to_malloc(*done, spare, &tally);
            }
            packet = move_to_malloc(packet, prefix.headroom, &tally);
        }
        tally.push_shifted += push_prefix(packet, &prefix);
        dp_packet_batch_refill(batch, packet, i);
    }
    tally.push = dp_packet_batch_size(batch);
    elmo_tally_commit(&tally);
}
