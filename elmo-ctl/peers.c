/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "peers.h"

#include "bridge.h"
#include "fabric.h"
#include "flow.h"
#include "pipeline.h"
#include "util.h"
#include "vswitch.h"

static struct peer *
peer_create(const struct device *device)
{
    struct peer *peer = xzalloc(sizeof *peer);

    if (device->is_host) {
        char *name = xasprintf("%s/" GUEST_BRIDGE, device->name);
        peer->bridge = bridge_create(name, true, pipeline_guest_phase);
        free(name);

        name = xasprintf("%s/underlay", device->name);
        peer->underlay = bridge_create(name, false, pipeline_fabric_phase);
        free(name);
    } else {
        peer->bridge =
            bridge_create(device->name, false, pipeline_fabric_phase);
    }
    flow_owner_init(&peer->owner);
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
    free(peer);
    shash_delete(&peers->by_name, node);
}

void
peers_init(struct peers *peers)
{
    shash_init(&peers->by_name);
    peers->fabric = NULL;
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
        bridge_connect(peer->bridge, device->openflow);
    } else if (vswitch_plumbing(peer->vswitch)) {
        bridge_connect(peer->bridge, device->openflow);
        bridge_connect(peer->underlay, device->underlay_openflow);
    }
}

static void
adopt_device(struct peers *peers, struct device *device)
{
    char *key = xasprintf("%c%s", device->is_host ? 'h' : 's', device->name);
    struct peer *peer = shash_find_data(&peers->by_name, key);

    if (!peer) {
        peer = peer_create(device);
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
    device->peer = peer;
    peer->device = device;
    peer->stale = true;
    peer_connect(peer);
}

void
peers_configure(struct peers *peers, struct fabric *fabric)
{
    struct sset targets = SSET_INITIALIZER(&targets);
    struct shash_node *node;

    peers->fabric = fabric;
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
            flow_owner_clear(&peer->owner);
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
    struct shash_node *node;

    SHASH_FOR_EACH (node, &peers->by_name) {
        struct peer *peer = node->data;

        action(peer->bridge);
        if (peer->underlay) {
            action(peer->underlay);
        }
    }
}

static bool
either_bridge(const struct peer *peer, bool (*test)(const struct bridge *))
{
    return test(peer->bridge) || (peer->underlay && test(peer->underlay));
}

static bool
peer_is_loading(const struct peer *peer)
{
    return either_bridge(peer, bridge_is_loading)
           || (peer->vswitch && vswitch_is_loading(peer->vswitch));
}

void
peers_run(struct peers *peers)
{
    struct shash_node *node;

    for_each_bridge(peers, bridge_run);
    SHASH_FOR_EACH (node, &peers->by_name) {
        struct peer *peer = node->data;

        if (peer->vswitch && vswitch_run(peer->vswitch)) {
            peer->stale = true;
            peer_connect(peer);
        }
        peer->is_new &= peer_is_loading(peer);
    }
}

void
peers_wait(struct peers *peers)
{
    struct shash_node *node;

    for_each_bridge(peers, bridge_wait);
    SHASH_FOR_EACH (node, &peers->by_name) {
        struct peer *peer = node->data;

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
peers_are_loading(const struct peers *peers, bool only_new)
{
    struct shash_node *node;

    SHASH_FOR_EACH (node, &peers->by_name) {
        const struct peer *peer = node->data;

        if ((peer->is_new || !only_new) && peer_is_loading(peer)) {
            return true;
        }
    }
    return false;
}

/* Rounds. */

static bool
peer_has_changes(const struct peer *peer, enum phase phase)
{
    return bridge_has_changes(peer->bridge, phase)
           || (peer->underlay && bridge_has_changes(peer->underlay, phase));
}

bool
peers_have_work(const struct peers *peers)
{
    struct shash_node *node;

    SHASH_FOR_EACH (node, &peers->by_name) {
        const struct peer *peer = node->data;

        if (!peer->device || peer->stale
            || either_bridge(peer, bridge_has_news)
            || peer_has_changes(peer, PHASE_MAKE)
            || peer_has_changes(peer, PHASE_SEND)
            || peer_has_changes(peer, PHASE_BREAK)) {
            return true;
        }
    }
    return false;
}

bool
peers_have_news_of_hosts(const struct peers *peers)
{
    struct shash_node *node;

    SHASH_FOR_EACH (node, &peers->by_name) {
        const struct peer *peer = node->data;

        if (peer->vswitch && bridge_has_news(peer->bridge)) {
            return true;
        }
    }
    return false;
}

static void
state_flows(struct peer *peer, const struct elmo_settings *settings)
{
    if (!peer->vswitch) {
        pipeline_switch(&peer->owner, peer->bridge, settings, peer->device);
    } else {
        const struct plumbing *p = vswitch_plumbing(peer->vswitch);

        if (!p) {
            return;
        }
        pipeline_guest_bridge(&peer->owner, peer->bridge, peer->device, p);
        pipeline_underlay(&peer->owner, peer->underlay, settings, peer->device,
                          p->underlay_patch);
    }
    flow_owner_commit(&peer->owner);
}

void
peers_start_round(struct peers *peers)
{
    struct shash_node *node;

    SHASH_FOR_EACH (node, &peers->by_name) {
        struct peer *peer = node->data;

        if (peer->device
            && (peer->stale || either_bridge(peer, bridge_has_news))) {
            state_flows(peer, &peers->fabric->settings);
        }
        peer->stale = false;
    }
    for_each_bridge(peers, bridge_admit);
}

bool
peers_have_changes(const struct peers *peers, enum phase phase)
{
    struct shash_node *node;

    SHASH_FOR_EACH (node, &peers->by_name) {
        if (peer_has_changes(node->data, phase)) {
            return true;
        }
    }
    return false;
}

void
peers_flush(struct peers *peers, enum phase phase, bool strict)
{
    struct shash_node *node;

    SHASH_FOR_EACH (node, &peers->by_name) {
        struct peer *peer = node->data;

        bridge_flush(peer->bridge, phase, strict || !peer->underlay);
        if (peer->underlay) {
            bridge_flush(peer->underlay, phase, true);
        }
    }
}

bool
peers_are_flushing(const struct peers *peers)
{
    struct shash_node *node;

    SHASH_FOR_EACH (node, &peers->by_name) {
        if (either_bridge(node->data, bridge_is_flushing)) {
            return true;
        }
    }
    return false;
}

void
peers_end_round(struct peers *peers)
{
    struct shash_node *node;

    SHASH_FOR_EACH_SAFE (node, &peers->by_name) {
        if (!((struct peer *) node->data)->device) {
            peer_destroy(peers, node);
        }
    }
}

char *
peer_status(const struct peer *peer)
{
    const struct bridge *cabled =
        peer->underlay ? peer->underlay : peer->bridge;
    char *trouble = peer->vswitch ? vswitch_trouble(peer->vswitch) : NULL;

    if (!trouble) {
        trouble = bridge_trouble(peer->bridge);
    }
    if (!trouble && peer->underlay) {
        trouble = bridge_trouble(peer->underlay);
    }
    for (size_t i = 0; !trouble && i < peer->device->n_links; i++) {
        const struct link *link = &peer->device->links[i];

        if (bridge_find_port(cabled, link->port) == OFPP_NONE) {
            trouble =
                xasprintf("error: there is no port %s for the cable to %s",
                          link->port, link->remote->name);
        }
    }
    return trouble ? trouble : xstrdup("ok");
}
