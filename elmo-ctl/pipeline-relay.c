/* SPDX-License-Identifier: Apache-2.0 */

/* The flows of an IP fabric, where hosts are relays. */

#include <config.h>

#include "pipeline.h"

#include "fabric.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/match.h"
#include "packets.h"
#include "plan.h"
#include "racks.h"
#include "util.h"

enum priority {
    PRIORITY_MISS = 0,
    PRIORITY_OURS = 100,
};

/* The text of elmo_output. */

static void
start_output(struct ds *s, enum elmo_role role, const struct device *host)
{
    ds_put_format(s, "elmo_output(role=%s,ip_src=" IP_FMT ",down(",
                  elmo_role_name(role), IP_ARGS(host->address));
}

/* Appends one bit's target: any of 'hosts' in the rack 'leaf'. */
static void
put_target(struct ds *s, const struct racks *racks, uint16_t leaf,
           const struct elmo_ports *hosts)
{
    unsigned int n = elmo_ports_count(hosts);

    ds_put_cstr(s, n > 1 ? "any(" : n ? "" : "none");
    ELMO_PORTS_FOR_EACH (port, hosts) {
        const struct seat *seat =
            racks_find(racks, (struct elmo_place){leaf, port});

        ds_put_format(s, IP_FMT ",", IP_ARGS(seat->host->address));
    }
    if (n) {
        ds_chomp(s, ',');
    }
    ds_put_cstr(s, n > 1 ? ")," : ",");
}

static void
end_output(struct ds *s)
{
    ds_chomp(s, ',');
    ds_put_cstr(s, "))");
}

/* Relays. */

static struct elmo_ports
managed_hosts(const struct racks *racks, uint16_t leaf, unsigned int most)
{
    struct elmo_ports hosts = ELMO_NO_PORTS;

    for (uint16_t port = 0; most && port < racks->topology.leaf_width;
         port++) {
        const struct seat *seat =
            racks_find(racks, (struct elmo_place){leaf, port});

        if (seat && seat->host->ovsdb) {
            elmo_ports_add(&hosts, port);
            most--;
        }
    }
    return hosts;
}

static void
format_rack(struct ds *s, const struct racks *racks, const struct seat *seat)
{
    uint16_t leaf = seat->place.leaf;
    struct elmo_ports hosts = managed_hosts(racks, leaf, ELMO_MAX_PORTS);

    start_output(s, ELMO_LEAF, seat->host);
    for (unsigned int port = 0; port < elmo_ports_width(&hosts); port++) {
        struct elmo_ports host = ELMO_NO_PORTS;

        elmo_ports_add(&host, port);
        elmo_ports_intersect(&host, &hosts);
        put_target(s, racks, leaf, &host);
    }
    end_output(s);
}

/* Senders keep a rack without relays out of their pods' blocks.  It has a
 * target all the same, for packets that cross with that news. */
static void
format_pod(struct ds *s, const struct racks *racks, const struct seat *seat)
{
    const struct elmo_topology *t = &racks->topology;
    unsigned int pod = seat->up.spot.pod, width = t->spine_width;

    while (elmo_topology_find_leaf(t, pod, width - 1) < 0) {
        width--;
    }
    start_output(s, ELMO_SPINE, seat->host);
    for (unsigned int bit = 0; bit < width; bit++) {
        int leaf = elmo_topology_find_leaf(t, pod, bit);
        struct elmo_ports ways = ELMO_NO_PORTS;

        if (leaf >= 0) {
            ways = elmo_relay_ways(racks->abilities, seat->place, leaf);
            if (elmo_ports_is_empty(&ways)) {
                ways = managed_hosts(racks, leaf, 1);
            }
        }
        put_target(s, racks, leaf, &ways);
    }
    end_output(s);
}

static void
match_udp(struct match *match)
{
    match_init_catchall(match);
    match_set_dl_type(match, htons(ETH_TYPE_IP));
    match_set_nw_proto(match, IPPROTO_UDP);
}

/* Wants a flow with 'actions', which it then clears, for one 'stage'. */
static void
want_stage(struct flow_owner *owner, struct bridge *bridge,
           enum elmo_stage stage, struct ds *actions)
{
    struct match match;

    match_udp(&match);
    match_set_tp_src_masked(&match, htons(stage), htons(ELMO_STAGE_PORT_MASK));
    pipeline_want(owner, bridge, flow_at(TABLE_RELAY, PRIORITY_OURS, &match),
                  "%s", ds_cstr(actions));
    ds_clear(actions);
}

