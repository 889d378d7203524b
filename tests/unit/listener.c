/* SPDX-License-Identifier: Apache-2.0 */

/* The router's state machine, against RFC 3376.
 *
 * A source is one letter.  A state is "in", or "ex" and the group timer, then
 * each source with its timer, then "?" if a query is due. */

#include <config.h>

#include "elmo-ctl/listener.h"
#include "packets.h"
#include "unit.h"

#define NOW 1000
#define GMI 9000 /* When what is heard at NOW expires. */

/* The tables below write a lowered timer as 1600. */
BUILD_ASSERT_DECL(NOW + (LEAVE_QUERIES + 1) * LEAVE_QUERY_MS == 1600);

static struct in6_addr
source_address(char letter)
{
    return in6_addr_mapped_ipv4(htonl(0x0a000000 + letter));
}

static void
hear_at(struct listener *l, unsigned int version, enum record_type type,
        const char *letters, long long now, long long expiry)
{
    struct in6_addr sources[26];
    struct igmp_record record = {.type = type, .sources = sources};

    while (*letters) {
        sources[record.n_sources++] = source_address(*letters++);
    }
    listener_hear(l, &record, version, now, expiry);
}

static void
hear(struct listener *l, enum record_type type, const char *letters)
{
    hear_at(l, 3, type, letters, NOW, GMI);
}

static void
expect_state(const struct listener *l, const char *expected)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    if (l->exclude_expiry) {
        ds_put_format(&s, "ex=%lld", l->exclude_expiry);
    } else {
        ds_put_cstr(&s, "in");
    }
    for (size_t i = 0; i < l->n_sources; i++) {
        ds_put_format(&s, " %c=%lld", l->sources[i].address.s6_addr[15],
                      l->sources[i].expiry);
    }
    ds_put_cstr(&s, l->queries_left ? " ?" : "");
    ck_assert_str_eq(ds_cstr(&s), expected);
    ds_destroy(&s);
}

static void
expect_filter(const struct listener *l, const char *expected)
{
    char *filter = listener_filter(l);

    ck_assert_pstr_eq(filter, expected);
    free(filter);
}

/* INCLUDE({a, b}), or EXCLUDE({a, b}, {c, d}). */
static struct listener
make_listener(bool exclude)
{
    struct listener l = {.n_sources = 0};

    if (exclude) {
        hear_at(&l, 3, RECORD_IS_EXCLUDE, "cd", 1, 7000);
    }
    hear_at(&l, 3, RECORD_ALLOW, "ab", 1, 5000);
    expect_state(&l, exclude ? "ex=7000 a=5000 b=5000 c=0 d=0"
                             : "in a=5000 b=5000");
    return l;
}

/* Section 6.4.  With {b, d, e} in the record, each set has a source that is
 * named and one that is not, and one source is new. */
static const struct {
    bool exclude;
    enum record_type type;
    const char *sources;
    const char *state;
} rows[] = {
    {false, RECORD_IS_INCLUDE, "be", "in a=5000 b=9000 e=9000"},
    {false, RECORD_IS_EXCLUDE, "be", "ex=9000 b=5000 e=0"},
    {true, RECORD_IS_INCLUDE, "bde",
     "ex=7000 a=5000 b=9000 c=0 d=9000 e=9000"},
    {true, RECORD_IS_EXCLUDE, "bde", "ex=9000 b=5000 d=0 e=9000"},

    {false, RECORD_ALLOW, "be", "in a=5000 b=9000 e=9000"},
    {false, RECORD_BLOCK, "be", "in a=5000 b=1600 ?"},
    {false, RECORD_TO_EXCLUDE, "be", "ex=9000 b=1600 e=0 ?"},
    {false, RECORD_TO_INCLUDE, "be", "in a=1600 b=9000 e=9000 ?"},
    {true, RECORD_ALLOW, "bde", "ex=7000 a=5000 b=9000 c=0 d=9000 e=9000"},
    {true, RECORD_BLOCK, "bde", "ex=7000 a=5000 b=1600 c=0 d=0 e=1600 ?"},
    {true, RECORD_TO_EXCLUDE, "bde", "ex=9000 b=1600 d=0 e=1600 ?"},
    {true, RECORD_TO_INCLUDE, "bde",
     "ex=1600 a=1600 b=9000 c=0 d=9000 e=9000 ?"},

    /* A query for no sources is not sent. */
    {false, RECORD_BLOCK, "e", "in a=5000 b=5000"},
    {false, RECORD_TO_EXCLUDE, "e", "ex=9000 e=0"},
    {false, RECORD_TO_INCLUDE, "ab", "in a=9000 b=9000"},
    {true, RECORD_BLOCK, "c", "ex=7000 a=5000 b=5000 c=0 d=0"},
    {true, RECORD_TO_EXCLUDE, "", "ex=9000"},
};

