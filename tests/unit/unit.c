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

static void
part_format(const struct elmo_part *part, void *s)
{
    static const char *const types[] = {
        [ELMO_PART_UPSTREAM] = "upstream", [ELMO_PART_BITMAP] = "bitmap",
        [ELMO_PART_P_RULE] = "p-rule",     [ELMO_PART_DEFAULT] = "default",
        [ELMO_PART_BLOCK] = "block",       [ELMO_PART_S_RULE] = "s-rule",
    };

    ds_put_format(s, "%s: %s", elmo_stage_name(part->stage),
                  types[part->type]);
    for (unsigned int i = 0; i < part->n_ids; i++) {
        ds_put_format(s, "%s%u", i ? "," : " for ", part->ids[i]);
    }
    if (part->type != ELMO_PART_S_RULE) {
        ds_put_cstr(s, " down ");
        ports_format(s, &part->rule.down);
    }
    if (part->type == ELMO_PART_UPSTREAM) {
        ds_put_cstr(s, " up ");
        ports_format(s, &part->rule.up);
        ds_put_cstr(s, part->rule.multipath ? " multipath" : "");
    }
    ds_put_char(s, '\n');
}

enum elmo_status
header_format(struct ds *s, struct bytes bytes)
{
    enum elmo_status status = elmo_header_check(bytes.data, bytes.size);
    struct elmo_header header;

    if (status == ELMO_OK) {
        elmo_header_parse(bytes.data, bytes.size, &header);
        elmo_dissect(&header, part_format, s);
    }
    return status;
}
