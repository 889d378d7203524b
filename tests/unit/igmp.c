/* SPDX-License-Identifier: Apache-2.0 */

/* Reading IGMP and MLD, and writing queries. */

#include <config.h>

#include "csum.h"
#include "dp-packet.h"
#include "elmo-ctl/igmp.h"
#include "envelope.h"

#define G6 " ff3e0000000000000000000000000001 "
#define S6(N) " fd00000000000000000000000000000" #N " "
#define ANY6 " 00000000000000000000000000000000 "

static bool
is_ipv6(struct bytes frame)
{
    return frame.data[12] == 0x86;
}

static struct bytes
make_frame(const char *hex)
{
    struct bytes frame = bytes_from_hex(hex);

    seal(frame, is_ipv6(frame));
    return frame;
}

static void
record_format(struct ds *s, const struct igmp_record *record)
{
    static const char *const types[] = {"is_in", "is_ex", "to_in",
                                        "to_ex", "allow", "block"};

    ds_put_format(s, ", %s ", types[record->type - 1]);
    ipv6_format_mapped(&record->group, s);
    for (size_t i = 0; i < record->n_sources; i++) {
        ds_put_char(s, ' ');
        ipv6_format_mapped(&record->sources[i], s);
    }
}

static void
expect_parse(struct bytes frame, const char *expected)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    struct igmp_message m;

    igmp_parse(frame.data, frame.size, &m);
    if (m.kind == IGMP_REPORT) {
        ds_put_format(&s, "v%u", m.version);
    } else if (m.kind == IGMP_QUERY) {
        ds_put_cstr(&s, "query ");
        ipv6_format_mapped(&m.queried, &s);
    } else {
        ds_put_cstr(&s, m.kind == IGMP_OTHER ? "other" : m.fault);
    }
    for (size_t i = 0; i < m.n_records; i++) {
        record_format(&s, &m.records[i]);
    }
    ck_assert_str_eq(ds_cstr(&s), expected);
    igmp_message_destroy(&m);
    ds_destroy(&s);
}

/* Parses 'frame', checks what igmp.h promises, and returns its kind. */
static enum igmp_kind
parse_anything(struct bytes frame)
{
    struct igmp_message m;

    igmp_parse(frame.data, frame.size, &m);
    EXPECT((m.kind == IGMP_MALFORMED) == (m.fault != NULL), "no fault given");
    EXPECT(m.kind == IGMP_REPORT || !m.n_records, "stray records");
    for (size_t i = 0; i < m.n_records; i++) {
        const struct igmp_record *r = &m.records[i];

        EXPECT(r->type >= RECORD_IS_INCLUDE && r->type <= RECORD_BLOCK,
               "a record has type %u", r->type);
        EXPECT(ipv6_addr_is_multicast(&r->group)
                   || ip_is_multicast(in6_addr_get_mapped_ipv4(&r->group)),
               "a group is not multicast");
        for (size_t j = 1; j < r->n_sources; j++) {
            EXPECT(memcmp(&r->sources[j - 1], &r->sources[j], 16) < 0,
                   "sources are out of order");
        }
    }
    igmp_message_destroy(&m);
    return m.kind;
}

struct example {
    const char *hex;
    const char *meaning;
};

