/* SPDX-License-Identifier: Apache-2.0 */

/* join, leave and the group-* commands. */

#include <config.h>

#include "cli.h"
#include "elmo-ctl/database.h"
#include "elmo-ctl/fabric.h"
#include "elmo-ctl/listener.h"
#include "elmo-ctl/plan.h"
#include "elmo-ctl/routes.h"
#include "packets.h"
#include "svec.h"

static void
canonical_address(const char *text, char canonical[INET6_ADDRSTRLEN])
{
    struct in6_addr address;
    char *error = parse_group_address(text, &address, canonical);

    if (error) {
        ctl_fatal("%s", error);
    }
}

/* Members. */

bool
has_port(struct elmorec_port *const ports[], size_t n,
         const struct elmorec_port *port)
{
    while (n--) {
        if (ports[n] == port) {
            return true;
        }
    }
    return false;
}

static bool
sends(const struct elmorec_group *group, const struct elmorec_port *port)
{
    return has_port(group->senders, group->n_senders, port);
}

static bool
receives(const struct elmorec_group *group, const struct elmorec_port *port)
{
    return has_port(group->receivers, group->n_receivers, port);
}

static const char *
learned_filter(const struct elmorec_group *group,
               const struct elmorec_port *port)
{
    for (size_t i = 0; i < group->n_listeners; i++) {
        if (group->key_listeners[i] == port) {
            return group->value_listeners[i];
        }
    }
    return NULL;
}

bool
port_sends(const struct elmorec_group *group, const struct elmorec_port *port)
{
    return sends(group, port)
           || has_port(group->talkers, group->n_talkers, port);
}

const char *
port_filter(const struct elmorec_group *group, const struct elmorec_port *port)
{
    if (port_is_router(port) || (group && receives(group, port))) {
        return FILTER_ALL;
    }
    return group ? learned_filter(group, port) : NULL;
}

char *
member_role(bool sender, const char *filter)
{
    const char *role = !sender ? "receiver" : !filter ? "sender" : "both";

    return filter && strcmp(filter, FILTER_ALL)
               ? xasprintf("%s %s", role, filter)
               : xstrdup(role);
}

struct elmorec_port **
toggle_port(struct elmorec_port *const old[], size_t *n,
            const struct elmorec_port *port)
{
    size_t n_old = *n;
    struct elmorec_port **ports = xcalloc(n_old + 1, sizeof *ports);

    *n = 0;
    for (size_t i = 0; i < n_old; i++) {
        if (old[i] != port) {
            ports[(*n)++] = old[i];
        }
    }
    if (*n == n_old) {
        ports[(*n)++] = CONST_CAST(struct elmorec_port *, port);
    }
    return ports;
}

static void
set_roles(const struct elmorec_group *group, const struct elmorec_port *port,
          bool sender, bool receiver)
{
    size_t n_senders = group->n_senders, n_receivers = group->n_receivers;
    struct elmorec_port **ports;

    if (sends(group, port) != sender) {
        ports = toggle_port(group->senders, &n_senders, port);
        elmorec_group_verify_senders(group);
        elmorec_group_set_senders(group, ports, n_senders);
        free(ports);
    }
    if (receives(group, port) != receiver) {
        ports = toggle_port(group->receivers, &n_receivers, port);
        elmorec_group_verify_receivers(group);
        elmorec_group_set_receivers(group, ports, n_receivers);
        free(ports);
    }
}

bool
leave_group(const struct elmorec_group *group, const struct elmorec_port *port)
{
    if (!sends(group, port) && !receives(group, port)) {
        return false;
    }
    set_roles(group, port, false, false);
    if (!group->n_senders && !group->n_receivers && !group->n_talkers
        && !group->n_listeners) {
        database_delete_group(group);
    }
    return true;
}

static void
join(struct ctl_context *ctx)
{
    const struct elmorec_tenant *tenant =
        find_tenant(ctx, ctx->argv[1], REQUIRED);
    char address[INET6_ADDRSTRLEN];

    canonical_address(ctx->argv[2], address);

    const struct elmorec_port *port =
        find_tenant_port(ctx, tenant, ctx->argv[3]);
    const char *role = ctx->argc > 4 ? ctx->argv[4] : "both";
    bool sender = !strcmp(role, "sender") || !strcmp(role, "both");
    bool receiver = !strcmp(role, "receiver") || !strcmp(role, "both");
    if (!sender && !receiver) {
        ctl_fatal("the role must be sender, receiver or both, not \"%s\"",
                  role);
    }
    if (port->host && !port->host->ovsdb) {
        if (!receiver) {
            ctl_fatal("port %s is on the unmanaged host %s, which can only "
                      "receive",
                      port->name, port->host->name);
        }
        sender = false;
    }

    const struct elmorec_group *group =
        find_group(ctx, tenant, address, OPTIONAL);
    if (!group) {
        group = elmorec_group_insert(ctx->txn);
        elmorec_group_set_tenant(group, tenant);
        elmorec_group_set_address(group, address);
    }
    set_roles(group, port, sender, receiver);
}

