/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "bridge-private.h"

#include <errno.h>

#include "bridge-ports.h"
#include "flow.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofp-packet.h"
#include "openvswitch/ofp-util.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/rconn.h"
#include "openvswitch/vlog.h"
#include "socket-util.h"
#include "tls.h"

VLOG_DEFINE_THIS_MODULE(bridge);

#define PROBE_SECONDS 15
#define MAX_BACKOFF_SECONDS 2
#define MAX_BATCH 256 /* Messages taken in one run. */

#define MAX_QUEUED_PACKETS 10000

/* A heartbeat's period, and how long its answer may take. */
#define BEAT_MS 1000
#define SILENCE_MS 2000

#define NO_EPOCH UINT64_MAX

struct bridge *
bridge_create(const char *name, enum bridge_kind kind, struct fence *fence)
{
    struct bridge *br = xzalloc(sizeof *br);

    br->name = xstrdup(name);
    br->kind = kind;
    br->fence = fence;
    br->flows = flow_table_create(kind != BRIDGE_GUESTS);
    br->rconn = rconn_create(PROBE_SECONDS, MAX_BACKOFF_SECONDS, DSCP_DEFAULT,
                             1u << OFP13_VERSION);
    br->retry_time = br->beat_deadline = LLONG_MAX;
    ovs_list_init(&br->events);
    br->queued_packets = rconn_packet_counter_create();
    br->ports = bridge_ports_create();
    return br;
}

void
bridge_destroy(struct bridge *br)
{
    if (br) {
        rconn_destroy(br->rconn);
        rconn_packet_counter_destroy(br->queued_packets);
        ofpbuf_list_delete(&br->events);
        flow_table_destroy(br->flows);
        bridge_ports_destroy(br->ports);
        bridge_ports_destroy(br->new_ports);
        free(br->refusal);
        free(br->target);
        free(br->name);
        free(br);
    }
}

static void
start_over(struct bridge *br)
{
    br->connection_seqno = rconn_get_connection_seqno(br->rconn);
    br->slow = br->fenced = br->refused = br->has_ports = false;
    br->silent = false;
    br->beat_deadline = LLONG_MAX;
    br->health_seqno++;
    saw_life(br);
    bridge_resync(br);
}

void
bridge_connect(struct bridge *br, const char *target, enum bridge_kind kind)
{
    if (nullable_string_is_equal(br->target, target) && br->kind == kind) {
        return;
    }
    free(br->target);
    br->target = xstrdup(target);
    br->kind = kind;
    rconn_connect(br->rconn, target, br->name);
    start_over(br);
    br->dialling = true;
    poll_immediate_wake();
}

const char *
bridge_target(const struct bridge *br)
{
    return br->target;
}

/* Running. */

static void
follow_connection(struct bridge *br)
{
    if (br->connection_seqno != rconn_get_connection_seqno(br->rconn)) {
        start_over(br);
    }
    if (br->dialling && strcmp(rconn_get_state(br->rconn), "CONNECTING")) {
        set_health(br, &br->dialling, false);
    }
}

static void
watch_pace(struct bridge *br)
{
    if (!is_awaited(br)) {
        set_health(br, &br->slow, false);
        return;
    }

    unsigned int backlog = rconn_count_txqlen(br->rconn);
    if (backlog < br->backlog) {
        saw_life(br);
    }
    br->backlog = backlog;

    if (!br->slow && time_msec() >= br->deadline) {
        VLOG_WARN("%s: no answer for %d s; going on without it", br->name,
                  PATIENCE_MS / 1000);
        set_health(br, &br->slow, true);
        br->programmed = false;
        br->uncovered = 0;
    }
}

/* All bridges beat at the same moments, so that one pass serves them all. */
static void
follow_heartbeat(struct bridge *br)
{
    if (!br->has_heartbeat || !rconn_is_connected(br->rconn)) {
        return;
    }

    long long now = time_msec();
    br->silent = now >= br->beat_deadline;
    if (br->beat_deadline == LLONG_MAX && now >= br->next_beat) {
        rconn_send(br->rconn, ofputil_encode_echo_request(OFP13_VERSION),
                   NULL);
        br->next_beat = ROUND_UP(now + 1, BEAT_MS);
        br->beat_deadline = now + SILENCE_MS;
    }
}

