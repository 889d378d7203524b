/* SPDX-License-Identifier: Apache-2.0 */

/* Bit fields, the first word and the parts of a header.  Bytes here are worked
 * out from docs/wire-format.md. */

#include <config.h>

#include "random.h"
#include "unit.h"

START_TEST(fields_round_trip_at_every_offset)
{
    seed_random();
    for (unsigned int offset = 0; offset < 16; offset++) {
        for (unsigned int n = 0; n <= 32; n++) {
            uint32_t value = (uint64_t) random_uint32() >> (32 - n);
            size_t size = elmo_bits_to_bytes(offset + n);
            uint8_t *data = memset(xmalloc(size), 0xff, size);
            struct elmo_writer w = elmo_writer_init(data, size);
            struct elmo_reader r = elmo_reader_init(data, size);

            elmo_write(&w, (1u << offset) - 1, offset);
            elmo_write(&w, value, n);
            ck_assert_uint_eq(elmo_read(&r, offset), (1u << offset) - 1);
            ck_assert_uint_eq(elmo_read(&r, n), value);
            ck_assert_uint_eq(elmo_read(&r, r.end - r.pos), 0);
            ck_assert(!r.bad);
            free(data);
        }
    }
}
END_TEST

START_TEST(a_reader_that_runs_out_stays_bad)
{
    const uint8_t data[] = {0xa5, 0xff};
    struct elmo_reader r = elmo_reader_init(data, sizeof data);
    struct elmo_reader span = elmo_read_span(&r, 4);

    ck_assert_uint_eq(elmo_read(&span, 5), 0);
    ck_assert(span.bad && !r.bad);

    ck_assert_uint_eq(elmo_read(&r, 5), 0xb);
    ck_assert_uint_eq(elmo_read(&r, 8), 0);
    ck_assert_uint_eq(elmo_read(&r, 1), 0);
    ck_assert(r.bad && elmo_read_span(&r, 0).bad);
}
END_TEST

START_TEST(a_writer_that_runs_out_only_counts)
{
    uint8_t data[] = {0x55, 0x55};
    struct elmo_writer w = elmo_writer_init(data, 1);

    elmo_write(&w, 7, 3);
    elmo_write(&w, 0x3f, 6);
    elmo_write(&w, 1, 1);
    elmo_write_padding(&w);
    ck_assert_uint_eq(w.pos, 16);
    expect_hex(data, sizeof data, "e055");
}
END_TEST

START_TEST(first_word_round_trips_for_every_size)
{
    for (size_t n = 0; n <= ELMO_MAX_HEADER - ELMO_WORD_SIZE; n++) {
        enum elmo_encoding encoding = n % 3 ? ELMO_NESTED : ELMO_SHARED;
        size_t size = ROUND_UP(n, 4) + 4;
        uint8_t *data = memset(xmalloc(size), 0xff, size);
        struct elmo_header h;

        ck_assert_uint_eq(elmo_header_finish(data, encoding, n % 5, n), size);
        ck_assert(is_all_zeros(data + 4 + n, size - 4 - n));
        ck_assert_int_eq(elmo_header_parse(data, size, &h), ELMO_OK);
        ck_assert(h.encoding == encoding && h.stage == n % 5 && h.size == size
                  && h.body == data + 4 && h.body_size == n);
        ck_assert_int_eq(elmo_header_parse(data, size - 1, &h),
                         ELMO_TRUNCATED);
        free(data);
    }
}
END_TEST

START_TEST(upstream_rules_take_their_shortest_bitmaps)
{
    struct elmo_upstream rule = {ports_from_text("0,8"), ports_from_text("7"),
                                 true};
    uint8_t data[66];
    struct elmo_writer w = elmo_writer_init(data, sizeof data);

    elmo_write_upstream(&w, &rule);
    expect_hex(data, w.pos / 8, "8201 8080 01");

    rule = (struct elmo_upstream){ports_from_text("255"),
                                  ports_from_text("0-255"), false};
    w.pos = 0;
    elmo_write_upstream(&w, &rule);

    struct elmo_reader r = elmo_reader_init(data, sizeof data);
    elmo_read_upstream(&r, &rule);
    ck_assert(!r.bad && r.pos == r.end && !rule.multipath);
    expect_ports(&rule.down, "255");
    expect_ports(&rule.up, "0-255");
}
END_TEST

