/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "relays.h"

#include "database.h"
#include "fabric.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "peers.h"
#include "racks.h"
#include "timeval.h"
#include "util.h"
#include "vswitch.h"

VLOG_DEFINE_THIS_MODULE(relays);

/* A host that has just started may not have its address and routes yet, and
 * one that flaps should not move groups each time. */
#define RECOVERY_MS 5000

static bool
is_same_seat(const struct seat *a, const struct seat *b)
{
    return !memcmp(&a->up.spot, &b->up.spot, sizeof a->up.spot)
           && a->up.address == b->up.address
           && !a->host->ovsdb == !b->host->ovsdb;
}

void
relays_inherit(struct relays *relays, struct fabric *fabric,
               const struct fabric *old, uint64_t epoch)
{
    struct seat *seat;

    *relays = (struct relays){epoch, LLONG_MAX, true};
    if (!fabric->racks || !old) {
        return;
    }
    RACKS_FOR_EACH_SEAT(seat, fabric->racks)
    {
        const struct device *was = fabric_find(old, &seat->host->uuid);
        bool stays = was && was->seat && is_same_seat(was->seat, seat);

        seat->state = stays ? was->seat->state : SEAT_NEW;
        seat->well_since = stays ? was->seat->well_since : 0;
    }
    racks_update(fabric->racks);
}

/* Returns why 'peer' cannot be a relay, or null if nothing is known against
 * it. */
static const char *
find_fault(const struct peer *peer)
{
    const struct plumbing *plumbing = vswitch_plumbing(peer->vswitch);
    const struct bridge *bridge = peer->underlay;

    if (peer_is_stalled(peer, bridge) || bridge_is_silent(bridge)) {
        return "its switch does not answer";
    }
    if (flow_table_has_refusals(bridge_flows(bridge))) {
        return "its switch has refused a flow";
    }
    if (plumbing && bridge_is_cut_off(bridge, plumbing->underlay_patch)) {
        return "it has no live uplink";
    }
    return NULL;
}

/* 'introduced' says that all bridges that can have the present flows do. */
static enum seat_state
judge(struct relays *relays, struct seat *seat, bool introduced)
{
    const struct peer *peer = seat->host->peer;
    const char *fault = find_fault(peer);

    if (fault && seat->state == SEAT_UP) {
        VLOG_WARN("%s is no longer a relay: %s", seat->host->name, fault);
    }
    if (fault || !bridge_is_programmed(peer->underlay)) {
        seat->well_since = 0;
        return fault && seat->state == SEAT_UP ? SEAT_DOWN : seat->state;
    }
    if (seat->state != SEAT_DOWN) {
        return introduced ? SEAT_UP : seat->state;
    }

    seat->well_since = seat->well_since ? seat->well_since : time_msec();
    if (time_msec() < seat->well_since + RECOVERY_MS) {
        relays->next_run =
            MIN(relays->next_run, seat->well_since + RECOVERY_MS);
        return SEAT_DOWN;
    }
    VLOG_INFO("%s is up again", seat->host->name);
    return SEAT_UP;
}

struct health_news
relays_run(struct relays *relays, const struct peers *peers,
           struct fabric *fabric)
{
    struct health_news news = {.cables = false};
    struct elmo_ports pods = ELMO_NO_PORTS;
    struct seat *seat;

    if (!fabric->racks) {
        return news;
    }

    /* The flows of this epoch have not been sent yet. */
    bool introduced =
        relays->epoch < peers->epoch && peers_have(peers, relays->epoch);
    relays->next_run = relays->epoch < peers->epoch ? LLONG_MAX : LLONG_MIN;
    RACKS_FOR_EACH_SEAT(seat, fabric->racks)
    {
        enum seat_state state =
            seat->host->peer ? judge(relays, seat, introduced) : SEAT_NEW;

        if (state != seat->state) {
            seat->state = state;
            news.cables = relays->unsaved = true;
            news.rose |= state == SEAT_UP;
            elmo_ports_add(&news.leaves, seat->place.leaf % ELMO_MAX_PORTS);
            elmo_ports_add(&pods, seat->up.spot.pod);
        }
    }

    /* Each host names relays in the other racks of its pod. */
    if (news.cables) {
        racks_update(fabric->racks);
        RACKS_FOR_EACH_SEAT(seat, fabric->racks)
        {
            if (seat->host->peer
                && elmo_ports_contains(&pods, seat->up.spot.pod)) {
                seat->host->peer->stale = true;
            }
        }
    }
    return news;
}

void
relays_wait(const struct relays *relays)
{
    if (relays->next_run != LLONG_MAX) {
        poll_timer_wait_until(relays->next_run);
    }
}

void
relays_save(struct relays *relays, const struct fabric *fabric,
            const struct ovsdb_idl *idl)
{
    if (!relays->unsaved) {
        return;
    }

    /* It stays unsaved until the database is seen to agree. */
    relays->unsaved = false;
    for (size_t i = 0; i < fabric->n_devices; i++) {
        const struct device *device = fabric->devices[i];
        const struct elmorec_host *row =
            device->is_host ? database_get_host(idl, &device->uuid) : NULL;

        if (row && !seat_save(device->seat, row)) {
            relays->unsaved = true;
        }
    }
}
