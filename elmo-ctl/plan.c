/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "plan.h"

#include "elmo-ctl/elmo-idl.h"
#include "fabric.h"
#include "flow.h"
#include "packets.h"
#include "racks.h"
#include "util.h"

char *
parse_group_address(const char *text, struct in6_addr *address,
                    char canonical[INET6_ADDRSTRLEN])
{
    ovs_be32 ip4;
    bool is_multicast;

    if (ip_parse(text, &ip4)) {
        in6_addr_set_mapped_ipv4(address, ip4);
        is_multicast = ip_is_multicast(ip4);
    } else if (ipv6_parse(text, address)) {
        is_multicast = ipv6_addr_is_multicast(address);
    } else {
        return xasprintf("group \"%s\" is not an IPv4 or IPv6 address", text);
    }
    if (!is_multicast) {
        return xasprintf("group %s is not a multicast address; those are in "
                         "224.0.0.0/4 and ff00::/8",
                         text);
    }
    ipv6_string_mapped(canonical, address);
    return NULL;
}

static char *
check_stored_address(const struct elmorec_group *group,
                     struct in6_addr *address)
{
    char canonical[INET6_ADDRSTRLEN];
    char *error = parse_group_address(group->address, address, canonical);

    /* Two spellings would get past the table's unique index. */
    if (!error && strcmp(canonical, group->address)) {
        error = xasprintf("group %s must be written as %s", group->address,
                          canonical);
    }
    return error;
}

bool
stored_group_address(const struct elmorec_group *group,
                     struct in6_addr *address)
{
    char *error = check_stored_address(group, address);
    bool usable = !error;

    free(error);
    return usable;
}

bool
port_is_router(const struct elmorec_port *port)
{
    for (size_t i = 0; port->tenant && i < port->tenant->n_routers; i++) {
        if (port->tenant->routers[i] == port) {
            return true;
        }
    }
    return false;
}

/* Adds a member on the host 'row', if that is managed or not as 'ofport'
 * implies. */
static void
add_member(struct members *members, const struct fabric *fabric,
           const struct elmorec_host *row, ofp_port_t ofport,
           const char *learned)
{
    const struct device *host = fabric_find(fabric, &row->header_.uuid);

    if (!host || !host->ovsdb != (ofport == OFPP_NONE)) {
        return;
    }
    if (members->n == members->allocated) {
        members->at =
            x2nrealloc(members->at, &members->allocated, sizeof *members->at);
    }
    members->at[members->n++] = (struct member){host, ofport, learned};
}

void
members_add(struct members *members, const struct fabric *fabric,
            const struct elmorec_port *port, const char *learned)
{
    for (size_t i = 0; i < port->n_bindings; i++) {
        add_member(members, fabric, port->key_bindings[i],
                   u16_to_ofp(port->value_bindings[i]), learned);
    }
    if (port->host) {
        add_member(members, fabric, port->host, OFPP_NONE, learned);
    }
}

size_t
members_on_host(const struct members *members, size_t i)
{
    size_t end = i + 1;

    while (end < members->n && members->at[end].host == members->at[i].host) {
        end++;
    }
    return end - i;
}

static int
compare_members(const void *a_, const void *b_)
{
    const struct member *a = a_, *b = b_;

    if (a->host != b->host) {
        return compare_names(a->host->name, b->host->name);
    }
    return a->ofport != b->ofport
               ? ofp_to_u16(a->ofport) - ofp_to_u16(b->ofport)
               : !b->learned - !a->learned;
}

/* Sorts 'members'.  Of a port that is both, only the static member stays. */
static void
sort_members(struct members *members, bool keep_unmanaged)
{
    size_t n = 0;

    if (members->n) {
        qsort(members->at, members->n, sizeof *members->at, compare_members);
    }
    for (size_t i = 0; i < members->n; i++) {
        const struct member *m = &members->at[i];
        bool repeats = n && m->host == members->at[n - 1].host
                       && m->ofport == members->at[n - 1].ofport;

        if (!repeats && (keep_unmanaged || m->ofport != OFPP_NONE)) {
            members->at[n++] = *m;
        }
    }
    members->n = n;
}

