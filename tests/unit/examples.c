/* SPDX-License-Identifier: Apache-2.0 */

/* The worked examples of docs/wire-format.md, byte for byte at every hop.
 *
 * The fabric is the paper's: 4 pods of 2 leaves of 8 hosts.  Its 4 cores, and
 * the 2 spines of each pod, are one logical switch each.  The paper's text
 * gives the group's leaves (0, 5, 6 and 7) and the hosts on leaf 0; the hosts
 * on the other leaves are chosen to agree with what it says of them. */

#include <config.h>

#include "elmo/encode.h"
#include "elmo/walk.h"
#include "openvswitch/ofpbuf.h"
#include "unit.h"

/* clang-format off */
static const struct elmo_place members[] = {
    {0, 3}, {0, 5}, {0, 6}, {0, 7},
    {5, 0}, {5, 1}, {5, 2}, {5, 4},
    {6, 2}, {6, 3}, {6, 5}, {6, 6}, {6, 7},
    {7, 0}, {7, 1}, {7, 2}, {7, 4}, {7, 5},
};
/* clang-format on */

static bool
has_room(enum elmo_role role OVS_UNUSED, unsigned int id OVS_UNUSED,
         void *settings)
{
    return ((const struct elmo_settings *) settings)->s_rule_capacity;
}

static void
trace_hop(const struct elmo_hop *hop, void *trace)
{
    const struct elmo_decision *d = hop->decision;

    ds_put_format(trace, "%-5s %u  ", elmo_role_name(hop->role), hop->id);
    hex_format(trace, hop->header->body - ELMO_WORD_SIZE, hop->header->size);
    ds_put_cstr(trace, "\n         ");
    if (d) {
        ds_put_format(trace, "%s: down ", elmo_rule_name(d->rule));
        ports_format(trace, &d->down.ports);
        ds_put_cstr(trace, elmo_ports_is_empty(&d->up.ports) ? "" : " and up");
    } else {
        ds_put_cstr(trace, hop->status == ELMO_NO_RULE ? "no rule" : "fault");
    }
    ds_put_char(trace, '\n');
}

/* Follows a packet from port 3 of 'leaf'. */
static void
expect_trace(uint16_t leaf, const char *config, const char *expected)
{
    struct elmo_place sender = {leaf, 3};
    struct ds trace = DS_EMPTY_INITIALIZER;
    struct elmo_walker walker = {.hop = trace_hop, .aux = &trace};
    struct elmo_tree *tree = elmo_tree_create();
    struct elmo_topology topology;
    struct elmo_settings settings;
    struct ofpbuf headers;

    settings_from_text(&settings, config);
    elmo_topology_init_clos(&topology, 4, 2, 8);
    ck_assert_pstr_eq(elmo_settings_check(&settings, &topology), NULL);

    elmo_tree_build(tree, &topology, members, ARRAY_SIZE(members));
    elmo_encode(tree, &settings, has_room, &settings);
    ofpbuf_init(&headers, 0);
    elmo_headers(tree, sender, &headers);
    elmo_walk(tree, sender, headers.data, headers.size, &walker);
    EXPECT(!strcmp(ds_cstr(&trace), expected), "%s gives\n%s", config,
           ds_cstr(&trace));

    ofpbuf_uninit(&headers);
    elmo_tree_destroy(tree);
    elmo_topology_destroy(&topology);
    ds_destroy(&trace);
}

START_TEST(shared_p_rules)
{
    expect_trace(
        0, "encoding=shared leaf-rules=2 redundancy=2",
        "leaf  0  e1060303 81000780 00013000 040121d2 cc000607 223746ec 6f000000\n"
        "         upstream rule: down 5,6,7 and up\n"
        "spine 0  e1050603 80000130 00040121 d2cc0006 07223746 ec6f0000\n"
        "         upstream rule: down none and up\n"
        "core  0  e1040803 01300004 0121d2cc 00060722 3746ec6f\n"
        "         p-rule: down 2,3\n"
        "spine 2  e1040e03 00040121 d2cc0006 07223746 ec6f0000\n"
        "         p-rule: down 0,1\n"
        "leaf  4  e1021003 00060722 3746ec6f\n"
        "         no rule\n"
        "leaf  5  e1021003 00060722 3746ec6f\n"
        "         p-rule: down 0,1,2,4,5\n"
        "spine 3  e1040e03 00040121 d2cc0006 07223746 ec6f0000\n"
        "         p-rule: down 0,1\n"
        "leaf  6  e1021003 00060722 3746ec6f\n"
        "         p-rule: down 2,3,5,6,7\n"
        "leaf  7  e1021003 00060722 3746ec6f\n"
        "         p-rule: down 0,1,2,4,5\n");
}
END_TEST

