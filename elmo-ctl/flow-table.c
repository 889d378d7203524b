/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "flow-table.h"

#include "byte-order.h"
#include "coverage.h"
#include "hash.h"
#include "nx-match.h"
#include "openvswitch/hmap.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-meter.h"
#include "openvswitch/ofp-monitor.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofp-port.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/vlog.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(flow_table);

COVERAGE_DEFINE(flow_put_sent);
COVERAGE_DEFINE(flow_delete_sent);

/* Leaves room for the rest of a flow in a statistics reply. */
#define MAX_INSTRUCTIONS (UINT16_MAX - 1024)

#define NO_FLOW 0
#define ODD_FLOW 1 /* The digest of any flow that we would not have sent. */

/* Matches and instructions are kept as they go on the wire.  That is compact,
 * and it makes a dumped flow compare equal to the one that was sent. */
struct entry {
    struct hmap_node node;
    struct ovs_list owner_node;  /* On an owner's list if it is wanted. */
    struct ovs_list change_node; /* On 'changes' if a message is due. */
    struct flow_table *table;

    /* Digests of the flow that is wanted and of the one that the bridge has,
     * or NO_FLOW.  With these, a flow that changes and changes back is not
     * sent. */
    uint64_t wanted;
    uint64_t present;

    bool foreign; /* The bridge's flow has someone else's cookie. */
    bool oversize;

    uint8_t table_id;
    uint16_t priority;
    uint16_t idle_timeout;
    uint32_t meter_id; /* 0 for none. */
    uint32_t meter_rate;
    uint16_t instructions_size;
    uint16_t match_size;
    void *instructions;
    uint8_t match[];
};

struct flow_table {
    struct hmap entries;
    struct ovs_list changes[N_PHASES];
    flow_phase_cb *phase;
    size_t n_oversize;
};

static void
unlist(struct ovs_list *node)
{
    ovs_list_remove(node);
    ovs_list_init(node);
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
    ovs_list_remove(&e->change_node);
    free(e->instructions);
    free(e);
}

/* Files 'e' after a change to it, or frees it if nothing is left of it. */
static void
entry_settle(struct entry *e)
{
    bool wanted = is_wanted(e);

    unlist(&e->change_node);
    if (e->wanted != e->present) {
        enum phase phase = e->table->phase(e->table_id, !wanted);

        ovs_list_push_back(&e->table->changes[phase], &e->change_node);
    } else if (!wanted) {
        entry_destroy(e);
    }
}

