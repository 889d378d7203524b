/* SPDX-License-Identifier: Apache-2.0 */

#include "elmo/header.h"

#include <string.h>

const char *
elmo_encoding_name(enum elmo_encoding encoding)
{
    return encoding == ELMO_NESTED ? "nested" : "shared";
}

const char *
elmo_stage_name(enum elmo_stage stage)
{
    static const char *const names[] = {
        [ELMO_UP_LEAF] = "up leaf",     [ELMO_UP_SPINE] = "up spine",
        [ELMO_AT_CORE] = "core",        [ELMO_DOWN_SPINE] = "down spine",
        [ELMO_DOWN_LEAF] = "down leaf", [ELMO_AT_HOST] = "host",
    };

    return names[stage];
}

const char *
elmo_status_text(enum elmo_status status)
{
    static const char *const texts[] = {
        [ELMO_OK] = "no fault",
        [ELMO_NOT_VXLAN] = "it is neither Elmo nor VXLAN over IPv4",
        [ELMO_TRUNCATED] = "it is shorter than its length says",
        [ELMO_BAD_VERSION] = "its type, version or encoding is unknown",
        [ELMO_MALFORMED] = "its rules disagree with their lengths or widths",
        [ELMO_WRONG_STAGE] = "its stage is for a switch in another role",
        [ELMO_NO_RULE] = "no p-rule, s-rule or default p-rule applies",
    };

    return texts[status];
}

enum elmo_status
elmo_header_parse(const uint8_t *data, size_t size, struct elmo_header *header)
{
    if (size < ELMO_WORD_SIZE) {
        return ELMO_TRUNCATED;
    }

    size_t length = (size_t) data[1] * ELMO_WORD_SIZE;
    unsigned int encoding = data[2] >> 5;
    unsigned int stage = (data[2] >> 2) & 7;
    unsigned int padding = data[2] & 3;

    if (data[0] != ELMO_SHIM_TYPE || encoding > ELMO_NESTED) {
        return ELMO_BAD_VERSION;
    }
    if (length > size - ELMO_WORD_SIZE) {
        return ELMO_TRUNCATED;
    }
    if (stage >= ELMO_AT_HOST || padding > length
        || data[3] != ELMO_NEXT_ETHERNET) {
        return ELMO_MALFORMED;
    }

    *header = (struct elmo_header){
        .encoding = encoding,
        .stage = stage,
        .size = ELMO_WORD_SIZE + length,
        .body = data + ELMO_WORD_SIZE,
        .body_size = length - padding,
        .n_readable = size - ELMO_WORD_SIZE,
    };
    return ELMO_OK;
}

size_t
elmo_header_finish(uint8_t *data, enum elmo_encoding encoding,
                   enum elmo_stage stage, size_t body_size)
{
    size_t size = elmo_header_size(body_size);

    elmo_put32(data, elmo_first_word(encoding, stage, body_size));
    for (size_t i = ELMO_WORD_SIZE + body_size; i < size; i++) {
        data[i] = 0;
    }
    return size;
}

/* Fields of equal size, side by side in a word from its top, can be compared
 * all at once.  That is quicker than a loop, whose end is hard to predict. */

/* Returns a word that has 'value' in each field of 'n_bits' bits, 1 to 16. */
static uint64_t
in_each_field(uint64_t value, unsigned int n_bits)
{
    uint64_t x = value << (64 - n_bits);

    for (unsigned int shift = n_bits; shift < 64; shift *= 2) {
        x |= x >> shift;
    }
    return x;
}

/* Returns a word with the top bit of each field, as the next two take it. */
static uint64_t
field_tops(unsigned int n_bits)
{
    return in_each_field(1u << (n_bits - 1), n_bits);
}

/* Returns those of 'tops' whose field in 'x' is zero. */
static uint64_t
fields_zero(uint64_t x, uint64_t tops)
{
    return tops & ~(x | ((x & ~tops) + ~tops));
}

/* Returns those of 'tops' whose field in 'a' is at least that in 'b'. */
static uint64_t
fields_at_least(uint64_t a, uint64_t b, uint64_t tops)
{
    return tops & ((a & ~b) | (~(a ^ b) & ((a | tops) - (b & ~tops))));
}

/* Upstream rules and the core bitmap. */

/* Reads a bitmap whose size, 'n_bytes', came off the wire. */
static struct elmo_ports
read_byte_bitmap(struct elmo_reader *r, unsigned int n_bytes)
{
    bool fits = elmo_require(r, n_bytes <= ELMO_MAX_PORTS / 8);

    return elmo_read_bitmap(r, fits ? n_bytes * 8 : 0);
}

