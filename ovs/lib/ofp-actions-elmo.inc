/* SPDX-License-Identifier: Apache-2.0 */

/* The OpenFlow actions elmo_push and elmo_output.  Part of ofp-actions.c,
 * whose generated code calls these functions by name. */

#include "elmo-args.h"
#include "elmo/header.h"

/* These take over 'error', a message from elmo-args.h. */

static enum ofperr
elmo_bad_argument(const char *action, char *error)
{
    if (!error) {
        return 0;
    }
    VLOG_WARN_RL(&rl, "%s: %s", action, error);
    free(error);
    return OFPERR_OFPBAC_BAD_ARGUMENT;
}

static char *
elmo_parse_error(const char *action, char *error)
{
    char *message = xasprintf("%s: %s", action, error);

    free(error);
    return message;
}

/* elmo_push. */

struct nx_action_elmo_push {
    ovs_be16 type;    /* OFPAT_VENDOR. */
    ovs_be16 len;     /* At least 40. */
    ovs_be32 vendor;  /* NX_VENDOR_ID. */
    ovs_be16 subtype; /* NXAST_ELMO_PUSH. */
    ovs_be16 header_size;
    struct eth_addr eth_dst;
    struct eth_addr eth_src;
    ovs_be32 ip_src;
    ovs_be32 ip_dst;
    ovs_be32 vni;
    uint8_t tos;
    uint8_t ttl;
    uint8_t zero[2];
    /* Followed by the Elmo header, and zeros up to a multiple of 8 bytes. */
};
OFP_ASSERT(sizeof(struct nx_action_elmo_push) == 40);

static void
put_elmo_push(struct ofpbuf *out, const struct ofputil_elmo_push *args,
              const uint8_t *header)
{
    struct ofpact_elmo_push *push = ofpact_put_ELMO_PUSH(out);

    push->args = *args;
    ofpbuf_put(out, header, args->header_size);
    push = out->header;
    ofpact_finish_ELMO_PUSH(out, &push);
}

static enum ofperr
decode_NXAST_RAW_ELMO_PUSH(const struct nx_action_elmo_push *nap,
                           enum ofp_version ofp_version OVS_UNUSED,
                           struct ofpbuf *out)
{
    const uint8_t *header = (const uint8_t *) (nap + 1);
    size_t room = ntohs(nap->len) - sizeof *nap;
    struct ofputil_elmo_push args = {
        .eth_dst = nap->eth_dst,
        .eth_src = nap->eth_src,
        .ip_src = nap->ip_src,
        .ip_dst = nap->ip_dst,
        .vni = ntohl(nap->vni),
        .tos = nap->tos,
        .ttl = nap->ttl,
        .header_size = ntohs(nap->header_size),
    };

    if (ROUND_UP(args.header_size, OFP_ACTION_ALIGN) != room) {
        return OFPERR_OFPBAC_BAD_LEN;
    }
    if (!is_all_zeros(nap->zero, sizeof nap->zero)
        || !is_all_zeros(header + args.header_size, room - args.header_size)) {
        return OFPERR_NXBAC_MUST_BE_ZERO;
    }

    enum ofperr error =
        elmo_bad_argument("elmo_push", elmo_args_check_push(&args, header));
    if (!error) {
        put_elmo_push(out, &args, header);
    }
    return error;
}

static void
encode_ELMO_PUSH(const struct ofpact_elmo_push *push,
                 enum ofp_version ofp_version OVS_UNUSED, struct ofpbuf *out)
{
    size_t start = out->size;
    struct nx_action_elmo_push *nap = put_NXAST_ELMO_PUSH(out);

    nap->header_size = htons(push->args.header_size);
    nap->eth_dst = push->args.eth_dst;
    nap->eth_src = push->args.eth_src;
    nap->ip_src = push->args.ip_src;
    nap->ip_dst = push->args.ip_dst;
    nap->vni = htonl(push->args.vni);
    nap->tos = push->args.tos;
    nap->ttl = push->args.ttl;
    ofpbuf_put(out, push->header, push->args.header_size);
    pad_ofpat(out, start);
}

static char *OVS_WARN_UNUSED_RESULT
parse_ELMO_PUSH(char *arg, const struct ofpact_parse_params *pp)
{
    struct ofputil_elmo_push args;
    uint8_t header[ELMO_MAX_HEADER];

    char *error = elmo_args_parse_push(arg, &args, header);
    if (error) {
        return elmo_parse_error("elmo_push", error);
    }
    put_elmo_push(pp->ofpacts, &args, header);
    return NULL;
}

