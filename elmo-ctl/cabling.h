/* SPDX-License-Identifier: Apache-2.0 */

#ifndef CABLING_H
#define CABLING_H 1

/* Turns a fabric's cables into links.
 *
 * Thread-safety: as for the fabric. */

struct device;
struct elmorec_cable;
struct fabric;
struct ovsdb_idl;

/* For fabric_load(): gives the devices of 'fabric' their links. */
void cabling_load(struct fabric *fabric, const struct ovsdb_idl *);

/* Returns the name of the switch or host at the lower end of 'cable'. */
const char *cable_lower_name(const struct elmorec_cable *cable);

/* Returns all cables, by upper switch and port, and a null after them.  The
 * caller must free the array. */
const struct elmorec_cable **cables_sorted(const struct ovsdb_idl *);

/* Returns what 'device' lacks for its part in a full Clos, or null.  The
 * caller must free it. */
char *cabling_gap(const struct fabric *, const struct device *device);

#endif /* cabling.h */