static void
check_refusals(struct bridge *br)
{
    bool lacks_flows = br->in_doubt || flow_table_has_refusals(br->flows);

    if (br->retry_time != LLONG_MAX && time_msec() >= br->retry_time
        && !is_reading(br)) {
        br->retry_time = LLONG_MAX;
        if (br->fenced && br->fence->needed > br->fence->generation) {
            br->retry_time = time_msec() + RETRY_MS;
        } else if (br->fenced || lacks_flows) {
            bridge_resync(br);
        }
    }
    if (!lacks_flows && bridge_has(br, 0)) {
        set_health(br, &br->programmed, true);
        br->refused = false;
    }
}

void
bridge_run(struct bridge *br)
{
    if (!br->target) {
        return;
    }

    rconn_run(br->rconn);
    follow_connection(br);
    for (int i = 0; i < MAX_BATCH; i++) {
        struct ofpbuf *msg = rconn_recv(br->rconn);

        if (!msg) {
            break;
        }
        br->beat_deadline = LLONG_MAX;
        bridge_take_message(br, msg->data);
        ofpbuf_delete(msg);
    }
    follow_connection(br);
    watch_pace(br);
    follow_heartbeat(br);
    check_refusals(br);
}

void
bridge_wait(struct bridge *br)
{
    if (!br->target) {
        return;
    }

    rconn_run_wait(br->rconn);
    rconn_recv_wait(br->rconn);
    if (br->connection_seqno != rconn_get_connection_seqno(br->rconn)) {
        poll_immediate_wake();
    }
    if (br->retry_time != LLONG_MAX && !is_reading(br)) {
        poll_timer_wait_until(br->retry_time);
    }
    if (is_awaited(br) && !br->slow) {
        poll_timer_wait_until(br->deadline);
    }
    if (br->has_heartbeat && !br->silent && rconn_is_connected(br->rconn)) {
        poll_timer_wait_until(br->beat_deadline == LLONG_MAX
                                  ? br->next_beat
                                  : br->beat_deadline);
    }
}

/* Ports. */

ofp_port_t
bridge_find_port(const struct bridge *br, const char *name)
{
    return bridge_ports_find(br->ports, name);
}

uint64_t
bridge_ports_seqno(const struct bridge *br)
{
    return br->ports_seqno;
}

enum liveness
bridge_port_liveness(const struct bridge *br, const char *name, bool legacy)
{
    return !br->has_ports || br->slow                      ? PORT_UNKNOWN
           : bridge_ports_is_live(br->ports, name, legacy) ? PORT_LIVE
                                                           : PORT_DEAD;
}

bool
bridge_is_cut_off(const struct bridge *br, ofp_port_t except)
{
    return br->has_ports && !bridge_ports_any_live(br->ports, except);
}

void
bridge_set_heartbeat(struct bridge *br, bool on)
{
    br->has_heartbeat = on;
    br->silent &= on;
}

bool
bridge_is_silent(const struct bridge *br)
{
    return br->silent;
}

uint64_t
bridge_health_seqno(const struct bridge *br)
{
    return br->health_seqno;
}

/* Programming. */

struct flow_table *
bridge_flows(const struct bridge *br)
{
    return br->flows;
}

bool
bridge_has_news(const struct bridge *br)
{
    return br->news && !is_reading(br);
}

void
bridge_admit(struct bridge *br)
{
    if (bridge_has_news(br)) {
        br->news = false;
        br->admitted = true;
    }
}

static void
send_barrier(struct bridge *br)
{
    enum ofpraw type = br->kind == BRIDGE_LEGACY
                           ? OFPRAW_OFPT11_BARRIER_REQUEST
                           : OFPRAW_NXT_REVALIDATE_REQUEST;
    ovs_be32 xid =
        bridge_send_awaited(br, ofpraw_alloc(type, OFP13_VERSION, 0));

    br->barriers[br->n_barriers++] = (struct barrier){xid, br->uncovered};
    br->uncovered = NO_EPOCH;
    br->backlog = rconn_count_txqlen(br->rconn);
}