static void
state_admission(struct flow_owner *owner, struct bridge *bridge,
                const struct racks *racks, const struct device *host)
{
    struct match match;

    match_udp(&match);
    match_set_nw_dst(&match, host->address);
    match_set_tp_dst(&match, htons(ELMO_UDP_PORT));
    pipeline_want(owner, bridge,
                  flow_at(TABLE_CLASSIFY, PRIORITY_SHARED, &match),
                  "goto_table:%d", TABLE_KNOWN_HOSTS);

    for (size_t i = 0; i < racks->n_known; i++) {
        match_udp(&match);
        match_set_nw_src_masked(&match, htonl(racks->known[i].address),
                                htonl(racks->known[i].mask));
        pipeline_want(owner, bridge,
                      flow_at(TABLE_KNOWN_HOSTS, PRIORITY_OURS, &match),
                      "goto_table:%d", TABLE_RELAY);
    }
    pipeline_want(owner, bridge,
                  flow_at(TABLE_KNOWN_HOSTS, PRIORITY_MISS, NULL), "drop");
}

/* A host that is excused has these flows too, so that it serves the packets
 * that are on their way when it becomes so. */
void
pipeline_relay(struct flow_owner *owner, struct bridge *bridge,
               const struct racks *racks, const struct seat *seat)
{
    struct ds actions = DS_EMPTY_INITIALIZER;

    format_pod(&actions, racks, seat);
    want_stage(owner, bridge, ELMO_DOWN_SPINE, &actions);

    format_rack(&actions, racks, seat);
    want_stage(owner, bridge, ELMO_DOWN_LEAF, &actions);

    /* With no header left, an s-rule for just this host decides. */
    ds_put_cstr(&actions, "set_field:1->reg0,");
    start_output(&actions, ELMO_LEAF, seat->host);
    ds_put_format(&actions, IP_FMT "),s_rule=reg0)",
                  IP_ARGS(seat->host->address));
    want_stage(owner, bridge, ELMO_AT_HOST, &actions);
    ds_destroy(&actions);

    pipeline_want(owner, bridge, flow_at(TABLE_RELAY, PRIORITY_MISS, NULL),
                  "drop");
    state_admission(owner, bridge, racks, seat->host);
}

/* Senders. */

struct sending {
    const struct racks *racks;
    const struct plan *plan;
    const struct device *host;
    uint32_t outer_address;

    struct ds actions;
    struct ds last; /* The last batch may have the packet itself. */
};

static void
put_batch(const struct elmo_batch *batch, void *sending_)
{
    struct sending *sending = sending_;
    struct ds *s = &sending->last;

    if (s->length) {
        ds_put_format(&sending->actions, "clone(%s),", ds_cstr(s));
        ds_clear(s);
    }
    pipeline_start_push(s, sending->plan, sending->host,
                        sending->outer_address);
    ds_put_cstr(s, ",header=");
    ds_put_hex(s, batch->header, batch->header_size);
    ds_put_cstr(s, "),");

    start_output(s, batch->role, sending->host);
    for (size_t i = 0; i < batch->n_targets; i++) {
        const struct seat *to = racks_find(sending->racks, batch->targets[i]);

        ds_put_format(s, IP_FMT ",", IP_ARGS(to->host->address));
    }
    end_output(s);
}

void
pipeline_relay_headers(struct flow_owner *owner, struct bridge *bridge,
                       const struct fabric *fabric, const struct plan *plan,
                       const struct seat *seat, uint32_t outer_address,
                       uint16_t idle_timeout)
{
    struct elmo_sender sender = seat_sender(seat, fabric, plan);
    struct sending sending = {
        .racks = fabric->racks,
        .plan = plan,
        .host = seat->host,
        .outer_address = outer_address,
        .actions = DS_EMPTY_INITIALIZER,
        .last = DS_EMPTY_INITIALIZER,
    };

    elmo_relay_batches(&sender, put_batch, &sending);
    ds_put_cstr(&sending.actions, ds_cstr(&sending.last));
    pipeline_want_sender(owner, bridge, plan, ds_cstr(&sending.actions),
                         idle_timeout);
    ds_destroy(&sending.actions);
    ds_destroy(&sending.last);
}
