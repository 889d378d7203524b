/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo/encode-private.h"
#include "openvswitch/ofpbuf.h"
#include "util.h"

size_t
elmo_least_budget(enum elmo_encoding encoding, const struct elmo_topology *t)
{
    return elmo_header_size(encoding == ELMO_NESTED
                                ? elmo_nested_least_body(t)
                                : elmo_shared_least_body(t));
}

size_t
elmo_least_room(enum elmo_encoding encoding, const struct elmo_topology *t)
{
    return encoding == ELMO_NESTED
               ? elmo_header_size(elmo_nested_least_body(t) + t->route_size)
               : elmo_least_budget(encoding, t);
}

static void
reset_rules(struct elmo_node nodes[], size_t n)
{
    for (size_t i = 0; i < n; i++) {
        nodes[i].rule = ELMO_BY_P_RULE;
        nodes[i].floods = false;
    }
}

static void
make_plain(const struct elmo_job *job, enum elmo_role role,
           struct elmo_node *node)
{
    node->rule = ELMO_BY_S_RULE;
    node->floods = !job->has_room(role, node->id, job->aux);
    job->tree->n_s_rules += !node->floods;
    job->tree->wants_room |= node->floods;
}

/* A switch that gets no header has no use for a p-rule. */
static void
place_plain_nodes(const struct elmo_job *job)
{
    struct elmo_tree *tree = job->tree;
    const struct elmo_topology *t = tree->topology;

    for (size_t i = 0; i < tree->n_pods; i++) {
        if (elmo_ports_contains(&t->plain_pods, tree->pods[i].id)) {
            make_plain(job, ELMO_SPINE, &tree->pods[i]);
        }
    }
    for (size_t i = 0; i < tree->n_leaves; i++) {
        if (t->leaves[tree->leaves[i].id].plain) {
            make_plain(job, ELMO_LEAF, &tree->leaves[i]);
        }
    }
}

void
elmo_encode(struct elmo_tree *tree, const struct elmo_settings *settings,
            elmo_has_room_cb *has_room, void *aux)
{
    struct elmo_job job = {tree, settings, has_room, aux};
    size_t budget = elmo_settings_budget(settings);
    size_t least = elmo_least_budget(settings->encoding, tree->topology);

    tree->encoding = settings->encoding;
    tree->budget = MAX(budget, least);
    tree->n_s_rules = 0;
    tree->wants_room = false;
    reset_rules(tree->pods, tree->n_pods);
    reset_rules(tree->leaves, tree->n_leaves);

    if (!tree->n_leaves) {
        return;
    }
    if (tree->topology->has_plain) {
        place_plain_nodes(&job);
    }
    if (tree->encoding == ELMO_NESTED) {
        elmo_nested_encode(&job);
    } else {
        elmo_shared_encode(&job);
    }
}

static struct elmo_view
make_view(const struct elmo_tree *tree, struct elmo_place sender,
          const struct elmo_route *route)
{
    struct elmo_position at = tree->topology->leaves[sender.leaf];
    const struct elmo_node *leaf =
        elmo_tree_find(tree, ELMO_LEAF, sender.leaf);
    const struct elmo_node *home = elmo_tree_find(tree, ELMO_SPINE, at.pod);
    struct elmo_view view = {tree, route, at, .pods = tree->core};

    if (leaf && route->hosts) {
        view.hosts = leaf->ports;
        elmo_ports_remove(&view.hosts, sender.port);
    }
    if (home) {
        view.leaves = elmo_view_ports(&view, home);
        elmo_ports_remove(&view.leaves, at.bit);
        elmo_ports_remove(&view.pods, at.pod);
    }
    for (size_t i = 0; route->leaves && i < tree->n_pods; i++) {
        struct elmo_ports ports = elmo_view_ports(&view, &tree->pods[i]);

        if (elmo_ports_is_empty(&ports)) {
            elmo_ports_remove(&view.pods, tree->pods[i].id);
        }
    }
    return view;
}

size_t
elmo_route_headers(const struct elmo_tree *tree, struct elmo_place sender,
                   const struct elmo_route *route, struct ofpbuf *headers)
{
    struct elmo_view view = make_view(tree, sender, route);

    if (elmo_ports_is_empty(&view.hosts) && elmo_ports_is_empty(&view.leaves)
        && elmo_ports_is_empty(&view.pods)) {
        return 0;
    }
    return tree->encoding == ELMO_NESTED ? elmo_nested_headers(&view, headers)
                                         : elmo_shared_headers(&view, headers);
}

size_t
elmo_headers(const struct elmo_tree *tree, struct elmo_place sender,
             struct ofpbuf *headers)
{
    static const struct elmo_route whole = {ELMO_MULTIPATH, ELMO_MULTIPATH,
                                            true, NULL};

    return elmo_route_headers(tree, sender, &whole, headers);
}

static void
write_upstream(struct elmo_writer *w, const struct elmo_ports *down,
               bool goes_up, int up_port)
{
    struct elmo_upstream rule = {
        .down = *down,
        .multipath = goes_up && up_port == ELMO_MULTIPATH,
    };

    if (goes_up && !rule.multipath) {
        elmo_ports_add(&rule.up, up_port);
    }
    elmo_write_upstream(w, &rule);
}

void
elmo_write_way_up(struct elmo_writer *w, const struct elmo_route *route,
                  const struct elmo_ports *hosts,
                  const struct elmo_ports *leaves,
                  const struct elmo_ports *pods)
{
    bool by_core = !elmo_ports_is_empty(pods);
    bool by_spine = by_core || !elmo_ports_is_empty(leaves);

    write_upstream(w, hosts, by_spine, route->leaf_up);
    if (by_spine) {
        write_upstream(w, leaves, by_core, route->spine_up);
    }
}

struct elmo_writer
elmo_start_header(size_t budget, struct ofpbuf *headers)
{
    ofpbuf_prealloc_tailroom(headers, budget);
    return elmo_writer_init((uint8_t *) ofpbuf_tail(headers) + ELMO_WORD_SIZE,
                            elmo_body_budget(budget));
}

void
elmo_commit_header(const struct elmo_tree *tree, const struct elmo_writer *w,
                   struct ofpbuf *headers)
{
    ovs_assert(w->pos <= w->end);
    headers->size += elmo_header_finish(ofpbuf_tail(headers), tree->encoding,
                                        ELMO_UP_LEAF, w->pos / 8);
}
