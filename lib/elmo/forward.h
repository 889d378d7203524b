/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_FORWARD_H
#define ELMO_FORWARD_H 1

/* The forwarding decision: which ports a switch copies a packet to, and which
 * header each copy carries.
 *
 * The datapath and everything that predicts the datapath call this one
 * function.  It takes any bytes at all and allocates nothing.
 *
 * Thread-safety: no shared state.  Needs only libc. */

#include "elmo/header.h"

enum elmo_role {
    ELMO_LEAF = 0,
    ELMO_SPINE = 1,
    ELMO_CORE = 2,
};

const char *elmo_role_name(enum elmo_role);
bool elmo_role_from_name(const char *name, enum elmo_role *);

/* What a switch knows by itself about one packet. */
struct elmo_switch {
    enum elmo_role role;
    unsigned int id;           /* A leaf's own id, or a spine's pod. */
    struct elmo_ports s_rule;  /* For this packet's group; empty if none. */
    struct elmo_ports live_up; /* The up ports that multipath may use. */
};

/* The kind of rule that decided. */
enum elmo_rule {
    ELMO_BY_UPSTREAM,
    ELMO_BY_P_RULE, /* Also the core bitmap and a nested block. */
    ELMO_BY_S_RULE,
    ELMO_BY_DEFAULT,
};

const char *elmo_rule_name(enum elmo_rule);

/* The copies that go in one direction. */
struct elmo_copies {
    struct elmo_ports ports;
    enum elmo_stage stage; /* Of the copies' headers. */
    struct elmo_slice rest;
};

struct elmo_decision {
    enum elmo_rule rule;
    struct elmo_copies down;
    struct elmo_copies up;
    bool no_uplink; /* Multipath was asked for and no up port is live. */

    /* For the functions below alone. */
    const struct elmo_header *header;
    bool by_block;           /* Down copies take 'blocks', not 'rest'. */
    unsigned int leaf_width; /* Goes ahead of each of 'blocks', unless 0. */
    struct elmo_slice blocks[ELMO_MAX_PORTS];
};

/* Decides what 'sw' does with a packet that carries 'header', or no header if
 * it is null.  'hash' stands for the packet's flow.  '*decision' is valid only
 * on success, and only as long as 'header' is. */
enum elmo_status elmo_decide(const struct elmo_switch *sw,
                             const struct elmo_header *header, uint32_t hash,
                             struct elmo_decision *decision);

/* The header of one copy. */
struct elmo_next {
    enum elmo_stage stage;
    unsigned int width; /* Goes ahead of 'bits', unless 0. */
    struct elmo_slice bits;
    size_t body_size;
    size_t size; /* 0 if no header is left. */
};

/* Returns true if copies in one direction may differ from port to port. */
static inline bool
elmo_copies_differ(const struct elmo_decision *d, bool up)
{
    return !up && d->by_block;
}

/* Describes the header for the copy on up or down 'port', which must be among
 * the decision's ports.  This and what follows run for each copy, and so are
 * inline. */
static inline struct elmo_next
elmo_next(const struct elmo_decision *d, bool up, unsigned int port)
{
    const struct elmo_copies *copies = up ? &d->up : &d->down;
    struct elmo_next next = {.stage = copies->stage, .bits = copies->rest};

    if (elmo_copies_differ(d, up)) {
        next.bits = d->blocks[port];
        next.width = next.bits.n_bits ? d->leaf_width : 0;
    }
    next.body_size = (next.width != 0) + elmo_bits_to_bytes(next.bits.n_bits);
    next.size =
        next.stage == ELMO_AT_HOST ? 0 : elmo_header_size(next.body_size);
    return next;
}

/* For elmo_write_next() alone. */
void elmo_write_any_next(const struct elmo_header *, const struct elmo_next *,
                         uint8_t *data);

/* Writes the header 'next', which comes from 'header', to 'data'. */
static inline void
elmo_write_next(const struct elmo_header *header, struct elmo_next next,
                uint8_t *data)
{
    if (next.width && next.bits.n_bits <= ELMO_PEEK_BITS) {
        uint64_t set =
            elmo_peek(header->body, header->n_readable, next.bits.start)
            & elmo_top_bits(next.bits.n_bits);
        uint64_t body = (uint64_t) (next.width - 1) << 56 | set >> 8;

        /* In a body of one word, the second store replaces the first. */
        elmo_put32(data + next.size - ELMO_WORD_SIZE, body);
        elmo_put32(data + ELMO_WORD_SIZE, body >> 32);
        elmo_put32(data,
                   elmo_first_word(ELMO_NESTED, next.stage, next.body_size));
    } else if (next.size) {
        /* Only this rarer way needs 'next' to be in memory. */
        struct elmo_next copy = next;

        elmo_write_any_next(header, &copy, data);
    }
}

static inline size_t
elmo_next_header_size(const struct elmo_decision *d, bool up,
                      unsigned int port)
{
    return elmo_next(d, up, port).size;
}

/* Writes the header for the copy on 'port' to 'data' and returns its size. */
static inline size_t
elmo_next_header(const struct elmo_decision *d, bool up, unsigned int port,
                 uint8_t *data)
{
    struct elmo_next next = elmo_next(d, up, port);

    elmo_write_next(d->header, next, data);
    return next.size;
}

/* Picks one of 'n' ways for the flow 'hash'.  Each 'salt' picks on its own, so
 * that one layer's choice says nothing about the next one's. */
unsigned int elmo_pick(uint32_t hash, uint32_t salt, unsigned int n);

#endif /* elmo/forward.h */
