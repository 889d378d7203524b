/* SPDX-License-Identifier: Apache-2.0 */

#ifndef DATABASE_H
#define DATABASE_H 1

/* What elmo and elmo-ctl share about the Elmo database as a whole.
 *
 * Thread-safety: one thread. */

#include <stddef.h>

struct elmorec_group;
struct elmorec_host;
struct elmorec_port;
struct elmorec_tenant;
struct ovsdb_idl;
struct ovsdb_idl_index;
struct uuid;

/* The active controller holds this. */
#define DATABASE_LOCK "elmo_ctl"

/* Starts the status of a switch that has all its changes, but floods. */
#define STATUS_FULL "full: "

/* Returns the remote to use if the command line names none: $ELMO_DB, or else
 * elmo.sock in Open vSwitch's run directory. */
const char *database_default_remote(void);

/* Returns how many servers 'remote' lists, with commas between.  Ends the
 * program with an error if one of them cannot be used. */
size_t database_check_remote(const char *remote);

/* These return the row 'uuid', or null.  ovsdb-server 3.1 can leave a weak
 * reference to a deleted row, and the IDL's own functions then return the
 * empty shell of that row.  Ports and hosts are the targets of weak
 * references. */
const struct elmorec_port *database_get_port(const struct ovsdb_idl *,
                                             const struct uuid *uuid);
const struct elmorec_host *database_get_host(const struct ovsdb_idl *,
                                             const struct uuid *uuid);

/* Returns the port called 'name', or null, from an index on that column. */
const struct elmorec_port *database_find_port(struct ovsdb_idl_index *by_name,
                                              const char *name);

/* Returns a group, or null, from an index on tenant and address. */
const struct elmorec_group *database_find_group(struct ovsdb_idl_index *,
                                                const struct elmorec_tenant *,
                                                const char *address);

/* Deletes 'group', unless its members change before the commit. */
void database_delete_group(const struct elmorec_group *group);

void database_print_version(void);

#endif /* database.h */
