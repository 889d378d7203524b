/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "peers.h"

#include "fabric.h"
#include "flow.h"
#include "pipeline.h"
#include "util.h"
#include "vswitch.h"

static struct peer *
peer_create(struct peers *peers, const struct device *device)
{
    struct peer *peer = xzalloc(sizeof *peer);

    if (device->is_host) {
        char *name = xasprintf("%s/" GUEST_BRIDGE, device->name);
        peer->bridge = bridge_create(name, BRIDGE_GUESTS, peers->fence);
        free(name);

        name = xasprintf("%s/underlay", device->name);
        peer->underlay = bridge_create(name, BRIDGE_SHARED, peers->fence);
        free(name);
    } else {
        peer->bridge =
            bridge_create(device->name, BRIDGE_SHARED, peers->fence);
    }
    flow_owner_init(&peer->owner, NULL);
    ovs_list_push_back(&peers->all, &peer->list_node);
    peer->is_new = true;
    return peer;
}

static void
peer_destroy(struct peers *peers, struct shash_node *node)
{
    struct peer *peer = node->data;

    bridge_destroy(peer->bridge);
    bridge_destroy(peer->underlay);
    vswitch_destroy(peer->vswitch);
    ovs_list_remove(&peer->list_node);
    free(peer);
    shash_delete(&peers->by_name, node);
}

void
peers_init(struct peers *peers, struct fence *fence)
{
    *peers = (struct peers){.fence = fence};
    shash_init(&peers->by_name);
    ovs_list_init(&peers->all);
}

void
peers_destroy(struct peers *peers)
{
    struct shash_node *node;

    SHASH_FOR_EACH_SAFE (node, &peers->by_name) {
        peer_destroy(peers, node);
    }
    shash_destroy(&peers->by_name);
}

/* A host's bridges are left alone until its plumbing is known, since all its
 * flows depend on that. */
static void
peer_connect(struct peer *peer)
{
    const struct device *device = peer->device;

    if (!device->is_host) {
        bridge_connect(peer->bridge, device->openflow,
                       device->legacy ? BRIDGE_LEGACY : BRIDGE_SHARED);
    } else if (vswitch_plumbing(peer->vswitch)) {
        bridge_connect(peer->bridge, device->openflow, BRIDGE_GUESTS);
        bridge_connect(peer->underlay, device->underlay_openflow,
                       BRIDGE_SHARED);
    }
}

static void
adopt_device(struct peers *peers, struct device *device)
{
    char *key = xasprintf("%c%s", device->is_host ? 'h' : 's', device->name);
    struct peer *peer = shash_find_data(&peers->by_name, key);

    if (!peer) {
        peer = peer_create(peers, device);
        shash_add(&peers->by_name, key, peer);
    }
    free(key);

    if (device->is_host
        && !(
            peer->vswitch
            && vswitch_is_for(peer->vswitch, device->ovsdb, device->bridge))) {
        vswitch_destroy(peer->vswitch);
        peer->vswitch =
            vswitch_create(device->name, device->ovsdb, device->bridge);
    }
    if (device->is_host) {
        bridge_set_heartbeat(peer->underlay, device->seat != NULL);
    }
    device->peer = peer;
    peer->device = device;
    peer->stale = true;
    peer->is_new |= peer->deleted != 0;
    peer->deleted = 0;
    peer_connect(peer);
}

void
peers_configure(struct peers *peers, struct fabric *fabric)
{
    struct sset targets = SSET_INITIALIZER(&targets);
    struct shash_node *node;

    peers->fabric = fabric;
    peers->n_deleted = 0;
    SHASH_FOR_EACH (node, &peers->by_name) {
        ((struct peer *) node->data)->device = NULL;
    }
    for (size_t i = 0; i < fabric->n_devices; i++) {
        if (fabric->devices[i]->openflow) {
            adopt_device(peers, fabric->devices[i]);
            sset_add(&targets, fabric->devices[i]->openflow);
        }
    }

    SHASH_FOR_EACH_SAFE (node, &peers->by_name) {
        struct peer *peer = node->data;
        const char *target = bridge_target(peer->bridge);

        if (peer->device) {
            continue;
        }
        if (!target || sset_contains(&targets, target)) {
            /* If it was renamed, its flows are the new peer's to judge. */
            peer_destroy(peers, node);
        } else {
            peer->deleted = peer->deleted ? peer->deleted : peers->epoch;
            peers->n_deleted++;
            flow_owner_commit(&peer->owner, true);
            vswitch_destroy(peer->vswitch);
            peer->vswitch = NULL;
        }
    }
    sset_destroy(&targets);
}

/* Calls 'action' on every bridge. */
static void
for_each_bridge(struct peers *peers, void (*action)(struct bridge *))
{
    struct peer *peer;

    PEERS_FOR_EACH (peer, peers) {
        action(peer->bridge);
        if (peer->underlay) {
            action(peer->underlay);
        }
    }
}

void
peers_run(struct peers *peers)
{
    struct peer *peer;

    peers->epoch++;
    for_each_bridge(peers, bridge_run);
    PEERS_FOR_EACH (peer, peers) {
        if (peer->vswitch && vswitch_run(peer->vswitch)) {
            peer->stale = true;
            peer_connect(peer);
        }
    }
}

void
peers_wait(struct peers *peers)
{
    struct peer *peer;

    for_each_bridge(peers, bridge_wait);
    PEERS_FOR_EACH (peer, peers) {
        if (peer->vswitch) {
            vswitch_wait(peer->vswitch);
        }
    }
}

