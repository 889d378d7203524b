/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "igmp.h"

#include <netinet/ip6.h>

#include "csum.h"
#include "dp-packet.h"
#include "elmo/frame.h"
#include "flow.h"
#include "openvswitch/ofpbuf.h"
#include "packets.h"
#include "unaligned.h"
#include "util.h"

#define ROBUSTNESS 2

bool
group_is_link_local(const struct in6_addr *group)
{
    return IN6_IS_ADDR_V4MAPPED(group)
               ? ip_is_local_multicast(in6_addr_get_mapped_ipv4(group))
               : (group->s6_addr[1] & 0xf) <= 2;
}

static int
compare_addresses(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct in6_addr));
}

void
igmp_record_sort(struct igmp_record *record)
{
    struct in6_addr *sources = record->sources;
    size_t n = record->n_sources;

    if (n) {
        qsort(sources, n, sizeof *sources, compare_addresses);
        record->n_sources = 1;
    }
    for (size_t i = 1; i < n; i++) {
        if (!ipv6_addr_equals(&sources[i], &sources[i - 1])) {
            sources[record->n_sources++] = sources[i];
        }
    }
}

bool
igmp_record_names(const struct igmp_record *record,
                  const struct in6_addr *source)
{
    return record->n_sources
           && bsearch(source, record->sources, record->n_sources,
                      sizeof *source, compare_addresses);
}

/* Reading.  A returned string is a fault. */

struct parser {
    struct ofpbuf rest;
    bool ipv6;
    struct igmp_message *message;
    size_t allocated;
};

/* Takes an address.  Returns false if the message ends first. */
static bool
pull_address(struct parser *p, struct in6_addr *address, bool *is_multicast)
{
    const void *bytes = ofpbuf_try_pull(&p->rest, p->ipv6 ? 16 : 4);
    ovs_be32 ip4;

    if (bytes && p->ipv6) {
        memcpy(address, bytes, sizeof *address);
        *is_multicast = ipv6_addr_is_multicast(address);
    } else if (bytes) {
        memcpy(&ip4, bytes, sizeof ip4);
        in6_addr_set_mapped_ipv4(address, ip4);
        *is_multicast = ip_is_multicast(ip4);
    }
    return bytes != NULL;
}

static const char *
pull_sources(struct parser *p, struct igmp_record *record, size_t n)
{
    if (n > p->rest.size / (p->ipv6 ? 16 : 4)) {
        return "its sources are cut short";
    }

    struct in6_addr *sources = record->sources = xcalloc(n, sizeof *sources);
    for (size_t i = 0; i < n; i++) {
        bool is_multicast = false;

        pull_address(p, &sources[i], &is_multicast);
        if (is_multicast || (p->ipv6 && IN6_IS_ADDR_V4MAPPED(&sources[i]))) {
            return "a source is not a unicast address";
        }
    }
    record->n_sources = n;
    igmp_record_sort(record);
    return NULL;
}

/* Takes a group and 'n_sources' sources, as a record. */
static const char *
pull_record(struct parser *p, enum record_type type, size_t n_sources)
{
    struct igmp_message *m = p->message;
    bool is_multicast;

    if (m->n_records == p->allocated) {
        m->records = x2nrealloc(m->records, &p->allocated, sizeof *m->records);
    }

    struct igmp_record *record = &m->records[m->n_records++];
    *record = (struct igmp_record){.type = type};
    if (!pull_address(p, &record->group, &is_multicast)) {
        return "a group is cut short";
    }
    return is_multicast ? pull_sources(p, record, n_sources)
                        : "a group is not a multicast address";
}

/* Takes the record that 'head' opens, but for its auxiliary data.  The RFCs
 * have one of an unknown type passed over. */
static const char *
pull_typed_record(struct parser *p, const uint8_t head[4])
{
    size_t n_sources = head[2] << 8 | head[3];

    if (head[0] >= RECORD_IS_INCLUDE && head[0] <= RECORD_BLOCK) {
        return pull_record(p, head[0], n_sources);
    }
    return ofpbuf_try_pull(&p->rest, (1 + n_sources) * (p->ipv6 ? 16 : 4))
               ? NULL
               : "its sources are cut short";
}

static const char *
pull_records(struct parser *p, size_t n)
{
    while (n--) {
        const uint8_t *head = ofpbuf_try_pull(&p->rest, 4);
        if (!head) {
            return "its records are cut short";
        }

        const char *fault = pull_typed_record(p, head);
        if (fault) {
            return fault;
        }
        if (!ofpbuf_try_pull(&p->rest, head[1] * 4)) {
            return "its auxiliary data is cut short";
        }
    }
    return NULL;
}

