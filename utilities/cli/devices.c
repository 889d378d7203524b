/* SPDX-License-Identifier: Apache-2.0 */

/* The switch-* and host-* commands. */

#include <config.h>

#include "bitmap.h"
#include "cli.h"
#include "elmo-ctl/fabric.h"

/* Gives the new 'leaf' the lowest id, unless it has one, and the lowest bit in
 * its pod that are free. */
static void
number_leaf(const struct ctl_context *ctx, const struct elmorec_switch *leaf)
{
    unsigned long *ids = bitmap_allocate(ELMO_MAX_LEAVES);
    unsigned long *bits = bitmap_allocate(ELMO_MAX_PORTS);
    const struct elmorec_switch *sw;

    ELMOREC_SWITCH_FOR_EACH (sw, ctx->idl) {
        if (sw->id) {
            bitmap_set1(ids, *sw->id);
        }
        if (sw->bit && sw->pod && *sw->pod == *leaf->pod) {
            bitmap_set1(bits, *sw->bit);
        }
    }

    int64_t id = bitmap_scan(ids, false, 0, ELMO_MAX_LEAVES);
    int64_t bit = bitmap_scan(bits, false, 0, ELMO_MAX_PORTS);
    if (bit == ELMO_MAX_PORTS) {
        ctl_fatal("pod %" PRId64 " is full: a pod holds %d leaves", *leaf->pod,
                  ELMO_MAX_PORTS);
    }
    if (!leaf->id) {
        elmorec_switch_set_id(leaf, &id, 1);
    }
    elmorec_switch_set_bit(leaf, &bit, 1);
    bitmap_free(ids);
    bitmap_free(bits);
}

static void
switch_add(struct ctl_context *ctx)
{
    enum {
        POD,
        ID,
        LEGACY,
        OVSDB
    };
    static const char *const keys[] = {"pod", "id", "legacy", "ovsdb", NULL};
    const char *name = ctx->argv[1], *role_name = ctx->argv[2];
    const char *target = ctx->argv[3];
    const char *values[ARRAY_SIZE(keys)];
    enum elmo_role role;

    check_name("switch", name);
    if (!elmo_role_from_name(role_name, &role)) {
        ctl_fatal("the role must be leaf, spine or core, not \"%s\"",
                  role_name);
    }
    parse_pairs(ctx, 4, keys, values);

    int64_t pod = values[POD]
                      ? parse_number("pod", values[POD], 0, ELMO_MAX_PORTS - 1)
                      : 0;
    int64_t id = values[ID]
                     ? parse_number("id", values[ID], 0, ELMO_MAX_LEAVES - 1)
                     : 0;
    bool legacy = values[LEGACY] && parse_boolean("legacy", values[LEGACY]);

    const struct elmorec_switch *sw = find_switch(ctx, name, OPTIONAL);
    if (sw) {
        accept_existing(
            ctx, "switch", name,
            !strcmp(sw->role, role_name) && !strcmp(sw->target, target)
                && sw->legacy == legacy
                && nullable_string_is_equal(sw->ovsdb, values[OVSDB])
                && (sw->pod ? *sw->pod == pod : !values[POD])
                && (!values[ID] || (sw->id && *sw->id == id)));
        return;
    }

    sw = elmorec_switch_insert(ctx->txn);
    elmorec_switch_set_name(sw, name);
    elmorec_switch_set_role(sw, role_name);
    elmorec_switch_set_target(sw, target);
    elmorec_switch_set_legacy(sw, legacy);
    elmorec_switch_set_ovsdb(sw, values[OVSDB]);
    elmorec_switch_set_pod(sw, &pod, values[POD] || role != ELMO_CORE);
    elmorec_switch_set_id(sw, &id, values[ID] != NULL);
    if (role == ELMO_LEAF) {
        number_leaf(ctx, sw);
    }
}

static void
switch_del(struct ctl_context *ctx)
{
    const struct elmorec_switch *sw =
        find_switch(ctx, ctx->argv[1], UNLESS_IF_EXISTS);

    if (sw) {
        delete_cables(ctx, sw);
        elmorec_switch_delete(sw);
    }
}

static void
switch_list(struct ctl_context *ctx)
{
    const void **rows =
        sorted_rows(ctx, &elmorec_table_switch, &elmorec_switch_col_name);

    start_table(ctx, "name role pod id target status");
    for (const void **row = rows; *row; row++) {
        const struct elmorec_switch *sw = *row;

        put_text(ctx, sw->name);
        put_text(ctx, sw->role);
        put_number(ctx, sw->pod);
        put_number(ctx, sw->id);
        put_text(ctx, sw->target);
        put_text(ctx, sw->status ? sw->status : "unknown");
    }
    free(rows);
}

