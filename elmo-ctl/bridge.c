/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "bridge.h"

#include <errno.h>

#include "byte-order.h"
#include "flow.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-errors.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-monitor.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofp-packet.h"
#include "openvswitch/ofp-port.h"
#include "openvswitch/ofp-switch.h"
#include "openvswitch/ofp-util.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/rconn.h"
#include "openvswitch/vlog.h"
#include "socket-util.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(bridge);

#define PROBE_SECONDS 15
#define MAX_BACKOFF_SECONDS 2
#define RETRY_MS 5000 /* From a refusal to the next attempt. */
#define MAX_BATCH 256 /* Messages taken in one run. */

#define MAX_QUEUED_PACKETS 10000

/* The requests whose replies a bridge waits for. */
enum request {
    GET_CONFIG,
    GET_PORTS,
    GET_FLOWS,
    REVALIDATE,
    N_REQUESTS,
};

struct bridge {
    char *name;
    bool exclusive;
    struct flow_table *flows;

    char *target; /* Null until bridge_connect(). */
    struct rconn *rconn;
    unsigned int connection_seqno;
    bool dialling; /* The first attempt on 'target' has not ended. */

    /* For each request, whether its reply is due, and its xid. */
    bool due[N_REQUESTS];
    ovs_be32 xids[N_REQUESTS];
    long long deadline; /* For a sign of life, while anything is due. */
    unsigned int backlog;
    bool slow;

    struct ofputil_port_map maps[2];
    struct ofputil_port_map *ports;     /* One of 'maps'. */
    struct ofputil_port_map *new_ports; /* The other, which GET_PORTS fills. */
    bool news;
    bool admitted;
    bool unconfirmed; /* Changes were sent with no request after them. */
    bool programmed;  /* Once, on this connection, it had all its flows. */

    struct ovs_list events;
    struct rconn_packet_counter *queued_packets;

    char *refusal;
    long long retry_time; /* LLONG_MAX if nothing was refused lately. */
};

struct bridge *
bridge_create(const char *name, bool exclusive, flow_phase_cb *phase)
{
    struct bridge *br = xzalloc(sizeof *br);

    br->name = xstrdup(name);
    br->exclusive = exclusive;
    br->flows = flow_table_create(phase);
    br->rconn = rconn_create(PROBE_SECONDS, MAX_BACKOFF_SECONDS, DSCP_DEFAULT,
                             1u << OFP13_VERSION);
    br->retry_time = LLONG_MAX;
    ovs_list_init(&br->events);
    br->queued_packets = rconn_packet_counter_create();
    br->ports = &br->maps[0];
    br->new_ports = &br->maps[1];
    ofputil_port_map_init(br->ports);
    ofputil_port_map_init(br->new_ports);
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
        ofputil_port_map_destroy(br->ports);
        ofputil_port_map_destroy(br->new_ports);
        free(br->refusal);
        free(br->target);
        free(br->name);
        free(br);
    }
}

static void
saw_life(struct bridge *br)
{
    br->deadline = time_msec() + PATIENCE_MS;
}

static bool
is_reading(const struct bridge *br)
{
    return br->due[GET_CONFIG] || br->due[GET_PORTS] || br->due[GET_FLOWS];
}

static bool
is_awaited(const struct bridge *br)
{
    return br->dialling || is_reading(br) || br->due[REVALIDATE];
}

/* Sends 'msg'.  The reply to any earlier request of its kind is ignored. */
static void
send_request(struct bridge *br, enum request request, struct ofpbuf *msg)
{
    br->due[request] = true;
    br->xids[request] = ((const struct ofp_header *) msg->data)->xid;
    rconn_send(br->rconn, msg, NULL);
    saw_life(br);
}

static void
request_ports(struct bridge *br)
{
    ofputil_port_map_destroy(br->new_ports);
    ofputil_port_map_init(br->new_ports);
    send_request(
        br, GET_PORTS,
        ofputil_encode_port_desc_stats_request(OFP13_VERSION, OFPP_ANY));
}

