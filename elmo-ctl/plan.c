/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "plan.h"

#include "elmo-ctl/elmo-idl.h"
#include "fabric.h"
#include "flow.h"
#include "packets.h"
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

/* Adds a member on the host 'row', if that is managed or not as 'ofport'
 * implies. */
static void
add_member(struct members *members, const struct fabric *fabric,
           const struct elmorec_host *row, ofp_port_t ofport)
{
    const struct device *host = fabric_find(fabric, &row->header_.uuid);

    if (!host || !host->ovsdb != (ofport == OFPP_NONE)) {
        return;
    }
    if (members->n == members->allocated) {
        members->at =
            x2nrealloc(members->at, &members->allocated, sizeof *members->at);
    }
    members->at[members->n++] = (struct member){host, ofport};
}

void
members_add(struct members *members, const struct fabric *fabric,
            const struct elmorec_port *port)
{
    for (size_t i = 0; i < port->n_bindings; i++) {
        add_member(members, fabric, port->key_bindings[i],
                   u16_to_ofp(port->value_bindings[i]));
    }
    if (port->host) {
        add_member(members, fabric, port->host, OFPP_NONE);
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

    return a->host != b->host ? compare_names(a->host->name, b->host->name)
                              : ofp_to_u16(a->ofport) - ofp_to_u16(b->ofport);
}

static void
load_members(struct members *members, const struct fabric *fabric,
             const struct elmorec_group *group, bool senders)
{
    struct elmorec_port **ports = senders ? group->senders : group->receivers;
    size_t n = senders ? group->n_senders : group->n_receivers;

    for (size_t i = 0; i < n; i++) {
        /* The schema cannot keep another tenant's port out of a group. */
        if (ports[i]->tenant == group->tenant) {
            members_add(members, fabric, ports[i]);
        }
        if (senders && members->n
            && members->at[members->n - 1].ofport == OFPP_NONE) {
            members->n--;
        }
    }
    if (members->n) {
        qsort(members->at, members->n, sizeof *members->at, compare_members);
    }
}

static void
build_tree(struct plan *plan, const struct fabric *fabric)
{
    const struct members *receivers = &plan->receivers;
    struct elmo_place *places = xmalloc(receivers->n * sizeof *places);
    size_t n = 0;

    for (size_t i = 0; i < receivers->n; i++) {
        if (receivers->at[i].host->n_links) {
            places[n++] = receivers->at[i].host->place;
        }
    }
    elmo_tree_build(plan->tree, &fabric->topology, places, n);
    free(places);
}

char *
plan_load(struct plan *plan, const struct fabric *fabric,
          const struct elmorec_group *group)
{
    char canonical[INET6_ADDRSTRLEN];
    char *error =
        parse_group_address(group->address, &plan->address, canonical);

    /* Two spellings would get past the table's unique index. */
    if (!error && strcmp(canonical, group->address)) {
        error = xasprintf("group %s must be written as %s", group->address,
                          canonical);
    }

    plan->senders.n = plan->receivers.n = 0;
    if (!error && group->tenant) {
        plan->vni = group->tenant->vni;
        load_members(&plan->senders, fabric, group, true);
        load_members(&plan->receivers, fabric, group, false);
    }
    build_tree(plan, fabric);
    return error;
}

void
plan_init(struct plan *plan)
{
    *plan = (struct plan){.tree = elmo_tree_create()};
}

void
plan_destroy(struct plan *plan)
{
    free(plan->senders.at);
    free(plan->receivers.at);
    elmo_tree_destroy(plan->tree);
}
