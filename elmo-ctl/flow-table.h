/* SPDX-License-Identifier: Apache-2.0 */

#ifndef FLOW_TABLE_H
#define FLOW_TABLE_H 1

/* The flows that one bridge should have, beside those that it has.
 *
 * Each wanted flow has an owner, such as a group, whose flows may lie in many
 * tables.  An owner restates all its flows whenever anything about it changes,
 * and the tables keep the difference, as OpenFlow 1.3 messages to be sent.
 *
 * Thread-safety: one thread. */

#include <stdbool.h>

#include "openvswitch/list.h"
#include "openvswitch/types.h"

struct match;
struct ofputil_flow_removed;
struct ofputil_flow_stats;

/* The top half of each flow's cookie spells "elmo".  The bottom half is the
 * rate of its meter, if any, so that a dump of the flows tells of the meters
 * too. */
#define FLOW_COOKIE UINT64_C(0x656c6d6f00000000)
#define FLOW_COOKIE_MASK UINT64_C(0xffffffff00000000)

/* Flows that our flows have learned carry this top byte, and are left alone.
 */
#define LEARNED_COOKIE UINT64_C(0xe100000000000000)

/* The phases of make-before-break. */
enum phase {
    PHASE_MAKE,  /* Get receivers and switches ready. */
    PHASE_SEND,  /* Change senders' headers. */
    PHASE_BREAK, /* Delete what only the old headers used. */
    N_PHASES,
};

/* Returns the phase in which a flow in 'table_id' is added or changed, or is
 * deleted. */
typedef enum phase flow_phase_cb(uint8_t table_id, bool deleted);

struct flow_table *flow_table_create(flow_phase_cb *);
void flow_table_destroy(struct flow_table *);

/* What should be. */

struct flow_owner {
    struct ovs_list flows;
    struct ovs_list unconfirmed;
};

void flow_owner_init(struct flow_owner *);

/* Gives up those flows of 'owner' that have not been wanted since the call
 * before. */
void flow_owner_commit(struct flow_owner *owner);

/* Gives up all flows of 'owner', which may then be freed. */
void flow_owner_clear(struct flow_owner *owner);

struct flow_spec {
    uint8_t table_id;
    uint16_t priority;
    uint16_t idle_timeout;
    const struct match *match;
    const char *actions; /* In ovs-ofctl's syntax. */

    /* If 'actions' have a meter, it is this flow's alone, and comes and goes
     * with it.  This is its rate in packets a second. */
    uint32_t meter_rate;
};

/* A meter lets through this many seconds' worth at once. */
#define METER_BURST_SECONDS 5

/* Wants a flow for 'owner'.  Actions too long for OpenFlow become a drop, and
 * count in flow_table_n_oversize(). */
void flow_table_want(struct flow_table *, struct flow_owner *owner,
                     const struct flow_spec *);

/* What is. */

/* Takes it that the bridge has no flows, ahead of a dump. */
void flow_table_forget(struct flow_table *);
void flow_table_found(struct flow_table *, const struct ofputil_flow_stats *);
void flow_table_lost(struct flow_table *, const struct ofputil_flow_removed *);

/* The difference. */

bool flow_table_has_changes(const struct flow_table *, enum phase);

/* Appends the messages of 'phase' to 'msgs', and takes them as done. */
void flow_table_take_changes(struct flow_table *, enum phase phase,
                             struct ovs_list *msgs);

size_t flow_table_count(const struct flow_table *);
size_t flow_table_n_oversize(const struct flow_table *);

#endif /* flow-table.h */
