/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "tenants.h"

#include "coverage.h"
#include "database.h"
#include "elmo-ctl/elmo-idl.h"
#include "fabric.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/vlog.h"
#include "peers.h"
#include "pipeline.h"
#include "plan.h"
#include "s-rules.h"
#include "util.h"
#include "uuidset.h"

VLOG_DEFINE_THIS_MODULE(tenants);

COVERAGE_DEFINE(group_encoded);

/* What is kept for a Tenant, Port or Group row. */
struct record {
    struct hmap_node node;
    struct uuid uuid;
    struct flow_owner owner;
    struct claim claim; /* For a group, or a tenant's flood tree. */
    struct uuid tenant; /* For a port: the one whose flood tree it is in. */
};

struct tenants {
    const struct ovsdb_idl *idl;
    struct ovsdb_idl_index *ports_by_tenant;
    struct hmap records;
    struct s_rules *s_rules;

    bool all_touched;
    struct uuidset touched;
    struct uuidset unsaved; /* Rows whose claims may not be stored. */

    /* Working space. */
    struct plan plan;
    struct members places;
    struct ofpbuf headers;
};

/* Returns the Group or Tenant row 'uuid', or null. */
static const struct ovsdb_idl_row *
find_claimant(const struct tenants *t, const struct uuid *uuid)
{
    const struct ovsdb_idl_row *row =
        ovsdb_idl_get_row_for_uuid(t->idl, &elmorec_table_group, uuid);

    return row ? row
               : ovsdb_idl_get_row_for_uuid(t->idl, &elmorec_table_tenant,
                                            uuid);
}

static struct record *
get_record(struct tenants *t, const struct uuid *uuid)
{
    struct record *r;

    HMAP_FOR_EACH_WITH_HASH (r, node, uuid_hash(uuid), &t->records) {
        if (uuid_equals(&r->uuid, uuid)) {
            return r;
        }
    }

    r = xzalloc(sizeof *r);
    r->uuid = *uuid;
    flow_owner_init(&r->owner);
    hmap_insert(&t->records, &r->node, uuid_hash(uuid));

    const struct ovsdb_idl_row *row = find_claimant(t, uuid);
    if (row) {
        claim_restore(t->s_rules, &r->claim, row);
    }
    return r;
}

static void
record_destroy(struct tenants *t, struct record *r)
{
    flow_owner_clear(&r->owner);
    s_rules_release(t->s_rules, &r->claim);
    uuidset_find_and_delete(&t->unsaved, &r->uuid);
    hmap_remove(&t->records, &r->node);
    free(r);
}

struct tenants *
tenants_create(const struct ovsdb_idl *idl,
               struct ovsdb_idl_index *ports_by_tenant)
{
    struct tenants *t = xzalloc(sizeof *t);

    t->idl = idl;
    t->ports_by_tenant = ports_by_tenant;
    hmap_init(&t->records);
    t->s_rules = s_rules_create();
    uuidset_init(&t->touched);
    uuidset_init(&t->unsaved);
    plan_init(&t->plan);
    ofpbuf_init(&t->headers, 0);
    return t;
}

void
tenants_destroy(struct tenants *t)
{
    struct record *r;

    HMAP_FOR_EACH_SAFE (r, node, &t->records) {
        record_destroy(t, r);
    }
    hmap_destroy(&t->records);
    s_rules_destroy(t->s_rules);
    uuidset_destroy(&t->touched);
    uuidset_destroy(&t->unsaved);
    plan_destroy(&t->plan);
    free(t->places.at);
    ofpbuf_uninit(&t->headers);
    free(t);
}

/* The flows of one row. */

static void
state_port(struct tenants *t, struct record *r, const struct fabric *fabric,
           const struct elmorec_port *port)
{
    t->places.n = 0;
    members_add(&t->places, fabric, port, NULL);
    for (size_t i = 0; i < t->places.n; i++) {
        const struct member *m = &t->places.at[i];

        if (m->host->peer && port->tenant) {
            pipeline_port(&r->owner, m->host->peer->bridge, &fabric->settings,
                          m->ofport, port->tenant->vni);
        }
    }
}

