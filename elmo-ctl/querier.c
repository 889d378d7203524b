/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "querier.h"

#include "bridge.h"
#include "coverage.h"
#include "database.h"
#include "dp-packet.h"
#include "elmo-ctl/elmo-idl.h"
#include "fabric.h"
#include "flow.h"
#include "openvswitch/poll-loop.h"
#include "peers.h"
#include "plan.h"
#include "random.h"
#include "reach.h"
#include "timeval.h"
#include "util.h"

COVERAGE_DEFINE(query_sent);

/* The RFCs' default time to answer a query, and IGMPv1's only one. */
#define RESPONSE_MS 10000

/* A port that is new, or back, is asked twice in short order. */
#define EAGER_QUERIES 2
#define EAGER_RESPONSE_MS 1000
#define EAGER_INTERVAL_MS 5000

#define BUNCHES_PER_INTERVAL 125

/* The clock stops this long after a timer that has not run.  So the last query
 * after a leave always has time to be answered. */
#define LATENESS_MS LEAVE_QUERY_MS

/* Times. */

static long long
interval_ms(const struct querier *q)
{
    return q->peers->fabric->settings.query_interval * 1000LL;
}

static long long
response_ms(const struct querier *q)
{
    return MIN(RESPONSE_MS, interval_ms(q) / 2);
}

/* The heap has its largest priority first. */
static long long
flip(long long time_or_priority)
{
    return LLONG_MAX - time_or_priority;
}

static long long
next_deadline(const struct querier *q)
{
    return heap_is_empty(&q->timers) ? LLONG_MAX
                                     : flip(heap_max(&q->timers)->priority);
}

/* Returns the listeners' time when time_msec() is 'real'. */
static long long
time_at(const struct querier *q, long long real)
{
    return MIN(real - q->lag - LATENESS_MS, next_deadline(q)) + LATENESS_MS;
}

long long
querier_now(const struct querier *q)
{
    return time_at(q, time_msec());
}

long long
querier_expiry(const struct querier *q, unsigned int version)
{
    return querier_now(q) + 2 * interval_ms(q)
           + (version == 1 ? RESPONSE_MS : response_ms(q));
}

void
querier_wake(struct querier *q, struct station *station, long long time)
{
    if (time < flip(station->timer.priority)) {
        heap_change(&q->timers, &station->timer, flip(time));
    }
}

static void
ask_by(struct querier *q, struct station *station, long long time)
{
    station->next_query = MIN(station->next_query, time);
    querier_wake(q, station, time);
}

void
querier_ask_soon(struct querier *q, struct station *station)
{
    ask_by(q, station, querier_now(q) + EAGER_INTERVAL_MS);
}

/* Stations. */

static uint32_t
hash_outlet(const struct uuid *host, ofp_port_t ofport)
{
    return hash_int(ofp_to_u16(ofport), uuid_hash(host));
}

static struct station *
find_by_outlet(const struct querier *q, const struct uuid *host,
               ofp_port_t ofport)
{
    const struct outlet *o;

    HMAP_FOR_EACH_WITH_HASH (o, node, hash_outlet(host, ofport), &q->outlets) {
        if (o->ofport == ofport && uuid_equals(&o->host, host)) {
            return o->station;
        }
    }
    return NULL;
}

struct station *
querier_find(const struct querier *q, const struct device *host,
             ofp_port_t ofport)
{
    return find_by_outlet(q, &host->uuid, ofport);
}

static struct station *
find_by_uuid(const struct querier *q, const struct uuid *uuid)
{
    struct station *station;

    HMAP_FOR_EACH_WITH_HASH (station, node, uuid_hash(uuid), &q->stations) {
        if (uuid_equals(&station->guest.uuid, uuid)) {
            break;
        }
    }
    return station;
}

static void
welcome(struct querier *q, struct station *station)
{
    station->epoch = q->peers->epoch;
    hmapx_add(&q->newcomers, station);
}

