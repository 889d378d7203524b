/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "s-rules.h"

#include "bridge.h"
#include "elmo-ctl/elmo-idl.h"
#include "elmo/encode.h"
#include "hash.h"
#include "hmapx.h"
#include "openvswitch/poll-loop.h"
#include "packets.h"
#include "simap.h"
#include "timeval.h"
#include "util.h"

struct slot {
    struct hmap_node node;
    enum elmo_role
        role; /* A core has no s-rules; its slot is the addresses. */
    unsigned int id;

    size_t n_held;
    size_t n_used;
    size_t n_flooded;
    struct hmapx queue; /* Of claims. */

    bool closed;
    size_t limit;       /* What the switches took, or SIZE_MAX. */
    long long next_try; /* For more than that. */
    bool trying;
};

/* An outer address that is held. */
struct address {
    struct hmap_node node;
    uint32_t address;
};

struct s_rules {
    struct elmo_settings settings;
    struct hmap slots;
    struct hmapx freed;   /* Slots that may have both room and a queue. */
    struct hmapx limited; /* Slots. */
    bool frozen;

    struct hmap addresses;
    size_t n_in_range; /* Of 'addresses'. */
    uint32_t last_address;

    /* For the s_rules_encode() in progress. */
    const struct claim *claim;
    bool only_held;
    struct hmapx refused; /* Slots. */
};

static struct slot *
get_slot(struct s_rules *sr, enum elmo_role role, unsigned int id)
{
    uint32_t hash = hash_int(id, role);
    struct slot *slot;

    HMAP_FOR_EACH_WITH_HASH (slot, node, hash, &sr->slots) {
        if (slot->role == role && slot->id == id) {
            return slot;
        }
    }
    slot = xzalloc(sizeof *slot);
    slot->role = role;
    slot->id = id;
    slot->limit = SIZE_MAX;
    hmapx_init(&slot->queue);
    hmap_insert(&sr->slots, &slot->node, hash);
    return slot;
}

static struct slot *
slot_of(struct s_rules *sr, const struct hold *hold)
{
    return get_slot(sr, hold->role, hold->id);
}

static bool
slot_has_room(const struct s_rules *sr, const struct slot *slot)
{
    if (sr->frozen) {
        return false;
    }
    return slot->role == ELMO_CORE
               ? sr->n_in_range <= ~sr->settings.group_range.mask
               : !slot->closed && slot->n_held < slot->limit
                     && slot->n_held < sr->settings.s_rule_capacity;
}

static void
wake_queue(struct s_rules *sr, struct slot *slot)
{
    if (!hmapx_is_empty(&slot->queue)) {
        hmapx_add(&sr->freed, slot);
    }
}

/* Addresses. */

static bool
in_range(const struct s_rules *sr, uint32_t address)
{
    const struct elmo_range *range = &sr->settings.group_range;

    return (address & range->mask) == range->prefix;
}

static struct address *
find_address(const struct s_rules *sr, uint32_t address)
{
    struct address *a;

    HMAP_FOR_EACH_WITH_HASH (a, node, hash_int(address, 0), &sr->addresses) {
        if (a->address == address) {
            break;
        }
    }
    return a;
}

static void
take_address(struct s_rules *sr, struct claim *claim, uint32_t address)
{
    struct address *a = xzalloc(sizeof *a);

    a->address = claim->address = address;
    hmap_insert(&sr->addresses, &a->node, hash_int(address, 0));
    sr->n_in_range += in_range(sr, address);
}

/* Goes round the range, so that an address rests as long as it can: a host
 * that is out of reach may have a header for a group that has ended. */
static void
take_next_address(struct s_rules *sr, struct claim *claim)
{
    const struct elmo_range *range = &sr->settings.group_range;

    do {
        sr->last_address =
            range->prefix | ((sr->last_address + 1) & ~range->mask);
    } while (find_address(sr, sr->last_address));
    take_address(sr, claim, sr->last_address);
}

