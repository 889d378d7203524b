/* SPDX-License-Identifier: Apache-2.0 */

/* The decode command, which needs no database. */

#include <config.h>

#include "cli.h"
#include "elmo/dissect.h"
#include "elmo/frame.h"
#include "openvswitch/ofpbuf.h"
#include "packets.h"

static void
format_ports(const struct elmo_ports *ports, struct ds *s)
{
    ELMO_PORTS_FOR_EACH (port, ports) {
        ds_put_format(s, " %u", port);
    }
    if (elmo_ports_is_empty(ports)) {
        ds_put_cstr(s, " none");
    }
}

/* Says which of the switches at its stage 'part' is for. */
static void
format_reader(const struct elmo_part *part, struct ds *s)
{
    bool is_leaf = part->stage == ELMO_DOWN_LEAF;

    if (part->type == ELMO_PART_DEFAULT) {
        ds_put_cstr(s, "default p-rule: ");
    } else if (part->n_ids) {
        ds_put_cstr(s, !is_leaf                         ? "pod"
                       : part->type == ELMO_PART_P_RULE ? "leaf"
                                                        : "on port");
        for (unsigned int i = 0; i < part->n_ids; i++) {
            ds_put_format(s, " %u", part->ids[i]);
        }
        ds_put_cstr(s, ": ");
    }
}

static void
format_part(const struct elmo_part *part, void *s_)
{
    const struct elmo_upstream *rule = &part->rule;
    struct ds *s = s_;

    ds_put_format(s, "  %-12s", elmo_stage_name(part->stage));
    format_reader(part, s);
    if (part->type == ELMO_PART_S_RULE) {
        ds_put_cstr(s, "s-rule\n");
        return;
    }

    ds_put_cstr(s, "down");
    format_ports(&rule->down, s);
    if (rule->multipath && elmo_ports_is_empty(&rule->up)) {
        ds_put_cstr(s, "; up any one");
    } else if (elmo_upstream_goes_up(rule)) {
        ds_put_cstr(s, rule->multipath ? "; up one of" : "; up");
        format_ports(&rule->up, s);
    }
    ds_put_char(s, '\n');
}

static enum elmo_status
format_header(const struct elmo_header *header, struct ds *s)
{
    ds_put_format(s, "Elmo header, %" PRIuSIZE " bytes, %s, for the %s\n",
                  header->size, elmo_encoding_name(header->encoding),
                  elmo_stage_name(header->stage));
    return elmo_dissect(header, format_part, s);
}

static enum elmo_status
format_frame(const struct ofpbuf *bytes, struct ds *s)
{
    struct elmo_frame frame;
    enum elmo_status status =
        elmo_frame_parse(bytes->data, bytes->size, &frame);

    if (status != ELMO_OK) {
        return status;
    }

    /* The addresses end the IPv4 header, ahead of UDP and VXLAN. */
    ovs_be32 ip[2];
    memcpy(ip,
           frame.data + frame.outer_size - sizeof(struct vxlanhdr)
               - UDP_HEADER_LEN - sizeof ip,
           sizeof ip);
    ds_put_format(s,
                  "%s from " IP_FMT " to " IP_FMT ", VNI %" PRIu32
                  ", around a frame of %" PRIuSIZE " bytes\n",
                  frame.has_header ? "VXLAN-GPE" : "Plain VXLAN",
                  IP_ARGS(ip[0]), IP_ARGS(ip[1]), frame.vni, frame.inner_size);
    return frame.has_header ? format_header(&frame.header, s) : ELMO_OK;
}

static void
decode(struct ctl_context *ctx)
{
    struct elmo_header header;
    struct ofpbuf bytes;

    ofpbuf_init(&bytes, 0);
    for (int i = 1; i < ctx->argc; i++) {
        const char *hex = ctx->argv[i];

        hex += strncmp(hex, "0x", 2) ? 0 : 2;
        hex = ofpbuf_put_hex(&bytes, hex, NULL);
        if (*hex) {
            ctl_fatal("\"%.20s\" is not pairs of hex digits", hex);
        }
    }

    /* No frame in the fabric starts as a header does: those to a group start
     * with 01. */
    bool is_header = bytes.size && *(uint8_t *) bytes.data >> 4 == 0xe;
    enum elmo_status status =
        is_header ? elmo_header_parse(bytes.data, bytes.size, &header)
                  : format_frame(&bytes, &ctx->output);
    if (is_header && status == ELMO_OK) {
        status = format_header(&header, &ctx->output);
    }
    if (status != ELMO_OK) {
        fputs(ds_cstr(&ctx->output), stdout);
        ctl_fatal("bad %s: %s", is_header ? "header" : "packet",
                  elmo_status_text(status));
    }
    ofpbuf_uninit(&bytes);
}

const struct ctl_command_syntax decode_commands[] = {
    {"decode", 1, INT_MAX, "HEX...", NULL, decode, NULL, "", RO},
    {.name = NULL},
};
