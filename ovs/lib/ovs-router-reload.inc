/* SPDX-License-Identifier: Apache-2.0 */

/* Part of ovs-router.c.  See ovs-router-reload.h. */

#include "hmapx.h"
#include "ovs-router-reload.h"
#include "sset.h"

static struct {
    bool active;
    struct ovs_router_entry **routes; /* In the kernel's order. */
    size_t n_routes, allocated_routes;

    struct sset devices; /* Those with a route in the last reload. */
} reload = {.devices = SSET_INITIALIZER(&reload.devices)};

void
ovs_router_reload_start(void)
{
    reload.active = true;
}

/* Takes 'route' and returns true, if a reload is under way. */
static bool
reload_collect(struct ovs_router_entry *route)
{
    if (reload.active) {
        if (reload.n_routes == reload.allocated_routes) {
            reload.routes = x2nrealloc(reload.routes, &reload.allocated_routes,
                                       sizeof(struct ovs_router_entry *));
        }
        reload.routes[reload.n_routes++] = route;
    }
    return reload.active;
}

static bool
lead_the_same_way(const struct ovs_router_entry *a,
                  const struct ovs_router_entry *b)
{
    return !strcmp(a->output_bridge, b->output_bridge)
           && ipv6_addr_equals(&a->gw, &b->gw)
           && ipv6_addr_equals(&a->src_addr, &b->src_addr);
}

/* Takes 'route', and adds the entry that stands for it to 'current', unless
 * that already has one for the destination. */
static void
reload_route(struct ovs_router_entry *route, struct hmapx *current)
    OVS_REQUIRES(mutex)
{
    struct ovs_router_entry *old = ovs_router_entry_cast(
        classifier_find_rule_exactly(&cls, &route->cr, OVS_VERSION_MAX));

    if (old
        && (hmapx_contains(current, old) || lead_the_same_way(old, route))) {
        hmapx_add(current, old);
        rt_entry_free(route);
        return;
    }
    classifier_replace(&cls, &route->cr, OVS_VERSION_MIN, NULL, 0);
    hmapx_add(current, route);
    if (old) {
        ovsrcu_postpone(rt_entry_free, old);
    }
}

static void
reload_routes(void)
{
    struct hmapx current = HMAPX_INITIALIZER(&current);
    struct ovs_router_entry *route;

    /* Of several routes to one destination, the last counts. */
    ovs_mutex_lock(&mutex);
    while (reload.n_routes) {
        reload_route(reload.routes[--reload.n_routes], &current);
    }
    CLS_FOR_EACH (route, cr, &cls) {
        bool cached = route->priority == route->plen || route->local;

        if (cached && !hmapx_contains(&current, route)) {
            classifier_remove_assert(&cls, &route->cr);
            ovsrcu_postpone(rt_entry_free, route);
        }
    }
    ovs_mutex_unlock(&mutex);
    hmapx_destroy(&current);
}

/* Lets tunnels end on just the devices that now have a route. */
static void
reload_devices(void)
{
    struct sset devices = SSET_INITIALIZER(&devices);
    const char *name;

    for (size_t i = 0; i < reload.n_routes; i++) {
        if (sset_add(&devices, reload.routes[i]->output_bridge)) {
            tnl_port_map_insert_ipdev(reload.routes[i]->output_bridge);
        }
    }
    SSET_FOR_EACH (name, &reload.devices) {
        if (!sset_contains(&devices, name)) {
            tnl_port_map_delete_ipdev(name);
        }
    }
    sset_swap(&reload.devices, &devices);
    sset_destroy(&devices);
}

void
ovs_router_reload_finish(void)
{
    reload.active = false;
    reload_devices();
    reload_routes();
    seq_change(tnl_conf_seq);
}
