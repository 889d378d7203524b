/* SPDX-License-Identifier: Apache-2.0 */

/* The tenant-*, port-* and router-* commands. */

#include <config.h>

#include "cli.h"
#include "elmo-ctl/fabric.h"
#include "elmo-ctl/plan.h"
#include "packets.h"
#include "svec.h"

static const struct elmorec_tenant *
find_vni(const struct ctl_context *ctx, int64_t vni)
{
    const struct elmorec_tenant *tenant;

    ELMOREC_TENANT_FOR_EACH (tenant, ctx->idl) {
        if (tenant->vni == vni) {
            break;
        }
    }
    return tenant;
}

/* Goes round all VNIs before it uses one again, since a host that is out of
 * reach may still have a deleted tenant's flows. */
static int64_t
next_vni(struct ctl_context *ctx)
{
    const struct elmorec_global *global = cli_cast(ctx)->global;
    int64_t vni = global->last_vni;

    for (int i = 0; i < ELMO_MAX_VNI; i++) {
        vni = vni % ELMO_MAX_VNI + 1;
        if (!find_vni(ctx, vni)) {
            elmorec_global_set_last_vni(global, vni);
            return vni;
        }
    }
    ctl_fatal("all VNIs are in use");
}

static void
tenant_add(struct ctl_context *ctx)
{
    const char *name = ctx->argv[1];
    int64_t vni = ctx->argc > 2
                      ? parse_number("the VNI", ctx->argv[2], 1, ELMO_MAX_VNI)
                      : 0;

    check_name("tenant", name);

    const struct elmorec_tenant *tenant = find_tenant(ctx, name, OPTIONAL);
    if (tenant) {
        accept_existing(ctx, "tenant", name, !vni || tenant->vni == vni);
        return;
    }
    tenant = vni ? find_vni(ctx, vni) : NULL;
    if (tenant) {
        ctl_fatal("tenant %s already has VNI %" PRId64, tenant->name, vni);
    }

    vni = vni ? vni : next_vni(ctx);
    tenant = elmorec_tenant_insert(ctx->txn);
    elmorec_tenant_set_name(tenant, name);
    elmorec_tenant_set_vni(tenant, vni);
}

static void
tenant_del(struct ctl_context *ctx)
{
    const struct elmorec_tenant *tenant =
        find_tenant(ctx, ctx->argv[1], UNLESS_IF_EXISTS);
    const struct elmorec_group *group;
    const struct elmorec_port *port;

    if (!tenant) {
        return;
    }
    ELMOREC_GROUP_FOR_EACH_SAFE (group, ctx->idl) {
        if (group->tenant == tenant) {
            elmorec_group_delete(group);
        }
    }
    ELMOREC_PORT_FOR_EACH_SAFE (port, ctx->idl) {
        if (port->tenant == tenant) {
            elmorec_port_delete(port);
        }
    }
    elmorec_tenant_delete(tenant);
}

static void
tenant_list(struct ctl_context *ctx)
{
    const void **rows =
        sorted_rows(ctx, &elmorec_table_tenant, &elmorec_tenant_col_name);
    struct fabric *fabric = fabric_load(ctx->idl);

    start_table(ctx, "name vni outer_address");
    for (const void **row = rows; *row; row++) {
        const struct elmorec_tenant *tenant = *row;
        uint32_t address =
            elmo_tenant_address(&fabric->settings.tenant_range, tenant->vni);

        put_text(ctx, tenant->name);
        put_number(ctx, &tenant->vni);
        put_format(ctx, IP_FMT, IP_ARGS(htonl(address)));
    }
    fabric_destroy(fabric);
    free(rows);
}

static void
port_add(struct ctl_context *ctx)
{
    const struct elmorec_tenant *tenant =
        find_tenant(ctx, ctx->argv[1], REQUIRED);
    const char *name = ctx->argv[2];
    const struct elmorec_host *host =
        ctx->argc > 3 ? find_host(ctx, ctx->argv[3], REQUIRED) : NULL;

    check_name("port", name);
    if (host && host->ovsdb) {
        ctl_fatal("host %s is managed, so its ports are found by "
                  "external_ids:iface-id; leave out the host",
                  host->name);
    }

    const struct elmorec_port *port = find_port(ctx, name, OPTIONAL);
    if (port && port->tenant && port->tenant != tenant) {
        ctl_fatal("port %s already exists, in tenant %s", name,
                  port->tenant->name);
    }
    if (port) {
        accept_existing(ctx, "port", name, port->host == host);
        return;
    }

    port = elmorec_port_insert(ctx->txn);
    elmorec_port_set_name(port, name);
    elmorec_port_set_tenant(port, tenant);
    elmorec_port_set_host(port, host);
}

