/* SPDX-License-Identifier: Apache-2.0 */

/* The shared encoding: the paper's Algorithm 1, under a byte budget. */

#include <config.h>

#include "elmo/encode-private.h"
#include "util.h"

/* One layer of a tree while it is being clustered. */
struct clustering {
    const struct elmo_job *job;
    enum elmo_role role;
    struct elmo_layer_format format;
    unsigned int max_rules;    /* Hmax. */
    unsigned int max_switches; /* Kmax. */

    struct elmo_node **left; /* The nodes that have no rule yet. */
    size_t n_left;
    unsigned int smallest; /* None of them has fewer ports. */
};

/* Returns how many ports 'node' has that 'ports' lacks.  This is the encoder's
 * inner loop, so it spares narrow switches the other words, and it counts with
 * count_1bits(), which stays fast on a CPU without an instruction for it. */
static inline unsigned int
count_added(const struct elmo_node *node, const struct elmo_ports *ports,
            unsigned int width)
{
    unsigned int n = count_1bits(node->ports.words[0] & ~ports->words[0]);

    for (unsigned int i = 1; i * 64 < width; i++) {
        n += count_1bits(node->ports.words[i] & ~ports->words[i]);
    }
    return n;
}

/* Moves to 'c->left[i]' the first node, from there on, that adds the fewest
 * ports to 'ports'. */
static void
pull_nearest(struct clustering *c, size_t i, const struct elmo_ports *ports)
{
    /* Nodes only ever leave, so no rule starts smaller than the last one. */
    unsigned int least = i ? 0 : c->smallest;
    unsigned int fewest = UINT_MAX;
    size_t best = i;

    for (size_t j = i; j < c->n_left && fewest > least; j++) {
        unsigned int n = count_added(c->left[j], ports, c->format.width);

        if (n < fewest) {
            fewest = n;
            best = j;
        }
    }
    if (!i) {
        c->smallest = fewest;
    }

    struct elmo_node *node = c->left[best];
    c->left[best] = c->left[i];
    c->left[i] = node;
}

/* Writes a p-rule for up to 'k' of the nodes that are left.
 *
 * The greedy min-k-union for a smaller k is a prefix of the one for 'k', and
 * redundancy only grows along it.  So stopping at the first node that breaks R
 * is the same as trying 'k', then fewer. */
static void
write_p_rule(struct clustering *c, unsigned int k, struct elmo_writer *w)
{
    struct elmo_ports ports = ELMO_NO_PORTS;
    uint16_t ids[ELMO_MAX_RULE_IDS];
    unsigned int n_wanted = 0;
    unsigned int n;

    for (n = 0; n < k; n++) {
        pull_nearest(c, n, &ports);

        struct elmo_ports wider = c->left[n]->ports;
        n_wanted += elmo_ports_count(&wider);
        elmo_ports_unite(&wider, &ports);
        if ((n + 1) * elmo_ports_count(&wider) - n_wanted
            > c->job->settings->redundancy) {
            break;
        }
        ports = wider;
        ids[n] = c->left[n]->id;
    }
    elmo_write_p_rule(w, &c->format, &ports, ids, n);
    c->left += n;
    c->n_left -= n;
}

/* Returns how many nodes the next p-rule should try for, with 'n_rules' rules
 * and 'room' bytes to go, or 0 if there can be no more p-rules. */
static unsigned int
rule_target(const struct clustering *c, unsigned int n_rules, size_t room)
{
    size_t full_rules = room / elmo_p_rule_size(&c->format, c->max_switches);

    if (!n_rules) {
        return 0;
    }
    n_rules = MAX(1, MIN(n_rules, full_rules));

    unsigned int k = MIN(c->max_switches, DIV_ROUND_UP(c->n_left, n_rules));
    while (k && elmo_p_rule_size(&c->format, k) > room) {
        k--;
    }
    return k;
}

/* Writes p-rules for as many nodes as fit in 'room' bytes.  Unless each node
 * can have its own, keeps room for a default p-rule. */