static const char *
pull_query(struct parser *p)
{
    struct in6_addr *group = &p->message->queried;
    bool is_multicast;

    p->message->kind = IGMP_QUERY;
    if (!pull_address(p, group, &is_multicast)) {
        return "a group is cut short";
    }
    if (!is_multicast) {
        *group = in6addr_any;
    }
    return NULL;
}

static const char *
pull_message(struct parser *p)
{
    struct igmp_message *m = p->message;
    const uint8_t *head = p->rest.data;
    unsigned int type = head[0];

    m->kind = IGMP_REPORT;
    if (type == (p->ipv6 ? MLD2_REPORT : IGMPV3_HOST_MEMBERSHIP_REPORT)) {
        m->version = 3;
        ofpbuf_pull(&p->rest, 8);
        return pull_records(p, head[6] << 8 | head[7]);
    }

    /* In all the others, the group comes next. */
    m->version = !p->ipv6 && type == IGMP_HOST_MEMBERSHIP_REPORT ? 1 : 2;
    ofpbuf_pull(&p->rest, p->ipv6 ? 8 : 4);
    if (type == (p->ipv6 ? MLD_QUERY : IGMP_HOST_MEMBERSHIP_QUERY)) {
        return pull_query(p);
    }
    if (type == (p->ipv6 ? MLD_DONE : IGMP_HOST_LEAVE_MESSAGE)) {
        return pull_record(p, RECORD_TO_INCLUDE, 0);
    }
    if (m->version == 1
        || type == (p->ipv6 ? MLD_REPORT : IGMPV2_HOST_MEMBERSHIP_REPORT)) {
        return pull_record(p, RECORD_IS_EXCLUDE, 0);
    }
    m->kind = IGMP_OTHER;
    return NULL;
}

/* Checks the layers around a message of at least eight bytes. */
static const char *
check_envelope(const struct dp_packet *packet, const struct flow *flow)
{
    const void *l3 = dp_packet_l3(packet), *l4 = dp_packet_l4(packet);
    size_t size = dp_packet_l4_size(packet);

    if (flow->dl_type == htons(ETH_TYPE_IP)) {
        return csum(l3, (const char *) l4 - (const char *) l3)
                       || csum(l4, size)
                   ? "its checksum is wrong"
                   : NULL;
    }
    if (packet_csum_upperlayer6(l3, l4, IPPROTO_ICMPV6, size)) {
        return "its checksum is wrong";
    }

    /* A listener uses :: until it has its link-local address. */
    return flow->nw_ttl == 1
                   && (IN6_IS_ADDR_LINKLOCAL(&flow->ipv6_src)
                       || !ipv6_addr_is_set(&flow->ipv6_src))
               ? NULL
               : "it is not from the link itself";
}

static const char *
parse_packet(struct dp_packet *packet, struct igmp_message *message)
{
    struct flow flow;

    flow_extract(packet, &flow);

    struct parser p = {
        .ipv6 = flow.dl_type == htons(ETH_TYPE_IPV6),
        .message = message,
    };
    if (!is_ip_any(&flow)
        || flow.nw_proto != (p.ipv6 ? IPPROTO_ICMPV6 : IPPROTO_IGMP)) {
        return "it is neither IGMP nor MLD";
    }
    if (flow.nw_frag) {
        return "it is a fragment";
    }
    if (!dp_packet_l4(packet) || dp_packet_l4_size(packet) < 8) {
        return "it is cut short";
    }

    const char *fault = check_envelope(packet, &flow);
    ofpbuf_use_const(&p.rest, dp_packet_l4(packet), dp_packet_l4_size(packet));
    return fault ? fault : pull_message(&p);
}

void
igmp_parse(const void *frame, size_t size, struct igmp_message *message)
{
    struct dp_packet packet;

    *message = (struct igmp_message){.kind = IGMP_MALFORMED};
    dp_packet_use_const(&packet, frame, size);

    const char *fault = parse_packet(&packet, message);
    if (fault) {
        igmp_message_destroy(message);
        *message =
            (struct igmp_message){.kind = IGMP_MALFORMED, .fault = fault};
    }
}

void
igmp_message_destroy(struct igmp_message *message)
{
    for (size_t i = 0; i < message->n_records; i++) {
        free(message->records[i].sources);
    }
    free(message->records);
}

/* Writing. */

/* Locally administered; it spells "elmo". */
static const struct eth_addr querier_mac = ETH_ADDR_C(02, 65, 6c, 6d, 6f, 00);

/* Encodes a time in a field of 'bits' bits.  Large values take a
 * floating-point form with a 3-bit exponent, and are rounded down. */
