/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "controller.h"

#include "bindings.h"
#include "bridge.h"
#include "coverage.h"
#include "elmo-ctl/elmo-idl.h"
#include "fabric.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "peers.h"
#include "querier.h"
#include "snooper.h"
#include "tenants.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(controller);

COVERAGE_DEFINE(round_started);

/* Time for packets with old headers to leave the fabric. */
#define DRAIN_MS 200

#define NO_CFG INT64_MIN

enum step {
    STEP_IDLE,
    STEP_MAKE,
    STEP_SEND,
    STEP_DRAIN,
    STEP_BREAK,
};

struct controller {
    struct ovsdb_idl *idl;
    struct ovsdb_idl_index *ports_by_name;

    struct fabric *fabric; /* Replaced only between rounds. */
    bool fabric_stale;
    struct uuid global; /* The Global row that 'fabric' came from. */
    struct peers peers;
    struct tenants *tenants;
    struct querier querier;

    enum step step;
    bool strict; /* This round waits for hosts as well as switches. */
    long long drain_end;

    /* Values of next_cfg. */
    int64_t round_cfg;    /* This round has all changes up to it. */
    int64_t previous_cfg; /* The same for the round before. */
    int64_t done_cfg;     /* For cur_cfg. */
};

struct indexes
controller_prepare_idl(struct ovsdb_idl *idl)
{
    static const struct ovsdb_idl_column *const written[] = {
        &elmorec_global_col_cur_cfg,       &elmorec_switch_col_status,
        &elmorec_host_col_status,          &elmorec_group_col_outer_address,
        &elmorec_group_col_s_rule_leaves,  &elmorec_group_col_s_rule_pods,
        &elmorec_tenant_col_outer_address, &elmorec_tenant_col_s_rule_leaves,
        &elmorec_tenant_col_s_rule_pods,
    };
    static const struct ovsdb_idl_column *const unused[] = {
        &elmorec_global_col_last_vni,     &elmorec_global_col_external_ids,
        &elmorec_switch_col_external_ids, &elmorec_host_col_external_ids,
        &elmorec_cable_col_external_ids,  &elmorec_tenant_col_external_ids,
        &elmorec_port_col_external_ids,   &elmorec_group_col_external_ids,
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
controller_create(struct ovsdb_idl *idl, struct indexes indexes)
{
    struct controller *c = xzalloc(sizeof *c);

    c->idl = idl;
    c->ports_by_name = indexes.ports_by_name;
    c->fabric_stale = true;
    peers_init(&c->peers);
    c->tenants = tenants_create(idl, indexes.ports_by_tenant);
    querier_init(&c->querier, idl, indexes.groups_by_address, &c->peers);
    c->round_cfg = c->previous_cfg = c->done_cfg = NO_CFG;
    return c;
}

void
controller_destroy(struct controller *c)
{
    if (c) {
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
    return !uuid_equals(&uuid, &c->global)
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
    c->fabric_stale = false;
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

/* Rounds. */

/* Starts a round if there is a need.  'bound' says that the database has all
 * that the hosts report. */
static bool
start_round(struct controller *c, bool bound)
{
    const struct elmorec_global *global = elmorec_global_first(c->idl);

    if (c->fabric_stale) {
        reload_fabric(c);
    }

    /* Nothing may be sent towards a switch that is about to be ready. */
    if (peers_are_loading(&c->peers, true)) {
        return false;
    }
    if (global && bound && !peers_are_loading(&c->peers, false)) {
        c->round_cfg = global->next_cfg;
    }
    if (c->done_cfg == c->round_cfg && !tenants_have_work(c->tenants)
        && !peers_have_work(&c->peers)) {
        return false;
    }

    COVERAGE_INC(round_started);
    tenants_start_round(c->tenants, c->fabric);
    querier_start_round(&c->querier);
    peers_start_round(&c->peers);

    /* A guest can make its host slow to revalidate, by sending to many groups.
     * So a round waits for hosts only if something depends on them: cur_cfg, a
     * new port's first query, or deleting s-rules. */
    c->strict = c->done_cfg != c->round_cfg
                || !hmapx_is_empty(&c->querier.newcomers)
                || peers_have_changes(&c->peers, PHASE_BREAK);
    return true;
}

static void
end_round(struct controller *c)
{
    tenants_end_round(c->tenants);
    querier_end_round(&c->querier);
    peers_end_round(&c->peers);

    /* If s-rules came free, handing them on is part of the same change. */
    c->done_cfg =
        tenants_have_room(c->tenants) ? c->previous_cfg : c->round_cfg;
    c->previous_cfg = c->round_cfg;
}

/* Goes on to the next step, or returns false if it is too early. */
static bool
advance(struct controller *c, bool bound)
{
    if (c->step != STEP_IDLE && peers_are_flushing(&c->peers)) {
        return false;
    }

    switch (c->step) {
    case STEP_IDLE:
        if (!start_round(c, bound)) {
            return false;
        }
        peers_flush(&c->peers, PHASE_MAKE, c->strict);
        break;

    case STEP_MAKE:
        peers_flush(&c->peers, PHASE_SEND, c->strict);
        break;

    case STEP_SEND:
        c->drain_end = peers_have_changes(&c->peers, PHASE_BREAK)
                           ? time_msec() + DRAIN_MS
                           : LLONG_MIN;
        break;

    case STEP_DRAIN:
        if (time_msec() < c->drain_end) {
            return false;
        }
        peers_flush(&c->peers, PHASE_BREAK, c->strict);
        break;

    case STEP_BREAK:
        end_round(c);
        c->step = STEP_IDLE;
        return true;
    }
    c->step++;
    return true;
}

/* Reporting. */

/* Returns the text for the status column of the row 'uuid', or null.  The
 * caller must free it. */
static char *
device_status(const struct controller *c, const struct uuid *uuid)
{
    const struct device *device = fabric_find(c->fabric, uuid);

    return device && device->peer ? peer_status(device->peer) : NULL;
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
    if (global && c->done_cfg != NO_CFG && c->done_cfg <= global->next_cfg) {
        elmorec_global_set_cur_cfg(global, c->done_cfg);
    }
}

void
controller_format_status(const struct controller *c, struct ds *s)
{
    static const char *const steps[] = {
        [STEP_IDLE] = "idle",   [STEP_MAKE] = "make",   [STEP_SEND] = "send",
        [STEP_DRAIN] = "drain", [STEP_BREAK] = "break",
    };

    ds_put_format(s, "active, %s\n", steps[c->step]);
    for (size_t i = 0; i < c->fabric->n_devices; i++) {
        const struct device *device = c->fabric->devices[i];

        if (device->peer) {
            char *status = peer_status(device->peer);

            ds_put_format(s, "%s: %" PRIuSIZE " flows, %s\n", device->name,
                          flow_table_count(bridge_flows(device->peer->bridge)),
                          status);
            free(status);
        }
    }
}

void
controller_run(struct controller *c, struct ovsdb_idl_txn *txn)
{
    peers_run(&c->peers);

    c->fabric_stale |= fabric_has_changed(c);
    tenants_track(c->tenants);
    querier_track(&c->querier);
    bindings_track(&c->peers, c->idl);

    bool bound =
        bindings_save(&c->peers, c->idl, c->ports_by_name, txn != NULL);
    while (advance(c, bound)) {
        continue;
    }
    snooper_run(&c->querier);
    querier_run(&c->querier);

    /* One transaction, so that an acknowledged change has its s-rules stored,
     * and the statuses are as fresh as cur_cfg. */
    if (txn) {
        tenants_save(c->tenants);
        learned_save(&c->querier.learned, txn);
        save_status(c);
    }
}

void
controller_wait(struct controller *c)
{
    peers_wait(&c->peers);
    querier_wait(&c->querier);
    if (c->step == STEP_DRAIN) {
        poll_timer_wait_until(c->drain_end);
    }
}

void
controller_resync(struct controller *c)
{
    peers_resync(&c->peers);
}
