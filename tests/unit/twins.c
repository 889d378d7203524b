/* SPDX-License-Identifier: Apache-2.0 */

/* The readers that take many fields at once, against loops that take one. */

#include <config.h>

#include "random.h"
#include "unit.h"

#define N_ROUNDS 200000

/* Returns a copy of what 'w' has written, at times damaged or cut short. */
static struct bytes
spoil(const struct elmo_writer *w)
{
    size_t size = elmo_bits_to_bytes(w->pos);
    struct bytes bytes =
        bytes_clone(w->data, chance(10) ? between(0, size) : size);

    while (bytes.size && chance(40)) {
        bytes.data[between(0, bytes.size - 1)] ^= 1 << between(0, 7);
    }
    return bytes;
}

static struct elmo_ports
draw_ports(unsigned int width)
{
    struct elmo_ports ports = ELMO_NO_PORTS;

    for (unsigned int n = between(0, chance(80) ? 9 : width); n; n--) {
        elmo_ports_add(&ports, between(0, width - 1));
    }
    if (chance(30)) {
        elmo_ports_invert(&ports, width);
    }
    return ports;
}

START_TEST(port_sets_are_checked_alike)
{
    size_t n_bad = 0;

    seed_random();
    for (int round = 0; round < N_ROUNDS; round++) {
        unsigned int width = between(1, chance(50) ? 9 : ELMO_MAX_PORTS);
        unsigned int n = between(1, 6);
        uint8_t data[256];
        struct elmo_writer w = elmo_writer_init(data, sizeof data);

        for (unsigned int i = 0; i < n; i++) {
            struct elmo_ports ports = draw_ports(width);

            elmo_write_port_set(&w, &ports, width);
        }

        struct bytes bytes = spoil(&w);
        struct elmo_reader slow = elmo_reader_init(bytes.data, bytes.size);
        struct elmo_reader fast = slow;

        elmo_check_port_sets(&fast, width, n);
        for (unsigned int i = 0; i < n; i++) {
            struct elmo_ports ports;

            elmo_read_port_set(&slow, width, &ports);
        }
        EXPECT(fast.bad == slow.bad && fast.pos == slow.pos,
               "the readers differ in round %d", round);
        n_bad += slow.bad;
        free(bytes.data);
    }
    ck_assert(n_bad > N_ROUNDS / 10 && n_bad < N_ROUNDS / 2);
}
END_TEST

static bool
find_slowly(struct elmo_layer *layer, unsigned int id,
            struct elmo_ports *ports)
{
    struct elmo_p_rule rule;

    while (elmo_read_p_rule(layer, &rule)) {
        for (unsigned int i = 0; i < rule.n_ids; i++) {
            if (elmo_read(&rule.ids, layer->format.id_bits) == id) {
                *ports = elmo_read_bitmap(&rule.bitmap, layer->format.width);
                return true;
            }
        }
    }
    return false;
}

/* Writes some p-rules, and returns an id that may be among theirs. */
static unsigned int
draw_p_rules(struct elmo_writer *w, const struct elmo_layer_format *f)
{
    unsigned int id = between(0, UINT16_MAX) >> between(0, 16);

    for (unsigned int n = between(1, 8); n; n--) {
        struct elmo_ports ports = draw_ports(f->width);
        unsigned int n_ids = between(1, MIN(1u << f->count_bits, 12));
        uint16_t ids[12];

        for (unsigned int i = 0; i < n_ids; i++) {
            ids[i] = random_uint16() >> (16 - f->id_bits);
            id = chance(5) ? ids[i] : id;
        }
        elmo_write_p_rule(w, f, &ports, ids, n_ids);
    }
    return id;
}

START_TEST(p_rules_are_found_alike)
{
    size_t n_found = 0;

    seed_random();
    for (int round = 0; round < N_ROUNDS; round++) {
        struct elmo_layer_format f = {between(1, ELMO_MAX_PORTS),
                                      between(0, 7), between(1, 16)};
        uint8_t data[512];
        struct elmo_writer w = elmo_writer_init(data, sizeof data);
        unsigned int id = draw_p_rules(&w, &f);

        struct bytes bytes = spoil(&w);
        struct elmo_layer slow = {
            .format = f,
            .rules = elmo_reader_init(bytes.data, bytes.size),
        };
        struct elmo_layer fast = slow;
        struct elmo_ports a = ELMO_NO_PORTS, b = ELMO_NO_PORTS;
        bool found = find_slowly(&slow, id, &a);

        EXPECT(elmo_find_p_rule(&fast, id, &b) == found && ports_equal(&a, &b)
                   && fast.rules.bad == slow.rules.bad,
               "the readers differ in round %d", round);
        n_found += found;
        free(bytes.data);
    }
    ck_assert(n_found > N_ROUNDS / 4 && n_found < N_ROUNDS / 10 * 9);
}
END_TEST

void
add_twins_tests(TCase *tests)
{
    tcase_add_test(tests, port_sets_are_checked_alike);
    tcase_add_test(tests, p_rules_are_found_alike);
}