void
bridge_resync(struct bridge *br)
{
    struct ofputil_flow_stats_request dump = {
        .cookie = htonll(FLOW_COOKIE),
        .cookie_mask = htonll(br->exclusive ? 0 : FLOW_COOKIE_MASK),
        .out_port = OFPP_ANY,
        .out_group = OFPG_ANY,
        .table_id = OFPTT_ALL,
    };

    memset(br->due, 0, sizeof br->due);
    br->admitted = br->news = br->unconfirmed = false;
    br->retry_time = LLONG_MAX;
    if (!rconn_is_connected(br->rconn)) {
        return;
    }

    flow_table_forget(br->flows);
    send_request(
        br, GET_CONFIG,
        ofpraw_alloc(OFPRAW_OFPT_GET_CONFIG_REQUEST, OFP13_VERSION, 0));
    match_init_catchall(&dump.match);
    send_request(br, GET_FLOWS,
                 ofputil_encode_flow_stats_request(&dump, OFPUTIL_P_OF13_OXM));
}

static void
start_over(struct bridge *br)
{
    br->connection_seqno = rconn_get_connection_seqno(br->rconn);
    br->slow = br->programmed = false;
    free(br->refusal);
    br->refusal = NULL;
    bridge_resync(br);
}

void
bridge_connect(struct bridge *br, const char *target)
{
    if (nullable_string_is_equal(br->target, target)) {
        return;
    }
    free(br->target);
    br->target = xstrdup(target);
    rconn_connect(br->rconn, target, br->name);
    start_over(br);
    br->dialling = true;
    saw_life(br);
    poll_immediate_wake();
}

const char *
bridge_target(const struct bridge *br)
{
    return br->target;
}

/* Receiving. */

/* Takes over 'reason'. */
static void
note_refusal(struct bridge *br, char *reason)
{
    if (br->retry_time != LLONG_MAX) {
        free(reason);
        return;
    }
    if (!nullable_string_is_equal(br->refusal, reason)) {
        VLOG_WARN("%s: %s", br->name, reason);
    }
    free(br->refusal);
    br->refusal = reason;
    br->retry_time = time_msec() + RETRY_MS;
}

static char *
describe_error(const struct ofp_header *oh)
{
    enum ofperr error = ofperr_decode_msg(oh, NULL);

    return xasprintf("it refused a request with %s%s",
                     error ? ofperr_get_name(error) : "an unknown error",
                     error == OFPERR_OFPBAC_BAD_VENDOR_TYPE
                         ? "; does it run the Elmo fork of Open vSwitch?"
                         : "");
}

/* A service connection hears of ports and of deleted flows only once it has a
 * nonzero miss_send_len.  The rest of the configuration is the operator's. */
static void
take_config(struct bridge *br, const struct ofp_header *oh)
{
    struct ofputil_switch_config config;

    ofputil_decode_get_config_reply(oh, &config);
    config.miss_send_len = OFP_DEFAULT_MISS_SEND_LEN;
    rconn_send(br->rconn, ofputil_encode_set_config(&config, OFP13_VERSION),
               NULL);
    request_ports(br);
}

static void
take_ports(struct bridge *br, const struct ofp_header *oh)
{
    struct ofpbuf msg = ofpbuf_const_initializer(oh, ntohs(oh->length));
    struct ofputil_phy_port port;

    ofpraw_pull_assert(&msg);
    while (!ofputil_pull_phy_port(OFP13_VERSION, &msg, &port)) {
        ofputil_port_map_put(br->new_ports, port.port_no, port.name);
    }
    if (!ofpmp_more(oh)) {
        struct ofputil_port_map *old = br->ports;

        br->ports = br->new_ports;
        br->new_ports = old;
        br->news = true;
    }
}

static void
take_flows(struct bridge *br, const struct ofp_header *oh)
{
    struct ofpbuf msg = ofpbuf_const_initializer(oh, ntohs(oh->length));
    struct ofputil_flow_stats fs;
    struct ofpbuf ofpacts;
    int error;

    ofpbuf_init(&ofpacts, 0);
    while (!(
        error = ofputil_decode_flow_stats_reply(&fs, &msg, false, &ofpacts))) {
        flow_table_found(br->flows, &fs);
    }
    if (error != EOF) {
        note_refusal(br, xstrdup("it has a flow that cannot be read"));
    }
    ofpbuf_uninit(&ofpacts);
}

