/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_WALK_H
#define ELMO_WALK_H 1

/* Follows a packet through a logical fabric, by the same forwarding decision
 * as the datapath.
 *
 * Thread-safety: only reads the tree. */

#include "elmo/tree.h"

/* A copy's arrival at a switch. */
struct elmo_hop {
    enum elmo_role role;
    unsigned int id; /* A leaf's id, a spine's pod, or 0 for the core. */
    const struct elmo_header *header;
    enum elmo_status status;
    const struct elmo_decision *decision; /* Null unless 'status' is OK. */
};

/* Either callback may be null.  A hop is reported before all that follows from
 * it.  'deliver' reports each copy that a leaf sends down, wanted or not. */
struct elmo_walker {
    void (*hop)(const struct elmo_hop *, void *aux);
    void (*deliver)(struct elmo_place, void *aux);
    void *aux;
};

/* Sends one packet from 'sender' with each of the headers in the 'size' bytes
 * at 'headers', through a fabric that holds the s-rules of 'tree'.  Returns
 * the fault if the bytes are not whole headers. */
enum elmo_status elmo_walk(const struct elmo_tree *tree,
                           struct elmo_place sender, const uint8_t *headers,
                           size_t size, const struct elmo_walker *);

#endif /* elmo/walk.h */
