/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_TREE_H
#define ELMO_TREE_H 1

/* A group's downstream tree: the ports that lead to its receivers, at the
 * logical core, at each pod's logical spine and at each leaf.
 *
 * A tree is meant to be built again and again, for one group after another,
 * and allocates only when it meets a larger group or topology than before.
 *
 * Thread-safety: a tree belongs to one thread. */

#include "elmo/forward.h"
#include "elmo/topology.h"

/* A leaf, or a pod's spines. */
struct elmo_node {
    struct elmo_ports ports;
    enum elmo_rule rule; /* How it learns 'ports'.  elmo_encode() sets it. */
    uint16_t id;         /* The leaf's id or the pod's number. */

    /* It is plain, so its rule is ELMO_BY_S_RULE, but it has no room for one.
     * It sends the group to all its down ports. */
    bool floods;

    /* For a pod only. */
    uint16_t leaf_width; /* The widest of its leaves' 'ports'. */
    uint32_t first;      /* Its leaves are 'leaves[first]' ... */
    uint32_t end;        /* ... up to but not including 'leaves[end]'. */
};

static inline bool
elmo_node_has_s_rule(const struct elmo_node *node)
{
    return node->rule == ELMO_BY_S_RULE && !node->floods;
}

struct elmo_tree {
    const struct elmo_topology *topology;

    struct elmo_ports core;
    struct elmo_node pods[ELMO_MAX_PORTS]; /* In order of number. */
    size_t n_pods;
    struct elmo_node *leaves; /* In order of pod, then of bit. */
    size_t n_leaves;

    /* The widest of the leaves' and of the pods' 'ports'. */
    unsigned int leaf_width;
    unsigned int spine_width;

    /* Set by elmo_encode(). */
    enum elmo_encoding encoding;
    size_t budget;
    size_t n_s_rules; /* Without the nodes that flood. */
    bool wants_room;  /* More s-rules might save senders or links copies. */
    uint8_t layers[ELMO_MAX_HEADER]; /* Shared: the spines', the leaves'. */
    size_t spine_layer_size;
    size_t leaf_layer_size;
    unsigned int spine_rules; /* Shared: Hmax for the spines. */

    /* Working space for 'allocated' leaves.  The sets are empty at rest. */
    size_t allocated;
    struct elmo_node **order;
    struct elmo_ports *by_leaf;
    struct elmo_ports by_pod[ELMO_MAX_PORTS];
};

struct elmo_tree *elmo_tree_create(void);
void elmo_tree_destroy(struct elmo_tree *);

/* Makes 'tree' the tree to the 'n' hosts in 'receivers', which may be in any
 * order and may repeat.  Their leaves must be in 'topology', which must not
 * change while the tree is in use. */
void elmo_tree_build(struct elmo_tree *tree,
                     const struct elmo_topology *topology,
                     const struct elmo_place receivers[], size_t n);

/* Returns the node for leaf 'id' or for the spines of pod 'id', or null if the
 * tree does not pass there. */
const struct elmo_node *elmo_tree_find(const struct elmo_tree *,
                                       enum elmo_role, unsigned int id);

#endif /* elmo/tree.h */