static void
return_address(struct s_rules *sr, struct claim *claim)
{
    struct address *a = find_address(sr, claim->address);

    if (a) {
        sr->n_in_range -= in_range(sr, a->address);
        hmap_remove(&sr->addresses, &a->node);
        free(a);
        wake_queue(sr, get_slot(sr, ELMO_CORE, 0));
    }
    claim->address = 0;
    claim->address_used = false;
}

/* Holds. */

static int
compare_holds(const void *a_, const void *b_)
{
    const struct hold *a = a_, *b = b_;

    return a->role != b->role ? a->role - b->role : a->id - b->id;
}

static struct hold *
find_hold(const struct claim *claim, enum elmo_role role, unsigned int id)
{
    struct hold key = {.role = role, .id = id};

    return claim->held.n ? bsearch(&key, claim->held.at, claim->held.n,
                                   sizeof key, compare_holds)
                         : NULL;
}

static void
append_hold(struct hold_list *list, struct hold hold)
{
    /* It is full at each power of two. */
    if (!(list->n & (list->n - 1))) {
        list->at = xrealloc(list->at, MAX(1, 2 * list->n) * sizeof hold);
    }
    list->at[list->n++] = hold;
}

static void
clear_list(struct hold_list *list)
{
    free(list->at);
    *list = (struct hold_list){NULL, 0};
}

/* Makes 'claim' hold 'list', which it takes over, instead of what it held. */
static void
set_holds(struct s_rules *sr, struct claim *claim, struct hold_list list)
{
    if (list.n) {
        qsort(list.at, list.n, sizeof *list.at, compare_holds);
    }
    for (size_t i = 0; i < list.n; i++) {
        struct slot *slot = slot_of(sr, &list.at[i]);

        slot->n_held++;
        slot->n_used += list.at[i].used;
    }
    for (size_t i = 0; i < claim->held.n; i++) {
        struct slot *slot = slot_of(sr, &claim->held.at[i]);

        slot->n_held--;
        slot->n_used -= claim->held.at[i].used;
        wake_queue(sr, slot);
    }
    free(claim->held.at);
    claim->held = list;
}

bool
claim_has_fresh(const struct claim *claim)
{
    for (size_t i = 0; i < claim->held.n; i++) {
        if (claim->held.at[i].fresh) {
            return true;
        }
    }
    return false;
}

bool
claim_lingers(const struct claim *claim)
{
    for (size_t i = 0; i < claim->held.n; i++) {
        if (!claim->held.at[i].used) {
            return true;
        }
    }
    return claim->address && !claim->address_used;
}

void
claim_confirm(struct claim *claim)
{
    for (size_t i = 0; i < claim->held.n; i++) {
        claim->held.at[i].fresh = false;
    }
}

static void
leave_queues(struct s_rules *sr, struct claim *claim)
{
    for (size_t i = 0; i < claim->queued.n; i++) {
        hmapx_find_and_delete(&slot_of(sr, &claim->queued.at[i])->queue,
                              claim);
    }
    for (size_t i = 0; i < claim->flooded.n; i++) {
        slot_of(sr, &claim->flooded.at[i])->n_flooded--;
    }
    clear_list(&claim->queued);
    clear_list(&claim->flooded);
}

/* Gives back the holds of 'claim' that linger, or else just 'victim'. */
static void
drop_holds(struct s_rules *sr, struct claim *claim, const struct hold *victim)
{
    struct hold_list list = {NULL, 0};

    for (size_t i = 0; i < claim->held.n; i++) {
        const struct hold *hold = &claim->held.at[i];

        if (victim ? hold != victim : hold->used) {
            append_hold(&list, *hold);
        }
    }
    set_holds(sr, claim, list);
}

void
s_rules_trim(struct s_rules *sr, struct claim *claim)
{
    drop_holds(sr, claim, NULL);
    if (!claim->address_used) {
        return_address(sr, claim);
    }
}

void
s_rules_release(struct s_rules *sr, struct claim *claim)
{
    leave_queues(sr, claim);
    set_holds(sr, claim, (struct hold_list){NULL, 0});
    return_address(sr, claim);
}

