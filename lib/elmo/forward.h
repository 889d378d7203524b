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

/* A run of a header's body, in bits. */
struct elmo_slice {
    uint16_t start;
    uint16_t n_bits;
};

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

    /* For elmo_next_header() alone. */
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

/* Returns the size of the header for the copy on up or down 'port', which must
 * be among the decision's ports.  It is 0 if no header is left. */
size_t elmo_next_header_size(const struct elmo_decision *, bool up,
                             unsigned int port);

/* Writes that header to 'data' and returns its size. */
size_t elmo_next_header(const struct elmo_decision *, bool up,
                        unsigned int port, uint8_t *data);

/* Picks one of 'n' ways for the flow 'hash'.  Each 'salt' picks on its own, so
 * that one layer's choice says nothing about the next one's. */
unsigned int elmo_pick(uint32_t hash, uint32_t salt, unsigned int n);

#endif /* elmo/forward.h */
