/* SPDX-License-Identifier: Apache-2.0 */

#include "elmo/frame.h"

#include <stdlib.h>
#include <string.h>

enum {
    ETHERNET_SIZE = 14,
    VLAN_TAG_SIZE = 4,
    MAX_VLAN_TAGS = 2,
    TYPE_IPV4 = 0x0800,
    TYPE_8021Q = 0x8100,
    TYPE_8021AD = 0x88a8,
    IPV4_NO_OPTIONS = 0x45,
    DONT_FRAGMENT = 0x4000,
    FRAGMENT_BITS = 0x3fff,
    PROTOCOL_UDP = 17,
    RELAY_TTL = 64,
};

/* The bits that must match in the first word of VXLAN and of VXLAN-GPE. */
#define PLAIN_FLAGS_MASK 0x08000000
#define GPE_FLAGS_MASK 0x3d0000ff

/* The first word of an origin header, by what follows, and the same mask. */
#define ORIGIN_TYPE 0xe0
#define ORIGIN_THEN_HEADER 0xe00100fe
#define ORIGIN_THEN_FRAME 0xe0010003
#define ORIGIN_MASK 0xffff00ff

/* Changes a word of the IPv4 header.  The checksum is adjusted (RFC 1624), not
 * computed again, so that damage done on the way still shows at the host. */
static void
change_ip_word(uint8_t *ip, size_t offset, uint16_t value)
{
    uint32_t sum = (uint16_t) ~elmo_get16(ip + ELMO_IP_CHECKSUM)
                   + (uint16_t) ~elmo_get16(ip + offset) + value;

    elmo_put16(ip + offset, value);
    elmo_put16(ip + ELMO_IP_CHECKSUM, elmo_checksum(sum));
}

static void
change_ip_address(uint8_t *ip, size_t offset, uint32_t address)
{
    change_ip_word(ip, offset, address >> 16);
    change_ip_word(ip, offset + 2, address);
}

bool
elmo_range_is_valid(const struct elmo_range *range)
{
    uint32_t host = ~range->mask;

    return range->prefix >> 28 == 0xe && !(host >> 28) && !(host & (host + 1))
           && !(range->prefix & host);
}

/* Takes a number up to 'max' and then 'end' from '*text'.  Returns -1 if they
 * are not there.  A leading zero is refused, since some take it for octal. */
static int
take_number(const char **text, int max, char end)
{
    const char *digits = *text;
    size_t n = strspn(digits, "0123456789");
    long value = strtol(digits, NULL, 10);

    if (!n || (n > 1 && digits[0] == '0') || value > max || digits[n] != end) {
        return -1;
    }
    *text += n + 1;
    return value;
}

bool
elmo_range_parse(const char *text, struct elmo_range *range)
{
    range->prefix = 0;
    for (const char *end = ".../"; *end; end++) {
        int byte = take_number(&text, UINT8_MAX, *end);

        if (byte < 0) {
            return false;
        }
        range->prefix = range->prefix << 8 | byte;
    }

    int length = take_number(&text, 32, '\0');
    range->mask = length > 0 ? UINT32_MAX << (32 - length) : 0;
    return elmo_range_is_valid(range);
}

void
elmo_outer_write(const struct elmo_outer *outer, size_t inner_size,
                 uint32_t hash, uint8_t *data)
{
    size_t ip_length = ELMO_IP_TO_VXLAN + outer->header_size + inner_size;
    uint8_t *ip = data + ETHERNET_SIZE;
    uint32_t first = IPV4_NO_OPTIONS << 24 | outer->tos << 16 | ip_length;
    uint32_t third = (uint32_t) outer->ttl << 24 | PROTOCOL_UDP << 16;
    uint32_t src = outer->ip_src, dst = outer->ip_dst, vni = outer->vni;
    bool has_header = outer->header_size;

    memcpy(data, outer->eth_dst, sizeof outer->eth_dst);
    memcpy(data + 6, outer->eth_src, sizeof outer->eth_src);
    elmo_put16(ip - 2, TYPE_IPV4);

    elmo_put32(ip + ELMO_IP_START, first);
    elmo_put32(ip + ELMO_IP_ID, DONT_FRAGMENT);
    elmo_put32(ip + ELMO_IP_TTL,
               third
                   | elmo_checksum(elmo_halves(first) + DONT_FRAGMENT
                                   + elmo_halves(third) + elmo_halves(src)
                                   + elmo_halves(dst)));
    elmo_put32(ip + ELMO_IP_SOURCE, src);
    elmo_put32(ip + ELMO_IP_DESTINATION, dst);

    elmo_put16(ip + ELMO_UDP_SOURCE, elmo_source_port(hash));
    elmo_put_udp(ip, has_header, ip_length, vni);
}