/* 'filters' may be null, to have 'learned' apply to all of 'ports'. */
static void
add_ports(struct members *members, const struct fabric *fabric,
          const struct elmorec_tenant *tenant, struct elmorec_port **ports,
          size_t n, char **filters, const char *learned)
{
    for (size_t i = 0; i < n; i++) {
        /* The schema cannot keep another tenant's port out of a group. */
        if (ports[i]->tenant == tenant) {
            members_add(members, fabric, ports[i],
                        filters ? filters[i] : learned);
        }
    }
}

/* Puts the members in order too. */
static void
build_tree(struct plan *plan, const struct fabric *fabric)
{
    sort_members(&plan->senders, false);
    sort_members(&plan->receivers, true);

    const struct members *receivers = &plan->receivers;
    const struct racks *racks = fabric->racks;
    struct elmo_place *places = xmalloc(receivers->n * sizeof *places);
    size_t n = 0;

    for (size_t i = 0; i < receivers->n; i++) {
        const struct device *host = receivers->at[i].host;

        if (racks ? host->seat != NULL : host->n_links) {
            places[n++] = racks ? host->seat->place : host->place;
        }
    }
    elmo_tree_build(plan->tree, &fabric->topology, places, racks ? 0 : n);
    elmo_tree_build(plan->relay_tree,
                    racks ? &racks->topology : &fabric->topology, places,
                    racks ? n : 0);
    free(places);
}

char *
plan_load(struct plan *plan, const struct fabric *fabric,
          const struct elmorec_group *group)
{
    const struct elmorec_tenant *t = group->tenant;
    struct members *senders = &plan->senders, *receivers = &plan->receivers;
    char *error = check_stored_address(group, &plan->address);

    senders->n = receivers->n = 0;
    if (!error && t) {
        plan->vni = t->vni;
        add_ports(senders, fabric, t, group->senders, group->n_senders, NULL,
                  NULL);
        add_ports(senders, fabric, t, group->talkers, group->n_talkers, NULL,
                  "");
        add_ports(receivers, fabric, t, group->receivers, group->n_receivers,
                  NULL, NULL);
        add_ports(receivers, fabric, t, group->key_listeners,
                  group->n_listeners, group->value_listeners, NULL);
        add_ports(receivers, fabric, t, t->routers, t->n_routers, NULL, NULL);
    }
    build_tree(plan, fabric);
    return error;
}

void
plan_clear(struct plan *plan, const struct fabric *fabric)
{
    plan->senders.n = plan->receivers.n = 0;
    build_tree(plan, fabric);
}

void
plan_load_tenant(struct plan *plan, const struct fabric *fabric,
                 const struct elmorec_tenant *tenant,
                 struct ovsdb_idl_index *ports_by_tenant)
{
    struct elmorec_port *key = elmorec_port_index_init_row(ports_by_tenant);
    const struct elmorec_port *port;

    plan->vni = tenant->vni;
    plan->address = in6addr_any;
    plan->senders.n = plan->receivers.n = 0;

    elmorec_port_index_set_tenant(key, tenant);
    ELMOREC_PORT_FOR_EACH_EQUAL (port, key, ports_by_tenant) {
        members_add(&plan->senders, fabric, port, NULL);
        members_add(&plan->receivers, fabric, port,
                    port_is_router(port) ? NULL : "");
    }
    elmorec_port_index_destroy_row(key);
    build_tree(plan, fabric);
}

void
plan_init(struct plan *plan)
{
    *plan = (struct plan){
        .tree = elmo_tree_create(),
        .relay_tree = elmo_tree_create(),
    };
}

void
plan_destroy(struct plan *plan)
{
    free(plan->senders.at);
    free(plan->receivers.at);
    elmo_tree_destroy(plan->tree);
    elmo_tree_destroy(plan->relay_tree);
}