void
peers_resync(struct peers *peers)
{
    for_each_bridge(peers, bridge_resync);
}

bool
peers_are_loading(const struct peers *peers)
{
    const struct peer *peer;

    PEERS_FOR_EACH (peer, peers) {
        if (peer->vswitch && vswitch_is_loading(peer->vswitch)) {
            return true;
        }
    }
    return false;
}

bool
peers_have_news_of_hosts(const struct peers *peers)
{
    const struct peer *peer;

    PEERS_FOR_EACH (peer, peers) {
        if (peer->vswitch && bridge_has_news(peer->bridge)) {
            return true;
        }
    }
    return false;
}

bool
peers_take_news_of_legacy(struct peers *peers)
{
    struct peer *peer;
    bool news = false;

    PEERS_FOR_EACH (peer, peers) {
        if (peer->device && peer->device->legacy) {
            uint64_t seqno = bridge_ports_seqno(peer->bridge);

            news |= seqno != peer->ports_seqno;
            peer->is_new |= seqno != peer->ports_seqno;
            peer->ports_seqno = seqno;
        }
    }
    return news;
}

void
peers_touch_switches(struct peers *peers)
{
    struct peer *peer;

    PEERS_FOR_EACH (peer, peers) {
        peer->stale |= !peer->underlay;
    }
}

/* Programming. */

static void
state_flows(struct peer *peer, const struct fabric *fabric)
{
    if (!peer->vswitch) {
        pipeline_switch(&peer->owner, peer->bridge, fabric, peer->device);
    } else {
        const struct plumbing *p = vswitch_plumbing(peer->vswitch);

        if (!p) {
            return;
        }
        pipeline_guest_bridge(&peer->owner, peer->bridge, peer->device, p);
        pipeline_underlay(&peer->owner, peer->underlay, &fabric->settings,
                          peer->device, p->underlay_patch);
        if (peer->device->seat) {
            pipeline_relay(&peer->owner, peer->underlay, fabric->racks,
                           peer->device->seat);
        }
    }
    flow_owner_commit(&peer->owner, true);
}

static void
flush_bridge(const struct peer *peer, struct bridge *bridge, uint64_t epoch)
{
    if (bridge) {
        if (!peer->is_new) {
            bridge_admit(bridge);
        }
        bridge_flush(bridge, epoch);
    }
}

void
peers_flush(struct peers *peers, bool complete)
{
    struct peer *peer;

    PEERS_FOR_EACH (peer, peers) {
        if (peer->device
            && (peer->stale || bridge_has_news(peer->bridge)
                || bridge_has_news(peer_cabled_bridge(peer)))) {
            state_flows(peer, peers->fabric);
        }
        peer->stale = false;
        peer->is_new &= !complete;
        flush_bridge(peer, peer->bridge, peers->epoch);
        flush_bridge(peer, peer->underlay, peers->epoch);
    }
}

bool
peer_is_stalled(const struct peer *peer, const struct bridge *bridge)
{
    return bridge_target(bridge)
               ? bridge_is_stalled(bridge)
               : !peer->vswitch || !vswitch_is_loading(peer->vswitch);
}

static bool
is_done(const struct peer *peer, const struct bridge *bridge, uint64_t epoch)
{
    return !bridge || bridge_has(bridge, epoch)
           || peer_is_stalled(peer, bridge);
}

bool
peers_have(const struct peers *peers, uint64_t epoch)
{
    const struct peer *peer;

    PEERS_FOR_EACH (peer, peers) {
        if (!is_done(peer, peer->bridge, epoch)
            || !is_done(peer, peer->underlay, epoch)) {
            return false;
        }
    }
    return true;
}

uint64_t
peers_oldest_retired(const struct peers *peers)
{
    uint64_t oldest = UINT64_MAX;
    const struct peer *peer;

    PEERS_FOR_EACH (peer, peers) {
        uint64_t epoch =
            flow_table_oldest_retired(bridge_flows(peer_cabled_bridge(peer)));

        oldest = MIN(oldest, epoch);
    }
    return oldest;
}

void
peers_release(struct peers *peers, uint64_t epoch)
{
    struct peer *peer;

    PEERS_FOR_EACH (peer, peers) {
        flow_table_release(bridge_flows(peer_cabled_bridge(peer)), epoch);
    }
}

void
peers_reap(struct peers *peers, uint64_t epoch)
{
    struct shash_node *node;

    if (!peers->n_deleted) {
        return;
    }
    SHASH_FOR_EACH_SAFE (node, &peers->by_name) {
        const struct peer *peer = node->data;

        if (!peer->device && peer->deleted <= epoch) {
            peer_destroy(peers, node);
            peers->n_deleted--;
        }
    }
}

char *
peer_trouble(const struct peer *peer)
{
    char *trouble = peer->vswitch ? vswitch_trouble(peer->vswitch) : NULL;

    if (!trouble) {
        trouble = bridge_trouble(peer->bridge);
    }
    if (!trouble && peer->underlay) {
        trouble = bridge_trouble(peer->underlay);
    }
    for (size_t i = 0; !trouble && i < peer->device->n_links; i++) {
        const struct link *link = &peer->device->links[i];

        if (bridge_find_port(peer_cabled_bridge(peer), link->port)
            == OFPP_NONE) {
            trouble =
                xasprintf("error: there is no port %s for the cable to %s",
                          link->port, link->remote->name);
        }
    }
    return trouble;
}
