/* SPDX-License-Identifier: Apache-2.0 */

#ifndef PEERS_H
#define PEERS_H 1

/* The connections to all switches and managed hosts of a fabric, and the flows
 * that each has whatever the tenants do.
 *
 * A peer outlives changes to the fabric as long as its name stays.  When its
 * device is deleted it stays for one more round, to have its flows removed.
 *
 * Thread-safety: one thread. */

#include "flow-table.h"
#include "openvswitch/shash.h"

struct fabric;

struct peer {
    const struct device *device; /* Null once the device is deleted. */
    struct bridge *bridge;       /* A switch's bridge, or br-elmo. */
    struct bridge *underlay;     /* Null for a switch. */
    struct vswitch *vswitch;     /* Null for a switch, or without 'device'. */

    struct flow_owner owner;
    bool stale; /* The flows of 'owner' must be stated again. */
    bool is_new;
};

struct peers {
    struct shash by_name;
    const struct fabric *fabric;
};

void peers_init(struct peers *);
void peers_destroy(struct peers *);

/* Follows 'fabric', which must last until the next call, and sets its devices'
 * 'peer'. */
void peers_configure(struct peers *, struct fabric *fabric);

void peers_run(struct peers *);
void peers_wait(struct peers *);
void peers_resync(struct peers *);

/* Returns true if a peer is still being read: any, or just a new one. */
bool peers_are_loading(const struct peers *, bool only_new);

/* Returns true if there is a reason to start a round. */
bool peers_have_work(const struct peers *);

/* Returns true if some br-elmo has been read anew. */
bool peers_have_news_of_hosts(const struct peers *);

/* A round.  Switches confirm each flush, and hosts' br-elmo only if 'strict'.
 */
void peers_start_round(struct peers *);
bool peers_have_changes(const struct peers *, enum phase);
void peers_flush(struct peers *, enum phase, bool strict);
bool peers_are_flushing(const struct peers *);
void peers_end_round(struct peers *);

/* Returns the text for the status column.  The caller must free it. */
char *peer_status(const struct peer *);

#endif /* peers.h */
