/* SPDX-License-Identifier: Apache-2.0 */

#ifndef TENANTS_H
#define TENANTS_H 1

/* Works out the flows of the tenants, their ports and groups, one row at a
 * time.
 *
 * Rows are remembered by UUID only, since a new connection to the database
 * replaces them all without notice.
 *
 * Thread-safety: one thread. */

#include <stdbool.h>

struct fabric;
struct ovsdb_idl;
struct ovsdb_idl_index;

struct tenants *tenants_create(const struct ovsdb_idl *,
                               struct ovsdb_idl_index *ports_by_tenant);
void tenants_destroy(struct tenants *);

/* Notes the rows that the database's tracked changes touch. */
void tenants_track(struct tenants *);

/* Notes that every row must be worked out again, on a changed fabric. */
void tenants_touch_all(struct tenants *);

bool tenants_have_work(struct tenants *);

/* States the flows of the noted rows.  The devices of 'fabric' must have their
 * peers. */
void tenants_start_round(struct tenants *, const struct fabric *fabric);

/* Says that the flows given up in this round are gone. */
void tenants_end_round(struct tenants *);

/* Returns true if groups can now have s-rules that they were refused. */
bool tenants_have_room(struct tenants *);

/* Adds to the open transaction the s-rules that the database lacks. */
void tenants_save(struct tenants *);

#endif /* tenants.h */