static void
leave(struct ctl_context *ctx)
{
    const struct elmorec_tenant *tenant =
        find_tenant(ctx, ctx->argv[1], UNLESS_IF_EXISTS);
    char address[INET6_ADDRSTRLEN];

    canonical_address(ctx->argv[2], address);

    const struct elmorec_port *port =
        find_port(ctx, ctx->argv[3], UNLESS_IF_EXISTS);
    const struct elmorec_group *group =
        tenant ? find_group(ctx, tenant, address, UNLESS_IF_EXISTS) : NULL;
    if (port && group && !leave_group(group, port)
        && !has_option(ctx, "--if-exists")) {
        ctl_fatal("port %s is not a static member of %s", port->name, address);
    }
}

/* group-list. */

static void
put_count(struct ctl_context *ctx, int64_t n)
{
    put_number(ctx, &n);
}

/* Returns the number of ports that are static or learned members, or both. */
static size_t
count_members(struct elmorec_port *const fixed[], size_t n_fixed,
              struct elmorec_port *const learned[], size_t n_learned)
{
    size_t n = n_fixed;

    while (n_learned--) {
        n += !has_port(fixed, n_fixed, learned[n_learned]);
    }
    return n;
}

static int
compare_groups(const void *a_, const void *b_)
{
    const struct elmorec_group *a = *(const void *const *) a_;
    const struct elmorec_group *b = *(const void *const *) b_;

    return a->tenant != b->tenant
               ? compare_names(a->tenant->name, b->tenant->name)
               : compare_names(a->address, b->address);
}

static void
group_list(struct ctl_context *ctx)
{
    const struct elmorec_tenant *tenant =
        ctx->argc > 1 ? find_tenant(ctx, ctx->argv[1], REQUIRED) : NULL;
    const void **rows =
        sorted_rows(ctx, &elmorec_table_group, &elmorec_group_col_address);
    size_t n = 0;

    for (const void **row = rows; *row; row++) {
        const struct elmorec_group *group = *row;

        if (group->tenant && (!tenant || group->tenant == tenant)) {
            rows[n++] = group;
        }
    }
    qsort(rows, n, sizeof *rows, compare_groups);

    start_table(ctx, "tenant group senders receivers s_rules");
    for (size_t i = 0; i < n; i++) {
        const struct elmorec_group *group = rows[i];

        put_text(ctx, group->tenant->name);
        put_text(ctx, group->address);
        put_count(ctx, count_members(group->senders, group->n_senders,
                                     group->talkers, group->n_talkers));
        put_count(ctx,
                  count_members(group->receivers, group->n_receivers,
                                group->key_listeners, group->n_listeners));
        put_count(ctx, group->n_s_rule_leaves + group->n_s_rule_pods);
    }
    free(rows);
}

/* group-show. */

static void
put_row(struct ctl_context *ctx, const char *kind, const char *name,
        const char *how, struct svec *to)
{
    put_text(ctx, kind);
    put_text(ctx, name);
    put_text(ctx, how);
    put_list(ctx, to);
}

/* A receiver's 'filter' is null if the port does not receive. */
static void
show_member(struct ctl_context *ctx, const char *kind,
            const struct elmorec_port *port, bool sender, const char *filter)
{
    struct svec hosts = SVEC_EMPTY_INITIALIZER;

    if (sender || filter) {
        char *how = member_role(sender, filter);

        list_hosts(port, &hosts);
        put_row(ctx, kind, port->name, how, &hosts);
        free(how);
    }
}

static void
show_members(struct ctl_context *ctx, const struct elmorec_group *group)
{
    const void **rows =
        sorted_rows(ctx, &elmorec_table_port, &elmorec_port_col_name);

    for (const void **row = rows; *row; row++) {
        const struct elmorec_port *port = *row;

        if (port->tenant != group->tenant) {
            continue;
        }
        show_member(ctx, "member", port, sends(group, port),
                    receives(group, port) ? FILTER_ALL : NULL);
        show_member(ctx, "learned", port,
                    has_port(group->talkers, group->n_talkers, port),
                    learned_filter(group, port));
        show_member(ctx, "router", port, false,
                    port_is_router(port) ? FILTER_ALL : NULL);
    }
    free(rows);
}

