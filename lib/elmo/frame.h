/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_FRAME_H
#define ELMO_FRAME_H 1

/* The outer headers around an Elmo header: Ethernet, IPv4, UDP and VXLAN-GPE,
 * or VXLAN once the Elmo header is gone.
 *
 * Addresses are in host byte order.  Nothing needs to be aligned.
 *
 * Thread-safety: no shared state.  Needs only libc. */

#include "elmo/header.h"
#include "elmo/outer.h"

#define ELMO_MAX_VNI 0xffffff

#define ELMO_OUTER_SIZE 50 /* Ethernet to VXLAN, without VLAN tags. */

/* A range of IPv4 multicast addresses. */
struct elmo_range {
    uint32_t prefix;
    uint32_t mask;
};

/* Returns true if 'range' is a prefix within 224.0.0.0/4. */
bool elmo_range_is_valid(const struct elmo_range *range);

/* Parses 'text' as ADDRESS/LENGTH.  Returns true if that is a valid range.
 * Unlike Open vSwitch's ip_parse_cidr(), it lets no number wrap around. */
bool elmo_range_parse(const char *text, struct elmo_range *range);

/* Returns the outer address, within 'range', of the tenant with 'vni'. */
static inline uint32_t
elmo_tenant_address(const struct elmo_range *range, uint32_t vni)
{
    return range->prefix | (vni & ~range->mask);
}

/* Stores the Ethernet address of multicast 'address' in 'mac'. */
static inline void
elmo_multicast_mac(uint32_t address, uint8_t mac[6])
{
    elmo_put16(mac, 0x0100);
    elmo_put32(mac + 2, 0x5e000000 | (address & 0x7fffff));
}

/* A sender's outer headers. */
struct elmo_outer {
    uint8_t eth_dst[6];
    uint8_t eth_src[6];
    uint32_t ip_src;
    uint32_t ip_dst;
    uint32_t vni;
    uint8_t tos;
    uint8_t ttl;
    uint16_t header_size; /* Of the Elmo header; 0 for plain VXLAN. */
};

/* Writes ELMO_OUTER_SIZE bytes to 'data', for a guest's frame of 'inner_size'
 * bytes whose flow is 'hash'.  The whole packet must be under 64 kB. */
void elmo_outer_write(const struct elmo_outer *, size_t inner_size,
                      uint32_t hash, uint8_t *data);

/* 'blank' is what elmo_outer_write() writes for an 'inner_size' and a 'hash'
 * of 0.  Makes 'data', a copy of it, what that would write for these. */
static inline void
elmo_outer_fill(const uint8_t *blank, size_t inner_size, uint32_t hash,
                uint8_t *data)
{
    const uint8_t *from = blank + ELMO_OUTER_SIZE - ELMO_IP_TO_VXLAN;
    size_t ip_length = elmo_get16(from + ELMO_IP_LENGTH) + inner_size;
    uint32_t sum = (uint16_t) ~elmo_get16(from + ELMO_IP_CHECKSUM);
    uint8_t *ip = data + ELMO_OUTER_SIZE - ELMO_IP_TO_VXLAN;

    elmo_put16(ip + ELMO_IP_LENGTH, ip_length);
    elmo_put16(ip + ELMO_IP_CHECKSUM, elmo_checksum(sum + inner_size));
    elmo_put16(ip + ELMO_UDP_SOURCE, elmo_source_port(hash));
    elmo_put16(ip + ELMO_UDP_LENGTH, ip_length - ELMO_UDP_SOURCE);
}

/* A received packet, taken apart. */
struct elmo_frame {
    const uint8_t *data;
    size_t size;       /* Without any padding. */
    size_t outer_size; /* Ethernet to VXLAN, with any VLAN tags. */
    uint32_t sum;      /* Of the IPv4 header, without its length. */
    uint32_t vni;
    uint32_t hash;   /* The same for all packets of a flow, at every hop. */
    uint32_t origin; /* The first sender: see elmo_frame_parse_relayed(). */

