/* SPDX-License-Identifier: Apache-2.0 */

/* Hosts as relays. */

#include <config.h>

#include "elmo/relay.h"

#include "draw.h"
#include "random.h"

#define MAX_RACKS 16

/* A regular network, in which every host may be a relay to begin with. */
struct net {
    struct elmo_topology topology;
    struct elmo_rack racks[MAX_RACKS];
    struct elmo_tree *tree;
    struct elmo_sender sender; /* Host 0 of rack 0. */
};

static void
net_init(struct net *net, unsigned int pods, unsigned int racks,
         unsigned int hosts)
{
    *net = (struct net){.tree = elmo_tree_create()};
    elmo_topology_init_clos(&net->topology, pods, racks, hosts);
    for (size_t i = 0; i < net->topology.n_leaves; i++) {
        elmo_ports_invert(&net->racks[i].served, hosts);
        net->racks[i].relays = net->racks[i].served;
    }
    net->sender = (struct elmo_sender){net->tree, net->racks, .budget = 325};
}

static void
net_destroy(struct net *net)
{
    elmo_tree_destroy(net->tree);
    elmo_topology_destroy(&net->topology);
}

/* Makes a group of the 'hosts' in each of 'racks'. */
static void
net_join(struct net *net, const char *racks, const char *hosts)
{
    struct elmo_ports leaves = ports_from_text(racks);
    struct elmo_ports ports = ports_from_text(hosts);
    struct elmo_place members[MAX_RACKS * ELMO_MAX_PORTS];
    size_t n = 0;

    ELMO_PORTS_FOR_EACH (leaf, &leaves) {
        ELMO_PORTS_FOR_EACH (port, &ports) {
            members[n++] = (struct elmo_place){leaf, port};
        }
    }
    elmo_tree_build(net->tree, &net->topology, members, n);
}

/* What became of one packet. */
struct outcome {
    unsigned int sent[MAX_RACKS][ELMO_MAX_PORTS];
    unsigned int most_sent;
    unsigned int entries[MAX_RACKS];
    unsigned int by_stage[ELMO_AT_HOST + 1]; /* The sender's copies. */
    struct elmo_ports relays[MAX_RACKS];
    size_t n_delivered;
};

static void
note_hop(const struct elmo_relay_hop *hop, void *o_)
{
    struct outcome *o = o_;

    if (!elmo_places_equal(hop->from, hop->to)) {
        unsigned int sent = ++o->sent[hop->from.leaf][hop->from.port];

        o->most_sent = MAX(o->most_sent, sent);
    }
    o->entries[hop->to.leaf] += hop->from.leaf != hop->to.leaf;
    o->by_stage[hop->stage] += !hop->depth;
    if (hop->stage == ELMO_AT_HOST) {
        o->n_delivered++;
    } else {
        elmo_ports_add(&o->relays[hop->to.leaf], hop->to.port);
    }
}

static const struct outcome *
net_send(const struct net *net)
{
    static struct outcome o;

    memset(&o, 0, sizeof o);
    elmo_relay_walk(&net->sender, 0, note_hop, &o);
    return &o;
}

static void
expect_sender(const struct net *net, unsigned int to_pods,
              unsigned int to_racks, unsigned int to_members)
{
    const struct outcome *o = net_send(net);

    ck_assert_uint_eq(o->by_stage[ELMO_DOWN_SPINE], to_pods);
    ck_assert_uint_eq(o->by_stage[ELMO_DOWN_LEAF], to_racks);
    ck_assert_uint_eq(o->by_stage[ELMO_AT_HOST], to_members);
}

static const struct {
    unsigned int pods, racks, hosts, most_sent;
    const char *all_racks, *all_hosts;
} shapes[] = {
    {1, 4, 4, 6, "0-3", "0-3"},
    {2, 2, 4, 6, "0-3", "0-3"},
    {1, 16, 16, 30, "0-15", "0-15"},
    {4, 4, 16, 21, "0-15", "0-15"},
};