static void
state_s_rules(struct record *r, const struct fabric *fabric,
              const struct elmo_tree *tree)
{
    for (size_t i = 0; i < tree->n_leaves; i++) {
        const struct elmo_node *leaf = &tree->leaves[i];

        if (leaf->rule == ELMO_BY_S_RULE) {
            pipeline_s_rule(&r->owner, fabric->leaves[leaf->id]->peer->bridge,
                            r->claim.address, &leaf->ports);
        }
    }
    for (size_t i = 0; i < tree->n_pods; i++) {
        const struct elmo_node *pod = &tree->pods[i];

        for (struct device **spine = fabric->spines[pod->id];
             pod->rule == ELMO_BY_S_RULE && *spine; spine++) {
            pipeline_s_rule(&r->owner, (*spine)->peer->bridge,
                            r->claim.address, &pod->ports);
        }
    }
}

static void
state_receivers(struct record *r, const struct plan *plan)
{
    const struct members *receivers = &plan->receivers;

    for (size_t i = 0, n; i < receivers->n; i += n) {
        const struct peer *peer = receivers->at[i].host->peer;

        n = members_on_host(receivers, i);
        if (peer) {
            pipeline_receivers(&r->owner, peer->bridge, plan,
                               &receivers->at[i], n);
        }
    }
}

/* Returns how long the header for the 'n' 'senders' of a host may be idle. */
static uint16_t
idle_timeout(const struct elmo_settings *settings,
             const struct member senders[], size_t n)
{
    while (n && senders[n - 1].learned) {
        n--;
    }
    return n ? 0 : settings->sender_timeout;
}

/* Returns true if some sender has to split the tree. */
static bool
state_senders(struct tenants *t, struct record *r,
              const struct elmo_settings *settings)
{
    const struct plan *plan = &t->plan;
    uint32_t address =
        r->claim.address
            ? r->claim.address
            : elmo_tenant_address(&settings->tenant_range, plan->vni);
    bool split = false;

    for (size_t i = 0, n; i < plan->senders.n; i += n) {
        const struct member *senders = &plan->senders.at[i];
        const struct device *host = senders->host;

        n = members_on_host(&plan->senders, i);
        ofpbuf_clear(&t->headers);
        if (host->n_links) {
            split |= elmo_headers(plan->tree, host->place, &t->headers) > 1;
        }

        /* With no header, the flow keeps the traffic off the flood tree. */
        pipeline_headers(&r->owner, host->peer->bridge, plan, host, address,
                         &t->headers, idle_timeout(settings, senders, n));
    }
    return split;
}

static void
state_plan(struct tenants *t, struct record *r, const struct fabric *fabric)
{
    const struct elmo_settings *settings = &fabric->settings;

    COVERAGE_INC(group_encoded);
    s_rules_encode(t->s_rules, &r->claim, t->plan.tree);
    uuidset_insert(&t->unsaved, &r->uuid);
    state_s_rules(r, fabric, t->plan.tree);
    state_receivers(r, &t->plan);

    /* A refused s-rule is worth waiting for if it cost a split or, as it
     * always does in the shared encoding, a default p-rule. */
    if (state_senders(t, r, settings) || settings->encoding == ELMO_SHARED) {
        s_rules_queue(t->s_rules, &r->claim);
    }
}

static void
state_group(struct tenants *t, struct record *r, const struct fabric *fabric,
            const struct elmorec_group *group)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(5, 20);
    char *error = plan_load(&t->plan, fabric, group);

    if (error) {
        VLOG_WARN_RL(&rl, "ignoring a group: %s", error);
        free(error);
    }
    state_plan(t, r, fabric);
}

static void
state_record(struct tenants *t, struct record *r, const struct fabric *fabric)
{
    const struct elmorec_port *port = database_get_port(t->idl, &r->uuid);
    const struct elmorec_group *group =
        elmorec_group_get_for_uuid(t->idl, &r->uuid);
    const struct elmorec_tenant *tenant =
        elmorec_tenant_get_for_uuid(t->idl, &r->uuid);

    if (tenant) {
        plan_load_tenant(&t->plan, fabric, tenant, t->ports_by_tenant);
        state_plan(t, r, fabric);
    } else if (port) {
        state_port(t, r, fabric, port);
    } else if (group) {
        state_group(t, r, fabric, group);
    } else {
        record_destroy(t, r);
        return;
    }
    flow_owner_commit(&r->owner);
}

/* Rounds. */