static void
format_ELMO_PUSH(const struct ofpact_elmo_push *push,
                 const struct ofpact_format_params *fp)
{
    ds_put_format(fp->s, "%selmo_push(%s", colors.paren, colors.end);
    elmo_args_format_push(&push->args, push->header, fp->s);
    ds_put_format(fp->s, "%s)%s", colors.paren, colors.end);
}

static enum ofperr
check_ELMO_PUSH(const struct ofpact_elmo_push *push OVS_UNUSED,
                struct ofpact_check_params *cp)
{
    struct flow *flow = &cp->match->flow;

    /* The actions that follow see the outer headers. */
    flow->dl_type = htons(ETH_TYPE_IP);
    flow->nw_proto = IPPROTO_UDP;
    memset(flow->vlans, 0, sizeof flow->vlans);
    return 0;
}

/* elmo_output. */

struct nx_action_elmo_output {
    ovs_be16 type;      /* OFPAT_VENDOR. */
    ovs_be16 len;       /* At least 24. */
    ovs_be32 vendor;    /* NX_VENDOR_ID. */
    ovs_be16 subtype;   /* NXAST_ELMO_OUTPUT. */
    uint8_t role;       /* 0: leaf, 1: spine, 2: core. */
    uint8_t s_rule_reg; /* The first register of the s-rule, or 0xff. */
    ovs_be16 id;
    uint8_t zero[2];
    ovs_be32 restore_prefix;
    ovs_be32 restore_mask;
    /* Followed by a struct nx_elmo_target for ip_src, if there is one, and for
     * each target. */
};
OFP_ASSERT(sizeof(struct nx_action_elmo_output) == 24);

enum nx_elmo_target_type {
    NX_ELMO_TARGET_NONE = 0, /* 'value' is 0. */
    NX_ELMO_TARGET_PORT = 1, /* 'value' is an OpenFlow 1.1 port number. */
    NX_ELMO_TARGET_IPV4 = 2, /* 'value' is a tunnel address. */
    NX_ELMO_SOURCE_IPV4 = 3, /* 'value' is ip_src, and all else is 0. */
};

struct nx_elmo_target {
    uint8_t type;  /* NX_ELMO_TARGET_*. */
    uint8_t flags; /* 1: up, 2: plain. */
    uint8_t bit;
    uint8_t zero;
    ovs_be32 value;
};
OFP_ASSERT(sizeof(struct nx_elmo_target) == 8);

#define NX_ELMO_TARGET_FLAGS (OFPUTIL_ELMO_UP | OFPUTIL_ELMO_PLAIN)

static bool
can_be_elmo_target(ofp_port_t port)
{
    return ofp_to_u16(port) < ofp_to_u16(OFPP_MAX) || port == OFPP_LOCAL;
}

/* Checks that the s-rule fits in the registers, then appends the action. */
static char *
put_elmo_output(struct ofpbuf *out, const struct ofputil_elmo_output *args,
                uint8_t s_rule_reg, const struct ofputil_elmo_target targets[])
{
    unsigned int n_regs =
        MAX(1, DIV_ROUND_UP(elmo_args_down_width(args, targets), 32));

    if (s_rule_reg != OFPUTIL_ELMO_NO_S_RULE
        && s_rule_reg + n_regs > FLOW_N_REGS) {
        return xasprintf("s_rule would end in reg%u, but the last is reg%d",
                         s_rule_reg + n_regs - 1, FLOW_N_REGS - 1);
    }

    struct ofpact_elmo_output *output = ofpact_put_ELMO_OUTPUT(out);
    output->args = *args;
    output->s_rule_reg = s_rule_reg;
    ofpbuf_put(out, targets, args->n_targets * sizeof *targets);
    output = out->header;
    ofpact_finish_ELMO_OUTPUT(out, &output);
    return NULL;
}

static enum ofperr
decode_elmo_target(const struct nx_elmo_target *wire,
                   struct ofputil_elmo_target *target)
{
    ofp_port_t port;

    if (wire->zero || wire->flags & ~NX_ELMO_TARGET_FLAGS) {
        return OFPERR_NXBAC_MUST_BE_ZERO;
    }
    target->bit = wire->bit;
    target->flags = wire->flags;

