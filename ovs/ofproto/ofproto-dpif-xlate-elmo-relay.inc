/* SPDX-License-Identifier: Apache-2.0 */

/* Translation of the targets of elmo_output that are tunnel addresses.  Part
 * of ofproto-dpif-xlate-elmo.inc.
 *
 * A copy leaves as a native tunnel's packet does: it enters a bridge by the
 * port that the route names, and that bridge's flows send it on.  So VLANs,
 * bonds and mirrors apply to it. */

/* A host can play each stage once. */
#define ELMO_MAX_DEPTH ELMO_AT_HOST

/* Returns the push whose header elmo_output would read now, or null. */
static const struct ofpact_elmo_push *
find_elmo_push(const struct xlate_ctx *ctx)
{
    const struct ofpact_elmo_push *push = ctx->elmo_push;

    /* Another destination may be that of a tunnel around the packet. */
    return push && push->args.ip_dst == ctx->xin->flow.nw_dst ? push : NULL;
}

/* Returns the down bits that packets can select in 'action'.  A sender's
 * header is known, so its megaflows need not resolve every host. */
static struct elmo_ports
find_wanted_elmo_bits(const struct xlate_ctx *ctx,
                      const struct ofpact_elmo_output *action)
{
    const struct ofpact_elmo_push *push = find_elmo_push(ctx);
    struct elmo_switch sw = {.role = action->args.role, .id = action->args.id};
    struct elmo_ports all = ELMO_NO_PORTS;
    struct elmo_decision decision;
    struct elmo_header header;

    if (push && action->args.ip_src
        && action->s_rule_reg == OFPUTIL_ELMO_NO_S_RULE
        && !elmo_header_parse(push->header, push->args.header_size, &header)
        && !elmo_decide(&sw, &header, 0, &decision)) {
        return decision.down.ports;
    }
    elmo_ports_invert(&all, ELMO_MAX_PORTS);
    return all;
}

/* Makes 'flow' describe the copies for 'target', but for their Ethernet
 * addresses.  Of the UDP source port, only the stage is known. */
static void
describe_elmo_copy(const struct xlate_ctx *ctx,
                   const struct ofputil_elmo_output *args,
                   const struct ofputil_elmo_target *target, struct flow *flow)
{
    const struct ofpact_elmo_push *push = find_elmo_push(ctx);
    enum elmo_stage stage = odp_elmo_next_stage(args, target);
    bool needs_origin = !(target->flags & OFPUTIL_ELMO_PLAIN)
                        && htonl(target->port) != args->ip_src
                        && !(push && push->args.ip_src == args->ip_src);
    bool plain = stage == ELMO_AT_HOST && !needs_origin;

    *flow = (struct flow){
        .dl_type = htons(ETH_TYPE_IP),
        .nw_src = args->ip_src,
        .nw_dst = htonl(target->port),
        .nw_tos = ctx->xin->flow.nw_tos,
        .nw_ttl = IPDEFTTL,
        .nw_proto = IPPROTO_UDP,
        .tp_src = htons(plain ? 0 : stage),
        .tp_dst = htons(plain ? ELMO_PLAIN_UDP_PORT : ELMO_UDP_PORT),
    };
}

/* Appends to 'actions' what the flows do with 'copy' when it enters by
 * 'xport'.  Credits no statistics and learns nothing, because only the
 * datapath knows which packets are copied. */
static void
xlate_elmo_copy(struct xlate_ctx *ctx, const struct flow *copy,
                struct xport *xport, struct ofpbuf *actions)
{
    bool is_local = copy->nw_dst == copy->nw_src;
    struct xlate_in old_xin = *ctx->xin;
    struct flow old_base = ctx->base_flow;
    struct ofpbuf *old_actions = ctx->odp_actions;
    struct flow_wildcards *old_wc = ctx->wc, wc;
    const struct xbridge *old_xbridge = ctx->xbridge;
    const struct ofpact_elmo_push *old_push = ctx->elmo_push;
    unsigned int old_depth = ctx->elmo_depth;
    mirror_mask_t old_mirrors = ctx->mirrors;

    flow_wildcards_init_catchall(&wc);
    copy_header_fields(&ctx->xin->flow, copy);
    copy_header_fields(&ctx->base_flow, copy);
    ctx->xin->resubmit_stats = NULL;
    ctx->xin->xcache = NULL;
    ctx->xin->packet = NULL;
    ctx->xin->allow_side_effects = false;
    ctx->xin->trace = is_local ? ctx->xin->trace : NULL;
    ctx->odp_actions = actions;
    ctx->wc = &wc;
    ctx->elmo_push = NULL;
    ctx->elmo_depth = is_local ? old_depth + 1 : ELMO_MAX_DEPTH;