/* Encoding. */

static bool
has_room(enum elmo_role role, unsigned int id, void *sr_)
{
    struct s_rules *sr = sr_;
    const struct hold *hold = find_hold(sr->claim, role, id);
    struct slot *slot = get_slot(sr, role, id);
    bool granted;

    if (hold) {
        /* A holder loses its place if the capacity has been lowered. */
        granted =
            !(hold->fresh && slot->closed)
            && slot->n_used + !hold->used <= sr->settings.s_rule_capacity;
    } else if (sr->only_held) {
        return false;
    } else if (sr->claim->address
               || slot_has_room(sr, get_slot(sr, ELMO_CORE, 0))) {
        granted = slot_has_room(sr, slot);
    } else {
        slot = get_slot(sr, ELMO_CORE, 0);
        granted = false;
    }
    if (!granted) {
        hmapx_add(&sr->refused, slot);
    }
    return granted;
}

/* Adds to 'list' the holds for the 'n' 'nodes'. */
static void
list_holds(struct s_rules *sr, struct claim *claim, enum elmo_role role,
           const struct elmo_node nodes[], size_t n, struct hold_list *list,
           struct claim_change *change)
{
    for (size_t i = 0; i < n; i++) {
        const struct elmo_node *node = &nodes[i];
        const struct hold *old = find_hold(claim, role, node->id);
        struct hold hold = {role, node->id, elmo_node_has_s_rule(node),
                            !old || old->fresh};

        if (hold.used || !hold.fresh) {
            append_hold(list, hold);
            change->gained |= !old;
            change->lingers |= old && old->used && !hold.used;
        }
        if (node->floods) {
            append_hold(&claim->flooded, hold);
            slot_of(sr, &hold)->n_flooded++;
        }
    }
}

static void
join_queues(struct s_rules *sr, struct claim *claim)
{
    struct hmapx_node *node;

    HMAPX_FOR_EACH (node, &sr->refused) {
        struct slot *slot = node->data;

        hmapx_add(&slot->queue, claim);
        append_hold(&claim->queued,
                    (struct hold){.role = slot->role, .id = slot->id});
    }
}

struct claim_change
s_rules_encode(struct s_rules *sr, struct claim *claim, struct elmo_tree *tree)
{
    struct hold_list list = {NULL, 0};

    leave_queues(sr, claim);
    if (claim->address && !in_range(sr, claim->address)) {
        s_rules_release(sr, claim);
    }

    /* A group makes do with the places that it has, if it can.  So no s-rule
     * moves without need, not even in a restart. */
    sr->claim = claim;
    sr->only_held = claim->held.n;
    for (;; sr->only_held = false) {
        hmapx_clear(&sr->refused);
        elmo_encode(tree, &sr->settings, has_room, sr);
        if (!sr->only_held || !tree->wants_room) {
            break;
        }
    }
    if (tree->wants_room) {
        join_queues(sr, claim);
    }

    /* A switch that has left the tree owes no packet to anyone, so its s-rule
     * does not linger. */
    struct claim_change change = {
        .lingers = claim->address_used && !tree->n_s_rules,
    };
    list_holds(sr, claim, ELMO_LEAF, tree->leaves, tree->n_leaves, &list,
               &change);
    list_holds(sr, claim, ELMO_SPINE, tree->pods, tree->n_pods, &list,
               &change);
    set_holds(sr, claim, list);

    if (tree->n_s_rules && !claim->address) {
        take_next_address(sr, claim);
    }
    claim->address_used = tree->n_s_rules > 0;
    return change;
}

struct claim *
s_rules_next_in_queue(struct s_rules *sr)
{
    struct hmapx_node *node;

    HMAPX_FOR_EACH_SAFE (node, &sr->freed) {
        struct slot *slot = node->data;
        struct hmapx_node *first;

        if (slot_has_room(sr, slot)) {
            HMAPX_FOR_EACH (first, &slot->queue) {
                return first->data;
            }
        }
        hmapx_delete(&sr->freed, node);
    }
    return NULL;
}

