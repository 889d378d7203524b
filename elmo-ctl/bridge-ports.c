/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "bridge-ports.h"

#include "flow.h"
#include "openvswitch/ofp-port.h"
#include "util.h"

struct port_state {
    struct hmap_node node; /* Its hash is its number. */
    bool has_carrier;
    bool live;
};

struct bridge_ports {
    struct ofputil_port_map names;
    struct hmap states;

    bool reports_liveness; /* Some port has had OFPPS_LIVE. */
};

struct bridge_ports *
bridge_ports_create(void)
{
    struct bridge_ports *ports = xzalloc(sizeof *ports);

    ofputil_port_map_init(&ports->names);
    hmap_init(&ports->states);
    return ports;
}

void
bridge_ports_destroy(struct bridge_ports *ports)
{
    struct port_state *state;

    if (ports) {
        HMAP_FOR_EACH_SAFE (state, node, &ports->states) {
            free(state);
        }
        hmap_destroy(&ports->states);
        ofputil_port_map_destroy(&ports->names);
        free(ports);
    }
}

static struct port_state *
find_state(const struct bridge_ports *ports, ofp_port_t number)
{
    struct hmap_node *node =
        hmap_first_with_hash(&ports->states, ofp_to_u16(number));

    return node ? CONTAINER_OF(node, struct port_state, node) : NULL;
}

void
bridge_ports_put(struct bridge_ports *ports,
                 const struct ofputil_phy_port *port)
{
    struct port_state *state = find_state(ports, port->port_no);

    if (!state) {
        state = xmalloc(sizeof *state);
        hmap_insert(&ports->states, &state->node, ofp_to_u16(port->port_no));
        ofputil_port_map_put(&ports->names, port->port_no, port->name);
    }
    state->has_carrier = !(port->config & OFPUTIL_PC_PORT_DOWN)
                         && !(port->state & OFPUTIL_PS_LINK_DOWN);
    state->live = port->state & OFPUTIL_PS_LIVE;
    ports->reports_liveness |= state->live;
}

ofp_port_t
bridge_ports_find(const struct bridge_ports *ports, const char *name)
{
    char cut[OFP_MAX_PORT_NAME_LEN];
    unsigned int number;

    if (str_to_uint(name, 10, &number) && number < ofp_to_u16(OFPP_MAX)
        && find_state(ports, u16_to_ofp(number))) {
        return u16_to_ofp(number);
    }

    /* OpenFlow cuts names short.  Those that then clash are not found. */
    ovs_strlcpy(cut, name, sizeof cut);

    ofp_port_t port = ofputil_port_map_get_number(&ports->names, cut);
    return ofp_to_u16(port) < ofp_to_u16(OFPP_MAX) ? port : OFPP_NONE;
}

bool
bridge_ports_is_live(const struct bridge_ports *ports, const char *name,
                     bool legacy)
{
    const struct port_state *state =
        find_state(ports, bridge_ports_find(ports, name));

    return state && state->has_carrier
           && (state->live || (legacy && !ports->reports_liveness));
}

bool
bridge_ports_any_live(const struct bridge_ports *ports, ofp_port_t except)
{
    const struct port_state *state;

    HMAP_FOR_EACH (state, node, &ports->states) {
        ofp_port_t number = u16_to_ofp(state->node.hash);

        if (number != OFPP_LOCAL && number != except && state->has_carrier
            && state->live) {
            return true;
        }
    }
    return false;
}