START_TEST(a_rule_for_three_of_576_leaves_takes_10_bytes)
{
    struct elmo_layer_format f = {.width = 48, .count_bits = 2, .id_bits = 10};
    struct elmo_ports ports = ports_from_text("0,47");
    uint8_t data[14];
    struct elmo_writer w = elmo_writer_init(data, sizeof data);

    ck_assert_uint_eq(elmo_p_rule_size(&f, 3), 10);
    elmo_write_layer(&w, &f, 10, false);
    elmo_write_p_rule(&w, &f, &ports, (uint16_t[]){0, 1, 575}, 3);
    expect_hex(data, w.pos / 8, "000c 2f29 800000000001 8000063f");
}
END_TEST

START_TEST(the_largest_p_rule_round_trips)
{
    struct elmo_layer_format f = {ELMO_MAX_PORTS, 7, 16};
    struct elmo_ports ports = ports_from_text("0,100,255");
    uint8_t data[ELMO_LAYER_OVERHEAD + 289];
    struct elmo_writer w = elmo_writer_init(data, sizeof data);
    uint16_t ids[ELMO_MAX_RULE_IDS];

    for (size_t i = 0; i < ARRAY_SIZE(ids); i++) {
        ids[i] = UINT16_MAX - i * 500;
    }
    elmo_write_layer(&w, &f, elmo_p_rule_size(&f, ARRAY_SIZE(ids)), false);
    elmo_write_p_rule(&w, &f, &ports, ids, ARRAY_SIZE(ids));
    ck_assert_uint_eq(w.pos, w.end);

    struct elmo_reader r = elmo_reader_init(data, sizeof data);
    struct elmo_layer layer;
    struct elmo_p_rule rule;

    elmo_read_layer(&r, &layer);
    ck_assert(elmo_read_p_rule(&layer, &rule));
    ck_assert_uint_eq(rule.n_ids, ARRAY_SIZE(ids));
    for (size_t i = 0; i < ARRAY_SIZE(ids); i++) {
        ck_assert_uint_eq(elmo_read(&rule.ids, 16), ids[i]);
    }
    ports = elmo_read_bitmap(&rule.bitmap, layer.format.width);
    expect_ports(&ports, "0,100,255");
    ck_assert(!elmo_read_p_rule(&layer, &rule) && !layer.rules.bad && !r.bad);
}
END_TEST

START_TEST(pod_lengths_grow_at_128)
{
    static const struct {
        size_t length;
        const char *hex;
    } cases[] = {{0, "00"}, {127, "7f"}, {128, "8080"}, {1000, "83e8"}};

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        uint8_t data[ELMO_MAX_HEADER];
        struct elmo_writer w = elmo_writer_init(data, sizeof data);
        struct elmo_reader r = elmo_reader_init(data, sizeof data);

        elmo_write_pod_length(&w, cases[i].length);
        expect_hex(data, elmo_pod_length_size(cases[i].length), cases[i].hex);

        struct elmo_reader block = elmo_read_pod_block(&r);
        ck_assert_uint_eq(block.pos, w.pos);
        ck_assert_uint_eq(block.end - block.pos, cases[i].length * 8);
    }
}
END_TEST

#define ZEROS_32                                                              \
    "00000000 00000000 00000000 00000000 00000000 00000000 00000000 00000000"