/* Takes 'oh' as the reply to 'request'.  Returns true if it is the last. */
static bool
take_reply(struct bridge *br, enum request request, enum ofptype type,
           const struct ofp_header *oh)
{
    if (request == REVALIDATE) {
        /* A stock switch answers with an error.  That still comes after the
         * flows, and a host that only receives needs no more. */
        return true;
    }
    if (request == GET_CONFIG && type == OFPTYPE_GET_CONFIG_REPLY) {
        take_config(br, oh);
        return true;
    }
    if (request == GET_PORTS && type == OFPTYPE_PORT_DESC_STATS_REPLY) {
        take_ports(br, oh);
        return !ofpmp_more(oh);
    }
    if (request == GET_FLOWS && type == OFPTYPE_FLOW_STATS_REPLY) {
        take_flows(br, oh);
        return !ofpmp_more(oh);
    }

    note_refusal(br, type == OFPTYPE_ERROR
                         ? describe_error(oh)
                         : xstrdup("it gave a reply of the wrong type"));
    return true;
}

static void
take_port_status(struct bridge *br, const struct ofp_header *oh)
{
    struct ofputil_port_status ps;

    /* Guests' ports are found through OVSDB, and no flow depends on link
     * state, which the switch follows by itself. */
    if (!br->exclusive && !ofputil_decode_port_status(oh, &ps)
        && (ps.reason != OFPPR_MODIFY
            || bridge_find_port(br, ps.desc.name) != ps.desc.port_no)) {
        request_ports(br);
    }
}

static void
queue_event(struct bridge *br, const struct ofp_header *oh)
{
    if (br->exclusive) {
        ovs_list_push_back(
            &br->events, &ofpbuf_clone_data(oh, ntohs(oh->length))->list_node);
    }
}

static void
take_message(struct bridge *br, const struct ofp_header *oh)
{
    struct ofputil_flow_removed removed;
    enum ofptype type;

    if (oh->version != OFP13_VERSION || ofptype_decode(&type, oh)) {
        return;
    }

    if (type == OFPTYPE_ECHO_REQUEST) {
        rconn_send(br->rconn, ofputil_encode_echo_reply(oh), NULL);
        return;
    }
    for (enum request r = 0; r < N_REQUESTS; r++) {
        if (br->due[r] && br->xids[r] == oh->xid) {
            br->due[r] = !take_reply(br, r, type, oh);
            br->slow = false;
            saw_life(br);
            return;
        }
    }

    if (type == OFPTYPE_PACKET_IN) {
        queue_event(br, oh);
    } else if (type == OFPTYPE_ERROR) {
        if (ofperr_decode_msg(oh, NULL) != OFPERR_OFPMMFC_METER_EXISTS) {
            note_refusal(br, describe_error(oh));
        }
    } else if (type == OFPTYPE_PORT_STATUS) {
        take_port_status(br, oh);
    } else if (type == OFPTYPE_FLOW_REMOVED
               && !ofputil_decode_flow_removed(&removed, oh)) {
        flow_table_lost(br->flows, &removed);
        if (removed.reason == OFPRR_IDLE_TIMEOUT) {
            queue_event(br, oh);
        }
    }
}

/* Running. */

static void
follow_connection(struct bridge *br)
{
    if (br->connection_seqno != rconn_get_connection_seqno(br->rconn)) {
        start_over(br);
    }
    if (strcmp(rconn_get_state(br->rconn), "CONNECTING")) {
        br->dialling = false;
    }
}

static void
watch_pace(struct bridge *br)
{
    unsigned int backlog = rconn_count_txqlen(br->rconn);

    if (backlog < br->backlog) {
        saw_life(br);
    }
    br->backlog = backlog;

    if (!is_awaited(br)) {
        br->slow = false;
    } else if (!br->slow && time_msec() >= br->deadline) {
        VLOG_WARN("%s: no answer for %d s; going on without it", br->name,
                  PATIENCE_MS / 1000);
        br->slow = true;
    }
}

