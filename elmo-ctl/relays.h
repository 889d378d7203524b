/* SPDX-License-Identifier: Apache-2.0 */

#ifndef RELAYS_H
#define RELAYS_H 1

/* Follows the states of the seats of an IP fabric.
 *
 * A new host comes up once all bridges have the flows that name it.  A host is
 * down while its underlay bridge is silent, out of reach, without a live port
 * or short of flows, and for a few seconds after that.
 *
 * Thread-safety: one thread. */

#include "health.h"

struct relays {
    uint64_t epoch;     /* In which the hosts' flows last named new hosts. */
    long long next_run; /* When a host that is well again may come up. */
    bool unsaved;
};

/* Gives the seats of a new 'fabric', in 'epoch', the states that they had in
 * 'old', which may be null.  The database's may be behind those. */
void relays_inherit(struct relays *, struct fabric *fabric,
                    const struct fabric *old, uint64_t epoch);

/* Updates the seats of 'fabric', which is that of 'peers', and marks the peers
 * whose flows that changes.  Of the news, 'cables' says that a seat has. */
struct health_news relays_run(struct relays *, const struct peers *peers,
                              struct fabric *fabric);
void relays_wait(const struct relays *);

/* Adds to the open transaction the places and states that the database lacks.
 */
void relays_save(struct relays *, const struct fabric *,
                 const struct ovsdb_idl *);

#endif /* relays.h */
