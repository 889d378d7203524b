/* SPDX-License-Identifier: Apache-2.0 */

#ifndef CONTROLLER_H
#define CONTROLLER_H 1

/* Brings the switches in line with the database, in rounds.
 *
 * A round takes all changes so far, works out their flows, and sends them by
 * make-before-break.  Changes that arrive meanwhile wait for the next round,
 * so a busy controller works in larger batches.
 *
 * Thread-safety: one thread. */

#include <stdbool.h>

struct ds;
struct ovsdb_idl;
struct ovsdb_idl_index;

/* Sets up a new 'idl' for a controller.  Returns an index for it. */
struct ovsdb_idl_index *controller_prepare_idl(struct ovsdb_idl *idl);

struct controller *controller_create(struct ovsdb_idl *,
                                     struct ovsdb_idl_index *);

/* Closes all connections.  The switches keep their flows. */
void controller_destroy(struct controller *);

/* 'can_write' says that a transaction is open.  The caller clears the IDL's
 * tracked changes afterwards. */
void controller_run(struct controller *, bool can_write);
void controller_wait(struct controller *);

/* Reads every bridge again, and repairs what differs. */
void controller_resync(struct controller *);

void controller_format_status(const struct controller *, struct ds *);

#endif /* controller.h */
