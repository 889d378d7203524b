/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "snooper.h"

#include "bridge.h"
#include "byte-order.h"
#include "coverage.h"
#include "dp-packet.h"
#include "fabric.h"
#include "flow.h"
#include "openvswitch/ofp-monitor.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofp-packet.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/vlog.h"
#include "peers.h"
#include "pipeline.h"
#include "querier.h"

VLOG_DEFINE_THIS_MODULE(snooper);

COVERAGE_DEFINE(report_heard);
COVERAGE_DEFINE(report_malformed);
COVERAGE_DEFINE(query_ignored);
COVERAGE_DEFINE(sender_notice);
COVERAGE_DEFINE(limit_control_rate);
COVERAGE_DEFINE(limit_port_groups);
COVERAGE_DEFINE(limit_tenant_groups);
COVERAGE_DEFINE(limit_filter_sources);

/* Counts, and logs at a rate of its own, that 'STATION' met a limit. */
#define HIT_LIMIT(COUNTER, STATION, KEY, OUTCOME)                             \
    do {                                                                      \
        static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(6, 10);       \
                                                                              \
        COVERAGE_INC(COUNTER);                                                \
        VLOG_WARN_RL(&rl, "port %s has met the limit " KEY "; " OUTCOME,      \
                     (STATION)->guest.name);                                  \
    } while (0)

/* A bucket gains its rate each millisecond, so a packet costs a second's. */
#define PACKET_COST 1000

#define RELAY_COST 60  /* For each port that a query may be passed on to. */
#define ADDRESS_COST 4 /* For a record, and each source that it goes over. */

static const struct elmo_settings *
settings_of(const struct querier *q)
{
    return &q->peers->fabric->settings;
}

/* Limits. */

/* Returns true if 'station' could be charged 'cost'. */
static bool
can_afford(struct querier *q, struct station *station, size_t cost)
{
    struct token_bucket *bucket = &station->allowance;
    unsigned int rate = settings_of(q)->control_rate;
    unsigned int burst = rate * METER_BURST_SECONDS * PACKET_COST;

    if (bucket->rate != rate) {
        token_bucket_init(bucket, rate, burst);
    }

    /* Asking for more than it can hold only tops it up. */
    token_bucket_withdraw(bucket, UINT_MAX);
    if (bucket->tokens >= MIN(cost, burst)) {
        return true;
    }

    /* If the guest is honest, this brings back what is dropped. */
    querier_ask_soon(q, station);
    HIT_LIMIT(limit_control_rate, station, "control-rate",
              "dropping its control packets");
    return false;
}

static void
charge(struct station *station, size_t cost)
{
    struct token_bucket *bucket = &station->allowance;

    token_bucket_withdraw(bucket, MIN(cost, bucket->tokens));
}

/* Returns a new membership, or null if that would break a limit. */
static struct membership *
admit(struct querier *q, struct station *station, const struct in6_addr *group)
{
    const struct segment *segment = station->guest.segment;

    if (hmap_count(&station->guest.memberships)
        >= settings_of(q)->port_groups) {
        HIT_LIMIT(limit_port_groups, station, "port-groups",
                  "learning no more of its groups");
        return NULL;
    }
    if (hmap_count(&segment->groups) >= settings_of(q)->tenant_groups
        && !segment_find_group(segment, group)) {
        HIT_LIMIT(limit_tenant_groups, station, "tenant-groups",
                  "learning no new groups in its tenant");
        return NULL;
    }
    return membership_create(&station->guest, group);
}

/* Each source is a flow, so a port has no more of them than it may have
 * groups.  A filter that grows beyond that lets all through, for the guest to
 * sort out. */
static void
limit_sources(struct querier *q, struct station *station, struct membership *m,
              long long expiry)
{
    size_t n = m->listener.n_sources;

    if (n > m->n_sources
        && (n > settings_of(q)->filter_sources
            || station->guest.n_sources - m->n_sources + n
                   > settings_of(q)->port_groups)) {
        HIT_LIMIT(limit_filter_sources, station, "filter-sources",
                  "giving it all sources of the group");
        listener_widen(&m->listener, expiry);
    }
}

