/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "controller.h"

#include "bindings.h"
#include "database.h"
#include "elmo-ctl/elmo-idl.h"
#include "fabric.h"
#include "health.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/vlog.h"
#include "peers.h"
#include "progress.h"
#include "querier.h"
#include "relays.h"
#include "simap.h"
#include "snooper.h"
#include "tenants.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(controller);

struct controller {
    struct ovsdb_idl *idl;
    struct ovsdb_idl_index *ports_by_name;

    struct fabric *fabric;
    struct uuid global; /* The Global row that 'fabric' came from. */
    struct peers peers;
    struct health health;
    struct relays relays;
    struct tenants *tenants;
    struct querier querier;
    struct progress progress;
};

struct indexes
controller_prepare_idl(struct ovsdb_idl *idl)
{
    static const struct ovsdb_idl_column *const written[] = {
        &elmorec_global_col_cur_cfg,       &elmorec_switch_col_status,
        &elmorec_host_col_status,          &elmorec_group_col_outer_address,
        &elmorec_group_col_s_rule_leaves,  &elmorec_group_col_s_rule_pods,
        &elmorec_tenant_col_outer_address, &elmorec_tenant_col_s_rule_leaves,
        &elmorec_tenant_col_s_rule_pods,   &elmorec_global_col_generation,
        &elmorec_cable_col_state,          &elmorec_host_col_place,
        &elmorec_host_col_relay_state,
    };
    static const struct ovsdb_idl_column *const unused[] = {
        &elmorec_global_col_last_vni,     &elmorec_global_col_external_ids,
        &elmorec_switch_col_external_ids, &elmorec_host_col_external_ids,
        &elmorec_cable_col_external_ids,  &elmorec_tenant_col_external_ids,
        &elmorec_port_col_external_ids,   &elmorec_group_col_external_ids,
        &elmorec_switch_col_ovsdb,
    };

    ovsdb_idl_track_add_all(idl);
    for (size_t i = 0; i < ARRAY_SIZE(written); i++) {
        ovsdb_idl_omit_alert(idl, written[i]);
    }
    for (size_t i = 0; i < ARRAY_SIZE(unused); i++) {
        ovsdb_idl_omit(idl, unused[i]);
    }
    return (struct indexes){
        ovsdb_idl_index_create1(idl, &elmorec_port_col_name),
        ovsdb_idl_index_create1(idl, &elmorec_port_col_tenant),
        ovsdb_idl_index_create2(idl, &elmorec_group_col_tenant,
                                &elmorec_group_col_address),
    };
}

struct controller *
controller_create(struct ovsdb_idl *idl, struct indexes indexes,
                  struct fence *fence)
{
    struct controller *c = xzalloc(sizeof *c);

    c->idl = idl;
    c->ports_by_name = indexes.ports_by_name;
    peers_init(&c->peers, fence);
    c->tenants = tenants_create(idl, indexes.ports_by_tenant, &c->peers);
    querier_init(&c->querier, idl, indexes.groups_by_address, &c->peers);
    progress_init(&c->progress);
    return c;
}

void
controller_destroy(struct controller *c)
{
    if (c) {
        progress_destroy(&c->progress);
        querier_destroy(&c->querier);
        tenants_destroy(c->tenants);
        peers_destroy(&c->peers);
        fabric_destroy(c->fabric);
        free(c);
    }
}

/* Following the database. */

static struct uuid
global_uuid(const struct controller *c)
{
    const struct elmorec_global *global = elmorec_global_first(c->idl);

    return global ? global->header_.uuid : UUID_ZERO;
}

static bool
fabric_has_changed(const struct controller *c)
{
    const struct elmorec_global *global =
        elmorec_global_track_get_first(c->idl);
    struct uuid uuid = global_uuid(c);

    /* After a new connection, every row is new and none shows as deleted. */
    return !c->fabric || !uuid_equals(&uuid, &c->global)
           || (global
               && (elmorec_global_is_new(global)
                   || elmorec_global_is_updated(global,
                                                ELMOREC_GLOBAL_COL_CONFIG)))
           || elmorec_switch_track_get_first(c->idl)
           || elmorec_host_track_get_first(c->idl)
           || elmorec_cable_track_get_first(c->idl);
}

static void
reload_fabric(struct controller *c)
{
    struct fabric *old = c->fabric;
    const char *problem;

    c->fabric = fabric_load(c->idl);
    health_inherit(&c->health, c->fabric, old);
    relays_inherit(&c->relays, c->fabric, old, c->peers.epoch);
    c->global = global_uuid(c);
    SSET_FOR_EACH (problem, &c->fabric->problems) {
        if (!old || !sset_contains(&old->problems, problem)) {
            VLOG_WARN("%s", problem);
        }
    }
    peers_configure(&c->peers, c->fabric);
    tenants_touch_all(c->tenants);
    querier_touch_all(&c->querier);
    fabric_destroy(old);
}

