/* SPDX-License-Identifier: Apache-2.0 */

/* The trees that elmo-ctl has installed, worked out again from the database.
 */

#include <config.h>

#include "cli.h"
#include "elmo-ctl/fabric.h"
#include "elmo-ctl/plan.h"

/* The leaves' ids and the pods' numbers that have an s-rule, by role. */
struct stored_s_rules {
    const int64_t *ids[ELMO_CORE];
    size_t n[ELMO_CORE];
};

/* With room for just the s-rules that elmo-ctl stored, the encoder makes the
 * same choices as it did there. */
static bool
has_stored_s_rule(enum elmo_role role, unsigned int id, void *stored_)
{
    const struct stored_s_rules *stored = stored_;
    size_t n = stored->n[role];

    while (n && stored->ids[role][n - 1] != id) {
        n--;
    }
    return n > 0;
}

void
load_group_plan(struct plan *plan, const struct fabric *fabric,
                const struct elmorec_group *group)
{
    struct stored_s_rules stored = {
        {group->s_rule_leaves, group->s_rule_pods},
        {group->n_s_rule_leaves, group->n_s_rule_pods},
    };

    free(plan_load(plan, fabric, group));
    elmo_encode(plan->tree, &fabric->settings, has_stored_s_rule, &stored);
}

void
load_flood_plan(struct ctl_context *ctx, struct plan *plan,
                const struct fabric *fabric,
                const struct elmorec_tenant *tenant)
{
    struct stored_s_rules stored = {
        {tenant->s_rule_leaves, tenant->s_rule_pods},
        {tenant->n_s_rule_leaves, tenant->n_s_rule_pods},
    };

    plan_load_tenant(plan, fabric, tenant, cli_cast(ctx)->tenant_ports);
    elmo_encode(plan->tree, &fabric->settings, has_stored_s_rule, &stored);
}

const char *
node_rule_name(const struct elmo_node *node)
{
    return node->floods ? "flood" : elmo_rule_name(node->rule);
}
