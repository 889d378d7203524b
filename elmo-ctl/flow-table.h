/* SPDX-License-Identifier: Apache-2.0 */

#ifndef FLOW_TABLE_H
#define FLOW_TABLE_H 1

/* The flows and OpenFlow groups that one bridge should have, beside those that
 * it has.
 *
 * Each wanted flow has an owner, such as a group, whose flows may lie on many
 * bridges.  An owner restates all its flows whenever anything about it
 * changes, and the tables keep the difference, in the order in which it arose.
 *
 * On a switch, packets from other devices may still need a flow that is no
 * longer wanted.  Such a flow is "retired": it stays until
 * flow_table_release().
 *
 * Thread-safety: one thread. */

#include "flow-wire.h"
#include "openvswitch/list.h"

struct hmapx;
struct match;
struct ofputil_flow_removed;
struct ofputil_flow_stats;
struct ofputil_group_desc;

/* Flows that our flows have learned carry this top byte, and are left alone.
 */
#define LEARNED_COOKIE UINT64_C(0xe100000000000000)

/* If 'retires', flows that are found and not wanted are retired. */
struct flow_table *flow_table_create(bool retires);
void flow_table_destroy(struct flow_table *);

/* What should be. */

struct flow_owner {
    struct ovs_list flows;
    struct ovs_list unconfirmed;
    bool held;
    void *aux; /* For its user. */
};

void flow_owner_init(struct flow_owner *, void *aux);

/* Gives up those flows of 'owner' that have not been wanted since the call
 * before.  If 'retire', and their table does, they are retired. */
void flow_owner_commit(struct flow_owner *owner, bool retire);

/* Gives up all flows of 'owner', which may then be freed. */
void flow_owner_clear(struct flow_owner *owner);

/* While an owner is held, its flows stay on the bridges as they are. */
void flow_owner_hold(struct flow_owner *, bool held);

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

/* Wants a flow for 'owner'.  Actions too long for OpenFlow become a drop, and
 * count in flow_table_n_oversize(). */
void flow_table_want(struct flow_table *, struct flow_owner *owner,
                     const struct flow_spec *);

/* Wants an OpenFlow group for 'owner'.  It must come before the flows that use
 * it.  'id' is an IPv4 multicast address; other groups are left alone. */
void flow_table_want_group(struct flow_table *, struct flow_owner *owner,
                           uint32_t id, const char *type_and_buckets);

/* What is. */

/* Takes it that the bridge has no flows, ahead of a dump. */
void flow_table_forget(struct flow_table *);
void flow_table_found(struct flow_table *, const struct ofputil_flow_stats *);
void flow_table_found_group(struct flow_table *,
                            const struct ofputil_group_desc *);
void flow_table_lost(struct flow_table *, const struct ofputil_flow_removed *);

/* Takes an error for the message 'xid'.  Returns false unless that put a flow
 * which has not changed since. */
bool flow_table_refuse(struct flow_table *, ovs_be32 xid);

/* Says that the bridge has taken all messages before 'xid'. */
void flow_table_accept(struct flow_table *, ovs_be32 xid);

/* Returns true if a flow that is wanted has been refused. */
bool flow_table_has_refusals(const struct flow_table *);

/* Adds the 'aux' of each such flow's owner to 'auxes', unless it is null. */
void flow_table_list_refusals(const struct flow_table *, struct hmapx *auxes);

/* The difference.  An epoch is one pass of the controller; they count up. */

bool flow_table_has_changes(const struct flow_table *);

/* Appends the messages to 'msgs', and takes them as done. */
void flow_table_take_changes(struct flow_table *, struct ovs_list *msgs);

/* Dates the flows that were retired since the last call. */
void flow_table_date(struct flow_table *, uint64_t epoch);

/* Returns the date of the oldest retired flow, or UINT64_MAX. */
uint64_t flow_table_oldest_retired(const struct flow_table *);

/* Has the flows deleted that were retired by 'epoch'. */
void flow_table_release(struct flow_table *, uint64_t epoch);

size_t flow_table_count(const struct flow_table *);
size_t flow_table_n_oversize(const struct flow_table *);

#endif /* flow-table.h */
