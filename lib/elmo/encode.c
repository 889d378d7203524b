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

static void
reset_rules(struct elmo_node nodes[], size_t n)
{
    for (size_t i = 0; i < n; i++) {
        nodes[i].rule = ELMO_BY_P_RULE;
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
    reset_rules(tree->pods, tree->n_pods);
    reset_rules(tree->leaves, tree->n_leaves);

    if (!tree->n_leaves) {
        return;
    }
    if (tree->encoding == ELMO_NESTED) {
        elmo_nested_encode(&job);
    } else {
        elmo_shared_encode(&job);
    }
}

/* Returns the ports of 'node', which may be null, without 'port'. */
static struct elmo_ports
other_ports(const struct elmo_node *node, unsigned int port)
{
    struct elmo_ports ports = node ? node->ports : ELMO_NO_PORTS;

    elmo_ports_remove(&ports, port);
    return ports;
}

size_t
elmo_headers(const struct elmo_tree *tree, struct elmo_place sender,
             struct ofpbuf *headers)
{
    struct elmo_position at = tree->topology->leaves[sender.leaf];
    struct elmo_view view = {
        .tree = tree,
        .position = at,
        .hosts = other_ports(elmo_tree_find(tree, ELMO_LEAF, sender.leaf),
                             sender.port),
        .leaves =
            other_ports(elmo_tree_find(tree, ELMO_SPINE, at.pod), at.bit),
        .pods = tree->core,
    };

    elmo_ports_remove(&view.pods, at.pod);
    if (elmo_ports_is_empty(&view.hosts) && elmo_ports_is_empty(&view.leaves)
        && elmo_ports_is_empty(&view.pods)) {
        return 0;
    }
    return tree->encoding == ELMO_NESTED ? elmo_nested_headers(&view, headers)
                                         : elmo_shared_headers(&view, headers);
}

void
elmo_write_way_up(struct elmo_writer *w, const struct elmo_ports *hosts,
                  const struct elmo_ports *leaves,
                  const struct elmo_ports *pods)
{
    struct elmo_upstream spine = {
        .down = *leaves,
        .multipath = !elmo_ports_is_empty(pods),
    };
    struct elmo_upstream leaf = {
        .down = *hosts,
        .multipath = spine.multipath || !elmo_ports_is_empty(leaves),
    };

    elmo_write_upstream(w, &leaf);
    if (leaf.multipath) {
        elmo_write_upstream(w, &spine);
    }
}

struct elmo_writer
elmo_start_header(const struct elmo_tree *tree, struct ofpbuf *headers)
{
    ofpbuf_prealloc_tailroom(headers, tree->budget);
    return elmo_writer_init((uint8_t *) ofpbuf_tail(headers) + ELMO_WORD_SIZE,
                            elmo_body_budget(tree));
}

void
elmo_commit_header(const struct elmo_tree *tree, const struct elmo_writer *w,
                   struct ofpbuf *headers)
{
    ovs_assert(w->pos <= w->end);
    headers->size += elmo_header_finish(ofpbuf_tail(headers), tree->encoding,
                                        ELMO_UP_LEAF, w->pos / 8);
}