static unsigned int
time_code(unsigned int value, unsigned int bits)
{
    unsigned int mantissa_bits = bits - 4;
    unsigned int exponent = 0;

    if (value < 1u << (bits - 1)) {
        return value;
    }
    for (value >>= 3; value >> (mantissa_bits + 1); value >>= 1) {
        exponent++;
    }
    return exponent > 7 ? (1u << bits) - 1
                        : 1u << (bits - 1) | exponent << mantissa_bits
                              | (value & ((1u << mantissa_bits) - 1));
}

/* The source is 0.0.0.0, which RFC 4541 keeps out of querier elections. */
static void
compose_igmp(struct dp_packet *packet, ovs_be32 group,
             unsigned int response_ms, unsigned int interval_s)
{
    struct {
        struct ip_header ip;
        uint8_t router_alert[4];
        struct igmpv3_query_header igmp;
    } query = {
        .ip.ip_ihl_ver = IP_IHL_VER(6, 4),
        .ip.ip_tos = IP_DSCP_CS6,
        .ip.ip_tot_len = htons(sizeof query),
        .ip.ip_ttl = 1,
        .ip.ip_proto = IPPROTO_IGMP,
        .router_alert = {0x94, 4, 0, 0},
        .igmp.type = IGMP_HOST_MEMBERSHIP_QUERY,
        .igmp.max_resp = time_code(response_ms / 100, 8),
        .igmp.srs_qrv = ROBUSTNESS,
        .igmp.qqic = time_code(interval_s, 8),
    };
    ovs_be32 to = group ? group : htonl(INADDR_ALLHOSTS_GROUP);
    struct eth_addr mac;

    put_16aligned_be32(&query.ip.ip_dst, to);
    memcpy(&query.igmp.group, &group, sizeof group);
    query.ip.ip_csum = csum(&query, sizeof query - sizeof query.igmp);
    query.igmp.csum = csum(&query.igmp, sizeof query.igmp);

    elmo_multicast_mac(ntohl(to), mac.ea);
    memcpy(eth_compose(packet, mac, querier_mac, ETH_TYPE_IP, sizeof query),
           &query, sizeof query);
}

/* Listeners ignore a query that is not from a link-local address.  The highest
 * one loses every election to a real router. */
static void
compose_mld(struct dp_packet *packet, const struct in6_addr *group,
            unsigned int response_ms, unsigned int interval_s)
{
    static const uint8_t from[16] = {0xfe, 0x80, 0,    0,    0,    0,
                                     0,    0,    0xff, 0xff, 0xff, 0xff,
                                     0xff, 0xff, 0xff, 0xfe};
    const struct in6_addr *to = group ? group : &in6addr_all_hosts;
    struct {
        struct ovs_16aligned_ip6_hdr ip;
        uint8_t hop_by_hop[8];
        struct {
            uint8_t type, code;
            ovs_be16 csum, max_response, reserved;
            uint8_t group[16];
            uint8_t robustness, interval;
            ovs_be16 n_sources;
        } mld;
    } query = {
        .ip.ip6_plen = htons(sizeof query - sizeof query.ip),
        .ip.ip6_nxt = IPPROTO_HOPOPTS,
        .ip.ip6_hlim = 1,
        .hop_by_hop = {IPPROTO_ICMPV6, 0, 5, 2, 0, 0, 1,
                       0}, /* Router alert. */
        .mld.type = MLD_QUERY,
        .mld.max_response = htons(time_code(response_ms, 16)),
        .mld.robustness = ROBUSTNESS,
        .mld.interval = time_code(interval_s, 8),
    };
    struct eth_addr mac;

    put_16aligned_be32(&query.ip.ip6_flow, htonl(6 << 28));
    memcpy(&query.ip.ip6_src, from, sizeof from);
    memcpy(&query.ip.ip6_dst, to, sizeof *to);
    memcpy(query.mld.group, group ? group : &in6addr_any, sizeof *group);
    query.mld.csum = packet_csum_upperlayer6(&query.ip, &query.mld,
                                             IPPROTO_ICMPV6, sizeof query.mld);

    ipv6_multicast_to_ethernet(&mac, to);
    memcpy(eth_compose(packet, mac, querier_mac, ETH_TYPE_IPV6, sizeof query),
           &query, sizeof query);
}

void
igmp_compose_query(struct dp_packet *packet, bool ipv6,
                   const struct in6_addr *group, unsigned int response_ms,
                   unsigned int interval_s)
{
    if (ipv6) {
        compose_mld(packet, group, response_ms, interval_s);
    } else {
        compose_igmp(packet, group ? in6_addr_get_mapped_ipv4(group) : 0,
                     response_ms, interval_s);
    }
}
