/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo-output.h"

#include "elmo-hold.h"
#include "flow.h"
#include "odp-util.h"

/* Makes 'copy' fit for any action, as if it had just been received.  Returns
 * true if it has no Elmo header. */
static bool
write_copy(const struct original *o, const struct ofputil_elmo_target *target,
           const struct elmo_leg *leg, struct dp_packet *copy)
{
    const struct elmo_decision *d = &o->decision;
    const struct pkt_metadata *md = &o->packet->md;
    size_t outer_size = elmo_leg_outer_size(&o->frame, leg);
    size_t header_size = odp_elmo_header_size(d, target);
    bool up = elmo_target_is_up(target);
    uint8_t *data = dp_packet_data(copy);

    elmo_frame_relay(&o->frame, leg, header_size,
                     up ? d->up.stage : d->down.stage, data);
    if (header_size) {
        elmo_next_header(d, up, target->bit, data + outer_size);
    }
    dp_packet_set_size(copy, outer_size + header_size + o->frame.inner_size);

    dp_packet_reset_offsets(copy);
    dp_packet_reset_cutlen(copy);
    copy->l3_ofs = ETH_HEADER_LEN;
    copy->l4_ofs = ETH_HEADER_LEN + IP_HEADER_LEN;
    copy->packet_type = htonl(PT_ETH);
    dp_packet_set_rss_hash(copy, o->hash);
    pkt_metadata_init(&copy->md, md->in_port.odp_port);
    copy->md.skb_priority = o->priority;
    copy->md.pkt_mark = md->pkt_mark;
    return !header_size;
}

/* Returns true if 'hop' can take 'copies'.  The hop to this host's next role
 * takes no copy without a header, which has no stage to end a loop. */
static bool
has_path(struct replication *r, const struct ofputil_elmo_target *target,
         const struct odp_elmo_hop *hop, struct copies *copies)
{
    size_t n = hop->actions_size ? copies->n : 0, n_kept = 0;
    bool needs_header = odp_elmo_is_next_role(&r->output->args, target);

    for (size_t i = 0; i < n; i++) {
        const struct original *o = copies->originals[i];

        if (!needs_header || odp_elmo_header_size(&o->decision, target)) {
            copies->originals[n_kept++] = o;
        }
    }
    r->tally.drop_no_path += copies->n - n_kept;
    copies->n = n_kept;
    return n_kept;
}

void
elmo_output_to_address(struct replication *r,
                       const struct ofputil_elmo_target *ways, size_t n_ways,
                       size_t way)
{
    const struct ofputil_elmo_target *target = &ways[way];
    const struct odp_elmo_hop *hop =
        target->hop ? &odp_elmo_hops(r->output)[target->hop - 1] : NULL;
    struct netdev *netdev = hop && hop->port != ODPP_NONE
                                ? r->datapath->get_netdev(r->dp, hop->port)
                                : NULL;
    bool shares;
    struct rte_mempool *pool =
        netdev ? netdev_dpdk_get_mempool(netdev, &shares) : NULL;
    struct elmo_leg leg = odp_elmo_leg(&r->output->args, target);
    size_t capacity = pool ? elmo_mbuf_capacity(pool) : ELMO_MAX_PACKET;
    struct copies copies;

    elmo_copies_plan(r, ways, n_ways, way, capacity - ELMO_ORIGIN_SIZE,
                     &copies);
    if (!copies.n || (hop && !has_path(r, target, hop, &copies))
        || !elmo_copies_allocate(r, target, pool, &copies)) {
        return;
    }

    if (hop) {
        memcpy(leg.eth_dst, &hop->eth_dst, sizeof leg.eth_dst);
        memcpy(leg.eth_src, &hop->eth_src, sizeof leg.eth_src);
    }
    for (size_t i = 0; i < copies.n; i++) {
        if (pool) {
            elmo_mbuf_start(copies.batch.packets[i]);
        }
        r->tally.copy_plain += write_copy(copies.originals[i], target, &leg,
                                          copies.batch.packets[i]);
    }
    *(leg.to == leg.from ? &r->tally.copy_local : &r->tally.copy_remote) +=
        copies.n;

    if (hop) {
        odp_execute_actions(
            r->dp, &copies.batch, true,
            odp_elmo_hop_actions(r->output, hop->actions_offset),
            hop->actions_size, r->datapath->execute);
    } else {
        elmo_hold_packets(htonl(leg.to), &copies.batch);
    }
}