/* Returns the size of the Ethernet header, with its VLAN tags, of an IPv4
 * packet, or 0 for any other packet. */
static size_t
find_ipv4(const uint8_t *data, size_t size)
{
    size_t offset = ETHERNET_SIZE;

    for (int tags = 0; tags <= MAX_VLAN_TAGS && offset <= size; tags++) {
        uint16_t type = elmo_get16(data + offset - 2);

        if (type != TYPE_8021Q && type != TYPE_8021AD) {
            return type == TYPE_IPV4 ? offset : 0;
        }
        offset += VLAN_TAG_SIZE;
    }
    return 0;
}

/* Checks the ELMO_IP_TO_VXLAN bytes at 'ip'. */
static bool
is_vxlan(const uint8_t *ip)
{
    uint16_t port = elmo_get16(ip + ELMO_UDP_DESTINATION);
    uint32_t flags = elmo_get32(ip + ELMO_VXLAN_START);

    if (ip[ELMO_IP_START] != IPV4_NO_OPTIONS
        || ip[ELMO_IP_PROTOCOL] != PROTOCOL_UDP
        || elmo_get16(ip + ELMO_IP_FRAGMENT) & FRAGMENT_BITS) {
        return false;
    }
    return port == ELMO_UDP_PORT
               ? (flags & GPE_FLAGS_MASK) == ELMO_GPE_FLAGS
               : port == ELMO_PLAIN_UDP_PORT && flags & PLAIN_FLAGS_MASK;
}

/* Parses up to the end of VXLAN, and leaves the rest in 'inner'. */
static inline enum elmo_status
parse_outer(const uint8_t *data, size_t size, struct elmo_frame *frame)
{
    size_t ethernet_size = find_ipv4(data, size);
    if (!ethernet_size) {
        return ELMO_NOT_VXLAN;
    }
    if (size < ethernet_size + ELMO_IP_TO_VXLAN) {
        return ELMO_TRUNCATED;
    }

    const uint8_t *ip = data + ethernet_size;
    if (!is_vxlan(ip)) {
        return ELMO_NOT_VXLAN;
    }

    size_t ip_length = elmo_get16(ip + ELMO_IP_LENGTH);
    if (ip_length > size - ethernet_size || ip_length < ELMO_IP_TO_VXLAN) {
        return ELMO_TRUNCATED;
    }
    if (elmo_get16(ip + ELMO_UDP_LENGTH) != ip_length - ELMO_UDP_SOURCE) {
        return ELMO_MALFORMED;
    }

    frame->data = data;
    frame->size = ethernet_size + ip_length;
    frame->outer_size = ethernet_size + ELMO_IP_TO_VXLAN;
    frame->sum =
        (uint16_t) ~elmo_get16(ip + ELMO_IP_CHECKSUM) + (uint16_t) ~ip_length;
    frame->vni = elmo_get32(ip + ELMO_VXLAN_VNI) >> 8;
    frame->hash = elmo_get32(ip + ELMO_IP_SOURCE) ^ (frame->vni << 8)
                  ^ ((uint32_t) elmo_get16(ip + ELMO_UDP_SOURCE) << 16);
    frame->has_header = elmo_get16(ip + ELMO_UDP_DESTINATION) == ELMO_UDP_PORT;
    frame->inner = ip + ELMO_IP_TO_VXLAN;
    frame->inner_size = ip_length - ELMO_IP_TO_VXLAN;
    return ELMO_OK;
}

