/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo-output.h"

#include "flow.h"
#include "netdev-provider.h"

/* Writes the copy of 'o' for 'target'.  Returns true if it is plain. */
static inline bool ALWAYS_INLINE
write_copy(const struct replication *r, const struct original *o,
           const struct ofputil_elmo_target *target, struct dp_packet *copy)
{
    const struct elmo_frame *frame = &o->frame;
    struct elmo_next next =
        elmo_next(&o->decision, elmo_target_is_up(target), target->bit);
    bool plain = !next.size || target->flags & OFPUTIL_ELMO_PLAIN;
    uint8_t *data = dp_packet_data(copy);

    dp_packet_set_size(copy,
                       elmo_frame_copy_size(frame, plain ? 0 : next.size));
    dp_packet_set_rss_hash(copy, o->hash);
    copy->md.skb_priority = o->priority;

    if (plain) {
        elmo_frame_copy(
            frame, 0,
            odp_elmo_plain_address(&r->output->args, target, frame->vni),
            data);
    } else {
        elmo_frame_copy(frame, next.size, 0, data);
        elmo_write_next(&frame->header, next, data + frame->outer_size);
    }
    return plain;
}

/* Sharing. */

/* Finds the down ports that can share, and returns one of their targets, or
 * null.  Stores the pool of that one in '*pool'. */
static const struct ofputil_elmo_target *
find_sharers(struct replication *r, struct rte_mempool **pool)
{
    const struct odp_elmo_output *output = r->output;
    const struct ofputil_elmo_target *ways, *found = NULL;
    uint8_t unlike =
        OFPUTIL_ELMO_UP | OFPUTIL_ELMO_NO_PORT | OFPUTIL_ELMO_ADDRESS
        | (output->args.role == ELMO_LEAF ? 0 : OFPUTIL_ELMO_PLAIN);
    size_t n_ways;

    ELMO_BIT_FOR_EACH (ways, n_ways, output->targets, output->args.n_targets) {
        if (n_ways > 1 || ways->flags & unlike
            || !elmo_ports_contains(&r->down, ways->bit)) {
            continue;
        }

        struct netdev *netdev =
            r->datapath->get_netdev(r->dp, u32_to_odp(ways->port));
        bool shares = false;
        struct rte_mempool *own =
            netdev ? netdev_dpdk_get_mempool(netdev, &shares) : NULL;

        if (own && shares) {
            elmo_ports_add(&r->sharing, ways->bit);
            found = ways;
            *pool = own;
        }
    }
    return found;
}

/* All references are taken before the first is given to a port.  If anything
 * stands in the way, each port is left to make its own copies. */
void
elmo_output_share(struct replication *r)
{
    unsigned int n_users[NETDEV_MAX_BURST];
    struct dp_packet *copies[NETDEV_MAX_BURST];
    struct rte_mempool *pool = NULL;
    size_t n = 0, largest = 0;

    r->sharing = ELMO_NO_PORTS;

    const struct ofputil_elmo_target *target =
        r->down_copies_differ ? NULL : find_sharers(r, &pool);
    if (!target) {
        return;
    }

    struct elmo_ports using_all = r->sharing;
    for (size_t i = 0; i < r->n_originals; i++) {
        struct elmo_ports users = r->originals[i].decision.down.ports;

        elmo_ports_intersect(&users, &r->sharing);
        elmo_ports_intersect(&using_all, &users);
        r->users[i] = users;
        n_users[i] = elmo_ports_count(&users);
        n += n_users[i] > 0;
        largest = MAX(largest, r->originals[i].frame.size);
    }
    if (largest > elmo_mbuf_capacity(pool)
        || !elmo_mbufs_get(pool, copies, n)) {
        r->sharing = ELMO_NO_PORTS;
        return;
    }

    unsigned int n_copies = 0, n_plain = 0;
    r->using_all = using_all;
    r->tally.copy_shared -= n;
    for (size_t i = 0; i < r->n_originals; i++) {
        r->shared[i] = n_users[i] ? copies[--n] : NULL;
        if (n_users[i]) {
            elmo_mbuf_start(r->shared[i]);

            bool plain = write_copy(r, &r->originals[i], target, r->shared[i]);
            elmo_mbuf_share(r->shared[i], n_users[i]);
            n_copies += n_users[i];
            n_plain += plain ? n_users[i] : 0;
        }
    }
    r->tally.copy_down += n_copies;
    r->tally.copy_plain += n_plain;
    r->tally.copy_mbuf += n_copies;
    r->tally.copy_shared += n_copies;
}