/* Finds or makes an entry.  The caller must settle it. */
static struct entry *
entry_get(struct flow_table *table, uint8_t table_id, uint16_t priority,
          const struct match *match)
{
    uint64_t stub[256 / 8];
    struct ofpbuf oxm = OFPBUF_STUB_INITIALIZER(stub);
    struct entry *e;

    oxm_put_match(&oxm, match, OFP13_VERSION);

    uint32_t hash = hash_bytes(oxm.data, oxm.size, table_id << 16 | priority);
    HMAP_FOR_EACH_WITH_HASH (e, node, hash, &table->entries) {
        if (e->table_id == table_id && e->priority == priority
            && e->match_size == oxm.size
            && !memcmp(e->match, oxm.data, oxm.size)) {
            break;
        }
    }
    if (!e) {
        e = xzalloc(sizeof *e + oxm.size);
        ovs_list_init(&e->owner_node);
        ovs_list_init(&e->change_node);
        e->table = table;
        e->table_id = table_id;
        e->priority = priority;
        e->match_size = oxm.size;
        memcpy(e->match, oxm.data, oxm.size);
        hmap_insert(&table->entries, &e->node, hash);
    }
    ofpbuf_uninit(&oxm);
    return e;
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

static void
set_instructions(struct entry *e, const struct ofpbuf *instructions)
{
    free(e->instructions);
    e->instructions = xmemdup(instructions->data, instructions->size);
    e->instructions_size = instructions->size;
}

struct flow_table *
flow_table_create(flow_phase_cb *phase)
{
    struct flow_table *table = xzalloc(sizeof *table);

    hmap_init(&table->entries);
    for (int i = 0; i < N_PHASES; i++) {
        ovs_list_init(&table->changes[i]);
    }
    table->phase = phase;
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
flow_owner_init(struct flow_owner *owner)
{
    ovs_list_init(&owner->flows);
    ovs_list_init(&owner->unconfirmed);
}

void
flow_owner_commit(struct flow_owner *owner)
{
    struct entry *e;

    LIST_FOR_EACH_SAFE (e, owner_node, &owner->unconfirmed) {
        unlist(&e->owner_node);
        e->wanted = NO_FLOW;
        set_oversize(e, false);
        entry_settle(e);
    }
    ovs_list_push_back_all(&owner->unconfirmed, &owner->flows);
}

void
flow_owner_clear(struct flow_owner *owner)
{
    ovs_list_push_back_all(&owner->unconfirmed, &owner->flows);
    flow_owner_commit(owner);
}

/* Appends 'actions' to 'instructions'.  Returns false, and appends nothing, if
 * they cannot be encoded. */
static bool
encode_actions(const char *actions, struct ofpbuf *instructions,
               uint32_t *meter_id)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);
    uint64_t stub[1024 / 8];
    struct ofpbuf ofpacts = OFPBUF_STUB_INITIALIZER(stub);
    enum ofputil_protocol usable = OFPUTIL_P_ANY;
    struct ofpact_parse_params params = {
        .ofpacts = &ofpacts,
        .usable_protocols = &usable,
    };

    char *error = ofpacts_parse_instructions(actions, &params);
    if (!error) {
        *meter_id = ofpacts_get_meter(ofpacts.data, ofpacts.size);
        ofpacts_put_openflow_instructions(ofpacts.data, ofpacts.size,
                                          instructions, OFP13_VERSION);
    }
    ofpbuf_uninit(&ofpacts);
    if (!error && instructions->size <= MAX_INSTRUCTIONS) {
        return true;
    }

    VLOG_ERR_RL(&rl, "cannot encode actions (%s): %.200s",
                error ? error : "over 64 kB", actions);
    ofpbuf_clear(instructions);
    free(error);
    return false;
}

void
flow_table_want(struct flow_table *table, struct flow_owner *owner,
                const struct flow_spec *spec)
{
    struct entry *e =
        entry_get(table, spec->table_id, spec->priority, spec->match);
    uint64_t stub[1024 / 8];
    struct ofpbuf instructions = OFPBUF_STUB_INITIALIZER(stub);

    set_oversize(e,
                 !encode_actions(spec->actions, &instructions, &e->meter_id));
    e->idle_timeout = spec->idle_timeout;
    e->meter_rate = spec->meter_rate;

    uint64_t wanted = digest(&instructions, e->idle_timeout, e->meter_rate);
    if (e->wanted != wanted) {
        e->wanted = wanted;
        set_instructions(e, &instructions);
    }
    ofpbuf_uninit(&instructions);

    ovs_list_remove(&e->owner_node);
    ovs_list_push_back(&owner->flows, &e->owner_node);
    entry_settle(e);
}

/* What is. */

static void
entry_lose(struct entry *e)
{
    e->present = NO_FLOW;
    e->foreign = false;
    entry_settle(e);
}

void
flow_table_forget(struct flow_table *table)
{
    struct entry *e;

    HMAP_FOR_EACH_SAFE (e, node, &table->entries) {
        entry_lose(e);
    }
}