START_TEST(each_rack_is_entered_once)
{
    struct net net;

    net_init(&net, shapes[_i].pods, shapes[_i].racks, shapes[_i].hosts);
    net_join(&net, shapes[_i].all_racks, shapes[_i].all_hosts);

    const struct outcome *o = net_send(&net);
    ck_assert_uint_eq(o->most_sent, shapes[_i].most_sent);
    ck_assert_uint_eq(o->n_delivered,
                      net.topology.n_leaves * shapes[_i].hosts - 1);
    for (size_t i = 0; i < net.topology.n_leaves; i++) {
        ck_assert_uint_eq(o->entries[i], i != 0);
    }
    net_destroy(&net);
}
END_TEST

START_TEST(a_relay_is_used_only_where_it_saves_copies)
{
    struct net net;

    net_init(&net, 4, 4, 8);
    net_join(&net, "0", "0-7");
    expect_sender(&net, 0, 0, 7);
    net_join(&net, "1,5,9", "3");
    expect_sender(&net, 0, 0, 3);
    net_join(&net, "1,5,9", "3,4");
    expect_sender(&net, 0, 3, 0);
    net_join(&net, "4-11", "3,4");
    expect_sender(&net, 0, 8, 0);
    net_join(&net, "4-12", "3,4");
    expect_sender(&net, 2, 1, 0);
    net_destroy(&net);
}
END_TEST

/* Returns the hosts of rack 1 that relay any of many groups, and checks that
 * they share the work. */
static struct elmo_ports
find_relays(struct net *net)
{
    unsigned int counts[ELMO_MAX_PORTS] = {0};
    struct elmo_ports all = ELMO_NO_PORTS;

    for (net->sender.hash = 0; net->sender.hash < 1000; net->sender.hash++) {
        ELMO_PORTS_FOR_EACH (port, &net_send(net)->relays[1]) {
            elmo_ports_add(&all, port);
            counts[port]++;
        }
    }
    ELMO_PORTS_FOR_EACH (port, &all) {
        ck_assert_uint_gt(counts[port], 750 / elmo_ports_count(&all));
    }
    return all;
}

START_TEST(members_share_the_work_unless_excused)
{
    static const char *const cases[][2] = {
        {"0-7", "2,3,4,5"},
        {"0-2,4,6,7", "2,4"},
        {"0,7", "0,7"},
        {"none", "none"},
    };
    struct net net;

    net_init(&net, 1, 2, 8);
    net_join(&net, "1", "2-5");
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        net.racks[1].relays =
            i < 3 ? ports_from_text(cases[i][0]) : ELMO_NO_PORTS;

        struct elmo_ports relays = find_relays(&net);
        expect_ports(&relays, cases[i][1]);
        ck_assert_uint_eq(net_send(&net)->n_delivered, 4);
    }
    net_destroy(&net);
}
END_TEST

START_TEST(a_dead_relay_moves_only_its_own_groups)
{
    struct net net;

    net_init(&net, 1, 2, 8);
    net_join(&net, "1", "0-7");
    for (; net.sender.hash < 200; net.sender.hash++) {
        net.racks[1].relays = ports_from_text("0-7");
        struct elmo_ports before = net_send(&net)->relays[1];

        net.racks[1].relays = ports_from_text("0-2,4-7");
        ck_assert(ports_equal(&before, &net_send(&net)->relays[1])
                  != elmo_ports_contains(&before, 3));
    }
    net_destroy(&net);
}
END_TEST

START_TEST(pods_relays_spread_over_whole_racks)
{
    struct elmo_ports all = ELMO_NO_PORTS;
    struct net net;

    net_init(&net, 1, 2, 48);
    net.racks[1].relays = ports_from_text("0-19");
    for (uint16_t port = 0; port < 48; port++) {
        struct elmo_ports ways =
            elmo_relay_ways(net.racks, (struct elmo_place){0, port}, 1);

        ck_assert_uint_eq(elmo_ports_count(&ways), ELMO_RELAY_WAYS);
        elmo_ports_unite(&all, &ways);
    }
    ck_assert(ports_equal(&all, &net.racks[1].relays));

    all = elmo_relay_ways(net.racks, (struct elmo_place){1, 7}, 1);
    expect_ports(&all, "7");
    net_destroy(&net);
}
END_TEST

