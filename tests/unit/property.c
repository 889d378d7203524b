/* SPDX-License-Identifier: Apache-2.0 */

/* What must hold for any fabric, group, sender and limits.  Nothing here
 * depends on which rules an encoder chooses. */

#include <config.h>

#include "draw.h"
#include "elmo/walk.h"
#include "openvswitch/ofpbuf.h"

#define N_DRAWS 10000
#define N_SENDERS 4

/* The cases that the draws must reach, or the test proves too little. */
#define CASES                                                                 \
    CASE(TWO_TIERS)                                                           \
    CASE(THREE_TIERS)                                                         \
    CASE(NARROWEST_LEAF)                                                      \
    CASE(WIDEST_LEAF)                                                         \
    CASE(WIDEST_SPINE)                                                        \
    CASE(WIDEST_CORE)                                                         \
    CASE(LEAST_BUDGET)                                                        \
    CASE(FULL_HEADER)                                                         \
    CASE(MEMBER_SENDS)                                                        \
    CASE(OUTSIDER_SENDS)                                                      \
    CASE(NOBODY_ELSE)                                                         \
    CASE(SHARED_P_RULE)                                                       \
    CASE(REDUNDANT_P_RULE)                                                    \
    CASE(SHARED_LEAF_S_RULE)                                                  \
    CASE(SHARED_SPINE_S_RULE)                                                 \
    CASE(LEAF_DEFAULT)                                                        \
    CASE(SPINE_DEFAULT)                                                       \
    CASE(SHARED_WITH_ROOM_TO_SPARE)                                           \
    CASE(NESTED_LEAF_S_RULE)                                                  \
    CASE(NESTED_SPINE_S_RULE)                                                 \
    CASE(NESTED_WITH_ROOM_TO_SPARE)                                           \
    CASE(S_RULES_AVERT_SPLIT)                                                 \
    CASE(SPLIT)                                                               \
    CASE(SPLIT_WITH_S_RULES)

enum test_case {
#define CASE(NAME) NAME,
    CASES
#undef CASE
        N_CASES
};

static const char *const case_names[] = {
#define CASE(NAME) #NAME,
    CASES
#undef CASE
};

static unsigned int coverage[N_CASES];
static unsigned int draw_number;

