/* SPDX-License-Identifier: Apache-2.0 */

/* The forwarding decision, on headers written by hand. */

#include <config.h>

#include "unit.h"

/* Decides for the header in 'hex', or for none if it is null.  The decision is
 * valid until the next call. */
static enum elmo_status
decide(const struct elmo_switch *sw, const char *hex, uint32_t hash,
       struct elmo_decision *d)
{
    static struct elmo_header header;
    static struct bytes bytes;

    if (hex) {
        free(bytes.data);
        bytes = bytes_from_hex(hex);
        EXPECT(!elmo_header_parse(bytes.data, bytes.size, &header),
               "%s has a bad first word", hex);
    }
    return elmo_decide(sw, hex ? &header : NULL, hash, d);
}

/* Ids 5 and 6 go to port 0, 5 again to port 1, and the default to port 2. */
#define RULES "0313 8ab0 4280"
#define LAYER_WITH_DEFAULT "e1031303 8007" RULES "20 000000"
#define LAYER "e1021003 0006" RULES

#define NO_RULE "no p-rule, s-rule or default p-rule applies"
#define MALFORMED "its rules disagree with their lengths or widths"

/* Up ports 0 and 1 are down and 2 is live. */
static const struct {
    const char *what;
    enum elmo_role role;
    unsigned int id;
    const char *s_rule;
    const char *header;
    const char *outcome;
} cases[] = {
    {"the first p-rule beats all", ELMO_LEAF, 5, "3", LAYER_WITH_DEFAULT,
     "p-rule; down 0"},
    {"a p-rule's second id", ELMO_LEAF, 6, "3", LAYER_WITH_DEFAULT,
     "p-rule; down 0"},
    {"an s-rule beats the default", ELMO_LEAF, 7, "3", LAYER_WITH_DEFAULT,
     "s-rule; down 3"},
    {"the default comes last", ELMO_LEAF, 7, "none", LAYER_WITH_DEFAULT,
     "default p-rule; down 2"},
    {"no default", ELMO_LEAF, 7, "none", LAYER, NO_RULE},
    {"an id wider than the field", ELMO_LEAF, 16 + 5, "none", LAYER, NO_RULE},
    {"an empty layer", ELMO_LEAF, 0, "3", "e1011203 00000000",
     "s-rule; down 3"},
    {"a spine's s-rule sends the leaf layer on", ELMO_SPINE, 0, "1",
     "e1020d03 00008003 07004200",
     "s-rule; down 1 e1021303 80030700 42000000"},
    {"a spine that keeps a packet in its pod", ELMO_SPINE, 0, "3",
     "e1020703 01004000 00000000", "upstream rule; down 1 e1011203 00000000"},
    {"no room for the leaf layer", ELMO_SPINE, 0, "none",
     "e1030603 81004001 80000200 00000000", MALFORMED},
    {"each way gets only its part", ELMO_SPINE, 0, "none",
     "e1030503 81004001 80000207 00000000",
     "upstream rule; down 1 e1011203 00000000; "
     "up 2 e1020803 01800002 07000000"},

    {"a block beats an s-rule", ELMO_LEAF, 0, "3", "e1013203 071e0000",
     "p-rule; down 7"},
    {"an empty block", ELMO_LEAF, 0, "3", "e1003003", "s-rule; down 3"},
    {"tag 0", ELMO_LEAF, 0, "3", "e1013203 07000000", "s-rule; down 3"},
    {"an empty set", ELMO_LEAF, 0, "3", "e1013203 03f00000", "p-rule"},
    {"a missing s-rule", ELMO_LEAF, 0, "none", "e1003003", NO_RULE},
    {"a spine's s-rule sends empty blocks", ELMO_SPINE, 0, "0,2", "e1002c03",
     "s-rule; down 0 e1003003; down 2 e1003003"},
    {"so does a core's", ELMO_CORE, 0, "1", "e1002803",
     "s-rule; down 1 e1002c03"},
    {"a last block cut short", ELMO_SPINE, 0, "none",
     "e1022f03 020781e1 f8000000", MALFORMED},
    {"blocks are shifted to a whole byte", ELMO_SPINE, 0, "none",
     "e1022e03 020781e1 f8400000",
     "p-rule; down 0 e1013203 071e0000; down 1 e1003003; "
     "down 2 e1013103 07fc2000"},
    {"a nested spine that sends both ways", ELMO_SPINE, 0, "none",
     "e1022403 81004007 1e008000",
     "upstream rule; down 1 e1013203 071e0000; up 2 e1012903 00800000"},

    {"no header", ELMO_SPINE, 0, "0,9", NULL, "s-rule; down 0; down 9"},
    {"no header and no s-rule", ELMO_LEAF, 0, "none", NULL, NO_RULE},

    {"an upstream rule beats an s-rule", ELMO_LEAF, 0, "3",
     "e1012103 01008000", "upstream rule; down 0"},
    {"named up ports all get a copy, live or not", ELMO_LEAF, 0, "none",
     "e1022303 0001a000 00000000",
     "upstream rule; up 0 e1012603 00000000; up 2 e1012603 00000000"},
    {"multipath keeps to named ports", ELMO_LEAF, 0, "none",
     "e1022203 810180c0 00000000", "upstream rule; down 0; no uplink"},
    {"the first hop finds a fault in the last block", ELMO_LEAF, 0, "none",
     "e1032103 80008000 00800400 08819000", MALFORMED},
    {"the same header without the fault", ELMO_LEAF, 0, "none",
     "e1032103 80008000 00800400 08818000",
     "upstream rule; up 2 e1032703 80000080 04000881 80000000"},
};

