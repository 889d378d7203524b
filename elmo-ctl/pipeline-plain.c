/* SPDX-License-Identifier: Apache-2.0 */

/* The flows and groups on legacy switches, and on the other switches in the
 * pod of a legacy spine. */

#include <config.h>

#include "pipeline.h"

#include "bridge.h"
#include "fabric.h"
#include "flow.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/match.h"
#include "packets.h"
#include "routes.h"
#include "util.h"

enum priority {
    PRIORITY_MISS = 0,
    PRIORITY_ANY_PORT = 100,
    PRIORITY_ONE_PORT = 200,
    PRIORITY_GUARD = 300,
};

/* An s-rule's group has its outer address as its id.  None can have this. */
#define UPLINKS_GROUP UINT32_C(0xe0000000)

/* Returns the port to use for down 'bit', or OFPP_NONE. */
static ofp_port_t
down_port(const struct bridge *bridge, const struct device *sw,
          unsigned int bit)
{
    for (size_t i = 0; i < sw->n_links; i++) {
        const struct link *link = &sw->links[i];

        if (!link->up && link->bit == bit && !link->avoided) {
            return bridge_find_port(bridge, link->port);
        }
    }
    return OFPP_NONE;
}

static struct elmo_ports
down_bits(const struct device *sw)
{
    struct elmo_ports bits = ELMO_NO_PORTS;

    for (size_t i = 0; i < sw->n_links; i++) {
        if (!sw->links[i].up) {
            elmo_ports_add(&bits, sw->links[i].bit);
        }
    }
    return bits;
}

/* Appends ",PREFIXoutput:PORT" to 's' for each of the down 'bits'. */
static void
format_outputs(const struct bridge *bridge, const struct device *sw,
               const struct elmo_ports *bits, const char *prefix, struct ds *s)
{
    ELMO_PORTS_FOR_EACH (bit, bits) {
        ofp_port_t port = down_port(bridge, sw, bit);

        if (port != OFPP_NONE) {
            ds_put_format(s, ",%soutput:%u", prefix, ofp_to_u16(port));
        }
    }
}

/* Matches the steering addresses that have 'flags', and 'value' in their byte
 * 'field' unless that is 0. */
static void
match_steering(struct match *match, uint8_t flags, int field, uint8_t value)
{
    struct eth_addr mask = ETH_ADDR_C(ff, ff, 00, 00, 00, 00);
    struct eth_addr mac = STEER_PREFIX;

    mac.ea[STEER_FLAGS] = mask.ea[STEER_FLAGS] = flags;
    if (field) {
        mac.ea[field] = value;
        mask.ea[field] = UINT8_MAX;
    }
    match_init_catchall(match);
    match_set_dl_dst_masked(match, mac, mask);
}

static void
state_way_up(struct flow_owner *owner, struct bridge *bridge,
             const struct device *sw)
{
    bool is_leaf = sw->role == ELMO_LEAF;
    uint8_t going_up = is_leaf ? STEER_F_TO_SPINE : STEER_F_TO_CORE;
    uint8_t named = is_leaf ? STEER_F_LEAF_UP : STEER_F_SPINE_UP;
    struct ds group = DS_EMPTY_INITIALIZER;
    struct match match;

    ds_put_cstr(&group, "type=select");
    for (size_t i = 0; i < sw->n_links; i++) {
        const struct link *link = &sw->links[i];
        unsigned int port = ofp_to_u16(bridge_find_port(bridge, link->port));

        if (!link->up || u16_to_ofp(port) == OFPP_NONE) {
            continue;
        }

        /* What has come down never goes up again. */
        match_init_catchall(&match);
        match_set_in_port(&match, u16_to_ofp(port));
        pipeline_want(owner, bridge,
                      flow_at(TABLE_STEER_UP, PRIORITY_GUARD, &match),
                      "goto_table:%d", TABLE_STEER_DOWN);

        match_steering(&match, going_up | named,
                       is_leaf ? STEER_LEAF_UP : STEER_SPINE_UP, link->bit);
        pipeline_want(owner, bridge,
                      flow_at(TABLE_STEER_UP, PRIORITY_ONE_PORT, &match),
                      "output:%u", port);
        if (!link->avoided) {
            ds_put_format(&group, ",bucket=watch_port:%u,actions=output:%u",
                          port, port);
        }
    }

    flow_table_want_group(bridge_flows(bridge), owner, UPLINKS_GROUP,
                          ds_cstr(&group));
    match_steering(&match, going_up, 0, 0);
    pipeline_want(owner, bridge,
                  flow_at(TABLE_STEER_UP, PRIORITY_ANY_PORT, &match),
                  "group:%" PRIu32, UPLINKS_GROUP);
    pipeline_want(owner, bridge, flow_at(TABLE_STEER_UP, PRIORITY_MISS, NULL),
                  "goto_table:%d", TABLE_STEER_DOWN);
    ds_destroy(&group);
}

