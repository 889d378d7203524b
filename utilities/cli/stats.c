/* SPDX-License-Identifier: Apache-2.0 */

/* The stats and switch-stats commands. */

#include <config.h>

#include "stats.h"

#include "byte-order.h"
#include "elmo-ctl/fabric.h"
#include "elmo-ctl/pipeline.h"
#include "flow.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofpbuf.h"
#include "packets.h"
#include "survey.h"

struct reader {
    struct readings *readings;
    bool with_groups;
    struct shash tenants; /* By VNI. */
    struct shash ports;   /* By their host's UUID and their number there. */
};

/* The tables of br-elmo whose flows count something. */
static const struct source {
    enum table_id table;
    enum scope scope;
    enum direction direction;
} sources[] = {
    {TABLE_CLASSIFY, SCOPE_TENANT, SENT},
    {TABLE_FROM_TUNNEL, SCOPE_TENANT, RECEIVED},
    {TABLE_FLOOD_HEADER, SCOPE_FLOOD, SENT},
    {TABLE_FLOOD, SCOPE_FLOOD, RECEIVED},
    {TABLE_HEADER, SCOPE_GROUP, SENT},
    {TABLE_DELIVER, SCOPE_GROUP, RECEIVED},
};

static void
ask(struct visit *visit, void *reader_)
{
    const struct reader *reader = reader_;
    struct ofputil_flow_stats_request dump = {
        .cookie = htonll(FLOW_COOKIE),
        .cookie_mask = htonll(FLOW_COOKIE_MASK),
        .out_port = OFPP_ANY,
        .out_group = OFPG_ANY,
    };

    if (!visit->device->is_host || !visit->device->openflow) {
        return;
    }
    visit->openflow = visit->device->openflow;
    match_init_catchall(&dump.match);
    for (size_t i = 0; i < ARRAY_SIZE(sources); i++) {
        if (reader->with_groups || sources[i].scope != SCOPE_GROUP) {
            dump.table_id = sources[i].table;
            visit_request(visit, ofputil_encode_flow_stats_request(
                                     &dump, OFPUTIL_P_OF13_OXM));
        }
    }
}

static char *
vni_key(uint64_t vni)
{
    return xasprintf("%" PRIu64, vni);
}

static char *
port_key(const struct uuid *host, int64_t number)
{
    return xasprintf(UUID_FMT " %" PRId64, UUID_ARGS(host), number);
}

/* Frees 'key'. */
static const void *
look_up(const struct shash *shash, char *key)
{
    const void *data = shash_find_data(shash, key);

    free(key);
    return data;
}

/* Sets what 'r' is about, from the match of a flow.  Returns false if that
 * flow is about no tenant or group. */
static bool
identify(const struct reader *reader, const struct flow *flow,
         struct reading *r)
{
    if (r->scope != SCOPE_TENANT) {
        r->tenant = look_up(&reader->tenants, vni_key(ntohll(flow->metadata)));
    } else if (r->direction == RECEIVED) {
        r->tenant =
            look_up(&reader->tenants, vni_key(ntohll(flow->tunnel.tun_id)));
    } else {
        const struct elmorec_port *port = look_up(
            &reader->ports,
            port_key(&r->host->uuid, ofp_to_u16(flow->in_port.ofp_port)));

        r->tenant = port ? port->tenant : NULL;
        r->port = port ? port->name : NULL;
    }

    if (flow->dl_type == htons(ETH_TYPE_IP)) {
        in6_addr_set_mapped_ipv4(&r->group, flow->nw_dst);
    } else {
        r->group = flow->ipv6_dst;
    }
    return r->tenant && (r->scope != SCOPE_GROUP || flow->dl_type);
}

static void
take_flow(struct reader *reader, const struct device *host,
          const struct ofputil_flow_stats *fs)
{
    struct readings *all = reader->readings;

    for (size_t i = 0; i < ARRAY_SIZE(sources); i++) {
        struct reading r = {
            .scope = sources[i].scope,
            .host = host,
            .direction = sources[i].direction,
            .packets = fs->packet_count,
            .bytes = fs->byte_count,
        };

        if (sources[i].table == fs->table_id
            && identify(reader, &fs->match.flow, &r)) {
            if (all->n == all->allocated) {
                all->at = x2nrealloc(all->at, &all->allocated, sizeof r);
            }
            all->at[all->n++] = r;
        }
    }
}

