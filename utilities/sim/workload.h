/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SIM_WORKLOAD_H
#define SIM_WORKLOAD_H 1

/* The tenants, their VMs and their groups.
 *
 * A random group is not stored.  It follows from the seed and its number, so
 * memory does not grow with the number of groups, and any group can be drawn
 * again.
 *
 * Thread-safety: any number of readers, each with a group of its own. */

#include "fabric.h"
#include "options.h"
#include "rng.h"

#define WORKLOAD_MAX_TENANTS 100000 /* In a random workload. */

struct tenant {
    struct elmo_place *vms;
    size_t n_vms;
    size_t first_group; /* It has all those up to the next tenant's first. */
};

struct workload {
    const struct options *options;
    struct tenant *tenants;
    size_t n_tenants;
    size_t n_groups;
    unsigned int vms_per_host; /* The cap that a random workload ended with. */

    /* For groups from a file, else null.  Group 'i' has 'members[starts[i]]'
     * up to 'members[starts[i + 1]]': rising indexes in its tenant's 'vms'. */
    uint32_t *members;
    size_t *starts;
};

/* Makes the paper's random workload on a regular 'fabric'. */
void workload_init_random(struct workload *, const struct options *,
                          const struct fabric *fabric);

/* Reads the members file, and initializes the 'fabric' that its hosts are in.
 * Faults in the files are fatal. */
void workload_init_from_file(struct workload *, const struct options *,
                             struct fabric *fabric);

void workload_destroy(struct workload *);

/* Returns the number of members of group 'index', without drawing them. */
size_t workload_group_size(const struct workload *, size_t index);

/* A member's role is one or both of these. */
enum {
    SENDS = 1 << 0,
    RECEIVES = 1 << 1,
};

struct group {
    struct elmo_place *vms; /* All of its tenant's, the members first. */
    size_t n_vms;
    size_t n_members;
    struct rng rng; /* For all further choices about this group. */

    /* Valid after group_draw_roles(). */
    uint8_t *roles; /* Of the members. */
    struct elmo_place *receivers;
    size_t n_receivers;

    const struct workload *workload;
};

/* Makes room in 'group' for any group of the workload. */
void group_init(struct group *group, const struct workload *);
void group_destroy(struct group *);

/* Makes 'group' the group with number 'index'. */
void group_draw(struct group *group, size_t index);
void group_draw_roles(struct group *);

/* Has a random VM join, or a random member leave, and returns its host.  There
 * must be one, and the roles must be drawn. */
struct elmo_place group_join(struct group *);
struct elmo_place group_leave(struct group *);

#endif /* sim/workload.h */