/* Random networks. */

struct trial {
    const struct draw *draw;
    struct elmo_sender sender;
    struct elmo_rack racks[ELMO_MAX_LEAVES];
    struct elmo_ports got[ELMO_MAX_LEAVES];
    size_t by_stage[ELMO_AT_HOST + 1]; /* Over all trials. */
};

static bool
is_served(const struct trial *t, struct elmo_place host)
{
    return elmo_ports_contains(&t->racks[host.leaf].served, host.port);
}

static void
check_hop(const struct elmo_relay_hop *hop, void *t_)
{
    struct trial *t = t_;
    struct elmo_place to = hop->to;
    size_t added = hop->header_size + hop->has_origin * ELMO_ORIGIN_SIZE;

    t->by_stage[hop->stage]++;
    EXPECT(added <= t->sender.budget, "a copy is over budget");
    EXPECT(!added || (is_served(t, hop->from) && is_served(t, to)),
           "a host that takes only VXLAN has to relay or be relayed to");
    if (hop->stage == ELMO_AT_HOST) {
        EXPECT(!elmo_ports_contains(&t->got[to.leaf], to.port), "a duplicate");
        elmo_ports_add(&t->got[to.leaf], to.port);
    } else {
        EXPECT(elmo_ports_contains(&t->racks[to.leaf].relays, to.port),
               "an excused host is a relay");
    }
}

static void
draw_racks(struct trial *t)
{
    unsigned int served = chance(50) ? 100 : 90;
    unsigned int relays = chance(50) ? 100 : between(0, 60);

    for (size_t i = 0; i < t->draw->n_leaves; i++) {
        struct elmo_rack *rack = &t->racks[t->draw->leaves[i]];

        rack->served = rack->relays = ELMO_NO_PORTS;
        t->got[t->draw->leaves[i]] = ELMO_NO_PORTS;
        for (unsigned int j = 0; j < t->draw->topology.leaf_width; j++) {
            if (chance(served)) {
                elmo_ports_add(&rack->served, j);
                if (chance(relays)) {
                    elmo_ports_add(&rack->relays, j);
                }
            }
        }
    }
}

START_TEST(random_groups_reach_each_member_once)
{
    static const unsigned int budgets[] = {8, 12, 20, 50, 325, 1024};
    struct trial *t = xzalloc(sizeof *t);
    struct draw *d = draw_create();

    seed_random();
    t->draw = d;
    for (int i = 0; i < 1500; i++) {
        draw_next(d);
        draw_racks(t);
        t->sender = (struct elmo_sender){
            .tree = d->tree,
            .racks = t->racks,
            .place = draw_sender(d),
            .budget = budgets[between(0, ARRAY_SIZE(budgets) - 1)],
            .hash = random_uint32(),
        };
        elmo_relay_walk(&t->sender, random_uint32(), check_hop, t);

        elmo_ports_remove(&d->hosts[t->sender.place.leaf],
                          t->sender.place.port);
        for (size_t j = 0; j < d->n_leaves; j++) {
            EXPECT(ports_equal(&t->got[d->leaves[j]], &d->hosts[d->leaves[j]]),
                   "draw %d does not reach just its members", i);
        }
    }
    ck_assert_uint_gt(t->by_stage[ELMO_DOWN_SPINE], 1000);
    ck_assert_uint_gt(t->by_stage[ELMO_DOWN_LEAF], 1000);
    draw_destroy(d);
    free(t);
}
END_TEST

void
add_relay_tests(TCase *tests)
{
    tcase_add_loop_test(tests, each_rack_is_entered_once, 0,
                        ARRAY_SIZE(shapes));
    tcase_add_test(tests, a_relay_is_used_only_where_it_saves_copies);
    tcase_add_test(tests, members_share_the_work_unless_excused);
    tcase_add_test(tests, a_dead_relay_moves_only_its_own_groups);
    tcase_add_test(tests, pods_relays_spread_over_whole_racks);
    tcase_add_test(tests, random_groups_reach_each_member_once);
}
