/* SPDX-License-Identifier: Apache-2.0 */

/* IGMP and MLD, and the listener that hears their records.
 *
 * An input is a mode byte and then, if that is 0, a frame.  Otherwise messages
 * follow, each after a byte for the time that passes and a byte for its size.
 * The harness gives those the right lengths and checksums. */

#include <config.h>

#include "dp-packet.h"
#include "elmo-ctl/listener.h"
#include "fuzz.h"
#include "tests/unit/envelope.h"

enum mode {
    MODE_FRAME,
    MODE_IGMP,
    MODE_MLD, /* And every other value. */
};

#define TICK_MS 20
#define MEMBERSHIP_MS 3000

static struct bytes
make_frame(bool ipv6, const void *message, size_t size)
{
    static struct bytes heads[2];

    if (!heads[ipv6].data) {
        heads[ipv6] = bytes_from_hex(ipv6 ? IPV6 : IPV4);
    }

    struct bytes frame = {xmalloc(L4(ipv6) + size), L4(ipv6) + size};
    memcpy(frame.data, heads[ipv6].data, L4(ipv6));
    memcpy(frame.data + L4(ipv6), message, size);
    seal(frame, ipv6);
    return frame;
}

static void
put_address(struct ds *s, bool ipv6, const struct in6_addr *address)
{
    ds_put_buffer(s, (const char *) &address->s6_addr[ipv6 ? 0 : 12],
                  ipv6 ? 16 : 4);
}

/* Makes 's' an IGMPv3 or MLDv2 report of 'record' alone. */
static void
write_report(struct ds *s, bool ipv6, const struct igmp_record *record)
{
    const uint8_t head[] = {
        [0] = ipv6 ? MLD2_REPORT : IGMPV3_HOST_MEMBERSHIP_REPORT,
        [7] = 1,
        [8] = record->type,
        [10] = record->n_sources >> 8,
        [11] = record->n_sources,
    };

    ds_clear(s);
    ds_put_buffer(s, (const char *) head, sizeof head);
    put_address(s, ipv6, &record->group);
    for (size_t i = 0; i < record->n_sources; i++) {
        put_address(s, ipv6, &record->sources[i]);
    }
}

static void
check_record(const struct igmp_record *record)
{
    bool ipv6 = !IN6_IS_ADDR_V4MAPPED(&record->group);
    size_t n = record->n_sources;

    HOLDS(record->type >= RECORD_IS_INCLUDE && record->type <= RECORD_BLOCK);
    HOLDS(ipv6 ? ipv6_addr_is_multicast(&record->group)
               : ip_is_multicast(in6_addr_get_mapped_ipv4(&record->group)));
    for (size_t i = 0; i < n; i++) {
        const struct in6_addr *source = &record->sources[i];

        HOLDS(ipv6 == !IN6_IS_ADDR_V4MAPPED(source));
        HOLDS(ipv6 ? !ipv6_addr_is_multicast(source)
                   : !ip_is_multicast(in6_addr_get_mapped_ipv4(source)));
        HOLDS(!i || memcmp(source - 1, source, sizeof *source) < 0);
    }

    /* Written out again, it says the same. */
    struct ds report = DS_EMPTY_INITIALIZER;
    write_report(&report, ipv6, record);

    struct bytes frame = make_frame(ipv6, report.string, report.length);
    struct igmp_message m;
    igmp_parse(frame.data, frame.size, &m);
    HOLDS(m.n_records == 1 && m.records->type == record->type);
    HOLDS(ipv6_addr_equals(&m.records->group, &record->group));
    HOLDS(m.records->n_sources == n);
    HOLDS(!n || !memcmp(m.records->sources, record->sources, n * 16));

    igmp_message_destroy(&m);
    free(frame.data);
    ds_destroy(&report);
}

/* Checks that the filter of 'l' survives a restart, and that it has what the
 * 'record' that was just heard asked for. */
static void
check_filter(const struct listener *l, const struct igmp_record *record)
{
    bool adds_sources =
        record->type == RECORD_IS_INCLUDE || record->type == RECORD_ALLOW;
    bool excludes =
        record->type == RECORD_IS_EXCLUDE || record->type == RECORD_TO_EXCLUDE;
    char *text = listener_filter(l);

    HOLDS(!text == listener_is_empty(l));
    if (!text) {
        HOLDS(!excludes && !(adds_sources && record->n_sources));
        return;
    }

    struct igmp_record filter;
    filter_parse(text, &filter);
    HOLDS(!excludes || filter_passes(&filter, NULL));
    for (size_t i = 0; adds_sources && i < record->n_sources; i++) {
        HOLDS(filter_passes(&filter, &record->sources[i]));
    }
    for (size_t i = 0; excludes && i < filter.n_sources; i++) {
        HOLDS(igmp_record_names(record, &filter.sources[i]));
    }

    struct listener restored = {0};
    listener_restore(&restored, text, MEMBERSHIP_MS);

    char *again = listener_filter(&restored);
    HOLDS(nullable_string_is_equal(text, again));

    free(again);
    listener_destroy(&restored);
    free(filter.sources);
    free(text);
}

