/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "record.h"

#include "database.h"
#include "elmo-ctl/elmo-idl.h"
#include "fabric.h"
#include "hmapx.h"
#include "openvswitch/poll-loop.h"
#include "peers.h"
#include "simap.h"
#include "timeval.h"
#include "util.h"

/* The time that one epoch spends on the backlog. */
#define BACKLOG_MS 20

struct tenants *
tenants_create(const struct ovsdb_idl *idl,
               struct ovsdb_idl_index *ports_by_tenant,
               const struct peers *peers)
{
    struct tenants *t = xzalloc(sizeof *t);

    t->idl = idl;
    t->ports_by_tenant = ports_by_tenant;
    t->peers = peers;
    hmap_init(&t->records);
    t->s_rules = s_rules_create();
    ovs_list_init(&t->urgent);
    ovs_list_init(&t->backlog);
    uuidset_init(&t->unsaved);
    ovs_list_init(&t->handovers);
    ovs_list_init(&t->parked);
    plan_init(&t->plan);
    copies_init(&t->copies);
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
    uuidset_destroy(&t->unsaved);
    plan_destroy(&t->plan);
    free(t->places.at);
    copies_destroy(&t->copies);
    free(t);
}

/* Noting work. */

static void
touch(struct tenants *t, struct record *r)
{
    ovs_list_remove(&r->queue_node);
    ovs_list_push_back(&t->urgent, &r->queue_node);
}

static void
touch_row(struct tenants *t, const struct uuid *uuid)
{
    touch(t, record_get(t, uuid));
}

/* A change to a port changes the flood trees that it was in and is in. */
static void
touch_port(struct tenants *t, const struct uuid *uuid)
{
    const struct elmorec_port *port = database_get_port(t->idl, uuid);
    struct record *r = record_get(t, uuid);

    touch(t, r);
    if (!uuid_is_zero(&r->tenant)) {
        touch_row(t, &r->tenant);
    }
    if (port && port->tenant) {
        r->tenant = port->tenant->header_.uuid;
        touch_row(t, &r->tenant);
    }
}

/* Puts 'r' at the front of the backlog, or else at its back, unless it is
 * queued already. */
static void
postpone(struct tenants *t, struct record *r, bool front)
{
    if (ovs_list_is_empty(&t->backlog)) {
        t->backlog_epoch = t->peers->epoch;
    }
    if (ovs_list_is_empty(&r->queue_node)) {
        ovs_list_insert(front ? t->backlog.next : &t->backlog, &r->queue_node);
    }
}

void
tenants_track(struct tenants *t)
{
    const struct elmorec_group *group;
    const struct elmorec_port *port;
    const struct elmorec_tenant *tenant;

    /* A change to a row also shows on the rows that refer to it. */
    ELMOREC_TENANT_FOR_EACH_TRACKED (tenant, t->idl) {
        touch_row(t, &tenant->header_.uuid);
    }
    ELMOREC_PORT_FOR_EACH_TRACKED (port, t->idl) {
        touch_port(t, &port->header_.uuid);
    }
    ELMOREC_GROUP_FOR_EACH_TRACKED (group, t->idl) {
        if (!t->all_touched) {
            touch_row(t, &group->header_.uuid);
        }
    }
}

void
tenants_touch_all(struct tenants *t)
{
    t->all_touched = true;
}

/* This makes all records, so that after a restart the stored s-rules are
 * claimed before any new one. */
static void
list_all_rows(struct tenants *t)
{
    const struct elmorec_group *group;
    const struct elmorec_port *port;
    const struct elmorec_tenant *tenant;
    struct record *r;

    ELMOREC_PORT_FOR_EACH (port, t->idl) {
        touch_port(t, &port->header_.uuid);
    }
    ELMOREC_TENANT_FOR_EACH (tenant, t->idl) {
        postpone(t, record_get(t, &tenant->header_.uuid), true);
    }
    ELMOREC_GROUP_FOR_EACH (group, t->idl) {
        record_get(t, &group->header_.uuid);
    }
    HMAP_FOR_EACH (r, node, &t->records) {
        postpone(t, r, false);
    }
}

static bool
overlap(const struct elmo_ports *a, const struct elmo_ports *b)
{
    struct elmo_ports both = *a;

    elmo_ports_intersect(&both, b);
    return !elmo_ports_is_empty(&both);
}

void
tenants_touch_switches(struct tenants *t, const struct elmo_ports *leaves,
                       const struct elmo_ports *pods)
{
    struct record *r;

    HMAP_FOR_EACH (r, node, &t->records) {
        if (overlap(&r->leaves, leaves) || overlap(&r->pods, pods)) {
            postpone(t, r, true);
        }
    }
}

/* Switches in trouble. */