static const struct example sound[] = {
    {IPV4 "11000000 00000000", "query ::"},
    {IPV4 "11640000 ef010101", "query 239.1.1.1"},
    {IPV4 "11640000 ef010101 027d0001 0a000002", "query 239.1.1.1"},
    {IPV4 "12000000 ef010101", "v1, is_ex 239.1.1.1"},
    {IPV4 "16000000 ef010101", "v2, is_ex 239.1.1.1"},
    {IPV4 "17000000 ef010101", "v2, to_in 239.1.1.1"},
    {IPV4 "13000000 00000000", "other"},
    {IPV4 "22000000 00000000", "v3"},
    {IPV4 "22000000 00000006 01000001 e8000001 0a000001 02000000 e8000002 "
          "03000000 e8000003 04000000 e8000004 05000001 e8000005 0a000005 "
          "06000001 e8000006 0a000006",
     "v3, is_in 232.0.0.1 10.0.0.1, is_ex 232.0.0.2, to_in 232.0.0.3, "
     "to_ex 232.0.0.4, allow 232.0.0.5 10.0.0.5, block 232.0.0.6 10.0.0.6"},
    {IPV6 "82000000 27100000" ANY6, "query ::"},
    {IPV6 "82000000 27100000" G6 "027d0001" S6(1), "query ff3e::1"},
    {IPV6 "83000000 00000000" G6, "v2, is_ex ff3e::1"},
    {IPV6 "84000000 00000000" G6, "v2, to_in ff3e::1"},
    {IPV6 "8f000000 00000002 04000000" G6 "05000002" G6 S6(2) S6(1),
     "v3, to_ex ff3e::1, allow ff3e::1 fd00::1 fd00::2"},

    /* Repeated sources. */
    {IPV4 "22000000 00000001 01000005 e8000001 0a000003 0a000001 0a000003 "
          "0a000002 0a000001",
     "v3, is_in 232.0.0.1 10.0.0.1 10.0.0.2 10.0.0.3"},

    /* Auxiliary data. */
    {IPV4 "22000000 00000002 01020001 e8000001 0a000001 ffffffff ffffffff "
          "02010000 e8000002 ffffffff",
     "v3, is_in 232.0.0.1 10.0.0.1, is_ex 232.0.0.2"},
    {IPV6 "8f000000 00000002 02010000" G6 "ffffffff 03000000" G6,
     "v3, is_ex ff3e::1, to_in ff3e::1"},

    /* Unknown types of record, whatever they hold. */
    {IPV4 "22000000 00000003 00000001 e8000001 0a000001 07010001 00000000 "
          "e0000001 ffffffff 04000000 e8000003",
     "v3, to_ex 232.0.0.3"},
    {IPV6 "8f000000 00000002 ff000001" ANY6 G6 "04000000" G6,
     "v3, to_ex ff3e::1"},

    /* Further bytes count only for the checksum. */
    {IPV4 "16000000 ef010101 abcdef", "v2, is_ex 239.1.1.1"},
    {IPV4 "22000000 00000001 04000000 ef010101 04000000 ef010102",
     "v3, to_ex 239.1.1.1"},
    {IPV6 "83000000 00000000" G6 "ab", "v2, is_ex ff3e::1"},
};
#define N_WITH_FURTHER_BYTES 3

static const struct example unsound[] = {
    {IPV4 "16000000 ef0101", "it is cut short"},
    {IPV4 "16000000 0a000001", "a group is not a multicast address"},
    {IPV4 "22000000 00000002 04000000 ef010101", "its records are cut short"},
    {IPV4 "22000000 0000ffff 04000000 ef01", "a group is cut short"},
    {IPV4 "22000000 00000001 0100ffff ef010101 0a000001",
     "its sources are cut short"},
    {IPV4 "22000000 00000001 04ff0000 ef010101 00000000",
     "its auxiliary data is cut short"},
    {IPV4 "22000000 00000001 07000002 ef010101 0a000001",
     "its sources are cut short"},
    {IPV4 "22000000 00000001 01000001 ef010101 e0000001",
     "a source is not a unicast address"},
    {IPV6 "82000000 00000000 ff3e", "a group is cut short"},
    {IPV6 "83000000 00000000" S6(1), "a group is not a multicast address"},
    {IPV6 "83000000 00000000 00000000 00000000 0000ffff ef010101",
     "a group is not a multicast address"},
    {IPV6 "8f000000 00000001 01000001" G6 G6,
     "a source is not a unicast address"},
    {IPV6 "8f000000 00000001 01000001" G6 "00000000000000000000ffff0a000001",
     "a source is not a unicast address"},
};

START_TEST(sound_messages_with_and_without_padding)
{
    struct bytes frame = make_frame(sound[_i].hex);
    struct bytes padded = {xmalloc(frame.size + 19), frame.size + 19};

    expect_parse(frame, sound[_i].meaning);
    memset(padded.data, 0xa5, padded.size);
    memcpy(padded.data, frame.data, frame.size);
    expect_parse(padded, sound[_i].meaning);
    free(frame.data);
    free(padded.data);
}
END_TEST

START_TEST(unsound_messages)
{
    struct bytes frame = make_frame(unsound[_i].hex);

    expect_parse(frame, unsound[_i].meaning);
    free(frame.data);
}
END_TEST

#define REPORT4 IPV4 "16000000 ef010101"
#define REPORT6 IPV6 "83000000 00000000" G6