    switch (wire->type) {
    case NX_ELMO_TARGET_NONE:
        target->flags |= OFPUTIL_ELMO_NO_PORT;
        return wire->value || wire->flags & OFPUTIL_ELMO_PLAIN
                   ? OFPERR_NXBAC_MUST_BE_ZERO
                   : 0;

    case NX_ELMO_TARGET_PORT:
        if (ofputil_port_from_ofp11(wire->value, &port)
            || !can_be_elmo_target(port)) {
            return OFPERR_OFPBAC_BAD_OUT_PORT;
        }
        target->port = ofp_to_u16(port);
        return 0;

    case NX_ELMO_TARGET_IPV4:
        target->flags |= OFPUTIL_ELMO_ADDRESS;
        target->port = ntohl(wire->value);
        return 0;

    case NX_ELMO_SOURCE_IPV4:
        return elmo_bad_argument(
            "elmo_output", xstrdup("ip_src is 0 or does not come first"));

    default:
        return elmo_bad_argument(
            "elmo_output", xasprintf("target type %d is unknown", wire->type));
    }
}

static enum ofperr
decode_NXAST_RAW_ELMO_OUTPUT(const struct nx_action_elmo_output *nao,
                             enum ofp_version ofp_version OVS_UNUSED,
                             struct ofpbuf *out)
{
    const struct nx_elmo_target *wire =
        ALIGNED_CAST(const struct nx_elmo_target *, nao + 1);
    struct ofputil_elmo_output args = {
        .restore_prefix = nao->restore_prefix,
        .restore_mask = nao->restore_mask,
        .id = ntohs(nao->id),
        .n_targets = (ntohs(nao->len) - sizeof *nao) / sizeof *wire,
        .role = nao->role,
    };

    if (!is_all_zeros(nao->zero, sizeof nao->zero)) {
        return OFPERR_NXBAC_MUST_BE_ZERO;
    }
    if (args.n_targets && wire->type == NX_ELMO_SOURCE_IPV4 && wire->value) {
        if (wire->flags || wire->bit || wire->zero) {
            return OFPERR_NXBAC_MUST_BE_ZERO;
        }
        args.ip_src = wire++->value;
        args.n_targets--;
    }

    struct ofputil_elmo_target *targets =
        xcalloc(args.n_targets, sizeof *targets);
    enum ofperr error = 0;
    for (size_t i = 0; !error && i < args.n_targets; i++) {
        error = decode_elmo_target(&wire[i], &targets[i]);
    }
    if (!error) {
        char *fault = elmo_args_check_output(&args, targets);

        if (!fault) {
            fault = put_elmo_output(out, &args, nao->s_rule_reg, targets);
        }
        error = elmo_bad_argument("elmo_output", fault);
    }
    free(targets);
    return error;
}

static void
encode_ELMO_OUTPUT(const struct ofpact_elmo_output *output,
                   enum ofp_version ofp_version OVS_UNUSED, struct ofpbuf *out)
{
    size_t start = out->size;
    struct nx_action_elmo_output *nao = put_NXAST_ELMO_OUTPUT(out);

    nao->role = output->args.role;
    nao->s_rule_reg = output->s_rule_reg;
    nao->id = htons(output->args.id);
    nao->restore_prefix = output->args.restore_prefix;
    nao->restore_mask = output->args.restore_mask;

    if (output->args.ip_src) {
        struct nx_elmo_target wire = {
            .type = NX_ELMO_SOURCE_IPV4,
            .value = output->args.ip_src,
        };

        ofpbuf_put(out, &wire, sizeof wire);
    }
    for (size_t i = 0; i < output->args.n_targets; i++) {
        const struct ofputil_elmo_target *target = &output->targets[i];
        struct nx_elmo_target wire = {
            .type = elmo_target_has_port(target) ? NX_ELMO_TARGET_PORT
                                                 : NX_ELMO_TARGET_NONE,
            .flags = target->flags & NX_ELMO_TARGET_FLAGS,
            .bit = target->bit,
            .value = ofputil_port_to_ofp11(u16_to_ofp(target->port)),
        };

        if (elmo_target_is_address(target)) {
            wire.type = NX_ELMO_TARGET_IPV4;
            wire.value = htonl(target->port);
        }
        ofpbuf_put(out, &wire, sizeof wire);
    }
    pad_ofpat(out, start);
}