static inline enum elmo_status
parse_inner(struct elmo_frame *frame)
{
    if (frame->has_header) {
        enum elmo_status status =
            elmo_header_parse(frame->inner, frame->inner_size, &frame->header);
        if (status != ELMO_OK) {
            return status;
        }
        frame->inner += frame->header.size;
        frame->inner_size -= frame->header.size;
    }
    return frame->inner_size < ETHERNET_SIZE ? ELMO_TRUNCATED : ELMO_OK;
}

enum elmo_status
elmo_frame_parse(const uint8_t *data, size_t size, struct elmo_frame *frame)
{
    enum elmo_status status = parse_outer(data, size, frame);

    return status == ELMO_OK ? parse_inner(frame) : status;
}

/* Hosts as relays. */

static enum elmo_status
parse_origin(struct elmo_frame *frame)
{
    if (frame->inner_size < ELMO_ORIGIN_SIZE) {
        return ELMO_TRUNCATED;
    }

    uint32_t word = elmo_get32(frame->inner) & ORIGIN_MASK;
    if (word != ORIGIN_THEN_HEADER && word != ORIGIN_THEN_FRAME) {
        return ELMO_MALFORMED;
    }
    frame->has_header = word == ORIGIN_THEN_HEADER;
    frame->origin = elmo_get32(frame->inner + ELMO_WORD_SIZE);
    frame->inner += ELMO_ORIGIN_SIZE;
    frame->inner_size -= ELMO_ORIGIN_SIZE;
    return ELMO_OK;
}

enum elmo_status
elmo_frame_parse_relayed(const uint8_t *data, size_t size,
                         struct elmo_frame *frame)
{
    enum elmo_status status = parse_outer(data, size, frame);
    if (status != ELMO_OK) {
        return status;
    }

    frame->origin =
        elmo_get32(frame->inner - ELMO_IP_TO_VXLAN + ELMO_IP_SOURCE);
    if (frame->has_header && frame->inner_size
        && frame->inner[0] == ORIGIN_TYPE) {
        status = parse_origin(frame);
    }
    return status == ELMO_OK ? parse_inner(frame) : status;
}

void
elmo_frame_relay(const struct elmo_frame *frame, const struct elmo_leg *leg,
                 size_t header_size, enum elmo_stage stage, uint8_t *data)
{
    size_t origin_size = elmo_leg_outer_size(frame, leg) - ELMO_OUTER_SIZE;
    size_t shims_size = origin_size + header_size;
    size_t ip_length = ELMO_IP_TO_VXLAN + shims_size + frame->inner_size;
    uint32_t source = leg->to == leg->from ? frame->origin : leg->from;
    uint8_t *ip = data + ETHERNET_SIZE;

    memcpy(data, leg->eth_dst, sizeof leg->eth_dst);
    memcpy(data + 6, leg->eth_src, sizeof leg->eth_src);
    elmo_put16(ip - 2, TYPE_IPV4);
    memcpy(ip, frame->data + frame->outer_size - ELMO_IP_TO_VXLAN,
           ELMO_IP_TO_VXLAN);
    memcpy(ip + ELMO_IP_TO_VXLAN + shims_size, frame->inner,
           frame->inner_size);

    change_ip_word(ip, ELMO_IP_LENGTH, ip_length);
    change_ip_address(ip, ELMO_IP_DESTINATION, leg->to);
    if (source != elmo_get32(ip + ELMO_IP_SOURCE)) {
        change_ip_address(ip, ELMO_IP_SOURCE, source);
        change_ip_word(ip, ELMO_IP_TTL, RELAY_TTL << 8 | PROTOCOL_UDP);
    }

    elmo_put_udp(ip, shims_size, ip_length, frame->vni);
    if (shims_size) {
        elmo_put16(ip + ELMO_UDP_SOURCE,
                   (elmo_get16(ip + ELMO_UDP_SOURCE) & ~ELMO_STAGE_PORT_MASK)
                       | (header_size ? stage : ELMO_AT_HOST));
    }
    if (origin_size) {
        elmo_put32(ip + ELMO_IP_TO_VXLAN,
                   header_size ? ORIGIN_THEN_HEADER : ORIGIN_THEN_FRAME);
        elmo_put32(ip + ELMO_IP_TO_VXLAN + ELMO_WORD_SIZE, frame->origin);
    }
}
