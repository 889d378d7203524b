/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "flow-table.h"

#include "byte-order.h"
#include "coverage.h"
#include "hash.h"
#include "hmapx.h"
#include "nx-match.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-group.h"
#include "openvswitch/ofp-monitor.h"
#include "openvswitch/ofpbuf.h"
#include "packets.h"
#include "util.h"

COVERAGE_DEFINE(flow_put_sent);
COVERAGE_DEFINE(flow_delete_sent);

#define NO_FLOW 0
#define ODD_FLOW 1 /* The digest of any flow that we would not have sent. */

#define UNDATED UINT64_MAX

/* The lists that an entry can be on. */
enum queue {
    QUEUE_DUE,     /* A message must be sent. */
    QUEUE_RETIRED, /* Oldest first. */
    QUEUE_SENT,    /* It was put, and an error may yet come. */
    QUEUE_REFUSED,
    N_QUEUES,
    QUEUE_NONE = N_QUEUES,
};

struct entry {
    struct hmap_node node;
    struct ovs_list owner_node; /* On an owner's list if it is wanted. */
    struct ovs_list queue_node;
    struct flow_table *table;
    struct flow_owner *owner;

    /* Digests of the flow that is wanted and of the one that the bridge has,
     * or NO_FLOW.  With these, a flow that changes and changes back is not
     * sent. */
    uint64_t wanted;
    uint64_t present;

    union {
        uint64_t epoch; /* On QUEUE_RETIRED. */
        ovs_be32 xid;   /* On QUEUE_SENT. */
    };
    uint8_t queue;
    bool oversize;
    struct wire_flow flow; /* Must be last. */
};

struct flow_table {
    struct hmap entries;
    struct ovs_list queues[N_QUEUES];
    bool retires;
    size_t n_oversize;
};

static void
unlist(struct ovs_list *node)
{
    ovs_list_remove(node);
    ovs_list_init(node);
}

static void
enqueue(struct entry *e, enum queue queue)
{
    if (e->queue != queue) {
        unlist(&e->queue_node);
        e->queue = queue;
        if (queue != QUEUE_NONE) {
            ovs_list_push_back(&e->table->queues[queue], &e->queue_node);
        }
    }
}

static bool
is_wanted(const struct entry *e)
{
    return e->wanted != NO_FLOW;
}

static void
set_oversize(struct entry *e, bool oversize)
{
    e->table->n_oversize += oversize - e->oversize;
    e->oversize = oversize;
}

static void
entry_destroy(struct entry *e)
{
    hmap_remove(&e->table->entries, &e->node);
    ovs_list_remove(&e->owner_node);
    ovs_list_remove(&e->queue_node);
    free(e->flow.instructions);
    free(e);
}

/* Files 'e' after a change to it, or frees it if nothing is left of it.  If it
 * must be deleted, 'retire' says that it should wait. */
static void
entry_settle(struct entry *e, bool retire)
{
    if (e->wanted == e->present) {
        if (!is_wanted(e)) {
            entry_destroy(e);
        } else if (e->queue == QUEUE_DUE || e->queue == QUEUE_RETIRED) {
            enqueue(e, QUEUE_NONE);
        }
    } else if (is_wanted(e)) {
        enqueue(e, e->owner->held ? QUEUE_NONE : QUEUE_DUE);
    } else if (retire && e->table->retires) {
        e->epoch = e->queue == QUEUE_RETIRED ? e->epoch : UNDATED;
        enqueue(e, QUEUE_RETIRED);
    } else {
        enqueue(e, QUEUE_DUE);
    }
}

/* Finds or makes an entry.  The caller must settle it. */
static struct entry *
entry_get(struct flow_table *table, uint8_t table_id, uint16_t priority,
          const void *match, size_t size)
{
    uint32_t hash = hash_bytes(match, size, table_id << 16 | priority);
    struct entry *e;

    HMAP_FOR_EACH_WITH_HASH (e, node, hash, &table->entries) {
        if (e->flow.table_id == table_id && e->flow.priority == priority
            && e->flow.match_size == size
            && !memcmp(e->flow.match, match, size)) {
            return e;
        }
    }

    e = xzalloc(sizeof *e + size);
    ovs_list_init(&e->owner_node);
    ovs_list_init(&e->queue_node);
    e->queue = QUEUE_NONE;
    e->table = table;
    e->flow.table_id = table_id;
    e->flow.priority = priority;
    e->flow.match_size = size;
    memcpy(e->flow.match, match, size);
    hmap_insert(&table->entries, &e->node, hash);
    return e;
}

static struct entry *
get_flow(struct flow_table *table, uint8_t table_id, uint16_t priority,
         const struct match *match)
{
    uint64_t stub[256 / 8];
    struct ofpbuf oxm = OFPBUF_STUB_INITIALIZER(stub);

    oxm_put_match(&oxm, match, OFP13_VERSION);

    struct entry *e = entry_get(table, table_id, priority, oxm.data, oxm.size);
    ofpbuf_uninit(&oxm);
    return e;
}

