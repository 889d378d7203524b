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
struct copies;
struct device;
struct ds;
struct elmo_ports;
struct elmo_range;
struct elmo_settings;
struct fabric;
struct member;
struct plan;
struct plumbing;
struct racks;
struct seat;

enum table_id {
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

    /* On a plain switch. */
    TABLE_STEER_UP = 198,
    TABLE_STEER_DOWN = 199,

    /* On a switch.  reg0 and up hold the s-rule. */
    TABLE_S_RULE = 200,
    TABLE_OUTPUT = 201,

    /* On a host's underlay bridge, in an IP fabric. */
    TABLE_KNOWN_HOSTS = 202,
    TABLE_RELAY = 203,
};

/* The operator's bridges, in pipeline-fabric.c. */

void pipeline_switch(struct flow_owner *owner, struct bridge *bridge,
                     const struct fabric *, const struct device *sw);
void pipeline_underlay(struct flow_owner *owner, struct bridge *bridge,
                       const struct elmo_settings *, const struct device *host,
                       ofp_port_t patch);
void pipeline_s_rule(struct flow_owner *owner, struct bridge *bridge,
                     uint32_t outer_address, const struct elmo_ports *);

/* Switches that get packets without a header, in pipeline-plain.c.  These use
 * only standard OpenFlow 1.3. */

/* Passes packets on as their "struct steering" says, or to TABLE_S_RULE. */
void pipeline_steering(struct flow_owner *owner, struct bridge *bridge,
                       const struct device *sw);

/* Sends what comes to TABLE_OUTPUT out of all down ports. */
void pipeline_legacy_flood(struct flow_owner *owner, struct bridge *bridge,
                           const struct device *sw);

void pipeline_legacy_s_rule(struct flow_owner *owner, struct bridge *bridge,
                            const struct device *sw, uint32_t outer_address,
                            uint32_t tenant_address,
                            const struct elmo_ports *);

/* br-elmo, in pipeline-guest.c. */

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

/* Has 'host' send each of 'copies', if any, to 'outer_address'. */
void pipeline_headers(struct flow_owner *owner, struct bridge *bridge,
                      const struct plan *, const struct device *host,
                      uint32_t outer_address, const struct copies *copies,
                      uint16_t idle_timeout);

/* An IP fabric, in pipeline-relay.c. */

/* Has the underlay bridge of the host in 'seat' serve as a relay. */
void pipeline_relay(struct flow_owner *owner, struct bridge *bridge,
                    const struct racks *, const struct seat *seat);

/* Like pipeline_headers(), for the host in 'seat'. */
void pipeline_relay_headers(struct flow_owner *owner, struct bridge *bridge,
                            const struct fabric *, const struct plan *,
                            const struct seat *seat, uint32_t outer_address,
                            uint16_t idle_timeout);

/* For those files. */

/* Appends an elmo_push to 's', up to its optional arguments. */
void pipeline_start_push(struct ds *s, const struct plan *,
                         const struct device *host, uint32_t outer_address);

/* Wants the flow by which a host sends, with 'actions'. */
void pipeline_want_sender(struct flow_owner *owner, struct bridge *bridge,
                          const struct plan *, const char *actions,
                          uint16_t idle_timeout);

/* In the operator's table 0. */
#define PRIORITY_SHARED 60000

/* Matches the packets for an s-rule. */
void pipeline_match_s_rule(struct match *, uint32_t outer_address);

/* Wants the flow of 'spec', with actions made from 'format'.  A null match in
 * 'spec' matches everything. */
void pipeline_want(struct flow_owner *owner, struct bridge *bridge,
                   struct flow_spec spec, const char *format, ...)
    OVS_PRINTF_FORMAT(4, 5);

static inline struct flow_spec
flow_at(enum table_id table, uint16_t priority, const struct match *match)
{
    return (struct flow_spec){
        .table_id = table,
        .priority = priority,
        .match = match,
    };
}

#endif /* pipeline.h */
