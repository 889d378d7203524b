/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SIM_FABRIC_H
#define SIM_FABRIC_H 1

/* The simulated fabric: a topology, and the counts of real switches that stand
 * behind its logical ones.  Leaves and pods are numbered without gaps.
 *
 * Thread-safety: any number of readers. */

#include "elmo/topology.h"

struct options;

#define FABRIC_MAX_HOSTS 1000000

struct fabric {
    struct elmo_topology topology;
    size_t n_hosts;
    uint16_t
        *leaf_hosts; /* How many each leaf has, or null if all are full. */
    unsigned int spines[ELMO_MAX_PORTS]; /* How many each pod has. */
    unsigned int n_cores;
};

/* Makes the regular fabric that 'options' describe. */
void fabric_init(struct fabric *, const struct options *options);
void fabric_destroy(struct fabric *);

/* Finds the host that the lab would call 'name' in a regular fabric.  Returns
 * null, or a message that the caller must free. */
char *fabric_find_host(const struct fabric *, const char *name,
                       struct elmo_place *);

size_t fabric_n_spines(const struct fabric *);
struct elmo_ports fabric_hosts_on(const struct fabric *, unsigned int leaf);

/* A slot is a host's index in an array.  Some slots may have no host. */
static inline size_t
fabric_n_slots(const struct fabric *f)
{
    return f->topology.n_leaves * f->topology.leaf_width;
}

static inline size_t
fabric_slot(const struct fabric *f, struct elmo_place host)
{
    return (size_t) host.leaf * f->topology.leaf_width + host.port;
}

static inline struct elmo_place
fabric_place(const struct fabric *f, size_t slot)
{
    return (struct elmo_place){slot / f->topology.leaf_width,
                               slot % f->topology.leaf_width};
}

static inline unsigned int
fabric_pod(const struct fabric *f, struct elmo_place host)
{
    return f->topology.leaves[host.leaf].pod;
}

#endif /* sim/fabric.h */