static unsigned int
bitmap_bytes(const struct elmo_ports *ports)
{
    return elmo_bits_to_bytes(elmo_ports_width(ports));
}

void
elmo_read_upstream(struct elmo_reader *r, struct elmo_upstream *rule)
{
    rule->multipath = elmo_read(r, 1);

    unsigned int down_bytes = elmo_read(r, 7);
    unsigned int up_bytes = elmo_read(r, 8);

    rule->down = read_byte_bitmap(r, down_bytes);
    rule->up = read_byte_bitmap(r, up_bytes);
}

void
elmo_write_upstream(struct elmo_writer *w, const struct elmo_upstream *rule)
{
    unsigned int down_bytes = bitmap_bytes(&rule->down);
    unsigned int up_bytes = bitmap_bytes(&rule->up);

    elmo_write(w, rule->multipath, 1);
    elmo_write(w, down_bytes, 7);
    elmo_write(w, up_bytes, 8);
    elmo_write_bitmap(w, &rule->down, down_bytes * 8);
    elmo_write_bitmap(w, &rule->up, up_bytes * 8);
}

struct elmo_ports
elmo_read_core(struct elmo_reader *r)
{
    return read_byte_bitmap(r, elmo_read(r, 8));
}

void
elmo_write_core(struct elmo_writer *w, const struct elmo_ports *pods)
{
    elmo_write(w, bitmap_bytes(pods), 8);
    elmo_write_bitmap(w, pods, bitmap_bytes(pods) * 8);
}

/* Layers of p-rules. */

void
elmo_read_layer(struct elmo_reader *r, struct elmo_layer *layer)
{
    *layer = (struct elmo_layer){.has_default = elmo_read(r, 1)};

    struct elmo_reader span = elmo_read_span(r, (size_t) elmo_read(r, 15) * 8);
    if (span.pos == span.end) {
        elmo_require(r, !layer->has_default);
        return;
    }

    struct elmo_layer_format *f = &layer->format;
    f->width = elmo_read_width(&span);
    f->count_bits = elmo_read(&span, 4);
    f->id_bits = elmo_read(&span, 4) + 1;

    size_t left = span.end - span.pos;
    size_t default_bits =
        layer->has_default ? elmo_bits_to_bytes(f->width) * 8 : 0;
    if (elmo_require(r, !span.bad && default_bits <= left
                            && 1u << f->count_bits <= ELMO_MAX_RULE_IDS)) {
        layer->rules = elmo_read_span(&span, left - default_bits);
        if (layer->has_default) {
            layer->default_ports = elmo_read_bitmap(&span, f->width);
        }
    }
}

bool
elmo_read_p_rule(struct elmo_layer *layer, struct elmo_p_rule *rule)
{
    const struct elmo_layer_format *f = &layer->format;
    struct elmo_reader *r = &layer->rules;

    if (r->pos == r->end) {
        return false;
    }
    rule->bitmap = elmo_read_span(r, f->width);
    rule->n_ids = elmo_read(r, f->count_bits) + 1;
    rule->ids = elmo_read_span(r, (size_t) rule->n_ids * f->id_bits);
    elmo_skip_padding(r);
    return !r->bad;
}

static bool
has_id(struct elmo_reader ids, unsigned int id_bits, unsigned int id)
{
    while (ids.pos < ids.end) {
        if (elmo_read(&ids, id_bits) == id) {
            return true;
        }
    }
    return false;
}

/* Passes over p-rules that are whole, lack 'id', and have a count and ids that
 * fit in a word. */
static void
skip_short_p_rules(struct elmo_layer *layer, unsigned int id)
{
    const struct elmo_layer_format f = layer->format;
    const struct elmo_reader r = layer->rules;
    const uint64_t tops = field_tops(f.id_bits);
    const uint64_t wanted = in_each_field(id, f.id_bits);
    size_t pos = r.pos;

    for (;;) {
        uint64_t x = elmo_peek(r.data, r.size, pos + f.width);
        size_t n_bits = ((x >> 1 >> (63 - f.count_bits)) + 1) * f.id_bits;
        size_t next = (pos + f.width + f.count_bits + 7 + n_bits) / 8 * 8;

        if (f.count_bits + n_bits > ELMO_PEEK_BITS || next > r.end
            || fields_zero((x << f.count_bits) ^ wanted, tops)
                   & elmo_top_bits(n_bits)) {
            break;
        }
        pos = next;
    }
    layer->rules.pos = pos;
}

bool
elmo_find_p_rule(struct elmo_layer *layer, unsigned int id,
                 struct elmo_ports *ports)
{
    struct elmo_p_rule rule;

