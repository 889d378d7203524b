/* SPDX-License-Identifier: Apache-2.0 */

#ifndef DRAW_H
#define DRAW_H 1

/* Draws a fabric, a group and limits at random, and encodes the group.
 *
 * Thread-safety: the tests have one thread. */

#include "elmo/encode.h"
#include "unit.h"

#define DRAW_MAX_LEAVES 600

struct draw {
    struct elmo_topology topology;
    uint16_t leaves[DRAW_MAX_LEAVES]; /* The ids that exist. */
    size_t n_leaves;

    /* The group, kept apart from the tree so that it can judge the tree. */
    struct elmo_ports hosts[ELMO_MAX_LEAVES]; /* By leaf id. */
    struct elmo_ports pods[ELMO_MAX_PORTS];   /* Member leaves' bits. */
    struct elmo_place *members;
    size_t n_members;

    struct elmo_settings settings;
    size_t budget;
    unsigned int room_percent; /* Of switches with room for an s-rule. */
    uint32_t room_basis;

    struct elmo_tree *tree;
};

struct draw *draw_create(void);
void draw_destroy(struct draw *);

/* Replaces all that 'draw' holds.  The tree is reused, as in the product. */
void draw_next(struct draw *draw);

/* Returns a host, which may or may not be a member. */
struct elmo_place draw_sender(const struct draw *);

elmo_has_room_cb draw_has_room; /* Its 'aux' is the draw. */

/* Calls 'cb' for 'n' headers, which are those that switches of all roles get
 * in one draw after another.  'cb' does not own the bytes. */
void draw_headers(size_t n, void (*cb)(struct bytes));

#endif /* draw.h */
