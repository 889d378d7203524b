/* SPDX-License-Identifier: Apache-2.0 */

#ifndef FLOW_WIRE_H
#define FLOW_WIRE_H 1

/* Flows and OpenFlow groups in the form that they have on the wire, in
 * OpenFlow 1.3.  That is compact, and it makes one that was dumped compare
 * equal to the one that was sent.
 *
 * Thread-safety: no shared state. */

#include <stdbool.h>

#include "openvswitch/types.h"

struct ofpbuf;
struct ovs_list;

/* The top half of each flow's cookie spells "elmo".  The bottom half is the
 * rate of its meter, if any, so that a dump of the flows tells of the meters
 * too. */
#define FLOW_COOKIE UINT64_C(0x656c6d6f00000000)
#define FLOW_COOKIE_MASK UINT64_C(0xffffffff00000000)

/* A meter lets through this many seconds' worth at once. */
#define METER_BURST_SECONDS 5

/* An OpenFlow group passes for a flow in this table.  Its 'match' is its id,
 * and its 'instructions' are the body of the message that adds it. */
#define GROUP_TABLE_ID 0xff

struct wire_flow {
    void *instructions;
    uint32_t meter_id; /* 0 for none. */
    uint32_t meter_rate;
    uint16_t priority;
    uint16_t idle_timeout;
    uint16_t instructions_size;
    uint16_t match_size;
    uint8_t table_id;
    bool foreign; /* The bridge's flow has someone else's cookie. */
    uint8_t match[];
};

/* Appends 'actions', in ovs-ofctl's syntax, to the empty 'instructions'.
 * Returns false, and appends nothing, if they cannot be encoded. */
bool wire_encode_actions(const char *actions, struct ofpbuf *instructions,
                         uint32_t *meter_id);

/* These append a group's 'instructions' to 'body'.  'text' is in ovs-ofctl's
 * syntax, without the id. */
void wire_encode_group(uint32_t id, uint8_t type,
                       const struct ovs_list *buckets, struct ofpbuf *body);
void wire_parse_group(uint32_t id, const char *text, struct ofpbuf *body);

/* Appends to 'msgs' the messages that put 'flow' on a bridge, which may have
 * one in its place unless 'is_new'.  All have the xid that is returned. */
ovs_be32 wire_put(const struct wire_flow *flow, bool is_new,
                  struct ovs_list *msgs);
void wire_delete(const struct wire_flow *flow, struct ovs_list *msgs);

#endif /* flow-wire.h */
