/* SPDX-License-Identifier: Apache-2.0 */

/* The trace command.  It works from the database, and sends nothing. */

#include <config.h>

#include "cli.h"
#include "elmo-ctl/database.h"
#include "elmo-ctl/fabric.h"
#include "elmo-ctl/listener.h"
#include "elmo-ctl/plan.h"
#include "elmo-ctl/racks.h"
#include "elmo-ctl/tracer.h"
#include "hmapx.h"
#include "packets.h"
#include "svec.h"

/* A row of the output. */
struct step {
    int64_t copy; /* From 1.  0 if the row is about no copy on the fabric. */
    const struct device *device;
    const char *from;
    int64_t header_size;
    const char *rule;
    struct svec to;
    struct ds note;
};

/* A port that wants the group, on one of its hosts. */
struct receiver {
    const struct elmorec_port *port;
    const struct device *host;
    const char *filter;
};

struct trace {
    struct ctl_context *ctx;
    struct fabric *fabric;
    const struct elmorec_port *sender;
    const struct elmorec_group *group; /* Null if it has no members. */
    bool is_link_local;                /* All ports of the tenant get it. */
    struct in6_addr source;            /* All zeros if it is not known. */

    struct receiver *receivers;
    size_t n_receivers;
    struct hmapx reached; /* Hosts. */
    bool floods;          /* The sender uses the tenant's flood tree. */

    struct step **steps;
    size_t n_steps, allocated;
    int64_t copy; /* The one that is being followed, and its steering. */
    const struct steering *steering;

    /* The steps on the way to the hop at hand, from the sender's host on. */
    struct step *way[1 + ELMO_AT_HOST];
};

static void OVS_PRINTF_FORMAT(2, 3)
    add_note(struct step *step, const char *format, ...)
{
    va_list args;

    ds_put_cstr(&step->note, step->note.length ? "; " : "");
    va_start(args, format);
    ds_put_format_valist(&step->note, format, args);
    va_end(args);
}

/* Says that flows differ in which of 'ways' they take, and destroys that. */
static void
note_ways(struct step *step, struct svec *ways)
{
    svec_sort_unique(ways);
    if (ways->n > 1) {
        char *list = svec_join(ways, " ", "");

        add_note(step, "multipath: each flow takes one of %s", list);
        free(list);
    }
    svec_destroy(ways);
}

static struct step *
add_step(struct trace *t, const struct device *device, const char *from,
         size_t header_size, const char *rule)
{
    struct step *step = xmalloc(sizeof *step);

    *step = (struct step){
        .copy = t->copy,
        .device = device,
        .from = from,
        .header_size = header_size,
        .rule = rule,
        .to = SVEC_EMPTY_INITIALIZER,
        .note = DS_EMPTY_INITIALIZER,
    };
    if (t->n_steps == t->allocated) {
        t->steps = x2nrealloc(t->steps, &t->allocated, sizeof *t->steps);
    }
    return t->steps[t->n_steps++] = step;
}

/* Hosts. */

static void
find_receivers(struct trace *t)
{
    const void **rows =
        sorted_rows(t->ctx, &elmorec_table_port, &elmorec_port_col_name);
    struct members places = {.at = NULL};
    size_t allocated = 0;

    for (const void **row = rows; *row; row++) {
        const struct elmorec_port *port = *row;
        if (port->tenant != t->sender->tenant || port == t->sender) {
            continue;
        }

        const char *filter =
            t->is_link_local ? FILTER_ALL : port_filter(t->group, port);
        places.n = 0;
        members_add(&places, t->fabric, port, NULL);
        for (size_t i = 0; filter && i < MAX(places.n, 1); i++) {
            if (t->n_receivers == allocated) {
                t->receivers =
                    x2nrealloc(t->receivers, &allocated, sizeof *t->receivers);
            }
            t->receivers[t->n_receivers++] = (struct receiver){
                port, places.n ? places.at[i].host : NULL, filter};
        }
    }
    free(places.at);
    free(rows);
}

static void
apply_filter(const struct trace *t, const struct receiver *r,
             struct step *step)
{
    bool knows_source = ipv6_addr_is_set(&t->source);
    struct igmp_record filter;

