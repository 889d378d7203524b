/* SPDX-License-Identifier: Apache-2.0 */

#ifndef CONTROLLER_H
#define CONTROLLER_H 1

/* Brings the switches in line with the database.
 *
 * Each call of controller_run() is an "epoch".  It takes the changes so far,
 * works out their flows and sends them, and waits for nobody.
 *
 * Thread-safety: one thread. */

struct ds;
struct fence;
struct ovsdb_idl;
struct ovsdb_idl_index;
struct ovsdb_idl_txn;
struct simap;

struct indexes {
    struct ovsdb_idl_index *ports_by_name;
    struct ovsdb_idl_index *ports_by_tenant;
    struct ovsdb_idl_index *groups_by_address;
};

/* Sets up a new 'idl' for a controller. */
struct indexes controller_prepare_idl(struct ovsdb_idl *idl);

struct controller *controller_create(struct ovsdb_idl *, struct indexes,
                                     struct fence *);

/* Closes all connections.  The switches keep their flows. */
void controller_destroy(struct controller *);

/* 'txn' is null if the database cannot be written just now.  The caller clears
 * the IDL's tracked changes afterwards. */
void controller_run(struct controller *, struct ovsdb_idl_txn *txn);
void controller_wait(struct controller *);

/* Reads every bridge again, and repairs what differs. */
void controller_resync(struct controller *);

void controller_format_status(const struct controller *, struct ds *);
void controller_get_usage(const struct controller *, struct simap *usage);

#endif /* controller.h */
