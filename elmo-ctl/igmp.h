/* SPDX-License-Identifier: Apache-2.0 */

#ifndef IGMP_H
#define IGMP_H 1

/* Reads and writes IGMP (RFC 1112, 2236, 3376) and MLD (RFC 2710, 3810).
 *
 * Everything is put in IGMPv3's terms: MLDv1 counts as version 2 and MLDv2 as
 * version 3, and IPv4 addresses are mapped into IPv6.
 *
 * Thread-safety: no shared state. */

#include <netinet/in.h>
#include <stdbool.h>
#include <stddef.h>

struct dp_packet;

/* As on the wire. */
enum record_type {
    RECORD_IS_INCLUDE = 1,
    RECORD_IS_EXCLUDE,
    RECORD_TO_INCLUDE,
    RECORD_TO_EXCLUDE,
    RECORD_ALLOW,
    RECORD_BLOCK,
};

/* What a report says about one group.  An older report is IS_EXCLUDE, and a
 * leave is TO_INCLUDE, both with no sources. */
struct igmp_record {
    enum record_type type;
    struct in6_addr group;
    struct in6_addr *sources; /* Sorted by memcmp(), without repeats. */
    size_t n_sources;
};

/* Puts the sources of 'record' in order, and drops repeats. */
void igmp_record_sort(struct igmp_record *record);
bool igmp_record_names(const struct igmp_record *, const struct in6_addr *);

enum igmp_kind {
    IGMP_MALFORMED,
    IGMP_OTHER, /* Such as a routing protocol's message. */
    IGMP_QUERY,
    IGMP_REPORT,
};

struct igmp_message {
    enum igmp_kind kind;
    const char *fault; /* If it is malformed. */

    struct in6_addr queried; /* All zeros in a general query. */

    unsigned int version; /* Of a report. */
    struct igmp_record *records;
    size_t n_records;
};

/* Parses the Ethernet frame of 'size' bytes at 'frame', which may hold
 * anything.  A message with any fault has no records. */
void igmp_parse(const void *frame, size_t size, struct igmp_message *);
void igmp_message_destroy(struct igmp_message *);

/* Makes the empty 'packet' an IGMPv3 or MLDv2 query, which older listeners
 * answer too.  It is for 'group', or for all if that is null. */
void igmp_compose_query(struct dp_packet *packet, bool ipv6,
                        const struct in6_addr *group, unsigned int response_ms,
                        unsigned int interval_s);

/* Returns true if 'group' is one that is flooded and not snooped. */
bool group_is_link_local(const struct in6_addr *group);

#endif /* igmp.h */
