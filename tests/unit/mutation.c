/* SPDX-License-Identifier: Apache-2.0 */

/* Sound headers, damaged at random.  Every input and output lies in a heap
 * block of just its size, so this suite says most under a sanitizer. */

#include <config.h>

#include "draw.h"

#define N_HEADERS 5000
#define N_MUTANTS 40

static unsigned int verdicts[ELMO_NO_RULE + 1];

static void
holds(bool condition, const char *text, struct bytes header)
{
    if (!condition) {
        struct ds s = DS_EMPTY_INITIALIZER;

        hex_format(&s, header.data, header.size);
        ck_abort_msg("%s is false for %s", text, ds_cstr(&s));
    }
}

#define HOLDS(CONDITION) holds(CONDITION, #CONDITION, input)

/* A switch may pass on damage that it has no need to read, but a sound header
 * yields only sound ones, and no header grows or goes back a stage. */
static void
check_copies(struct bytes input, const struct elmo_header *header,
             bool is_sound, const struct elmo_decision *d, bool up)
{
    ELMO_PORTS_FOR_EACH (port, up ? &d->up.ports : &d->down.ports) {
        size_t size = elmo_next_header_size(d, up, port);
        struct elmo_header next;

        if (!size) {
            HOLDS(!up && role_for(header->stage) == ELMO_LEAF);
            return;
        }

        uint8_t *data = xmalloc(size);
        HOLDS(elmo_next_header(d, up, port, data) == size);
        HOLDS(elmo_header_parse(data, size, &next) == ELMO_OK);
        HOLDS(next.size == size && size <= header->size);
        HOLDS(next.stage > header->stage);
        HOLDS(!is_sound || elmo_dissect(&next, NULL, NULL) == ELMO_OK);
        free(data);
    }
}

static void
ignore_part(const struct elmo_part *part OVS_UNUSED, void *aux OVS_UNUSED)
{
}

static void
check_input(struct bytes input)
{
    struct elmo_header header;
    enum elmo_status status =
        elmo_header_parse(input.data, input.size, &header);

    if (status != ELMO_OK) {
        verdicts[status]++;
        return;
    }
    status = elmo_dissect(&header, ignore_part, NULL);
    verdicts[status]++;
    HOLDS(elmo_dissect(&header, NULL, NULL) == status);

    struct elmo_switch sw = {
        .role = role_for(header.stage),
        .id = between(0, 7),
        .s_rule = ports_from_text("0,255"),
        .live_up = ports_from_text("0,255"),
    };
    struct elmo_decision d;

    /* Shows up any use of what the decision did not write. */
    memset(&d, 0xff, sizeof d);
    if (elmo_decide(&sw, &header, 0, &d) != ELMO_OK) {
        HOLDS(status != ELMO_OK);
        return;
    }
    HOLDS(status == ELMO_OK || header.stage != ELMO_UP_LEAF);
    check_copies(input, &header, status == ELMO_OK, &d, false);
    check_copies(input, &header, status == ELMO_OK, &d, true);
}

static void
mutate(struct bytes header)
{
    for (int i = 0; i < N_MUTANTS; i++) {
        struct bytes input = bytes_clone(header.data, header.size);

        for (unsigned int n = between(1, 3); n; n--) {
            /* Lengths and widths crowd at the front. */
            size_t end = chance(50) ? MIN(input.size, 16) : input.size;
            uint8_t *byte = &input.data[between(0, end - 1)];

            *byte ^= chance(60) ? 1u << between(0, 7) : between(1, 255);
        }
        check_input(input);
        free(input.data);
    }
}

START_TEST(damaged_headers_do_no_harm)
{
    seed_random();
    draw_headers(N_HEADERS, mutate);
    ck_assert_uint_gt(verdicts[ELMO_OK], 1000);
    ck_assert_uint_gt(verdicts[ELMO_TRUNCATED], 1000);
    ck_assert_uint_gt(verdicts[ELMO_BAD_VERSION], 1000);
    ck_assert_uint_gt(verdicts[ELMO_MALFORMED], 1000);
}
END_TEST

static void
cut_short(struct bytes header)
{
    struct elmo_header whole;

    ck_assert(!elmo_header_parse(header.data, header.size, &whole));
    for (size_t size = 0; size < header.size; size++) {
        struct bytes input = bytes_clone(header.data, size);

        HOLDS(elmo_header_check(input.data, size) == ELMO_TRUNCATED);
        free(input.data);
    }

    /* Now with a first word that owns up to the shorter body. */
    for (size_t n = 0; n < whole.body_size; n++) {
        struct bytes input = bytes_clone(header.data, elmo_header_size(n));

        elmo_header_finish(input.data, whole.encoding, whole.stage, n);
        check_input(input);
        free(input.data);
    }
}

START_TEST(truncated_headers_do_no_harm)
{
    seed_random();
    draw_headers(N_HEADERS, cut_short);

    /* A nested header stays sound only if it loses just its whole block. */
    ck_assert_uint_le(verdicts[ELMO_OK], N_HEADERS);
    ck_assert_uint_gt(verdicts[ELMO_MALFORMED], 10 * N_HEADERS);
}
END_TEST

void
add_mutation_tests(TCase *tests)
{
    tcase_add_test(tests, damaged_headers_do_no_harm);
    tcase_add_test(tests, truncated_headers_do_no_harm);
}