START_TEST(shared_s_rules)
{
    expect_trace(
        0, "encoding=shared leaf-rules=2",
        "leaf  0  e1060303 81000780 00013000 04012180 48000607 221700e8 28000000\n"
        "         upstream rule: down 5,6,7 and up\n"
        "spine 0  e1050603 80000130 00040121 80480006 07221700 e8280000\n"
        "         upstream rule: down none and up\n"
        "core  0  e1040803 01300004 01218048 00060722 1700e828\n"
        "         p-rule: down 2,3\n"
        "spine 2  e1040e03 00040121 80480006 07221700 e8280000\n"
        "         p-rule: down 1\n"
        "leaf  5  e1021003 00060722 1700e828\n"
        "         p-rule: down 0,1,2,4\n"
        "spine 3  e1040e03 00040121 80480006 07221700 e8280000\n"
        "         s-rule: down 0,1\n"
        "leaf  6  e1021003 00060722 1700e828\n"
        "         s-rule: down 2,3,5,6,7\n"
        "leaf  7  e1021003 00060722 1700e828\n"
        "         s-rule: down 0,1,2,4,5\n");
}
END_TEST

START_TEST(shared_default_p_rule)
{
    expect_trace(
        0, "encoding=shared leaf-rules=2 s-rule-capacity=0",
        "leaf  0  e1060103 81000780 00013080 05012180 48c08007 07221700 e828ff00\n"
        "         upstream rule: down 5,6,7 and up\n"
        "spine 0  e1050403 80000130 80050121 8048c080 07072217 00e828ff\n"
        "         upstream rule: down none and up\n"
        "core  0  e1050a03 01308005 01218048 c0800707 221700e8 28ff0000\n"
        "         p-rule: down 2,3\n"
        "spine 2  e1040c03 80050121 8048c080 07072217 00e828ff\n"
        "         p-rule: down 1\n"
        "leaf  5  e1031303 80070722 1700e828 ff000000\n"
        "         p-rule: down 0,1,2,4\n"
        "spine 3  e1040c03 80050121 8048c080 07072217 00e828ff\n"
        "         default p-rule: down 0,1\n"
        "leaf  6  e1031303 80070722 1700e828 ff000000\n"
        "         default p-rule: down 0,1,2,3,4,5,6,7\n"
        "leaf  7  e1031303 80070722 1700e828 ff000000\n"
        "         default p-rule: down 0,1,2,3,4,5,6,7\n");
}
END_TEST

START_TEST(nested_whole)
{
    expect_trace(
        0, "encoding=nested",
        "leaf  0  e1052103 81000780 0003f304 01041cb0 0601078f 37fec000\n"
        "         upstream rule: down 5,6,7 and up\n"
        "spine 0  e1042403 800003f3 0401041c b0060107 8f37fec0\n"
        "         upstream rule: down none and up\n"
        "core  0  e1042a03 03f30401 041cb006 01078f37 fec00000\n"
        "         p-rule: down 2,3\n"
        "spine 2  e1012c03 01041cb0\n"
        "         p-rule: down 1\n"
        "leaf  5  e1013203 04960000\n"
        "         p-rule: down 0,1,2,4\n"
        "spine 3  e1022e03 01078f37 fec00000\n"
        "         p-rule: down 0,1\n"
        "leaf  6  e1013103 07f37000\n"
        "         p-rule: down 2,3,5,6,7\n"
        "leaf  7  e1013103 07fec000\n"
        "         p-rule: down 0,1,2,4,5\n");
}
END_TEST

START_TEST(nested_with_a_second_leaf_in_the_senders_pod)
{
    expect_trace(
        6, "encoding=nested",
        "leaf  6  e1062303 81002781 004007fe c003fa04 00078f17 0401041c b0000000\n"
        "         upstream rule: down 2,5,6,7 and up\n"
        "spine 3  e1052603 81004007 fec003fa 0400078f 17040104 1cb00000\n"
        "         upstream rule: down 1 and up\n"
        "leaf  7  e1013103 07fec000\n"
        "         p-rule: down 0,1,2,4,5\n"
        "core  0  e1032803 03fa0400 078f1704 01041cb0\n"
        "         p-rule: down 0,2\n"
        "spine 0  e1012c03 00078f17\n"
        "         p-rule: down 0\n"
        "leaf  0  e1013103 07f17000\n"
        "         p-rule: down 3,5,6,7\n"
        "spine 2  e1012c03 01041cb0\n"
        "         p-rule: down 1\n"
        "leaf  5  e1013203 04960000\n"
        "         p-rule: down 0,1,2,4\n");
}
END_TEST

