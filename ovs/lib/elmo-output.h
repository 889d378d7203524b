/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_OUTPUT_H
#define ELMO_OUTPUT_H 1

/* The inside of elmo_output, for the files that make it up:
 *
 *   elmo-output.c          decides on each packet of a batch.
 *   elmo-output-port.c     makes and sends the copies for ports.
 *   elmo-output-address.c  does so for tunnel addresses.
 *
 * Thread-safety: an execution belongs to one thread. */

#include "elmo-mbufs.h"
#include "elmo-tally.h"
#include "odp-elmo.h"
#include "odp-execute-elmo.h"

/* A packet that is to be copied. */
struct original {
    uint32_t hash;     /* Of a packet's metadata, sending reads only these, */
    uint32_t priority; /* to choose a transmit queue and a policer. */
    const struct dp_packet *packet;
    struct elmo_frame frame;
    struct elmo_decision decision;
};

/* One execution of the action. */
struct replication {
    const struct odp_elmo_datapath *datapath;
    void *dp;
    const struct nlattr *action;
    const struct odp_elmo_output *output;
    struct elmo_tally tally;

    struct original originals[NETDEV_MAX_BURST];
    size_t n_originals;
    struct elmo_ports down; /* Of all of them. */
    struct elmo_ports up;
    bool down_copies_differ; /* For some of them. */

    /* The down bits in 'users[i]' get 'shared[i]' as their copy of
     * 'originals[i]'. */
    struct elmo_ports sharing;   /* The bits that can. */
    struct elmo_ports using_all; /* Those that are in each of 'users'. */
    struct elmo_ports users[NETDEV_MAX_BURST];
    struct dp_packet *shared[NETDEV_MAX_BURST];
};

/* The copies for one target. */
struct copies {
    size_t n;
    const struct original *originals[NETDEV_MAX_BURST];
    struct dp_packet_batch batch;
};

/* Finds the originals that go to 'ways[way]', in 'capacity' bytes or less. */
void elmo_copies_plan(struct replication *,
                      const struct ofputil_elmo_target *ways, size_t n_ways,
                      size_t way, size_t capacity, struct copies *);

/* Gets a buffer for each copy for 'target', as elmo_mbufs_get() does if
 * 'pool' is nonnull.  Counts the copies, or else their loss. */
bool elmo_copies_allocate(struct replication *,
                          const struct ofputil_elmo_target *target,
                          struct rte_mempool *pool, struct copies *);

/* Makes one copy of each original for all down ports that can share it. */
void elmo_output_share(struct replication *);

/* These make and send the copies for 'ways[way]'. */
void elmo_output_to_port(struct replication *,
                         const struct ofputil_elmo_target *ways, size_t n_ways,
                         size_t way);
void elmo_output_to_address(struct replication *,
                            const struct ofputil_elmo_target *ways,
                            size_t n_ways, size_t way);

#endif /* elmo-output.h */
