/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_ENCODE_H
#define ELMO_ENCODE_H 1

/* Turns a tree into s-rules and headers.
 *
 * elmo_encode() runs once for a group and does not depend on who sends, so a
 * new sender moves no s-rule.  elmo_headers() then runs for each sender.  An
 * s-rule always holds exactly its node's ports, whatever the encoding, so
 * headers from before and after a change can be in flight together.
 *
 * Thread-safety: as for the tree. */

#include "elmo/settings.h"
#include "elmo/tree.h"

struct ofpbuf;

/* Says whether the group may have an s-rule on leaf 'id', or on the spines of
 * pod 'id'.  This is only a question: the encoder may not take the s-rule. */
typedef bool elmo_has_room_cb(enum elmo_role, unsigned int id, void *aux);

/* Sets the 'rule' of each node of 'tree', and its 'n_s_rules'.  Encoding the
 * tree again with room for just the s-rules that it took gives the same
 * result.  A budget below elmo_least_budget() is raised to it. */
void elmo_encode(struct elmo_tree *tree, const struct elmo_settings *,
                 elmo_has_room_cb *, void *aux);

/* Appends to 'headers' the header of each copy that the host at 'sender' must
 * send, back to back, and returns how many there are.  That is 0 if no other
 * host receives, and above 1 if the tree is split. */
size_t elmo_headers(const struct elmo_tree *, struct elmo_place sender,
                    struct ofpbuf *headers);

#define ELMO_MULTIPATH (-1)

/* One way up from a sender, and the part of a tree to serve by it. */
struct elmo_route {
    int leaf_up; /* An up port, or ELMO_MULTIPATH. */
    int spine_up;

    bool hosts; /* It serves the other hosts on the sender's leaf. */

    /* For each of the tree's 'pods', the down ports to serve.  Null stands for
     * all.  A plain pod cannot be told which, and serves all or none. */
    const struct elmo_ports *leaves;
};

/* Like elmo_headers(), for just 'route'.  Unless that is the whole tree by
 * multipath, the topology's 'route_size' must be above 0 and cover its up
 * ports.  No leaf with receivers gets a copy unless it is in the route. */
size_t elmo_route_headers(const struct elmo_tree *, struct elmo_place sender,
                          const struct elmo_route *route,
                          struct ofpbuf *headers);

/* Returns the smallest budget with which every tree can be encoded. */
size_t elmo_least_budget(enum elmo_encoding, const struct elmo_topology *);

/* Returns the same for a header that names its way up.  Such a header may be
 * this long even if the budget is less. */
size_t elmo_least_room(enum elmo_encoding, const struct elmo_topology *);

#endif /* elmo/encode.h */
