/* SPDX-License-Identifier: Apache-2.0 */

#include "elmo/walk.h"

struct walk {
    const struct elmo_tree *tree;
    const struct elmo_walker *walker;
};

static void arrive(const struct walk *, enum elmo_role, unsigned int id,
                   const struct elmo_header *);

/* Carries the copy for 'port' to the switch at the other end. */
static void
cross(const struct walk *walk, const struct elmo_decision *d, bool up,
      unsigned int port, enum elmo_role role, unsigned int id)
{
    uint8_t data[ELMO_MAX_HEADER];
    struct elmo_header header;

    if (!elmo_header_parse(data, elmo_next_header(d, up, port, data),
                           &header)) {
        arrive(walk, role, id, &header);
    }
}

static void
send_down(const struct walk *walk, const struct elmo_hop *hop,
          unsigned int port)
{
    const struct elmo_topology *topology = walk->tree->topology;

    if (hop->role == ELMO_CORE) {
        cross(walk, hop->decision, false, port, ELMO_SPINE, port);
    } else if (hop->role == ELMO_SPINE) {
        int leaf = elmo_topology_find_leaf(topology, hop->id, port);

        if (leaf >= 0) {
            cross(walk, hop->decision, false, port, ELMO_LEAF, leaf);
        }
    } else if (walk->walker->deliver) {
        walk->walker->deliver((struct elmo_place){hop->id, port},
                              walk->walker->aux);
    }
}

static void
arrive(const struct walk *walk, enum elmo_role role, unsigned int id,
       const struct elmo_header *header)
{
    const struct elmo_tree *tree = walk->tree;
    const struct elmo_node *node =
        tree->n_s_rules ? elmo_tree_find(tree, role, id) : NULL;
    struct elmo_switch sw = {.role = role, .id = id};
    struct elmo_hop hop = {.role = role, .id = id, .header = header};
    struct elmo_decision d;

    if (node && node->rule == ELMO_BY_S_RULE) {
        sw.s_rule = node->ports;
    }
    elmo_ports_add(&sw.live_up, 0);
    hop.status = elmo_decide(&sw, header, 0, &d);
    hop.decision = hop.status == ELMO_OK ? &d : NULL;
    if (walk->walker->hop) {
        walk->walker->hop(&hop, walk->walker->aux);
    }
    if (!hop.decision) {
        return;
    }

    ELMO_PORTS_FOR_EACH (port, &d.down.ports) {
        send_down(walk, &hop, port);
    }
    ELMO_PORTS_FOR_EACH (port, &d.up.ports) {
        cross(walk, &d, true, port, role + 1,
              role == ELMO_LEAF ? tree->topology->leaves[id].pod : 0);
    }
}

enum elmo_status
elmo_walk(const struct elmo_tree *tree, struct elmo_place sender,
          const uint8_t *headers, size_t size,
          const struct elmo_walker *walker)
{
    struct walk walk = {tree, walker};
    struct elmo_header header;

    for (size_t at = 0; at < size; at += header.size) {
        enum elmo_status status =
            elmo_header_parse(headers + at, size - at, &header);

        if (status != ELMO_OK) {
            return status;
        }
        arrive(&walk, ELMO_LEAF, sender.leaf, &header);
    }
    return ELMO_OK;
}