/* IGMP and MLD. */

static bool
asks_for_anything(const struct igmp_record *record)
{
    return record->type == RECORD_IS_EXCLUDE
           || record->type == RECORD_TO_EXCLUDE
           || (record->type != RECORD_BLOCK && record->n_sources);
}

/* Returns the cost.  A record that changes something costs as much as a packet
 * does, on top of the work of finding that out. */
static size_t
hear_record(struct querier *q, struct station *station,
            const struct igmp_record *record, unsigned int version)
{
    struct membership *m = membership_find(&station->guest, &record->group);
    size_t cost = ADDRESS_COST * (1 + (m ? m->n_sources : 0));

    if (group_is_link_local(&record->group)
        || (!m && !asks_for_anything(record))) {
        return cost;
    }
    m = m ? m : admit(q, station, &record->group);
    if (!m) {
        return cost;
    }

    long long expiry = querier_expiry(q, version);
    listener_hear(&m->listener, record, version, querier_now(q), expiry);
    limit_sources(q, station, m, expiry);
    querier_wake(q, station, listener_deadline(&m->listener));

    bool asks = m->listener.queries_left == LEAVE_QUERIES;
    return membership_update(&q->learned, m) || asks ? cost + PACKET_COST
                                                     : cost;
}

/* The first record goes with the packet, which has been afforded. */
static void
hear_records(struct querier *q, struct station *station,
             const struct igmp_message *message)
{
    for (size_t i = 0; i < message->n_records; i++) {
        if (i && !can_afford(q, station, PACKET_COST)) {
            break;
        }
        charge(station, hear_record(q, station, &message->records[i],
                                    message->version));
    }
}

static void
relay(const struct querier *q, const struct station *from,
      const struct guest *to, const struct ofputil_packet_in *pin)
{
    if (to != &from->guest) {
        querier_send(q, station_cast(to), pin->packet, pin->packet_len);
    }
}

static void
relay_to_routers(const struct querier *q, const struct station *from,
                 const struct ofputil_packet_in *pin)
{
    struct hmapx_node *node;

    HMAPX_FOR_EACH (node, &from->guest.segment->routers) {
        relay(q, from, node->data, pin);
    }
}

/* Only a router may query.  Any other guest could force the rest down to a
 * version without leaves or source filters. */
static void
hear_query(struct querier *q, struct station *station,
           const struct in6_addr *group, const struct ofputil_packet_in *pin)
{
    const struct segment *segment = station->guest.segment;
    const struct learned_group *learned = segment_find_group(segment, group);
    const struct membership *m;
    struct hmapx_node *node;

    if (!hmapx_contains(&segment->routers, &station->guest)) {
        COVERAGE_INC(query_ignored);
        return;
    }

    size_t cost = hmapx_count(&segment->guests) * RELAY_COST;
    if (!can_afford(q, station, cost)) {
        return;
    }
    charge(station, cost);

    if (!ipv6_addr_is_set(group)) {
        HMAPX_FOR_EACH (node, &segment->guests) {
            relay(q, station, node->data, pin);
        }
        return;
    }
    relay_to_routers(q, station, pin);
    if (learned) {
        LIST_FOR_EACH (m, group_node, &learned->members) {
            if (!hmapx_contains(&segment->routers, m->guest)) {
                relay(q, station, m->guest, pin);
            }
        }
    }
}

static void
hear_control(struct querier *q, struct station *station,
             const struct ofputil_packet_in *pin)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(6, 10);
    struct igmp_message message;

    if (!can_afford(q, station, PACKET_COST)) {
        return;
    }
    charge(station, PACKET_COST);

    igmp_parse(pin->packet, pin->packet_len, &message);
    if (message.kind == IGMP_MALFORMED) {
        COVERAGE_INC(report_malformed);
        VLOG_WARN_RL(&rl, "port %s: ignoring an IGMP or MLD message: %s",
                     station->guest.name, message.fault);
    } else if (message.kind == IGMP_QUERY) {
        hear_query(q, station, &message.queried, pin);
    } else {
        COVERAGE_INC(report_heard);
        relay_to_routers(q, station, pin);
        hear_records(q, station, &message);
    }
    igmp_message_destroy(&message);
}

