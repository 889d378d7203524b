/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "bridge.h"

#include <errno.h>

#include "bridge-ports.h"
#include "byte-order.h"
#include "flow.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-connection.h"
#include "openvswitch/ofp-errors.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-group.h"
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
#include "tls.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(bridge);

#define PROBE_SECONDS 15
#define MAX_BACKOFF_SECONDS 2
#define MAX_BATCH 256 /* Messages taken in one run. */

#define MAX_QUEUED_PACKETS 10000
#define MAX_BARRIERS 4 /* In flight. */

#define NO_EPOCH UINT64_MAX

/* The requests that read a bridge. */
enum request {
    SET_ROLE,
    GET_ROLE,
    GET_CONFIG,
    GET_PORTS,
    GET_GROUPS,
    GET_FLOWS,
    N_REQUESTS,
};

/* A request to be told when earlier changes are in force. */
struct barrier {
    ovs_be32 xid;
    uint64_t epoch; /* The first that it covers. */
};

struct bridge {
    char *name;
    enum bridge_kind kind;
    struct flow_table *flows;

    char *target; /* Null until bridge_connect(). */
    struct rconn *rconn;
    unsigned int connection_seqno;
    bool dialling; /* The first attempt on 'target' has not ended. */

    struct fence *fence;
    uint64_t generation; /* The one that it was last asked to take. */
    bool fenced;         /* It has another master. */

    /* For each request, whether its reply is due, and its xid. */
    bool due[N_REQUESTS];
    ovs_be32 xids[N_REQUESTS];
    long long deadline; /* For a sign of life, while anything is due. */
    unsigned int backlog;
    bool slow;

    struct bridge_ports *ports;
    struct bridge_ports *new_ports; /* GET_PORTS fills it. */
    bool has_ports;                 /* They are from this connection. */
    uint64_t ports_seqno;
    uint64_t health_seqno;

    bool news;
    bool admitted;
    bool programmed;
    uint64_t uncovered; /* The first epoch with changes and no barrier. */
    struct barrier barriers[MAX_BARRIERS]; /* Oldest first. */
    size_t n_barriers;

    struct ovs_list events;
    struct rconn_packet_counter *queued_packets;

    char *refusal;        /* The last one. */
    bool refused;         /* It has not had all its flows since. */
    bool in_doubt;        /* What was refused is not known. */
    long long retry_time; /* LLONG_MAX if nothing was refused lately. */
};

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
    br->retry_time = LLONG_MAX;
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
saw_life(struct bridge *br)
{
    br->deadline = time_msec() + PATIENCE_MS;
}

static void
set_health(struct bridge *br, bool *flag, bool value)
{
    br->health_seqno += *flag != value;
    *flag = value;
}

static bool
is_reading(const struct bridge *br)
{
    return !is_all_zeros(br->due, sizeof br->due);
}

static bool
is_awaited(const struct bridge *br)
{
    return br->dialling || is_reading(br) || br->n_barriers;
}

/* Sends 'msg', and returns its xid. */
static ovs_be32
send_awaited(struct bridge *br, struct ofpbuf *msg)
{
    ovs_be32 xid = ((const struct ofp_header *) msg->data)->xid;

    if (!is_awaited(br)) {
        saw_life(br);
    }
    rconn_send(br->rconn, msg, NULL);
    return xid;
}

/* Sends 'msg'.  The reply to any earlier request of its kind is ignored. */
static void
send_request(struct bridge *br, enum request request, struct ofpbuf *msg)
{
    br->xids[request] = send_awaited(br, msg);
    br->due[request] = true;
}

static void
request_role(struct bridge *br, enum request request)
{
    struct ofpbuf *msg =
        ofpraw_alloc(OFPRAW_OFPT12_ROLE_REQUEST, OFP13_VERSION, 0);
    struct ofp12_role_request *role = ofpbuf_put_zeros(msg, sizeof *role);

    role->role = htonl(request == SET_ROLE ? OFPCR12_ROLE_PRIMARY
                                           : OFPCR12_ROLE_NOCHANGE);
    role->generation_id = htonll(br->generation);
    send_request(br, request, msg);
}

static void
request_ports(struct bridge *br)
{
    bridge_ports_destroy(br->new_ports);
    br->new_ports = bridge_ports_create();
    send_request(
        br, GET_PORTS,
        ofputil_encode_port_desc_stats_request(OFP13_VERSION, OFPP_ANY));
}