static struct entry *
get_group(struct flow_table *table, uint32_t id)
{
    ovs_be32 key = htonl(id);

    return entry_get(table, GROUP_TABLE_ID, 0, &key, sizeof key);
}

static uint64_t
digest(const struct ofpbuf *instructions, uint16_t idle_timeout,
       uint32_t meter_rate)
{
    ovs_u128 hash;

    hash_bytes128(instructions->data, instructions->size,
                  hash_2words(idle_timeout, meter_rate), &hash);
    return MAX(hash.u64.lo, ODD_FLOW + 1);
}

struct flow_table *
flow_table_create(bool retires)
{
    struct flow_table *table = xzalloc(sizeof *table);

    hmap_init(&table->entries);
    for (int i = 0; i < N_QUEUES; i++) {
        ovs_list_init(&table->queues[i]);
    }
    table->retires = retires;
    return table;
}

void
flow_table_destroy(struct flow_table *table)
{
    struct entry *e;

    HMAP_FOR_EACH_SAFE (e, node, &table->entries) {
        entry_destroy(e);
    }
    hmap_destroy(&table->entries);
    free(table);
}

/* What should be. */

void
flow_owner_init(struct flow_owner *owner, void *aux)
{
    ovs_list_init(&owner->flows);
    ovs_list_init(&owner->unconfirmed);
    owner->held = false;
    owner->aux = aux;
}

void
flow_owner_commit(struct flow_owner *owner, bool retire)
{
    struct entry *e;

    LIST_FOR_EACH_SAFE (e, owner_node, &owner->unconfirmed) {
        unlist(&e->owner_node);
        e->owner = NULL;
        e->wanted = NO_FLOW;
        set_oversize(e, false);
        entry_settle(e, retire);
    }
    ovs_list_push_back_all(&owner->unconfirmed, &owner->flows);
}

void
flow_owner_clear(struct flow_owner *owner)
{
    ovs_list_push_back_all(&owner->unconfirmed, &owner->flows);
    flow_owner_commit(owner, false);
}

void
flow_owner_hold(struct flow_owner *owner, bool held)
{
    struct entry *e;

    if (owner->held != held) {
        owner->held = held;
        LIST_FOR_EACH (e, owner_node, &owner->unconfirmed) {
            entry_settle(e, false);
        }
    }
}

static void
entry_want(struct entry *e, struct flow_owner *owner,
           const struct ofpbuf *instructions)
{
    uint64_t wanted =
        digest(instructions, e->flow.idle_timeout, e->flow.meter_rate);

    if (e->wanted != wanted) {
        e->wanted = wanted;
        free(e->flow.instructions);
        e->flow.instructions = xmemdup(instructions->data, instructions->size);
        e->flow.instructions_size = instructions->size;
    }
    ovs_list_remove(&e->owner_node);
    ovs_list_push_back(&owner->flows, &e->owner_node);
    e->owner = owner;
    entry_settle(e, false);
}

void
flow_table_want(struct flow_table *table, struct flow_owner *owner,
                const struct flow_spec *spec)
{
    struct entry *e =
        get_flow(table, spec->table_id, spec->priority, spec->match);
    uint64_t stub[1024 / 8];
    struct ofpbuf instructions = OFPBUF_STUB_INITIALIZER(stub);

    set_oversize(e, !wire_encode_actions(spec->actions, &instructions,
                                         &e->flow.meter_id));
    e->flow.idle_timeout = spec->idle_timeout;
    e->flow.meter_rate = spec->meter_rate;
    entry_want(e, owner, &instructions);
    ofpbuf_uninit(&instructions);
}

void
flow_table_want_group(struct flow_table *table, struct flow_owner *owner,
                      uint32_t id, const char *type_and_buckets)
{
    struct ofpbuf body;

    ofpbuf_init(&body, 0);
    wire_parse_group(id, type_and_buckets, &body);
    entry_want(get_group(table, id), owner, &body);
    ofpbuf_uninit(&body);
}

/* What is. */

static void
entry_lose(struct entry *e)
{
    e->present = NO_FLOW;
    e->flow.foreign = false;
    entry_settle(e, false);
}

void
flow_table_forget(struct flow_table *table)
{
    struct entry *e;

    /* Groups go first, since a flow that names a missing one is refused. */
    for (int groups = 1; groups >= 0; groups--) {
        HMAP_FOR_EACH_SAFE (e, node, &table->entries) {
            if ((e->flow.table_id == GROUP_TABLE_ID) == groups) {
                enqueue(e, QUEUE_NONE);
                entry_lose(e);
            }
        }
    }
}

