/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo/topology.h"

#include "util.h"

void
elmo_topology_init(struct elmo_topology *t)
{
    *t = (struct elmo_topology){
        .leaves = xcalloc(ELMO_MAX_LEAVES, sizeof *t->leaves),
        .ids = xcalloc(ELMO_MAX_PORTS, sizeof *t->ids),
    };
}

void
elmo_topology_destroy(struct elmo_topology *t)
{
    free(t->leaves);
    free(t->ids);
}

void
elmo_topology_init_clos(struct elmo_topology *t, unsigned int pods,
                        unsigned int leaves_per_pod,
                        unsigned int hosts_per_leaf)
{
    elmo_topology_init(t);
    for (unsigned int id = 0; id < pods * leaves_per_pod; id++) {
        elmo_topology_add_leaf(t, id, id / leaves_per_pod,
                               id % leaves_per_pod);
    }
    elmo_topology_add_host(t, hosts_per_leaf - 1);
}

bool
elmo_topology_add_leaf(struct elmo_topology *t, uint16_t id, uint8_t pod,
                       uint8_t bit)
{
    if (t->leaves[id].exists || elmo_topology_find_leaf(t, pod, bit) >= 0) {
        return false;
    }

    t->leaves[id] = (struct elmo_position){pod, bit, true, false};
    t->ids[pod][bit] = id;
    t->n_leaves = MAX(t->n_leaves, id + 1u);
    t->spine_width = MAX(t->spine_width, bit + 1u);
    t->core_width = MAX(t->core_width, pod + 1u);
    return true;
}

void
elmo_topology_add_host(struct elmo_topology *t, uint8_t port)
{
    t->leaf_width = MAX(t->leaf_width, port + 1u);
}

void
elmo_topology_set_plain_leaf(struct elmo_topology *t, uint16_t id)
{
    t->leaves[id].plain = t->has_plain = true;
}

void
elmo_topology_set_plain_pod(struct elmo_topology *t, uint8_t id)
{
    elmo_ports_add(&t->plain_pods, id);
    for (unsigned int bit = 0; bit < t->spine_width; bit++) {
        int leaf = elmo_topology_find_leaf(t, id, bit);

        if (leaf >= 0) {
            elmo_topology_set_plain_leaf(t, leaf);
        }
    }
}

int
elmo_topology_find_leaf(const struct elmo_topology *t, unsigned int pod,
                        unsigned int bit)
{
    uint16_t id = t->ids[pod][bit];
    const struct elmo_position *leaf = &t->leaves[id];

    return leaf->exists && leaf->pod == pod && leaf->bit == bit ? id : -1;
}