    patch_port_output(ctx, xport, xport, true);

    /* These are all that a copy inherits. */
    old_wc->masks.nw_tos |= wc.masks.nw_tos;
    old_wc->masks.pkt_mark |= wc.masks.pkt_mark;
    old_wc->masks.skb_priority |= wc.masks.skb_priority;

    *ctx->xin = old_xin;
    ctx->base_flow = old_base;
    ctx->odp_actions = old_actions;
    ctx->wc = old_wc;
    ctx->xbridge = old_xbridge;
    ctx->elmo_push = old_push;
    ctx->elmo_depth = old_depth;
    ctx->mirrors = old_mirrors;
}

/* Like tnl_neigh_lookup(), and keeps the entry while the megaflow is in use.
 */
static bool
find_elmo_neighbor(struct xlate_ctx *ctx, const struct xport *xport,
                   const struct in6_addr *next_hop, struct eth_addr *mac)
{
    if (tnl_neigh_lookup(xport->xbridge->name, next_hop, mac)) {
        return false;
    }
    if (ctx->xin->xcache) {
        struct xc_entry *entry =
            xlate_cache_add_entry(ctx->xin->xcache, XC_TNL_NEIGH);

        ovs_strlcpy(entry->tnl_neigh_cache.br_name, xport->xbridge->name,
                    sizeof entry->tnl_neigh_cache.br_name);
        entry->tnl_neigh_cache.d_ipv6 = *next_hop;
    }
    return true;
}

/* Completes 'copy' and appends the 'actions' that send it.  Returns why there
 * are none, or null.  With neither, the neighbor is not known yet. */
static const char *
route_elmo_copy(struct xlate_ctx *ctx, struct flow *copy,
                struct ofpbuf *actions)
{
    struct flow key = {.tunnel.ip_dst = copy->nw_dst};
    struct in6_addr next_hop, source = in6addr_any;
    bool is_local = copy->nw_dst == copy->nw_src;
    struct xport *xport;

    if (ctx->elmo_depth >= ELMO_MAX_DEPTH) {
        return "is a target for a copy that is already on its way";
    }
    if (tnl_route_lookup_flow(ctx, &key, &next_hop, &source, &xport)
        || netdev_get_etheraddr(xport->netdev, &copy->dl_src)) {
        return "has no route through a bridge";
    }

    if (is_local) {
        copy->dl_dst = copy->dl_src;
    } else if (!find_elmo_neighbor(ctx, xport, &next_hop, &copy->dl_dst)) {
        return NULL;
    }

    if (is_local && copy->tp_dst == htons(ELMO_PLAIN_UDP_PORT)) {
        odp_port_t tunnel = tnl_port_map_lookup(copy, NULL);

        if (tunnel == ODPP_NONE) {
            return "is this host, which has no VXLAN port for it";
        }
        nl_msg_put_odp_port(actions, OVS_ACTION_ATTR_TUNNEL_POP, tunnel);
    } else {
        xlate_elmo_copy(ctx, copy, xport, actions);
    }
    return actions->size ? NULL : "has a route to a bridge that drops it";
}

/* Sets the hop of 'target'.  Returns false if it is to be left out: no packet
 * selects it, or it leads nowhere and 'has_alternative'. */
static bool
resolve_elmo_address(struct xlate_ctx *ctx, struct elmo_resolver *resolver,
                     bool has_alternative, struct ofputil_elmo_target *target)
{
    if (!elmo_target_is_up(target)
        && !elmo_ports_contains(&resolver->wanted, target->bit)) {
        return false;
    }

    uint64_t stub[128 / 8];
    struct ofpbuf actions = OFPBUF_STUB_INITIALIZER(stub);
    struct flow copy;

    describe_elmo_copy(ctx, resolver->args, target, &copy);
    const char *fault = route_elmo_copy(ctx, &copy, &actions);
    if (!actions.size) {
        xlate_report(ctx, OFT_DETAIL, IP_FMT " %s", IP_ARGS(copy.nw_dst),
                     fault ? fault : "is not resolved, so its copies wait");
    }

    bool keep = !fault || !has_alternative;
    if (keep && (fault || actions.size)) {
        target->hop = odp_elmo_add_hop(&resolver->hops, copy.dl_src,
                                       copy.dl_dst, &actions, true);
    }
    ofpbuf_uninit(&actions);
    return keep;
}
