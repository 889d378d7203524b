/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "s-rules.h"

#include "elmo-ctl/elmo-idl.h"
#include "elmo/encode.h"
#include "hash.h"
#include "hmapx.h"
#include "packets.h"
#include "util.h"

/* A slot's key is its role and id.  A core has no s-rules, so its key stands
 * for the pool of addresses. */
#define SLOT_KEY(ROLE, ID) ((uint32_t) (ROLE) << 16 | (ID))
#define ADDRESS_KEY SLOT_KEY(ELMO_CORE, 0)

/* The s-rules of a leaf, or of each spine of a pod. */
struct slot {
    struct hmap_node node;
    uint32_t key;
    size_t held;
    size_t returned;    /* Given back, but not yet reclaimed. */
    struct hmapx queue; /* Of claims. */
};

/* An outer address that is held, or returned but not yet reclaimed. */
struct address {
    struct hmap_node node;
    uint32_t address;
    struct address *next_returned;
};

struct s_rules {
    struct elmo_settings settings;
    struct hmap slots;
    struct hmapx returned; /* Slots. */
    struct hmapx freed;    /* Slots that may have both room and a queue. */

    struct hmap addresses;
    struct address *returned_addresses;
    size_t n_in_range; /* Of 'addresses'. */
    uint32_t last_address;

    /* For the s_rules_encode() in progress, or the last one. */
    const struct claim *claim;
    struct hmapx refused; /* Slots. */
};

static struct slot *
get_slot(struct s_rules *sr, uint32_t key)
{
    struct slot *slot;

    HMAP_FOR_EACH_WITH_HASH (slot, node, hash_int(key, 0), &sr->slots) {
        if (slot->key == key) {
            return slot;
        }
    }
    slot = xzalloc(sizeof *slot);
    slot->key = key;
    hmapx_init(&slot->queue);
    hmap_insert(&sr->slots, &slot->node, hash_int(key, 0));
    return slot;
}

static bool
slot_has_room(const struct s_rules *sr, const struct slot *slot)
{
    return slot->key == ADDRESS_KEY
               ? sr->n_in_range <= ~sr->settings.group_range.mask
               : slot->held + slot->returned < sr->settings.s_rule_capacity;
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

/* Goes round the range, so that an address rests as long as it can: a sender
 * that is out of reach may still be using it. */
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
        a->next_returned = sr->returned_addresses;
        sr->returned_addresses = a;
        hmapx_add(&sr->returned, get_slot(sr, ADDRESS_KEY));
    }
    claim->address = 0;
}

/* Claims. */

static int
compare_keys(const void *a_, const void *b_)
{
    const uint32_t *a = a_, *b = b_;

    return *a < *b ? -1 : *a > *b;
}

static bool
list_contains(const struct slot_list *list, uint32_t key)
{
    return list->n
           && bsearch(&key, list->keys, list->n, sizeof key, compare_keys);
}

/* Makes 'claim' hold 'list', which it takes over, instead of what it held. */
static void
hold(struct s_rules *sr, struct claim *claim, struct slot_list list)
{
    if (list.n) {
        qsort(list.keys, list.n, sizeof *list.keys, compare_keys);
    }
    for (size_t i = 0; i < list.n; i++) {
        get_slot(sr, list.keys[i])->held++;
    }
    for (size_t i = 0; i < claim->held.n; i++) {
        struct slot *slot = get_slot(sr, claim->held.keys[i]);

        slot->held--;
        if (!list_contains(&list, slot->key)) {
            slot->returned++;
            hmapx_add(&sr->returned, slot);
        }
    }
    free(claim->held.keys);
    claim->held = list;
}

static void
leave_queues(struct s_rules *sr, struct claim *claim)
{
    for (size_t i = 0; i < claim->queued.n; i++) {
        hmapx_find_and_delete(&get_slot(sr, claim->queued.keys[i])->queue,
                              claim);
    }
    free(claim->queued.keys);
    claim->queued = (struct slot_list){NULL, 0};
}

void
s_rules_release(struct s_rules *sr, struct claim *claim)
{
    leave_queues(sr, claim);
    hold(sr, claim, (struct slot_list){NULL, 0});
    return_address(sr, claim);
}

