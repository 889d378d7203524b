/* SPDX-License-Identifier: Apache-2.0 */

#ifndef PIPELINE_H
#define PIPELINE_H 1

/* The flows that elmo-ctl installs; docs/controller.md draws the tables.
 *
 * Each function states some flows of 'owner' on 'bridge'.
 *
 * Thread-safety: one thread. */

#include "flow-table.h"

struct bridge;
struct device;
struct elmo_ports;
struct elmo_settings;
struct member;
struct ofpbuf;
struct plan;

/* For br-elmo, and for the bridges that are the operator's. */
flow_phase_cb pipeline_guest_phase;
flow_phase_cb pipeline_fabric_phase;

/* The flows that do not depend on tenants or groups. */

void pipeline_switch(struct flow_owner *owner, struct bridge *bridge,
                     const struct elmo_settings *, const struct device *sw);
void pipeline_underlay(struct flow_owner *owner, struct bridge *bridge,
                       const struct elmo_settings *, const struct device *host,
                       ofp_port_t patch);
void pipeline_guest_bridge(struct flow_owner *owner, struct bridge *bridge,
                           ofp_port_t tunnel, ofp_port_t patch);

/* Puts the guest on 'ofport' in the tenant with 'vni'. */
void pipeline_port(struct flow_owner *owner, struct bridge *bridge,
                   ofp_port_t ofport, uint32_t vni);

/* The flows of one group. */

void pipeline_sender(struct flow_owner *owner, struct bridge *bridge,
                     const struct plan *, ofp_port_t ofport);
void pipeline_receivers(struct flow_owner *owner, struct bridge *bridge,
                        const struct plan *, const struct member *, size_t n);

/* Has 'host' send a copy to 'outer_address' with each of 'headers'. */
void pipeline_headers(struct flow_owner *owner, struct bridge *bridge,
                      const struct plan *, const struct device *host,
                      uint32_t outer_address, const struct ofpbuf *headers);

void pipeline_s_rule(struct flow_owner *owner, struct bridge *bridge,
                     uint32_t outer_address, const struct elmo_ports *);

#endif /* pipeline.h */