static void
hear(struct listener *l, const uint8_t *frame, size_t size, long long now)
{
    struct igmp_message m;

    igmp_parse(frame, size, &m);
    HOLDS((m.kind == IGMP_MALFORMED) == (m.fault != NULL));
    HOLDS(m.kind == IGMP_REPORT ? m.version == 3 || m.n_records == 1
                                : !m.n_records);
    for (size_t i = 0; i < m.n_records; i++) {
        check_record(&m.records[i]);
        listener_hear(l, &m.records[i], m.version, now, now + MEMBERSHIP_MS);
        check_filter(l, &m.records[i]);
    }
    igmp_message_destroy(&m);
}

/* Runs the timers of 'l' that are due by 'now', each at its time. */
static void
run_timers(struct listener *l, long long now)
{
    for (long long due; (due = listener_deadline(l)) <= now;) {
        listener_run(l, due);
        HOLDS(listener_deadline(l) > due);
    }
}

void
fuzz_one(const uint8_t *data, size_t size)
{
    struct listener l = {0};
    long long now = 1;

    if (size && data[0] == MODE_FRAME) {
        /* Open vSwitch's parser wants the frame at an even address. */
        struct bytes frame = bytes_clone(data + 1, size - 1);

        hear(&l, frame.data, frame.size, now);
        free(frame.data);
    }
    for (size_t at = 1; at + 2 <= size && data[0] != MODE_FRAME;) {
        size_t n = MIN(data[at + 1], size - at - 2);
        struct bytes frame =
            make_frame(data[0] != MODE_IGMP, &data[at + 2], n);

        now += data[at] * TICK_MS;
        run_timers(&l, now);
        hear(&l, frame.data, frame.size, now);
        free(frame.data);
        at += 2 + n;
    }

    /* Nothing outlasts a silence. */
    run_timers(&l, now + MEMBERSHIP_MS);
    HOLDS(listener_is_empty(&l) && listener_deadline(&l) == LLONG_MAX);
    listener_destroy(&l);
}

/* Makes 's' a report or a leave, of any version. */
static void
draw_message(struct ds *s, bool ipv6)
{
    static const uint8_t old_types[2][3] = {
        {IGMP_HOST_MEMBERSHIP_REPORT, IGMPV2_HOST_MEMBERSHIP_REPORT,
         IGMP_HOST_LEAVE_MESSAGE},
        {MLD_REPORT, MLD_REPORT, MLD_DONE},
    };
    struct in6_addr sources[4];
    struct igmp_record record = {
        .type = between(RECORD_IS_INCLUDE, RECORD_BLOCK),
        .group.s6_addr = {0xff, 0x3e, [12] = 239, 1, 1, 1},
        .sources = sources,
        .n_sources = between(0, ARRAY_SIZE(sources)),
    };

    for (size_t i = 0; i < record.n_sources; i++) {
        sources[i] = (struct in6_addr){
            .s6_addr = {0xfd, [12] = 10, 0, 0, between(1, 5)}};
    }
    if (chance(75)) {
        write_report(s, ipv6, &record);
    } else {
        ds_clear(s);
        ds_put_char(s, old_types[ipv6][between(0, 2)]);
        ds_put_char_multiple(s, 0, ipv6 ? 7 : 3);
        put_address(s, ipv6, &record.group);
    }
}

static void
put_seeds(bool ipv6)
{
    struct ds message = DS_EMPTY_INITIALIZER, all = DS_EMPTY_INITIALIZER;

    for (unsigned int n = between(1, 5); n; n--) {
        draw_message(&message, ipv6);
        ds_put_char(&all, between(0, 60));
        ds_put_char(&all, message.length);
        ds_put_buffer(&all, message.string, message.length);
    }
    put_mode_seed(ipv6 ? MODE_MLD : MODE_IGMP, all.string, all.length);

    struct bytes frame = make_frame(ipv6, message.string, message.length);
    put_mode_seed(MODE_FRAME, frame.data, frame.size);
    free(frame.data);
    ds_destroy(&message);
    ds_destroy(&all);
}

void
fuzz_seeds(void)
{
    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        struct dp_packet *query = dp_packet_new(0);

        igmp_compose_query(query, ipv6, NULL, 10000, 125);
        put_mode_seed(MODE_FRAME, dp_packet_data(query),
                      dp_packet_size(query));
        dp_packet_delete(query);
        for (int i = 0; i < 20; i++) {
            put_seeds(ipv6);
        }
    }
}
