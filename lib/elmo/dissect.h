/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_DISSECT_H
#define ELMO_DISSECT_H 1

/* Reads a whole Elmo header, to check it or to show it.
 *
 * A switch reads only what it needs; this reads every rule of every later hop
 * too.  It needs no configuration, because a header describes itself.
 *
 * Thread-safety: no shared state.  Needs only libc. */

#include "elmo/header.h"

enum elmo_part_type {
    ELMO_PART_UPSTREAM, /* An upstream rule. */
    ELMO_PART_BITMAP,   /* Shared: the core bitmap. */
    ELMO_PART_P_RULE,   /* Shared: a p-rule. */
    ELMO_PART_DEFAULT,  /* Shared: a default p-rule. */
    ELMO_PART_BLOCK,    /* Nested: a switch's port set. */
    ELMO_PART_S_RULE,   /* Nested: "use your s-rule". */
};

/* One rule of a header. */
struct elmo_part {
    enum elmo_part_type type;
    enum elmo_stage stage; /* The hop that it is for. */
    struct elmo_upstream
        rule; /* Only an upstream rule has more than 'down'. */

    /* For a p-rule, the switches that share it.  For a block inside another
     * rule, the port of the hop before that leads to it. */
    const uint16_t *ids;
    unsigned int n_ids;
};

typedef void elmo_part_cb(const struct elmo_part *, void *aux);

/* Reads all of 'header' and calls 'cb', if it is nonnull, for each rule in
 * wire order, until a fault.  Returns ELMO_OK or ELMO_MALFORMED. */
enum elmo_status elmo_dissect(const struct elmo_header *header,
                              elmo_part_cb *cb, void *aux);

/* Checks that the 'size' bytes at 'data' are exactly one sound header. */
enum elmo_status elmo_header_check(const uint8_t *data, size_t size);

#endif /* elmo/dissect.h */
