/* SPDX-License-Identifier: Apache-2.0 */

#ifndef PLAN_H
#define PLAN_H 1

/* One group of the database, laid over the fabric: where its members are, and
 * the tree to its receivers.  A tenant's flood tree is planned as a group of
 * all its ports.
 *
 * A plan is loaded again and again, for one group after another, and is good
 * only as long as the fabric is.
 *
 * Thread-safety: a plan belongs to one thread. */

#include <netinet/in.h>

#include "elmo/encode.h"
#include "openvswitch/types.h"

struct device;
struct elmorec_group;
struct elmorec_port;
struct elmorec_tenant;
struct fabric;
struct ovsdb_idl_index;

/* A port, on one of the hosts that it is on. */
struct member {
    const struct device *host;
    ofp_port_t ofport; /* On br-elmo.  OFPP_NONE on an unmanaged host. */

    /* Null for a static member or a router.  For a learned one, it is the
     * filter of listener.h; a sender's is empty. */
    const char *learned;
};

struct members {
    struct member *at; /* Those of one host are side by side. */
    size_t n;
    size_t allocated;
};

/* Adds 'port' to 'members', once for each host that it is on. */
void members_add(struct members *members, const struct fabric *,
                 const struct elmorec_port *port, const char *learned);

/* Returns how many of 'members', from the 'i'th on, share its host. */
size_t members_on_host(const struct members *members, size_t i);

struct plan {
    uint32_t vni;
    struct in6_addr address; /* IPv4 is mapped.  All zeros for a tenant. */
    struct members senders;  /* Only those on managed hosts. */
    struct members receivers;

    /* Over the switches, ready for elmo_encode(), and over the racks of an IP
     * fabric.  The one that is not in use is empty. */
    struct elmo_tree *tree;
    struct elmo_tree *relay_tree;
};

void plan_init(struct plan *);
void plan_destroy(struct plan *);

/* Loads 'group'.  If its address is unusable, loads it without members and
 * returns the reason, which the caller must free. */
char *plan_load(struct plan *, const struct fabric *,
                const struct elmorec_group *group);

/* Loads a group without members. */
void plan_clear(struct plan *, const struct fabric *);

/* Loads all ports of 'tenant', from an index on that column, as senders and
 * receivers.  Those that are not a router's count as learned. */
void plan_load_tenant(struct plan *, const struct fabric *,
                      const struct elmorec_tenant *tenant,
                      struct ovsdb_idl_index *ports_by_tenant);

bool port_is_router(const struct elmorec_port *);

/* Stores the address of 'group' in '*address', if it is usable. */
bool stored_group_address(const struct elmorec_group *group,
                          struct in6_addr *address);

/* Parses 'text' as a group address, and writes it to 'canonical' in the form
 * that the database holds.  Returns null, or an error to be freed. */
char *parse_group_address(const char *text, struct in6_addr *address,
                          char canonical[INET6_ADDRSTRLEN]);

#endif /* plan.h */