void
flow_table_found(struct flow_table *table, const struct ofputil_flow_stats *fs)
{
    if (ntohll(fs->cookie) >> 56 == LEARNED_COOKIE >> 56) {
        return;
    }

    struct entry *e = entry_get(table, fs->table_id, fs->priority, &fs->match);
    uint64_t stub[1024 / 8];
    struct ofpbuf instructions = OFPBUF_STUB_INITIALIZER(stub);

    ofpacts_put_openflow_instructions(fs->ofpacts, fs->ofpacts_len,
                                      &instructions, OFP13_VERSION);
    e->foreign = (ntohll(fs->cookie) & FLOW_COOKIE_MASK) != FLOW_COOKIE;
    e->present =
        !e->foreign && fs->flags & OFPUTIL_FF_SEND_FLOW_REM
                && !fs->hard_timeout
            ? digest(&instructions, fs->idle_timeout, ntohll(fs->cookie))
            : ODD_FLOW;
    if (!is_wanted(e) && !e->foreign) {
        e->meter_id = ofpacts_get_meter(fs->ofpacts, fs->ofpacts_len);
    }
    ofpbuf_uninit(&instructions);
    entry_settle(e);
}

void
flow_table_lost(struct flow_table *table,
                const struct ofputil_flow_removed *fr)
{
    /* If this is late news of our own delete, and the flow has been put back
     * since, it is just put once more. */
    entry_lose(entry_get(table, fr->table_id, fr->priority, &fr->match));
}

/* The difference. */

bool
flow_table_has_changes(const struct flow_table *table, enum phase phase)
{
    return !ovs_list_is_empty(&table->changes[phase]);
}

static struct ofpbuf *
encode_change(const struct entry *e)
{
    bool put = is_wanted(e);
    struct ofp11_flow_mod fm = {
        .cookie = htonll(FLOW_COOKIE | e->meter_rate),
        .cookie_mask = htonll(put || e->foreign ? 0 : FLOW_COOKIE_MASK),
        .table_id = e->table_id,
        .command = put ? OFPFC_ADD : OFPFC_DELETE_STRICT,
        .idle_timeout = htons(e->idle_timeout),
        .priority = htons(e->priority),
        .buffer_id = OVS_BE32_MAX,
        .out_port = ofputil_port_to_ofp11(OFPP_ANY),
        .out_group = htonl(OFPG_ANY),
        .flags = htons(put ? OFPFF_SEND_FLOW_REM : 0),
    };
    struct ofpbuf *msg = ofpraw_alloc(OFPRAW_OFPT11_FLOW_MOD, OFP13_VERSION,
                                      e->match_size + e->instructions_size);

    ofpbuf_put(msg, &fm, sizeof fm);
    ofpbuf_put(msg, e->match, e->match_size);
    if (put && e->instructions_size) {
        ofpbuf_put(msg, e->instructions, e->instructions_size);
    }
    ofpmsg_update_length(msg);
    return msg;
}

static void
append(struct ovs_list *msgs, struct ofpbuf *msg)
{
    ovs_list_push_back(msgs, &msg->list_node);
}

static void
append_meter_mod(struct ovs_list *msgs, const struct entry *e,
                 enum ofp13_meter_mod_command command)
{
    struct ofputil_meter_band band = {
        .type = OFPMBT13_DROP,
        .rate = e->meter_rate,
        .burst_size = e->meter_rate * METER_BURST_SECONDS,
    };
    struct ofputil_meter_mod mod = {
        .command = command,
        .meter = {e->meter_id, OFPMF13_PKTPS | OFPMF13_BURST | OFPMF13_STATS,
                  command != OFPMC13_DELETE, &band},
    };

    if (e->meter_id) {
        append(msgs, ofputil_encode_meter_mod(OFP13_VERSION, &mod));
    }
}

void
flow_table_take_changes(struct flow_table *table, enum phase phase,
                        struct ovs_list *msgs)
{
    struct entry *e;

    LIST_FOR_EACH_SAFE (e, change_node, &table->changes[phase]) {
        if (is_wanted(e)) {
            /* The meter may have outlived an earlier flow, or not. */
            COVERAGE_INC(flow_put_sent);
            append_meter_mod(msgs, e, OFPMC13_ADD);
            append_meter_mod(msgs, e, OFPMC13_MODIFY);
            append(msgs, encode_change(e));
        } else {
            COVERAGE_INC(flow_delete_sent);
            append(msgs, encode_change(e));
            append_meter_mod(msgs, e, OFPMC13_DELETE);
        }
        e->present = e->wanted;
        e->foreign = false;
        entry_settle(e);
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