    while (layer->rules.pos < layer->rules.end) {
        skip_short_p_rules(layer, id);
        if (elmo_read_p_rule(layer, &rule)
            && has_id(rule.ids, layer->format.id_bits, id)) {
            *ports = elmo_read_bitmap(&rule.bitmap, layer->format.width);
            return true;
        }
    }
    return false;
}

void
elmo_write_layer(struct elmo_writer *w, const struct elmo_layer_format *f,
                 size_t rules_size, bool has_default)
{
    size_t size =
        rules_size + (has_default ? elmo_bits_to_bytes(f->width) : 0);

    elmo_write(w, has_default, 1);
    elmo_write(w, size ? size + 2 : 0, 15);
    if (size) {
        elmo_write_width(w, f->width);
        elmo_write(w, f->count_bits, 4);
        elmo_write(w, f->id_bits - 1, 4);
    }
}

void
elmo_write_p_rule(struct elmo_writer *w, const struct elmo_layer_format *f,
                  const struct elmo_ports *ports, const uint16_t ids[],
                  unsigned int n_ids)
{
    elmo_write_bitmap(w, ports, f->width);
    elmo_write(w, n_ids - 1, f->count_bits);
    for (unsigned int i = 0; i < n_ids; i++) {
        elmo_write(w, ids[i], f->id_bits);
    }
    elmo_write_padding(w);
}

/* Port sets. */

enum {
    TAG_BITS = ELMO_S_RULE_BITS,
    TAG_S_RULE = 0,   /* 1 to 7: a list of that many ports. */
    TAG_LEFT_OUT = 8, /* 8 to 13: a list of 0 to 5 ports left out. */
    TAG_LONG = 14,    /* Either kind of list, with its own count. */
    TAG_BITMAP = 15,
};

/* The form of a port set. */
struct set_form {
    unsigned int tag;
    bool left_out;
    unsigned int n_listed;
    unsigned int n_bits; /* After the tag. */
};

static unsigned int
port_bits(unsigned int width)
{
    return elmo_bits_for((width - 1) | 1);
}

static struct set_form
shortest_form(unsigned int n_ports, unsigned int width)
{
    struct set_form form = {.left_out = width - n_ports < n_ports};

    form.n_listed = form.left_out ? width - n_ports : n_ports;
    form.n_bits = form.n_listed * port_bits(width);
    form.tag = form.n_listed + (form.left_out ? TAG_LEFT_OUT : 0);
    if (form.tag >= (form.left_out ? TAG_LONG : TAG_LEFT_OUT)) {
        form.tag = TAG_LONG;
        form.n_bits += 1 + port_bits(width);
    }
    if (form.n_bits >= width) {
        form.tag = TAG_BITMAP;
        form.n_bits = width;
    }
    return form;
}

/* Reads what comes before the ports.  The result's 'n_bits' is what follows.
 */
static inline struct set_form
read_form(struct elmo_reader *r, unsigned int width)
{
    struct set_form form = {.tag = elmo_read(r, TAG_BITS)};

    if (form.tag == TAG_BITMAP) {
        form.n_bits = width;
        return form;
    }
    if (form.tag == TAG_LONG) {
        form.left_out = elmo_read(r, 1);
        form.n_listed = elmo_read(r, port_bits(width));
    } else {
        form.left_out = form.tag >= TAG_LEFT_OUT;
        form.n_listed = form.tag % TAG_LEFT_OUT;
    }
    form.n_bits = form.n_listed * port_bits(width);
    return form;
}

unsigned int
elmo_read_width(struct elmo_reader *r)
{
    return elmo_read(r, 8) + 1;
}

void
elmo_write_width(struct elmo_writer *w, unsigned int width)
{
    elmo_write(w, width - 1, 8);
}

bool
elmo_read_port_set(struct elmo_reader *r, unsigned int width,
                   struct elmo_ports *ports)
{
    struct set_form form = read_form(r, width);

    if (form.tag == TAG_BITMAP) {
        *ports = elmo_read_bitmap(r, width);
        return true;
    }

    unsigned int lowest = 0;
    *ports = ELMO_NO_PORTS;
    for (unsigned int i = 0; i < form.n_listed; i++) {
        unsigned int port = elmo_read(r, port_bits(width));

        if (!elmo_require(r, port >= lowest && port < width)) {
            break;
        }
        elmo_ports_add(ports, port);
        lowest = port + 1;
    }
    if (form.left_out) {
        elmo_ports_invert(ports, width);
    }
    return form.tag != TAG_S_RULE;
}

