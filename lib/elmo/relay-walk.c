/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo/relay.h"

#include "util.h"

struct walk {
    const struct elmo_sender *sender;
    uint32_t flow;
    elmo_relay_hop_cb *cb;
    void *aux;
};

/* Sets the 'to' and 'ways' of 'hop', for a relay's down 'bit' in 'role'.
 * Returns false if that bit leads nowhere. */
static bool
find_target(const struct walk *walk, enum elmo_role role, unsigned int bit,
            struct elmo_relay_hop *hop)
{
    const struct elmo_topology *t = walk->sender->tree->topology;

    if (role == ELMO_LEAF) {
        hop->to = (struct elmo_place){hop->from.leaf, bit};
        elmo_ports_add(&hop->ways, bit);
        return true;
    }

    int leaf = elmo_topology_find_leaf(t, t->leaves[hop->from.leaf].pod, bit);
    if (leaf >= 0) {
        hop->ways = elmo_relay_ways(walk->sender->racks, hop->from, leaf);
    }
    if (elmo_ports_is_empty(&hop->ways)) {
        return false;
    }

    unsigned int n = elmo_pick(walk->flow, bit, elmo_ports_count(&hop->ways));
    hop->to = (struct elmo_place){leaf, elmo_ports_next(&hop->ways, 0)};
    while (n--) {
        hop->to.port = elmo_ports_next(&hop->ways, hop->to.port + 1);
    }
    return true;
}

/* Has 'host' replicate by the header at 'data'.  Only the sender has
 * 'targets'. */
static void
replicate(const struct walk *walk, struct elmo_place host, unsigned int depth,
          const uint8_t *data, size_t size, const struct elmo_place targets[])
{
    struct elmo_header header;
    struct elmo_decision d;

    ovs_assert(elmo_header_parse(data, size, &header) == ELMO_OK);
    struct elmo_switch sw = {.role = ELMO_DOWN_LEAF - header.stage};
    ovs_assert(elmo_decide(&sw, &header, walk->flow, &d) == ELMO_OK);

    ELMO_PORTS_FOR_EACH (bit, &d.down.ports) {
        struct elmo_relay_hop hop = {
            .from = host,
            .depth = depth,
            .stage = d.down.stage,
        };
        uint8_t next[ELMO_MAX_HEADER];

        if (targets) {
            hop.to = targets[bit];
            elmo_ports_add(&hop.ways, hop.to.port);
        } else if (!find_target(walk, sw.role, bit, &hop)) {
            continue;
        }
        hop.has_origin = depth && !elmo_places_equal(hop.from, hop.to);
        hop.header_size = elmo_next_header(&d, false, bit, next);
        walk->cb(&hop, walk->aux);
        if (hop.header_size) {
            replicate(walk, hop.to, depth + 1, next, hop.header_size, NULL);
        }
    }
}

static void
send_batch(const struct elmo_batch *batch, void *walk_)
{
    const struct walk *walk = walk_;

    replicate(walk, walk->sender->place, 0, batch->header, batch->header_size,
              batch->targets);
}

void
elmo_relay_walk(const struct elmo_sender *sender, uint32_t flow,
                elmo_relay_hop_cb *cb, void *aux)
{
    struct walk walk = {sender, flow, cb, aux};

    elmo_relay_batches(sender, send_batch, &walk);
}
