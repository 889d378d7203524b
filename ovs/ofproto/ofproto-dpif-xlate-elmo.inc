/* SPDX-License-Identifier: Apache-2.0 */

/* Translation of elmo_push and elmo_output.  Part of ofproto-dpif-xlate.c,
 * because it works on 'struct xlate_ctx'. */

#include "dpif-netdev.h"
#include "elmo/frame.h"
#include "odp-elmo.h"
#include "ofproto/elmo-explain.h"

/* Returns true if the action called 'name' can work here.  Otherwise, ends
 * translation with an error. */
static bool
elmo_is_possible(struct xlate_ctx *ctx, const char *name)
{
    if (!dpif_is_netdev(ctx->xbridge->dpif)) {
        xlate_report_error(ctx, "%s needs datapath_type=netdev", name);
    } else if (ctx->xin->flow.packet_type != htonl(PT_ETH)) {
        xlate_report_error(ctx, "%s needs an Ethernet packet", name);
    } else {
        return true;
    }
    ctx->error = XLATE_UNSUPPORTED_PACKET_TYPE;
    return false;
}

/* elmo_push. */

/* Copies the members that describe a packet's headers, not its metadata. */
static void
copy_header_fields(struct flow *dst, const struct flow *src)
{
    memcpy((char *) dst + FLOW_SEGMENT_1_ENDS_AT,
           (const char *) src + FLOW_SEGMENT_1_ENDS_AT,
           sizeof *dst - FLOW_SEGMENT_1_ENDS_AT);
}

/* The UDP source port stays 0, because the datapath picks it per packet. */
static void
set_outer_fields(struct flow *flow, const struct ofputil_elmo_push *push)
{
    struct flow outer = {
        .dl_dst = push->eth_dst,
        .dl_src = push->eth_src,
        .dl_type = htons(ETH_TYPE_IP),
        .nw_src = push->ip_src,
        .nw_dst = push->ip_dst,
        .nw_tos = push->tos,
        .nw_ttl = push->ttl,
        .nw_proto = IPPROTO_UDP,
        .tp_dst =
            htons(push->header_size ? ELMO_UDP_PORT : ELMO_PLAIN_UDP_PORT),
    };

    copy_header_fields(flow, &outer);
    flow_clear_conntrack(flow);
}

/* Makes the rules that translation meets from now on count 'size' bytes more,
 * or less, for each packet. */
static void
cache_size_change(struct xlate_ctx *ctx, size_t size, bool more)
{
    if (ctx->xin->xcache) {
        struct xc_entry *entry =
            xlate_cache_add_entry(ctx->xin->xcache, XC_TUNNEL_HEADER);

        entry->tunnel_hdr.hdr_size = size;
        entry->tunnel_hdr.operation = more ? ADD : REMOVE;
    }
}

/* Translates the 'len' bytes of 'actions' for the packet that 'push' makes. */
static void
xlate_pushed_packet(struct xlate_ctx *ctx,
                    const struct ofputil_elmo_push *push,
                    const struct ofpact *actions, size_t len, bool in_bucket)
{
    struct xlate_in *xin = ctx->xin;
    const struct dpif_flow_stats *old_stats = xin->resubmit_stats;
    const struct dp_packet *old_packet = xin->packet;
    size_t size = ELMO_OUTER_SIZE + push->header_size;
    struct dpif_flow_stats stats;

    if (old_stats) {
        stats = *old_stats;
        stats.n_bytes += stats.n_packets * size;
        xin->resubmit_stats = &stats;
    }
    cache_size_change(ctx, size, true);
    xin->packet = NULL;
    set_outer_fields(&xin->flow, push);
    set_outer_fields(&ctx->base_flow, push);
    ctx->conntracked = false;
    ctx->was_mpls = false;

    if (len) {
        do_xlate_actions(actions, len, ctx, true, in_bucket);
    }

    /* The pushed packet uses up the action set, which would otherwise send
     * the guest's bare frame. */
    bool owns_action_set = !in_bucket && !ctx->in_action_set;
    if (owns_action_set && !ctx->freezing && !ctx->error) {
        xlate_action_set(ctx);
    }
    if (ctx->freezing) {
        finish_freezing(ctx);
        ctx->exit = false;
    }
    if (owns_action_set) {
        ofpbuf_clear(&ctx->action_set);
    }

    xin->packet = old_packet;
    cache_size_change(ctx, size, false);
    xin->resubmit_stats = old_stats;
}

