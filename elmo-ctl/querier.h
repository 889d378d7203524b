/* SPDX-License-Identifier: Apache-2.0 */

#ifndef QUERIER_H
#define QUERIER_H 1

/* The guests' ports as the controller talks to them: where each is, when it is
 * next queried, and when its memberships expire.
 *
 * Each port is queried on its own, so no guest hears another's report.
 *
 * Thread-safety: one thread. */

#include "heap.h"
#include "learned.h"
#include "openvswitch/token-bucket.h"
#include "openvswitch/types.h"
#include "uuidset.h"

struct device;
struct peers;

/* One of the hosts that a port is on. */
struct outlet {
    struct hmap_node node;
    struct station *station;
    struct uuid host;
    ofp_port_t ofport;
};

/* A port. */
struct station {
    struct guest guest;
    struct hmap_node node;
    struct outlet *outlets;
    size_t n_outlets;

    struct heap_node timer;
    long long next_query;
    unsigned int eager_queries; /* Left to send at a shorter interval. */
    uint64_t epoch;             /* In which it last became a newcomer. */

    struct token_bucket allowance; /* The snooper's. */
};

struct querier {
    struct learned learned;
    const struct peers *peers;

    struct hmap stations;
    struct hmap outlets;
    struct heap timers;
    long long lag; /* How long the daemon has been held up, in all. */

    bool restored; /* The stored memberships have been read. */
    bool all_touched;
    struct uuidset touched;
    struct hmapx newcomers; /* Stations to query once they have flows. */
};

void querier_init(struct querier *, const struct ovsdb_idl *,
                  struct ovsdb_idl_index *groups_by_address,
                  const struct peers *);
void querier_destroy(struct querier *);

/* These go with the functions of the same names in tenants.h. */
void querier_track(struct querier *);
void querier_touch_all(struct querier *);

/* Takes in the changes to ports.  Comes before peers_flush() in each epoch. */
void querier_update(struct querier *);

void querier_run(struct querier *);
void querier_wait(const struct querier *);

/* Returns the time for listeners.  It stands still while the daemon is held
 * up, since no query goes out then. */
long long querier_now(const struct querier *);

/* Returns when a membership expires that a report of 'version' confirms now.
 */
long long querier_expiry(const struct querier *, unsigned int version);

struct station *querier_find(const struct querier *, const struct device *host,
                             ofp_port_t);

/* Has the timers of 'station' run at 'time', or earlier. */
void querier_wake(struct querier *, struct station *station, long long time);

/* Has 'station' asked for all its groups within a few seconds. */
void querier_ask_soon(struct querier *, struct station *station);

/* Sends the Ethernet frame of 'size' bytes at 'frame' to 'station'. */
void querier_send(const struct querier *, const struct station *station,
                  const void *frame, size_t size);

static inline struct station *
station_cast(const struct guest *guest)
{
    return CONTAINER_OF(guest, struct station, guest);
}

#endif /* querier.h */