static void
host_add(struct ctl_context *ctx)
{
    enum {
        OVSDB,
        BRIDGE,
        OPENFLOW,
        UNDERLAY,
        RACK,
        POD,
        RELAY
    };
    static const char *const keys[] = {
        "ovsdb", "bridge", "openflow", "underlay-openflow",
        "rack",  "pod",    "relay",    NULL};
    const char *name = ctx->argv[1], *address = ctx->argv[2];
    const char *values[ARRAY_SIZE(keys)];

    check_name("host", name);
    parse_pairs(ctx, 3, keys, values);
    for (int i = RACK; i <= POD; i++) {
        if (values[i]) {
            check_name(keys[i], values[i]);
        }
    }

    bool relay = !values[RELAY] || parse_boolean("relay", values[RELAY]);
    const struct elmorec_host *host = find_host(ctx, name, OPTIONAL);
    if (host) {
        accept_existing(
            ctx, "host", name,
            !strcmp(host->address, address)
                && (!host->relay || *host->relay) == relay
                && nullable_string_is_equal(host->rack, values[RACK])
                && nullable_string_is_equal(host->pod, values[POD])
                && nullable_string_is_equal(host->ovsdb, values[OVSDB])
                && nullable_string_is_equal(host->bridge, values[BRIDGE])
                && nullable_string_is_equal(host->openflow, values[OPENFLOW])
                && nullable_string_is_equal(host->underlay_openflow,
                                            values[UNDERLAY]));
        return;
    }

    host = elmorec_host_insert(ctx->txn);
    elmorec_host_set_name(host, name);
    elmorec_host_set_address(host, address);
    elmorec_host_set_ovsdb(host, values[OVSDB]);
    elmorec_host_set_bridge(host, values[BRIDGE]);
    elmorec_host_set_openflow(host, values[OPENFLOW]);
    elmorec_host_set_underlay_openflow(host, values[UNDERLAY]);
    elmorec_host_set_rack(host, values[RACK]);
    elmorec_host_set_pod(host, values[POD]);
    elmorec_host_set_relay(host, &relay, !relay);
}

static void
host_del(struct ctl_context *ctx)
{
    const struct elmorec_host *host =
        find_host(ctx, ctx->argv[1], UNLESS_IF_EXISTS);
    const struct elmorec_port *port;

    if (!host) {
        return;
    }
    ELMOREC_PORT_FOR_EACH (port, ctx->idl) {
        if (port->host == host) {
            elmorec_port_set_host(port, NULL);
        }
    }
    delete_cables(ctx, host);
    elmorec_host_delete(host);
}

static void
host_list(struct ctl_context *ctx)
{
    const void **rows =
        sorted_rows(ctx, &elmorec_table_host, &elmorec_host_col_name);
    struct fabric *fabric = fabric_load(ctx->idl);

    start_table(ctx, "name address leaf ovsdb status");
    for (const void **row = rows; *row; row++) {
        const struct elmorec_host *host = *row;
        const struct device *device = fabric_find(fabric, &host->header_.uuid);

        put_text(ctx, host->name);
        put_text(ctx, host->address);
        put_text(ctx, device && device->n_links ? device->links[0].remote->name
                                                : NULL);
        put_text(ctx, host->ovsdb);
        put_text(ctx, !host->ovsdb   ? "unmanaged"
                      : host->status ? host->status
                                     : "unknown");
    }
    fabric_destroy(fabric);
    free(rows);
}

const struct ctl_command_syntax device_commands[] = {
    {"switch-add", 3, 7, "NAME ROLE TARGET [KEY=VALUE]...", NULL, switch_add,
     NULL, "--may-exist", RW},
    {"switch-del", 1, 1, "SWITCH", NULL, switch_del, NULL, "--if-exists", RW},
    {"switch-list", 0, 0, "", NULL, switch_list, NULL, "", RO},
    {"host-add", 2, 9, "NAME ADDRESS [KEY=VALUE]...", NULL, host_add, NULL,
     "--may-exist", RW},
    {"host-del", 1, 1, "HOST", need_ports, host_del, NULL, "--if-exists", RW},
    {"host-list", 0, 0, "", NULL, host_list, NULL, "", RO},
    {.name = NULL},
};
