/* SPDX-License-Identifier: Apache-2.0 */

#ifndef BINDINGS_H
#define BINDINGS_H 1

/* Copies what the hosts report into the Elmo database: where each port is, and
 * each host's Ethernet address.
 *
 * Flows are worked out from the database alone.  So a host that is out of
 * reach when the controller starts keeps its place in every tree.
 *
 * Thread-safety: one thread. */

#include <stdbool.h>

struct ovsdb_idl;
struct ovsdb_idl_index;
struct peers;

/* Notes the ports that the database's tracked changes call into question. */
void bindings_track(struct peers *, const struct ovsdb_idl *);

/* Returns true if the database has all that the hosts report.  If not, and if
 * 'can_write', adds the difference to the open transaction. */
bool bindings_save(struct peers *, const struct ovsdb_idl *,
                   struct ovsdb_idl_index *ports_by_name, bool can_write);

#endif /* bindings.h */
