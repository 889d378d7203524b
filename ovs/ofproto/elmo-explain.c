/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo-explain.h"

#include "dp-packet.h"
#include "elmo/frame.h"
#include "odp-elmo.h"
#include "ofproto-dpif-trace.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofp-port.h"

struct explanation {
    struct ovs_list *trace;
    const struct odp_elmo_output *output;
    const struct ofputil_port_map *port_map;
    struct elmo_frame frame;
    struct elmo_decision decision;
    struct ds line;
};

static void
end_line(struct explanation *e)
{
    oftrace_report(e->trace, OFT_DETAIL, ds_cstr(&e->line));
    ds_clear(&e->line);
}

/* Returns the first target for 'bit' and stores their number, or returns null.
 */
static const struct ofputil_elmo_target *
find_ways(const struct odp_elmo_output *output, bool up, unsigned int bit,
          size_t *n_ways)
{
    const struct ofputil_elmo_target *ways;

    ELMO_BIT_FOR_EACH (ways, *n_ways, output->targets,
                       output->args.n_targets) {
        if (elmo_target_is_up(ways) == up && ways->bit == bit) {
            return ways;
        }
    }
    return NULL;
}

static void
describe_address(struct explanation *e,
                 const struct ofputil_elmo_target *target)
{
    struct elmo_leg leg = odp_elmo_leg(&e->output->args, target);
    size_t header_size = odp_elmo_header_size(&e->decision, target);
    bool has_origin = elmo_leg_outer_size(&e->frame, &leg) > ELMO_OUTER_SIZE;

    if (leg.to == leg.from) {
        ds_put_cstr(&e->line, "copy to this host");
    } else {
        ds_put_format(&e->line, "copy to " IP_FMT, IP_ARGS(htonl(leg.to)));
    }
    if (header_size) {
        ds_put_format(&e->line, " with a header of %" PRIuSIZE " bytes%s",
                      header_size, has_origin ? " and its origin" : "");
    } else {
        ds_put_cstr(&e->line,
                    has_origin ? " with its origin" : " as plain VXLAN");
    }
}

static void
describe_copy(struct explanation *e, const struct ofputil_elmo_target *ways,
              size_t n_ways)
{
    const struct ofputil_elmo_output *args = &e->output->args;
    size_t way = odp_elmo_pick_way(e->output, ways, n_ways, e->frame.hash);
    size_t header_size = odp_elmo_header_size(&e->decision, ways);
    uint32_t ip_dst = odp_elmo_plain_address(args, ways, e->frame.vni);

    if (elmo_target_is_address(&ways[way])) {
        describe_address(e, &ways[way]);
        return;
    }
    ds_put_cstr(&e->line, "copy to port ");
    ofputil_format_port(u16_to_ofp(ways[way].port), e->port_map, &e->line);
    if (header_size) {
        ds_put_format(&e->line, " with a header of %" PRIuSIZE " bytes",
                      header_size);
    } else {
        ds_put_cstr(&e->line, " as plain VXLAN");
        if (ip_dst) {
            ds_put_format(&e->line, " for " IP_FMT, IP_ARGS(htonl(ip_dst)));
        }
    }
}

static void
explain_bits(struct explanation *e, bool up, const struct elmo_ports *bits)
{
    ELMO_PORTS_FOR_EACH (bit, bits) {
        size_t n_ways;
        const struct ofputil_elmo_target *ways =
            find_ways(e->output, up, bit, &n_ways);

        ds_put_format(&e->line, "%s bit %u: ", up ? "up" : "down", bit);
        if (ways && elmo_target_has_port(ways)) {
            describe_copy(e, ways, n_ways);
        } else if (ways && ways->flags & OFPUTIL_ELMO_INGRESS) {
            ds_put_cstr(&e->line, "no copy, the packet came from there");
        } else {
            ds_put_cstr(&e->line, "no copy, it has no usable port");
        }
        end_line(e);
    }
}

static enum elmo_status
explain_decision(struct explanation *e)
{
    const struct elmo_header *header =
        e->frame.has_header ? &e->frame.header : NULL;
    struct odp_elmo_switch s;

    ds_put_format(&e->line, "VNI %" PRIu32 ", ", e->frame.vni);
    if (e->output->args.ip_src) {
        ds_put_format(&e->line, "origin " IP_FMT ", ",
                      IP_ARGS(htonl(e->frame.origin)));
    }
    if (header) {
        ds_put_format(&e->line, "%" PRIuSIZE "-byte %s header at stage \"%s\"",
                      header->size, elmo_encoding_name(header->encoding),
                      elmo_stage_name(header->stage));
    } else {
        ds_put_cstr(&e->line,
                    e->output->args.ip_src ? "no header" : "plain VXLAN");
    }
    end_line(e);

    odp_elmo_get_switch(e->output, &s);
    enum elmo_status status =
        elmo_decide(&s.sw, header, e->frame.hash, &e->decision);
    if (status != ELMO_OK) {
        return status;
    }

    ds_put_format(&e->line, "the %s decides",
                  elmo_rule_name(e->decision.rule));
    end_line(e);
    explain_bits(e, false, &e->decision.down.ports);
    explain_bits(e, true, &e->decision.up.ports);
    if (e->decision.no_uplink) {
        ds_put_cstr(&e->line, "no copy goes up: no uplink is live");
        end_line(e);
    }
    return ELMO_OK;
}

void
elmo_explain_output(struct ovs_list *trace,
                    const struct odp_elmo_output *output,
                    const struct dp_packet *packet,
                    const struct ofputil_port_map *port_map)
{
    struct explanation e = {
        .trace = trace,
        .output = output,
        .port_map = port_map,
        .line = DS_EMPTY_INITIALIZER,
    };

    enum elmo_status status = odp_elmo_parse_frame(
        output, dp_packet_data(packet), dp_packet_size(packet), &e.frame);
    if (status == ELMO_OK) {
        status = explain_decision(&e);
    }
    if (status != ELMO_OK) {
        ds_put_format(&e.line, "the packet is dropped: %s",
                      elmo_status_text(status));
        end_line(&e);
    }
    ds_destroy(&e.line);
}
