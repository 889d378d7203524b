/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SIM_CABLING_H
#define SIM_CABLING_H 1

/* A cabling list, and the fabric that it describes.
 *
 * The list says nothing of roles, so they are worked out from the hosts that
 * are known to be such.  docs/simulator.md has the rules.  Faults in the list
 * are fatal.
 *
 * Thread-safety: a list belongs to one thread. */

#include "fabric.h"

struct cabling *cabling_read(const char *file_name);
void cabling_destroy(struct cabling *);

/* Notes that 'name' is a host, and stores its number in '*id'.  Returns null,
 * or a message that the caller must free. */
char *cabling_mark_host(struct cabling *, const char *name, unsigned int *id);

/* Initializes 'fabric', once at least one host is marked. */
void cabling_make_fabric(struct cabling *, struct fabric *fabric);

/* Returns where host 'id' is in that fabric. */
struct elmo_place cabling_place(const struct cabling *, unsigned int id);

#endif /* sim/cabling.h */