static bool
is_closed(const struct tenants *t, enum elmo_role role, unsigned int id)
{
    const struct device *sw;

    for (size_t i = 0; (sw = fabric_switch_at(t->peers->fabric, role, id, i));
         i++) {
        if (switch_needs_s_rules(sw) && bridge_is_stalled(sw->peer->bridge)) {
            return true;
        }
    }
    return false;
}

void
tenants_follow_health(struct tenants *t)
{
    const struct peer *peer;
    bool closing = false;

    PEERS_FOR_EACH (peer, t->peers) {
        const struct device *sw = peer->device;

        if (sw && !sw->is_host && sw->role != ELMO_CORE) {
            closing |= s_rules_set_closed(t->s_rules, sw->role, sw->id,
                                          is_closed(t, sw->role, sw->id));
        }
    }

    /* Groups that wait for such a switch must do without it. */
    struct record *r;
    if (closing) {
        HMAP_FOR_EACH (r, node, &t->records) {
            if (claim_has_fresh(&r->claim)) {
                touch(t, r);
            }
        }
    }
    handovers_unpark(t);
}

static void
take_refusals(struct tenants *t, const struct device *sw)
{
    struct hmapx records = HMAPX_INITIALIZER(&records);
    struct hmapx_node *node;

    flow_table_list_refusals(bridge_flows(sw->peer->bridge), &records);
    HMAPX_FOR_EACH (node, &records) {
        struct record *r = node->data;

        if (s_rules_refuse(t->s_rules, &r->claim, sw->role, sw->id)) {
            touch(t, r);
        }
    }
    hmapx_destroy(&records);
}

/* Working. */

static void
state_first(struct tenants *t, struct ovs_list *queue)
{
    record_state(
        t, CONTAINER_OF(ovs_list_front(queue), struct record, queue_node));
}

static void
work_on_backlog(struct tenants *t)
{
    long long deadline = time_msec() + BACKLOG_MS;

    t->cause = t->backlog_epoch;
    while (!ovs_list_is_empty(&t->backlog) && time_msec() < deadline) {
        state_first(t, &t->backlog);
    }
    record_serve_queues(t);
    t->reconfiguring &= !ovs_list_is_empty(&t->backlog);
}

void
tenants_run(struct tenants *t, bool can_store)
{
    const struct peer *peer;

    if (t->all_touched) {
        s_rules_configure(t->s_rules, &t->peers->fabric->settings);
        list_all_rows(t);
        t->all_touched = false;
        t->reconfiguring = true;
    }
    s_rules_freeze(t->s_rules, !can_store);
    s_rules_run(t->s_rules);
    PEERS_FOR_EACH (peer, t->peers) {
        if (peer->device && !peer->device->is_host) {
            take_refusals(t, peer->device);
        }
    }

    t->cause = t->peers->epoch;
    while (!ovs_list_is_empty(&t->urgent)) {
        state_first(t, &t->urgent);
    }
    record_serve_queues(t);
    if (!ovs_list_is_empty(&t->backlog) || t->reconfiguring) {
        work_on_backlog(t);
    }
    handovers_run(t);
}

void
tenants_wait(const struct tenants *t)
{
    if (!ovs_list_is_empty(&t->backlog)) {
        poll_immediate_wake();
    }
    s_rules_wait(t->s_rules);
    handovers_wait(t);
}

bool
tenants_are_complete(const struct tenants *t)
{
    return !t->all_touched && !t->reconfiguring;
}

bool
tenants_have(const struct tenants *t, uint64_t epoch)
{
    return (ovs_list_is_empty(&t->backlog) || t->backlog_epoch > epoch)
           && handovers_oldest(t) > epoch;
}

void
tenants_save(struct tenants *t)
{
    struct uuidset_node *node;

    /* A group stays until the database is seen to agree, so a failed
     * transaction loses nothing. */
    UUIDSET_FOR_EACH_SAFE (node, &t->unsaved) {
        const struct record *r = record_get(t, &node->uuid);
        const struct ovsdb_idl_row *row = record_claimant(t, r);

        if (!row || claim_save(&r->claim, row, true)) {
            uuidset_delete(&t->unsaved, node);
        }
    }

    /* A loop would have to scan its buckets however few members it had. */
    if (uuidset_is_empty(&t->unsaved)) {
        uuidset_destroy(&t->unsaved);
        uuidset_init(&t->unsaved);
    }
}

struct slot_state
tenants_get_slot(const struct tenants *t, const struct device *sw)
{
    return s_rules_get_state(t->s_rules, sw->role, sw->id);
}

void
tenants_get_usage(const struct tenants *t, struct simap *usage)
{
    simap_increase(usage, "records", hmap_count(&t->records));
    simap_increase(usage, "handovers",
                   ovs_list_size(&t->handovers) + ovs_list_size(&t->parked));
    s_rules_get_usage(t->s_rules, usage);
}
