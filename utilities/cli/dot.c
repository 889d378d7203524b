/* SPDX-License-Identifier: Apache-2.0 */

/* A group's tree, in Graphviz's language.
 *
 * Names appear only in labels.  The nodes have identifiers of their own. */

#include <config.h>

#include "cli.h"
#include "elmo-ctl/fabric.h"
#include "elmo-ctl/listener.h"
#include "elmo-ctl/plan.h"
#include "elmo-ctl/racks.h"
#include "sset.h"

struct drawing {
    struct ds *s;
    const struct elmo_tree *tree;
    struct sset drawn; /* Identifiers. */
    size_t n_ports;
    bool has_core;
};

static void
put_escaped(struct ds *s, const char *text)
{
    for (; *text; text++) {
        if (*text == '"' || *text == '\\') {
            ds_put_char(s, '\\');
        }
        if (*text == '&') {
            ds_put_cstr(s, "&amp;");
        } else {
            ds_put_char(s, *text);
        }
    }
}

/* Writes a label of two lines, or of one if 'detail' is null. */
static void
put_label(struct ds *s, const char *name, const char *detail)
{
    ds_put_cstr(s, "label=\"");
    put_escaped(s, name);
    if (detail) {
        ds_put_cstr(s, "\\n");
        put_escaped(s, detail);
    }
    ds_put_char(s, '"');
}

static void
put_node(struct drawing *d, const char *id, const char *name,
         const char *detail, const char *attributes)
{
    ds_put_format(d->s, "    %s [", id);
    put_label(d->s, name, detail);
    ds_put_format(d->s, "%s];\n", attributes);
}

/* An edge that carries the group only up from a sender is dashed. */
static void
put_edge(struct drawing *d, const char *upper, const char *lower, bool down)
{
    ds_put_format(d->s, "    %s -> %s%s;\n", upper, lower,
                  down ? "" : " [dir=back, style=dashed]");
}

/* Draws a leaf or a pod's spines, unless it is there already.  'node' is null
 * if it is not in the tree. */
static void
draw_switch(struct drawing *d, const char *id, const char *name,
            const struct elmo_node *node, const char *parent)
{
    bool has_state = node && node->rule == ELMO_BY_S_RULE;

    if (sset_add(&d->drawn, id)) {
        put_node(d, id, name, node ? node_rule_name(node) : NULL,
                 has_state ? ", fillcolor=\"#ffd9a0\""
                 : node    ? ", fillcolor=\"#cfe3f7\""
                           : "");
        if (parent) {
            put_edge(d, parent, id, node != NULL);
        }
    }
}

/* Draws the rack and the pod above the host called 'id'. */
static void
draw_seat(struct drawing *d, const struct seat *seat, const char *id)
{
    const struct elmo_node *node =
        elmo_tree_find(d->tree, ELMO_LEAF, seat->place.leaf);
    char *pod = seat_pod_name(seat), *rack = seat_rack_name(seat);
    char *pod_id = xasprintf("pod%d", seat->up.spot.pod);
    char *rack_id = xasprintf("rack%d", seat->place.leaf);

    if (sset_add(&d->drawn, pod_id)) {
        put_node(d, pod_id, pod, "pod", "");
    }
    if (sset_add(&d->drawn, rack_id)) {
        put_node(d, rack_id, rack, "rack", "");
        put_edge(d, pod_id, rack_id, node != NULL);
    }
    put_edge(d, rack_id, id,
             node && elmo_ports_contains(&node->ports, seat->place.port));
    free(pod);
    free(rack);
    free(pod_id);
    free(rack_id);
}

/* Draws 'host', which is called 'id', and the switches above it. */
static void
draw_host(struct drawing *d, const struct device *host, const char *id)
{
    put_node(d, id, host->name, NULL, "");
    if (host->seat) {
        draw_seat(d, host->seat, id);
    }
    if (host->seat || !host->n_links) {
        return;
    }

    const struct device *leaf = host->links[0].remote;
    const struct elmo_node *node =
        elmo_tree_find(d->tree, ELMO_LEAF, leaf->id);
    char *pod_name = xasprintf("pod %u", leaf->pod);
    char *pod_id = xasprintf("pod%u", leaf->pod);
    char *leaf_id = xasprintf("leaf%u", leaf->id);

    draw_switch(d, pod_id, pod_name,
                elmo_tree_find(d->tree, ELMO_SPINE, leaf->pod),
                d->has_core ? "core" : NULL);
    draw_switch(d, leaf_id, leaf->name, node, pod_id);
    put_edge(d, leaf_id, id,
             node && elmo_ports_contains(&node->ports, host->place.port));
    free(pod_name);
    free(pod_id);
    free(leaf_id);
}

static void
draw_port(struct drawing *d, const struct fabric *fabric,
          const struct elmorec_port *port, bool sender, const char *filter)
{
    char *id = xasprintf("port%" PRIuSIZE, d->n_ports++);
    char *role = member_role(sender, filter);
    struct members places = {.at = NULL};

    put_node(d, id, port->name, role,
             sender ? ", shape=ellipse, fillcolor=\"#d3efcf\""
                    : ", shape=ellipse");
    members_add(&places, fabric, port, NULL);
    for (size_t i = 0; i < places.n; i++) {
        const struct device *host = places.at[i].host;
        char *host_id = xasprintf("host%" PRIx32, ntohl(host->address));

        if (sset_add(&d->drawn, host_id)) {
            draw_host(d, host, host_id);
        }
        put_edge(d, host_id, id, filter != NULL);
        free(host_id);
    }
    free(places.at);
    free(role);
    free(id);
}

static bool
spans_pods(const struct plan *plan)
{
    struct elmo_ports pods = plan->tree->core;

    for (size_t i = 0; i < plan->senders.n; i++) {
        const struct device *host = plan->senders.at[i].host;

        if (host->n_links) {
            elmo_ports_add(&pods, host->links[0].remote->pod);
        }
    }
    return elmo_ports_count(&pods) > 1;
}

void
draw_group(struct ctl_context *ctx, const struct fabric *fabric,
           const struct elmorec_group *group, const struct plan *plan)
{
    const void **rows =
        sorted_rows(ctx, &elmorec_table_port, &elmorec_port_col_name);
    struct drawing d = {
        .s = &ctx->output,
        .tree = fabric->racks ? plan->relay_tree : plan->tree,
        .drawn = SSET_INITIALIZER(&d.drawn),
        .has_core = !fabric->racks && spans_pods(plan),
    };
    char *title = xasprintf("%s in %s", group->address, group->tenant->name);

    ds_put_cstr(d.s, "digraph tree {\n    graph [");
    put_label(d.s, title, NULL);
    ds_put_cstr(d.s, ", labelloc=t, fontname=Helvetica];\n"
                     "    node [shape=box, style=filled, fillcolor=white, "
                     "fontname=Helvetica];\n");
    if (d.has_core) {
        put_node(&d, "core", "core", elmo_rule_name(ELMO_BY_P_RULE),
                 ", fillcolor=\"#cfe3f7\"");
    }
    for (const void **row = rows; *row; row++) {
        const struct elmorec_port *port = *row;

        if (port->tenant == group->tenant) {
            const char *filter = port_filter(group, port);
            bool sender = port_sends(group, port);

            if (sender || filter) {
                draw_port(&d, fabric, port, sender, filter);
            }
        }
    }
    ds_put_cstr(d.s, "}\n");

    sset_destroy(&d.drawn);
    free(title);
    free(rows);
}