#define HOLDS(CONDITION)                                                      \
    EXPECT(CONDITION, "draw %u breaks %s", draw_number, #CONDITION)

static bool
is_nested(const struct draw *d)
{
    return d->settings.encoding == ELMO_NESTED;
}

/* Returns the ports by which a switch reaches members. */
static const struct elmo_ports *
wanted_ports(const struct draw *d, enum elmo_role role, unsigned int id)
{
    return role == ELMO_LEAF ? &d->hosts[id] : &d->pods[id];
}

static bool
has_s_rule(enum elmo_role role, unsigned int id, void *tree)
{
    const struct elmo_node *node = elmo_tree_find(tree, role, id);

    return node && node->rule == ELMO_BY_S_RULE;
}

/* One packet's way. */

struct trip {
    const struct draw *draw;
    struct elmo_place sender;
    struct elmo_ports *reached; /* By leaf id. */
    bool may_stray;             /* The rules allow spurious copies. */
    unsigned int n_p_rules[ELMO_AT_HOST];
};

static void
check_p_rule(const struct elmo_part *part, void *trip_)
{
    struct trip *trip = trip_;
    const struct elmo_settings *s = &trip->draw->settings;
    bool is_leaf = part->stage == ELMO_DOWN_LEAF;
    unsigned int spurious = 0;

    trip->may_stray |= part->type == ELMO_PART_DEFAULT;
    if (part->type != ELMO_PART_P_RULE) {
        return;
    }

    for (unsigned int i = 0; i < part->n_ids; i++) {
        struct elmo_ports extra = part->rule.down;

        elmo_ports_subtract(
            &extra, wanted_ports(trip->draw, is_leaf ? ELMO_LEAF : ELMO_SPINE,
                                 part->ids[i]));
        spurious += elmo_ports_count(&extra);
    }
    trip->n_p_rules[part->stage]++;
    trip->may_stray |= spurious > 0;

    HOLDS(spurious <= s->redundancy);
    HOLDS(part->n_ids <= s->rule_switches);
    HOLDS(trip->n_p_rules[part->stage]
          <= (is_leaf ? s->leaf_rules : s->spine_rules));
    coverage[SHARED_P_RULE] += part->n_ids > 1;
    coverage[REDUNDANT_P_RULE] += spurious > 0;
}

static void
check_copies(const struct elmo_hop *hop, bool up)
{
    const struct elmo_decision *d = hop->decision;

    ELMO_PORTS_FOR_EACH (port, up ? &d->up.ports : &d->down.ports) {
        uint8_t data[ELMO_MAX_HEADER];
        size_t size = elmo_next_header(d, up, port, data);
        struct elmo_header next;

        HOLDS(size <= hop->header->size);
        HOLDS(!size == (hop->role == ELMO_LEAF && !up));
        if (size) {
            HOLDS(elmo_header_parse(data, size, &next) == ELMO_OK);
            HOLDS(next.stage > hop->header->stage);
        }
    }
}

static void
cover_rule(const struct draw *d, enum elmo_role role, enum elmo_rule rule)
{
    bool is_leaf = role == ELMO_LEAF;

    if (rule == ELMO_BY_DEFAULT) {
        coverage[is_leaf ? LEAF_DEFAULT : SPINE_DEFAULT]++;
    } else if (rule == ELMO_BY_S_RULE && is_nested(d)) {
        coverage[is_leaf ? NESTED_LEAF_S_RULE : NESTED_SPINE_S_RULE]++;
    } else if (rule == ELMO_BY_S_RULE) {
        coverage[is_leaf ? SHARED_LEAF_S_RULE : SHARED_SPINE_S_RULE]++;
    }
}

static void
check_hop(const struct elmo_hop *hop, void *trip_)
{
    const struct elmo_header *header = hop->header;
    struct trip *trip = trip_;
    const struct draw *d = trip->draw;
    bool is_first = header->stage == ELMO_UP_LEAF;

    HOLDS(header->size <= d->budget);
    HOLDS(header->encoding == d->settings.encoding);
    HOLDS(elmo_dissect(header, is_first ? check_p_rule : NULL, trip)
          == ELMO_OK);
    coverage[FULL_HEADER] += header->size == ELMO_MAX_HEADER;

    if (header->stage > ELMO_AT_CORE
        && elmo_ports_is_empty(wanted_ports(d, hop->role, hop->id))) {
        HOLDS(trip->may_stray);
        if (hop->status == ELMO_NO_RULE) {
            return;
        }
    }
    HOLDS(hop->status == ELMO_OK);
    HOLDS(!elmo_ports_is_empty(&hop->decision->down.ports)
          || !elmo_ports_is_empty(&hop->decision->up.ports));
    check_copies(hop, false);
    check_copies(hop, true);
    cover_rule(d, hop->role, hop->decision->rule);
}

static void
check_delivery(struct elmo_place to, void *trip_)
{
    struct trip *trip = trip_;

    HOLDS(to.leaf != trip->sender.leaf || to.port != trip->sender.port);
    HOLDS(!elmo_ports_contains(&trip->reached[to.leaf], to.port));
    HOLDS(elmo_ports_contains(&trip->draw->hosts[to.leaf], to.port)
          || trip->may_stray);
    elmo_ports_add(&trip->reached[to.leaf], to.port);
}

/* Sends a packet from 'sender' and returns how many copies left it. */
static size_t
check_trip(const struct draw *d, struct elmo_place sender)
{
    static struct elmo_ports reached[ELMO_MAX_LEAVES];
    struct trip trip = {.draw = d, .sender = sender, .reached = reached};
    struct elmo_walker walker = {check_hop, check_delivery, &trip};
    struct ofpbuf headers;

    ofpbuf_init(&headers, 0);
    size_t n_copies = elmo_headers(d->tree, sender, &headers);
    HOLDS(elmo_walk(d->tree, sender, headers.data, headers.size, &walker)
          == ELMO_OK);
    HOLDS(!n_copies == !headers.size);
    HOLDS(!is_nested(d) || !trip.may_stray);
    ofpbuf_uninit(&headers);

    elmo_ports_add(&reached[sender.leaf], sender.port);
    for (size_t i = 0; i < d->n_leaves; i++) {
        struct elmo_ports missed = d->hosts[d->leaves[i]];

        elmo_ports_subtract(&missed, &reached[d->leaves[i]]);
        HOLDS(elmo_ports_is_empty(&missed));
        reached[d->leaves[i]] = ELMO_NO_PORTS;
    }
    return n_copies;
}

/* The choice of s-rules. */

/* Returns how many of the 'n' 'nodes' have s-rules. */
static size_t
check_nodes(struct draw *d, enum elmo_role role,
            const struct elmo_node nodes[], size_t n)
{
    size_t n_s_rules = 0;

    for (const struct elmo_node *node = nodes; n--; node++) {
        bool has_room = draw_has_room(role, node->id, d);

        HOLDS(ports_equal(&node->ports, wanted_ports(d, role, node->id)));
        HOLDS(elmo_tree_find(d->tree, role, node->id) == node);
        HOLDS(node->rule != ELMO_BY_S_RULE || has_room);
        HOLDS(node->rule != ELMO_BY_DEFAULT || (!has_room && !is_nested(d)));
        n_s_rules += node->rule == ELMO_BY_S_RULE;
    }
    return n_s_rules;
}

static void
check_s_rules(struct draw *d)
{
    struct elmo_tree *tree = d->tree;
    size_t n = check_nodes(d, ELMO_LEAF, tree->leaves, tree->n_leaves)
               + check_nodes(d, ELMO_SPINE, tree->pods, tree->n_pods);

    HOLDS(tree->n_s_rules == n);
    if (!is_nested(d)) {
        return;
    }

    HOLDS(d->settings.overflow != ELMO_OVERFLOW_SPLIT || !n);
    for (size_t i = 0; i < tree->n_leaves; i++) {
        const struct elmo_node *leaf = &tree->leaves[i];

        HOLDS(leaf->rule == ELMO_BY_S_RULE
              || !has_s_rule(ELMO_SPINE, d->topology.leaves[leaf->id].pod,
                             tree));
    }
}

/* Returns the bytes in a bitmap of each role's ports. */
static size_t
bitmaps_size(const struct elmo_topology *t)
{
    return elmo_bits_to_bytes(t->leaf_width)
           + elmo_bits_to_bytes(t->spine_width)
           + elmo_bits_to_bytes(t->core_width);
}

/* Returns true if s-rules on all switches would surely make a nested tree fit:
 * that leaves bitmaps, a byte for each pod, a tag for each leaf in the
 * sender's pod, and at most 16 bytes of fixed fields and padding. */
static bool
s_rules_suffice(const struct draw *d)
{
    unsigned int most_leaves = 0;

    for (size_t pod = 0; pod < ELMO_MAX_PORTS; pod++) {
        most_leaves = MAX(most_leaves, elmo_ports_count(&d->pods[pod]));
    }
    return bitmaps_size(&d->topology) + d->tree->n_pods + most_leaves / 2 + 16
           <= d->budget;
}

/* Returns true if a shared header surely holds a p-rule for each switch. */
static bool
shared_has_room_to_spare(const struct draw *d)
{
    const struct elmo_topology *t = &d->topology;
    const struct elmo_tree *tree = d->tree;
    size_t rules = tree->n_leaves * (elmo_bits_to_bytes(t->leaf_width) + 3)
                   + tree->n_pods * (elmo_bits_to_bytes(t->spine_width) + 2);

    return tree->n_leaves <= d->settings.leaf_rules
           && tree->n_pods <= d->settings.spine_rules
           && elmo_least_budget(ELMO_SHARED, t) + rules + 4 <= d->budget;
}

/* Returns true if a nested header without s-rules holds the tree for a sender
 * on any leaf, with room left for what an encoder that knows no sender must
 * allow for.  Uses 'scratch', a tree of the same group. */
static bool
nested_has_room_to_spare(struct draw *d, struct elmo_tree *scratch)
{
    size_t spare = 2 * bitmaps_size(&d->topology) + 12;
    struct elmo_settings settings = d->settings;
    struct ofpbuf headers;
    bool fits = true;

    settings.overflow = ELMO_OVERFLOW_SPLIT;
    elmo_encode(scratch, &settings, draw_has_room, d);
    ofpbuf_init(&headers, 0);
    for (size_t i = 0; fits && i < d->n_leaves; i++) {
        struct elmo_place sender = {d->leaves[i], 0};

        ofpbuf_clear(&headers);
        fits = elmo_headers(scratch, sender, &headers) <= 1
               && headers.size + spare <= d->budget;
    }
    ofpbuf_uninit(&headers);
    return fits;
}

static void
check_thrift(struct draw *d, struct elmo_tree *scratch)
{
    if (d->room_percent
        && (is_nested(d) ? nested_has_room_to_spare(d, scratch)
                         : shared_has_room_to_spare(d))) {
        HOLDS(!d->tree->n_s_rules);
        coverage[is_nested(d) ? NESTED_WITH_ROOM_TO_SPARE
                              : SHARED_WITH_ROOM_TO_SPARE]++;
    }
}

/* A controller that restarts offers a group just the s-rules that it has. */
static void
check_encoding_again(const struct draw *d, struct elmo_tree *again)
{
    const struct elmo_tree *tree = d->tree;
    struct elmo_place sender = draw_sender(d);
    struct ofpbuf first, second;

    elmo_encode(again, &d->settings, has_s_rule, d->tree);
    for (size_t i = 0; i < tree->n_leaves; i++) {
        HOLDS(again->leaves[i].rule == tree->leaves[i].rule);
    }
    for (size_t i = 0; i < tree->n_pods; i++) {
        HOLDS(again->pods[i].rule == tree->pods[i].rule);
    }

    ofpbuf_init(&first, 1);
    ofpbuf_init(&second, 1);
    elmo_headers(tree, sender, &first);
    elmo_headers(again, sender, &second);
    HOLDS(ofpbuf_equal(&first, &second));
    ofpbuf_uninit(&first);
    ofpbuf_uninit(&second);
}

static void
check_sender(const struct draw *d, struct elmo_place sender)
{
    bool is_member = elmo_ports_contains(&d->hosts[sender.leaf], sender.port);
    bool has_s_rules = d->tree->n_s_rules > 0;
    size_t n_copies = check_trip(d, sender);

    if (!is_nested(d)) {
        HOLDS(n_copies <= 1);
    } else if (d->settings.overflow == ELMO_OVERFLOW_S_RULE
               && d->room_percent == 100 && s_rules_suffice(d)) {
        HOLDS(n_copies <= 1);
        coverage[S_RULES_AVERT_SPLIT] += has_s_rules;
    }
    coverage[is_member ? MEMBER_SENDS : OUTSIDER_SENDS]++;
    coverage[NOBODY_ELSE] += !n_copies;
    coverage[has_s_rules ? SPLIT_WITH_S_RULES : SPLIT] += n_copies > 1;
}

static void
cover_draw(const struct draw *d)
{
    const struct elmo_topology *t = &d->topology;

    coverage[t->core_width > 1 ? THREE_TIERS : TWO_TIERS]++;
    coverage[NARROWEST_LEAF] += t->leaf_width == 1;
    coverage[WIDEST_LEAF] += t->leaf_width == ELMO_MAX_PORTS;
    coverage[WIDEST_SPINE] += t->spine_width == ELMO_MAX_PORTS;
    coverage[WIDEST_CORE] += t->core_width == ELMO_MAX_PORTS;
    coverage[LEAST_BUDGET] +=
        d->budget == elmo_least_budget(d->settings.encoding, t);
}

START_TEST(every_member_is_reached_once_within_all_limits)
{
    struct elmo_tree *scratch = elmo_tree_create();
    struct draw *d = draw_create();

    seed_random();
    for (draw_number = 0; draw_number < N_DRAWS; draw_number++) {
        draw_next(d);
        HOLDS(!elmo_settings_check(&d->settings, &d->topology));
        cover_draw(d);

        check_s_rules(d);
        for (int i = 0; i < N_SENDERS; i++) {
            check_sender(d, draw_sender(d));
        }
        elmo_tree_build(scratch, &d->topology, d->members, d->n_members);
        check_thrift(d, scratch);
        check_encoding_again(d, scratch);
    }
    draw_destroy(d);
    elmo_tree_destroy(scratch);

    for (size_t i = 0; i < N_CASES; i++) {
        printf("%s: %u\n", case_names[i], coverage[i]);
        ck_assert_msg(coverage[i] >= 10, "the draws reached %s only %u times",
                      case_names[i], coverage[i]);
    }
}
END_TEST

void
add_property_tests(TCase *tests)
{
    tcase_add_test(tests, every_member_is_reached_once_within_all_limits);
}
