/* SPDX-License-Identifier: Apache-2.0 */

#ifndef RACKS_H
#define RACKS_H 1

/* The hosts of an IP fabric, as racks and pods of relays.  This stands beside
 * any switches and cables, which the operator may describe ahead of a change
 * to an Elmo fabric.
 *
 * Thread-safety: as for the fabric. */

#include "clusters.h"
#include "elmo/relay.h"

struct device;
struct elmorec_host;
struct fabric;
struct ovsdb_idl;
struct plan;

/* Only a host that is up relays or is relayed to.  The others get their copies
 * straight from the sender, as plain VXLAN, which needs no flow of relays. */
enum seat_state {
    SEAT_NEW, /* Other hosts may not know it yet, so it sends that way too. */
    SEAT_UP,
    SEAT_DOWN,
};

/* A host's part in it. */
struct seat {
    struct device *host;
    struct applicant up; /* The seat owns the labels. */
    struct elmo_place place;
    bool excused;
    enum seat_state state; /* After a change, call racks_update(). */

    long long well_since; /* For elmo-ctl; 0 while it is not well. */
};

struct prefix {
    uint32_t address; /* In host byte order, like the mask. */
    uint32_t mask;
};

struct racks {
    struct elmo_topology topology; /* A leaf is a rack; ids are not stored. */
    struct elmo_rack *abilities;   /* By leaf id. */

    struct seat *seats; /* In order of their hosts' names. */
    size_t n_seats;
    struct seat **by_place;

    /* These hold the addresses of all managed hosts, and no other. */
    struct prefix *known;
    size_t n_known;
};

#define RACKS_FOR_EACH_SEAT(SEAT, RACKS)                                      \
    for ((SEAT) = (RACKS)->seats; (SEAT) < &(RACKS)->seats[(RACKS)->n_seats]; \
         (SEAT)++)

/* For fabric_load(): seats the hosts of 'fabric', each where the database has
 * it if that still holds. */
struct racks *racks_load(struct fabric *fabric, const struct ovsdb_idl *);
void racks_destroy(struct racks *);

/* Sets 'abilities' from the seats. */
void racks_update(struct racks *);

/* Returns the seat at 'place', or null. */
const struct seat *racks_find(const struct racks *, struct elmo_place place);

/* Writes 'seat', which is null on an Elmo fabric, to 'row' in the open
 * transaction.  Returns true if the row had it already. */
bool seat_save(const struct seat *seat, const struct elmorec_host *row);

/* Return the label, or else a name made of numbers.  The caller frees it. */
char *seat_pod_name(const struct seat *);
char *seat_rack_name(const struct seat *);

/* Returns the host of 'seat' as a sender to 'plan'. */
struct elmo_sender seat_sender(const struct seat *seat, const struct fabric *,
                               const struct plan *plan);

#endif /* racks.h */