/* Reports with 'patch' written at 'offset' into the IP header. */
static const struct {
    const char *hex;
    size_t offset;
    const char *patch;
    const char *meaning;
} envelopes[] = {
    {REPORT4, 6, "2000", "it is a fragment"},
    {REPORT4, 6, "0001", "it is a fragment"},
    {REPORT4, 6, "4000", "v2, is_ex 239.1.1.1"},
    {REPORT4, 9, "11", "it is neither IGMP nor MLD"},
    {REPORT4, 12, "00000000", "v2, is_ex 239.1.1.1"},
    {REPORT6, 7, "02", "it is not from the link itself"},
    {REPORT6, 8, "2001", "it is not from the link itself"},
    {REPORT6, 8, ANY6, "v2, is_ex ff3e::1"},
    {REPORT6, 6, "2c01" ANY6 G6 "3a000001 00000001", "it is a fragment"},
};

START_TEST(ip_headers)
{
    struct bytes frame = bytes_from_hex(envelopes[_i].hex);
    struct bytes patch = bytes_from_hex(envelopes[_i].patch);

    memcpy(frame.data + L3 + envelopes[_i].offset, patch.data, patch.size);
    seal(frame, is_ipv6(frame));
    expect_parse(frame, envelopes[_i].meaning);
    free(frame.data);
    free(patch.data);
}
END_TEST

START_TEST(checksums_cover_addresses_and_message)
{
    struct bytes frame = make_frame(sound[_i].hex);

    for (size_t i = L3 + 10; i < frame.size; i++) {
        /* No checksum covers IPv6's options. */
        if (!is_ipv6(frame) || i < L3 + 40 || i >= L4(true)) {
            frame.data[i] ^= 0x10;
            expect_parse(frame, "its checksum is wrong");
            frame.data[i] ^= 0x10;
        }
    }
    free(frame.data);
}
END_TEST

START_TEST(every_truncation)
{
    struct bytes whole = make_frame(sound[_i].hex);
    bool ipv6 = is_ipv6(whole);

    /* Of a query, only the group is read. */
    bool needs_all = sound[_i].meaning[0] == 'v'
                     && _i < (int) ARRAY_SIZE(sound) - N_WITH_FURTHER_BYTES;

    for (size_t size = 0; size < whole.size; size++) {
        struct bytes cut = bytes_clone(whole.data, size);

        EXPECT(parse_anything(cut) == IGMP_MALFORMED,
               "%" PRIuSIZE " bytes pass", size);
        if (size >= L4(ipv6)) {
            seal(cut, ipv6);
            EXPECT(parse_anything(cut) == IGMP_MALFORMED || !needs_all,
                   "%" PRIuSIZE " bytes pass with a right checksum", size);
        }
        free(cut.data);
    }
    free(whole.data);
}
END_TEST

START_TEST(mutations)
{
    struct bytes whole = make_frame(sound[_i].hex);
    bool ipv6 = is_ipv6(whole);
    size_t n_malformed = 0, n = 10000;

    for (size_t i = 0; i < n; i++) {
        struct bytes frame = bytes_clone(
            whole.data,
            chance(80) ? whole.size : between(L4(ipv6), whole.size));

        for (unsigned int j = between(1, 4); j; j--) {
            frame.data[between(12, frame.size - 1)] =
                between(0, chance(50) ? 7 : 255);
        }
        if (chance(80)) {
            seal(frame, ipv6);
        }
        n_malformed += parse_anything(frame) == IGMP_MALFORMED;
        free(frame.data);
    }
    ck_assert(n_malformed > n / 20 && n_malformed < n - n / 20);
    free(whole.data);
}
END_TEST

static struct in6_addr
address_from_text(const char *text)
{
    struct in6_addr ip6;
    ovs_be32 ip4;

    if (ip_parse(text, &ip4)) {
        return in6_addr_mapped_ipv4(ip4);
    }
    ovs_assert(ipv6_parse(text, &ip6));
    return ip6;
}

