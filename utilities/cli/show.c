/* SPDX-License-Identifier: Apache-2.0 */

/* The show command. */

#include <config.h>

#include "cli.h"
#include "elmo-ctl/cabling.h"
#include "elmo-ctl/reach.h"
#include "packets.h"
#include "simap.h"
#include "svec.h"

static void
put_row(struct ctl_context *ctx, const char *kind, const char *name,
        const char *detail, const char *status)
{
    put_text(ctx, kind);
    put_text(ctx, name);
    put_text(ctx, detail);
    put_text(ctx, status);
}

static void
show_controller(struct ctl_context *ctx, const struct fabric *fabric)
{
    const struct elmorec_global *global = cli_cast(ctx)->global;
    int64_t behind = global ? global->next_cfg - global->cur_cfg : 0;
    char *detail = xasprintf(
        "%s%s, headers up to %" PRIuSIZE " bytes",
        fabric->racks ? "IP fabric"
                      : elmo_encoding_name(fabric->settings.encoding),
        fabric->racks ? "" : " encoding",
        elmo_settings_budget(&fabric->settings));
    char *status = behind > 0 ? xasprintf("behind by %" PRId64 " change%s",
                                          behind, behind > 1 ? "s" : "")
                              : xstrdup("ok");

    put_row(ctx, "controller", "elmo-ctl", detail, status);
    free(detail);
    free(status);
}

static void
describe_device(const struct device *device, struct ds *s)
{
    size_t n_up = 0;

    if (device->is_host) {
        ds_put_format(s, IP_FMT, IP_ARGS(device->address));
        if (device->seat) {
            describe_seat(device->seat, s);
        } else if (device->n_links) {
            ds_put_format(s, ", under %s", device->links[0].remote->name);
        }
        return;
    }

    for (size_t i = 0; i < device->n_links; i++) {
        n_up += device->links[i].up;
    }
    if (device->legacy) {
        ds_put_cstr(s, "legacy, ");
    }
    if (device->role != ELMO_CORE) {
        ds_put_format(s, "pod %u, %" PRIuSIZE " up, ", device->pod, n_up);
    }
    ds_put_format(s, "%" PRIuSIZE " down", device->n_links - n_up);
}

const char *
device_status(const struct ovsdb_idl *idl, const struct device *device)
{
    const char *status =
        device->is_host
            ? elmorec_host_get_for_uuid(idl, &device->uuid)->status
            : elmorec_switch_get_for_uuid(idl, &device->uuid)->status;

    return !device->openflow ? "unmanaged" : status ? status : "unknown";
}

static void
show_device(struct ctl_context *ctx, const struct fabric *fabric,
            const struct device *device)
{
    struct ds detail = DS_EMPTY_INITIALIZER;
    char *gap = cabling_gap(fabric, device);

    describe_device(device, &detail);
    if (gap) {
        ds_put_format(&detail, "; %s", gap);
    }
    put_row(ctx, device_kind(device), device->name, ds_cstr(&detail),
            device_status(ctx->idl, device));
    ds_destroy(&detail);
    free(gap);
}

/* Failures. */

static void
show_dead_cables(struct ctl_context *ctx, const struct device *upper)
{
    for (size_t i = 0; i < upper->n_links; i++) {
        const struct cable *c = upper->links[i].cable;

        if (c->upper == upper && c->state == CABLE_DOWN) {
            char *name = xasprintf("%s-%s", upper->name, c->lower->name);
            char *detail =
                xasprintf("from %s port %s to %s port %s", upper->name,
                          c->upper_port, c->lower->name, c->lower_port);

            put_row(ctx, "cable", name, detail, "down");
            free(name);
            free(detail);
        }
    }
}

static bool
has_hosts(const struct device *leaf)
{
    for (size_t i = 0; leaf && i < leaf->n_links; i++) {
        if (!leaf->links[i].up) {
            return true;
        }
    }
    return false;
}

/* Appends 'names', in order and with commas between, and empties it. */
static void
put_names(struct ds *s, struct svec *names)
{
    svec_sort_unique(names);

    char *list = svec_join(names, ", ", "");
    ds_put_cstr(s, list);
    free(list);
    svec_destroy(names);
    svec_init(names);
}