START_TEST(state_tables)
{
    struct listener l = make_listener(rows[_i].exclude);

    hear(&l, rows[_i].type, rows[_i].sources);
    expect_state(&l, rows[_i].state);
    listener_destroy(&l);
}
END_TEST

/* A new source takes the group timer, which shows once that is low. */
START_TEST(a_query_never_raises_a_timer)
{
    struct listener l = {.n_sources = 0};

    hear_at(&l, 3, RECORD_IS_EXCLUDE, "", 1, 1200);
    hear(&l, RECORD_TO_INCLUDE, "");
    hear(&l, RECORD_BLOCK, "a");
    expect_state(&l, "ex=1200 a=1200");
    hear(&l, RECORD_TO_EXCLUDE, "ab");
    expect_state(&l, "ex=9000 a=1200 b=1200");
    listener_destroy(&l);
}
END_TEST

/* Checks that the timers do nothing until 'time', and runs them then. */
static bool
run_at(struct listener *l, long long time)
{
    ck_assert_int_eq(listener_deadline(l), time);
    ck_assert(!listener_run(l, time - 1));
    ck_assert_int_eq(listener_deadline(l), time);
    return listener_run(l, time);
}

/* Sections 6.3 and 6.5. */
START_TEST(timers)
{
    struct listener l = make_listener(true);

    hear(&l, RECORD_ALLOW, "b");
    expect_filter(&l, "exclude 10.0.0.99 10.0.0.100");
    ck_assert(!run_at(&l, 5000));
    expect_state(&l, "ex=7000 a=0 b=9000 c=0 d=0");
    expect_filter(&l, "exclude 10.0.0.97 10.0.0.99 10.0.0.100");
    ck_assert(!run_at(&l, 7000));
    expect_state(&l, "in b=9000");
    expect_filter(&l, "include 10.0.0.98");
    ck_assert(!run_at(&l, 9000));
    ck_assert(listener_is_empty(&l));
    expect_filter(&l, NULL);
    ck_assert_int_eq(listener_deadline(&l), LLONG_MAX);
    listener_destroy(&l);
}
END_TEST

/* A guest repeats its leave.  If '_i', another one answers. */
START_TEST(a_leave_is_queried_twice)
{
    struct listener l = {.n_sources = 0};

    hear(&l, RECORD_TO_EXCLUDE, "");
    hear(&l, RECORD_TO_INCLUDE, "");
    ck_assert(run_at(&l, 1000));
    hear_at(&l, 3, RECORD_TO_INCLUDE, "", 1100, GMI);
    ck_assert(run_at(&l, 1200));
    expect_filter(&l, "all");
    if (_i) {
        hear_at(&l, 3, RECORD_IS_EXCLUDE, "", 1599, GMI);
    }
    ck_assert(!run_at(&l, _i ? GMI : 1600));
    ck_assert(listener_is_empty(&l));
    listener_destroy(&l);
}
END_TEST

/* The query is for the whole group, so the answers are not the RFC's.  One
 * guest blocks "a"; if '_i', another wants all, and answers first or last. */
START_TEST(a_group_query_settles_a_source)
{
    struct listener l = {.n_sources = 0};

    hear(&l, RECORD_TO_EXCLUDE, "");
    hear(&l, RECORD_BLOCK, "a");
    hear(&l, RECORD_IS_EXCLUDE, _i == 1 ? "" : "a");
    hear(&l, RECORD_IS_EXCLUDE, _i == 2 ? "" : "a");
    listener_run(&l, 1600);
    expect_filter(&l, _i ? "all" : "exclude 10.0.0.97");
    listener_destroy(&l);
}
END_TEST

