/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SIM_S_RULES_H
#define SIM_S_RULES_H 1

/* How full the switches' s-rule tables are.  All spines of a pod hold the same
 * s-rules, so they have one table between them.
 *
 * Thread-safety: the tables belong to one thread. */

#include "elmo/encode.h"
#include "fabric.h"
#include "report.h"

struct s_rules {
    const struct fabric *fabric;
    const struct elmo_settings *settings;
    uint64_t *used; /* Indexed by s_rules_table(). */
};

void s_rules_init(struct s_rules *, const struct fabric *,
                  const struct elmo_settings *);
void s_rules_destroy(struct s_rules *);

/* Returns the number of the table of leaf 'id' or of the spines of pod 'id'.
 */
static inline size_t
s_rules_table(enum elmo_role role, unsigned int id)
{
    return role == ELMO_LEAF ? ELMO_MAX_PORTS + id : id;
}

static inline size_t
s_rules_n_tables(const struct fabric *fabric)
{
    return s_rules_table(ELMO_LEAF, fabric->topology.n_leaves);
}

/* Makes 'tree' the encoded tree to the 'n' 'receivers', and enters its s-rules
 * in the tables. */
void s_rules_install(struct s_rules *, struct elmo_tree *tree,
                     const struct elmo_place receivers[], size_t n);

/* Gives back the s-rules of 'tree'. */
void s_rules_release(struct s_rules *, const struct elmo_tree *tree);

/* Calls 'cb' with each table in which 'tree' has an s-rule. */
void s_rules_visit(const struct elmo_tree *tree,
                   void (*cb)(size_t table, void *aux), void *aux);

/* Adds 'counts', which has one for each table, once for each real switch. */
void s_rules_tally(const struct fabric *, const uint64_t counts[],
                   struct tally *leaves, struct tally *spines);

void s_rules_report(const struct s_rules *, struct report *);

#endif /* sim/s-rules.h */