struct elmo_output_parser {
    const struct ofputil_port_map *port_map;
    uint8_t s_rule_reg;
};

static bool
parse_elmo_port(const char *name, void *parser_, uint32_t *number)
{
    const struct elmo_output_parser *parser = parser_;
    ofp_port_t port;

    if (!ofputil_port_from_string(name, parser->port_map, &port)) {
        return false;
    }
    *number = ofp_to_u16(port);
    return can_be_elmo_target(port);
}

static void
format_elmo_port(uint32_t port, const void *port_map, struct ds *s)
{
    size_t start = s->length;
    ofp_port_t read_back;

    /* A port may be called "local" or "any", which are keywords. */
    ofputil_format_port(u16_to_ofp(port), port_map, s);
    if (!ofputil_port_from_string(ds_cstr(s) + start, port_map, &read_back)
        || read_back != u16_to_ofp(port)) {
        ds_truncate(s, start);
        ofputil_format_port(u16_to_ofp(port), NULL, s);
    }
}

static char *
parse_elmo_s_rule(const char *key, char *value, void *parser_)
{
    struct elmo_output_parser *parser = parser_;

    if (strcmp(key, "s_rule")) {
        return xasprintf("unknown argument \"%s\"", key);
    }
    if (parser->s_rule_reg != OFPUTIL_ELMO_NO_S_RULE) {
        return xstrdup("s_rule is given twice");
    }

    const struct mf_field *mf = mf_from_name(value);
    if (!mf || mf->id < MFF_REG0 || mf->id >= MFF_REG0 + FLOW_N_REGS) {
        return xasprintf("s_rule \"%s\" is not one of reg0 to reg%d", value,
                         FLOW_N_REGS - 1);
    }
    parser->s_rule_reg = mf->id - MFF_REG0;
    return NULL;
}

static const struct elmo_args_syntax elmo_output_syntax = {
    .parse_port = parse_elmo_port,
    .format_port = format_elmo_port,
    .parse_other = parse_elmo_s_rule,
};

static char *OVS_WARN_UNUSED_RESULT
parse_ELMO_OUTPUT(char *arg, const struct ofpact_parse_params *pp)
{
    struct elmo_output_parser parser = {pp->port_map, OFPUTIL_ELMO_NO_S_RULE};
    struct ofputil_elmo_output args;
    struct ofpbuf targets;

    ofpbuf_init(&targets, 0);
    char *error = elmo_args_parse_output(arg, &elmo_output_syntax, &parser,
                                         &args, &targets);
    if (!error) {
        error = put_elmo_output(pp->ofpacts, &args, parser.s_rule_reg,
                                targets.data);
    }
    ofpbuf_uninit(&targets);
    return error ? elmo_parse_error("elmo_output", error) : NULL;
}

static void
format_ELMO_OUTPUT(const struct ofpact_elmo_output *output,
                   const struct ofpact_format_params *fp)
{
    ds_put_format(fp->s, "%selmo_output(%s", colors.paren, colors.end);
    elmo_args_format_switch(&output->args, output->targets,
                            &elmo_output_syntax, fp->port_map, fp->s);
    if (output->s_rule_reg != OFPUTIL_ELMO_NO_S_RULE) {
        ds_put_format(fp->s, ",s_rule=reg%d", output->s_rule_reg);
    }
    elmo_args_format_restore(&output->args, fp->s);
    ds_put_format(fp->s, "%s)%s", colors.paren, colors.end);
}

static enum ofperr
check_ELMO_OUTPUT(const struct ofpact_elmo_output *output,
                  const struct ofpact_check_params *cp)
{
    enum ofperr error = 0;

    for (size_t i = 0; !error && i < output->args.n_targets; i++) {
        if (!elmo_target_is_address(&output->targets[i])) {
            error = ofpact_check_output_port(
                u16_to_ofp(output->targets[i].port), cp->max_ports);
        }
    }
    return error;
}

static bool
elmo_outputs_to_port(const struct ofpact_elmo_output *output, ofp_port_t port)
{
    for (size_t i = 0; i < output->args.n_targets; i++) {
        if (elmo_target_has_port(&output->targets[i])
            && !elmo_target_is_address(&output->targets[i])
            && output->targets[i].port == ofp_to_u16(port)) {
            return true;
        }
    }
    return false;
}
