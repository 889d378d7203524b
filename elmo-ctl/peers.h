/* SPDX-License-Identifier: Apache-2.0 */

#ifndef PEERS_H
#define PEERS_H 1

/* The connections to all switches and managed hosts of a fabric, and the flows
 * that each has whatever the tenants do.
 *
 * A peer outlives changes to the fabric as long as its name stays.  When its
 * device is deleted it stays until its flows have been removed.
 *
 * Thread-safety: one thread. */

#include "bridge.h"
#include "openvswitch/shash.h"

struct fabric;

struct peer {
    struct ovs_list list_node;
    const struct device *device; /* Null once the device is deleted. */
    struct bridge *bridge;       /* A switch's bridge, or br-elmo. */
    struct bridge *underlay;     /* Null for a switch. */
    struct vswitch *vswitch;     /* Null for a switch, or without 'device'. */

    struct flow_owner owner;
    bool stale;  /* The flows of 'owner' must be stated again. */
    bool is_new; /* The tenants' flows on it may not all have been stated. */
    uint64_t deleted;     /* The epoch in which it lost its device. */
    uint64_t ports_seqno; /* For a legacy switch. */
};

struct peers {
    struct shash by_name;
    struct ovs_list all;
    const struct fabric *fabric;
    struct fence *fence;
    uint64_t epoch; /* Counts the calls to peers_run(). */
    size_t n_deleted;
};

#define PEERS_FOR_EACH(PEER, PEERS)                                           \
    LIST_FOR_EACH (PEER, list_node, &(PEERS)->all)

void peers_init(struct peers *, struct fence *);
void peers_destroy(struct peers *);

/* Follows 'fabric', which must last until the next call, and sets its devices'
 * 'peer'. */
void peers_configure(struct peers *, struct fabric *fabric);

void peers_run(struct peers *);
void peers_wait(struct peers *);
void peers_resync(struct peers *);

/* Returns true if a host's database is still being read. */
bool peers_are_loading(const struct peers *);

/* Returns true if some br-elmo has been read anew. */
bool peers_have_news_of_hosts(const struct peers *);

/* Returns true if a legacy switch's ports have been read since the last call.
 * Its s-rules name them, so the caller must have all groups stated again. */
bool peers_take_news_of_legacy(struct peers *);

/* Has every switch's own flows stated again. */
void peers_touch_switches(struct peers *);

/* Sends the changes of this epoch.  A new peer gets none until the flows of
 * all tenants are 'complete'. */
void peers_flush(struct peers *, bool complete);

/* Returns true if each bridge has the changes up to 'epoch', or is stalled. */
bool peers_have(const struct peers *, uint64_t epoch);

/* These go with the functions of flow-table.h. */
uint64_t peers_oldest_retired(const struct peers *);
void peers_release(struct peers *, uint64_t epoch);

/* Ends the peers whose devices were deleted by 'epoch'. */
void peers_reap(struct peers *, uint64_t epoch);

/* Returns the bridge that has the cables of 'peer'. */
static inline struct bridge *
peer_cabled_bridge(const struct peer *peer)
{
    return peer->underlay ? peer->underlay : peer->bridge;
}

/* Returns true if nobody should wait for 'bridge', which is one of those of
 * 'peer'. */
bool peer_is_stalled(const struct peer *peer, const struct bridge *bridge);

/* Returns what is wrong with 'peer', or null.  The caller must free it. */
char *peer_trouble(const struct peer *);

#endif /* peers.h */
