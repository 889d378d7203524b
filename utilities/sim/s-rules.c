/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "s-rules.h"

#include "util.h"

void
s_rules_init(struct s_rules *s, const struct fabric *fabric,
             const struct elmo_settings *settings)
{
    *s = (struct s_rules){
        .fabric = fabric,
        .settings = settings,
        .used = xcalloc(s_rules_n_tables(fabric), sizeof *s->used),
    };
}

void
s_rules_destroy(struct s_rules *s)
{
    free(s->used);
}

void
s_rules_visit(const struct elmo_tree *tree,
              void (*cb)(size_t table, void *aux), void *aux)
{
    if (!tree->n_s_rules) {
        return;
    }
    for (size_t i = 0; i < tree->n_pods; i++) {
        if (tree->pods[i].rule == ELMO_BY_S_RULE) {
            cb(s_rules_table(ELMO_SPINE, tree->pods[i].id), aux);
        }
    }
    for (size_t i = 0; i < tree->n_leaves; i++) {
        if (tree->leaves[i].rule == ELMO_BY_S_RULE) {
            cb(s_rules_table(ELMO_LEAF, tree->leaves[i].id), aux);
        }
    }
}

static bool
has_room(enum elmo_role role, unsigned int id, void *s_)
{
    const struct s_rules *s = s_;

    return s->used[s_rules_table(role, id)] < s->settings->s_rule_capacity;
}

static void
take(size_t table, void *used)
{
    ((uint64_t *) used)[table]++;
}

static void
give_back(size_t table, void *used_)
{
    uint64_t *used = used_;

    ovs_assert(used[table]);
    used[table]--;
}

void
s_rules_install(struct s_rules *s, struct elmo_tree *tree,
                const struct elmo_place receivers[], size_t n)
{
    elmo_tree_build(tree, &s->fabric->topology, receivers, n);
    elmo_encode(tree, s->settings, has_room, s);
    s_rules_visit(tree, take, s->used);
}

void
s_rules_release(struct s_rules *s, const struct elmo_tree *tree)
{
    s_rules_visit(tree, give_back, s->used);
}

void
s_rules_tally(const struct fabric *f, const uint64_t counts[],
              struct tally *leaves, struct tally *spines)
{
    for (size_t id = 0; id < f->topology.n_leaves; id++) {
        tally_add(leaves, counts[s_rules_table(ELMO_LEAF, id)]);
    }
    for (size_t pod = 0; pod < f->topology.core_width; pod++) {
        for (size_t i = 0; i < f->spines[pod]; i++) {
            tally_add(spines, counts[s_rules_table(ELMO_SPINE, pod)]);
        }
    }
}

void
s_rules_report(const struct s_rules *s, struct report *r)
{
    struct tally leaves = {0}, spines = {0};

    s_rules_tally(s->fabric, s->used, &leaves, &spines);
    report_line(r, "s-rules on a leaf");
    report_tally(r, "s_rules.leaf_", &leaves);
    report_line(r, "s-rules on a spine");
    report_tally(r, "s_rules.spine_", &spines);
}
