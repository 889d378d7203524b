/* SPDX-License-Identifier: Apache-2.0 */

/* The metrics command, which prints Prometheus's text format. */

#include <config.h>

#include "elmo-ctl/fabric.h"
#include "stats.h"
#include "survey.h"

struct page {
    struct ds *s;
    const char *family; /* The name of the samples that follow. */
};

static void
start_family(struct page *p, const char *name, const char *type,
             const char *help)
{
    p->family = name;
    ds_put_format(p->s, "# HELP %s %s\n# TYPE %s %s\n", name, help, name,
                  type);
}

static void
put_escaped(struct ds *s, const char *text)
{
    for (; *text; text++) {
        if (*text == '"' || *text == '\\' || *text == '\n') {
            ds_put_char(s, '\\');
        }
        ds_put_char(s, *text == '\n' ? 'n' : *text);
    }
}

/* Takes the labels as names and values, up to a null name.  One with a null
 * value is left out. */
static void
put_sample(const struct page *p, uint64_t value, ...)
{
    const char *name;
    size_t n = 0;
    va_list args;

    ds_put_cstr(p->s, p->family);
    va_start(args, value);
    while ((name = va_arg(args, const char *))) {
        const char *text = va_arg(args, const char *);

        if (text) {
            ds_put_format(p->s, "%c%s=\"", n++ ? ',' : '{', name);
            put_escaped(p->s, text);
            ds_put_char(p->s, '"');
        }
    }
    va_end(args);
    ds_put_format(p->s, "%s %" PRIu64 "\n", n ? "}" : "", value);
}

static void
put_gauge(struct page *p, const char *name, const char *help, uint64_t value)
{
    start_family(p, name, "gauge", help);
    put_sample(p, value, NULL);
}

static void
put_health(struct page *p, struct ctl_context *ctx,
           const struct fabric *fabric)
{
    const struct elmorec_global *global = cli_cast(ctx)->global;
    const struct elmorec_group *group;
    const struct cable *cable;
    size_t n_groups = 0, n_down = 0;

    ELMOREC_GROUP_FOR_EACH (group, ctx->idl) {
        n_groups++;
    }
    HMAP_FOR_EACH (cable, node, &fabric->cables) {
        n_down += cable->state == CABLE_DOWN;
    }
    put_gauge(p, "elmo_controller_up", "Whether a controller is active.",
              survey_controller(cli_cast(ctx)->remote));
    put_gauge(p, "elmo_changes_pending",
              "Changes that the switches have not confirmed.",
              global ? MAX(global->next_cfg - global->cur_cfg, 0) : 0);
    put_gauge(p, "elmo_problems", "Rows that the controller ignores.",
              sset_count(&fabric->problems));
    put_gauge(p, "elmo_cables_down", "Cables that are down.", n_down);
    put_gauge(p, "elmo_groups", "Groups with a member.", n_groups);

    start_family(p, "elmo_device_in_sync", "gauge",
                 "Whether the controller has programmed the device.");
    for (size_t i = 0; i < fabric->n_devices; i++) {
        const struct device *device = fabric->devices[i];

        if (device->openflow) {
            put_sample(p, !status_is_behind(device_status(ctx->idl, device)),
                       "device", device->name, "role", device_kind(device),
                       NULL);
        }
    }
}

static void
put_s_rules(struct page *p, struct ctl_context *ctx,
            const struct fabric *fabric)
{
    size_t *counts = count_s_rules(ctx, fabric);

    put_gauge(p, "elmo_srule_capacity", "Most s-rules on a switch.",
              fabric->settings.s_rule_capacity);
    start_family(p, "elmo_srules", "gauge", "S-rules on the switch.");
    for (size_t i = 0; i < fabric->n_devices; i++) {
        if (holds_s_rules(fabric->devices[i])) {
            put_sample(p, counts[i], "device", fabric->devices[i]->name, NULL);
        }
    }
    free(counts);
}

/* Each host has series of its own.  A sum would fall when a member left. */
static void
put_traffic(struct page *p, const struct readings *all, bool of_tenants,
            enum direction direction, bool in_bytes)
{
    static const char *const helps[2][N_DIRECTIONS] = {
        {"What the host's guests sent to the group.",
         "What came to the host's members of the group."},
        {"All that the port sent.", "All that came from other hosts."},
    };
    char *name =
        xasprintf("elmo_%s_%s_%s_total", of_tenants ? "tenant" : "group",
                  direction == SENT ? "sent" : "received",
                  in_bytes ? "bytes" : "packets");
    char buffer[INET6_ADDRSTRLEN];

    start_family(p, name, "counter", helps[of_tenants][direction]);
    for (size_t i = 0; i < all->n; i++) {
        const struct reading *r = &all->at[i];

        if (r->direction == direction
            && (r->scope == SCOPE_TENANT) == of_tenants) {
            put_sample(p, in_bytes ? r->bytes : r->packets, "tenant",
                       r->tenant->name, "group",
                       of_tenants ? NULL : reading_subject(r, buffer), "host",
                       r->host->name, "port", r->port, NULL);
        }
    }
    p->family = NULL;
    free(name);
}

static void
metrics(struct ctl_context *ctx)
{
    struct fabric *fabric = fabric_load(ctx->idl);
    struct page p = {.s = &ctx->output};
    struct readings all;

    /* The option is as easily typed last. */
    if (ctx->argc > 1 && strcmp(ctx->argv[1], "--no-groups")) {
        ctl_fatal("metrics does not take \"%s\"", ctx->argv[1]);
    }
    put_health(&p, ctx, fabric);
    put_s_rules(&p, ctx, fabric);

    readings_take(&all, ctx, fabric,
                  ctx->argc == 1 && !has_option(ctx, "--no-groups"));
    start_family(&p, "elmo_host_counted", "gauge",
                 "Whether the host gave its counters.");
    for (size_t i = 0; i < fabric->n_devices; i++) {
        const struct device *host = fabric->devices[i];

        if (host->is_host && host->openflow) {
            put_sample(&p, !all.errors[i], "host", host->name, NULL);
        }
    }
    for (int of_tenants = 1; of_tenants >= 0; of_tenants--) {
        for (enum direction d = SENT; d < N_DIRECTIONS; d++) {
            put_traffic(&p, &all, of_tenants, d, false);
            put_traffic(&p, &all, of_tenants, d, true);
        }
    }
    readings_destroy(&all);
    fabric_destroy(fabric);
}

static void
need_figures(struct ctl_context *ctx)
{
    need_ports(ctx);
    need_s_rules(ctx);
}

const struct ctl_command_syntax metrics_commands[] = {
    {"metrics", 0, 1, "", need_figures, metrics, NULL, "--no-groups", RO},
    {.name = NULL},
};
