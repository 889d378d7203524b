/* SPDX-License-Identifier: Apache-2.0 */

/* The configuration keys, and the topology that they are checked against. */

#include <config.h>

#include "elmo/encode.h"
#include "unit.h"

static void
expect_error(char *error, const char *expected)
{
    ck_assert_pstr_eq(error, expected);
    free(error);
}

static void
expect_refused(const char *key, const char *value)
{
    struct elmo_settings before, after;

    elmo_settings_init(&before);
    elmo_settings_init(&after);

    char *error = elmo_settings_set(&after, key, value);
    char *start = xasprintf("%s must be ", key);
    char *end = xasprintf(", not \"%s\"", value);

    ck_assert_msg(error, "%s=%s is accepted", key, value);
    ck_assert_msg(strstr(error, start) == error && strstr(error, end), "%s",
                  error);
    ck_assert_mem_eq(&before, &after, sizeof before);
    free(error);
    free(start);
    free(end);
}

START_TEST(defaults)
{
    struct elmo_settings s;

    elmo_settings_init(&s);
    ck_assert(s.encoding == ELMO_NESTED && s.overflow == ELMO_OVERFLOW_S_RULE);
    ck_assert(s.header_budget == 325 && s.s_rule_capacity == 10000);
    ck_assert(s.redundancy == 0 && s.rule_switches == 3);
    ck_assert(s.leaf_rules == 30 && s.spine_rules == 2);
    ck_assert(s.underlay_mtu == 9000 && s.guest_mtu == 1500);
    ck_assert(s.tenant_range.prefix == 0xef000000
              && s.tenant_range.mask == 0xff800000);
    ck_assert(s.group_range.prefix == 0xef800000
              && s.group_range.mask == 0xff800000);
}
END_TEST

START_TEST(every_key_names_itself_in_errors_and_changes_nothing)
{
    static const char *const values[] = {
        "", "junk", "-1", "1.5", "100x", "0x100", "4294967396",
    };
    struct elmo_settings s;

    elmo_settings_init(&s);

    char *unknown = elmo_settings_set(&s, "budget", "100");
    ck_assert_ptr_nonnull(strstr(unknown, "unknown key \"budget\""));
    for (size_t i = 0; elmo_key_at(i); i++) {
        ck_assert_ptr_nonnull(strstr(unknown, elmo_key_at(i)->name));
        for (size_t j = 0; j < ARRAY_SIZE(values); j++) {
            expect_refused(elmo_key_at(i)->name, values[j]);
        }
    }
    free(unknown);
}
END_TEST

START_TEST(errors_say_what_is_wanted)
{
    struct elmo_settings s;

    elmo_settings_init(&s);
    expect_error(elmo_settings_set(&s, "encoding", "Nested"),
                 "encoding must be shared or nested, not \"Nested\"");
    expect_error(elmo_settings_set(&s, "rule-switches", "0"),
                 "rule-switches must be a whole number from 1 to 128, "
                 "not \"0\"");
}
END_TEST

#define FIELD(NAME) offsetof(struct elmo_settings, NAME)

static const struct {
    const char *key;
    size_t offset;
    long long int min, max;
} numbers[] = {
    {"header-budget", FIELD(header_budget), 8, 1024},
    {"redundancy", FIELD(redundancy), 0, 65535},
    {"leaf-rules", FIELD(leaf_rules), 0, 65535},
    {"spine-rules", FIELD(spine_rules), 0, 65535},
    {"rule-switches", FIELD(rule_switches), 1, 128},
    {"s-rule-capacity", FIELD(s_rule_capacity), 0, 2147483647},
    {"underlay-mtu", FIELD(underlay_mtu), 68, 65535},
    {"guest-mtu", FIELD(guest_mtu), 68, 65535},
};

START_TEST(numbers_keep_to_their_ranges)
{
    long long int min = numbers[_i].min, max = numbers[_i].max;
    const long long int values[] = {min - 1, min, max, max + 1};
    struct elmo_settings s;

    elmo_settings_init(&s);
    for (size_t i = 0; i < ARRAY_SIZE(values); i++) {
        char *text = xasprintf("%lld", values[i]);

        if (values[i] < min || values[i] > max) {
            expect_refused(numbers[_i].key, text);
        } else {
            expect_error(elmo_settings_set(&s, numbers[_i].key, text), NULL);
            ck_assert_int_eq(
                *(unsigned int *) ((char *) &s + numbers[_i].offset),
                values[i]);
        }
        free(text);
    }
}
END_TEST

START_TEST(ranges_are_multicast_prefixes)
{
    static const char *const values[] = {
        "10.0.0.0/8",           "240.0.0.0/8",  "224.0.0.0/4",
        "224.0.0.128/25",       "239.0.0.1/24", "239.0.0.0/33",
        "239.0.0.0/0",          "ff05::/16",    "239.0.0/24",
        "256.0.0.0/8",          "495.0.0.0/8",  "239.256.0.0/16",
        "239.0.0.0/4294967305", "239.0.0.0",    "239.0.0.0/",
    };

    for (size_t i = 0; i < ARRAY_SIZE(values); i++) {
        expect_refused("tenant-range", values[i]);
        expect_refused("group-range", values[i]);
    }
}
END_TEST

