/* SPDX-License-Identifier: Apache-2.0 */

/* Random fabrics with dead cables and legacy switches.  Which hosts can be
 * reached is worked out here from the cables alone. */

#include <config.h>

#include "elmo-ctl/elmo-idl.h"
#include "elmo-ctl/plan.h"
#include "elmo-ctl/reach.h"
#include "elmo-ctl/tracer.h"
#include "hash.h"
#include "random.h"
#include "unit.h"

#define N_FABRICS 400
#define N_GROUPS 40 /* On each. */
#define N_FLOWS 6   /* Of each. */

#define MAX_PODS 4
#define MAX_SPINES 3 /* In a pod. */
#define MAX_DEVICES 256

enum test_case {
    MULTIPATH_WITH_FAILURES,
    ONE_NAMED_WAY,
    SEVERAL_WAYS,
    SEVERAL_WAYS_WITH_S_RULES,
    CUT_OFF,
    STEERED,
    FLOODED,
    N_CASES,
};

static unsigned int coverage[N_CASES];
static unsigned int draw_number;

#define HOLDS(CONDITION)                                                      \
    EXPECT(CONDITION, "draw %u breaks %s", draw_number, #CONDITION)

/* Making a fabric, in a transaction that is never committed. */

struct builder {
    struct ovsdb_idl_txn *txn;
    unsigned int legacy_percent;
    int64_t n_names;
    int64_t n_leaves;
};

static const struct elmorec_switch *
add_switch(struct builder *b, const char *role, const int64_t *pod)
{
    const struct elmorec_switch *sw = elmorec_switch_insert(b->txn);
    char *target = xasprintf("unix:%" PRId64, b->n_names++);

    elmorec_switch_set_name(sw, target);
    elmorec_switch_set_target(sw, target);
    elmorec_switch_set_role(sw, role);
    elmorec_switch_set_pod(sw, pod, pod != NULL);
    elmorec_switch_set_legacy(sw, pod && chance(b->legacy_percent));
    free(target);
    return sw;
}

static const struct elmorec_cable *
add_cable(struct builder *b, const struct elmorec_switch *upper,
          const struct elmorec_switch *lower, int64_t bit)
{
    const struct elmorec_cable *cable = elmorec_cable_insert(b->txn);
    char *port = xasprintf("p%" PRId64, b->n_names++);

    elmorec_cable_set_upper(cable, upper);
    elmorec_cable_set_upper_port(cable, port);
    elmorec_cable_set_lower_switch(cable, lower);
    elmorec_cable_set_lower_port(cable, port);
    elmorec_cable_set_up_bit(cable, &bit, lower != NULL);
    elmorec_cable_set_down_bit(cable, &bit, lower == NULL);
    free(port);
    return cable;
}

static void
add_hosts(struct builder *b, const struct elmorec_switch *leaf)
{
    for (int bit = between(1, 4); bit--;) {
        const struct elmorec_host *host = elmorec_host_insert(b->txn);
        char *address = xasprintf("10.0.%" PRId64 ".%d", *leaf->id, bit);

        elmorec_host_set_name(host, address);
        elmorec_host_set_address(host, address);
        elmorec_cable_set_lower_host(add_cable(b, leaf, NULL, bit), host);
        free(address);
    }
}

/* Each of the 'n_cores' 'cores' belongs to one of the 'n_spines' planes. */
static void
add_pod(struct builder *b, int64_t pod, size_t n_spines,
        const struct elmorec_switch *const cores[], size_t n_cores)
{
    const struct elmorec_switch *spines[MAX_SPINES];

    for (size_t i = 0; i < n_spines; i++) {
        spines[i] = add_switch(b, "spine", &pod);
        for (size_t j = i; j < n_cores; j += n_spines) {
            add_cable(b, cores[j], spines[i], j / n_spines);
        }
    }
    for (int64_t bit = between(1, 5); bit--; b->n_leaves++) {
        const struct elmorec_switch *leaf = add_switch(b, "leaf", &pod);

        elmorec_switch_set_id(leaf, &b->n_leaves, 1);
        elmorec_switch_set_bit(leaf, &bit, 1);
        for (size_t i = 0; i < n_spines; i++) {
            add_cable(b, spines[i], leaf, i);
        }
        add_hosts(b, leaf);
    }
}

static struct fabric *
draw_fabric(void)
{
    struct ovsdb_idl *idl =
        ovsdb_idl_create_unconnected(&elmorec_idl_class, true);
    struct builder b = {ovsdb_idl_txn_create(idl), chance(40) ? 15 : 0, 0, 0};
    const struct elmorec_switch *cores[2 * MAX_SPINES];
    size_t n_pods = between(1, MAX_PODS), n_spines = between(1, MAX_SPINES);
    size_t n_cores = n_pods > 1 ? n_spines * between(1, 2) : 0;

    for (size_t i = 0; i < n_cores; i++) {
        cores[i] = add_switch(&b, "core", NULL);
    }
    for (size_t pod = 0; pod < n_pods; pod++) {
        add_pod(&b, pod, n_spines, cores, n_cores);
    }

    struct fabric *fabric = fabric_load(idl);
    HOLDS(sset_is_empty(&fabric->problems));
    HOLDS(fabric->n_devices <= MAX_DEVICES);
    ovsdb_idl_txn_destroy(b.txn);
    ovsdb_idl_destroy(idl);
    return fabric;
}

static void
draw_failures(struct fabric *fabric)
{
    unsigned int percent = chance(20) ? 0 : between(1, 25);

    for (size_t i = 0; i < fabric->n_devices; i++) {
        const struct device *d = fabric->devices[i];

        for (size_t j = 0; j < d->n_links; j++) {
            if (d->links[j].up) {
                d->links[j].cable->state =
                    !d->is_host && chance(percent) ? CABLE_DOWN : CABLE_UP;
            }
        }
    }
    reach_update(fabric);
}

static void
draw_settings(struct fabric *fabric)
{
    struct elmo_settings *s = &fabric->settings;

    s->encoding = chance(50) ? ELMO_NESTED : ELMO_SHARED;
    s->overflow = chance(70) ? ELMO_OVERFLOW_S_RULE : ELMO_OVERFLOW_SPLIT;
    s->header_budget = elmo_least_budget(s->encoding, &fabric->topology)
                       + (chance(50) ? between(0, 16) : 300);
    s->redundancy = chance(50) ? 0 : between(1, 6);
    s->leaf_rules = between(0, 8);
    s->spine_rules = between(0, 3);
}

static bool
has_room(enum elmo_role role, unsigned int id, void *percent)
{
    return hash_3words(role, id, draw_number) * 2654435761u / 42949673
           < *(const unsigned int *) percent;
}

/* Who can be reached. */

/* Returns true if live cables lead from 'sw' down to 'host'. */
static bool
is_below(const struct device *sw, const struct device *host)
{
    for (size_t i = 0; i < host->n_links; i++) {
        const struct link *link = &host->links[i];

        if (link->up && link->cable->state == CABLE_UP
            && (link->remote == sw || is_below(sw, link->remote))) {
            return true;
        }
    }
    return false;
}

static bool
has_path(const struct device *from, const struct device *to)
{
    for (size_t i = 0; i < from->n_links; i++) {
        const struct link *link = &from->links[i];

        if (link->up && link->cable->state == CABLE_UP
            && (is_below(link->remote, to) || has_path(link->remote, to))) {
            return true;
        }
    }
    return false;
}

/* One group. */

struct trip {
    const struct fabric *fabric;
    struct device *const *hosts;
    size_t n_hosts;
    bool is_member[MAX_DEVICES];

    unsigned int arrivals[MAX_DEVICES];
    bool flooded;
    size_t longest; /* That a header may be. */
};

static void
check_hop(const struct trace_hop *hop, void *trip_)
{
    struct trip *trip = trip_;

    HOLDS(hop->status == ELMO_OK || hop->status == ELMO_NO_RULE);
    HOLDS(!hop->header || hop->header->size <= trip->longest);
    trip->flooded |= hop->rule == TRACE_FLOOD;
    coverage[STEERED] += hop->rule == TRACE_STEERING;
    coverage[FLOODED] += hop->rule == TRACE_FLOOD;
}

static void
count_arrival(const struct trace_hop *hop OVS_UNUSED,
              const struct device *host, void *trip_)
{
    struct trip *trip = trip_;

    for (size_t i = 0; i < trip->n_hosts; i++) {
        trip->arrivals[i] += trip->hosts[i] == host;
    }
}

static void
check_flow(struct trip *trip, const struct plan *plan,
           const struct device *sender, const struct copies *copies)
{
    struct tracer tracer = {
        .fabric = trip->fabric,
        .tree = plan->tree,
        .hop = check_hop,
        .deliver = count_arrival,
        .aux = trip,
    };

    memset(trip->arrivals, 0, sizeof trip->arrivals);
    trip->flooded = false;
    for (size_t i = 0; i < copies->n; i++) {
        const struct elmo_settings *s = &trip->fabric->settings;

        trip->longest = s->header_budget;
        if (copies->at[i].steering.leaf_up != ELMO_MULTIPATH) {
            size_t room = elmo_least_room(s->encoding, plan->tree->topology);

            trip->longest = MAX(trip->longest, room);
        }
        tracer.hash = random_uint32();
        HOLDS(tracer_send(&tracer, sender, copies, &copies->at[i]));
    }

    for (size_t i = 0; i < trip->n_hosts; i++) {
        if (trip->hosts[i] == sender) {
            HOLDS(!trip->arrivals[i]);
        } else if (trip->is_member[i]) {
            bool reachable = has_path(sender, trip->hosts[i]);

            HOLDS(trip->arrivals[i] == reachable);
            coverage[CUT_OFF] += !reachable;
        } else if (plan->tree->encoding == ELMO_NESTED && !trip->flooded) {
            HOLDS(!trip->arrivals[i]);
        }
    }
}

static void
cover_copies(const struct fabric *fabric, const struct elmo_tree *tree,
             const struct copies *copies)
{
    if (!copies->n) {
        return;
    }

    int first = copies->at[0].steering.leaf_up;
    int last = copies->at[copies->n - 1].steering.leaf_up;
    if (first != last) {
        coverage[tree->n_s_rules ? SEVERAL_WAYS_WITH_S_RULES : SEVERAL_WAYS]++;
    } else if (first != ELMO_MULTIPATH) {
        coverage[ONE_NAMED_WAY]++;
    } else {
        coverage[MULTIPATH_WITH_FAILURES] += !fabric->intact;
    }
    HOLDS(!fabric->intact || first == ELMO_MULTIPATH);
}

static void
check_group(const struct fabric *fabric, struct plan *plan,
            struct copies *copies)
{
    struct trip trip = {.fabric = fabric, .hosts = fabric->devices};
    struct elmo_place places[MAX_DEVICES];
    unsigned int percent = between(5, 90), room = 50 * between(0, 2);
    size_t n = 0;

    while (!trip.hosts[0]->is_host) {
        trip.hosts++;
    }
    trip.n_hosts = &fabric->devices[fabric->n_devices] - trip.hosts;
    ovs_assert(trip.n_hosts);
    for (size_t i = 0; i < trip.n_hosts; i++) {
        trip.is_member[i] = chance(percent);
        if (trip.is_member[i]) {
            places[n++] = trip.hosts[i]->place;
        }
    }
    plan->vni = draw_number;
    elmo_tree_build(plan->tree, &fabric->topology, places, n);
    elmo_encode(plan->tree, &fabric->settings, has_room, &room);

    const struct device *sender = trip.hosts[random_range(trip.n_hosts)];
    routes_make_copies(fabric, plan, sender, copies);
    cover_copies(fabric, plan->tree, copies);
    for (int i = 0; i < N_FLOWS; i++) {
        check_flow(&trip, plan, sender, copies);
    }
}

START_TEST(every_member_that_a_path_reaches_gets_one_copy)
{
    struct copies copies;
    struct plan plan;

    seed_random();
    plan_init(&plan);
    copies_init(&copies);
    for (int i = 0; i < N_FABRICS; i++) {
        struct fabric *fabric = draw_fabric();

        for (int j = 0; j < N_GROUPS; j++, draw_number++) {
            draw_failures(fabric);
            draw_settings(fabric);
            check_group(fabric, &plan, &copies);
        }
        fabric_destroy(fabric);
    }
    copies_destroy(&copies);
    plan_destroy(&plan);

    for (int i = 0; i < N_CASES; i++) {
        ck_assert_msg(coverage[i] >= 10,
                      "the draws reached case %d only %u times", i,
                      coverage[i]);
    }
}
END_TEST

void
add_routes_tests(TCase *tests)
{
    tcase_add_test(tests, every_member_that_a_path_reaches_gets_one_copy);
}
