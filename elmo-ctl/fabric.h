/* SPDX-License-Identifier: Apache-2.0 */

#ifndef FABRIC_H
#define FABRIC_H 1

/* The settings, switches, hosts and cables of the database, checked and joined
 * up.
 *
 * A row that makes no sense is left out and named in 'problems'.  elmo refuses
 * a change that adds a problem, and elmo-ctl carries on with the rest if one
 * gets in by another way.  A fabric is a snapshot: it holds no pointer into
 * the database.
 *
 * Thread-safety: any number of readers. */

#include "elmo/forward.h"
#include "elmo/settings.h"
#include "elmo/topology.h"
#include "openvswitch/hmap.h"
#include "openvswitch/types.h"
#include "sset.h"
#include "uuid.h"

struct ovsdb_idl;

#define GUEST_BRIDGE "br-elmo"
#define DEFAULT_UNDERLAY_BRIDGE "br-phy"

/* One end of a cable. */
struct link {
    char *port;            /* An interface name or an OpenFlow number. */
    struct device *remote; /* The device at the other end. */
    bool up;               /* It leads towards the core. */
    unsigned int bit;      /* Several down links may share one. */
    bool avoided;          /* It reaches fewer hosts than another link does. */
};

/* A switch or a host. */
struct device {
    struct hmap_node node; /* In the fabric's 'by_uuid'. */
    struct uuid uuid;
    char *name;
    bool is_host;
    char *openflow; /* For a host, of br-elmo.  Null if it is unmanaged. */
    struct link *links;
    size_t n_links;
    struct peer *peer; /* For elmo-ctl to set. */

    /* For a switch. */
    enum elmo_role role;
    unsigned int pod;
    unsigned int id;  /* As in 'struct elmo_switch'. */
    unsigned int bit; /* A leaf's down bit at its pod's spines. */

    /* For a host. */
    ovs_be32 address;
    struct eth_addr mac;     /* All zeros until elmo-ctl has found it. */
    struct elmo_place place; /* Valid if it has links. */
    char *ovsdb;             /* Null if it is unmanaged, as are the next. */
    char *bridge;
    char *underlay_openflow;
};

struct fabric {
    struct elmo_settings settings;
    struct elmo_topology topology;

    struct device **devices; /* Cores, spines, leaves, hosts, each by name. */
    size_t n_devices;
    struct hmap by_uuid;
    struct device **leaves; /* Indexed by id. */

    /* The spines of pod P are 'spines[P][0]' up to a null. */
    struct device **spines[ELMO_MAX_PORTS];

    struct sset problems;
};

/* Reads the fabric, as the open transaction has it if there is one. */
struct fabric *fabric_load(const struct ovsdb_idl *);
void fabric_destroy(struct fabric *);

/* Returns the device for the Switch or Host row 'uuid', or null if that row
 * was left out. */
struct device *fabric_find(const struct fabric *, const struct uuid *uuid);

/* Returns "host", "leaf", "spine" or "core". */
const char *device_kind(const struct device *);

/* Orders names as people do, with leaf2 before leaf10. */
int compare_names(const char *, const char *);

#endif /* fabric.h */
