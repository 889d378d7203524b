/* SPDX-License-Identifier: Apache-2.0 */

#include "elmo/frame.h"

#include <stdlib.h>
#include <string.h>

/* Offsets from the start of the IPv4 header. */
enum {
    IP_VERSION = 0,
    IP_TOS_BYTE = 1,
    IP_LENGTH = 2,
    IP_FRAGMENT = 6,
    IP_TTL_BYTE = 8,
    IP_PROTOCOL = 9,
    IP_CHECKSUM = 10,
    IP_SOURCE = 12,
    IP_DESTINATION = 16,
    UDP_SOURCE = 20,
    UDP_DESTINATION = 22,
    UDP_LENGTH = 24,
    UDP_CHECKSUM = 26,
    VXLAN_FLAGS = 28,
    VXLAN_VNI = 32,
    IP_TO_VXLAN = 36,
};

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
    FIRST_DYNAMIC_PORT = 0xc000,
    RELAY_TTL = 64,
};

/* The first word of VXLAN and of VXLAN-GPE, and the bits that must match. */
#define PLAIN_FLAGS 0x08000000
#define PLAIN_FLAGS_MASK 0x08000000
#define ELMO_FLAGS 0x0c0000fe
#define ELMO_FLAGS_MASK 0x3d0000ff

/* The first word of an origin header, by what follows, and the same mask. */
#define ORIGIN_TYPE 0xe0
#define ORIGIN_THEN_HEADER 0xe00100fe
#define ORIGIN_THEN_FRAME 0xe0010003
#define ORIGIN_MASK 0xffff00ff

static uint16_t
get16(const uint8_t *p)
{
    return p[0] << 8 | p[1];
}

static uint32_t
get32(const uint8_t *p)
{
    return (uint32_t) get16(p) << 16 | get16(p + 2);
}

static void
put16(uint8_t *p, uint16_t value)
{
    p[0] = value >> 8;
    p[1] = value;
}

static void
put32(uint8_t *p, uint32_t value)
{
    put16(p, value >> 16);
    put16(p + 2, value);
}

static uint16_t
finish_checksum(uint32_t sum)
{
    sum = (sum & 0xffff) + (sum >> 16);
    return ~(sum + (sum >> 16));
}

/* Changes a word of the IPv4 header.  The checksum is adjusted (RFC 1624), not
 * computed again, so that damage done on the way still shows at the host. */
static void
change_ip_word(uint8_t *ip, size_t offset, uint16_t value)
{
    uint32_t sum = (uint16_t) ~get16(ip + IP_CHECKSUM)
                   + (uint16_t) ~get16(ip + offset) + value;

    put16(ip + offset, value);
    put16(ip + IP_CHECKSUM, finish_checksum(sum));
}

static void
change_ip_address(uint8_t *ip, size_t offset, uint32_t address)
{
    change_ip_word(ip, offset, address >> 16);
    change_ip_word(ip, offset + 2, address);
}

