/* SPDX-License-Identifier: Apache-2.0 */

#ifndef RECORD_H
#define RECORD_H 1

/* The inside of tenants.h, for the files that make it up:
 *
 *   tenants.c   decides which rows to work out, and when.
 *   record.c    states the flows of one row.
 *   handover.c  takes a group from its old s-rules to its new ones.
 */

#include "flow-table.h"
#include "openvswitch/hmap.h"
#include "plan.h"
#include "routes.h"
#include "s-rules.h"
#include "tenants.h"
#include "uuidset.h"

/* What is kept for a Tenant, Port or Group row. */
struct record {
    struct hmap_node node;
    struct uuid uuid;
    struct ovs_list queue_node; /* On 'urgent' or 'backlog', or neither. */
    struct flow_owner flows;    /* All but the headers. */
    struct uuid tenant; /* For a port: the one whose flood tree it is in. */

    /* For a group, or a tenant's flood tree. */
    struct flow_owner headers;
    struct claim claim;
    struct handover *handover; /* Null while there is none. */

    /* The leaves and pods with a sender or receiver, by the low bits of their
     * ids.  No other switch's links matter to it. */
    struct elmo_ports leaves;
    struct elmo_ports pods;
};

struct tenants {
    const struct ovsdb_idl *idl;
    struct ovsdb_idl_index *ports_by_tenant;
    const struct peers *peers;
    struct hmap records;
    struct s_rules *s_rules;

    struct ovs_list urgent;  /* Records to work out in this epoch. */
    struct ovs_list backlog; /* Records to work out a few at a time. */
    uint64_t backlog_epoch;  /* When that was last empty. */
    bool all_touched;
    bool reconfiguring; /* The backlog comes from tenants_touch_all(). */

    struct uuidset unsaved; /* Rows whose claims may not be stored. */

    struct ovs_list handovers;
    struct ovs_list parked; /* Handovers that wait for a stalled host. */

    /* The epoch of the change that the record in hand is a consequence of. */
    uint64_t cause;

    /* Working space. */
    struct plan plan;
    struct members places;
    struct copies copies;
};

/* Finds or makes the record of the row 'uuid'. */
struct record *record_get(struct tenants *, const struct uuid *uuid);
void record_destroy(struct tenants *, struct record *);

/* Returns the Group or Tenant row of 'record', or null. */
const struct ovsdb_idl_row *record_claimant(const struct tenants *,
                                            const struct record *record);

/* States the flows of 'record', and takes it off its queue.  Destroys it if
 * nothing is left of it. */
void record_state(struct tenants *, struct record *record);

/* Works out the groups that are queued for s-rules that are now free. */
void record_serve_queues(struct tenants *);

/* Handovers go by make-before-break:
 *
 *   1. The switches get the fresh s-rules, and confirm them.
 *   2. The database stores them, so that a restart finds them.
 *   3. The senders get their new headers, and confirm them.
 *   4. Packets with the old headers leave the fabric.
 *   5. The s-rules that linger are deleted.
 *
 * Each group goes at its own pace, so a switch holds up only the groups that
 * need it. */

/* Starts, alters or ends the handover of 'record', after s_rules_encode() and
 * before its headers are stated for 'senders'. */
void handover_update(struct tenants *, struct record *record,
                     struct claim_change, const struct members *senders);
void handover_cancel(struct record *);

/* Takes each handover as far as it will go. */
void handovers_run(struct tenants *);
void handovers_wait(const struct tenants *);

/* Returns true if a group must wait for the s-rule on 'sw'. */
bool switch_needs_s_rules(const struct device *sw);

/* Looks again at those that wait for stalled hosts. */
void handovers_unpark(struct tenants *);

/* Returns the epoch of the oldest change that is still being handed over, or
 * UINT64_MAX.  Those that wait for stalled hosts do not count. */
uint64_t handovers_oldest(const struct tenants *);

#endif /* record.h */