/* Translates 'push' and the actions that follow it, up to 'end'.
 *
 * The result is always a datapath clone, so that no later action sees the
 * pushed packet.  The last clone of an action list copies nothing. */
static void
compose_elmo_push(struct xlate_ctx *ctx, const struct ofpact_elmo_push *push,
                  const struct ofpact *end, bool in_bucket)
{
    if (!elmo_is_possible(ctx, "elmo_push")
        || !xlate_resubmit_resource_check(ctx)) {
        return;
    }
    xlate_commit_actions(ctx);

    struct flow old_flow = ctx->xin->flow;
    struct flow old_base = ctx->base_flow;
    struct flow old_masks = ctx->wc->masks;
    bool old_conntracked = ctx->conntracked;
    bool old_was_mpls = ctx->was_mpls;

    struct ofpbuf *out = ctx->odp_actions;
    size_t offset = nl_msg_start_nested(out, OVS_ACTION_ATTR_CLONE);
    odp_elmo_put_push(out, &push->args, push->header);
    size_t push_end = out->size;

    const struct ofpact *rest = ofpact_next(&push->ofpact);
    const struct ofpact_elmo_push *old_push = ctx->elmo_push;
    ctx->elmo_push = push;
    ctx->depth++;
    xlate_pushed_packet(ctx, &push->args, rest,
                        (const char *) end - (const char *) rest, in_bucket);
    ctx->depth--;
    ctx->elmo_push = old_push;

    if (nl_attr_oversized(out->size - offset)) {
        xlate_report_error(ctx, "over 64 kB of actions follow elmo_push");
        ctx->error = XLATE_TOO_MANY_RESUBMITS;
    }
    if (ctx->error || out->size == push_end) {
        nl_msg_cancel_nested(out, offset);
    } else {
        nl_msg_end_nested(out, offset);
    }

    /* The outer headers are constants, so a match on them says nothing about
     * which of the guest's packets may share the megaflow. */
    copy_header_fields(&ctx->wc->masks, &old_masks);
    ctx->xin->flow = old_flow;
    ctx->base_flow = old_base;
    ctx->conntracked = old_conntracked;
    ctx->was_mpls = old_was_mpls;
}

/* Translates the elmo_push 'a' and the rest of its action list, which reaches
 * no further than 'end'.  Returns the last action of that list. */
static const struct ofpact *
xlate_elmo_push(struct xlate_ctx *ctx, const struct ofpact *a,
                const struct ofpact *end, bool in_bucket)
{
    const struct ofpact *last = a;

    /* Freezing joins several lists, with this action between them. */
    while (ofpact_next(last) < end
           && ofpact_next(last)->type != OFPACT_UNROLL_XLATE) {
        last = ofpact_next(last);
    }
    compose_elmo_push(ctx, ofpact_get_ELMO_PUSH(a), ofpact_next(last),
                      in_bucket);
    return last;
}

/* elmo_output. */

/* What translation learns about the addresses of one action. */
struct elmo_resolver {
    const struct ofputil_elmo_output *args;
    struct elmo_ports wanted; /* The down bits that a packet may select. */
    struct odp_elmo_hops hops;
};

#include "ofproto-dpif-xlate-elmo-relay.inc"

