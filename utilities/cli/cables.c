/* SPDX-License-Identifier: Apache-2.0 */

/* The cable-* commands. */

#include <config.h>

#include "cli.h"
#include "elmo-ctl/cabling.h"
#include "elmo/forward.h"

/* One end of a cable, as the command line names it. */
struct end {
    const char *name;
    const char *port;
    const struct elmorec_switch *sw;
    const struct elmorec_host *host;
};

static struct end
parse_end(const struct ctl_context *ctx, int first, enum need need)
{
    struct end end = {.name = ctx->argv[first], .port = ctx->argv[first + 1]};

    end.sw = find_switch(ctx, end.name, OPTIONAL);
    end.host = end.sw ? NULL
                      : check_found(ctx, find_host(ctx, end.name, OPTIONAL),
                                    "switch or host", end.name, need);
    return end;
}

int
switch_tier(const struct elmorec_switch *sw)
{
    enum elmo_role role;

    return sw && elmo_role_from_name(sw->role, &role) ? role + 1 : 0;
}

static bool
is_upper(const struct elmorec_cable *cable, const struct end *end)
{
    return end->sw && cable->upper == end->sw
           && !strcmp(cable->upper_port, end->port);
}

static bool
hangs_from(const struct elmorec_cable *cable, const struct end *end)
{
    return cable->lower_switch == end->sw && cable->lower_host == end->host;
}

static bool
has_end(const struct elmorec_cable *cable, const struct end *end)
{
    return is_upper(cable, end)
           || (hangs_from(cable, end)
               && !strcmp(cable->lower_port, end->port));
}

static const struct elmorec_cable *
find_cable(const struct ctl_context *ctx, const struct end *end)
{
    const struct elmorec_cable *cable;

    ELMOREC_CABLE_FOR_EACH (cable, ctx->idl) {
        if (has_end(cable, end)) {
            break;
        }
    }
    return cable;
}

/* Returns the bit for a new cable: a host's at its leaf, which its other
 * uplinks share, or else the lowest that is free. */
static int64_t
choose_bit(const struct ctl_context *ctx, const struct end *upper,
           const struct end *lower)
{
    struct elmo_ports unused = ELMO_NO_PORTS;
    const struct elmorec_cable *cable;

    elmo_ports_invert(&unused, ELMO_MAX_PORTS);
    ELMOREC_CABLE_FOR_EACH (cable, ctx->idl) {
        if (lower->sw && cable->up_bit && hangs_from(cable, lower)) {
            elmo_ports_remove(&unused, *cable->up_bit);
        } else if (lower->host && cable->down_bit
                   && cable->upper == upper->sw) {
            if (hangs_from(cable, lower)) {
                return *cable->down_bit;
            }
            elmo_ports_remove(&unused, *cable->down_bit);
        }
    }
    if (elmo_ports_is_empty(&unused)) {
        ctl_fatal("%s is full: a switch has %d ports in each direction",
                  lower->sw ? lower->name : upper->name, ELMO_MAX_PORTS);
    }
    return elmo_ports_next(&unused, 0);
}

void
insert_cable(const struct ctl_context *ctx, const struct elmorec_switch *upper,
             const char *upper_port, const struct elmorec_switch *lower_switch,
             const struct elmorec_host *lower_host, const char *lower_port,
             int64_t bit)
{
    const struct elmorec_cable *cable = elmorec_cable_insert(ctx->txn);

    elmorec_cable_set_upper(cable, upper);
    elmorec_cable_set_upper_port(cable, upper_port);
    elmorec_cable_set_lower_switch(cable, lower_switch);
    elmorec_cable_set_lower_host(cable, lower_host);
    elmorec_cable_set_lower_port(cable, lower_port);
    elmorec_cable_set_down_bit(cable, &bit, lower_host != NULL);
    elmorec_cable_set_up_bit(cable, &bit, lower_switch != NULL);
}

