/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "health.h"

#include "elmo-ctl/elmo-idl.h"
#include "hash.h"
#include "openvswitch/vlog.h"
#include "peers.h"
#include "reach.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(health);

void
health_inherit(struct health *health, struct fabric *fabric,
               const struct fabric *old)
{
    struct cable *cable;

    HMAP_FOR_EACH (cable, node, &fabric->cables) {
        const struct cable *was =
            old ? fabric_find_cable(old, &cable->uuid) : NULL;

        cable->state = was ? was->state : cable->state;
    }
    reach_update(fabric);
    health->seqno = UINT64_MAX;
    health->unsaved = true;
}

static enum liveness
liveness_at(const struct device *device, const char *port)
{
    return device->peer ? bridge_port_liveness(
               peer_cabled_bridge(device->peer), port, device->legacy)
                        : PORT_UNKNOWN;
}

/* A leaf has no stand-in, so nothing is gained by keeping traffic from it once
 * its ports are known. */
static bool
is_ready(const struct device *device)
{
    if (device->is_host) {
        return true;
    }

    const struct bridge *bridge = device->peer->bridge;
    return bridge_is_programmed(bridge)
           || (bridge_is_stalled(bridge)
               && (device->role == ELMO_LEAF || device_is_up(device)));
}

static enum cable_state
judge(const struct cable *cable)
{
    enum liveness upper = liveness_at(cable->upper, cable->upper_port);
    enum liveness lower = liveness_at(cable->lower, cable->lower_port);

    if (upper == PORT_DEAD || lower == PORT_DEAD) {
        return cable->state == CABLE_NEW ? CABLE_NEW : CABLE_DOWN;
    }
    return (upper == PORT_LIVE || lower == PORT_LIVE) && is_ready(cable->upper)
                   && is_ready(cable->lower)
               ? CABLE_UP
               : cable->state;
}

/* A switch that has lost its power leaves its connection open, and would pass
 * for programmed when it came back. */
static void
doubt(const struct device *device)
{
    if (!device->is_host && device->role != ELMO_LEAF
        && device_is_down(device)) {
        VLOG_WARN("%s is down", device->name);
        bridge_resync(device->peer->bridge);
    }
}

static void
set_state(struct cable *cable, enum cable_state state,
          struct health_news *news)
{
    const struct device *lower = cable->lower;

    if (cable->state != CABLE_NEW) {
        VLOG(state == CABLE_UP ? VLL_INFO : VLL_WARN,
             "the cable from %s to %s is %s", cable->upper->name, lower->name,
             state == CABLE_UP ? "up" : "down");
    }
    cable->state = state;
    news->cables = true;
    news->rose |= state == CABLE_UP;
    if (!lower->is_host) {
        elmo_ports_add(lower->role == ELMO_LEAF ? &news->leaves : &news->pods,
                       lower->id % ELMO_MAX_PORTS);
        doubt(cable->upper);
        doubt(lower);
    }
}

/* Returns a digest of the links that switches avoid. */
static uint32_t
hash_avoided(const struct fabric *fabric)
{
    uint32_t hash = 0;

    for (size_t i = 0; i < fabric->n_devices; i++) {
        for (size_t j = 0; j < fabric->devices[i]->n_links; j++) {
            if (fabric->devices[i]->links[j].avoided) {
                hash = hash_3words(hash, i, j);
            }
        }
    }
    return hash;
}

struct health_news
health_run(struct health *health, const struct peers *peers,
           struct fabric *fabric)
{
    struct health_news news = {.bridges = false};
    const struct peer *peer;
    struct cable *cable;
    uint64_t seqno = 0;

    PEERS_FOR_EACH (peer, peers) {
        seqno += bridge_health_seqno(peer->bridge);
        seqno += peer->underlay ? bridge_health_seqno(peer->underlay) : 0;
    }
    if (seqno == health->seqno) {
        return news;
    }
    health->seqno = seqno;
    news.bridges = true;

    HMAP_FOR_EACH (cable, node, &fabric->cables) {
        enum cable_state state = judge(cable);

        if (state != cable->state) {
            set_state(cable, state, &news);
        }
    }
    if (news.cables) {
        uint32_t avoided = hash_avoided(fabric);

        health->unsaved = true;
        reach_update(fabric);
        if (avoided != hash_avoided(fabric)) {
            memset(&news.pods, 0xff, sizeof news.pods);
        }
    }
    return news;
}

void
health_save(struct health *health, const struct fabric *fabric,
            const struct ovsdb_idl *idl)
{
    const struct cable *cable;

    if (!health->unsaved) {
        return;
    }

    /* It stays unsaved until the database is seen to agree. */
    health->unsaved = false;
    HMAP_FOR_EACH (cable, node, &fabric->cables) {
        const struct elmorec_cable *row =
            elmorec_cable_get_for_uuid(idl, &cable->uuid);
        const char *state = cable->state == CABLE_NEW  ? NULL
                            : cable->state == CABLE_UP ? "up"
                                                       : "down";

        if (row && !nullable_string_is_equal(row->state, state)) {
            elmorec_cable_set_state(row, state);
            health->unsaved = true;
        }
    }
}