static void
clear_outlets(struct querier *q, struct station *station)
{
    for (size_t i = 0; i < station->n_outlets; i++) {
        hmap_remove(&q->outlets, &station->outlets[i].node);
    }
    free(station->outlets);
}

static void
update_outlets(struct querier *q, struct station *station,
               const struct elmorec_port *port)
{
    struct outlet *outlets = xcalloc(port->n_bindings, sizeof *outlets);

    for (size_t i = 0; i < port->n_bindings; i++) {
        struct outlet *o = &outlets[i];

        o->station = station;
        o->host = port->key_bindings[i]->header_.uuid;
        o->ofport = u16_to_ofp(port->value_bindings[i]);
        if (find_by_outlet(q, &o->host, o->ofport) != station) {
            welcome(q, station);
        }
        hmap_insert(&q->outlets, &o->node, hash_outlet(&o->host, o->ofport));
    }
    clear_outlets(q, station);
    station->outlets = outlets;
    station->n_outlets = port->n_bindings;
}

static void
station_destroy(struct querier *q, struct station *station)
{
    clear_outlets(q, station);
    hmapx_find_and_delete(&q->newcomers, station);
    heap_remove(&q->timers, &station->timer);
    hmap_remove(&q->stations, &station->node);
    guest_clear(&q->learned, &station->guest);
    free(station);
}

/* A sender is otherwise forgotten when its header goes idle, and a port that
 * is on no host has none. */
static void
forget_sending(struct querier *q, struct station *station)
{
    struct membership *m;

    HMAP_FOR_EACH_SAFE (m, guest_node, &station->guest.memberships) {
        if (m->sends) {
            m->sends = false;
            membership_update(&q->learned, m);
        }
    }
}

static void
update_station(struct querier *q, const struct uuid *uuid)
{
    const struct elmorec_port *port = database_get_port(q->learned.idl, uuid);
    struct station *station = find_by_uuid(q, uuid);

    if (!port || !port->tenant) {
        if (station) {
            station_destroy(q, station);
        }
        return;
    }
    if (!station) {
        station = xzalloc(sizeof *station);
        station->next_query = LLONG_MAX;
        token_bucket_init(&station->allowance, 0, 0);
        hmap_insert(&q->stations, &station->node, uuid_hash(uuid));
        heap_insert(&q->timers, &station->timer, flip(LLONG_MAX));
    }

    const struct segment *segment = station->guest.segment;
    guest_update(&q->learned, &station->guest, port);
    if (station->guest.segment != segment) {
        welcome(q, station);
    }
    update_outlets(q, station, port);
    if (!station->n_outlets) {
        forget_sending(q, station);
    }

    /* The interval may have become shorter. */
    if (station->next_query > querier_now(q) + interval_ms(q)) {
        ask_by(q, station, querier_now(q) + random_range(interval_ms(q)));
    }
}

/* Gives each stored member a full interval, as if it had just reported.  Its
 * version is not stored, so it gets the time of the slowest. */
static void
restore_member(struct querier *q, const struct elmorec_group *group,
               const struct elmorec_port *port, const char *filter)
{
    struct station *station = find_by_uuid(q, &port->header_.uuid);
    struct in6_addr address;

    if (!station || port->tenant != group->tenant
        || !stored_group_address(group, &address)) {
        return;
    }

    struct membership *m = membership_find(&station->guest, &address);
    m = m ? m : membership_create(&station->guest, &address);
    if (filter) {
        listener_restore(&m->listener, filter, querier_expiry(q, 1));
    } else {
        m->sends = station->n_outlets > 0;
    }
    membership_update(&q->learned, m);
}

static void
restore_members(struct querier *q)
{
    const struct elmorec_group *group;

    ELMOREC_GROUP_FOR_EACH (group, q->learned.idl) {
        for (size_t i = 0; i < group->n_listeners; i++) {
            restore_member(q, group, group->key_listeners[i],
                           group->value_listeners[i]);
        }
        for (size_t i = 0; i < group->n_talkers; i++) {
            restore_member(q, group, group->talkers[i], NULL);
        }
    }
}

/* Following the database and the hosts. */