/* On the paper's small fabric. */
static const struct {
    const char *config;
    size_t budget;
    const char *error;
} checks[] = {
    {"", 325, NULL},
    {"underlay-mtu=1875", 325, NULL},
    {"underlay-mtu=1500 guest-mtu=1400", 50, NULL},
    {"underlay-mtu=1566", 16, NULL},
    {"underlay-mtu=1565", 15,
     "underlay-mtu is 1565, but it must be at least 1566 to carry guest-mtu "
     "1500 under VXLAN and the smallest nested header"},
    {"guest-mtu=9000", 0,
     "underlay-mtu is 9000, but it must be at least 9066 to carry guest-mtu "
     "9000 under VXLAN and the smallest nested header"},
    {"header-budget=16", 16, NULL},
    {"header-budget=15", 15,
     "header-budget is 15, but the nested encoding needs at least 16 bytes on "
     "this fabric"},
    {"encoding=shared header-budget=24", 24, NULL},
    {"encoding=shared header-budget=23", 23,
     "header-budget is 23, but the shared encoding needs at least 24 bytes on "
     "this fabric"},
    {"tenant-range=224.0.1.0/24 group-range=224.0.2.1/32", 325, NULL},
    {"tenant-range=239.0.0.0/8", 325, "tenant-range and group-range overlap"},
    {"group-range=239.1.0.0/16", 325, "tenant-range and group-range overlap"},
};

START_TEST(keys_must_agree_with_each_other_and_the_fabric)
{
    struct elmo_topology topology;
    struct elmo_settings s;

    elmo_topology_init_clos(&topology, 4, 2, 8);
    settings_from_text(&s, checks[_i].config);
    expect_error(elmo_settings_check(&s, &topology), checks[_i].error);
    ck_assert_uint_eq(elmo_settings_budget(&s), checks[_i].budget);
    elmo_topology_destroy(&topology);
}
END_TEST

/* docs/encoding.md has these figures. */
START_TEST(least_budgets)
{
    static const unsigned int fabrics[][5] = {
        /* Pods, leaves a pod, hosts a leaf; then nested and shared. */
        {4, 2, 8, 16, 24},
        {12, 48, 48, 24, 44},
        {256, 256, 256, 76, 180},
    };
    struct elmo_topology t;

    for (size_t i = 0; i < ARRAY_SIZE(fabrics); i++) {
        const unsigned int *f = fabrics[i];

        elmo_topology_init_clos(&t, f[0], f[1], f[2]);
        ck_assert_uint_eq(elmo_least_budget(ELMO_NESTED, &t), f[3]);
        ck_assert_uint_eq(elmo_least_budget(ELMO_SHARED, &t), f[4]);
        elmo_topology_destroy(&t);
    }
}
END_TEST

START_TEST(a_leaf_needs_a_free_id_and_a_free_position)
{
    struct elmo_topology t;
    struct elmo_settings s;

    elmo_topology_init(&t);
    elmo_settings_init(&s);
    expect_error(elmo_settings_check(&s, &t), NULL);
    ck_assert_int_eq(elmo_topology_find_leaf(&t, 0, 0), -1);

    ck_assert(elmo_topology_add_leaf(&t, 65535, 255, 255));
    ck_assert(elmo_topology_add_leaf(&t, 0, 3, 4));
    ck_assert(!elmo_topology_add_leaf(&t, 0, 3, 5));
    ck_assert(!elmo_topology_add_leaf(&t, 1, 3, 4));
    ck_assert_int_eq(elmo_topology_find_leaf(&t, 255, 255), 65535);
    ck_assert_int_eq(elmo_topology_find_leaf(&t, 3, 4), 0);
    ck_assert_int_eq(elmo_topology_find_leaf(&t, 3, 5), -1);
    ck_assert(t.n_leaves == 65536 && t.spine_width == 256
              && t.core_width == 256);
    elmo_topology_destroy(&t);
}
END_TEST

void
add_settings_tests(TCase *tests)
{
    tcase_add_test(tests, defaults);
    tcase_add_test(tests,
                   every_key_names_itself_in_errors_and_changes_nothing);
    tcase_add_test(tests, errors_say_what_is_wanted);
    tcase_add_loop_test(tests, numbers_keep_to_their_ranges, 0,
                        ARRAY_SIZE(numbers));
    tcase_add_test(tests, ranges_are_multicast_prefixes);
    tcase_add_loop_test(tests, keys_must_agree_with_each_other_and_the_fabric,
                        0, ARRAY_SIZE(checks));
    tcase_add_test(tests, least_budgets);
    tcase_add_test(tests, a_leaf_needs_a_free_id_and_a_free_position);
}
