/* SPDX-License-Identifier: Apache-2.0 */

#ifndef PIPELINE_H
#define PIPELINE_H 1

/* The flows that elmo-ctl installs; docs/controller.md draws the tables.
 *
 * Each function states some flows of 'owner' on 'bridge'.
 *
 * Thread-safety: one thread. */

#include "flow-table.h"
#include "openvswitch/compiler.h"

struct bridge;
struct device;
struct elmo_ports;
struct elmo_range;
struct elmo_settings;
struct member;
struct ofpbuf;
struct plan;
struct plumbing;

enum table {
    TABLE_CLASSIFY = 0,

    /* On br-elmo.  "metadata" holds the tenant's VNI. */
    TABLE_FROM_TUNNEL = 5,
    TABLE_DISPATCH = 10,
    TABLE_CONTROL = 11,
    TABLE_DELIVER = 20,
    TABLE_FLOOD = 21,
    TABLE_HEADER = 30,
    TABLE_FLOOD_HEADER = 31,
    TABLE_NOTICE = 32,
    TABLE_UPLINK = 40,
    TABLE_UNICAST = 50,

    /* On a switch.  reg0 and up hold the s-rule. */
    TABLE_S_RULE = 200,
    TABLE_OUTPUT = 201,
};

/* The operator's bridges, in pipeline-fabric.c. */

flow_phase_cb pipeline_fabric_phase;

void pipeline_switch(struct flow_owner *owner, struct bridge *bridge,
                     const struct elmo_settings *, const struct device *sw);
void pipeline_underlay(struct flow_owner *owner, struct bridge *bridge,
                       const struct elmo_settings *, const struct device *host,
                       ofp_port_t patch);
void pipeline_s_rule(struct flow_owner *owner, struct bridge *bridge,
                     uint32_t outer_address, const struct elmo_ports *);

/* br-elmo, in pipeline-guest.c. */

flow_phase_cb pipeline_guest_phase;

void pipeline_guest_bridge(struct flow_owner *owner, struct bridge *bridge,
                           const struct device *host, const struct plumbing *);

/* Puts the guest on 'ofport' in the tenant with 'vni'. */
void pipeline_port(struct flow_owner *owner, struct bridge *bridge,
                   const struct elmo_settings *, ofp_port_t ofport,
                   uint32_t vni);

/* Delivers a group, or a tenant's floods, to the 'n' 'members' on one host. */
void pipeline_receivers(struct flow_owner *owner, struct bridge *bridge,
                        const struct plan *, const struct member *members,
                        size_t n);

/* Has 'host' send a copy to 'outer_address' with each of 'headers', if any. */
void pipeline_headers(struct flow_owner *owner, struct bridge *bridge,
                      const struct plan *, const struct device *host,
                      uint32_t outer_address, const struct ofpbuf *headers,
                      uint16_t idle_timeout);

/* For those two files. */

/* Wants the flow of 'spec', with actions made from 'format'.  A null match in
 * 'spec' matches everything. */
void pipeline_want(struct flow_owner *owner, struct bridge *bridge,
                   struct flow_spec spec, const char *format, ...)
    OVS_PRINTF_FORMAT(4, 5);

static inline struct flow_spec
flow_at(enum table table, uint16_t priority, const struct match *match)
{
    return (struct flow_spec){
        .table_id = table,
        .priority = priority,
        .match = match,
    };
}

#endif /* pipeline.h */
