/* SPDX-License-Identifier: Apache-2.0 */

/* The nested encoding: the exact tree, with s-rules or split copies for what
 * does not fit. */

#include <config.h>

#include "elmo/encode-private.h"
#include "util.h"

#define WIDTH_SIZE 1 /* Bytes that elmo_write_width() takes. */

static unsigned int
leaf_bits(const struct elmo_node *leaf, const struct elmo_node *pod)
{
    return leaf->rule == ELMO_BY_S_RULE
               ? ELMO_S_RULE_BITS
               : elmo_port_set_bits(elmo_ports_count(&leaf->ports),
                                    pod->leaf_width);
}

/* Returns the size of a pod block that has 'n' of 'width' leaves, whose port
 * sets come to 'leaves_bits'. */
static size_t
pod_block_size(unsigned int n, unsigned int width, size_t leaves_bits)
{
    return 2 * WIDTH_SIZE
           + elmo_bits_to_bytes(elmo_port_set_bits(n, width) + leaves_bits);
}

/* Returns what the same leaves add to an up spine's rule. */
static size_t
home_pod_size(unsigned int width, size_t leaves_bits)
{
    return elmo_bits_to_bytes(width) + WIDTH_SIZE
           + elmo_bits_to_bytes(leaves_bits);
}

/* Returns the size of a core block for 'n' of 'width' pods, less theirs. */
static size_t
core_front_size(unsigned int n, unsigned int width)
{
    return WIDTH_SIZE + elmo_bits_to_bytes(elmo_port_set_bits(n, width));
}

size_t
elmo_nested_least_body(const struct elmo_topology *t)
{
    /* A split can go as far as a copy for each leaf. */
    size_t bits = ELMO_S_RULE_BITS + t->leaf_width;
    size_t size = home_pod_size(t->spine_width, bits);

    if (t->core_width > 1) {
        size_t block = pod_block_size(1, t->spine_width, bits);

        size = MAX(size, core_front_size(1, t->core_width)
                             + elmo_pod_length_size(block) + block);
    }
    return 2 * elmo_upstream_size(0) + size;
}

/* Choosing s-rules. */

struct costs {
    const struct elmo_job *job;
    size_t leaves_bits[ELMO_MAX_PORTS]; /* Indexed like the tree's 'pods'. */
};

/* Returns the bytes that the 'i'th pod takes in a core block. */
static size_t
pod_cost(const struct costs *c, size_t i)
{
    const struct elmo_node *pod = &c->job->tree->pods[i];
    size_t size =
        pod->rule == ELMO_BY_S_RULE
            ? 0
            : pod_block_size(pod->end - pod->first,
                             elmo_ports_width(&pod->ports), c->leaves_bits[i]);

    return elmo_pod_length_size(size) + size;
}

/* Returns true if one header holds the whole tree, wherever the sender is. */
static bool
fits_any_sender(const struct costs *c)
{
    const struct elmo_tree *tree = c->job->tree;
    unsigned int width = elmo_ports_width(&tree->core);
    size_t n = tree->n_pods;
    size_t blocks = 0;

    for (size_t i = 0; i < n; i++) {
        blocks += pod_cost(c, i);
    }

    /* A sender in a pod without receivers, then one in each pod with some. */
    size_t worst = n < tree->topology->core_width
                       ? core_front_size(n, width) + blocks
                       : 0;
    for (size_t i = 0; i < n; i++) {
        const struct elmo_node *pod = &tree->pods[i];
        size_t size =
            elmo_bits_to_bytes(pod->leaf_width)
            + home_pod_size(elmo_ports_width(&pod->ports), c->leaves_bits[i]);

        if (n > 1) {
            size += core_front_size(n - 1, width) + blocks - pod_cost(c, i);
        }
        worst = MAX(worst, size);
    }
    return 2 * elmo_upstream_size(0) + worst <= elmo_body_budget(tree->budget);
}

static void
take_s_rule(const struct costs *c, struct elmo_node *node)
{
    if (node->rule != ELMO_BY_S_RULE) {
        node->rule = ELMO_BY_S_RULE;
        c->job->tree->n_s_rules++;
    }
}

/* A node that an s-rule would take out of the header. */
struct candidate {
    uint32_t saving;
    uint32_t pod;  /* Index in the tree's 'pods'. */
    uint32_t leaf; /* Index in the tree's 'leaves'; a pod's first. */
};

static int
compare_candidates(const void *a_, const void *b_)
{
    const struct candidate *a = a_, *b = b_;

    if (a->saving != b->saving) {
        return a->saving > b->saving ? -1 : 1;
    }
    return a->leaf < b->leaf ? -1 : a->leaf > b->leaf;
}

/* Moves leaves to s-rules, costliest first.  Returns true once the tree fits.
 */
