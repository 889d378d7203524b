/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo-output.h"

#include "netlink.h"

static void
count_fault(enum elmo_status status, struct elmo_tally *tally)
{
    switch (status) {
    case ELMO_NOT_VXLAN:
        tally->drop_not_vxlan++;
        break;
    case ELMO_TRUNCATED:
        tally->drop_truncated++;
        break;
    case ELMO_BAD_VERSION:
        tally->drop_bad_version++;
        break;
    case ELMO_MALFORMED:
        tally->drop_malformed++;
        break;
    case ELMO_WRONG_STAGE:
        tally->drop_wrong_stage++;
        break;
    case ELMO_NO_RULE:
        tally->drop_no_rule++;
        break;
    case ELMO_OK:
        OVS_NOT_REACHED();
    }
}

static void
count_decision(const struct elmo_decision *d, struct elmo_tally *tally)
{
    tally->rule_upstream += d->rule == ELMO_BY_UPSTREAM;
    tally->rule_p_rule += d->rule == ELMO_BY_P_RULE;
    tally->rule_s_rule += d->rule == ELMO_BY_S_RULE;
    tally->rule_default += d->rule == ELMO_BY_DEFAULT;
    tally->drop_no_uplink += d->no_uplink;
}

static unsigned int
count_outside(struct elmo_ports ports, const struct elmo_ports *known)
{
    elmo_ports_subtract(&ports, known);
    return elmo_ports_count(&ports);
}

static void
count_missing_ports(struct replication *r, const struct odp_elmo_switch *s)
{
    if (OVS_LIKELY(!count_outside(r->down, &s->known_down)
                   && !count_outside(r->up, &s->known_up))) {
        return;
    }
    for (size_t i = 0; i < r->n_originals; i++) {
        const struct elmo_decision *d = &r->originals[i].decision;

        r->tally.drop_no_port += count_outside(d->down.ports, &s->known_down)
                                 + count_outside(d->up.ports, &s->known_up);
    }
}

/* Adds 'packet' to the originals, unless it is to be dropped. */
static void
decide(struct replication *r, const struct elmo_switch *sw,
       const struct dp_packet *packet)
{
    struct original *o = &r->originals[r->n_originals];
    struct elmo_frame *frame = &o->frame;

    if (!elmo_is_usable(packet, &r->tally)) {
        return;
    }

    enum elmo_status status =
        odp_elmo_parse_frame(r->output, dp_packet_data(packet),
                             dp_packet_get_send_len(packet), frame);
    if (status == ELMO_OK) {
        status = elmo_decide(sw, frame->has_header ? &frame->header : NULL,
                             frame->hash, &o->decision);
    }
    if (OVS_UNLIKELY(status != ELMO_OK)) {
        count_fault(status, &r->tally);
        return;
    }

    o->packet = packet;
    o->hash = dp_packet_rss_valid(packet) ? dp_packet_get_rss_hash(packet)
                                          : frame->hash;
    o->priority = packet->md.skb_priority;
    r->n_originals++;
}

/* A pass of its own lets the decisions' stores drain before they are read. */
static void
sum_up(struct replication *r)
{
    struct elmo_ports down = ELMO_NO_PORTS, up = ELMO_NO_PORTS;
    bool differ = false;

    for (size_t i = 0; i < r->n_originals; i++) {
        const struct elmo_decision *d = &r->originals[i].decision;

        elmo_ports_unite(&down, &d->down.ports);
        elmo_ports_unite(&up, &d->up.ports);
        differ |= elmo_copies_differ(d, false);
        count_decision(d, &r->tally);
    }
    r->down = down;
    r->up = up;
    r->down_copies_differ = differ;
}

void
elmo_copies_plan(struct replication *r, const struct ofputil_elmo_target *ways,
                 size_t n_ways, size_t way, size_t capacity,
                 struct copies *copies)
{
    const struct original *end = &r->originals[r->n_originals];
    const unsigned int bit = ways->bit;
    const bool up = elmo_target_is_up(ways);
    size_t n = 0;

    for (const struct original *o = r->originals; o < end; o++) {
        const struct elmo_decision *d = &o->decision;
        bool goes =
            elmo_ports_contains(up ? &d->up.ports : &d->down.ports, bit)
            && odp_elmo_pick_way(r->output, ways, n_ways, o->frame.hash)
                   == way;

        /* No copy is larger than its original. */
        if (OVS_UNLIKELY(o->frame.size > capacity) && goes
            && elmo_frame_copy_size(&o->frame, odp_elmo_header_size(d, ways))
                   > capacity) {
            r->tally.drop_too_big++;
            continue;
        }
        copies->originals[n] = o;
        n += goes;
    }
    copies->n = n;
}

bool
elmo_copies_allocate(struct replication *r,
                     const struct ofputil_elmo_target *target,
                     struct rte_mempool *pool, struct copies *copies)
{
    dp_packet_batch_init(&copies->batch);
    if (!pool) {
        /* A copy for an address may gain an origin header, and meet actions
         * that need headroom. */
        for (size_t i = 0; i < copies->n; i++) {
            size_t size = copies->originals[i]->frame.size;

            copies->batch.packets[i] =
                elmo_target_is_address(target) ? dp_packet_new_with_headroom(
                    size + ELMO_ORIGIN_SIZE, ELMO_HEADROOM)
                                               : dp_packet_new(size);
        }
        r->tally.copy_malloc += copies->n;
    } else if (elmo_mbufs_get(pool, copies->batch.packets, copies->n)) {
        r->tally.copy_mbuf += copies->n;
    } else {
        r->tally.drop_no_mbuf += copies->n;
        return false;
    }
    copies->batch.count = copies->n;
    *(elmo_target_is_up(target) ? &r->tally.copy_up : &r->tally.copy_down) +=
        copies->n;
    return true;
}

void
odp_execute_elmo_output(const struct odp_elmo_datapath *datapath, void *dp,
                        struct dp_packet_batch *batch, const struct nlattr *a)
{
    const struct odp_elmo_output *output = nl_attr_get(a);
    struct odp_elmo_switch s;
    struct dp_packet *packet;

    /* No initializer, which would clear the large 'originals'. */
    struct replication r;
    r.datapath = datapath;
    r.dp = dp;
    r.action = a;
    r.output = output;
    r.tally = (struct elmo_tally){0};
    r.n_originals = 0;

    odp_elmo_get_switch(output, &s);
    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        decide(&r, &s.sw, packet);
    }
    sum_up(&r);
    count_missing_ports(&r, &s);
    elmo_output_share(&r);

    const struct ofputil_elmo_target *ways;
    size_t n_ways;
    ELMO_BIT_FOR_EACH (ways, n_ways, output->targets, output->args.n_targets) {
        if (!elmo_target_has_port(ways)
            || !elmo_ports_contains(elmo_target_is_up(ways) ? &r.up : &r.down,
                                    ways->bit)) {
            continue;
        }
        for (size_t way = 0; way < n_ways; way++) {
            if (elmo_target_is_address(&ways[way])) {
                elmo_output_to_address(&r, ways, n_ways, way);
            } else {
                elmo_output_to_port(&r, ways, n_ways, way);
            }
        }
    }
    dp_packet_batch_reset_cutlen(batch);
    elmo_tally_commit(&r.tally);
}