/* Returns why 'port' can get no copies, or null if it can. */
static const char *
elmo_port_fault(const struct xlate_ctx *ctx, ofp_port_t port, bool need_live)
{
    const struct xport *xport = get_ofp_port(ctx->xbridge, port);

    if (!xport) {
        return "does not exist";
    } else if (xport->is_tunnel || xport->odp_port == ODPP_NONE) {
        return "is a patch or tunnel port";
    } else if (xport->config & OFPUTIL_PC_NO_FWD
               || !xport_stp_forward_state(xport)
               || !xport_rstp_forward_state(xport)) {
        return "is not forwarding";
    } else if (xlate_flow_is_protected(ctx, &ctx->xin->flow, xport)) {
        return "is protected";
    } else if (need_live && !odp_port_is_alive(ctx, port)) {
        return "is not live";
    }
    return NULL;
}

/* Stores in 'usable' those of a bit's 'n_ways' targets that can get copies, or
 * else one target that holds the bit's position.  Returns their number. */
static size_t
select_elmo_ways(struct xlate_ctx *ctx, struct elmo_resolver *resolver,
                 const struct ofputil_elmo_target *ways, size_t n_ways,
                 struct ofputil_elmo_target *usable)
{
    ofp_port_t in_port = ctx->xin->flow.in_port.ofp_port;
    struct ofputil_elmo_target holder = {
        .bit = ways->bit,
        .flags = (ways->flags & OFPUTIL_ELMO_UP) | OFPUTIL_ELMO_NO_PORT,
    };
    size_t n = 0;

    for (size_t i = 0; i < n_ways && elmo_target_has_port(ways); i++) {
        if (elmo_target_is_address(&ways[i])) {
            usable[n] = ways[i];
            n += resolve_elmo_address(ctx, resolver, n || i + 1 < n_ways,
                                      &usable[n]);
            continue;
        }

        ofp_port_t port = u16_to_ofp(ways[i].port);
        if (port == in_port) {
            holder.flags |= OFPUTIL_ELMO_INGRESS;
            n = 0;
            break;
        }

        /* Liveness matters only where there is a choice. */
        const char *fault =
            elmo_port_fault(ctx, port, n_ways > 1 || elmo_target_is_up(ways));
        if (fault) {
            xlate_report(ctx, OFT_DETAIL, "port %" PRIu32 " %s", ways[i].port,
                         fault);
        } else {
            usable[n++] = ways[i];
        }
    }

    if (!n) {
        usable[n++] = holder;
    }
    return n;
}

/* Returns the datapath's form of 'action', but with OpenFlow port numbers.
 * The caller must free it. */
static struct odp_elmo_output *
select_elmo_targets(struct xlate_ctx *ctx,
                    const struct ofpact_elmo_output *action,
                    struct elmo_resolver *resolver)
{
    const struct ofputil_elmo_target *ways;
    struct odp_elmo_output *output =
        xzalloc(sizeof *output + action->args.n_targets * sizeof *ways);
    size_t n_ways, n = 0;

    if (action->s_rule_reg != OFPUTIL_ELMO_NO_S_RULE) {
        unsigned int width =
            elmo_args_down_width(&action->args, action->targets);

        for (size_t i = 0; i < DIV_ROUND_UP(width, 32); i++) {
            output->s_rule[i] = ctx->xin->flow.regs[action->s_rule_reg + i];
            ctx->wc->masks.regs[action->s_rule_reg + i] = UINT32_MAX;
        }
    }

    resolver->wanted = find_wanted_elmo_bits(ctx, action);
    ELMO_BIT_FOR_EACH (ways, n_ways, action->targets, action->args.n_targets) {
        n +=
            select_elmo_ways(ctx, resolver, ways, n_ways, &output->targets[n]);
    }
    output->args = action->args;
    output->args.n_targets = n;
    return output;
}

static void
report_elmo_decision(struct xlate_ctx *ctx,
                     const struct odp_elmo_output *output)
{
    if (!ctx->xin->packet) {
        xlate_report(ctx, OFT_DETAIL,
                     "the datapath decides by each packet's header");
        return;
    }

    struct ofputil_port_map map = OFPUTIL_PORT_MAP_INITIALIZER(&map);
    if (ctx->xin->names) {
        ofproto_append_ports_to_map(&map, ctx->xbridge->ofproto->up.ports);
    }
    elmo_explain_output(ctx->xin->trace, output, ctx->xin->packet, &map);
    ofputil_port_map_destroy(&map);
}