void
bridge_flush(struct bridge *br, uint64_t epoch)
{
    if (!br->admitted) {
        return;
    }

    /* What a bridge lacks when it is read counts as there from the start. */
    flow_table_date(br->flows, br->uncovered ? epoch : 0);
    if (flow_table_has_changes(br->flows)) {
        br->uncovered = MIN(br->uncovered, epoch);
    }
    if (br->uncovered == NO_EPOCH || br->slow
        || br->fence->needed > br->fence->generation) {
        return;
    }

    struct ovs_list msgs = OVS_LIST_INITIALIZER(&msgs);
    struct ofpbuf *msg;

    flow_table_take_changes(br->flows, &msgs);
    LIST_FOR_EACH_POP (msg, list_node, &msgs) {
        rconn_send(br->rconn, msg, NULL);
    }
    if (br->n_barriers < MAX_BARRIERS) {
        send_barrier(br);
    }
}

bool
bridge_has(const struct bridge *br, uint64_t epoch)
{
    return br->admitted && br->uncovered > epoch
           && (!br->n_barriers || br->barriers[0].epoch > epoch);
}

bool
bridge_is_stalled(const struct bridge *br)
{
    return br->slow || br->fenced
           || (!br->dialling && !rconn_is_connected(br->rconn));
}

bool
bridge_is_programmed(const struct bridge *br)
{
    return br->programmed;
}

bool
bridge_is_gone(const struct bridge *br)
{
    return !rconn_is_connected(br->rconn)
           && rconn_get_last_error(br->rconn) == ECONNREFUSED;
}

struct ofpbuf *
bridge_next_event(struct bridge *br)
{
    return ovs_list_is_empty(&br->events)
               ? NULL
               : ofpbuf_from_list(ovs_list_pop_front(&br->events));
}

void
bridge_send_packet(struct bridge *br, ofp_port_t port, const void *frame,
                   size_t size)
{
    uint64_t stub[64 / 8];
    struct ofpbuf ofpacts = OFPBUF_STUB_INITIALIZER(stub);

    /* An OpenFlow message has 16 bits of length. */
    if (bridge_is_stalled(br) || size > UINT16_MAX / 2) {
        return;
    }
    ofpact_put_OUTPUT(&ofpacts)->port = port;

    struct ofputil_packet_out out = {
        .packet = frame,
        .packet_len = size,
        .buffer_id = UINT32_MAX,
        .ofpacts = ofpacts.data,
        .ofpacts_len = ofpacts.size,
    };
    match_set_in_port(&out.flow_metadata, OFPP_CONTROLLER);
    rconn_send_with_limit(br->rconn,
                          ofputil_encode_packet_out(&out, OFPUTIL_P_OF13_OXM),
                          br->queued_packets, MAX_QUEUED_PACKETS);
    ofpbuf_uninit(&ofpacts);
}

static const char *
describe_failure(const struct bridge *br)
{
    int error = rconn_get_last_error(br->rconn);

    return error ? tls_openflow_strerror(br->target, error)
                 : "connection lost";
}

char *
bridge_trouble(const struct bridge *br)
{
    if (br->slow) {
        return xasprintf("slow: no answer from %s", br->target);
    }
    if (br->target && !br->dialling && !rconn_is_connected(br->rconn)) {
        return xasprintf("unreachable: %s: %s", br->target,
                         describe_failure(br));
    }
    if (br->fenced) {
        return xstrdup("error: another controller is its master");
    }
    if (br->refused) {
        return xasprintf("error: %s", br->refusal);
    }
    if (flow_table_n_oversize(br->flows)) {
        return xstrdup("error: a tree's flow is over 64 kB, and drops; raise "
                       "header-budget or allow s-rules");
    }
    return br->programmed ? NULL : xstrdup("connecting");
}

const char *
bridge_last_refusal(const struct bridge *br)
{
    return br->refusal;
}
