/* SPDX-License-Identifier: Apache-2.0 */

#ifndef LOAD_H
#define LOAD_H 1

/* What the parts of fabric-load share.
 *
 * The commands that add one thing search the database for it.  This one keeps
 * indexes, so that its time grows with the fabric and not with its square.
 *
 * Thread-safety: one thread. */

#include "cli.h"
#include "elmo/ports.h"
#include "sheets.h"

/* A switch or a host, in the database or in a list. */
struct unit {
    char *name;
    const struct elmorec_switch *sw; /* At most one of these two is set. */
    const struct elmorec_host *host;
    const struct row *listed; /* Its row in a list of devices, if any. */
    bool pruned;              /* It is to be deleted. */

    /* For load-cables.c.  A host has an 'uplink' once it has a cable. */
    struct elmo_ports up_bits, down_bits;
    const struct wire *uplink;
};

struct load {
    struct ctl_context *ctx;
    const struct sheets *sheets;
    bool prune;

    struct shash units;  /* By name. */
    struct shash folded; /* By name in lower case.  Null if several have it. */
};

/* Returns a new unit. */
struct unit *load_add_unit(struct load *, const char *name);

/* Returns the unit that has 'name', or else the only one that has it in
 * another letter case, or else null. */
struct unit *load_find_unit(const struct load *, const char *name);

/* Prints a change, and notes that a problem with that switch, host or cable is
 * the fault of 'row', if that is nonnull. */
void load_report(struct load *, const struct row *row, const char *change,
                 const char *kind, const char *name, const char *detail);

/* The steps, in their order. */
void match_devices(struct load *);
void load_devices(struct load *);
void load_cables(struct load *);
void prune_devices(struct load *);

#endif /* load.h */
