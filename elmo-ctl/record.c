/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "record.h"

#include "coverage.h"
#include "database.h"
#include "elmo-ctl/elmo-idl.h"
#include "fabric.h"
#include "openvswitch/vlog.h"
#include "peers.h"
#include "pipeline.h"
#include "racks.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(tenants);

COVERAGE_DEFINE(group_encoded);

const struct ovsdb_idl_row *
record_claimant(const struct tenants *t, const struct record *r)
{
    const struct ovsdb_idl_row *row =
        ovsdb_idl_get_row_for_uuid(t->idl, &elmorec_table_group, &r->uuid);

    return row ? row
               : ovsdb_idl_get_row_for_uuid(t->idl, &elmorec_table_tenant,
                                            &r->uuid);
}

struct record *
record_get(struct tenants *t, const struct uuid *uuid)
{
    struct record *r;

    HMAP_FOR_EACH_WITH_HASH (r, node, uuid_hash(uuid), &t->records) {
        if (uuid_equals(&r->uuid, uuid)) {
            return r;
        }
    }

    r = xzalloc(sizeof *r);
    r->uuid = *uuid;
    ovs_list_init(&r->queue_node);
    flow_owner_init(&r->flows, r);
    flow_owner_init(&r->headers, NULL);
    hmap_insert(&t->records, &r->node, uuid_hash(uuid));

    const struct ovsdb_idl_row *row = record_claimant(t, r);
    if (row) {
        claim_restore(t->s_rules, &r->claim, row);
    }
    return r;
}

void
record_destroy(struct tenants *t, struct record *r)
{
    flow_owner_clear(&r->headers);
    flow_owner_clear(&r->flows);
    handover_cancel(r);
    s_rules_release(t->s_rules, &r->claim);
    uuidset_find_and_delete(&t->unsaved, &r->uuid);
    ovs_list_remove(&r->queue_node);
    hmap_remove(&t->records, &r->node);
    free(r);
}

static void
state_port(struct tenants *t, struct record *r,
           const struct elmorec_port *port)
{
    const struct fabric *fabric = t->peers->fabric;

    t->places.n = 0;
    members_add(&t->places, fabric, port, NULL);
    for (size_t i = 0; i < t->places.n; i++) {
        const struct member *m = &t->places.at[i];

        if (m->host->peer && port->tenant) {
            pipeline_port(&r->flows, m->host->peer->bridge, &fabric->settings,
                          m->ofport, port->tenant->vni);
        }
    }
    flow_owner_commit(&r->flows, false);
}

/* Groups and flood trees, from the plan in the working space. */

static uint32_t
tenant_address(const struct tenants *t)
{
    return elmo_tenant_address(&t->peers->fabric->settings.tenant_range,
                               t->plan.vni);
}

/* An s-rule that lingers is kept up to date like the others. */
static void
state_s_rules(struct tenants *t, struct record *r)
{
    for (size_t i = 0; i < r->claim.held.n; i++) {
        const struct hold *hold = &r->claim.held.at[i];
        const struct elmo_node *node =
            elmo_tree_find(t->plan.tree, hold->role, hold->id);
        const struct device *sw;

        for (size_t j = 0; (sw = fabric_switch_at(t->peers->fabric, hold->role,
                                                  hold->id, j));
             j++) {
            if (sw->legacy) {
                pipeline_legacy_s_rule(&r->flows, sw->peer->bridge, sw,
                                       r->claim.address, tenant_address(t),
                                       &node->ports);
            } else {
                pipeline_s_rule(&r->flows, sw->peer->bridge, r->claim.address,
                                &node->ports);
            }
        }
    }
}

static void
note_host(struct record *r, const struct device *host)
{
    if (host->seat) {
        elmo_ports_add(&r->leaves, host->seat->place.leaf % ELMO_MAX_PORTS);
    } else if (host->n_links) {
        const struct device *leaf = host->links[0].remote;

        elmo_ports_add(&r->leaves, leaf->id % ELMO_MAX_PORTS);
        elmo_ports_add(&r->pods, leaf->pod);
    }
}

