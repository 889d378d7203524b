/* SPDX-License-Identifier: Apache-2.0 */

#ifndef VSWITCH_H
#define VSWITCH_H 1

/* An OVSDB connection to one host's Open vSwitch.
 *
 * It keeps br-elmo, its VXLAN port and the patch pair to the underlay bridge
 * in place, and reports their port numbers and the guests' ports.  What it has
 * reported stays as it is while the host is out of reach.
 *
 * Thread-safety: one thread. */

#include <stdbool.h>

#include "openvswitch/types.h"
#include "simap.h"
#include "sset.h"

struct plumbing {
    ofp_port_t tunnel;         /* On br-elmo. */
    ofp_port_t guest_patch;    /* On br-elmo. */
    ofp_port_t underlay_patch; /* On the underlay bridge. */
    struct eth_addr mac;       /* Of the underlay bridge. */
};

struct guests {
    bool known;         /* The host has been read. */
    struct simap ports; /* From iface-id to port number on br-elmo. */

    /* The connection adds to these, and its user clears them. */
    bool first_read;
    struct sset changed; /* Iface-ids. */
};

struct vswitch *vswitch_create(const char *name, const char *remote,
                               const char *underlay_bridge);
void vswitch_destroy(struct vswitch *);
bool vswitch_is_for(const struct vswitch *, const char *remote,
                    const char *underlay_bridge);

/* Returns true if the plumbing has changed. */
bool vswitch_run(struct vswitch *);
void vswitch_wait(struct vswitch *);

/* Returns null until the plumbing has once been complete. */
const struct plumbing *vswitch_plumbing(const struct vswitch *);
struct guests *vswitch_guests(struct vswitch *);

/* Returns true while the plumbing is incomplete, but should soon be ready. */
bool vswitch_is_loading(const struct vswitch *);

/* Returns what is wrong, or null.  The caller must free it. */
char *vswitch_trouble(const struct vswitch *);

#endif /* vswitch.h */
