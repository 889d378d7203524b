/* SPDX-License-Identifier: Apache-2.0 */

#ifndef OPENVSWITCH_OFP_ELMO_H
#define OPENVSWITCH_OFP_ELMO_H 1

/* The arguments of the elmo_push and elmo_output actions.
 *
 * The OpenFlow actions (struct ofpact_elmo_push and struct ofpact_elmo_output,
 * in ofp-actions.h) and the datapath actions (odp-elmo.h) both hold these.
 * Actions are compared with memcmp(), so the structures have no holes and
 * their 'pad' members are zero.
 *
 * Thread-safety: plain values. */

#include <stdint.h>

#include "openvswitch/types.h"

#ifdef __cplusplus
extern "C" {
#endif

struct ofputil_elmo_push {
    struct eth_addr eth_dst;
    struct eth_addr eth_src;
    ovs_be32 ip_src;
    ovs_be32 ip_dst;
    uint32_t vni;
    uint8_t tos;
    uint8_t ttl;
    uint16_t header_size; /* Of the Elmo header; 0 for plain VXLAN. */
};

enum ofputil_elmo_target_flags {
    OFPUTIL_ELMO_UP = 1 << 0,      /* An up target, not a down target. */
    OFPUTIL_ELMO_PLAIN = 1 << 1,   /* Copies lose their Elmo header. */
    OFPUTIL_ELMO_NO_PORT = 1 << 2, /* Only holds its bit's position. */

    /* Datapath only, with OFPUTIL_ELMO_NO_PORT: the bit leads back to where
     * the packet came from, so it is no fault that it gets no copy. */
    OFPUTIL_ELMO_INGRESS = 1 << 3,

    OFPUTIL_ELMO_ADDRESS = 1 << 4, /* A host's tunnel address, not a port. */
};

/* One way to serve one bit of a header's port sets.
 *
 * An action lists its down targets and then its up targets.  In each direction
 * the bits start at 0 and rise without gaps.  Targets with the same bit are
 * alternatives: they have the same flags, but for OFPUTIL_ELMO_ADDRESS, and a
 * packet takes one of them. */
struct ofputil_elmo_target {
    /* An ofp_port_t or an odp_port_t, an IPv4 address in host byte order, or 0
     * with no port. */
    uint32_t port;
    uint8_t bit;
    uint8_t flags; /* OFPUTIL_ELMO_*. */

    /* Datapath only: the number, from 1, of the hop that leads to an address,
     * or 0 while that is unknown. */
    uint16_t hop;
};

#define OFPUTIL_ELMO_MAX_TARGETS 2048

struct ofputil_elmo_output {
    /* The range of tenants' outer addresses, or zeros to restore none. */
    ovs_be32 restore_prefix;
    ovs_be32 restore_mask;

    ovs_be32 ip_src; /* This host's tunnel address, or 0 if it has none. */

    uint16_t id;
    uint16_t n_targets;
    uint8_t role; /* An 'enum elmo_role'. */
    uint8_t pad[3];
};

/* For struct ofpact_elmo_output's 's_rule_reg'. */
#define OFPUTIL_ELMO_NO_S_RULE 0xff

#ifdef __cplusplus
}
#endif

#endif /* openvswitch/ofp-elmo.h */