START_TEST(nested_leaf_s_rules)
{
    expect_trace(
        0, "encoding=nested header-budget=24",
        "leaf  0  e1052303 81000780 0003f304 01041cb0 04010780 00000000\n"
        "         upstream rule: down 5,6,7 and up\n"
        "spine 0  e1042603 800003f3 0401041c b0040107 80000000\n"
        "         upstream rule: down none and up\n"
        "core  0  e1032803 03f30401 041cb004 01078000\n"
        "         p-rule: down 2,3\n"
        "spine 2  e1012c03 01041cb0\n"
        "         p-rule: down 1\n"
        "leaf  5  e1013203 04960000\n"
        "         p-rule: down 0,1,2,4\n"
        "spine 3  e1012c03 01078000\n"
        "         p-rule: down 0,1\n"
        "leaf  6  e1003003\n"
        "         s-rule: down 2,3,5,6,7\n"
        "leaf  7  e1003003\n"
        "         s-rule: down 0,1,2,4,5\n");
}
END_TEST

START_TEST(nested_spine_s_rules)
{
    expect_trace(0, "encoding=nested header-budget=20",
                 "leaf  0  e1032303 81000780 0003f300 00000000\n"
                 "         upstream rule: down 5,6,7 and up\n"
                 "spine 0  e1022603 800003f3 00000000\n"
                 "         upstream rule: down none and up\n"
                 "core  0  e1012803 03f30000\n"
                 "         p-rule: down 2,3\n"
                 "spine 2  e1002c03\n"
                 "         s-rule: down 1\n"
                 "leaf  5  e1003003\n"
                 "         s-rule: down 0,1,2,4\n"
                 "spine 3  e1002c03\n"
                 "         s-rule: down 0,1\n"
                 "leaf  6  e1003003\n"
                 "         s-rule: down 2,3,5,6,7\n"
                 "leaf  7  e1003003\n"
                 "         s-rule: down 0,1,2,4,5\n");
}
END_TEST

START_TEST(nested_split)
{
    expect_trace(0, "encoding=nested header-budget=20 overflow=split",
                 "leaf  0  e1032003 81000780 00031804 01041cb0\n"
                 "         upstream rule: down 5,6,7 and up\n"
                 "spine 0  e1032703 80000318 0401041c b0000000\n"
                 "         upstream rule: down none and up\n"
                 "core  0  e1022903 03180401 041cb000\n"
                 "         p-rule: down 2\n"
                 "spine 2  e1012c03 01041cb0\n"
                 "         p-rule: down 1\n"
                 "leaf  5  e1013203 04960000\n"
                 "         p-rule: down 0,1,2,4\n"
                 "leaf  0  e1042303 80008000 031c0601 078f37fe c0000000\n"
                 "         upstream rule: down none and up\n"
                 "spine 0  e1032503 8000031c 0601078f 37fec000\n"
                 "         upstream rule: down none and up\n"
                 "core  0  e1032b03 031c0601 078f37fe c0000000\n"
                 "         p-rule: down 3\n"
                 "spine 3  e1022e03 01078f37 fec00000\n"
                 "         p-rule: down 0,1\n"
                 "leaf  6  e1013103 07f37000\n"
                 "         p-rule: down 2,3,5,6,7\n"
                 "leaf  7  e1013103 07fec000\n"
                 "         p-rule: down 0,1,2,4,5\n");
}
END_TEST

void
add_examples_tests(TCase *tests)
{
    tcase_add_test(tests, shared_p_rules);
    tcase_add_test(tests, shared_s_rules);
    tcase_add_test(tests, shared_default_p_rule);
    tcase_add_test(tests, nested_whole);
    tcase_add_test(tests, nested_with_a_second_leaf_in_the_senders_pod);
    tcase_add_test(tests, nested_leaf_s_rules);
    tcase_add_test(tests, nested_spine_s_rules);
    tcase_add_test(tests, nested_split);
}