/* A leaf that is down has a row of its own, and is left out of the others'. */
static void
show_partition(struct ctl_context *ctx, const struct fabric *fabric,
               const struct device *leaf)
{
    struct svec names = SVEC_EMPTY_INITIALIZER;
    struct ds detail = DS_EMPTY_INITIALIZER;

    for (size_t i = 0; i < leaf->n_links; i++) {
        if (!leaf->links[i].up) {
            svec_add(&names, leaf->links[i].remote->name);
        }
    }
    put_names(&detail, &names);
    ds_put_cstr(&detail, " cannot reach ");

    for (size_t id = 0; device_is_up(leaf) && id < fabric->topology.n_leaves;
         id++) {
        const struct device *other = fabric->leaves[id];

        if (other != leaf && has_hosts(other) && device_is_up(other)
            && !leaf_reaches(leaf, other)) {
            svec_add(&names, other->name);
        }
    }
    if (names.n || device_is_down(leaf)) {
        ds_put_cstr(&detail, names.n ? "the hosts of " : "other leaves");
        put_names(&detail, &names);
        put_row(ctx, "failure", leaf->name, ds_cstr(&detail), "cut off");
    }
    ds_destroy(&detail);
}

static void
show_failures(struct ctl_context *ctx, const struct fabric *fabric)
{
    const struct cable *cable;
    bool any = false;

    HMAP_FOR_EACH (cable, node, &fabric->cables) {
        any |= cable->state == CABLE_DOWN;
    }
    for (size_t i = 0; any && i < fabric->n_devices; i++) {
        show_dead_cables(ctx, fabric->devices[i]);
    }
    for (size_t i = 0; any && i < fabric->n_devices; i++) {
        const struct device *d = fabric->devices[i];

        if (!d->is_host && d->role == ELMO_LEAF) {
            if (has_hosts(d)) {
                show_partition(ctx, fabric, d);
            }
        } else if (device_is_down(d)) {
            put_row(ctx, "failure", d->name, "all its cables are down",
                    d->is_host ? "cut off" : "down");
        }
    }
}

static void
show_tenants(struct ctl_context *ctx)
{
    const void **rows =
        sorted_rows(ctx, &elmorec_table_tenant, &elmorec_tenant_col_name);
    struct simap groups = SIMAP_INITIALIZER(&groups);
    struct simap ports = SIMAP_INITIALIZER(&ports);
    const struct elmorec_group *group;
    const struct elmorec_port *port;

    ELMOREC_PORT_FOR_EACH (port, ctx->idl) {
        simap_increase(&ports, port->tenant ? port->tenant->name : "", 1);
    }
    ELMOREC_GROUP_FOR_EACH (group, ctx->idl) {
        simap_increase(&groups, group->tenant ? group->tenant->name : "", 1);
    }
    for (const void **row = rows; *row; row++) {
        const struct elmorec_tenant *tenant = *row;
        unsigned int n_ports = simap_get(&ports, tenant->name);
        unsigned int n_groups = simap_get(&groups, tenant->name);
        char *detail = xasprintf("VNI %" PRId64 ", %u port%s, %u group%s",
                                 tenant->vni, n_ports, n_ports == 1 ? "" : "s",
                                 n_groups, n_groups == 1 ? "" : "s");

        put_row(ctx, "tenant", tenant->name, detail, NULL);
        free(detail);
    }
    simap_destroy(&groups);
    simap_destroy(&ports);
    free(rows);
}

static void
show(struct ctl_context *ctx)
{
    struct fabric *fabric = fabric_load(ctx->idl);
    const char **problems = sset_sort(&fabric->problems);

    start_table(ctx, "kind name detail status");
    show_controller(ctx, fabric);
    for (size_t i = 0; i < fabric->n_devices; i++) {
        show_device(ctx, fabric, fabric->devices[i]);
    }
    show_failures(ctx, fabric);
    show_tenants(ctx);
    for (const char **problem = problems; *problem; problem++) {
        put_row(ctx, "problem", NULL, *problem, "error");
    }
    free(problems);
    fabric_destroy(fabric);
}

/* The members would make this slow on a large database. */
static void
need_counts(struct ctl_context *ctx)
{
    ovsdb_idl_add_column(ctx->idl, &elmorec_port_col_tenant);
    ovsdb_idl_add_column(ctx->idl, &elmorec_group_col_tenant);
}

const struct ctl_command_syntax show_commands[] = {
    {"show", 0, 0, "", need_counts, show, NULL, "", RO},
    {.name = NULL},
};
