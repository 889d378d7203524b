/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "flow-wire.h"

#include "byte-order.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-group.h"
#include "openvswitch/ofp-meter.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofp-port.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/vlog.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(flow_wire);

/* Leaves room for the rest of a flow in a statistics reply. */
#define MAX_INSTRUCTIONS (UINT16_MAX - 1024)

bool
wire_encode_actions(const char *actions, struct ofpbuf *instructions,
                    uint32_t *meter_id)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);
    uint64_t stub[1024 / 8];
    struct ofpbuf ofpacts = OFPBUF_STUB_INITIALIZER(stub);
    enum ofputil_protocol usable = OFPUTIL_P_ANY;
    struct ofpact_parse_params params = {
        .ofpacts = &ofpacts,
        .usable_protocols = &usable,
    };

    char *error = ofpacts_parse_instructions(actions, &params);
    if (!error) {
        *meter_id = ofpacts_get_meter(ofpacts.data, ofpacts.size);
        ofpacts_put_openflow_instructions(ofpacts.data, ofpacts.size,
                                          instructions, OFP13_VERSION);
    }
    ofpbuf_uninit(&ofpacts);
    if (!error && instructions->size <= MAX_INSTRUCTIONS) {
        return true;
    }

    VLOG_ERR_RL(&rl, "cannot encode actions (%s): %.200s",
                error ? error : "over 64 kB", actions);
    ofpbuf_clear(instructions);
    free(error);
    return false;
}

void
wire_encode_group(uint32_t id, uint8_t type, const struct ovs_list *buckets,
                  struct ofpbuf *body)
{
    struct ofputil_group_mod mod = {
        .command = OFPGC11_ADD,
        .type = type,
        .group_id = id,
        .command_bucket_id = OFPG15_BUCKET_ALL,
    };

    ovs_list_init(&mod.buckets);
    ofputil_bucket_clone_list(&mod.buckets, buckets, NULL);

    struct ofpbuf *msg =
        ofputil_encode_group_mod(OFP13_VERSION, &mod, NULL, -1);
    ofpbuf_pull(msg, sizeof(struct ofp_header));
    ofpbuf_put(body, msg->data, msg->size);
    ofpbuf_delete(msg);
    ofputil_uninit_group_mod(&mod);
}

void
wire_parse_group(uint32_t id, const char *text, struct ofpbuf *body)
{
    char *whole = xasprintf("group_id=%" PRIu32 ",%s", id, text);
    enum ofputil_protocol usable;
    struct ofputil_group_mod mod;

    /* A bucket for each of a switch's ports is far below any limit. */
    ovs_assert(!parse_ofp_group_mod_str(&mod, OFPGC11_ADD, whole, NULL, NULL,
                                        &usable));
    wire_encode_group(id, mod.type, &mod.buckets, body);
    ofputil_uninit_group_mod(&mod);
    free(whole);
}

/* Messages. */

static void
append(struct ovs_list *msgs, struct ofpbuf *msg)
{
    ofpmsg_update_length(msg);
    ovs_list_push_back(msgs, &msg->list_node);
}

static void
append_flow_mod(struct ovs_list *msgs, const struct wire_flow *flow, bool put)
{
    struct ofp11_flow_mod fm = {
        .cookie = htonll(FLOW_COOKIE | flow->meter_rate),
        .cookie_mask = htonll(put || flow->foreign ? 0 : FLOW_COOKIE_MASK),
        .table_id = flow->table_id,
        .command = put ? OFPFC_ADD : OFPFC_DELETE_STRICT,
        .idle_timeout = htons(flow->idle_timeout),
        .priority = htons(flow->priority),
        .buffer_id = OVS_BE32_MAX,
        .out_port = ofputil_port_to_ofp11(OFPP_ANY),
        .out_group = htonl(OFPG_ANY),
        .flags = htons(put ? OFPFF_SEND_FLOW_REM : 0),
    };
    struct ofpbuf *msg =
        ofpraw_alloc(OFPRAW_OFPT11_FLOW_MOD, OFP13_VERSION,
                     flow->match_size + flow->instructions_size);

    ofpbuf_put(msg, &fm, sizeof fm);
    ofpbuf_put(msg, flow->match, flow->match_size);
    if (put && flow->instructions_size) {
        ofpbuf_put(msg, flow->instructions, flow->instructions_size);
    }
    append(msgs, msg);
}

static void
append_meter_mod(struct ovs_list *msgs, const struct wire_flow *flow,
                 enum ofp13_meter_mod_command command)
{
    struct ofputil_meter_band band = {
        .type = OFPMBT13_DROP,
        .rate = flow->meter_rate,
        .burst_size = flow->meter_rate * METER_BURST_SECONDS,
    };
    struct ofputil_meter_mod mod = {
        .command = command,
        .meter = {flow->meter_id,
                  OFPMF13_PKTPS | OFPMF13_BURST | OFPMF13_STATS,
                  command != OFPMC13_DELETE, &band},
    };

    if (flow->meter_id) {
        append(msgs, ofputil_encode_meter_mod(OFP13_VERSION, &mod));
    }
}

static void
append_group_mod(struct ovs_list *msgs, const struct wire_flow *group,
                 enum ofp11_group_mod_command command)
{
    struct ofpbuf *msg = ofpraw_alloc(OFPRAW_OFPT11_GROUP_MOD, OFP13_VERSION,
                                      group->instructions_size);
    struct ofp11_group_mod *mod =
        command == OFPGC11_DELETE
            ? ofpbuf_put_zeros(msg, sizeof *mod)
            : ofpbuf_put(msg, group->instructions, group->instructions_size);

    mod->command = htons(command);
    memcpy(&mod->group_id, group->match, sizeof mod->group_id);
    append(msgs, msg);
}

ovs_be32
wire_put(const struct wire_flow *flow, bool is_new, struct ovs_list *msgs)
{
    struct ovs_list own = OVS_LIST_INITIALIZER(&own);
    struct ofpbuf *msg;

    if (flow->table_id == GROUP_TABLE_ID) {
        append_group_mod(&own, flow, is_new ? OFPGC11_ADD : OFPGC11_MODIFY);
    } else {
        /* The meter may have outlived an earlier flow, or not. */
        append_meter_mod(&own, flow, OFPMC13_ADD);
        append_meter_mod(&own, flow, OFPMC13_MODIFY);
        append_flow_mod(&own, flow, true);
    }

    msg = ofpbuf_from_list(ovs_list_back(&own));

    ovs_be32 xid = ((const struct ofp_header *) msg->data)->xid;
    LIST_FOR_EACH (msg, list_node, &own) {
        ((struct ofp_header *) msg->data)->xid = xid;
    }
    ovs_list_push_back_all(msgs, &own);
    return xid;
}

void
wire_delete(const struct wire_flow *flow, struct ovs_list *msgs)
{
    if (flow->table_id == GROUP_TABLE_ID) {
        append_group_mod(msgs, flow, OFPGC11_DELETE);
    } else {
        append_flow_mod(msgs, flow, false);
        append_meter_mod(msgs, flow, OFPMC13_DELETE);
    }
}
