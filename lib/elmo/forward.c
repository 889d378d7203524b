/* SPDX-License-Identifier: Apache-2.0 */

#include "elmo/forward.h"

#include <string.h>

#include "elmo/dissect.h"

const char *
elmo_role_name(enum elmo_role role)
{
    return role == ELMO_LEAF ? "leaf" : role == ELMO_SPINE ? "spine" : "core";
}

bool
elmo_role_from_name(const char *name, enum elmo_role *role)
{
    for (enum elmo_role r = ELMO_LEAF; r <= ELMO_CORE; r++) {
        if (!strcmp(name, elmo_role_name(r))) {
            *role = r;
            return true;
        }
    }
    return false;
}

const char *
elmo_rule_name(enum elmo_rule rule)
{
    static const char *const names[] = {
        [ELMO_BY_UPSTREAM] = "upstream rule",
        [ELMO_BY_P_RULE] = "p-rule",
        [ELMO_BY_S_RULE] = "s-rule",
        [ELMO_BY_DEFAULT] = "default p-rule",
    };

    return names[rule];
}

unsigned int
elmo_pick(uint32_t hash, uint32_t salt, unsigned int n)
{
    /* 2**64 divided by the golden ratio spreads neighbouring keys well. */
    const uint64_t spread = UINT64_C(0x9e3779b97f4a7c15);
    uint64_t x = ((uint64_t) salt << 32 | hash) * spread;

    x = (x ^ x >> 32) * spread;
    x = (x ^ x >> 32) * spread;
    return ((x >> 32) * n) >> 32;
}

static struct elmo_slice
slice(size_t start, size_t end)
{
    return (struct elmo_slice){start, end - start};
}

static bool
use_s_rule(const struct elmo_switch *sw, struct elmo_decision *d)
{
    d->rule = ELMO_BY_S_RULE;
    d->down.ports = sw->s_rule;
    return !elmo_ports_is_empty(&sw->s_rule);
}

/* Applies the upstream rule in 'r'.  Returns true if the header has rules for
 * the hops above. */
static bool
use_upstream(const struct elmo_switch *sw, struct elmo_reader *r,
             uint32_t hash, struct elmo_decision *d)
{
    struct elmo_upstream rule;

    elmo_read_upstream(r, &rule);
    d->rule = ELMO_BY_UPSTREAM;
    d->down.ports = rule.down;
    if (!rule.multipath) {
        d->up.ports = rule.up;
        return elmo_upstream_goes_up(&rule);
    }

    struct elmo_ports usable = sw->live_up;
    if (!elmo_ports_is_empty(&rule.up)) {
        elmo_ports_intersect(&usable, &rule.up);
    }
    d->no_uplink = elmo_ports_is_empty(&usable);

    unsigned int n =
        elmo_pick(hash, sw->role << 16 | sw->id, elmo_ports_count(&usable));
    ELMO_PORTS_FOR_EACH (port, &usable) {
        if (!n--) {
            elmo_ports_add(&d->up.ports, port);
            break;
        }
    }
    return true;
}

/* The shared encoding.  These return false if no rule applies. */

static bool
use_layer(const struct elmo_switch *sw, struct elmo_reader *r,
          struct elmo_decision *d)
{
    struct elmo_layer layer;
    struct elmo_p_rule rule;

    elmo_read_layer(r, &layer);
    while (elmo_read_p_rule(&layer, &rule)) {
        for (unsigned int i = 0; i < rule.n_ids; i++) {
            if (elmo_read(&rule.ids, layer.format.id_bits) == sw->id) {
                d->down.ports =
                    elmo_read_bitmap(&rule.bitmap, layer.format.width);
                return true;
            }
        }
    }
    elmo_require(r, !layer.rules.bad);

    if (use_s_rule(sw, d)) {
        return true;
    }
    d->rule = ELMO_BY_DEFAULT;
    d->down.ports = layer.default_ports;
    return layer.has_default;
}

static bool
decide_shared(const struct elmo_switch *sw, struct elmo_reader *r,
              uint32_t hash, struct elmo_decision *d)
{
    enum elmo_stage stage = d->header->stage;
    struct elmo_layer skipped;
    bool found = true;

    if (stage == ELMO_UP_SPINE) {
        if (use_upstream(sw, r, hash, d)) {
            d->up.rest = slice(r->pos, r->end);
            elmo_read_core(r);
            elmo_read_layer(r, &skipped);
        }
    } else if (stage == ELMO_AT_CORE) {
        d->down.ports = elmo_read_core(r);
    } else {
        found = use_layer(sw, r, d);
    }

    /* The layers that are left must fill the body exactly. */
    d->down.rest = slice(r->pos, r->end);
    for (stage = d->down.stage; stage < ELMO_AT_HOST; stage++) {
        elmo_read_layer(r, &skipped);
    }
    return found;
}

/* The nested encoding. */

static void
find_leaf_blocks(struct elmo_reader *r, unsigned int width,
                 struct elmo_decision *d)
{
    d->by_block = true;
    d->leaf_width = width;
    ELMO_PORTS_FOR_EACH (port, &d->down.ports) {
        size_t start = r->pos;
        bool has_ports = elmo_skip_port_set(r, width);

        d->blocks[port] = slice(start, has_ports ? r->pos : start);
    }
    elmo_skip_padding(r);
}

