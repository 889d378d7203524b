/* SPDX-License-Identifier: Apache-2.0 */

/* The outer headers. */

#include <config.h>

#include "csum.h"
#include "elmo/frame.h"
#include "random.h"
#include "unit.h"

#define MACS "01005e800007 020000000001"
#define IP_FOR_ELMO "45b8003a 00004000 40114073 0a000001 ef800007"
#define UDP_FOR_ELMO "d23412b6 00260000 0c0000fe 12345600"
#define HEADER "e1013203 07800000"
#define INNER "01005e010101 0200000000aa 88b5"
#define AFTER_MACS "0800" IP_FOR_ELMO UDP_FOR_ELMO HEADER INNER
#define PACKET MACS AFTER_MACS

#define IP_OFFSET 14
#define IP_SIZE 20

static const struct elmo_outer outer = {
    .eth_dst = {0x01, 0x00, 0x5e, 0x80, 0x00, 0x07},
    .eth_src = {0x02, 0x00, 0x00, 0x00, 0x00, 0x01},
    .ip_src = 0x0a000001,
    .ip_dst = 0xef800007,
    .vni = 0x123456,
    .tos = 0xb8,
    .ttl = 64,
    .header_size = 8,
};

static enum elmo_status
parse(struct bytes packet, struct elmo_frame *frame)
{
    return elmo_frame_parse(packet.data, packet.size, frame);
}

/* Returns a copy of 'packet' with 'header', which may be empty. */
static struct bytes
copy_with(struct bytes packet, const char *header_hex, uint32_t ip_dst)
{
    struct bytes header = bytes_from_hex(header_hex);
    struct elmo_frame frame;
    struct bytes copy;

    EXPECT(parse(packet, &frame) == ELMO_OK, "the original is rejected");
    copy.size = elmo_frame_copy_size(&frame, header.size);
    copy.data = xmalloc(copy.size);
    elmo_frame_copy(&frame, header.size, ip_dst, copy.data);
    memcpy(copy.data + frame.outer_size, header.data, header.size);
    free(header.data);
    return copy;
}

static bool
checksum_is_right(const uint8_t *packet)
{
    ovs_be16 ip[IP_SIZE / 2];

    memcpy(ip, packet + IP_OFFSET, sizeof ip);
    return !csum(ip, sizeof ip);
}

/* Returns the 16 bits at 'offset' in the IPv4 packet in 'packet'. */
static unsigned int
ip_field(struct bytes packet, size_t offset)
{
    const uint8_t *p = packet.data + IP_OFFSET + offset;

    return p[0] << 8 | p[1];
}

START_TEST(a_sender_writes_vxlan_gpe)
{
    uint8_t data[ELMO_OUTER_SIZE];

    elmo_outer_write(&outer, 14, 0x1234, data);
    expect_hex(data, sizeof data, MACS "0800" IP_FOR_ELMO UDP_FOR_ELMO);
    ck_assert(checksum_is_right(data));
}
END_TEST

START_TEST(source_ports_are_dynamic_and_follow_the_flow)
{
    uint8_t data[ELMO_OUTER_SIZE];
    struct bytes packet = {data, sizeof data};

    elmo_outer_write(&outer, 14, 0, data);
    unsigned int first = ip_field(packet, 20);
    ck_assert_uint_ge(first, 49152);

    elmo_outer_write(&outer, 14, 0x10000, data);
    ck_assert_uint_ge(ip_field(packet, 20), 49152);
    ck_assert_uint_ne(ip_field(packet, 20), first);
}
END_TEST

START_TEST(filling_a_blank_is_the_same_as_writing)
{
    seed_random();
    for (int i = 0; i < 200000; i++) {
        uint8_t blank[ELMO_OUTER_SIZE], filled[ELMO_OUTER_SIZE];
        uint8_t written[ELMO_OUTER_SIZE];
        size_t inner_size = random_range(64000);
        uint32_t hash = random_uint32();
        struct elmo_outer drawn = outer;

        drawn.ip_src = random_uint32();
        drawn.header_size = chance(50) ? ELMO_MAX_HEADER : 0;
        elmo_outer_write(&drawn, inner_size, hash, written);
        elmo_outer_write(&drawn, 0, 0, blank);
        memcpy(filled, blank, sizeof blank);
        elmo_outer_fill(blank, inner_size, hash, filled);
        EXPECT(!memcmp(filled, written, sizeof written),
               "draw %d, of %zu bytes, differs", i, inner_size);
    }
}
END_TEST