static void
answer(struct visit *visit, void *reader_)
{
    struct reader *reader = reader_;
    struct ofputil_flow_stats fs;
    struct ofpbuf ofpacts, *msg;
    enum ofptype type;

    reader->readings->errors[visit->index] = visit->openflow_error;
    ofpbuf_init(&ofpacts, 0);
    LIST_FOR_EACH (msg, list_node, &visit->replies) {
        if (visit->openflow_error || ofptype_decode(&type, msg->data)
            || type != OFPTYPE_FLOW_STATS_REPLY) {
            continue;
        }

        struct ofpbuf rest = ofpbuf_const_initializer(msg->data, msg->size);
        while (!ofputil_decode_flow_stats_reply(&fs, &rest, false, &ofpacts)) {
            take_flow(reader, visit->device, &fs);
        }
    }
    ofpbuf_uninit(&ofpacts);
}

/* Orders the readings by their subjects alone. */
static int
compare_subjects(const struct reading *a, const struct reading *b)
{
    if (a->tenant != b->tenant) {
        return compare_names(a->tenant->name, b->tenant->name);
    }
    return a->scope != b->scope
               ? (int) a->scope - (int) b->scope
               : memcmp(&a->group, &b->group, sizeof a->group);
}

static int
compare_readings(const void *a_, const void *b_)
{
    const struct reading *a = a_, *b = b_;
    int order = compare_subjects(a, b);

    order = order ? order : compare_names(a->host->name, b->host->name);
    order = order ? order : (int) a->direction - (int) b->direction;
    return order || !a->port ? order : compare_names(a->port, b->port);
}

/* A group has a flow for each source that a filter names. */
static void
sort_and_merge(struct readings *all)
{
    size_t n = 0;

    if (all->n) {
        qsort(all->at, all->n, sizeof *all->at, compare_readings);
    }
    for (const struct reading *r = all->at; r && r < all->at + all->n; r++) {
        if (n && !compare_readings(&all->at[n - 1], r)) {
            all->at[n - 1].packets += r->packets;
            all->at[n - 1].bytes += r->bytes;
        } else {
            all->at[n++] = *r;
        }
    }
    all->n = n;
}

void
readings_take(struct readings *readings, struct ctl_context *ctx,
              const struct fabric *fabric, bool with_groups)
{
    struct reader reader = {
        .readings = readings,
        .with_groups = with_groups,
        .tenants = SHASH_INITIALIZER(&reader.tenants),
        .ports = SHASH_INITIALIZER(&reader.ports),
    };
    const struct elmorec_tenant *tenant;
    const struct elmorec_port *port;

    ELMOREC_TENANT_FOR_EACH (tenant, ctx->idl) {
        shash_add_nocopy(&reader.tenants, vni_key(tenant->vni), tenant);
    }
    ELMOREC_PORT_FOR_EACH (port, ctx->idl) {
        for (size_t i = 0; i < port->n_bindings; i++) {
            shash_add_nocopy(&reader.ports,
                             port_key(&port->key_bindings[i]->header_.uuid,
                                      port->value_bindings[i]),
                             port);
        }
    }

    *readings = (struct readings){
        .errors = xcalloc(fabric->n_devices, sizeof *readings->errors),
    };
    survey(fabric, ask, answer, &reader);
    sort_and_merge(readings);
    shash_destroy(&reader.tenants);
    shash_destroy(&reader.ports);
}

void
readings_destroy(struct readings *readings)
{
    free(readings->at);
    free(readings->errors);
}

const char *
reading_subject(const struct reading *r, char buffer[INET6_ADDRSTRLEN])
{
    if (r->scope != SCOPE_GROUP) {
        return r->scope == SCOPE_TENANT ? "all" : "flood";
    }
    ipv6_string_mapped(buffer, &r->group);
    return buffer;
}

/* Prints the sum of the readings from 'first' on that share its subject, and
 * returns the next. */
