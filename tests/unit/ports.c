/* SPDX-License-Identifier: Apache-2.0 */

/* Sets of ports, in memory and as the nested encoding's port sets. */

#include <config.h>

#include "unit.h"

START_TEST(each_port_stands_alone)
{
    for (unsigned int port = 0; port < ELMO_MAX_PORTS; port++) {
        struct elmo_ports set = ELMO_NO_PORTS;

        elmo_ports_add(&set, port);
        ck_assert(elmo_ports_contains(&set, port));
        ck_assert(!elmo_ports_is_empty(&set));
        ck_assert_uint_eq(elmo_ports_count(&set), 1);
        ck_assert_uint_eq(elmo_ports_width(&set), port + 1);
        ck_assert_uint_eq(elmo_ports_next(&set, 0), port);
        ck_assert_uint_eq(elmo_ports_next(&set, port + 1), ELMO_MAX_PORTS);

        elmo_ports_invert(&set, port + 1);
        ck_assert_uint_eq(elmo_ports_count(&set), port);
        ck_assert_uint_eq(elmo_ports_width(&set), port);
    }
}
END_TEST

START_TEST(sets_combine_across_words)
{
    struct elmo_ports set = ports_from_text("0,63,64,200");
    struct elmo_ports other = ports_from_text("64,128,255");

    elmo_ports_unite(&set, &other);
    expect_ports(&set, "0,63,64,128,200,255");
    elmo_ports_remove(&set, 128);
    elmo_ports_intersect(&other, &set);
    expect_ports(&other, "64,255");
    elmo_ports_subtract(&set, &other);
    expect_ports(&set, "0,63,200");
}
END_TEST

/* Each form on both sides of where it gives way to the next. */
static const struct {
    unsigned int width;
    const char *ports;
    const char *hex;
} forms[] = {
    {256, "none", "00"},
    {256, "255", "1ff0"},
    {256, "1-7", "7010203040506070"},
    {256, "1-8", "e0400810182028303840"},
    {256, "0-255", "80"},
    {256, "0-254", "9ff0"},
    {256, "5-255", "d00010203040"},
    {256, "6-255", "e830000810182028"},
    {1, "0", "80"},
    {2, "1", "18"},
    {8, "0,7", "21c0"},
    {8, "0,1,7", "fc10"},
    {8, "0-4", "ff80"},
    {8, "0-5", "adc0"},
    {9, "8", "18"},
    {4, "2,3", "f3"},
};

START_TEST(each_form_has_its_bits)
{
    struct elmo_ports ports = ports_from_text(forms[_i].ports);
    uint8_t data[40];
    struct elmo_writer w = elmo_writer_init(data, sizeof data);

    elmo_write_port_set(&w, &ports, forms[_i].width);
    expect_hex(data, elmo_bits_to_bytes(w.pos), forms[_i].hex);
}
END_TEST

/* Returns the bits in the shortest form, by trying them all. */
static unsigned int
fewest_bits(unsigned int n, unsigned int width)
{
    unsigned int p = MAX(1, log_2_ceil(width));
    unsigned int listed = n * p + (n > 7 ? 1 + p : 0);
    unsigned int left_out = (width - n) * p + (width - n > 5 ? 1 + p : 0);

    return 4 + MIN(width, MIN(listed, left_out));
}

static void
round_trip(const struct elmo_ports *ports, unsigned int width)
{
    unsigned int n = elmo_ports_count(ports);
    unsigned int offset = between(0, 7);
    size_t end = offset + fewest_bits(n, width);
    uint8_t *data = xmalloc(elmo_bits_to_bytes(end));
    struct elmo_writer w = elmo_writer_init(data, elmo_bits_to_bytes(end));

    elmo_write(&w, 0, offset);
    elmo_write_port_set(&w, ports, width);
    EXPECT(w.pos == end && offset + elmo_port_set_bits(n, width) == end,
           "%u of %u ports are not in their shortest form", n, width);

    struct elmo_reader r = {data, elmo_bits_to_bytes(end), offset, end, false};
    struct elmo_reader skipper = r;
    struct elmo_ports leaves = ports_from_text("0"), read;
    struct elmo_slice set;

    EXPECT(elmo_read_port_set(&r, width, &read) == (n > 0) && !r.bad
               && r.pos == end && ports_equal(&read, ports),
           "%u of %u ports are misread", n, width);
    elmo_find_port_sets(&skipper, width, &leaves, &set);
    EXPECT(!skipper.bad && skipper.pos == end && set.start == offset
               && set.n_bits == (n ? end - offset : 0),
           "%u of %u ports are not skipped", n, width);
    free(data);
}

START_TEST(every_count_round_trips_at_every_width)
{
    seed_random();
    for (unsigned int width = 1; width <= ELMO_MAX_PORTS; width++) {
        struct elmo_ports ports = ELMO_NO_PORTS;

        round_trip(&ports, width);
        while (elmo_ports_count(&ports) < width) {
            unsigned int port = between(0, width - 1);

            if (!elmo_ports_contains(&ports, port)) {
                elmo_ports_add(&ports, port);
                round_trip(&ports, width);
            }
        }
    }
}
END_TEST

/* What no encoder writes.  Null 'ports' means that it is rejected. */
static const struct {
    unsigned int width;
    const char *hex;
    const char *ports;
} oddities[] = {
    {16, "e088", "1"},    /* A long list that is short. */
    {16, "e000", "none"}, /* Empty, which is not "use your s-rule". */
    {16, "e800", "0-15"}, /* Nothing left out. */
    {4, "f0", "none"},    /* An empty bitmap. */
    {1, "90", "none"},    /* All left out. */
    {1, "18", NULL},      /* Port 1 of 1. */
    {9, "19", NULL},      /* Port 9 of 9. */
    {9, "99", NULL},      /* The same, left out. */
    {16, "2550", NULL},   /* A port twice. */
    {16, "2540", NULL},   /* Ports in descending order. */
    {16, "25", NULL},     /* A list cut short. */
    {16, "e0", NULL},     /* A count cut short. */
    {13, "ffff", NULL},   /* A bitmap cut short. */
};

START_TEST(odd_sets_are_read_or_rejected)
{
    struct bytes bytes = bytes_from_hex(oddities[_i].hex);
    struct elmo_reader r = elmo_reader_init(bytes.data, bytes.size);
    struct elmo_ports ports;

    ck_assert(elmo_read_port_set(&r, oddities[_i].width, &ports));
    ck_assert_int_eq(r.bad, !oddities[_i].ports);
    if (oddities[_i].ports) {
        expect_ports(&ports, oddities[_i].ports);
    }
    free(bytes.data);
}
END_TEST

void
add_ports_tests(TCase *tests)
{
    tcase_add_test(tests, each_port_stands_alone);
    tcase_add_test(tests, sets_combine_across_words);
    tcase_add_loop_test(tests, each_form_has_its_bits, 0, ARRAY_SIZE(forms));
    tcase_add_test(tests, every_count_round_trips_at_every_width);
    tcase_add_loop_test(tests, odd_sets_are_read_or_rejected, 0,
                        ARRAY_SIZE(oddities));
}
