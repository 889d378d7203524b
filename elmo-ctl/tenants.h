/* SPDX-License-Identifier: Apache-2.0 */

#ifndef TENANTS_H
#define TENANTS_H 1

/* Works out the flows of the tenants, their ports and groups, one row at a
 * time.
 *
 * A row that changes is worked out in the same epoch.  What touches many
 * groups goes to a backlog, of which each epoch takes a little.
 *
 * Rows are remembered by UUID only, since a new connection to the database
 * replaces them all without notice.
 *
 * Thread-safety: one thread. */

#include "s-rules.h"

struct device;
struct ovsdb_idl;
struct ovsdb_idl_index;
struct peers;

struct tenants *tenants_create(const struct ovsdb_idl *,
                               struct ovsdb_idl_index *ports_by_tenant,
                               const struct peers *);
void tenants_destroy(struct tenants *);

/* Notes the rows that the database's tracked changes touch. */
void tenants_track(struct tenants *);

/* Notes that every row must be worked out again, on a changed fabric. */
void tenants_touch_all(struct tenants *);

/* Notes the groups with a member under one of 'leaves', by the low bits of
 * their ids, or in one of 'pods'. */
void tenants_touch_switches(struct tenants *, const struct elmo_ports *leaves,
                            const struct elmo_ports *pods);

/* Says that a bridge may have stalled or come back. */
void tenants_follow_health(struct tenants *);

/* States flows.  Groups take no new s-rules unless 'can_store'. */
void tenants_run(struct tenants *, bool can_store);
void tenants_wait(const struct tenants *);

/* Returns true if every row's flows have been stated on the present fabric. */
bool tenants_are_complete(const struct tenants *);

/* Returns true if nothing is left to state of the changes up to 'epoch'. */
bool tenants_have(const struct tenants *, uint64_t epoch);

/* Adds to the open transaction the s-rules that the database lacks. */
void tenants_save(struct tenants *);

/* Returns how things stand with the s-rules of the switch 'sw'. */
struct slot_state tenants_get_slot(const struct tenants *,
                                   const struct device *sw);

void tenants_get_usage(const struct tenants *, struct simap *usage);

#endif /* tenants.h */