START_TEST(the_last_copy_is_plain_vxlan_to_the_tenant)
{
    struct bytes packet = bytes_from_hex(PACKET);
    struct bytes copy = copy_with(packet, "", 0xef123456);
    struct elmo_frame before, after;

    expect_hex(copy.data, copy.size,
               "01005e123456 020000000001 0800"
               "45b80032 00004000 40110c9a 0a000001 ef123456"
               "d23412b5 001e0000 08000000 12345600" INNER);
    ck_assert(checksum_is_right(copy.data));

    ck_assert(parse(packet, &before) == ELMO_OK && before.has_header);
    ck_assert(parse(copy, &after) == ELMO_OK && !after.has_header);
    ck_assert_uint_eq(after.vni, 0x123456);
    ck_assert_uint_eq(after.hash, before.hash);
    free(packet.data);
    free(copy.data);
}
END_TEST

START_TEST(up_to_two_vlan_tags_are_kept)
{
    static const char *const tagged[] = {
        PACKET,
        MACS "8100a005" AFTER_MACS,
        MACS "88a80007 8100a005" AFTER_MACS,
        MACS "88a80007 8100a005 81000001" AFTER_MACS,
    };
    struct bytes packet = bytes_from_hex(tagged[_i]);
    struct elmo_frame frame;

    ck_assert_int_eq(parse(packet, &frame), _i < 3 ? ELMO_OK : ELMO_NOT_VXLAN);
    if (_i < 3) {
        struct bytes copy = copy_with(packet, HEADER, 0);

        ck_assert_uint_eq(frame.outer_size, ELMO_OUTER_SIZE + 4 * _i);
        expect_hex(frame.inner, frame.inner_size, INNER);
        expect_hex(copy.data, copy.size, tagged[_i]);
        free(copy.data);
    }

    for (size_t size = 0; size < packet.size; size++) {
        struct bytes cut = bytes_clone(packet.data, size);

        ck_assert_int_ne(parse(cut, &frame), ELMO_OK);
        free(cut.data);
    }
    free(packet.data);
}
END_TEST

START_TEST(a_copy_has_no_ethernet_padding_and_no_udp_checksum)
{
    struct bytes packet = bytes_from_hex(PACKET "a5a5a5a5");

    packet.data[IP_OFFSET + 26] = 0x77;

    struct bytes copy = copy_with(packet, HEADER, 0);
    expect_hex(copy.data, copy.size, PACKET);
    free(packet.data);
    free(copy.data);
}
END_TEST

START_TEST(ip_checksums_stay_right_and_damage_stays_visible)
{
    struct bytes packet = bytes_from_hex(PACKET);

    seed_random();
    for (int i = 0; i < 200000; i++) {
        struct elmo_outer drawn = outer;
        bool is_damaged = chance(10);

        drawn.ip_src = random_uint32();
        drawn.ip_dst = random_uint32();
        elmo_outer_write(&drawn, 14, 0, packet.data);
        packet.data[IP_OFFSET + 13] ^= is_damaged;

        uint32_t ip_dst = chance(50) ? random_uint32() : 0;
        struct bytes copy =
            copy_with(packet, chance(50) ? "e1003003" : "", ip_dst);
        EXPECT(checksum_is_right(copy.data) != is_damaged,
               "copy %d has checksum %04x", i, ip_field(copy, 10));
        EXPECT(ip_field(copy, 2) == copy.size - IP_OFFSET
                   && ip_field(copy, 24) == copy.size - IP_OFFSET - IP_SIZE,
               "copy %d has wrong lengths", i);
        free(copy.data);
    }
    free(packet.data);
}
END_TEST

