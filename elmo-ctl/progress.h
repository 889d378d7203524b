/* SPDX-License-Identifier: Apache-2.0 */

#ifndef PROGRESS_H
#define PROGRESS_H 1

/* Finds out when all that follows from the changes up to some epoch is in
 * force on every bridge that can be reached.  Then it acknowledges them in
 * cur_cfg, and has the flows deleted that they retired.
 *
 * Nothing else waits for this, so many changes can be on their way at once.
 *
 * Thread-safety: one thread. */

#include "openvswitch/list.h"

#include <stdint.h>

struct peers;
struct tenants;

/* Time for packets with old headers to leave the fabric. */
#define DRAIN_MS 200

#define NO_CFG INT64_MIN

struct progress {
    struct ovs_list marks; /* Oldest first. */
    uint64_t risen;        /* The last epoch in which a cable came up. */

    /* Values of next_cfg. */
    int64_t taken_cfg;
    int64_t done_cfg; /* For cur_cfg. */
};

void progress_init(struct progress *);
void progress_destroy(struct progress *);

/* Comes after peers_flush() in each epoch.  All changes up to 'cfg' have been
 * noted by then, unless that is NO_CFG. */
void progress_run(struct progress *, struct peers *, const struct tenants *,
                  int64_t cfg);
void progress_wait(const struct progress *);

#endif /* progress.h */