/* Writes the UDP and VXLAN fields that depend on what follows them. */
static void
put_payload_fields(uint8_t *ip, size_t header_size, size_t ip_length)
{
    put16(ip + UDP_DESTINATION,
          header_size ? ELMO_UDP_PORT : ELMO_PLAIN_UDP_PORT);
    put16(ip + UDP_LENGTH, ip_length - UDP_SOURCE);
    put16(ip + UDP_CHECKSUM, 0);
    put32(ip + VXLAN_FLAGS, header_size ? ELMO_FLAGS : PLAIN_FLAGS);
    ip[IP_TO_VXLAN - 1] = 0;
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
elmo_multicast_mac(uint32_t address, uint8_t mac[6])
{
    put16(mac, 0x0100);
    put32(mac + 2, 0x5e000000 | (address & 0x7fffff));
}

void
elmo_outer_write(const struct elmo_outer *outer, size_t inner_size,
                 uint32_t hash, uint8_t *data)
{
    size_t ip_length = IP_TO_VXLAN + outer->header_size + inner_size;
    uint8_t *ip = data + ETHERNET_SIZE;

    memcpy(data, outer->eth_dst, sizeof outer->eth_dst);
    memcpy(data + 6, outer->eth_src, sizeof outer->eth_src);
    put16(ip - 2, TYPE_IPV4);

    memset(ip, 0, UDP_SOURCE);
    ip[IP_VERSION] = IPV4_NO_OPTIONS;
    ip[IP_TOS_BYTE] = outer->tos;
    put16(ip + IP_LENGTH, ip_length);
    put16(ip + IP_FRAGMENT, DONT_FRAGMENT);
    ip[IP_TTL_BYTE] = outer->ttl;
    ip[IP_PROTOCOL] = PROTOCOL_UDP;
    put32(ip + IP_SOURCE, outer->ip_src);
    put32(ip + IP_DESTINATION, outer->ip_dst);

    uint32_t sum = 0;
    for (size_t i = 0; i < UDP_SOURCE; i += 2) {
        sum += get16(ip + i);
    }
    put16(ip + IP_CHECKSUM, finish_checksum(sum));

    put16(ip + UDP_SOURCE, FIRST_DYNAMIC_PORT | (hash ^ hash >> 16));
    put32(ip + VXLAN_VNI, outer->vni << 8);
    put_payload_fields(ip, outer->header_size, ip_length);
}

/* Returns the size of the Ethernet header, with its VLAN tags, of an IPv4
 * packet, or 0 for any other packet. */
static size_t
find_ipv4(const uint8_t *data, size_t size)
{
    size_t offset = ETHERNET_SIZE;

    for (int tags = 0; tags <= MAX_VLAN_TAGS && offset <= size; tags++) {
        uint16_t type = get16(data + offset - 2);

        if (type != TYPE_8021Q && type != TYPE_8021AD) {
            return type == TYPE_IPV4 ? offset : 0;
        }
        offset += VLAN_TAG_SIZE;
    }
    return 0;
}

/* Checks the IP_TO_VXLAN bytes at 'ip'. */
static bool
is_vxlan(const uint8_t *ip)
{
    uint16_t port = get16(ip + UDP_DESTINATION);
    uint32_t flags = get32(ip + VXLAN_FLAGS);

    if (ip[IP_VERSION] != IPV4_NO_OPTIONS || ip[IP_PROTOCOL] != PROTOCOL_UDP
        || get16(ip + IP_FRAGMENT) & FRAGMENT_BITS) {
        return false;
    }
    return port == ELMO_UDP_PORT
               ? (flags & ELMO_FLAGS_MASK) == ELMO_FLAGS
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
    if (size < ethernet_size + IP_TO_VXLAN) {
        return ELMO_TRUNCATED;
    }

    const uint8_t *ip = data + ethernet_size;
    if (!is_vxlan(ip)) {
        return ELMO_NOT_VXLAN;
    }

    size_t ip_length = get16(ip + IP_LENGTH);
    if (ip_length > size - ethernet_size || ip_length < IP_TO_VXLAN) {
        return ELMO_TRUNCATED;
    }
    if (get16(ip + UDP_LENGTH) != ip_length - UDP_SOURCE) {
        return ELMO_MALFORMED;
    }

    frame->data = data;
    frame->outer_size = ethernet_size + IP_TO_VXLAN;
    frame->vni = get32(ip + VXLAN_VNI) >> 8;
    frame->hash = get32(ip + IP_SOURCE) ^ (frame->vni << 8)
                  ^ ((uint32_t) get16(ip + UDP_SOURCE) << 16);
    frame->has_header = get16(ip + UDP_DESTINATION) == ELMO_UDP_PORT;
    frame->inner = ip + IP_TO_VXLAN;
    frame->inner_size = ip_length - IP_TO_VXLAN;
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

void
elmo_frame_copy(const struct elmo_frame *frame, size_t header_size,
                uint32_t ip_dst, uint8_t *data)
{
    size_t ip_length = IP_TO_VXLAN + header_size + frame->inner_size;
    uint8_t *ip = data + frame->outer_size - IP_TO_VXLAN;

    memcpy(data, frame->data, frame->outer_size);
    memcpy(ip + IP_TO_VXLAN + header_size, frame->inner, frame->inner_size);

    change_ip_word(ip, IP_LENGTH, ip_length);
    if (ip_dst) {
        elmo_multicast_mac(ip_dst, data);
        change_ip_address(ip, IP_DESTINATION, ip_dst);
    }
    put_payload_fields(ip, header_size, ip_length);
}

/* Hosts as relays. */

static enum elmo_status
parse_origin(struct elmo_frame *frame)
{
    if (frame->inner_size < ELMO_ORIGIN_SIZE) {
        return ELMO_TRUNCATED;
    }

    uint32_t word = get32(frame->inner) & ORIGIN_MASK;
    if (word != ORIGIN_THEN_HEADER && word != ORIGIN_THEN_FRAME) {
        return ELMO_MALFORMED;
    }
    frame->has_header = word == ORIGIN_THEN_HEADER;
    frame->origin = get32(frame->inner + ELMO_WORD_SIZE);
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

    frame->origin = get32(frame->inner - IP_TO_VXLAN + IP_SOURCE);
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
    size_t ip_length = IP_TO_VXLAN + shims_size + frame->inner_size;
    uint32_t source = leg->to == leg->from ? frame->origin : leg->from;
    uint8_t *ip = data + ETHERNET_SIZE;

    memcpy(data, leg->eth_dst, sizeof leg->eth_dst);
    memcpy(data + 6, leg->eth_src, sizeof leg->eth_src);
    put16(ip - 2, TYPE_IPV4);
    memcpy(ip, frame->data + frame->outer_size - IP_TO_VXLAN, IP_TO_VXLAN);
    memcpy(ip + IP_TO_VXLAN + shims_size, frame->inner, frame->inner_size);

    change_ip_word(ip, IP_LENGTH, ip_length);
    change_ip_address(ip, IP_DESTINATION, leg->to);
    if (source != get32(ip + IP_SOURCE)) {
        change_ip_address(ip, IP_SOURCE, source);
        change_ip_word(ip, IP_TTL_BYTE, RELAY_TTL << 8 | PROTOCOL_UDP);
    }

    put_payload_fields(ip, shims_size, ip_length);
    if (shims_size) {
        put16(ip + UDP_SOURCE, (get16(ip + UDP_SOURCE) & ~ELMO_STAGE_PORT_MASK)
                                   | (header_size ? stage : ELMO_AT_HOST));
    }
    if (origin_size) {
        put32(ip + IP_TO_VXLAN,
              header_size ? ORIGIN_THEN_HEADER : ORIGIN_THEN_FRAME);
        put32(ip + IP_TO_VXLAN + ELMO_WORD_SIZE, frame->origin);
    }
}