/* Most faults stand beside the nearest header that is sound. */
static const struct {
    const char *what;
    const char *hex;
    enum elmo_status status;
} verdicts[] = {
    {"the smallest header", "e1003003", ELMO_OK},
    {"no bytes", "", ELMO_TRUNCATED},
    {"part of a word", "e10030", ELMO_TRUNCATED},
    {"a missing word", "e1013003", ELMO_TRUNCATED},
    {"a word too many", "e1003003 00000000", ELMO_MALFORMED},
    {"version 0", "e0003003", ELMO_BAD_VERSION},
    {"version 2", "e2003003", ELMO_BAD_VERSION},
    {"another shim", "01003003", ELMO_BAD_VERSION},
    {"encoding 2", "e1005003", ELMO_BAD_VERSION},
    {"encoding 5", "e100b003", ELMO_BAD_VERSION},
    {"stage 5", "e1003403", ELMO_MALFORMED},
    {"stage 7", "e1003c03", ELMO_MALFORMED},
    {"padding without a body", "e1003103", ELMO_MALFORMED},
    {"IPv4 next", "e1003001", ELMO_MALFORMED},

    {"no upstream rule", "e1002003", ELMO_MALFORMED},
    {"a rule without ports", "e1012203 00000000", ELMO_OK},
    {"more after a last rule", "e1012103 00000000", ELMO_MALFORMED},
    {"no rule for the spine", "e1012203 80000000", ELMO_MALFORMED},
    {"32 bytes down", "e1092203 2000" ZEROS_32 "0000", ELMO_OK},
    {"33 bytes down", "e1092103 2100" ZEROS_32 "0000", ELMO_MALFORMED},
    {"32 bytes up", "e1092203 0020" ZEROS_32 "0000", ELMO_OK},
    {"33 bytes up", "e1092103 0021" ZEROS_32 "0000", ELMO_MALFORMED},

    {"32 bytes of pods", "e10a0b03 20" ZEROS_32 "00000000 000000", ELMO_OK},
    {"33 bytes of pods", "e10a0a03 21" ZEROS_32 "00000000 000000",
     ELMO_MALFORMED},
    {"no layer", "e1001003", ELMO_MALFORMED},
    {"an empty layer", "e1011203 00000000", ELMO_OK},
    {"no leaf layer", "e1010e03 00000000", ELMO_MALFORMED},
    {"an empty layer's default", "e1011203 80000000", ELMO_MALFORMED},
    {"half a format", "e1011103 00010700", ELMO_MALFORMED},
    {"a count of 7 bits", "e1011003 00020770", ELMO_OK},
    {"a count of 8 bits", "e1011003 00020780", ELMO_MALFORMED},
    {"a layer beyond the body", "e1011003 00030700", ELMO_MALFORMED},
    {"a missing default", "e1011003 80020700", ELMO_MALFORMED},
    {"one id", "e1021203 00040713 ff000000", ELMO_OK},
    {"a missing id", "e1021203 00040713 ff800000", ELMO_MALFORMED},

    {"a width alone", "e1013303 07000000", ELMO_MALFORMED},
    {"padding that is not zero", "e1013203 078fffff", ELMO_OK},
    {"a byte after a block", "e1013103 07800000", ELMO_MALFORMED},
    {"a byte after a pod", "e1012c03 00078800", ELMO_MALFORMED},
    {"a pod of one leaf", "e1012d03 00078800", ELMO_OK},
    {"a pod of two with one set", "e1012d03 01078800", ELMO_MALFORMED},
    {"an empty pod block", "e1012903 00800000", ELMO_OK},
    {"a long length of 0", "e1012803 00808000", ELMO_OK},
    {"a missing pod block", "e1012a03 00800000", ELMO_MALFORMED},
    {"a pod block of 3", "e1022a03 00800300 07880000", ELMO_OK},
    {"a block that is short", "e1022a03 00800200 07880000", ELMO_MALFORMED},
    {"a block that is long", "e1022903 00800400 07880000", ELMO_MALFORMED},
    {"a block beyond the body", "e1022a03 00800400 07880000", ELMO_MALFORMED},
};

START_TEST(faults_are_rejected_by_name)
{
    struct bytes header = bytes_from_hex(verdicts[_i].hex);
    enum elmo_status status = elmo_header_check(header.data, header.size);

    ck_assert_msg(status == verdicts[_i].status, "%s: %s", verdicts[_i].what,
                  elmo_status_text(status));
    free(header.data);
}
END_TEST

void
add_codec_tests(TCase *tests)
{
    tcase_add_test(tests, fields_round_trip_at_every_offset);
    tcase_add_test(tests, a_reader_that_runs_out_stays_bad);
    tcase_add_test(tests, a_writer_that_runs_out_only_counts);
    tcase_add_test(tests, first_word_round_trips_for_every_size);
    tcase_add_test(tests, upstream_rules_take_their_shortest_bitmaps);
    tcase_add_test(tests, a_rule_for_three_of_576_leaves_takes_10_bytes);
    tcase_add_test(tests, the_largest_p_rule_round_trips);
    tcase_add_test(tests, pod_lengths_grow_at_128);
    tcase_add_loop_test(tests, faults_are_rejected_by_name, 0,
                        ARRAY_SIZE(verdicts));
}