static void
state_receivers(struct record *r, const struct plan *plan)
{
    const struct members *receivers = &plan->receivers;

    for (size_t i = 0, n; i < receivers->n; i += n) {
        const struct device *host = receivers->at[i].host;

        n = members_on_host(receivers, i);
        note_host(r, host);
        if (host->peer) {
            pipeline_receivers(&r->flows, host->peer->bridge, plan,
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

static void
state_senders(struct tenants *t, struct record *r)
{
    const struct fabric *fabric = t->peers->fabric;
    const struct plan *plan = &t->plan;
    uint32_t address =
        r->claim.address_used ? r->claim.address : tenant_address(t);

    for (size_t i = 0, n; i < plan->senders.n; i += n) {
        const struct member *senders = &plan->senders.at[i];
        const struct device *host = senders->host;

        n = members_on_host(&plan->senders, i);
        note_host(r, host);

        /* With no copy, the flow keeps the traffic off the flood tree. */
        uint16_t timeout = idle_timeout(&fabric->settings, senders, n);
        if (host->seat) {
            pipeline_relay_headers(&r->headers, host->peer->bridge, fabric,
                                   plan, host->seat, address, timeout);
        } else {
            routes_make_copies(fabric, plan, host, &t->copies);
            pipeline_headers(&r->headers, host->peer->bridge, plan, host,
                             address, &t->copies, timeout);
        }
    }
}

static void
state_plan(struct tenants *t, struct record *r)
{
    uint32_t old_address = r->claim.address;
    struct claim_change change =
        s_rules_encode(t->s_rules, &r->claim, t->plan.tree);

    COVERAGE_INC(group_encoded);
    if (old_address || r->claim.address || t->reconfiguring) {
        uuidset_insert(&t->unsaved, &r->uuid);
    }
    r->leaves = r->pods = ELMO_NO_PORTS;

    /* A change to the fabric or the settings can take away an s-rule, or move
     * it to another address, that old headers still use. */
    state_s_rules(t, r);
    state_receivers(r, &t->plan);
    flow_owner_commit(&r->flows, t->reconfiguring);

    handover_update(t, r, change, &t->plan.senders);
    state_senders(t, r);
    flow_owner_commit(&r->headers, false);
}

static void
load_group(struct tenants *t, const struct elmorec_group *group)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(5, 20);
    char *error = plan_load(&t->plan, t->peers->fabric, group);

    if (error) {
        VLOG_WARN_RL(&rl, "ignoring a group: %s", error);
        free(error);
    }
}

void
record_state(struct tenants *t, struct record *r)
{
    const struct elmorec_tenant *tenant;
    const struct elmorec_group *group;
    const struct elmorec_port *port;

    ovs_list_remove(&r->queue_node);
    ovs_list_init(&r->queue_node);

    if ((group = elmorec_group_get_for_uuid(t->idl, &r->uuid))) {
        load_group(t, group);
        state_plan(t, r);
    } else if ((tenant = elmorec_tenant_get_for_uuid(t->idl, &r->uuid))) {
        plan_load_tenant(&t->plan, t->peers->fabric, tenant,
                         t->ports_by_tenant);
        state_plan(t, r);
    } else if ((port = database_get_port(t->idl, &r->uuid))) {
        state_port(t, r, port);
    } else if (r->claim.address) {
        /* The row is gone, but its address must first drain. */
        plan_clear(&t->plan, t->peers->fabric);
        state_plan(t, r);
    } else {
        record_destroy(t, r);
    }
}

void
record_serve_queues(struct tenants *t)
{
    struct claim *claim;

    while ((claim = s_rules_next_in_queue(t->s_rules))) {
        record_state(t, CONTAINER_OF(claim, struct record, claim));
    }
}