static void
request_flows(struct bridge *br)
{
    struct ofputil_flow_stats_request dump = {
        .cookie = htonll(FLOW_COOKIE),
        .cookie_mask =
            htonll(br->kind == BRIDGE_GUESTS ? 0 : FLOW_COOKIE_MASK),
        .out_port = OFPP_ANY,
        .out_group = OFPG_ANY,
        .table_id = OFPTT_ALL,
    };

    flow_table_forget(br->flows);
    if (br->kind != BRIDGE_GUESTS) {
        send_request(
            br, GET_GROUPS,
            ofputil_encode_group_desc_request(OFP13_VERSION, OFPG_ALL));
    }
    match_init_catchall(&dump.match);
    send_request(br, GET_FLOWS,
                 ofputil_encode_flow_stats_request(&dump, OFPUTIL_P_OF13_OXM));
}

static void
stop_programming(struct bridge *br)
{
    memset(br->due, 0, sizeof br->due);
    br->admitted = br->news = br->in_doubt = false;
    br->n_barriers = br->uncovered = 0;
    br->retry_time = LLONG_MAX;
    set_health(br, &br->programmed, false);
}

void
bridge_resync(struct bridge *br)
{
    stop_programming(br);
    if (rconn_is_connected(br->rconn)) {
        br->generation = br->fence->generation;
        request_role(br, SET_ROLE);
    }
}