static void
state_way_down(struct flow_owner *owner, struct bridge *bridge,
               const struct device *sw)
{
    struct elmo_ports bits = down_bits(sw);
    struct match match;

    if (sw->role == ELMO_SPINE) {
        ELMO_PORTS_FOR_EACH (bit, &bits) {
            ofp_port_t port = down_port(bridge, sw, bit);

            if (port != OFPP_NONE) {
                match_steering(&match, STEER_F_SPINE_DOWN, STEER_SPINE_DOWN,
                               bit);
                pipeline_want(
                    owner, bridge,
                    flow_at(TABLE_STEER_DOWN, PRIORITY_ONE_PORT, &match),
                    "output:%u", ofp_to_u16(port));
            }
        }
        match_steering(&match, STEER_F_SPINE_DOWN, 0, 0);
        pipeline_want(owner, bridge,
                      flow_at(TABLE_STEER_DOWN, PRIORITY_ANY_PORT, &match),
                      "drop");
    }

    /* It could not take a header off. */
    if (sw->legacy) {
        match_init_catchall(&match);
        match_set_dl_type(&match, htons(ETH_TYPE_IP));
        match_set_nw_proto(&match, IPPROTO_UDP);
        match_set_tp_dst(&match, htons(ELMO_UDP_PORT));
        pipeline_want(owner, bridge,
                      flow_at(TABLE_STEER_DOWN, PRIORITY_GUARD, &match),
                      "drop");
    }
    pipeline_want(owner, bridge,
                  flow_at(TABLE_STEER_DOWN, PRIORITY_MISS, NULL),
                  "goto_table:%d", TABLE_S_RULE);
}

void
pipeline_steering(struct flow_owner *owner, struct bridge *bridge,
                  const struct device *sw)
{
    state_way_down(owner, bridge, sw);
    state_way_up(owner, bridge, sw);
}

void
pipeline_legacy_flood(struct flow_owner *owner, struct bridge *bridge,
                      const struct device *sw)
{
    struct elmo_ports bits = down_bits(sw);
    struct ds actions = DS_EMPTY_INITIALIZER;

    /* A host's interface might filter out a steering address. */
    if (sw->role == ELMO_LEAF) {
        ds_put_cstr(&actions, "set_field:ff:ff:ff:ff:ff:ff->eth_dst");
    }
    format_outputs(bridge, sw, &bits, "", &actions);
    pipeline_want(owner, bridge, flow_at(TABLE_OUTPUT, PRIORITY_MISS, NULL),
                  "%s", ds_cstr(&actions));
    ds_destroy(&actions);
}

void
pipeline_legacy_s_rule(struct flow_owner *owner, struct bridge *bridge,
                       const struct device *sw, uint32_t outer_address,
                       uint32_t tenant_address, const struct elmo_ports *bits)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    struct match match;

    ds_put_cstr(&s, "type=all");
    format_outputs(bridge, sw, bits, "bucket=", &s);
    flow_table_want_group(bridge_flows(bridge), owner, outer_address,
                          ds_cstr(&s));

    ds_clear(&s);
    if (sw->role == ELMO_LEAF) {
        ds_put_format(&s,
                      "set_field:01:00:5e:%02x:%02x:%02x->eth_dst,"
                      "set_field:" IP_FMT "->ip_dst,",
                      tenant_address >> 16 & 0x7f, tenant_address >> 8 & 0xff,
                      tenant_address & 0xff, IP_ARGS(htonl(tenant_address)));
    }
    pipeline_match_s_rule(&match, outer_address);
    pipeline_want(owner, bridge,
                  flow_at(TABLE_S_RULE, PRIORITY_ANY_PORT, &match),
                  "%sgroup:%" PRIu32, ds_cstr(&s), outer_address);
    ds_destroy(&s);
}