static const struct reading *
put_subject(struct ctl_context *ctx, const struct reading *first,
            const struct reading *end)
{
    int64_t packets[N_DIRECTIONS] = {0}, bytes[N_DIRECTIONS] = {0};
    char buffer[INET6_ADDRSTRLEN];
    const struct reading *r;

    for (r = first; r < end && !compare_subjects(first, r); r++) {
        packets[r->direction] += r->packets;
        bytes[r->direction] += r->bytes;
    }
    put_text(ctx, first->tenant->name);
    put_text(ctx, reading_subject(first, buffer));
    for (int i = 0; i < N_DIRECTIONS; i++) {
        put_number(ctx, &packets[i]);
        put_number(ctx, &bytes[i]);
    }
    return r;
}

static void
stats(struct ctl_context *ctx)
{
    const struct elmorec_tenant *only =
        ctx->argc > 1 ? find_tenant(ctx, ctx->argv[1], REQUIRED) : NULL;
    struct fabric *fabric = fabric_load(ctx->idl);
    struct readings all;

    readings_take(&all, ctx, fabric, true);
    start_table(ctx, "tenant group sent_packets sent_bytes received_packets "
                     "received_bytes");
    for (const struct reading *r = all.at; r && r < all.at + all.n;) {
        r = only && r->tenant != only ? r + 1
                                      : put_subject(ctx, r, all.at + all.n);
    }
    for (size_t i = 0; i < fabric->n_devices; i++) {
        if (all.errors[i]) {
            ovs_error(0, "%s is left out: %s", fabric->devices[i]->name,
                      all.errors[i]);
        }
    }
    readings_destroy(&all);
    fabric_destroy(fabric);
}

/* S-rules. */

void
need_s_rules(struct ctl_context *ctx)
{
    ovsdb_idl_add_column(ctx->idl, &elmorec_group_col_s_rule_leaves);
    ovsdb_idl_add_column(ctx->idl, &elmorec_group_col_s_rule_pods);
}

bool
holds_s_rules(const struct device *device)
{
    return !device->is_host && device->role != ELMO_CORE;
}

static void
count_ids(size_t counts[], const int64_t ids[], size_t n)
{
    while (n--) {
        counts[ids[n]]++;
    }
}

size_t *
count_s_rules(const struct ctl_context *ctx, const struct fabric *fabric)
{
    size_t *by_leaf = xcalloc(ELMO_MAX_LEAVES, sizeof *by_leaf);
    size_t *counts = xcalloc(fabric->n_devices, sizeof *counts);
    size_t by_pod[ELMO_MAX_PORTS] = {0};
    const struct elmorec_tenant *t;
    const struct elmorec_group *g;

    ELMOREC_TENANT_FOR_EACH (t, ctx->idl) {
        count_ids(by_leaf, t->s_rule_leaves, t->n_s_rule_leaves);
        count_ids(by_pod, t->s_rule_pods, t->n_s_rule_pods);
    }
    ELMOREC_GROUP_FOR_EACH (g, ctx->idl) {
        count_ids(by_leaf, g->s_rule_leaves, g->n_s_rule_leaves);
        count_ids(by_pod, g->s_rule_pods, g->n_s_rule_pods);
    }
    for (size_t i = 0; i < fabric->n_devices; i++) {
        const struct device *sw = fabric->devices[i];

        if (holds_s_rules(sw)) {
            counts[i] = (sw->role == ELMO_LEAF ? by_leaf : by_pod)[sw->id];
        }
    }
    free(by_leaf);
    return counts;
}

static void
switch_stats(struct ctl_context *ctx)
{
    struct fabric *fabric = fabric_load(ctx->idl);
    int64_t capacity = fabric->settings.s_rule_capacity;
    size_t *counts = count_s_rules(ctx, fabric);

    start_table(ctx, "name s_rules capacity");
    for (size_t i = 0; i < fabric->n_devices; i++) {
        int64_t n = counts[i];

        if (holds_s_rules(fabric->devices[i])) {
            put_text(ctx, fabric->devices[i]->name);
            put_number(ctx, &n);
            put_number(ctx, &capacity);
        }
    }
    free(counts);
    fabric_destroy(fabric);
}

const struct ctl_command_syntax stats_commands[] = {
    {"stats", 0, 1, "[TENANT]", need_ports, stats, NULL, "", RO},
    {"switch-stats", 0, 0, "", need_s_rules, switch_stats, NULL, "", RO},
    {.name = NULL},
};