START_TEST(rules_decide)
{
    struct elmo_switch sw = {cases[_i].role, cases[_i].id,
                             ports_from_text(cases[_i].s_rule),
                             ports_from_text("2")};
    struct ds s = DS_EMPTY_INITIALIZER;
    struct elmo_decision d;

    enum elmo_status status = decide(&sw, cases[_i].header, 0, &d);
    if (status == ELMO_OK) {
        decision_format(&s, &d);
        ds_put_cstr(&s, d.no_uplink ? "; no uplink" : "");
    } else {
        ds_put_cstr(&s, elmo_status_text(status));
    }
    ck_assert_msg(!strcmp(ds_cstr(&s), cases[_i].outcome), "%s: %s",
                  cases[_i].what, ds_cstr(&s));
    ds_destroy(&s);
}
END_TEST

START_TEST(a_switch_takes_only_the_stages_of_its_role)
{
    static const struct {
        const char *header;
        enum elmo_role role;
    } stages[] = {
        {"e1012203 00000000", ELMO_LEAF}, {"e1012603 00000000", ELMO_SPINE},
        {"e1002803", ELMO_CORE},          {"e1002c03", ELMO_SPINE},
        {"e1003003", ELMO_LEAF},
    };

    for (size_t i = 0; i < ARRAY_SIZE(stages); i++) {
        for (enum elmo_role role = ELMO_LEAF; role <= ELMO_CORE; role++) {
            struct elmo_switch sw = {role, .s_rule = ports_from_text("0")};
            struct elmo_decision d;

            ck_assert_int_eq(decide(&sw, stages[i].header, 0, &d),
                             role == stages[i].role ? ELMO_OK
                                                    : ELMO_WRONG_STAGE);
        }
    }
}
END_TEST

#define N_FLOWS 16000

/* Returns the one up port that 'sw' picks for the flow 'hash'. */
static unsigned int
pick_uplink(const struct elmo_switch *sw, const char *header, uint32_t hash)
{
    struct elmo_decision d;

    EXPECT(decide(sw, header, hash, &d) == ELMO_OK && !d.no_uplink
               && elmo_ports_count(&d.up.ports) == 1,
           "flow %" PRIu32 " does not take one uplink", hash);
    return elmo_ports_next(&d.up.ports, 0);
}

static void
expect_share(unsigned int n_flows, unsigned int n_ways)
{
    ck_assert_uint_gt(n_flows, N_FLOWS / n_ways * 85 / 100);
    ck_assert_uint_lt(n_flows, N_FLOWS / n_ways * 115 / 100);
}

START_TEST(multipath_spreads_flows_over_usable_ports)
{
    struct elmo_switch sw = {.live_up = ports_from_text("1,2,7,64,255")};
    unsigned int any[ELMO_MAX_PORTS] = {0}, named[ELMO_MAX_PORTS] = {0};

    /* Flows may differ in just their low bits, or just their high ones. */
    for (uint32_t i = 0; i < N_FLOWS; i++) {
        any[pick_uplink(&sw, "e1012003 80000000", i << (16 * _i))]++;
        named[pick_uplink(&sw, "e1022303 8001c100 00000000",
                          i << (16 * _i))]++;
    }
    ELMO_PORTS_FOR_EACH (port, &sw.live_up) {
        expect_share(any[port], 5);
    }
    expect_share(named[1], 2);
    ck_assert_uint_eq(named[1] + named[7], N_FLOWS);
}
END_TEST

/* If a spine picked as its leaf did, most cores would carry nothing. */
START_TEST(switches_pick_independently)
{
    struct elmo_ports live = ports_from_text("0-3");
    struct elmo_switch leaf = {.role = ELMO_LEAF, .live_up = live};
    struct elmo_switch other = {
        .role = _i ? ELMO_LEAF : ELMO_SPINE, .id = _i, .live_up = live};
    const char *up_leaf = "e1012003 80000000";
    const char *up_spine = "e1012603 80000000";
    unsigned int paths[16] = {0};

    for (uint32_t hash = 0; hash < N_FLOWS; hash++) {
        unsigned int first = pick_uplink(&leaf, up_leaf, hash);

        EXPECT(pick_uplink(&leaf, up_leaf, hash) == first, "a flow moved");
        paths[4 * first
              + pick_uplink(&other, _i ? up_leaf : up_spine, hash)]++;
    }
    for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
        expect_share(paths[i], ARRAY_SIZE(paths));
    }
}
END_TEST

void
add_forward_tests(TCase *tests)
{
    tcase_add_loop_test(tests, rules_decide, 0, ARRAY_SIZE(cases));
    tcase_add_test(tests, a_switch_takes_only_the_stages_of_its_role);
    tcase_add_loop_test(tests, multipath_spreads_flows_over_usable_ports, 0,
                        2);
    tcase_add_loop_test(tests, switches_pick_independently, 0, 2);
}