static void
start_over(struct bridge *br)
{
    br->connection_seqno = rconn_get_connection_seqno(br->rconn);
    br->slow = br->fenced = br->refused = br->has_ports = false;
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

/* Receiving. */

/* Takes over 'reason'.  If it is not known what was refused, the bridge must
 * be read again. */
static void
note_refusal(struct bridge *br, char *reason, bool known)
{
    br->in_doubt |= !known;
    br->refused = true;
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

/* Asks for the generation of the master that has pushed us out. */
static void
note_other_master(struct bridge *br)
{
    if (!br->fenced) {
        VLOG_WARN("%s: another controller is its master", br->name);
    }
    if (!br->due[GET_ROLE]) {
        stop_programming(br);
        set_health(br, &br->fenced, true);
        request_role(br, GET_ROLE);
    }
}

static void
take_generation(struct bridge *br, enum ofptype type,
                const struct ofp_header *oh)
{
    struct ofputil_role_request role;
    uint64_t theirs = br->generation;

    if (type == OFPTYPE_ROLE_REPLY && !ofputil_decode_role_message(oh, &role)
        && role.have_generation_id && role.generation_id < INT64_MAX) {
        theirs = MAX(theirs, role.generation_id);
    }
    br->fence->needed = MAX(br->fence->needed, theirs + 1);
    br->retry_time = time_msec() + RETRY_MS;
}

/* A switch that knows no roles cannot be fenced, but works. */
static void
take_role(struct bridge *br, enum ofptype type, const struct ofp_header *oh)
{
    if (type == OFPTYPE_ERROR
        && ofperr_decode_msg(oh, NULL) == OFPERR_OFPRRFC_STALE) {
        note_other_master(br);
        return;
    }
    set_health(br, &br->fenced, false);
    send_request(
        br, GET_CONFIG,
        ofpraw_alloc(OFPRAW_OFPT_GET_CONFIG_REQUEST, OFP13_VERSION, 0));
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
    request_flows(br);
}

static void
take_ports(struct bridge *br, struct ofpbuf *msg, bool more)
{
    struct ofputil_phy_port port;

    ofpraw_pull_assert(msg);
    while (!ofputil_pull_phy_port(OFP13_VERSION, msg, &port)) {
        bridge_ports_put(br->new_ports, &port);
    }
    if (!more) {
        bridge_ports_destroy(br->ports);
        br->ports = br->new_ports;
        br->new_ports = NULL;
        br->news = br->has_ports = true;
        br->ports_seqno++;
        br->health_seqno++;
    }
}

static void
take_groups(struct bridge *br, struct ofpbuf *msg)
{
    struct ofputil_group_desc desc;

    while (!ofputil_decode_group_desc_reply(&desc, msg, OFP13_VERSION)) {
        flow_table_found_group(br->flows, &desc);
        ofputil_uninit_group_desc(&desc);
    }
}

static void
take_flows(struct bridge *br, struct ofpbuf *msg)
{
    struct ofputil_flow_stats fs;
    struct ofpbuf ofpacts;
    int error;

    ofpbuf_init(&ofpacts, 0);
    while (!(error =
                 ofputil_decode_flow_stats_reply(&fs, msg, false, &ofpacts))) {
        flow_table_found(br->flows, &fs);
    }
    if (error != EOF) {
        note_refusal(br, xstrdup("it has a flow that cannot be read"), false);
    }
    ofpbuf_uninit(&ofpacts);
}

static void
take_reply(struct bridge *br, enum request request, enum ofptype type,
           const struct ofp_header *oh)
{
    struct ofpbuf msg = ofpbuf_const_initializer(oh, ntohs(oh->length));
    bool more = ofpmsg_is_stat_reply(oh) && ofpmp_more(oh);

    br->due[request] = more;
    if (request == SET_ROLE) {
        take_role(br, type, oh);
    } else if (request == GET_ROLE) {
        take_generation(br, type, oh);
    } else if (request == GET_CONFIG && type == OFPTYPE_GET_CONFIG_REPLY) {
        take_config(br, oh);
    } else if (request == GET_PORTS && type == OFPTYPE_PORT_DESC_STATS_REPLY) {
        take_ports(br, &msg, more);
    } else if (request == GET_GROUPS
               && type == OFPTYPE_GROUP_DESC_STATS_REPLY) {
        take_groups(br, &msg);
    } else if (request == GET_FLOWS && type == OFPTYPE_FLOW_STATS_REPLY) {
        take_flows(br, &msg);
    } else {
        note_refusal(br,
                     type == OFPTYPE_ERROR
                         ? describe_error(oh)
                         : xstrdup("it gave a reply of the wrong type"),
                     false);
    }
}

/* Returns true if 'oh' answers a request.  A stock switch answers a barrier of
 * the fork's kind with an error.  That still comes after the flows, and a host
 * that only receives needs no more. */
static bool
take_answer(struct bridge *br, enum ofptype type, const struct ofp_header *oh)
{
    for (size_t i = 0; i < br->n_barriers; i++) {
        if (br->barriers[i].xid == oh->xid) {
            br->n_barriers -= i + 1;
            memmove(br->barriers, &br->barriers[i + 1],
                    br->n_barriers * sizeof *br->barriers);
            flow_table_accept(br->flows, oh->xid);
            return true;
        }
    }
    for (enum request r = 0; r < N_REQUESTS; r++) {
        if (br->due[r] && br->xids[r] == oh->xid) {
            take_reply(br, r, type, oh);
            return true;
        }
    }
    return false;
}

static void
take_error(struct bridge *br, const struct ofp_header *oh)
{
    enum ofperr error = ofperr_decode_msg(oh, NULL);

    if (error == OFPERR_OFPBRC_IS_SECONDARY) {
        if (!br->fenced) {
            note_other_master(br);
        }
    } else if (error != OFPERR_OFPMMFC_METER_EXISTS && br->admitted) {
        note_refusal(br, describe_error(oh),
                     flow_table_refuse(br->flows, oh->xid));
    }
}

/* Guests' ports are found through OVSDB instead. */
static void
take_port_status(struct bridge *br, const struct ofp_header *oh)
{
    struct ofputil_port_status ps;

    if (br->kind == BRIDGE_GUESTS || ofputil_decode_port_status(oh, &ps)) {
        return;
    }
    if (ps.reason == OFPPR_MODIFY
        && bridge_find_port(br, ps.desc.name) == ps.desc.port_no) {
        bridge_ports_put(br->ports, &ps.desc);
        br->health_seqno++;
    } else if (br->has_ports && ps.desc.port_no != OFPP_LOCAL) {
        request_ports(br);
    }
}

static void
queue_event(struct bridge *br, const struct ofp_header *oh)
{
    if (br->kind == BRIDGE_GUESTS) {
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
    } else if (take_answer(br, type, oh)) {
        set_health(br, &br->slow, false);
        saw_life(br);
    } else if (type == OFPTYPE_PACKET_IN) {
        queue_event(br, oh);
    } else if (type == OFPTYPE_ERROR) {
        take_error(br, oh);
    } else if (type == OFPTYPE_ROLE_STATUS) {
        note_other_master(br);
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
        take_message(br, msg->data);
        ofpbuf_delete(msg);
    }
    follow_connection(br);
    watch_pace(br);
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
bridge_port_liveness(const struct bridge *br, const char *name)
{
    return !br->has_ports || br->slow              ? PORT_UNKNOWN
           : bridge_ports_is_live(br->ports, name) ? PORT_LIVE
                                                   : PORT_DEAD;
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
    ovs_be32 xid = send_awaited(br, ofpraw_alloc(type, OFP13_VERSION, 0));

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

    return error == EPROTO && strncmp(br->target, "ssl:", 4)
               ? "OpenFlow 1.3 is not enabled"
           : error ? tls_strerror(br->target, error)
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
