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

    elmo_read_layer(r, &layer);
    if (elmo_find_p_rule(&layer, sw->id, &d->down.ports)) {
        return true;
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
    elmo_find_port_sets(r, width, &d->down.ports, d->blocks);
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
    d->down = d->up = (struct elmo_copies){.ports = ELMO_NO_PORTS};
    d->no_uplink = d->by_block = false;
    d->leaf_width = 0;
    d->header = header;
    if (!header) {
        d->down.stage = ELMO_AT_HOST;
        return use_s_rule(sw, d) ? ELMO_OK : ELMO_NO_RULE;
    }
    if (header->stage != up_stage && header->stage != down_stage) {
        return ELMO_WRONG_STAGE;
    }

    struct elmo_reader r = elmo_body_reader(header);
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

void
elmo_write_any_next(const struct elmo_header *header,
                    const struct elmo_next *next, uint8_t *data)
{
    uint8_t *body = data + ELMO_WORD_SIZE;

    if (next->width) {
        /* Leaf blocks are the only slices that are not whole bytes. */
        struct elmo_reader r = elmo_body_reader(header);
        struct elmo_writer w = elmo_writer_init(body, next->body_size);

        elmo_skip(&r, next->bits.start);
        elmo_write_width(&w, next->width);
        for (unsigned int left = next->bits.n_bits; left;) {
            unsigned int n = left < 32 ? left : 32;

            elmo_write(&w, elmo_read(&r, n), n);
            left -= n;
        }
    } else {
        memcpy(body, header->body + next->bits.start / 8, next->body_size);
    }
    elmo_header_finish(data, header->encoding, next->stage, next->body_size);
}