static void
take_shared(const struct replication *r, unsigned int bit,
            struct dp_packet_batch *batch)
{
    size_t n = 0;

    dp_packet_batch_init(batch);
    if (elmo_ports_contains(&r->using_all, bit)) {
        memcpy(batch->packets, r->shared, sizeof r->shared);
        n = r->n_originals;
    } else {
        /* This does not branch, because groups come in no order. */
        for (size_t i = 0, end = r->n_originals; i < end; i++) {
            batch->packets[n] = r->shared[i];
            n += elmo_ports_contains(&r->users[i], bit);
        }
    }
    batch->count = n;
}

/* Sending. */

void
odp_elmo_send(struct netdev *netdev, int qid, struct dp_packet_batch *batch,
              bool concurrent_txq)
{
    netdev->netdev_class->send(netdev, qid, batch, concurrent_txq);
}

static bool
make_copies(struct replication *r, const struct ofputil_elmo_target *ways,
            size_t n_ways, size_t way, struct copies *copies)
{
    const struct ofputil_elmo_target target = ways[way];
    struct netdev *netdev =
        r->datapath->get_netdev(r->dp, u32_to_odp(target.port));
    bool shares;
    struct rte_mempool *pool =
        netdev ? netdev_dpdk_get_mempool(netdev, &shares) : NULL;

    elmo_copies_plan(r, ways, n_ways, way,
                     pool ? elmo_mbuf_capacity(pool) : ELMO_MAX_PACKET,
                     copies);
    if (OVS_UNLIKELY(!netdev)) {
        r->tally.drop_no_port += copies->n;
        return false;
    }
    if (!copies->n || !elmo_copies_allocate(r, &target, pool, copies)) {
        return false;
    }

    unsigned int n_plain = 0;
    for (size_t i = 0, n = copies->n; i < n; i++) {
        if (pool) {
            elmo_mbuf_start(copies->batch.packets[i]);
        }
        n_plain += write_copy(r, copies->originals[i], &target,
                              copies->batch.packets[i]);
    }
    r->tally.copy_plain += n_plain;
    return true;
}

static void
mirror_copies(const struct replication *r, const struct nlattr *actions,
              size_t size, const struct copies *copies)
{
    struct dp_packet_batch clones;

    dp_packet_batch_init(&clones);
    for (size_t i = 0; i < copies->n; i++) {
        const struct dp_packet *copy = copies->batch.packets[i];
        struct dp_packet *clone = dp_packet_clone_data_with_headroom(
            dp_packet_data(copy), dp_packet_size(copy), ELMO_HEADROOM);
        struct flow flow;

        clone->md = copies->originals[i]->packet->md;
        dp_packet_set_rss_hash(clone, dp_packet_get_rss_hash(copy));
        flow_extract(clone, &flow); /* Sets the layers' offsets. */
        dp_packet_batch_add(&clones, clone);
    }
    odp_execute_actions(r->dp, &clones, true, actions, size,
                        r->datapath->execute);
}

void
elmo_output_to_port(struct replication *r,
                    const struct ofputil_elmo_target *ways, size_t n_ways,
                    size_t way)
{
    odp_port_t port = u32_to_odp(ways[way].port);
    size_t size;
    const struct nlattr *mirror = odp_elmo_find_mirror(r->action, port, &size);
    struct copies copies;

    if (!elmo_target_is_up(ways)
        && elmo_ports_contains(&r->sharing, ways->bit)) {
        take_shared(r, ways->bit, &copies.batch);
        if (OVS_UNLIKELY(mirror)) {
            elmo_copies_plan(r, ways, 1, 0, SIZE_MAX, &copies);
        }
    } else if (!make_copies(r, ways, n_ways, way, &copies)) {
        return;
    }
    if (OVS_UNLIKELY(mirror)) {
        mirror_copies(r, mirror, size, &copies);
    }
    r->datapath->send(r->dp, &copies.batch, port);
}