void
querier_track(struct querier *q)
{
    const struct elmorec_port *port;

    ELMOREC_PORT_FOR_EACH_TRACKED (port, q->learned.idl) {
        uuidset_insert(&q->touched, &port->header_.uuid);
    }
    if (q->restored) {
        learned_track(&q->learned);
    }
}

void
querier_touch_all(struct querier *q)
{
    q->all_touched = true;
}

static void
list_all_ports(struct querier *q)
{
    const struct elmorec_port *port;
    const struct station *station;

    HMAP_FOR_EACH (station, node, &q->stations) {
        uuidset_insert(&q->touched, &station->guest.uuid);
    }
    ELMOREC_PORT_FOR_EACH (port, q->learned.idl) {
        uuidset_insert(&q->touched, &port->header_.uuid);
    }
}

static struct bridge *
outlet_bridge(const struct querier *q, const struct outlet *outlet)
{
    const struct device *host = fabric_find(q->peers->fabric, &outlet->host);

    return host && host->peer ? host->peer->bridge : NULL;
}

/* Gives the memberships of 'station' a full interval, as if it had reported
 * them.  One that is being queried after a leave runs its course. */
static void
prolong(struct querier *q, struct station *station)
{
    struct membership *m;

    HMAP_FOR_EACH (m, guest_node, &station->guest.memberships) {
        if (m->filter && !m->listener.queries_left) {
            listener_restore(&m->listener, m->filter, querier_expiry(q, 1));
        }
    }
}

/* Returns true if 'station' is on a host that we cannot talk to, but that may
 * well be forwarding. */
static bool
is_out_of_earshot(const struct querier *q, const struct station *station)
{
    for (size_t i = 0; i < station->n_outlets; i++) {
        const struct device *host =
            fabric_find(q->peers->fabric, &station->outlets[i].host);

        if (host && host->peer
            && peer_is_stalled(host->peer, host->peer->bridge)
            && !bridge_is_gone(host->peer->bridge) && !device_is_down(host)) {
            return true;
        }
    }
    return false;
}

/* Reports may have been lost while a host was out of reach. */
static void
greet_returning_hosts(struct querier *q)
{
    const struct outlet *outlet;

    if (!peers_have_news_of_hosts(q->peers)) {
        return;
    }
    HMAP_FOR_EACH (outlet, node, &q->outlets) {
        const struct bridge *bridge = outlet_bridge(q, outlet);

        if (bridge && bridge_has_news(bridge)) {
            prolong(q, outlet->station);
            welcome(q, outlet->station);
        }
    }
}

void
querier_update(struct querier *q)
{
    struct uuidset_node *node;

    if (q->all_touched) {
        list_all_ports(q);
        learned_touch_all(&q->learned);
        q->all_touched = false;
    }
    UUIDSET_FOR_EACH (node, &q->touched) {
        update_station(q, &node->uuid);
    }
    uuidset_destroy(&q->touched);
    uuidset_init(&q->touched);

    if (!q->restored) {
        restore_members(q);
        q->restored = true;
    }
    greet_returning_hosts(q);
}

/* Returns true if the flows are there that bring the answers of 'station'
 * back, on each host that can be reached. */
static bool
has_flows(const struct querier *q, const struct station *station)
{
    for (size_t i = 0; i < station->n_outlets; i++) {
        const struct bridge *bridge = outlet_bridge(q, &station->outlets[i]);

        if (bridge && !bridge_has(bridge, station->epoch)
            && !bridge_is_stalled(bridge)) {
            return false;
        }
    }
    return true;
}

static void
greet_newcomers(struct querier *q)
{
    struct hmapx_node *node;

    HMAPX_FOR_EACH_SAFE (node, &q->newcomers) {
        struct station *station = node->data;

        if (has_flows(q, station)) {
            station->eager_queries = EAGER_QUERIES;
            ask_by(q, station, querier_now(q));
            hmapx_delete(&q->newcomers, node);
        }
    }
    if (hmapx_is_empty(&q->newcomers)) {
        hmapx_destroy(&q->newcomers);
        hmapx_init(&q->newcomers);
    }
}