void
tenants_track(struct tenants *t)
{
    const struct elmorec_group *group;
    const struct elmorec_port *port;
    const struct elmorec_tenant *tenant;

    /* A change to a row also shows on the rows that refer to it. */
    ELMOREC_TENANT_FOR_EACH_TRACKED (tenant, t->idl) {
        uuidset_insert(&t->touched, &tenant->header_.uuid);
    }
    ELMOREC_PORT_FOR_EACH_TRACKED (port, t->idl) {
        uuidset_insert(&t->touched, &port->header_.uuid);
    }
    ELMOREC_GROUP_FOR_EACH_TRACKED (group, t->idl) {
        uuidset_insert(&t->touched, &group->header_.uuid);
    }
}

void
tenants_touch_all(struct tenants *t)
{
    t->all_touched = true;
}

static void
list_all_rows(struct tenants *t)
{
    const struct elmorec_group *group;
    const struct elmorec_port *port;
    const struct elmorec_tenant *tenant;
    const struct record *r;

    HMAP_FOR_EACH (r, node, &t->records) {
        uuidset_insert(&t->touched, &r->uuid);
    }
    ELMOREC_TENANT_FOR_EACH (tenant, t->idl) {
        uuidset_insert(&t->touched, &tenant->header_.uuid);
    }
    ELMOREC_PORT_FOR_EACH (port, t->idl) {
        uuidset_insert(&t->touched, &port->header_.uuid);
    }
    ELMOREC_GROUP_FOR_EACH (group, t->idl) {
        uuidset_insert(&t->touched, &group->header_.uuid);
    }
}

bool
tenants_have_room(struct tenants *t)
{
    return s_rules_next_in_queue(t->s_rules) != NULL;
}

bool
tenants_have_work(struct tenants *t)
{
    return t->all_touched || !uuidset_is_empty(&t->touched)
           || tenants_have_room(t);
}

/* Empties 'set' and lets go of its buckets, which a loop would have to scan
 * however few members it had. */
static void
reset_set(struct uuidset *set)
{
    uuidset_destroy(set);
    uuidset_init(set);
}

/* A change to a port changes the flood trees that it was in and is in. */
static void
touch_flood_trees(struct tenants *t)
{
    struct uuid *rows = uuidset_array(&t->touched);
    size_t n = uuidset_count(&t->touched);

    for (size_t i = 0; i < n; i++) {
        const struct elmorec_port *port = database_get_port(t->idl, &rows[i]);
        struct record *r = get_record(t, &rows[i]);

        if (!uuid_is_zero(&r->tenant)) {
            uuidset_insert(&t->touched, &r->tenant);
        }
        if (port && port->tenant) {
            r->tenant = port->tenant->header_.uuid;
            uuidset_insert(&t->touched, &r->tenant);
        }
    }
    free(rows);
}

void
tenants_start_round(struct tenants *t, const struct fabric *fabric)
{
    struct uuidset_node *node;
    struct claim *claim;

    if (t->all_touched) {
        s_rules_configure(t->s_rules, &fabric->settings);
        list_all_rows(t);
        t->all_touched = false;
    }

    /* This makes all records, so that after a restart the stored s-rules are
     * claimed before any new one. */
    touch_flood_trees(t);
    UUIDSET_FOR_EACH (node, &t->touched) {
        state_record(t, get_record(t, &node->uuid), fabric);
    }
    reset_set(&t->touched);

    while ((claim = s_rules_next_in_queue(t->s_rules))) {
        state_record(t, CONTAINER_OF(claim, struct record, claim), fabric);
    }
}

void
tenants_end_round(struct tenants *t)
{
    s_rules_reclaim(t->s_rules);
}

void
tenants_save(struct tenants *t)
{
    struct uuidset_node *node;

    /* A group stays until the database is seen to agree, so a failed
     * transaction loses nothing. */
    UUIDSET_FOR_EACH_SAFE (node, &t->unsaved) {
        const struct ovsdb_idl_row *row = find_claimant(t, &node->uuid);

        if (!row || claim_save(&get_record(t, &node->uuid)->claim, row)) {
            uuidset_delete(&t->unsaved, node);
        }
    }
    if (uuidset_is_empty(&t->unsaved)) {
        reset_set(&t->unsaved);
    }
}