/* Switches in trouble. */

bool
s_rules_set_closed(struct s_rules *sr, enum elmo_role role, unsigned int id,
                   bool closed)
{
    struct slot *slot = get_slot(sr, role, id);
    bool closing = closed && !slot->closed;

    slot->closed = closed;
    wake_queue(sr, slot);
    return closing;
}

bool
s_rules_refuse(struct s_rules *sr, struct claim *claim, enum elmo_role role,
               unsigned int id)
{
    const struct hold *hold = find_hold(claim, role, id);
    struct slot *slot = get_slot(sr, role, id);

    if (!hold) {
        return false;
    }
    drop_holds(sr, claim, hold);
    slot->limit = slot->n_held;
    slot->next_try = time_msec() + RETRY_MS;
    slot->trying = false;
    hmapx_add(&sr->limited, slot);
    return true;
}

void
s_rules_run(struct s_rules *sr)
{
    struct hmapx_node *node;

    HMAPX_FOR_EACH_SAFE (node, &sr->limited) {
        struct slot *slot = node->data;

        if (time_msec() < slot->next_try) {
            continue;
        }
        if (slot->trying) {
            slot->limit = SIZE_MAX;
            hmapx_delete(&sr->limited, node);
        } else {
            slot->limit++;
            slot->next_try = time_msec() + RETRY_MS / 5;
            slot->trying = true;
        }
        wake_queue(sr, slot);
    }
}

void
s_rules_wait(const struct s_rules *sr)
{
    const struct hmapx_node *node;

    HMAPX_FOR_EACH (node, &sr->limited) {
        poll_timer_wait_until(((const struct slot *) node->data)->next_try);
    }
}

struct slot_state
s_rules_get_state(struct s_rules *sr, enum elmo_role role, unsigned int id)
{
    const struct slot *slot = get_slot(sr, role, id);

    return (struct slot_state){slot->n_flooded, slot->limit != SIZE_MAX};
}

void
s_rules_get_usage(const struct s_rules *sr, struct simap *usage)
{
    const struct slot *slot;

    simap_increase(usage, "outer-addresses", hmap_count(&sr->addresses));
    HMAP_FOR_EACH (slot, node, &sr->slots) {
        simap_increase(usage, "s-rules", slot->n_held);
        simap_increase(usage, "s-rules-awaited", hmapx_count(&slot->queue));
    }
}

/* The database. */

struct stored {
    const char *address;
    int64_t *leaves, *pods;
    size_t n_leaves, n_pods;
};

static bool
is_group(const struct ovsdb_idl_row *row)
{
    return row->table->class_ == &elmorec_table_group;
}

static struct stored
read_row(const struct ovsdb_idl_row *row)
{
    const struct elmorec_tenant *t = (const void *) row;
    const struct elmorec_group *g = (const void *) row;

    return is_group(row) ? (struct stored){g->outer_address, g->s_rule_leaves,
                                           g->s_rule_pods, g->n_s_rule_leaves,
                                           g->n_s_rule_pods}
                         : (struct stored){t->outer_address, t->s_rule_leaves,
                                           t->s_rule_pods, t->n_s_rule_leaves,
                                           t->n_s_rule_pods};
}

static void
write_row(const struct ovsdb_idl_row *row, struct stored s)
{
    const struct elmorec_tenant *t = (const void *) row;
    const struct elmorec_group *g = (const void *) row;

    if (is_group(row)) {
        elmorec_group_set_outer_address(g, s.address);
        elmorec_group_set_s_rule_leaves(g, s.leaves, s.n_leaves);
        elmorec_group_set_s_rule_pods(g, s.pods, s.n_pods);
    } else {
        elmorec_tenant_set_outer_address(t, s.address);
        elmorec_tenant_set_s_rule_leaves(t, s.leaves, s.n_leaves);
        elmorec_tenant_set_s_rule_pods(t, s.pods, s.n_pods);
    }
}

