/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo-neighbors.h"

#include "coverage.h"
#include "dp-packet.h"
#include "elmo-hold.h"
#include "netdev.h"
#include "ofproto-dpif.h"
#include "openvswitch/ofp-actions.h"
#include "ovs-router.h"
#include "sset.h"
#include "tnl-neigh-cache.h"

COVERAGE_DEFINE(elmo_drop_route_lost);

struct route {
    struct ofport *port; /* By which packets enter their bridge. */
    struct in6_addr source;
    struct in6_addr next_hop;
    struct eth_addr eth_src;
    struct eth_addr eth_dst;
};

/* Returns the port called 'name', on any bridge, or null. */
static struct ofport *
find_port(const char *name)
{
    struct sset types = SSET_INITIALIZER(&types);
    struct sset bridges = SSET_INITIALIZER(&bridges);
    struct ofport *port = NULL;
    const char *type, *bridge;

    ofproto_enumerate_types(&types);
    SSET_FOR_EACH (type, &types) {
        ofproto_enumerate_names(type, &bridges);
        SSET_FOR_EACH (bridge, &bridges) {
            struct ofproto_dpif *ofproto = ofproto_dpif_lookup_by_name(bridge);

            if (ofproto && !port) {
                port = shash_find_data(&ofproto->up.port_by_name, name);
            }
        }
    }
    sset_destroy(&bridges);
    sset_destroy(&types);
    return port;
}

/* Sets all of 'route' but 'eth_dst'.  Returns false if there is no route. */
static bool
find_route(ovs_be32 address, struct route *route)
{
    struct in6_addr destination = in6_addr_mapped_ipv4(address), gateway;
    char device[IFNAMSIZ];

    route->source = in6addr_any;
    if (!ovs_router_lookup(0, &destination, device, &route->source,
                           &gateway)) {
        return false;
    }
    route->next_hop =
        in6_addr_get_mapped_ipv4(&gateway) ? gateway : destination;
    route->port = find_port(device);
    return route->port
           && !netdev_get_etheraddr(route->port->netdev, &route->eth_src);
}

static void
send_by_route(const struct route *route, struct dp_packet *packet)
{
    struct ofproto_dpif *ofproto =
        CONTAINER_OF(route->port->ofproto, struct ofproto_dpif, up);
    struct ofpact_output output;
    struct flow flow;

    ofpact_init(&output.ofpact, OFPACT_OUTPUT, sizeof output);
    output.port = OFPP_TABLE;
    output.max_len = 0;
    flow_extract(packet, &flow);
    flow.in_port.ofp_port = route->port->ofp_port;
    ofproto_dpif_execute_actions(
        ofproto, ofproto_dpif_get_tables_version(ofproto), &flow, NULL,
        &output.ofpact, sizeof output, packet);
}

static void
send_copy(struct dp_packet *packet, void *route_)
{
    const struct route *route = route_;
    struct eth_header *eth = dp_packet_data(packet);

    eth->eth_dst = route->eth_dst;
    eth->eth_src = route->eth_src;
    send_by_route(route, packet);
}

static void
drop_copy(struct dp_packet *packet OVS_UNUSED, void *aux OVS_UNUSED)
{
    COVERAGE_INC(elmo_drop_route_lost);
}

/* Sends an ARP request for the next hop of 'route', unless it is in 'asked'.
 */
static void
ask(const struct route *route, struct sset *asked)
{
    ovs_be32 next_hop = in6_addr_get_mapped_ipv4(&route->next_hop);
    char *key =
        xasprintf(IP_FMT " %s", IP_ARGS(next_hop), route->port->ofproto->name);
    struct dp_packet packet;

    if (sset_add_and_free(asked, key)) {
        dp_packet_init(&packet, 0);
        compose_arp(&packet, ARP_OP_REQUEST, route->eth_src, eth_addr_zero,
                    true, in6_addr_get_mapped_ipv4(&route->source), next_hop);
        send_by_route(route, &packet);
        dp_packet_uninit(&packet);
    }
}

void
elmo_neighbors_run(void)
{
    struct sset asked = SSET_INITIALIZER(&asked);
    struct elmo_held *held;
    size_t n = elmo_hold_run(&held);

    for (size_t i = 0; i < n; i++) {
        struct route route;

        if (!find_route(held[i].address, &route)) {
            elmo_hold_release(held[i].address, drop_copy, NULL);
        } else if (!tnl_neigh_lookup(route.port->ofproto->name,
                                     &route.next_hop, &route.eth_dst)) {
            elmo_hold_release(held[i].address, send_copy, &route);
        } else if (held[i].ask) {
            ask(&route, &asked);
        }
    }
    sset_destroy(&asked);
    free(held);
}

void
elmo_neighbors_wait(void)
{
    /* The datapath wakes the main thread when the neighbor cache changes. */
    elmo_hold_wait();
}
