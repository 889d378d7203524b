/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "bridge-private.h"

#include "bridge-ports.h"
#include "byte-order.h"
#include "flow.h"
#include "openvswitch/ofp-connection.h"
#include "openvswitch/ofp-errors.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-group.h"
#include "openvswitch/ofp-monitor.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofp-port.h"
#include "openvswitch/ofp-switch.h"
#include "openvswitch/ofp-util.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/rconn.h"
#include "openvswitch/vlog.h"

VLOG_DEFINE_THIS_MODULE(bridge_read);

/* Asking. */

ovs_be32
bridge_send_awaited(struct bridge *br, struct ofpbuf *msg)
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
    br->xids[request] = bridge_send_awaited(br, msg);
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

void
bridge_take_message(struct bridge *br, const struct ofp_header *oh)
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