static void
set_router(const struct elmorec_port *port, bool is_router)
{
    const struct elmorec_tenant *tenant = port->tenant;

    if (tenant && port_is_router(port) != is_router) {
        size_t n = tenant->n_routers;
        struct elmorec_port **ports = toggle_port(tenant->routers, &n, port);

        elmorec_tenant_verify_routers(tenant);
        elmorec_tenant_set_routers(tenant, ports, n);
        free(ports);
    }
}

static void
router_add(struct ctl_context *ctx)
{
    const struct elmorec_port *port = find_port(ctx, ctx->argv[1], REQUIRED);

    if (port_is_router(port)) {
        accept_existing(ctx, "router", port->name, true);
    }
    set_router(port, true);
}

static void
router_del(struct ctl_context *ctx)
{
    const struct elmorec_port *port = find_port(ctx, ctx->argv[1], OPTIONAL);

    if (port && port_is_router(port)) {
        set_router(port, false);
    } else {
        check_found(ctx, NULL, "router", ctx->argv[1], UNLESS_IF_EXISTS);
    }
}

static void
port_del(struct ctl_context *ctx)
{
    const struct elmorec_port *port =
        find_port(ctx, ctx->argv[1], UNLESS_IF_EXISTS);
    const struct elmorec_group *group;

    if (port) {
        ELMOREC_GROUP_FOR_EACH_SAFE (group, ctx->idl) {
            leave_group(group, port);
        }
        set_router(port, false);
        elmorec_port_delete(port);
    }
}

void
list_hosts(const struct elmorec_port *port, struct svec *names)
{
    for (size_t i = 0; i < port->n_bindings; i++) {
        if (port->key_bindings[i]->ovsdb) {
            svec_add(names, port->key_bindings[i]->name);
        }
    }
    if (port->host && !port->host->ovsdb) {
        svec_add(names, port->host->name);
    }
}

static void
port_list(struct ctl_context *ctx)
{
    const struct elmorec_tenant *tenant =
        ctx->argc > 1 ? find_tenant(ctx, ctx->argv[1], REQUIRED) : NULL;
    const void **rows =
        sorted_rows(ctx, &elmorec_table_port, &elmorec_port_col_name);
    struct svec hosts = SVEC_EMPTY_INITIALIZER;

    start_table(ctx, "name tenant hosts role");
    for (const void **row = rows; *row; row++) {
        const struct elmorec_port *port = *row;

        if (port->tenant && (!tenant || port->tenant == tenant)) {
            put_text(ctx, port->name);
            put_text(ctx, port->tenant->name);
            list_hosts(port, &hosts);
            put_list(ctx, &hosts);
            put_text(ctx, port_is_router(port) ? "router" : "guest");
        }
    }
    free(rows);
}

const struct ctl_command_syntax tenant_commands[] = {
    {"tenant-add", 1, 2, "NAME [VNI]", NULL, tenant_add, NULL, "--may-exist",
     RW},
    {"tenant-del", 1, 1, "TENANT", need_members, tenant_del, NULL,
     "--if-exists", RW},
    {"tenant-list", 0, 0, "", NULL, tenant_list, NULL, "", RO},
    {"port-add", 2, 3, "TENANT PORT [HOST]", need_ports, port_add, NULL,
     "--may-exist", RW},
    {"port-del", 1, 1, "PORT", need_members, port_del, NULL, "--if-exists",
     RW},
    {"port-list", 0, 1, "[TENANT]", need_ports, port_list, NULL, "", RO},
    {"router-add", 1, 1, "PORT", need_ports, router_add, NULL, "--may-exist",
     RW},
    {"router-del", 1, 1, "PORT", need_ports, router_del, NULL, "--if-exists",
     RW},
    {.name = NULL},
};
