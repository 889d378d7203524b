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

/* A tree, as one sender sees it along one route. */
struct elmo_view {
    const struct elmo_tree *tree;
    const struct elmo_route *route;
    struct elmo_position position; /* Of the sender's leaf. */
    struct elmo_ports hosts;       /* The other hosts on that leaf. */
    struct elmo_ports leaves;      /* The other leaves in its pod. */
    struct elmo_ports pods;        /* The other pods. */
};

/* Returns the down ports of 'pod' that the route of 'view' serves. */
static inline struct elmo_ports
elmo_view_ports(const struct elmo_view *view, const struct elmo_node *pod)
{
    struct elmo_ports ports = pod->ports;

    if (view->route->leaves) {
        elmo_ports_intersect(&ports,
                             &view->route->leaves[pod - view->tree->pods]);
    }
    return ports;
}

/* Returns the most bytes of rules that a header may have within 'budget'. */
static inline size_t
elmo_body_budget(size_t budget)
{
    return budget - budget % ELMO_WORD_SIZE - ELMO_WORD_SIZE;
}

/* Writes the upstream rules for copies to 'hosts', 'leaves' and 'pods'. */
void elmo_write_way_up(struct elmo_writer *, const struct elmo_route *,
                       const struct elmo_ports *hosts,
                       const struct elmo_ports *leaves,
                       const struct elmo_ports *pods);

/* Returns a writer for the body of a header at the tail of 'headers'.
 * elmo_commit_header() then adds the header, which must not have overflowed.
 */
struct elmo_writer elmo_start_header(size_t budget, struct ofpbuf *headers);
void elmo_commit_header(const struct elmo_tree *, const struct elmo_writer *,
                        struct ofpbuf *headers);

void elmo_shared_encode(const struct elmo_job *);
size_t elmo_shared_headers(const struct elmo_view *, struct ofpbuf *);
size_t elmo_shared_least_body(const struct elmo_topology *);

void elmo_nested_encode(const struct elmo_job *);
size_t elmo_nested_headers(const struct elmo_view *, struct ofpbuf *);
size_t elmo_nested_least_body(const struct elmo_topology *);

#endif /* elmo/encode-private.h */