START_TEST(link_local_groups)
{
    static const char *const groups[][2] = {
        {"224.0.0.255", "224.0.1.0"}, {"224.0.0.1", "225.0.0.1"},
        {"ff02::fb", "ff03::fb"},     {"ff32::1", "ff2e::1"},
        {"ff01::1", "ff05::2"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
        struct in6_addr local = address_from_text(groups[i][0]);
        struct in6_addr snooped = address_from_text(groups[i][1]);

        ck_assert(group_is_link_local(&local));
        ck_assert(!group_is_link_local(&snooped));
    }
}
END_TEST

static struct bytes
compose(bool ipv6, const char *group, unsigned int response_ms,
        unsigned int interval_s)
{
    struct in6_addr address = address_from_text(group ? group : "::");
    struct dp_packet packet;

    dp_packet_init(&packet, 0);
    igmp_compose_query(&packet, ipv6, group ? &address : NULL, response_ms,
                       interval_s);

    struct bytes frame =
        bytes_clone(dp_packet_data(&packet), dp_packet_size(&packet));
    dp_packet_uninit(&packet);
    return frame;
}

#define QUERIER4 " 02656c6d6f00 0800 46c00000 00000000 01020000 00000000 "
#define QUERIER6                                                              \
    " 02656c6d6f00 86dd 60000000 00000001 fe80000000000000fffffffffffffffe "
#define ALERT6 " 3a000502 00000100 "

static const struct {
    const char *group;
    struct example query;
} queries[] = {
    {NULL,
     {"01005e000001" QUERIER4 "e0000001 94040000 11640000 00000000 027d0000",
      "query ::"}},
    {"239.129.2.3",
     {"01005e010203" QUERIER4 "ef810203 94040000 11640000 ef810203 027d0000",
      "query 239.129.2.3"}},
    {NULL,
     {"333300000001" QUERIER6 "ff020000000000000000000000000001" ALERT6
      "82000000 27100000" ANY6 "027d0000",
      "query ::"}},
    {"ff3e::1",
     {"333300000001" QUERIER6 G6 ALERT6 "82000000 27100000" G6 "027d0000",
      "query ff3e::1"}},
};

START_TEST(composed_queries)
{
    struct bytes wanted = make_frame(queries[_i].query.hex);
    struct bytes got = compose(is_ipv6(wanted), queries[_i].group, 10000, 125);

    ck_assert_uint_eq(got.size, wanted.size);
    ck_assert_mem_eq(got.data, wanted.data, wanted.size);
    expect_parse(got, queries[_i].query.meaning);
    free(wanted.data);
    free(got.data);
}
END_TEST

/* RFC 3376, section 4.1.1, and RFC 3810, section 5.1.3. */
static unsigned int
decode_time(unsigned int code, unsigned int bits)
{
    unsigned int one = 1u << (bits - 4);

    return code < 8 * one ? code : (code % one + one) << (code / one % 8 + 3);
}

/* Checks that 'code' is the largest that does not exceed 'time'. */
static void
expect_code(unsigned int code, unsigned int bits, unsigned int time)
{
    EXPECT(decode_time(code, bits) <= time
               && (code == (1u << bits) - 1
                   || decode_time(code + 1, bits) > time),
           "%u has the code %#x", time, code);
}

START_TEST(time_codes)
{
    for (unsigned int t = 0; t < 20000000; t += t < 70000 ? 1 : 997) {
        struct bytes igmp = compose(false, NULL, t * 100, t);
        struct bytes mld = compose(true, NULL, t, t);
        const uint8_t *v4 = igmp.data + L4(false), *v6 = mld.data + L4(true);

        expect_code(v4[1], 8, t);
        expect_code(v4[9], 8, t);
        expect_code(v6[4] << 8 | v6[5], 16, t);
        expect_code(v6[25], 8, t);
        free(igmp.data);
        free(mld.data);
    }
}
END_TEST

void
add_igmp_tests(TCase *tests)
{
    int n = ARRAY_SIZE(sound);

    tcase_add_loop_test(tests, sound_messages_with_and_without_padding, 0, n);
    tcase_add_loop_test(tests, unsound_messages, 0, ARRAY_SIZE(unsound));
    tcase_add_loop_test(tests, ip_headers, 0, ARRAY_SIZE(envelopes));
    tcase_add_loop_test(tests, checksums_cover_addresses_and_message, 0, n);
    tcase_add_loop_test(tests, every_truncation, 0, n);
    tcase_add_loop_test(tests, mutations, 0, n);
    tcase_add_test(tests, link_local_groups);
    tcase_add_loop_test(tests, composed_queries, 0, ARRAY_SIZE(queries));
    tcase_add_test(tests, time_codes);
}