static void
show_leaf(struct ctl_context *ctx, const struct device *leaf,
          const struct elmo_node *node)
{
    struct svec hosts = SVEC_EMPTY_INITIALIZER;

    for (size_t i = 0; i < leaf->n_links; i++) {
        const struct link *link = &leaf->links[i];

        if (!link->up && elmo_ports_contains(&node->ports, link->bit)) {
            svec_add(&hosts, link->remote->name);
        }
    }
    svec_sort_unique(&hosts);
    put_row(ctx, "leaf", leaf->name, node_rule_name(node), &hosts);
}

static void
show_tree(struct ctl_context *ctx, const struct fabric *fabric,
          const struct elmo_tree *tree)
{
    struct svec leaves = SVEC_EMPTY_INITIALIZER;

    for (size_t i = 0; i < tree->n_pods; i++) {
        const struct elmo_node *pod = &tree->pods[i];
        char *number = xasprintf("%u", pod->id);

        for (size_t j = pod->first; j < pod->end; j++) {
            svec_add(&leaves, fabric->leaves[tree->leaves[j].id]->name);
        }
        put_row(ctx, "pod", number, node_rule_name(pod), &leaves);
        free(number);
    }
    for (size_t i = 0; i < tree->n_leaves; i++) {
        show_leaf(ctx, fabric->leaves[tree->leaves[i].id], &tree->leaves[i]);
    }
}

static void
show_headers(struct ctl_context *ctx, const struct fabric *fabric,
             const struct plan *plan, const struct device *host)
{
    struct svec hex = SVEC_EMPTY_INITIALIZER;
    struct copies copies;

    copies_init(&copies);
    routes_make_copies(fabric, plan, host, &copies);
    for (size_t i = 0; i < copies.n; i++) {
        const struct copy *copy = &copies.at[i];
        char *size = xasprintf("%" PRIuSIZE " bytes", copy->size);
        struct ds s = DS_EMPTY_INITIALIZER;

        if (copy->size) {
            ds_put_hex(&s, copy_header(&copies, copy), copy->size);
            svec_add(&hex, ds_cstr(&s) + strlen("0x"));
        }
        put_row(ctx, "header", host->name, size, &hex);
        ds_destroy(&s);
        free(size);
    }
    copies_destroy(&copies);
}

static void
show_group(struct ctl_context *ctx, const struct fabric *fabric,
           const struct elmorec_group *group, const struct plan *plan)
{
    const struct elmo_settings *settings = &fabric->settings;
    uint32_t shared = elmo_tenant_address(&settings->tenant_range, plan->vni);
    struct svec outer = SVEC_EMPTY_INITIALIZER;

    svec_add_nocopy(&outer, group->outer_address
                                ? xstrdup(group->outer_address)
                                : xasprintf(IP_FMT, IP_ARGS(htonl(shared))));

    start_table(ctx, "kind name how to");
    put_row(ctx, "group", group->address,
            elmo_encoding_name(elmo_settings_encoding(settings)), &outer);
    show_members(ctx, group);
    if (fabric->racks) {
        show_relay_tree(ctx, fabric, plan);
        return;
    }
    show_tree(ctx, fabric, plan->tree);
    for (size_t i = 0; i < plan->senders.n;
         i += members_on_host(&plan->senders, i)) {
        show_headers(ctx, fabric, plan, plan->senders.at[i].host);
    }
}

static void
group_show(struct ctl_context *ctx)
{
    const struct elmorec_tenant *tenant =
        find_tenant(ctx, ctx->argv[1], REQUIRED);
    char address[INET6_ADDRSTRLEN];
    struct plan plan;

    canonical_address(ctx->argv[2], address);

    const struct elmorec_group *group =
        find_group(ctx, tenant, address, REQUIRED);
    struct fabric *fabric = fabric_load(ctx->idl);

    plan_init(&plan);
    load_group_plan(&plan, fabric, group);
    if (cli_cast(ctx)->draws) {
        draw_group(ctx, fabric, group, &plan);
    } else {
        show_group(ctx, fabric, group, &plan);
    }
    plan_destroy(&plan);
    fabric_destroy(fabric);
}

const struct ctl_command_syntax group_commands[] = {
    {"join", 3, 4, "TENANT GROUP PORT [ROLE]", need_group, join, NULL,
     "--may-exist", RW},
    {"leave", 3, 3, "TENANT GROUP PORT", need_group, leave, NULL,
     "--if-exists", RW},
    {"group-list", 0, 1, "[TENANT]", need_members, group_list, NULL, "", RO},
    {"group-show", 2, 2, "TENANT GROUP", need_group, group_show, NULL, "", RO},
    {.name = NULL},
};