/* Senders. */

/* Stores the destination of 'flow' in '*group', if it is a snooped group. */
static bool
snooped_destination(const struct flow *flow, struct in6_addr *group)
{
    if (flow->dl_type == htons(ETH_TYPE_IP) && ip_is_multicast(flow->nw_dst)) {
        in6_addr_set_mapped_ipv4(group, flow->nw_dst);
    } else if (flow->dl_type == htons(ETH_TYPE_IPV6)
               && ipv6_addr_is_multicast(&flow->ipv6_dst)) {
        *group = flow->ipv6_dst;
    } else {
        return false;
    }
    return !group_is_link_local(group);
}

static void
hear_notice(struct querier *q, struct station *station,
            const struct ofputil_packet_in *pin)
{
    struct in6_addr group;
    struct dp_packet packet;
    struct flow flow;

    COVERAGE_INC(sender_notice);
    dp_packet_use_const(&packet, pin->packet, pin->packet_len);
    flow_extract(&packet, &flow);
    if (!snooped_destination(&flow, &group)) {
        return;
    }

    /* The host's meter bounds the rate of these. */
    struct membership *m = membership_find(&station->guest, &group);
    m = m ? m : admit(q, station, &group);
    if (m) {
        m->sends = true;
        membership_update(&q->learned, m);
    }
}

static bool
is_on(const struct station *station, const struct device *host)
{
    for (size_t i = 0; i < station->n_outlets; i++) {
        if (uuid_equals(&station->outlets[i].host, &host->uuid)) {
            return true;
        }
    }
    return false;
}

/* Forgets the senders on 'host' whose header, with 'match', has gone idle. */
static void
forget_senders(struct querier *q, const struct device *host,
               const struct match *match)
{
    struct learned_group *learned = NULL;
    const struct segment *segment;
    struct in6_addr group;
    struct membership *m;

    HMAP_FOR_EACH (segment, node, &q->learned.segments) {
        if (segment->vni == ntohll(match->flow.metadata)
            && snooped_destination(&match->flow, &group)) {
            learned = segment_find_group(segment, &group);
        }
    }
    if (!learned) {
        return;
    }
    LIST_FOR_EACH_SAFE (m, group_node, &learned->members) {
        if (m->sends && is_on(station_cast(m->guest), host)) {
            m->sends = false;
            membership_update(&q->learned, m);
        }
    }
}

/* Events. */

static void
take_packet(struct querier *q, const struct device *host,
            const struct ofputil_packet_in *pin)
{
    const struct flow *metadata = &pin->flow_metadata.flow;
    struct station *station =
        querier_find(q, host, metadata->in_port.ofp_port);

    /* The port may have changed hands since the packet came in. */
    if (!station
        || station->guest.segment->vni != ntohll(metadata->metadata)) {
        return;
    }
    if (pin->table_id == TABLE_CONTROL) {
        hear_control(q, station, pin);
    } else if (pin->table_id == TABLE_NOTICE) {
        hear_notice(q, station, pin);
    }
}

static void
take_event(struct querier *q, const struct device *host,
           const struct ofp_header *oh)
{
    struct ofputil_flow_removed removed;
    struct ofputil_packet_in pin;
    enum ofptype type;

    if (ofptype_decode(&type, oh)) {
        return;
    }
    if (type == OFPTYPE_PACKET_IN
        && !ofputil_decode_packet_in(oh, true, NULL, NULL, &pin, NULL, NULL,
                                     NULL)) {
        take_packet(q, host, &pin);
    } else if (type == OFPTYPE_FLOW_REMOVED
               && !ofputil_decode_flow_removed(&removed, oh)
               && removed.table_id == TABLE_HEADER) {
        forget_senders(q, host, &removed.match);
    }
}

void
snooper_run(struct querier *q)
{
    const struct peer *peer;

    PEERS_FOR_EACH (peer, q->peers) {
        struct ofpbuf *msg;

        while ((msg = bridge_next_event(peer->bridge))) {
            if (peer->device) {
                take_event(q, peer->device, msg->data);
            }
            ofpbuf_delete(msg);
        }
    }
}