static bool
move_leaves(struct costs *c, struct candidate list[])
{
    const struct elmo_job *job = c->job;
    struct elmo_tree *tree = job->tree;
    size_t n = 0;

    for (size_t i = 0; i < tree->n_pods; i++) {
        const struct elmo_node *pod = &tree->pods[i];

        for (size_t j = pod->first; j < pod->end; j++) {
            const struct elmo_node *leaf = &tree->leaves[j];
            unsigned int saving = leaf_bits(leaf, pod) - ELMO_S_RULE_BITS;

            if (saving && job->has_room(ELMO_LEAF, leaf->id, job->aux)) {
                list[n++] = (struct candidate){saving, i, j};
            }
        }
    }
    qsort(list, n, sizeof *list, compare_candidates);

    for (size_t i = 0; i < n; i++) {
        take_s_rule(c, &tree->leaves[list[i].leaf]);
        c->leaves_bits[list[i].pod] -= list[i].saving;
        if (fits_any_sender(c)) {
            return true;
        }
    }
    return false;
}

/* A spine's s-rule sends no blocks on, so each of its leaves needs one too. */
static bool
pod_has_room(const struct elmo_job *job, const struct elmo_node *pod)
{
    for (size_t i = pod->first; i < pod->end; i++) {
        if (!job->has_room(ELMO_LEAF, job->tree->leaves[i].id, job->aux)) {
            return false;
        }
    }
    return job->has_room(ELMO_SPINE, pod->id, job->aux);
}

/* Moves whole pods to s-rules, costliest first, until the tree fits. */
static void
move_pods(struct costs *c, struct candidate list[])
{
    struct elmo_tree *tree = c->job->tree;
    size_t n = 0;

    for (size_t i = 0; i < tree->n_pods; i++) {
        if (pod_has_room(c->job, &tree->pods[i])) {
            list[n++] =
                (struct candidate){pod_cost(c, i), i, tree->pods[i].first};
        }
    }
    qsort(list, n, sizeof *list, compare_candidates);

    for (size_t i = 0; i < n && !fits_any_sender(c); i++) {
        struct elmo_node *pod = &tree->pods[list[i].pod];

        take_s_rule(c, pod);
        for (size_t j = pod->first; j < pod->end; j++) {
            take_s_rule(c, &tree->leaves[j]);
        }
    }
}

void
elmo_nested_encode(const struct elmo_job *job)
{
    struct elmo_tree *tree = job->tree;

    if (job->settings->overflow == ELMO_OVERFLOW_SPLIT) {
        return;
    }

    struct costs c = {.job = job};
    for (size_t i = 0; i < tree->n_pods; i++) {
        const struct elmo_node *pod = &tree->pods[i];

        for (size_t j = pod->first; j < pod->end; j++) {
            c.leaves_bits[i] += leaf_bits(&tree->leaves[j], pod);
        }
    }
    if (fits_any_sender(&c)) {
        return;
    }

    struct candidate *list = xmalloc(tree->n_leaves * sizeof *list);
    if (!move_leaves(&c, list) && tree->topology->core_width > 1) {
        move_pods(&c, list);
    }
    tree->wants_room |= !fits_any_sender(&c);
    free(list);
}

/* Writing headers. */

/* The share of a tree that one copy serves: the leaves from 'first' up to but
 * not including 'end', and the hosts on the sender's leaf if 'has_hosts'.  A
 * pod with an s-rule cannot be divided, so it goes with its first leaf. */
struct share {
    const struct elmo_view *view;
    size_t first;
    size_t end;
    bool has_hosts;
};

/* Returns the bits of the leaves of 'pod' that are in 'share'. */
static struct elmo_ports
leaves_in(const struct share *share, const struct elmo_node *pod)
{
    const struct elmo_tree *tree = share->view->tree;
    struct elmo_ports served = elmo_view_ports(share->view, pod);
    struct elmo_ports bits = ELMO_NO_PORTS;

    if (share->first <= pod->first && pod->end <= share->end) {
        return served;
    }
    for (size_t i = MAX(share->first, pod->first);
         i < MIN(share->end, pod->end); i++) {
        elmo_ports_add(&bits, tree->topology->leaves[tree->leaves[i].id].bit);
    }
    elmo_ports_intersect(&bits, &served);
    return bits;
}

/* A route that serves part of a pod must overrule its s-rule with a block. */
static bool
uses_s_rule(const struct elmo_view *view, const struct elmo_node *pod)
{
    if (pod->rule != ELMO_BY_S_RULE) {
        return false;
    }

    struct elmo_ports served = elmo_view_ports(view, pod);
    return elmo_ports_count(&served) == pod->end - pod->first
           || elmo_ports_contains(&view->tree->topology->plain_pods, pod->id);
}

static bool
has_pod(const struct share *share, const struct elmo_node *pod)
{
    if (!elmo_ports_contains(&share->view->pods, pod->id)) {
        return false;
    }
    if (uses_s_rule(share->view, pod)) {
        return share->first <= pod->first && pod->first < share->end;
    }

    struct elmo_ports bits = leaves_in(share, pod);
    return !elmo_ports_is_empty(&bits);
}