static void
find_pod_blocks(struct elmo_reader *r, struct elmo_decision *d)
{
    d->by_block = true;
    elmo_skip_padding(r);
    ELMO_PORTS_FOR_EACH (port, &d->down.ports) {
        struct elmo_reader block = elmo_read_pod_block(r);

        d->blocks[port] = slice(block.pos, block.end);
    }
}

static bool
decide_nested(const struct elmo_switch *sw, struct elmo_reader *r,
              uint32_t hash, struct elmo_decision *d)
{
    if (d->header->stage == ELMO_UP_SPINE) {
        bool goes_up = use_upstream(sw, r, hash, d);

        if (!elmo_ports_is_empty(&d->down.ports)) {
            find_leaf_blocks(r, elmo_read_width(r), d);
        }
        if (goes_up) {
            d->up.rest = slice(r->pos, r->end);
            r->pos = r->end;
        }
        return true;
    }
    if (r->pos == r->end) {
        return use_s_rule(sw, d);
    }

    unsigned int width = elmo_read_width(r);
    unsigned int leaf_width = sw->role == ELMO_SPINE ? elmo_read_width(r) : 0;
    if (!elmo_read_port_set(r, width, &d->down.ports)) {
        elmo_skip_padding(r);
        return use_s_rule(sw, d);
    }

    if (sw->role == ELMO_CORE) {
        find_pod_blocks(r, d);
    } else if (sw->role == ELMO_SPINE) {
        find_leaf_blocks(r, leaf_width, d);
    } else {
        elmo_skip_padding(r);
    }
    return true;
}

enum elmo_status
elmo_decide(const struct elmo_switch *sw, const struct elmo_header *header,
            uint32_t hash, struct elmo_decision *d)
{
    /* A role's two stages mirror each other around the core's one. */
    enum elmo_stage up_stage = ELMO_UP_LEAF + sw->role;
    enum elmo_stage down_stage = ELMO_DOWN_LEAF - sw->role;

    /* 'blocks' is large and is written before it is read, so it stays. */
    memset(d, 0, offsetof(struct elmo_decision, blocks));
    d->header = header;
    if (!header) {
        d->down.stage = ELMO_AT_HOST;
        return use_s_rule(sw, d) ? ELMO_OK : ELMO_NO_RULE;
    }
    if (header->stage != up_stage && header->stage != down_stage) {
        return ELMO_WRONG_STAGE;
    }

    struct elmo_reader r = elmo_reader_init(header->body, header->body_size);
    d->rule = ELMO_BY_P_RULE;
    d->up.stage = up_stage + 1;
    d->down.stage = down_stage + 1;

    if (header->stage == ELMO_UP_LEAF) {
        /* The first hop checks it all, so a host's lie goes nowhere. */
        use_upstream(sw, &r, hash, d);
        d->up.rest = slice(r.pos, r.end);
        return elmo_dissect(header, NULL, NULL);
    }

    bool found = header->encoding == ELMO_NESTED
                     ? decide_nested(sw, &r, hash, d)
                     : decide_shared(sw, &r, hash, d);
    if (r.bad || r.pos != r.end) {
        return ELMO_MALFORMED;
    }
    return found ? ELMO_OK : ELMO_NO_RULE;
}

/* The body of one copy's header. */
struct next_body {
    enum elmo_stage stage;
    unsigned int width; /* Goes ahead of 'bits', unless 0. */
    struct elmo_slice bits;
    size_t size;
};

static struct next_body
next_body(const struct elmo_decision *d, bool up, unsigned int port)
{
    const struct elmo_copies *copies = up ? &d->up : &d->down;
    struct next_body next = {.stage = copies->stage, .bits = copies->rest};

    if (!up && d->by_block) {
        next.bits = d->blocks[port];
        next.width = next.bits.n_bits ? d->leaf_width : 0;
    }
    next.size = (next.width != 0) + elmo_bits_to_bytes(next.bits.n_bits);
    return next;
}

size_t
elmo_next_header_size(const struct elmo_decision *d, bool up,
                      unsigned int port)
{
    struct next_body next = next_body(d, up, port);

    return next.stage == ELMO_AT_HOST ? 0 : elmo_header_size(next.size);
}

size_t
elmo_next_header(const struct elmo_decision *d, bool up, unsigned int port,
                 uint8_t *data)
{
    struct next_body next = next_body(d, up, port);
    if (next.stage == ELMO_AT_HOST) {
        return 0;
    }

    const struct elmo_header *header = d->header;
    uint8_t *body = data + ELMO_WORD_SIZE;
    if (next.width) {
        /* Leaf blocks are the only slices that are not whole bytes. */
        struct elmo_reader r =
            elmo_reader_init(header->body, header->body_size);
        struct elmo_writer w = elmo_writer_init(body, next.size);

        elmo_skip(&r, next.bits.start);
        elmo_write_width(&w, next.width);
        for (unsigned int left = next.bits.n_bits; left;) {
            unsigned int n = left < 32 ? left : 32;

            elmo_write(&w, elmo_read(&r, n), n);
            left -= n;
        }
    } else {
        memcpy(body, header->body + next.bits.start / 8, next.size);
    }
    return elmo_header_finish(data, header->encoding, next.stage, next.size);
}
