/* SPDX-License-Identifier: Apache-2.0 */

#ifndef LEARNED_H
#define LEARNED_H 1

/* The members that were learned from guests, and their copy in the database.
 *
 * Timers live here alone, so a report that only refreshes writes nothing.
 *
 * Thread-safety: one thread. */

#include "hmapx.h"
#include "listener.h"
#include "openvswitch/list.h"
#include "uuid.h"

struct elmorec_port;
struct ovsdb_idl;
struct ovsdb_idl_index;
struct ovsdb_idl_txn;

/* A tenant. */
struct segment {
    struct hmap_node node;
    struct uuid uuid;
    uint32_t vni;
    struct hmapx guests;
    struct hmapx routers; /* Those guests that are a router's. */
    struct hmap groups;
};

/* A port. */
struct guest {
    struct uuid uuid;
    char *name;
    struct segment *segment;
    struct hmap memberships;
    size_t n_sources; /* In all its filters.  Kept by membership_update(). */
};

struct learned_group {
    struct hmap_node node; /* In its segment's 'groups'. */
    struct segment *segment;
    struct in6_addr address;
    struct ovs_list members;
    struct ovs_list unsaved_node;
};

struct membership {
    struct hmap_node guest_node;
    struct ovs_list group_node;
    struct guest *guest;
    struct learned_group *group;

    /* After a change to these, call membership_update(). */
    struct listener listener;
    bool sends;

    /* As of the last membership_update(). */
    char *filter;
    bool sent;
    size_t n_sources;
};

struct learned {
    const struct ovsdb_idl *idl;
    struct ovsdb_idl_index *groups_by_address;
    struct hmap segments;
    struct ovs_list unsaved; /* Groups that the database may not agree with. */
};

void learned_init(struct learned *, const struct ovsdb_idl *,
                  struct ovsdb_idl_index *groups_by_address);

/* All guests must have been cleared. */
void learned_destroy(struct learned *);

/* Notes the groups that the database's tracked changes call into question. */
void learned_track(struct learned *);

/* Calls every group into question.  After a new connection, the database may
 * differ in ways that are not tracked. */
void learned_touch_all(struct learned *);

/* Adds what the database lacks to 'txn'. */
void learned_save(struct learned *, struct ovsdb_idl_txn *txn);

/* Makes 'guest', which may be all zeros, stand for 'port'.  It loses its
 * memberships if its tenant has changed. */
void guest_update(struct learned *, struct guest *guest,
                  const struct elmorec_port *port);
void guest_clear(struct learned *, struct guest *);

struct learned_group *segment_find_group(const struct segment *,
                                         const struct in6_addr *);
struct membership *membership_find(const struct guest *,
                                   const struct in6_addr *group);
struct membership *membership_create(struct guest *,
                                     const struct in6_addr *group);

/* Has 'membership' saved if its filter or 'sends' has changed, and then
 * returns true.  Frees it if nothing is left of it. */
bool membership_update(struct learned *, struct membership *membership);

#endif /* learned.h */