    bool has_header;
    struct elmo_header header;

    const uint8_t *inner; /* The guest's frame. */
    size_t inner_size;
};

/* Parses the 'size' bytes at 'data', which '*frame' then points into.  Looks
 * at no more of an Elmo header than its first word. */
enum elmo_status elmo_frame_parse(const uint8_t *data, size_t size,
                                  struct elmo_frame *frame);

/* Returns the size of a copy of 'frame' with 'header_size' bytes of header. */
static inline size_t
elmo_frame_copy_size(const struct elmo_frame *frame, size_t header_size)
{
    return frame->outer_size + header_size + frame->inner_size;
}

/* Writes a copy of 'frame' to 'data'.  The caller then writes 'header_size'
 * bytes of Elmo header at 'data + frame->outer_size'.  With no header the copy
 * is plain VXLAN.  A nonzero 'ip_dst' is its new multicast address.
 *
 * The checksum is adjusted (RFC 1624), not computed again, so that damage done
 * on the way still shows at the host. */
static inline void
elmo_frame_copy(const struct elmo_frame *frame, size_t header_size,
                uint32_t ip_dst, uint8_t *data)
{
    const struct elmo_frame f = *frame;
    size_t ip_length = ELMO_IP_TO_VXLAN + header_size + f.inner_size;
    size_t ip_offset = f.outer_size - ELMO_IP_TO_VXLAN;
    uint32_t sum = f.sum + ip_length;
    uint8_t *ip = data + ip_offset;

    /* No packet is shorter than this, and no outer headers are longer. */
    memcpy(data, f.data, 64);
    if (ip_dst) {
        sum +=
            elmo_halves(~elmo_get32(f.data + ip_offset + ELMO_IP_DESTINATION))
            + elmo_halves(ip_dst);
        elmo_multicast_mac(ip_dst, data);
        elmo_put32(ip + ELMO_IP_DESTINATION, ip_dst);
    }
    elmo_put16(ip + ELMO_IP_LENGTH, ip_length);
    elmo_put16(ip + ELMO_IP_CHECKSUM, elmo_checksum(sum));
    elmo_put_udp(ip, header_size, ip_length, f.vni);
    memcpy(ip + ELMO_IP_TO_VXLAN + header_size, f.inner, f.inner_size);
}

/* Hosts as relays.
 *
 * A relay sends from its own address, so its copies carry the first sender's
 * in an origin header, between VXLAN-GPE and any Elmo header. */

#define ELMO_ORIGIN_SIZE 8

/* These bits of the UDP source port of a packet for port 4790 of a host hold
 * its stage, where flows can match it. */
#define ELMO_STAGE_PORT_MASK 7

/* Like elmo_frame_parse(), but takes an origin header too, and sets 'origin'.
 */
enum elmo_status elmo_frame_parse_relayed(const uint8_t *data, size_t size,
                                          struct elmo_frame *frame);

/* A copy's way from one host to the next, or to itself. */
struct elmo_leg {
    uint8_t eth_dst[6];
    uint8_t eth_src[6];
    uint32_t from;
    uint32_t to;
    bool plain; /* The next host takes nothing but VXLAN. */
};

/* Returns the size of all that comes before the Elmo header in a copy of
 * 'frame' for 'leg'. */
static inline size_t
elmo_leg_outer_size(const struct elmo_frame *frame, const struct elmo_leg *leg)
{
    return leg->plain || leg->to == leg->from || frame->origin == leg->from
               ? ELMO_OUTER_SIZE
               : ELMO_OUTER_SIZE + ELMO_ORIGIN_SIZE;
}

/* Like elmo_frame_copy(), for 'leg'.  The copy's Elmo header, if it has one,
 * is at 'stage', and belongs elmo_leg_outer_size() bytes into 'data'. */
void elmo_frame_relay(const struct elmo_frame *frame,
                      const struct elmo_leg *leg, size_t header_size,
                      enum elmo_stage stage, uint8_t *data);

#endif /* elmo/frame.h */
