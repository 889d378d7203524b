/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_RELAY_H
#define ELMO_RELAY_H 1

/* Turns a tree into a sender's copies on an ordinary IP network, where hosts
 * play the switches' parts.  A leaf of the topology is then a rack.
 *
 * The sender reaches its own rack's members, and hands each other rack's block
 * to a relay there, or each other pod's if there are many racks.  It prefers a
 * relay that is a member.  Relays have no s-rules, so a block that is over
 * budget is split.
 *
 * Thread-safety: these functions only read the tree and the racks. */

#include "elmo/tree.h"

/* A sender that has more racks to enter than this uses pods' relays. */
#define ELMO_FEW_RACKS 8

/* A pod's relay spreads its flows over this many of each rack's relays. */
#define ELMO_RELAY_WAYS 8

/* What the hosts of a rack can do.  Arrays of these are indexed by leaf id. */
struct elmo_rack {
    /* They take part in relaying.  The others send and get only plain VXLAN,
     * straight to and from each host. */
    struct elmo_ports served;
    struct elmo_ports relays; /* Those of 'served' that may be relays now. */
};

/* One elmo_push, and an elmo_output that gives each target a copy.  The header
 * never leaves the sender, whose targets get only their own blocks. */
struct elmo_batch {
    /* As a leaf the sender sends to members, as a spine to racks' relays, and
     * as the core to pods' relays. */
    enum elmo_role role;

    struct elmo_place targets[ELMO_MAX_PORTS]; /* By down bit. */
    size_t n_targets;
    uint8_t header[ELMO_MAX_HEADER];
    size_t header_size;
};

struct elmo_sender {
    const struct elmo_tree *tree; /* It need not be encoded. */
    const struct elmo_rack *racks;
    struct elmo_place place;

    /* The most bytes that a copy may add to plain VXLAN.  One below
     * ELMO_LEAST_RELAY_BUDGET is raised to it. */
    size_t budget;

    uint32_t hash; /* Stands for the group, and picks its relays. */
};

/* Holds an origin header, or a block for two hosts. */
#define ELMO_LEAST_RELAY_BUDGET 8

/* Calls 'cb' for each batch that 'sender' must send of each packet. */
typedef void elmo_batch_cb(const struct elmo_batch *, void *aux);
void elmo_relay_batches(const struct elmo_sender *sender, elmo_batch_cb *cb,
                        void *aux);

/* Returns the hosts in the rack 'leaf' to which 'relay', as its pod's spine,
 * may hand that rack's block. */
struct elmo_ports elmo_relay_ways(const struct elmo_rack racks[],
                                  struct elmo_place relay, uint16_t leaf);

/* Following a packet, by the datapath's forwarding decision. */

/* A copy.  'from' and 'to' are the same if it stays on a relay. */
struct elmo_relay_hop {
    struct elmo_place from;
    struct elmo_place to;
    struct elmo_ports ways; /* The hosts in the rack that a flow may go to. */
    unsigned int depth;     /* 0 if the sender makes it. */
    enum elmo_stage stage;  /* ELMO_AT_HOST if 'to' delivers it. */
    size_t header_size;
    bool has_origin;
};

/* Calls 'cb' for each copy of a packet of 'flow' from 'sender', each before
 * those that are made from it. */
typedef void elmo_relay_hop_cb(const struct elmo_relay_hop *, void *aux);
void elmo_relay_walk(const struct elmo_sender *sender, uint32_t flow,
                     elmo_relay_hop_cb *cb, void *aux);

#endif /* elmo/relay.h */