    filter_parse(r->filter, &filter);

    bool passes = filter_passes(&filter, knows_source ? &t->source : NULL);
    if (passes) {
        svec_add(&step->to, r->port->name);
    }
    if (!passes || (filter.n_sources && !knows_source)) {
        add_note(step, "%s has the filter \"%s\"", r->port->name, r->filter);
    }
    free(filter.sources);
}

/* Hands the packet to the receivers on 'host'.  Returns false, having added no
 * step, if there are none. */
static bool
deliver(struct trace *t, const struct device *host, const char *from)
{
    struct step *step = NULL;

    hmapx_add(&t->reached, CONST_CAST(struct device *, host));
    for (size_t i = 0; i < t->n_receivers; i++) {
        if (t->receivers[i].host == host) {
            step = step ? step : add_step(t, host, from, 0, "deliver");
            apply_filter(t, &t->receivers[i], step);
        }
    }
    return step != NULL;
}

static void
arrive_at_host(struct trace *t, const struct device *host, const char *from)
{
    if (host == t->way[0]->device) {
        add_note(add_step(t, host, from, 0, "drop"),
                 "it is the host's own packet");
    } else if (!deliver(t, host, from)) {
        add_note(add_step(t, host, from, 0, "drop"),
                 "no port here receives the group");
    }
}

static void
reach_host(const struct trace_hop *hop, const struct device *host, void *t_)
{
    struct trace *t = t_;

    svec_add(&t->way[hop->depth + 1]->to, host->name);
    arrive_at_host(t, host, hop->sw->name);
}

/* Starts the copy at hand, on the sender's 'host'. */
static void
add_push(struct trace *t, const struct device *host, size_t header_size)
{
    t->way[0] = add_step(t, host, t->sender->name, header_size,
                         t->floods ? "flood tree" : "push");
    if (t->floods && !t->is_link_local && t->copy == 1) {
        add_note(t->way[0], "the host has no header for the group yet");
    }
}

static void
list_missed(struct trace *t)
{
    for (size_t i = 0; i < t->n_receivers; i++) {
        const struct receiver *r = &t->receivers[i];
        if (hmapx_contains(&t->reached, r->host)) {
            continue;
        }

        struct step *step = add_step(t, r->host, NULL, 0, "missed");
        add_note(step, "%s gets nothing: %s", r->port->name,
                 !r->host            ? "it is on no host"
                 : !r->host->n_links ? "its host has no cable"
                                     : "no working path leads to its host");
    }
}

/* Switches. */

static bool
uses_multipath(const struct trace *t, const struct trace_hop *hop)
{
    bool is_leaf = hop->sw->role == ELMO_LEAF;

    if (!hop->from->is_host && hop->from->role > hop->sw->role) {
        return false;
    }
    if (hop->rule == TRACE_STEERING) {
        return t->steering->hops > !is_leaf
               && (is_leaf ? t->steering->leaf_up : t->steering->spine_up)
                      == ELMO_MULTIPATH;
    }
    if (!hop->header || !hop->decision
        || hop->decision->rule != ELMO_BY_UPSTREAM) {
        return false;
    }

    struct elmo_reader r =
        elmo_reader_init(hop->header->body, hop->header->body_size);
    struct elmo_upstream rule;

    elmo_read_upstream(&r, &rule);
    return rule.multipath;
}

/* Says where else a flow might go up from the switch of 'step'. */
static void
note_multipath(struct step *step)
{
    const struct device *sw = step->device;
    struct svec ways = SVEC_EMPTY_INITIALIZER;

    for (size_t i = 0; i < sw->n_links; i++) {
        const struct link *link = &sw->links[i];

        if (link->up && !link->avoided && link->cable->state != CABLE_DOWN) {
            svec_add(&ways, link->remote->name);
        }
    }
    note_ways(step, &ways);
}