static void
follow_health(struct controller *c)
{
    struct health_news news = health_run(&c->health, &c->peers, c->fabric);

    if (news.cables) {
        peers_touch_switches(&c->peers);
        tenants_touch_switches(c->tenants, &news.leaves, &news.pods);
    }

    struct health_news seats = relays_run(&c->relays, &c->peers, c->fabric);
    if (seats.cables) {
        tenants_touch_switches(c->tenants, &seats.leaves, &seats.pods);
    }
    if (news.rose || seats.rose) {
        c->progress.risen = c->peers.epoch;
    }
    if (news.bridges) {
        tenants_follow_health(c->tenants);
    }
    if (peers_take_news_of_legacy(&c->peers)) {
        tenants_touch_all(c->tenants);
    }
}

/* Reporting. */

/* Returns the text for the status column of the row 'uuid', or null.  The
 * caller must free it. */
static char *
device_status(const struct controller *c, const struct uuid *uuid)
{
    const struct device *device = fabric_find(c->fabric, uuid);
    struct slot_state slot = {0};

    if (!device || !device->peer) {
        return NULL;
    }
    if (!device->is_host && device->role != ELMO_CORE) {
        slot = tenants_get_slot(c->tenants, device);
    }

    const struct bridge *bridge = device->peer->bridge;
    if (slot.n_flooded && bridge_is_programmed(bridge)
        && !bridge_is_stalled(bridge)) {
        return xasprintf(STATUS_FULL "it floods %" PRIuSIZE " group%s, for "
                                     "want of room for s-rules",
                         slot.n_flooded, slot.n_flooded > 1 ? "s" : "");
    }

    char *trouble = peer_trouble(device->peer);
    if (!trouble && slot.refusing && bridge_last_refusal(bridge)) {
        return xasprintf("error: %s", bridge_last_refusal(bridge));
    }
    return trouble ? trouble : xstrdup("ok");
}

static void
save_status(const struct controller *c)
{
    const struct elmorec_global *global = elmorec_global_first(c->idl);
    const struct elmorec_switch *sw;
    const struct elmorec_host *host;

    /* The IDL drops a write that changes nothing in these columns. */
    ELMOREC_SWITCH_FOR_EACH (sw, c->idl) {
        char *status = device_status(c, &sw->header_.uuid);

        elmorec_switch_set_status(sw, status);
        free(status);
    }
    ELMOREC_HOST_FOR_EACH (host, c->idl) {
        char *status = device_status(c, &host->header_.uuid);

        elmorec_host_set_status(host, status);
        free(status);
    }

    int64_t done = c->progress.done_cfg;
    if (global && done != NO_CFG && done <= global->next_cfg) {
        elmorec_global_set_cur_cfg(global, done);
    }
}

void
controller_format_status(const struct controller *c, struct ds *s)
{
    bool idle = ovs_list_is_empty(&c->progress.marks)
                && tenants_have(c->tenants, c->peers.epoch)
                && peers_have(&c->peers, c->peers.epoch);

    ds_put_format(s, "active, %s\n", idle ? "idle" : "busy");
    for (size_t i = 0; i < c->fabric->n_devices; i++) {
        const struct device *device = c->fabric->devices[i];

        if (device->peer) {
            char *status = device_status(c, &device->uuid);

            ds_put_format(s, "%s: %" PRIuSIZE " flows, %s\n", device->name,
                          flow_table_count(bridge_flows(device->peer->bridge)),
                          status);
            free(status);
        }
    }
}

void
controller_get_usage(const struct controller *c, struct simap *usage)
{
    const struct peer *peer;

    PEERS_FOR_EACH (peer, &c->peers) {
        simap_increase(usage, "flows",
                       flow_table_count(bridge_flows(peer->bridge))
                           + (peer->underlay ? flow_table_count(
                                  bridge_flows(peer->underlay))
                                             : 0));
        simap_increase(usage, "peers", 1);
    }
    tenants_get_usage(c->tenants, usage);
}

void
controller_run(struct controller *c, struct ovsdb_idl_txn *txn)
{
    const struct elmorec_global *global = elmorec_global_first(c->idl);

    peers_run(&c->peers);
    if (fabric_has_changed(c)) {
        reload_fabric(c);
    }
    tenants_track(c->tenants);
    querier_track(&c->querier);
    bindings_track(&c->peers, c->idl);
    follow_health(c);

    tenants_run(c->tenants, ovsdb_idl_has_lock(c->idl));
    querier_update(&c->querier);
    peers_flush(&c->peers, tenants_are_complete(c->tenants));

    /* A change is not all there until the database has what hosts report. */
    bool bound =
        bindings_save(&c->peers, c->idl, c->ports_by_name, txn != NULL)
        && !peers_are_loading(&c->peers);
    progress_run(&c->progress, &c->peers, c->tenants,
                 global && bound ? global->next_cfg : NO_CFG);
    snooper_run(&c->querier);
    querier_run(&c->querier);

    /* One transaction, so that an acknowledged change has its s-rules stored,
     * and the statuses are as fresh as cur_cfg. */
    if (txn) {
        tenants_save(c->tenants);
        learned_save(&c->querier.learned, txn);
        health_save(&c->health, c->fabric, c->idl);
        relays_save(&c->relays, c->fabric, c->idl);
        save_status(c);
    }
}

void
controller_wait(struct controller *c)
{
    peers_wait(&c->peers);
    tenants_wait(c->tenants);
    progress_wait(&c->progress);
    relays_wait(&c->relays);
    querier_wait(&c->querier);
}

void
controller_resync(struct controller *c)
{
    peers_resync(&c->peers);
}