/* Queries and timers. */

void
querier_send(const struct querier *q, const struct station *station,
             const void *frame, size_t size)
{
    for (size_t i = 0; i < station->n_outlets; i++) {
        struct bridge *bridge = outlet_bridge(q, &station->outlets[i]);

        if (bridge) {
            bridge_send_packet(bridge, station->outlets[i].ofport, frame,
                               size);
        }
    }
}

static void
send_query(const struct querier *q, const struct station *station, bool ipv6,
           const struct in6_addr *group, unsigned int response)
{
    uint64_t stub[128 / 8];
    struct dp_packet packet;

    COVERAGE_INC(query_sent);
    dp_packet_use_stub(&packet, stub, sizeof stub);
    igmp_compose_query(&packet, ipv6, group, response, interval_ms(q) / 1000);
    querier_send(q, station, dp_packet_data(&packet), dp_packet_size(&packet));
    dp_packet_uninit(&packet);
}

static void
ask_for_all(struct querier *q, struct station *station, long long now)
{
    long long response = response_ms(q), interval = interval_ms(q);

    if (station->eager_queries) {
        response = MIN(response, EAGER_RESPONSE_MS);

        /* Ports that came together drift apart after the last. */
        interval = --station->eager_queries
                       ? MIN(interval, EAGER_INTERVAL_MS)
                       : interval - random_range(interval / 2);
    }
    if (station->n_outlets) {
        send_query(q, station, false, NULL, response);
        send_query(q, station, true, NULL, response);
    }

    /* Each pass looks at every connection, so queries go out in bunches. */
    station->next_query =
        ROUND_DOWN(now + interval, interval_ms(q) / BUNCHES_PER_INTERVAL);
}

static void
run_station(struct querier *q, struct station *station, long long now)
{
    struct membership *m;

    if (now >= station->next_query) {
        ask_for_all(q, station, now);
    }

    if (is_out_of_earshot(q, station)) {
        prolong(q, station);
    }

    long long next = station->next_query;
    HMAP_FOR_EACH_SAFE (m, guest_node, &station->guest.memberships) {
        const struct in6_addr *group = &m->group->address;
        bool due = listener_deadline(&m->listener) <= now;

        if (due && listener_run(&m->listener, now)) {
            send_query(q, station, !IN6_IS_ADDR_V4MAPPED(group), group,
                       LEAVE_QUERY_MS);
        }
        next = MIN(next, listener_deadline(&m->listener));
        if (due) {
            membership_update(&q->learned, m);
        }
    }
    heap_change(&q->timers, &station->timer, flip(next));
}

void
querier_run(struct querier *q)
{
    greet_newcomers(q);

    long long real = time_msec(), now = time_at(q, real);

    q->lag = real - now;
    while (next_deadline(q) <= now) {
        run_station(
            q, CONTAINER_OF(heap_max(&q->timers), struct station, timer), now);
    }
}

void
querier_wait(const struct querier *q)
{
    if (next_deadline(q) != LLONG_MAX) {
        poll_timer_wait_until(next_deadline(q) + q->lag);
    }
}

void
querier_init(struct querier *q, const struct ovsdb_idl *idl,
             struct ovsdb_idl_index *groups_by_address,
             const struct peers *peers)
{
    *q = (struct querier){.peers = peers};
    learned_init(&q->learned, idl, groups_by_address);
    hmap_init(&q->stations);
    hmap_init(&q->outlets);
    heap_init(&q->timers);
    uuidset_init(&q->touched);
    hmapx_init(&q->newcomers);
}

void
querier_destroy(struct querier *q)
{
    struct station *station;

    HMAP_FOR_EACH_SAFE (station, node, &q->stations) {
        station_destroy(q, station);
    }
    learned_destroy(&q->learned);
    hmap_destroy(&q->stations);
    hmap_destroy(&q->outlets);
    heap_destroy(&q->timers);
    uuidset_destroy(&q->touched);
    hmapx_destroy(&q->newcomers);
}