static void
reach_switch(const struct trace_hop *hop, void *t_)
{
    struct trace *t = t_;
    const char *rule = hop->status != ELMO_OK        ? "drop"
                       : hop->rule == TRACE_STEERING ? "steering"
                       : hop->rule == TRACE_FLOOD
                           ? "flood"
                           : elmo_rule_name(hop->decision->rule);
    struct step *step = add_step(t, hop->sw, hop->from->name,
                                 hop->header ? hop->header->size : 0, rule);

    svec_add(&t->way[hop->depth]->to, hop->sw->name);
    t->way[hop->depth + 1] = step;
    if (uses_multipath(t, hop)) {
        note_multipath(step);
    }
    if (hop->status != ELMO_OK) {
        add_note(step, "%s", elmo_status_text(hop->status));
    }
}

static void
lose_copy(const struct trace_hop *hop, bool up, int bit,
          const struct link *link, void *t_)
{
    struct trace *t = t_;
    struct step *step = t->way[hop->depth + 1];

    if (link) {
        add_note(step, "lost: the cable to %s is down", link->remote->name);
    } else if (bit == ELMO_MULTIPATH) {
        add_note(step, "lost: no uplink works");
    } else {
        add_note(step, "lost: %s bit %d has no cable in use",
                 up ? "up" : "down", bit);
    }
}

/* Relays. */

static const struct device *
host_at(const struct trace *t, struct elmo_place place)
{
    return racks_find(t->fabric->racks, place)->host;
}

static void
note_other_relays(const struct trace *t, const struct elmo_relay_hop *hop,
                  struct step *step)
{
    struct svec ways = SVEC_EMPTY_INITIALIZER;

    ELMO_PORTS_FOR_EACH (port, &hop->ways) {
        svec_add(&ways,
                 host_at(t, (struct elmo_place){hop->to.leaf, port})->name);
    }
    note_ways(step, &ways);
}

/* Each of the sender's targets is a copy of its own. */
static void
reach_relay(const struct elmo_relay_hop *hop, void *t_)
{
    struct trace *t = t_;
    const struct device *from = host_at(t, hop->from);
    const struct device *to = host_at(t, hop->to);

    if (!hop->depth) {
        t->copy++;
        add_push(t, from, hop->header_size);
    }
    svec_add(&t->way[hop->depth]->to, to->name);

    if (hop->stage == ELMO_AT_HOST) {
        arrive_at_host(t, to, from->name);
        return;
    }

    struct step *step =
        add_step(t, to, from->name, hop->header_size,
                 hop->stage == ELMO_DOWN_SPINE ? "pod relay" : "rack relay");
    t->way[hop->depth + 1] = step;
    note_other_relays(t, hop, step);
}

/* The sender. */

static bool
has_sender_on(const struct plan *plan, const struct device *host)
{
    for (size_t i = 0; i < plan->senders.n; i++) {
        if (plan->senders.at[i].host == host) {
            return true;
        }
    }
    return false;
}

/* Loads the tree that 'host' sends on.  Returns false if that is the tenant's
 * flood tree. */
static bool
load_tree(const struct trace *t, const struct device *host, struct plan *plan)
{
    if (t->group && !t->is_link_local) {
        load_group_plan(plan, t->fabric, t->group);
        if (has_sender_on(plan, host)) {
            return true;
        }
    }
    load_flood_plan(t->ctx, plan, t->fabric, t->sender->tenant);
    return false;
}

static void
send_copies(struct trace *t, const struct device *host,
            const struct plan *plan)
{
    struct tracer tracer = {
        .fabric = t->fabric,
        .tree = plan->tree,
        .hop = reach_switch,
        .lose = lose_copy,
        .deliver = reach_host,
        .aux = t,
    };
    struct copies copies;

    copies_init(&copies);
    routes_make_copies(t->fabric, plan, host, &copies);
    for (size_t i = 0; i < copies.n; i++) {
        t->copy = i + 1;
        t->steering = &copies.at[i].steering;
        add_push(t, host, copies.at[i].size);
        if (!tracer_send(&tracer, host, &copies, &copies.at[i])) {
            add_note(t->way[0], "lost: no uplink works");
        }
    }
    copies_destroy(&copies);
}