static bool
has_all_flows(const struct bridge *br)
{
    for (enum phase phase = 0; phase < N_PHASES; phase++) {
        if (flow_table_has_changes(br->flows, phase)) {
            return false;
        }
    }
    return br->admitted && !is_awaited(br) && br->retry_time == LLONG_MAX;
}

static void
check_programmed(struct bridge *br)
{
    if (has_all_flows(br)) {
        br->programmed = true;
        free(br->refusal);
        br->refusal = NULL;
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
        take_message(br, msg->data);
        ofpbuf_delete(msg);
    }
    follow_connection(br);

    watch_pace(br);
    check_programmed(br);
    if (time_msec() >= br->retry_time && !is_awaited(br)) {
        bridge_resync(br);
    }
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
    } else if (!is_awaited(br)) {
        poll_timer_wait_until(br->retry_time);
    } else if (!br->slow) {
        poll_timer_wait_until(br->deadline);
    }
}

/* Programming. */

struct flow_table *
bridge_flows(const struct bridge *br)
{
    return br->flows;
}

ofp_port_t
bridge_find_port(const struct bridge *br, const char *name)
{
    char cut[OFP_MAX_PORT_NAME_LEN];
    unsigned int number;

    if (str_to_uint(name, 10, &number) && number < ofp_to_u16(OFPP_MAX)
        && ofputil_port_map_get_name(br->ports, u16_to_ofp(number))) {
        return u16_to_ofp(number);
    }

    /* OpenFlow cuts names short.  Those that then clash are not found. */
    ovs_strlcpy(cut, name, sizeof cut);

    ofp_port_t port = ofputil_port_map_get_number(br->ports, cut);
    return ofp_to_u16(port) < ofp_to_u16(OFPP_MAX) ? port : OFPP_NONE;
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
        check_programmed(br);
    }
}

bool
bridge_has_changes(const struct bridge *br, enum phase phase)
{
    return br->admitted && !br->slow
           && flow_table_has_changes(br->flows, phase);
}

void
bridge_flush(struct bridge *br, enum phase last, bool confirm)
{
    struct ovs_list msgs = OVS_LIST_INITIALIZER(&msgs);
    struct ofpbuf *msg;

    for (enum phase phase = 0; phase <= last; phase++) {
        if (bridge_has_changes(br, phase)) {
            flow_table_take_changes(br->flows, phase, &msgs);
        }
    }
    LIST_FOR_EACH_POP (msg, list_node, &msgs) {
        rconn_send(br->rconn, msg, NULL);
        br->unconfirmed = true;
    }
    if (confirm && br->unconfirmed) {
        br->unconfirmed = false;
        send_request(
            br, REVALIDATE,
            ofpraw_alloc(OFPRAW_NXT_REVALIDATE_REQUEST, OFP13_VERSION, 0));
        br->backlog = rconn_count_txqlen(br->rconn);
    }
}

bool
bridge_is_flushing(const struct bridge *br)
{
    return br->due[REVALIDATE] && !br->slow;
}

bool
bridge_is_loading(const struct bridge *br)
{
    return (br->dialling || is_reading(br)) && !br->slow;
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
    if (!rconn_is_connected(br->rconn) || br->slow || size > UINT16_MAX / 2) {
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

char *
bridge_trouble(const struct bridge *br)
{
    if (br->slow) {
        return xasprintf("slow: no answer from %s", br->target);
    }
    if (br->target && !br->dialling && !rconn_is_connected(br->rconn)) {
        int error = rconn_get_last_error(br->rconn);

        return xasprintf("unreachable: %s: %s", br->target,
                         error == EPROTO ? "OpenFlow 1.3 is not enabled"
                         : error         ? ovs_retval_to_string(error)
                                         : "connection lost");
    }
    if (br->refusal) {
        return xasprintf("error: %s", br->refusal);
    }
    if (flow_table_n_oversize(br->flows)) {
        return xstrdup("error: a tree's flow is over 64 kB, and drops; raise "
                       "header-budget or allow s-rules");
    }
    return br->programmed ? NULL : xstrdup("connecting");
}
