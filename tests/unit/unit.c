/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "unit.h"

#include "openvswitch/ofpbuf.h"
#include "random.h"

uint32_t
seed_random(void)
{
    const char *text = getenv("ELMO_TEST_SEED");
    unsigned int seed = 1;

    if (text && (!str_to_uint(text, 10, &seed) || !seed)) {
        ovs_fatal(0, "ELMO_TEST_SEED must be from 1 to %u, not \"%s\"",
                  UINT32_MAX, text);
    }
    random_set_seed(seed);
    return seed;
}

bool
chance(unsigned int percent)
{
    return between(0, 99) < percent;
}

unsigned int
between(unsigned int min, unsigned int max)
{
    return min + random_uint32() % (max - min + 1);
}

bool
ports_equal(const struct elmo_ports *a, const struct elmo_ports *b)
{
    return !memcmp(a, b, sizeof *a);
}

struct elmo_ports
ports_from_text(const char *text)
{
    struct elmo_ports ports = ELMO_NO_PORTS;
    unsigned int first, last;
    int n = 0;

    while (ovs_scan_len(text, &n, "%u", &first)) {
        if (!ovs_scan_len(text, &n, "-%u", &last)) {
            last = first;
        }
        while (first <= last) {
            elmo_ports_add(&ports, first++);
        }
        n += text[n] == ',';
    }
    ovs_assert(!text[n] || !strcmp(text, "none"));
    return ports;
}

void
ports_format(struct ds *s, const struct elmo_ports *ports)
{
    ELMO_PORTS_FOR_EACH (port, ports) {
        ds_put_format(s, "%u,", port);
    }
    if (elmo_ports_is_empty(ports)) {
        ds_put_cstr(s, "none");
    }
    ds_chomp(s, ',');
}

void
expect_ports(const struct elmo_ports *ports, const char *expected)
{
    struct elmo_ports wanted = ports_from_text(expected);
    struct ds s = DS_EMPTY_INITIALIZER;

    ports_format(&s, ports);
    EXPECT(ports_equal(ports, &wanted), "got ports %s, not %s", ds_cstr(&s),
           expected);
    ds_destroy(&s);
}

void
settings_from_text(struct elmo_settings *settings, const char *text)
{
    char key[32], value[32];
    int n = 0;

    elmo_settings_init(settings);
    while (ovs_scan_len(text, &n, " %31[^=]=%31s", key, value)) {
        ck_assert_pstr_eq(elmo_settings_set(settings, key, value), NULL);
    }
}

struct bytes
bytes_clone(const uint8_t *data, size_t size)
{
    return (struct bytes){xmemdup(data, size), size};
}

struct bytes
bytes_from_hex(const char *hex)
{
    struct ofpbuf buffer;

    ofpbuf_init(&buffer, ELMO_MAX_HEADER);
    if (*ofpbuf_put_hex(&buffer, hex, NULL)) {
        ovs_fatal(0, "\"%s\" is not hexadecimal bytes", hex);
    }

    struct bytes bytes = bytes_clone(buffer.data, buffer.size);
    ofpbuf_uninit(&buffer);
    return bytes;
}

void
hex_format(struct ds *s, const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        ds_put_format(s, "%s%02x", i && !(i % ELMO_WORD_SIZE) ? " " : "",
                      data[i]);
    }
}

void
expect_hex(const uint8_t *data, size_t size, const char *expected)
{
    struct bytes wanted = bytes_from_hex(expected);
    struct ds s = DS_EMPTY_INITIALIZER;

    hex_format(&s, data, size);
    EXPECT(size == wanted.size && !memcmp(data, wanted.data, size),
           "got bytes %s, not %s", ds_cstr(&s), expected);
    ds_destroy(&s);
    free(wanted.data);
}

/* Describes the copies in one direction, each with its header. */
static void
copies_format(struct ds *s, const struct elmo_decision *d, bool up)
{
    ELMO_PORTS_FOR_EACH (port, up ? &d->up.ports : &d->down.ports) {
        size_t size = elmo_next_header_size(d, up, port);
        uint8_t *data = xmalloc(size);
        size_t written = elmo_next_header(d, up, port, data);

        ovs_assert(written == size);
        ds_put_format(s, "; %s %u%s", up ? "up" : "down", port,
                      size ? " " : "");
        hex_format(s, data, size);
        free(data);
    }
}

void
decision_format(struct ds *s, const struct elmo_decision *d)
{
    ds_put_cstr(s, elmo_rule_name(d->rule));
    copies_format(s, d, false);
    copies_format(s, d, true);
}

enum elmo_role
role_for(enum elmo_stage stage)
{
    return ELMO_CORE - abs((int) stage - ELMO_AT_CORE);
}
