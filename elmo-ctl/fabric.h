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

enum cable_state {
    CABLE_NEW, /* It has never been known to work. */
    CABLE_UP,
    CABLE_DOWN, /* It is dead, or its switch is not ready for traffic. */
};

struct cable {
    struct hmap_node node; /* In the fabric's 'cables'. */
    struct uuid uuid;
    struct device *upper;
    struct device *lower;
    const char *upper_port; /* These belong to the links. */
    const char *lower_port;
    enum cable_state state; /* After a change, call reach_update(). */
};

/* One end of a cable. */
struct link {
    char *port;            /* An interface name or an OpenFlow number. */
    struct device *remote; /* The device at the other end. */
    struct cable *cable;
    bool up;          /* It leads towards the core. */
    unsigned int bit; /* Several down links may share one. */
    bool avoided;     /* The switch is not to send on it; see reach.h. */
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
    bool legacy;      /* It speaks only standard OpenFlow 1.3. */

    /* The leaves that a packet going down gets to, by their bits.  A spine has
     * one set, and a core has one for each pod. */
    struct elmo_ports *reach;

    /* For a host. */
    ovs_be32 address;
    struct eth_addr mac;     /* All zeros until elmo-ctl has found it. */
    struct elmo_place place; /* Valid if it has links. */
    struct seat *seat;       /* Null unless the fabric has racks. */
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

    struct hmap cables;
    bool intact; /* Every way up reaches every leaf. */

    struct racks *racks; /* Null unless it is an IP fabric. */

    struct sset problems;
};

/* Reads the fabric, as the open transaction has it if there is one. */
struct fabric *fabric_load(const struct ovsdb_idl *);
void fabric_destroy(struct fabric *);

/* Returns the device for the Switch or Host row 'uuid', or null if that row
 * was left out. */
struct device *fabric_find(const struct fabric *, const struct uuid *uuid);

/* Returns the 'i'th of the switches that p-rules call 'id': a leaf, or the
 * spines of a pod.  Returns null after the last. */
static inline const struct device *
fabric_switch_at(const struct fabric *fabric, enum elmo_role role,
                 unsigned int id, size_t i)
{
    return role == ELMO_SPINE ? fabric->spines[id][i]
           : i                ? NULL
                              : fabric->leaves[id];
}

/* Returns the cable for the Cable row 'uuid', or null. */
struct cable *fabric_find_cable(const struct fabric *,
                                const struct uuid *uuid);

/* Returns true if the switch 'sw' is sent packets without a header, because it
 * is a legacy switch or in the pod of a legacy spine. */
bool device_is_plain(const struct fabric *, const struct device *sw);

/* Returns "host", "leaf", "spine" or "core". */
const char *device_kind(const struct device *);

/* Returns the target for the socket 'name' and 'suffix' in the folder of
 * 'target', or null if that is no Unix socket.  The caller must free it. */
char *target_beside(const char *target, const char *name, const char *suffix);

/* Orders names as people do, with leaf2 before leaf10. */
int compare_names(const char *, const char *);

#endif /* fabric.h */