/* Appends to 'actions' what the mirrors of 'xport' do with a packet that it
 * sends.  Credits no statistics, because only the datapath knows which packets
 * are copied to 'xport'. */
static void
xlate_elmo_mirrors(struct xlate_ctx *ctx, const struct xport *xport,
                   struct ofpbuf *actions)
{
    struct xlate_in old_xin = *ctx->xin;
    struct flow old_base = ctx->base_flow;
    struct ofpbuf *old_actions = ctx->odp_actions;
    mirror_mask_t old_mirrors = ctx->mirrors;

    ctx->xin->resubmit_stats = NULL;
    ctx->xin->xcache = NULL;
    ctx->odp_actions = actions;
    mirror_packet(ctx, xport->xbundle,
                  xbundle_mirror_dst(ctx->xbridge, xport->xbundle));

    *ctx->xin = old_xin;
    ctx->base_flow = old_base;
    ctx->odp_actions = old_actions;
    ctx->mirrors = old_mirrors;
}

/* Completes the action that starts at 'offset' for its target 'index', which
 * is on 'xport'. */
static void
resolve_elmo_target(struct xlate_ctx *ctx, size_t offset, size_t index,
                    const struct xport *xport)
{
    struct odp_elmo_output *output = ofpbuf_at_assert(
        ctx->odp_actions, offset + NLA_HDRLEN, sizeof *output);

    output->targets[index].port = odp_to_u32(xport->odp_port);
    ctx->sflow_odp_port = xport->odp_port;
    ctx->sflow_n_outputs++;
    ctx->nf_output_iface = NF_OUT_MULTI;

    if (mbridge_has_mirrors(ctx->xbridge->mbridge) && xport->xbundle) {
        struct ofpbuf actions;

        ofpbuf_init(&actions, 0);
        xlate_elmo_mirrors(ctx, xport, &actions);
        if (actions.size
            && !odp_elmo_put_mirror(ctx->odp_actions, offset, xport->odp_port,
                                    actions.data, actions.size)) {
            xlate_report_error(ctx, "over 64 kB of mirrors in elmo_output");
        }
        ofpbuf_uninit(&actions);
    }
}

static void
put_elmo_output(struct xlate_ctx *ctx, const struct odp_elmo_output *output,
                const struct odp_elmo_hops *hops)
{
    size_t offset =
        odp_elmo_start_output(ctx->odp_actions, output, output->targets, hops);

    for (size_t i = 0; i < output->args.n_targets; i++) {
        const struct ofputil_elmo_target *target = &output->targets[i];

        if (elmo_target_has_port(target) && !elmo_target_is_address(target)) {
            resolve_elmo_target(
                ctx, offset, i,
                get_ofp_port(ctx->xbridge, u16_to_ofp(target->port)));
        }
    }
    nl_msg_end_nested(ctx->odp_actions, offset);
}

static void
xlate_elmo_output(struct xlate_ctx *ctx,
                  const struct ofpact_elmo_output *action)
{
    if (!elmo_is_possible(ctx, "elmo_output")) {
        return;
    }
    xlate_commit_actions(ctx);

    struct elmo_resolver resolver = {.args = &action->args};
    odp_elmo_hops_init(&resolver.hops);

    struct odp_elmo_output *output =
        select_elmo_targets(ctx, action, &resolver);
    if (OVS_UNLIKELY(ctx->xin->trace)) {
        report_elmo_decision(ctx, output);
    }
    if (odp_elmo_output_fits(output, &resolver.hops, 0)) {
        put_elmo_output(ctx, output, &resolver.hops);
    } else {
        xlate_report_error(ctx, "over 64 kB of hops in elmo_output");
        ctx->error = XLATE_TOO_MANY_RESUBMITS;
    }
    odp_elmo_hops_uninit(&resolver.hops);
    free(output);
}
