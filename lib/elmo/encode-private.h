/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_ENCODE_PRIVATE_H
#define ELMO_ENCODE_PRIVATE_H 1

/* What encode.c shares with the two encoders. */

#include "elmo/encode.h"

struct elmo_job {
    struct elmo_tree *tree;
    const struct elmo_settings *settings;
    elmo_has_room_cb *has_room;
    void *aux;
};

/* A tree, as one sender sees it. */
struct elmo_view {
    const struct elmo_tree *tree;
    struct elmo_position position; /* Of the sender's leaf. */
    struct elmo_ports hosts;       /* The other hosts on that leaf. */
    struct elmo_ports leaves;      /* The other leaves in its pod. */
    struct elmo_ports pods;        /* The other pods. */
};

/* Returns the most bytes of rules that a header of 'tree' may have. */
static inline size_t
elmo_body_budget(const struct elmo_tree *tree)
{
    return tree->budget - tree->budget % ELMO_WORD_SIZE - ELMO_WORD_SIZE;
}

/* Writes the upstream rules for copies to 'hosts', 'leaves' and 'pods'. */
void elmo_write_way_up(struct elmo_writer *, const struct elmo_ports *hosts,
                       const struct elmo_ports *leaves,
                       const struct elmo_ports *pods);

/* Returns a writer for the body of a header at the tail of 'headers'.
 * elmo_commit_header() then adds the header, which must not have overflowed.
 */
struct elmo_writer elmo_start_header(const struct elmo_tree *,
                                     struct ofpbuf *headers);
void elmo_commit_header(const struct elmo_tree *, const struct elmo_writer *,
                        struct ofpbuf *headers);

void elmo_shared_encode(const struct elmo_job *);
size_t elmo_shared_headers(const struct elmo_view *, struct ofpbuf *);
size_t elmo_shared_least_body(const struct elmo_topology *);

void elmo_nested_encode(const struct elmo_job *);
size_t elmo_nested_headers(const struct elmo_view *, struct ofpbuf *);
size_t elmo_nested_least_body(const struct elmo_topology *);

#endif /* elmo/encode-private.h */