/* Changes to PACKET, at an offset from its IPv4 header. */
static const struct {
    const char *what;
    const char *hex;
    int offset;
    enum elmo_status status;
} changes[] = {
    {"IPv6", "86dd", -2, ELMO_NOT_VXLAN},
    {"IP options", "46", 0, ELMO_NOT_VXLAN},
    {"a first fragment", "2000", 6, ELMO_NOT_VXLAN},
    {"a later fragment", "0001", 6, ELMO_NOT_VXLAN},
    {"leave to fragment", "0000", 6, ELMO_OK},
    {"TCP", "06", 9, ELMO_NOT_VXLAN},
    {"a unicast address", "0a000002", 16, ELMO_OK},
    {"another UDP port", "12b7", 22, ELMO_NOT_VXLAN},
    {"no VNI flag", "04", 28, ELMO_NOT_VXLAN},
    {"no next protocol flag", "08", 28, ELMO_NOT_VXLAN},
    {"the OAM flag", "0d", 28, ELMO_NOT_VXLAN},
    {"GPE version 1", "1c", 28, ELMO_NOT_VXLAN},
    {"the BUM flag and reserved bits", "ceffff", 28, ELMO_OK},
    {"GPE without a shim", "03", 31, ELMO_NOT_VXLAN},
    {"VXLAN without a VNI", "12b5 00260000 00", 22, ELMO_NOT_VXLAN},

    {"an IP length of 0", "0000", 2, ELMO_TRUNCATED},
    {"an IP length within VXLAN", "0023", 2, ELMO_TRUNCATED},
    {"an IP length 1 short", "0039", 2, ELMO_MALFORMED},
    {"an IP length 1 long", "003b", 2, ELMO_TRUNCATED},
    {"the largest IP length", "ffff", 2, ELMO_TRUNCATED},
    {"a UDP length of 0", "0000", 24, ELMO_MALFORMED},
    {"a UDP length 1 short", "0025", 24, ELMO_MALFORMED},
    {"a UDP length 1 long", "0027", 24, ELMO_MALFORMED},
    {"lengths that end in the header",
     "002a 00004000 40110000 0a000001 ef800007 d23412b6 0016", 2,
     ELMO_TRUNCATED},
    {"a header that eats the frame", "03", 37, ELMO_TRUNCATED},
    {"a header beyond the packet", "ff", 37, ELMO_TRUNCATED},
    {"version 2", "e2", 36, ELMO_BAD_VERSION},
};

START_TEST(foreign_and_lying_packets_are_rejected)
{
    struct bytes change = bytes_from_hex(changes[_i].hex);
    struct bytes packet = bytes_from_hex(PACKET);
    struct elmo_frame frame;

    memcpy(packet.data + IP_OFFSET + changes[_i].offset, change.data,
           change.size);

    enum elmo_status status = parse(packet, &frame);
    ck_assert_msg(status == changes[_i].status, "%s: %s", changes[_i].what,
                  elmo_status_text(status));
    free(change.data);
    free(packet.data);
}
END_TEST

START_TEST(a_tenant_address_stays_in_its_range)
{
    struct elmo_range range = {0xef000000, 0xff800000};

    ck_assert(elmo_range_is_valid(&range));
    ck_assert_uint_eq(elmo_tenant_address(&range, 5), 0xef000005);
    ck_assert_uint_eq(elmo_tenant_address(&range, ELMO_MAX_VNI), 0xef7fffff);

    ck_assert(
        !elmo_range_is_valid(&(struct elmo_range){0xef000000, 0xff0f0000}));
    ck_assert(
        !elmo_range_is_valid(&(struct elmo_range){0xe0000000, 0xe0000000}));
}
END_TEST

void
add_frame_tests(TCase *tests)
{
    tcase_add_test(tests, a_sender_writes_vxlan_gpe);
    tcase_add_test(tests, source_ports_are_dynamic_and_follow_the_flow);
    tcase_add_test(tests, filling_a_blank_is_the_same_as_writing);
    tcase_add_test(tests, the_last_copy_is_plain_vxlan_to_the_tenant);
    tcase_add_loop_test(tests, up_to_two_vlan_tags_are_kept, 0, 4);
    tcase_add_test(tests, a_copy_has_no_ethernet_padding_and_no_udp_checksum);
    tcase_add_test(tests, ip_checksums_stay_right_and_damage_stays_visible);
    tcase_add_loop_test(tests, foreign_and_lying_packets_are_rejected, 0,
                        ARRAY_SIZE(changes));
    tcase_add_test(tests, a_tenant_address_stays_in_its_range);
}