void
claim_restore(struct s_rules *sr, struct claim *claim,
              const struct ovsdb_idl_row *row)
{
    struct stored stored = read_row(row);
    size_t n = stored.n_leaves + stored.n_pods;
    ovs_be32 address;

    if (!n || !stored.address || !ip_parse(stored.address, &address)
        || !ip_is_multicast(address) || find_address(sr, ntohl(address))) {
        return;
    }
    take_address(sr, claim, ntohl(address));
    sr->last_address = MAX(sr->last_address, claim->address);

    struct hold_list list = {NULL, 0};
    for (size_t i = 0; i < stored.n_leaves; i++) {
        append_hold(&list,
                    (struct hold){ELMO_LEAF, stored.leaves[i], true, false});
    }
    for (size_t i = 0; i < stored.n_pods; i++) {
        append_hold(&list,
                    (struct hold){ELMO_SPINE, stored.pods[i], true, false});
    }
    set_holds(sr, claim, list);
    claim->address_used = true;
}

static bool
same_ids(const int64_t a[], size_t n_a, const int64_t b[], size_t n_b)
{
    return n_a == n_b && (!n_a || !memcmp(a, b, n_a * sizeof *a));
}

bool
claim_save(const struct claim *claim, const struct ovsdb_idl_row *row,
           bool write)
{
    struct stored stored = read_row(row);
    int64_t *ids = xcalloc(claim->held.n, sizeof *ids);
    size_t n = 0, n_leaves = 0;

    /* Both sides are sorted, and leaves come before pods. */
    for (size_t i = 0; i < claim->held.n; i++) {
        if (!claim->held.at[i].fresh) {
            ids[n++] = claim->held.at[i].id;
            n_leaves += claim->held.at[i].role == ELMO_LEAF;
        }
    }

    char *address =
        n ? xasprintf(IP_FMT, IP_ARGS(htonl(claim->address))) : NULL;
    bool saved =
        nullable_string_is_equal(address, stored.address)
        && same_ids(ids, n_leaves, stored.leaves, stored.n_leaves)
        && same_ids(ids + n_leaves, n - n_leaves, stored.pods, stored.n_pods);
    if (!saved && write) {
        write_row(row, (struct stored){address, ids, ids + n_leaves, n_leaves,
                                       n - n_leaves});
    }
    free(address);
    free(ids);
    return saved;
}

/* The whole. */

struct s_rules *
s_rules_create(void)
{
    struct s_rules *sr = xzalloc(sizeof *sr);

    elmo_settings_init(&sr->settings);
    hmap_init(&sr->slots);
    hmapx_init(&sr->limited);
    hmapx_init(&sr->freed);
    hmap_init(&sr->addresses);
    hmapx_init(&sr->refused);
    return sr;
}

void
s_rules_destroy(struct s_rules *sr)
{
    struct address *a;
    struct slot *slot;

    HMAP_FOR_EACH_SAFE (slot, node, &sr->slots) {
        hmapx_destroy(&slot->queue);
        free(slot);
    }
    HMAP_FOR_EACH_SAFE (a, node, &sr->addresses) {
        free(a);
    }
    hmap_destroy(&sr->slots);
    hmapx_destroy(&sr->limited);
    hmapx_destroy(&sr->freed);
    hmap_destroy(&sr->addresses);
    hmapx_destroy(&sr->refused);
    free(sr);
}

void
s_rules_configure(struct s_rules *sr, const struct elmo_settings *settings)
{
    const struct address *a;

    sr->settings = *settings;
    sr->n_in_range = 0;
    HMAP_FOR_EACH (a, node, &sr->addresses) {
        sr->n_in_range += in_range(sr, a->address);
    }
}

void
s_rules_freeze(struct s_rules *sr, bool frozen)
{
    struct slot *slot;

    if (sr->frozen && !frozen) {
        HMAP_FOR_EACH (slot, node, &sr->slots) {
            wake_queue(sr, slot);
        }
    }
    sr->frozen = frozen;
}
