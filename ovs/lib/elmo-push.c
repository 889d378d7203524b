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

static bool
has_room(const struct dp_packet *packet, size_t headroom)
{
    return dp_packet_headroom(packet) + dp_packet_tailroom(packet) >= headroom;
}

/* Drops the packets that cannot take 'size' more bytes.  Returns true if all
 * the others can have 'headroom' within their buffers. */
static bool
select_for_push(struct dp_packet_batch *batch, size_t size, size_t headroom,
                struct elmo_tally *tally)
{
    size_t i, n = dp_packet_batch_size(batch);
    struct dp_packet *packet;
    bool all_fit = true;

    DP_PACKET_BATCH_REFILL_FOR_EACH (i, n, packet, batch) {
        if (!elmo_is_usable(packet, tally)) {
            dp_packet_delete(packet);
        } else if (OVS_UNLIKELY(dp_packet_size(packet) + size
                                > ELMO_MAX_PACKET)) {
            tally->drop_too_big++;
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
             const uint8_t *header, uint32_t hash)
{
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
        size + (only_outputs(nl_attr_next(a), left) ? 0 : ELMO_HEADROOM);
    struct elmo_tally tally = {0};

    dp_packet_batch_apply_cutlen(batch);
    if (!select_for_push(batch, size, headroom, &tally)) {
        tally.push_malloc = dp_packet_batch_size(batch);
        move_to_malloc(batch, headroom);
    }

    struct dp_packet *packet;
    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        /* Reading bytes that have just been moved would stall. */
        uint32_t hash = get_flow_hash(packet);

        if (dp_packet_headroom(packet) < headroom) {
            tally.push_shifted++;
            dp_packet_shift(packet, headroom - dp_packet_headroom(packet));
        }
        push_headers(packet, &outer, push->header, hash);
    }
    tally.push = dp_packet_batch_size(batch);
    elmo_tally_commit(&tally);
}