/* Section 7.3.2.  A listener of version 'older' is present until 4000. */
static const struct {
    unsigned int older;
    unsigned int version;
    enum record_type type;
    const char *sources;
    const char *state;
} mixed[] = {
    {2, 3, RECORD_BLOCK, "a", "ex=4000"},
    {2, 3, RECORD_TO_EXCLUDE, "a", "ex=9000"},
    {2, 3, RECORD_ALLOW, "a", "ex=4000 a=9000"},
    {2, 3, RECORD_TO_INCLUDE, "a", "ex=1600 a=9000 ?"},
    {2, 2, RECORD_TO_INCLUDE, "", "ex=1600 ?"},
    {1, 3, RECORD_BLOCK, "a", "ex=4000"},
    {1, 3, RECORD_TO_EXCLUDE, "a", "ex=9000"},
    {1, 3, RECORD_ALLOW, "a", "ex=4000 a=9000"},
    {1, 3, RECORD_TO_INCLUDE, "a", "ex=4000"},
    {1, 2, RECORD_TO_INCLUDE, "", "ex=4000"},
    {1, 2, RECORD_IS_EXCLUDE, "", "ex=9000"},
};

START_TEST(older_listeners)
{
    struct listener l = {.n_sources = 0};

    hear_at(&l, mixed[_i].older, RECORD_IS_EXCLUDE, "", 1, 4000);
    hear_at(&l, mixed[_i].version, mixed[_i].type, mixed[_i].sources, NOW,
            GMI);
    expect_state(&l, mixed[_i].state);
    listener_destroy(&l);
}
END_TEST

START_TEST(compatibility_ends_a_version_at_a_time)
{
    struct listener l = {.n_sources = 0};

    hear_at(&l, 1, RECORD_IS_EXCLUDE, "", 1, 2000);
    hear_at(&l, 2, RECORD_IS_EXCLUDE, "", 1, 3000);
    hear_at(&l, 2, RECORD_TO_INCLUDE, "", 1999, GMI);
    expect_state(&l, "ex=3000");
    hear_at(&l, 2, RECORD_TO_INCLUDE, "", 2000, GMI);
    expect_state(&l, "ex=2600 ?");
    hear_at(&l, 3, RECORD_TO_EXCLUDE, "a", 2500, GMI);
    expect_state(&l, "ex=9000 ?");
    hear_at(&l, 3, RECORD_BLOCK, "a", 3000, GMI);
    expect_state(&l, "ex=9000 a=3600 ?");
    listener_destroy(&l);
}
END_TEST

START_TEST(widening_keeps_no_source)
{
    struct listener l = make_listener(_i);

    listener_widen(&l, GMI);
    expect_state(&l, "ex=9000");
    hear(&l, RECORD_TO_INCLUDE, "a");
    expect_state(&l, "ex=1600 a=9000 ?");
    listener_destroy(&l);
}
END_TEST

static const struct {
    const char *stored;
    const char *restored;
    bool passes_a, passes_others;
} filters[] = {
    {"all", "all", true, true},
    {"include 10.0.0.97", "include 10.0.0.97", true, false},
    {"exclude 10.0.0.97", "exclude 10.0.0.97", false, true},
    {"include fd00::2 fd00::1 fd00::2", "include fd00::1 fd00::2", false,
     false},
    {"exclude  nonsense 10.0.0.97", "exclude 10.0.0.97", false, true},
    {"include", NULL, false, false},
    {"", "all", true, true},
};

START_TEST(stored_filters)
{
    struct in6_addr a = source_address('a'), z = source_address('z');
    struct listener l = {.n_sources = 0};
    struct igmp_record record;

    listener_restore(&l, filters[_i].stored, GMI);
    expect_filter(&l, filters[_i].restored);
    ck_assert_int_eq(listener_deadline(&l),
                     filters[_i].restored ? GMI : LLONG_MAX);
    listener_destroy(&l);

    filter_parse(filters[_i].stored, &record);
    ck_assert(filter_passes(&record, &a) == filters[_i].passes_a);
    ck_assert(filter_passes(&record, &z) == filters[_i].passes_others);
    ck_assert(filter_passes(&record, NULL) == filters[_i].passes_others);
    free(record.sources);
}
END_TEST

void
add_listener_tests(TCase *tests)
{
    tcase_add_loop_test(tests, state_tables, 0, ARRAY_SIZE(rows));
    tcase_add_test(tests, a_query_never_raises_a_timer);
    tcase_add_test(tests, timers);
    tcase_add_loop_test(tests, a_leave_is_queried_twice, 0, 2);
    tcase_add_loop_test(tests, a_group_query_settles_a_source, 0, 3);
    tcase_add_loop_test(tests, older_listeners, 0, ARRAY_SIZE(mixed));
    tcase_add_test(tests, compatibility_ends_a_version_at_a_time);
    tcase_add_loop_test(tests, widening_keeps_no_source, 0, 2);
    tcase_add_loop_test(tests, stored_filters, 0, ARRAY_SIZE(filters));
}