static void
write_p_rules(struct clustering *c, size_t room, struct elmo_writer *w)
{
    if (c->n_left <= c->max_rules
        && c->n_left * elmo_p_rule_size(&c->format, 1) <= room) {
        for (; c->n_left; c->n_left--) {
            const struct elmo_node *node = *c->left++;

            elmo_write_p_rule(w, &c->format, &node->ports, &node->id, 1);
        }
        return;
    }

    c->format.count_bits = elmo_bits_for(c->max_switches - 1);
    room -= elmo_bits_to_bytes(c->format.width);
    for (unsigned int n_rules = c->max_rules;; n_rules--) {
        unsigned int k = rule_target(c, n_rules, room - w->pos / 8);

        if (!k) {
            return;
        }
        write_p_rule(c, k, w);
    }
}

/* Gives the nodes that are left s-rules where there is room.  Returns the
 * default p-rule for the others. */
static struct elmo_ports
place_leftovers(const struct clustering *c)
{
    struct elmo_ports ports = ELMO_NO_PORTS;

    for (size_t i = 0; i < c->n_left; i++) {
        struct elmo_node *node = c->left[i];

        if (c->job->has_room(c->role, node->id, c->job->aux)) {
            node->rule = ELMO_BY_S_RULE;
            c->job->tree->n_s_rules++;
        } else {
            node->rule = ELMO_BY_DEFAULT;
            c->job->tree->wants_room = true;
            elmo_ports_unite(&ports, &node->ports);
        }
    }
    return ports;
}

/* Encodes the layer for 'role' into at most 'room' bytes at 'data', and
 * returns its size. */
static size_t
encode_layer(const struct elmo_job *job, enum elmo_role role, uint8_t *data,
             size_t room)
{
    const struct elmo_settings *s = job->settings;
    struct elmo_tree *tree = job->tree;
    bool is_leaf = role == ELMO_LEAF;
    struct elmo_node *nodes = is_leaf ? tree->leaves : tree->pods;
    size_t n = is_leaf ? tree->n_leaves : tree->n_pods;
    unsigned int id_mask = 1;
    size_t n_left = 0;

    /* Plain nodes have their rule already. */
    for (size_t i = 0; i < n; i++) {
        if (nodes[i].rule == ELMO_BY_P_RULE) {
            tree->order[n_left++] = &nodes[i];
            id_mask |= nodes[i].id;
        }
    }

    struct clustering c = {
        .job = job,
        .role = role,
        .format.width = is_leaf ? tree->leaf_width : tree->spine_width,
        .format.id_bits = elmo_bits_for(id_mask),
        .max_rules = is_leaf ? s->leaf_rules : s->spine_rules,
        .max_switches = s->rule_switches,
        .left = tree->order,
        .n_left = n_left,
    };
    struct elmo_writer rules = elmo_writer_init(data + ELMO_LAYER_OVERHEAD,
                                                room - ELMO_LAYER_OVERHEAD);
    write_p_rules(&c, room - ELMO_LAYER_OVERHEAD, &rules);

    struct elmo_writer front = elmo_writer_init(data, ELMO_LAYER_OVERHEAD);
    struct elmo_ports default_ports = place_leftovers(&c);
    bool has_default = !elmo_ports_is_empty(&default_ports);

    elmo_write_layer(&front, &c.format, rules.pos / 8, has_default);
    if (has_default) {
        elmo_write_bitmap(&rules, &default_ports, c.format.width);
    }
    return front.pos / 8 + elmo_bits_to_bytes(rules.pos);
}

/* Returns the size of a layer with nothing but a default p-rule. */
static size_t
least_layer(unsigned int width)
{
    return ELMO_LAYER_OVERHEAD + elmo_bits_to_bytes(width);
}

/* Returns the room that a spines' layer of 'width' must have in any case.
 * Part of a tree needs a p-rule of its own for each pod, with an id. */
static size_t
least_spine_layer(const struct elmo_topology *t, unsigned int width)
{
    return least_layer(width) + (t->route_size > 0);
}

size_t
elmo_shared_least_body(const struct elmo_topology *t)
{
    size_t size = elmo_upstream_size(t->leaf_width)
                  + elmo_upstream_size(t->spine_width) + t->route_size
                  + least_layer(t->leaf_width);

    if (t->core_width > 1) {
        size += elmo_core_size(t->core_width)
                + least_spine_layer(t, t->spine_width);
    }
    return size;
}