/* Returns the number of ports that a set with 'tag' lists, unless the tag is
 * TAG_LONG.  It does not branch, because tags come in no order. */
static unsigned int
n_short_listed(unsigned int tag)
{
    return tag % TAG_LEFT_OUT & -(tag != TAG_BITMAP);
}

/* Likewise for the size of the set. */
static unsigned int
short_set_bits(unsigned int tag, unsigned int width, unsigned int n_port_bits)
{
    unsigned int list = tag % TAG_LEFT_OUT * n_port_bits;

    return TAG_BITS + (tag == TAG_BITMAP ? width : list);
}

void
elmo_find_port_sets(struct elmo_reader *r, unsigned int width,
                    const struct elmo_ports *leaves, struct elmo_slice sets[])
{
    const unsigned int n_port_bits = port_bits(width);
    const uint8_t *data = r->data;
    size_t size = r->size, pos = r->pos;

    for (unsigned int i = 0; i < ELMO_PORT_WORDS; i++) {
        for (uint64_t left = leaves->words[i]; left;) {
            unsigned int bit = 63 - __builtin_clzll(left);
            uint64_t x = elmo_peek(data, size, pos);
            unsigned int tag = x >> (64 - TAG_BITS);
            unsigned int n_bits = short_set_bits(tag, width, n_port_bits);

            if (__builtin_expect(tag == TAG_LONG, false)) {
                unsigned int n = x << (TAG_BITS + 1) >> (64 - n_port_bits);

                n_bits = TAG_BITS + 1 + (1 + n) * n_port_bits;
            }
            sets[i * 64 + 63 - bit] =
                (struct elmo_slice){pos, tag == TAG_S_RULE ? 0 : n_bits};
            pos += n_bits;
            left ^= UINT64_C(1) << bit;
        }
    }
    elmo_skip(r, pos - r->pos);
}

void
elmo_check_port_sets(struct elmo_reader *r, unsigned int width, unsigned int n)
{
    const unsigned int n_port_bits = port_bits(width);
    const uint64_t tops = field_tops(n_port_bits);
    const uint64_t highest = in_each_field(width - 1, n_port_bits);
    struct elmo_reader fast = *r;
    uint64_t faults = 0;

    for (; n; n--) {
        unsigned int tag =
            elmo_peek(fast.data, fast.size, fast.pos) >> (64 - TAG_BITS);

        if (__builtin_expect(tag == TAG_LONG, false)) {
            struct elmo_ports ports;

            *r = fast;
            elmo_read_port_set(r, width, &ports);
            fast = *r;
            continue;
        }

        uint64_t x = elmo_peek(fast.data, fast.size, fast.pos + TAG_BITS);
        uint64_t listed = elmo_top_bits(n_short_listed(tag) * n_port_bits);

        faults |= listed & tops & ~fields_at_least(highest, x, tops);
        faults |=
            listed << n_port_bits & fields_at_least(x, x << n_port_bits, tops);
        elmo_skip(&fast, short_set_bits(tag, width, n_port_bits));
    }
    *r = fast;
    elmo_require(r, !faults);
}

void
elmo_write_port_set(struct elmo_writer *w, const struct elmo_ports *ports,
                    unsigned int width)
{
    struct set_form form = shortest_form(elmo_ports_count(ports), width);

    elmo_write(w, form.tag, TAG_BITS);
    if (form.tag == TAG_BITMAP) {
        elmo_write_bitmap(w, ports, width);
        return;
    }
    if (form.tag == TAG_LONG) {
        elmo_write(w, form.left_out, 1);
        elmo_write(w, form.n_listed, port_bits(width));
    }

    struct elmo_ports listed = *ports;
    if (form.left_out) {
        elmo_ports_invert(&listed, width);
    }
    ELMO_PORTS_FOR_EACH (port, &listed) {
        elmo_write(w, port, port_bits(width));
    }
}

unsigned int
elmo_port_set_bits(unsigned int n_ports, unsigned int width)
{
    return TAG_BITS + shortest_form(n_ports, width).n_bits;
}

struct elmo_reader
elmo_read_pod_block(struct elmo_reader *r)
{
    size_t n_bytes = elmo_read(r, elmo_read(r, 1) ? 15 : 7);

    return elmo_read_span(r, n_bytes * 8);
}

void
elmo_write_pod_length(struct elmo_writer *w, size_t n_bytes)
{
    bool is_long = elmo_pod_length_size(n_bytes) > 1;

    elmo_write(w, is_long, 1);
    elmo_write(w, n_bytes, is_long ? 15 : 7);
}