static bool
has_room(enum elmo_role role, unsigned int id, void *sr_)
{
    struct s_rules *sr = sr_;
    struct slot *slot = get_slot(sr, ADDRESS_KEY);
    bool granted = sr->claim->address || slot_has_room(sr, slot);

    if (granted) {
        /* A holder loses its place only if the capacity was lowered. */
        slot = get_slot(sr, SLOT_KEY(role, id));
        granted = list_contains(&sr->claim->held, slot->key)
                      ? slot->held <= sr->settings.s_rule_capacity
                      : slot_has_room(sr, slot);
    }
    if (!granted) {
        hmapx_add(&sr->refused, slot);
    }
    return granted;
}

static void
list_s_rules(struct slot_list *list, enum elmo_role role,
             const struct elmo_node nodes[], size_t n)
{
    for (size_t i = 0; i < n; i++) {
        if (nodes[i].rule == ELMO_BY_S_RULE) {
            list->keys[list->n++] = SLOT_KEY(role, nodes[i].id);
        }
    }
}

void
s_rules_encode(struct s_rules *sr, struct claim *claim, struct elmo_tree *tree)
{
    leave_queues(sr, claim);
    if (!in_range(sr, claim->address)) {
        return_address(sr, claim);
    }

    sr->claim = claim;
    hmapx_clear(&sr->refused);
    elmo_encode(tree, &sr->settings, has_room, sr);
    if (!tree->n_s_rules) {
        s_rules_release(sr, claim);
        return;
    }

    struct slot_list list = {xcalloc(tree->n_s_rules, sizeof *list.keys), 0};
    list_s_rules(&list, ELMO_LEAF, tree->leaves, tree->n_leaves);
    list_s_rules(&list, ELMO_SPINE, tree->pods, tree->n_pods);
    hold(sr, claim, list);
    if (!claim->address) {
        take_next_address(sr, claim);
    }
}

void
s_rules_queue(struct s_rules *sr, struct claim *claim)
{
    struct slot_list *list = &claim->queued;
    struct hmapx_node *node;

    ovs_assert(sr->claim == claim && !list->keys);
    list->keys = xcalloc(hmapx_count(&sr->refused), sizeof *list->keys);
    HMAPX_FOR_EACH (node, &sr->refused) {
        struct slot *slot = node->data;

        hmapx_add(&slot->queue, claim);
        list->keys[list->n++] = slot->key;
    }
}

void
s_rules_reclaim(struct s_rules *sr)
{
    struct hmapx_node *node;

    while (sr->returned_addresses) {
        struct address *a = sr->returned_addresses;

        sr->returned_addresses = a->next_returned;
        sr->n_in_range -= in_range(sr, a->address);
        hmap_remove(&sr->addresses, &a->node);
        free(a);
    }
    HMAPX_FOR_EACH (node, &sr->returned) {
        ((struct slot *) node->data)->returned = 0;
        hmapx_add(&sr->freed, node->data);
    }
    hmapx_clear(&sr->returned);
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

    struct slot_list list = {xcalloc(n, sizeof *list.keys), 0};
    for (size_t i = 0; i < stored.n_leaves; i++) {
        list.keys[list.n++] = SLOT_KEY(ELMO_LEAF, stored.leaves[i]);
    }
    for (size_t i = 0; i < stored.n_pods; i++) {
        list.keys[list.n++] = SLOT_KEY(ELMO_SPINE, stored.pods[i]);
    }
    hold(sr, claim, list);
}

static bool
same_ids(const int64_t a[], size_t n_a, const int64_t b[], size_t n_b)
{
    return n_a == n_b && (!n_a || !memcmp(a, b, n_a * sizeof *a));
}

bool
claim_save(const struct claim *claim, const struct ovsdb_idl_row *row)
{
    struct stored stored = read_row(row);
    size_t n = claim->held.n, n_leaves = 0;
    int64_t *ids = xcalloc(n, sizeof *ids);
    char *address = claim->address
                        ? xasprintf(IP_FMT, IP_ARGS(htonl(claim->address)))
                        : NULL;

    /* Both sides are sorted, and leaves come before pods. */
    for (size_t i = 0; i < n; i++) {
        ids[i] = claim->held.keys[i] & UINT16_MAX;
        n_leaves += claim->held.keys[i] >> 16 == ELMO_LEAF;
    }

    bool saved =
        nullable_string_is_equal(address, stored.address)
        && same_ids(ids, n_leaves, stored.leaves, stored.n_leaves)
        && same_ids(ids + n_leaves, n - n_leaves, stored.pods, stored.n_pods);
    if (!saved) {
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
    hmapx_init(&sr->returned);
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
    hmapx_destroy(&sr->returned);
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
