/* SPDX-License-Identifier: Apache-2.0 */

#ifndef HEALTH_H
#define HEALTH_H 1

/* Follows the cables' states, from what the bridges at their ends report.
 *
 * A cable is down as soon as either end says so.  A switch that is out of
 * reach says nothing, so its cables stay up while its neighbours see them
 * live.  A spine or core whose cables have all been down may have lost its
 * flows, and they come up again only once it is programmed.
 *
 * Thread-safety: one thread. */

#include "elmo/ports.h"

struct fabric;
struct ovsdb_idl;
struct peers;

struct health {
    uint64_t seqno; /* The sum of the bridges'. */
    bool unsaved;
};

/* What health_run() found. */
struct health_news {
    bool bridges; /* One may have stalled, or come back. */
    bool cables;  /* One has changed its state. */
    bool rose;    /* One has come up. */

    /* Groups with members there may need other headers.  The leaves are by the
     * low bits of their ids. */
    struct elmo_ports leaves;
    struct elmo_ports pods;
};

/* Gives the cables of a new 'fabric' the states that they had in 'old', which
 * may be null.  The database's may be behind those. */
void health_inherit(struct health *, struct fabric *fabric,
                    const struct fabric *old);

/* Updates the cables and the reach of 'fabric', which is that of 'peers'. */
struct health_news health_run(struct health *, const struct peers *peers,
                              struct fabric *fabric);

/* Adds to the open transaction the states that the database lacks. */
void health_save(struct health *, const struct fabric *,
                 const struct ovsdb_idl *);

#endif /* health.h */
