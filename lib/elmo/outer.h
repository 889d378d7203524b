/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_OUTER_H
#define ELMO_OUTER_H 1

/* The layout of the outer headers, for frame.h and frame.c alone.
 *
 * Thread-safety: no shared state.  Needs only libc. */

#include "elmo/bits.h"

#define ELMO_UDP_PORT 4790
#define ELMO_PLAIN_UDP_PORT 4789

/* Offsets from the start of the IPv4 header. */
enum {
    ELMO_IP_START = 0,
    ELMO_IP_LENGTH = 2,
    ELMO_IP_ID = 4,
    ELMO_IP_FRAGMENT = 6,
    ELMO_IP_TTL = 8,
    ELMO_IP_PROTOCOL = 9,
    ELMO_IP_CHECKSUM = 10,
    ELMO_IP_SOURCE = 12,
    ELMO_IP_DESTINATION = 16,
    ELMO_UDP_SOURCE = 20,
    ELMO_UDP_DESTINATION = 22,
    ELMO_UDP_LENGTH = 24,
    ELMO_VXLAN_START = 28,
    ELMO_VXLAN_VNI = 32,
    ELMO_IP_TO_VXLAN = 36,
};

/* The first word of VXLAN and of VXLAN-GPE. */
#define ELMO_PLAIN_FLAGS 0x08000000
#define ELMO_GPE_FLAGS 0x0c0000fe

static inline uint32_t
elmo_halves(uint32_t word)
{
    return (word >> 16) + (word & 0xffff);
}

/* Returns the Internet checksum of 16-bit words that add up to 'sum'. */
static inline uint16_t
elmo_checksum(uint32_t sum)
{
    return ~elmo_halves(elmo_halves(sum));
}

/* Returns a dynamic port for the flow 'hash'. */
static inline uint16_t
elmo_source_port(uint32_t hash)
{
    return 0xc000 | (hash ^ hash >> 16);
}

/* Writes UDP, but for its source port, and VXLAN or else VXLAN-GPE. */
static inline void
elmo_put_udp(uint8_t *ip, bool gpe, size_t ip_length, uint32_t vni)
{
    elmo_put16(ip + ELMO_UDP_DESTINATION,
               gpe ? ELMO_UDP_PORT : ELMO_PLAIN_UDP_PORT);
    elmo_put32(ip + ELMO_UDP_LENGTH, (ip_length - ELMO_UDP_SOURCE) << 16);
    elmo_put32(ip + ELMO_VXLAN_START, gpe ? ELMO_GPE_FLAGS : ELMO_PLAIN_FLAGS);
    elmo_put32(ip + ELMO_VXLAN_VNI, vni << 8);
}

#endif /* elmo/outer.h */
