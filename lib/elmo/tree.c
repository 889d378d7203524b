/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo/tree.h"

#include "util.h"

struct elmo_tree *
elmo_tree_create(void)
{
    return xzalloc(sizeof(struct elmo_tree));
}

static void
free_space(struct elmo_tree *tree)
{
    free(tree->leaves);
    free(tree->order);
    free(tree->by_leaf);
}

void
elmo_tree_destroy(struct elmo_tree *tree)
{
    if (tree) {
        free_space(tree);
        free(tree);
    }
}

static void
reserve_space(struct elmo_tree *tree, size_t n_leaves)
{
    if (n_leaves > tree->allocated) {
        free_space(tree);
        tree->leaves = xcalloc(n_leaves, sizeof *tree->leaves);
        tree->order = xcalloc(n_leaves, sizeof *tree->order);
        tree->by_leaf = xcalloc(n_leaves, sizeof *tree->by_leaf);
        tree->allocated = n_leaves;
    }
}

/* Makes 'node' of the gathered '*ports', and empties those. */
static void
take_node(struct elmo_node *node, unsigned int id, struct elmo_ports *ports)
{
    *node = (struct elmo_node){
        .ports = *ports,
        .rule = ELMO_BY_P_RULE,
        .id = id,
    };
    *ports = ELMO_NO_PORTS;
}

static void
take_pod(struct elmo_tree *tree, unsigned int number)
{
    struct elmo_node *pod = &tree->pods[tree->n_pods++];
    struct elmo_ports all = ELMO_NO_PORTS;

    take_node(pod, number, &tree->by_pod[number]);
    pod->first = tree->n_leaves;
    ELMO_PORTS_FOR_EACH (bit, &pod->ports) {
        uint16_t id = tree->topology->ids[number][bit];

        elmo_ports_unite(&all, &tree->by_leaf[id]);
        take_node(&tree->leaves[tree->n_leaves++], id, &tree->by_leaf[id]);
    }
    pod->end = tree->n_leaves;
    pod->leaf_width = elmo_ports_width(&all);

    tree->leaf_width = MAX(tree->leaf_width, pod->leaf_width);
    tree->spine_width = MAX(tree->spine_width, elmo_ports_width(&pod->ports));
}

void
elmo_tree_build(struct elmo_tree *tree, const struct elmo_topology *topology,
                const struct elmo_place receivers[], size_t n)
{
    reserve_space(tree, topology->n_leaves);
    tree->topology = topology;
    tree->core = ELMO_NO_PORTS;
    tree->n_pods = tree->n_leaves = tree->n_s_rules = 0;
    tree->leaf_width = tree->spine_width = 0;

    for (const struct elmo_place *r = receivers; n--; r++) {
        const struct elmo_position *leaf = &topology->leaves[r->leaf];

        ovs_assert(leaf->exists && r->port < ELMO_MAX_PORTS);
        elmo_ports_add(&tree->by_leaf[r->leaf], r->port);
        elmo_ports_add(&tree->by_pod[leaf->pod], leaf->bit);
        elmo_ports_add(&tree->core, leaf->pod);
    }
    ELMO_PORTS_FOR_EACH (number, &tree->core) {
        take_pod(tree, number);
    }
}

/* Returns the node for 'port' of 'ports', given one in 'nodes' for each. */
static const struct elmo_node *
node_on(const struct elmo_node nodes[], const struct elmo_ports *ports,
        unsigned int port)
{
    struct elmo_ports below = ELMO_NO_PORTS;

    if (!elmo_ports_contains(ports, port)) {
        return NULL;
    }
    elmo_ports_invert(&below, port);
    elmo_ports_intersect(&below, ports);
    return &nodes[elmo_ports_count(&below)];
}

const struct elmo_node *
elmo_tree_find(const struct elmo_tree *tree, enum elmo_role role,
               unsigned int id)
{
    if (role == ELMO_SPINE) {
        return node_on(tree->pods, &tree->core, id);
    }

    const struct elmo_position *leaf = &tree->topology->leaves[id];
    const struct elmo_node *pod =
        role == ELMO_LEAF && leaf->exists
            ? node_on(tree->pods, &tree->core, leaf->pod)
            : NULL;
    return pod ? node_on(&tree->leaves[pod->first], &pod->ports, leaf->bit)
               : NULL;
}