/* Writes the port sets of the leaves of 'pod' that are on 'bits'. */
static void
write_leaves(struct elmo_writer *w, const struct elmo_tree *tree,
             const struct elmo_node *pod, const struct elmo_ports *bits)
{
    for (size_t i = pod->first; i < pod->end; i++) {
        const struct elmo_node *leaf = &tree->leaves[i];

        if (elmo_ports_contains(bits, tree->topology->leaves[leaf->id].bit)) {
            elmo_write_port_set(w,
                                leaf->rule == ELMO_BY_S_RULE ? &ELMO_NO_PORTS
                                                             : &leaf->ports,
                                pod->leaf_width);
        }
    }
    elmo_write_padding(w);
}

static void
write_pod(struct elmo_writer *w, const struct share *share,
          const struct elmo_node *pod)
{
    const struct elmo_tree *tree = share->view->tree;

    if (uses_s_rule(share->view, pod)) {
        elmo_write_pod_length(w, 0);
        return;
    }

    struct elmo_ports bits = leaves_in(share, pod);
    unsigned int width = elmo_ports_width(&pod->ports);
    size_t leaves_bits = 0;

    for (size_t i = pod->first; i < pod->end; i++) {
        const struct elmo_node *leaf = &tree->leaves[i];

        if (elmo_ports_contains(&bits, tree->topology->leaves[leaf->id].bit)) {
            leaves_bits += leaf_bits(leaf, pod);
        }
    }
    elmo_write_pod_length(
        w, pod_block_size(elmo_ports_count(&bits), width, leaves_bits));
    elmo_write_width(w, width);
    elmo_write_width(w, pod->leaf_width);
    elmo_write_port_set(w, &bits, width);
    write_leaves(w, tree, pod, &bits);
}

static void
write_core(struct elmo_writer *w, const struct share *share,
           const struct elmo_ports *pods)
{
    const struct elmo_tree *tree = share->view->tree;
    unsigned int width = elmo_ports_width(&tree->core);

    elmo_write_width(w, width);
    elmo_write_port_set(w, pods, width);
    elmo_write_padding(w);
    for (size_t i = 0; i < tree->n_pods; i++) {
        if (elmo_ports_contains(pods, tree->pods[i].id)) {
            write_pod(w, share, &tree->pods[i]);
        }
    }
}

/* Writes the body for 'share' over whatever 'w' holds.  Returns true if it
 * fits. */
static bool
write_share(struct elmo_writer *w, const struct share *share)
{
    const struct elmo_view *view = share->view;
    const struct elmo_tree *tree = view->tree;
    const struct elmo_node *home = NULL;
    struct elmo_ports leaves = ELMO_NO_PORTS;
    struct elmo_ports pods = ELMO_NO_PORTS;

    for (size_t i = 0; i < tree->n_pods; i++) {
        const struct elmo_node *pod = &tree->pods[i];

        if (has_pod(share, pod)) {
            elmo_ports_add(&pods, pod->id);
        } else if (pod->id == view->position.pod) {
            home = pod;
            leaves = leaves_in(share, pod);
            elmo_ports_intersect(&leaves, &view->leaves);
        }
    }

    w->pos = 0;
    elmo_write_way_up(w, view->route,
                      share->has_hosts ? &view->hosts : &ELMO_NO_PORTS,
                      &leaves, &pods);
    if (home && !elmo_ports_is_empty(&leaves)) {
        elmo_write_width(w, home->leaf_width);
        write_leaves(w, tree, home, &leaves);
    }
    if (!elmo_ports_is_empty(&pods)) {
        write_core(w, share, &pods);
    }
    return w->pos <= w->end;
}

/* Writes 'share', after cutting leaves off its end until it fits. */
static void
write_what_fits(struct elmo_writer *w, struct share *share)
{
    if (write_share(w, share)) {
        return;
    }

    /* The least budget holds the sender's leaf, or any one other. */
    size_t good = share->first + !share->has_hosts;
    for (size_t bad = share->end; bad - good > 1;) {
        share->end = good + (bad - good) / 2;
        *(write_share(w, share) ? &good : &bad) = share->end;
    }
    share->end = good;
    write_share(w, share);
}

size_t
elmo_nested_headers(const struct elmo_view *view, struct ofpbuf *headers)
{
    const struct elmo_tree *tree = view->tree;
    struct share share = {.view = view, .has_hosts = true};
    size_t budget = tree->budget;
    size_t n = 0;

    if (view->route->leaf_up != ELMO_MULTIPATH
        || view->route->spine_up != ELMO_MULTIPATH) {
        budget = MAX(budget, elmo_least_room(ELMO_NESTED, tree->topology));
    }
    while (share.first < tree->n_leaves) {
        struct elmo_writer w = elmo_start_header(budget, headers);

        share.end = tree->n_leaves;
        write_what_fits(&w, &share);

        /* A lone upstream rule without ports reaches nobody. */
        if (w.pos / 8 > elmo_upstream_size(0)) {
            elmo_commit_header(tree, &w, headers);
            n++;
        }
        share.first = share.end;
        share.has_hosts = false;
    }
    return n;
}
