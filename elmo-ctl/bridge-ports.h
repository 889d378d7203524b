/* SPDX-License-Identifier: Apache-2.0 */

#ifndef BRIDGE_PORTS_H
#define BRIDGE_PORTS_H 1

/* A bridge's ports, as OpenFlow describes them: names, numbers and liveness.
 *
 * Thread-safety: one thread. */

#include "openvswitch/types.h"

#include <stdbool.h>

struct ofputil_phy_port;

struct bridge_ports *bridge_ports_create(void);
void bridge_ports_destroy(struct bridge_ports *);

/* Adds a port, or takes its new state. */
void bridge_ports_put(struct bridge_ports *, const struct ofputil_phy_port *);

/* Returns the number of the port that has 'name' as its name or number, or
 * OFPP_NONE. */
ofp_port_t bridge_ports_find(const struct bridge_ports *, const char *name);

/* Returns true if the port 'name' exists and has carrier, and BFD agrees.  A
 * 'legacy' switch without fast failover need not set OFPPS_LIVE, so until it
 * does on some port, carrier is enough. */
bool bridge_ports_is_live(const struct bridge_ports *, const char *name,
                          bool legacy);

/* Returns true if some port is, other than LOCAL and 'except'. */
bool bridge_ports_any_live(const struct bridge_ports *, ofp_port_t except);

#endif /* bridge-ports.h */
