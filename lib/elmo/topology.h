/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_TOPOLOGY_H
#define ELMO_TOPOLOGY_H 1

/* A Clos fabric, as a header sees it.
 *
 * All spines of a pod reach a leaf by the same bit, and all cores reach a pod
 * by the same bit, which is the pod's number.  So a header needs just one
 * logical spine for each pod and one logical core, and the topology is only
 * where each leaf hangs.  A two-tier fabric is a single pod.  Ids and bits may
 * have gaps.
 *
 * Thread-safety: any number of readers, or one writer. */

#include <stddef.h>

#include "elmo/ports.h"

#define ELMO_MAX_LEAVES 65536

/* Where a host is plugged in. */
struct elmo_place {
    uint16_t leaf; /* The leaf's id. */
    uint16_t port; /* The leaf's down bit. */
};

static inline bool
elmo_places_equal(struct elmo_place a, struct elmo_place b)
{
    return a.leaf == b.leaf && a.port == b.port;
}

/* Where a leaf is plugged in. */
struct elmo_position {
    uint8_t pod;
    uint8_t bit; /* The down bit at the pod's spines. */
    bool exists;
    bool plain; /* It gets its packets without a header. */
};

struct elmo_topology {
    struct elmo_position *leaves;    /* Indexed by id. */
    size_t n_leaves;                 /* The highest id plus one. */
    uint16_t (*ids)[ELMO_MAX_PORTS]; /* Leaves' ids, by pod and bit. */

    /* The highest down bit in use, plus one, for each role. */
    unsigned int leaf_width;
    unsigned int spine_width;
    unsigned int core_width;

    /* Bytes that it takes to name a leaf's and a spine's up port in place of
     * multipath.  0 if no header will do that. */
    unsigned int route_size;

    struct elmo_ports plain_pods; /* Their spines are plain, as leaves are. */
    bool has_plain;               /* Some leaf is. */
};

void elmo_topology_init(struct elmo_topology *);
void elmo_topology_destroy(struct elmo_topology *);

/* Makes a regular fabric, whose leaves are numbered pod by pod.  Each count is
 * 1 to ELMO_MAX_PORTS. */
void elmo_topology_init_clos(struct elmo_topology *, unsigned int pods,
                             unsigned int leaves_per_pod,
                             unsigned int hosts_per_leaf);

/* Adds a leaf.  Returns false if its id or its position is taken. */
bool elmo_topology_add_leaf(struct elmo_topology *, uint16_t id, uint8_t pod,
                            uint8_t bit);

/* Notes that some leaf has a host on down bit 'port'. */
void elmo_topology_add_host(struct elmo_topology *, uint8_t port);

/* Notes that leaf 'id', or the spines of pod 'id', cannot read a header.  The
 * leaves under such spines get none either, and must have been added. */
void elmo_topology_set_plain_leaf(struct elmo_topology *, uint16_t id);
void elmo_topology_set_plain_pod(struct elmo_topology *, uint8_t id);

/* Returns the id of the leaf on 'bit' of 'pod', or -1 if there is none. */
int elmo_topology_find_leaf(const struct elmo_topology *, unsigned int pod,
                            unsigned int bit);

#endif /* elmo/topology.h */