static void
cable_add(struct ctl_context *ctx)
{
    static const char *const keys[] = {"bit", NULL};
    struct end a = parse_end(ctx, 1, REQUIRED),
               b = parse_end(ctx, 3, REQUIRED);
    const struct end *upper = switch_tier(a.sw) >= switch_tier(b.sw) ? &a : &b;
    const struct end *lower = upper == &a ? &b : &a;
    const char *values[ARRAY_SIZE(keys)];

    check_name("port", a.port);
    check_name("port", b.port);
    parse_pairs(ctx, 5, keys, values);
    if (!upper->sw) {
        ctl_fatal("%s and %s are both hosts; a host is cabled to a leaf",
                  a.name, b.name);
    }

    int64_t bit =
        values[0] ? parse_number("bit", values[0], 0, ELMO_MAX_PORTS - 1) : -1;
    const struct elmorec_cable *cable = find_cable(ctx, upper);
    if (cable && has_end(cable, lower)) {
        const int64_t *old = lower->host ? cable->down_bit : cable->up_bit;
        char *name = xasprintf("%s %s %s %s", a.name, a.port, b.name, b.port);

        accept_existing(ctx, "cable", name, bit < 0 || (old && *old == bit));
        free(name);
        return;
    }
    if (cable) {
        ctl_fatal("port %s of %s is already cabled to %s", upper->port,
                  upper->name,
                  is_upper(cable, upper) ? cable_lower_name(cable)
                                         : cable->upper->name);
    }
    insert_cable(ctx, upper->sw, upper->port, lower->sw, lower->host,
                 lower->port, bit < 0 ? choose_bit(ctx, upper, lower) : bit);
}

static void
cable_del(struct ctl_context *ctx)
{
    if (ctx->argc == 4) {
        ctl_fatal("cable-del needs the port of %s too", ctx->argv[3]);
    }

    struct end a = parse_end(ctx, 1, UNLESS_IF_EXISTS);
    struct end b = ctx->argc > 3 ? parse_end(ctx, 3, UNLESS_IF_EXISTS) : a;
    const struct elmorec_cable *cable = find_cable(ctx, &a);

    if (cable && has_end(cable, &b)) {
        elmorec_cable_delete(cable);
    } else if (!has_option(ctx, "--if-exists")) {
        ctl_fatal("port %s of %s has no cable%s%s", a.port, a.name,
                  cable ? " to that port of " : "", cable ? b.name : "");
    }
}

void
delete_cables(const struct ctl_context *ctx, const void *device)
{
    const struct elmorec_cable *cable;

    ELMOREC_CABLE_FOR_EACH_SAFE (cable, ctx->idl) {
        if (cable->upper == device || cable->lower_switch == device
            || cable->lower_host == device) {
            elmorec_cable_delete(cable);
        }
    }
}

static void
cable_list(struct ctl_context *ctx)
{
    const struct elmorec_cable **cables = cables_sorted(ctx->idl);

    start_table(ctx, "device_a port_a device_b port_b bit");
    for (const struct elmorec_cable **c = cables; *c; c++) {
        const struct elmorec_cable *cable = *c;

        put_text(ctx, cable->upper ? cable->upper->name : NULL);
        put_text(ctx, cable->upper_port);
        put_text(ctx, cable_lower_name(cable));
        put_text(ctx, cable->lower_port);
        put_number(ctx, cable->lower_host ? cable->down_bit : cable->up_bit);
    }
    free(cables);
}

const struct ctl_command_syntax cable_commands[] = {
    {"cable-add", 4, 5, "DEVICE PORT DEVICE PORT [KEY=VALUE]", NULL, cable_add,
     NULL, "--may-exist", RW},
    {"cable-del", 2, 4, "DEVICE PORT [DEVICE PORT]", NULL, cable_del, NULL,
     "--if-exists", RW},
    {"cable-list", 0, 0, "", NULL, cable_list, NULL, "", RO},
    {.name = NULL},
};