void
flow_table_found(struct flow_table *table, const struct ofputil_flow_stats *fs)
{
    if (ntohll(fs->cookie) >> 56 == LEARNED_COOKIE >> 56
        || fs->table_id == GROUP_TABLE_ID) {
        return;
    }

    struct entry *e = get_flow(table, fs->table_id, fs->priority, &fs->match);
    bool foreign = (ntohll(fs->cookie) & FLOW_COOKIE_MASK) != FLOW_COOKIE;
    uint64_t stub[1024 / 8];
    struct ofpbuf instructions = OFPBUF_STUB_INITIALIZER(stub);

    ofpacts_put_openflow_instructions(fs->ofpacts, fs->ofpacts_len,
                                      &instructions, OFP13_VERSION);
    e->flow.foreign = foreign;
    e->present =
        !foreign && fs->flags & OFPUTIL_FF_SEND_FLOW_REM && !fs->hard_timeout
            ? digest(&instructions, fs->idle_timeout, ntohll(fs->cookie))
            : ODD_FLOW;
    if (!is_wanted(e) && !foreign) {
        e->flow.meter_id = ofpacts_get_meter(fs->ofpacts, fs->ofpacts_len);
    }
    ofpbuf_uninit(&instructions);
    entry_settle(e, true);
}

void
flow_table_found_group(struct flow_table *table,
                       const struct ofputil_group_desc *desc)
{
    if (ip_is_multicast(htonl(desc->group_id))) {
        struct entry *e = get_group(table, desc->group_id);
        struct ofpbuf body;

        ofpbuf_init(&body, 0);
        wire_encode_group(desc->group_id, desc->type, &desc->buckets, &body);
        e->present = digest(&body, 0, 0);
        ofpbuf_uninit(&body);
        entry_settle(e, true);
    }
}

void
flow_table_lost(struct flow_table *table,
                const struct ofputil_flow_removed *fr)
{
    /* If this is late news of our own delete, and the flow has been put back
     * since, it is just put once more. */
    if (fr->table_id != GROUP_TABLE_ID) {
        entry_lose(get_flow(table, fr->table_id, fr->priority, &fr->match));
    }
}

/* Returns the first entry that is left in flight, or null. */
static struct entry *
accept_before(struct flow_table *table, ovs_be32 xid)
{
    struct entry *e;

    LIST_FOR_EACH_SAFE (e, queue_node, &table->queues[QUEUE_SENT]) {
        if ((int32_t) (ntohl(e->xid) - ntohl(xid)) >= 0) {
            return e;
        }
        enqueue(e, QUEUE_NONE);
    }
    return NULL;
}

void
flow_table_accept(struct flow_table *table, ovs_be32 xid)
{
    accept_before(table, xid);
}

bool
flow_table_refuse(struct flow_table *table, ovs_be32 xid)
{
    /* Errors come in order. */
    struct entry *e = accept_before(table, xid);

    if (!e || e->xid != xid) {
        return false;
    }
    enqueue(e, QUEUE_REFUSED);
    return true;
}

bool
flow_table_has_refusals(const struct flow_table *table)
{
    return !ovs_list_is_empty(&table->queues[QUEUE_REFUSED]);
}

void
flow_table_list_refusals(const struct flow_table *table, struct hmapx *auxes)
{
    const struct entry *e;

    LIST_FOR_EACH (e, queue_node, &table->queues[QUEUE_REFUSED]) {
        if (e->owner->aux) {
            hmapx_add(auxes, e->owner->aux);
        }
    }
}

/* The difference. */

bool
flow_table_has_changes(const struct flow_table *table)
{
    return !ovs_list_is_empty(&table->queues[QUEUE_DUE]);
}

void
flow_table_take_changes(struct flow_table *table, struct ovs_list *msgs)
{
    struct entry *e;

    LIST_FOR_EACH_SAFE (e, queue_node, &table->queues[QUEUE_DUE]) {
        if (is_wanted(e)) {
            COVERAGE_INC(flow_put_sent);
            e->xid = wire_put(&e->flow, e->present == NO_FLOW, msgs);
            e->present = e->wanted;
            e->flow.foreign = false;
            enqueue(e, QUEUE_SENT);
        } else {
            COVERAGE_INC(flow_delete_sent);
            wire_delete(&e->flow, msgs);
            entry_destroy(e);
        }
    }
}

void
flow_table_date(struct flow_table *table, uint64_t epoch)
{
    struct entry *e;

    LIST_FOR_EACH_REVERSE (e, queue_node, &table->queues[QUEUE_RETIRED]) {
        if (e->epoch != UNDATED) {
            break;
        }
        e->epoch = epoch;
    }
}

uint64_t
flow_table_oldest_retired(const struct flow_table *table)
{
    const struct ovs_list *retired = &table->queues[QUEUE_RETIRED];

    return ovs_list_is_empty(retired) ? UNDATED
                                      : CONTAINER_OF(ovs_list_front(retired),
                                                     struct entry, queue_node)
                                            ->epoch;
}

void
flow_table_release(struct flow_table *table, uint64_t epoch)
{
    struct entry *e;

    LIST_FOR_EACH_SAFE (e, queue_node, &table->queues[QUEUE_RETIRED]) {
        if (e->epoch > epoch) {
            break;
        }
        enqueue(e, QUEUE_DUE);
    }
}

size_t
flow_table_count(const struct flow_table *table)
{
    return hmap_count(&table->entries);
}

size_t
flow_table_n_oversize(const struct flow_table *table)
{
    return table->n_oversize;
}