void
elmo_shared_encode(const struct elmo_job *job)
{
    struct elmo_tree *tree = job->tree;
    const struct elmo_topology *t = tree->topology;
    size_t room = elmo_body_budget(tree->budget)
                  - elmo_upstream_size(tree->leaf_width)
                  - elmo_upstream_size(tree->spine_width) - t->route_size;

    /* With one pod, no packet ever comes down from a core. */
    tree->spine_layer_size = 0;
    if (t->core_width > 1) {
        room -= elmo_core_size(elmo_ports_width(&tree->core));
        tree->spine_layer_size =
            encode_layer(job, ELMO_SPINE, tree->layers,
                         room - least_layer(tree->leaf_width));
        room -=
            MAX(tree->spine_layer_size,
                t->route_size ? least_spine_layer(t, tree->spine_width) : 0);
    }
    tree->spine_rules = job->settings->spine_rules;
    tree->leaf_layer_size = encode_layer(
        job, ELMO_LEAF, tree->layers + tree->spine_layer_size, room);
}

static void
write_bytes(struct elmo_writer *w, const uint8_t *data, size_t n)
{
    ovs_assert(w->pos + n * 8 <= w->end);
    memcpy(w->data + w->pos / 8, data, n);
    w->pos += n * 8;
}

static struct elmo_layer_format
exact_format(const struct elmo_tree *tree)
{
    return (struct elmo_layer_format){
        .width = tree->spine_width,
        .id_bits = elmo_bits_for(tree->pods[tree->n_pods - 1].id | 1),
    };
}

/* Writes a spines' layer with a p-rule for each of 'pods' alone. */
static void
write_exact_layer(struct elmo_writer *w, const struct elmo_view *view,
                  const struct elmo_ports *pods)
{
    struct elmo_layer_format format = exact_format(view->tree);

    elmo_write_layer(w, &format,
                     elmo_ports_count(pods) * elmo_p_rule_size(&format, 1),
                     false);
    ELMO_PORTS_FOR_EACH (id, pods) {
        const struct elmo_node *pod =
            elmo_tree_find(view->tree, ELMO_SPINE, id);
        struct elmo_ports ports = elmo_view_ports(view, pod);

        elmo_write_p_rule(w, &format, &ports, &pod->id, 1);
    }
}

static void
write_header(const struct elmo_view *view, struct ofpbuf *headers)
{
    const struct elmo_tree *tree = view->tree;
    struct elmo_writer w = elmo_start_header(tree->budget, headers);
    bool by_core = !elmo_ports_is_empty(&view->pods);

    elmo_write_way_up(&w, view->route, &view->hosts, &view->leaves,
                      &view->pods);
    if (by_core) {
        elmo_write_core(&w, &view->pods);
        if (view->route->leaves) {
            write_exact_layer(&w, view, &view->pods);
        } else {
            write_bytes(&w, tree->layers, tree->spine_layer_size);
        }
    }
    if (by_core || !elmo_ports_is_empty(&view->leaves)) {
        write_bytes(&w, tree->layers + tree->spine_layer_size,
                    tree->leaf_layer_size);
    }
    elmo_commit_header(tree, &w, headers);
}

/* Returns how many pods a header with an exact spines' layer can serve. */
static size_t
pods_per_header(const struct elmo_tree *tree)
{
    struct elmo_layer_format format = exact_format(tree);
    size_t room =
        elmo_body_budget(tree->budget) - elmo_upstream_size(tree->leaf_width)
        - elmo_upstream_size(tree->spine_width) - tree->topology->route_size
        - elmo_core_size(elmo_ports_width(&tree->core)) - ELMO_LAYER_OVERHEAD
        - tree->leaf_layer_size;

    return MIN(room / elmo_p_rule_size(&format, 1), MAX(tree->spine_rules, 1));
}

size_t
elmo_shared_headers(const struct elmo_view *view, struct ofpbuf *headers)
{
    if (!view->route->leaves || elmo_ports_is_empty(&view->pods)) {
        write_header(view, headers);
        return 1;
    }

    size_t most = pods_per_header(view->tree), n = 0;
    struct elmo_ports left = view->pods;
    struct elmo_view part = *view;

    ovs_assert(most);
    for (; !elmo_ports_is_empty(&left); n++) {
        part.pods = ELMO_NO_PORTS;
        for (size_t i = 0; i < most && !elmo_ports_is_empty(&left); i++) {
            unsigned int pod = elmo_ports_next(&left, 0);

            elmo_ports_add(&part.pods, pod);
            elmo_ports_remove(&left, pod);
        }
        write_header(&part, headers);
        part.hosts = part.leaves = ELMO_NO_PORTS;
    }
    return n;
}