static void
send_from(struct trace *t, const struct device *host)
{
    struct plan plan;

    if (!host || !host->ovsdb) {
        add_note(add_step(t, host, t->sender->name, 0, "drop"), "%s",
                 host ? "an unmanaged host can only receive"
                      : "the port is on no host");
        return;
    }

    plan_init(&plan);
    hmapx_clear(&t->reached);
    deliver(t, host, t->sender->name);
    t->floods = !load_tree(t, host, &plan);
    if (host->seat) {
        struct elmo_sender sender = seat_sender(host->seat, t->fabric, &plan);

        elmo_relay_walk(&sender, 0, reach_relay, t);
    } else {
        send_copies(t, host, &plan);
    }
    if (!t->copy) {
        add_note(add_step(t, host, t->sender->name, 0, "drop"), "%s",
                 host->n_links || host->seat
                     ? "no other host in reach receives the group"
                     : "the host has no cable");
    }
    t->copy = 0;
    list_missed(t);
    plan_destroy(&plan);
}

/* The command. */

static void
print_step(const struct trace *t, struct step *step)
{
    struct ctl_context *ctx = t->ctx;
    const char *status =
        step->device ? device_status(ctx->idl, step->device) : "ok";

    if (status_is_behind(status) && strcmp(status, "unknown")) {
        add_note(step, "its flows may differ: %s", status);
    }
    put_number(ctx, step->copy ? &step->copy : NULL);
    put_text(ctx, step->device ? step->device->name : NULL);
    put_text(ctx, step->from);
    put_number(ctx, step->copy ? &step->header_size : NULL);
    put_text(ctx, step->rule);
    put_list(ctx, &step->to);
    put_text(ctx, step->note.length ? ds_cstr(&step->note) : NULL);
}

static void
parse_source(const char *text, const struct in6_addr *group,
             struct in6_addr *source)
{
    bool ipv4 = IN6_IS_ADDR_V4MAPPED(group);
    ovs_be32 ip4;

    if (ipv4 && ip_parse(text, &ip4)) {
        in6_addr_set_mapped_ipv4(source, ip4);
    } else if (ipv4 || !ipv6_parse(text, source)) {
        ctl_fatal("the source \"%s\" is not an IPv%d address, as the group is",
                  text, ipv4 ? 4 : 6);
    }
}

static void
parse_arguments(struct ctl_context *ctx, struct trace *t)
{
    const struct elmorec_tenant *tenant =
        find_tenant(ctx, ctx->argv[1], REQUIRED);
    char canonical[INET6_ADDRSTRLEN];
    struct in6_addr address;

    char *error = parse_group_address(ctx->argv[2], &address, canonical);
    if (error) {
        ctl_fatal("%s", error);
    }
    t->group = find_group(ctx, tenant, canonical, OPTIONAL);
    t->is_link_local = group_is_link_local(&address);
    t->sender = find_tenant_port(ctx, tenant, ctx->argv[3]);
    if (ctx->argc > 4) {
        parse_source(ctx->argv[4], &address, &t->source);
    }
}

static void
trace(struct ctl_context *ctx)
{
    struct trace t = {.ctx = ctx, .reached = HMAPX_INITIALIZER(&t.reached)};
    struct members places = {.at = NULL};

    parse_arguments(ctx, &t);
    t.fabric = fabric_load(ctx->idl);
    find_receivers(&t);

    /* A port that is migrating is on two hosts. */
    members_add(&places, t.fabric, t.sender, NULL);
    for (size_t i = 0; i < MAX(places.n, 1); i++) {
        send_from(&t, places.n ? places.at[i].host : NULL);
    }

    start_table(ctx, "copy device from header_bytes rule to note");
    for (size_t i = 0; i < t.n_steps; i++) {
        print_step(&t, t.steps[i]);
        ds_destroy(&t.steps[i]->note);
        free(t.steps[i]);
    }
    free(t.steps);
    free(t.receivers);
    free(places.at);
    hmapx_destroy(&t.reached);
    fabric_destroy(t.fabric);
}

const struct ctl_command_syntax trace_commands[] = {
    {"trace", 3, 4, "TENANT GROUP PORT [SOURCE]", need_trees, trace, NULL, "",
     RO},
    {.name = NULL},
};
