/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "vswitch.h"

#include "bridge.h"
#include "fabric.h"
#include "flow.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "packets.h"
#include "timeval.h"
#include "tls.h"
#include "util.h"
#include "vswitch-idl.h"

VLOG_DEFINE_THIS_MODULE(vswitch);

#define TUNNEL_PORT "elmo-vxlan"
#define GUEST_PATCH "elmo-to-phy"
#define UNDERLAY_PATCH "phy-to-elmo"

struct vswitch {
    char *name;
    char *remote;
    char *underlay;

    struct ovsdb_idl *idl;
    unsigned int seqno;
    struct ovsdb_idl_txn *txn;

    struct plumbing plumbing;
    bool has_plumbing;
    bool complete;      /* As of the last look. */
    long long deadline; /* For becoming complete. */
    char *error;
    struct guests guests;
};

struct vswitch *
vswitch_create(const char *name, const char *remote, const char *underlay)
{
    static const struct ovsdb_idl_column *const columns[] = {
        &ovsrec_open_vswitch_col_bridges, &ovsrec_bridge_col_name,
        &ovsrec_bridge_col_datapath_type, &ovsrec_bridge_col_fail_mode,
        &ovsrec_bridge_col_ports,         &ovsrec_port_col_name,
        &ovsrec_port_col_interfaces,      &ovsrec_interface_col_name,
        &ovsrec_interface_col_type,       &ovsrec_interface_col_options,
        &ovsrec_interface_col_ofport,     &ovsrec_interface_col_external_ids,
        &ovsrec_interface_col_mac_in_use, &ovsrec_interface_col_error,
    };
    struct vswitch *vs = xzalloc(sizeof *vs);

    vs->name = xstrdup(name);
    vs->remote = xstrdup(remote);
    vs->underlay = xstrdup(underlay);
    vs->idl = ovsdb_idl_create(remote, &ovsrec_idl_class, false, true);
    for (size_t i = 0; i < ARRAY_SIZE(columns); i++) {
        ovsdb_idl_add_column(vs->idl, columns[i]);
    }
    vs->seqno = ovsdb_idl_get_seqno(vs->idl);
    vs->deadline = time_msec() + PATIENCE_MS;
    simap_init(&vs->guests.ports);
    sset_init(&vs->guests.changed);
    poll_immediate_wake();
    return vs;
}

void
vswitch_destroy(struct vswitch *vs)
{
    if (!vs) {
        return;
    }
    if (vs->txn) {
        ovsdb_idl_txn_destroy(vs->txn);
    }
    ovsdb_idl_destroy(vs->idl);
    simap_destroy(&vs->guests.ports);
    sset_destroy(&vs->guests.changed);
    free(vs->error);
    free(vs->underlay);
    free(vs->remote);
    free(vs->name);
    free(vs);
}

bool
vswitch_is_for(const struct vswitch *vs, const char *remote,
               const char *underlay)
{
    return !strcmp(vs->remote, remote) && !strcmp(vs->underlay, underlay);
}

/* Keeps the first error of each look at the database, and frees the rest. */
static void
note_error(struct vswitch *vs, char *error)
{
    if (vs->error) {
        free(error);
    } else {
        vs->error = error;
    }
}

static const struct ovsrec_bridge *
find_bridge(const struct vswitch *vs, const char *name)
{
    const struct ovsrec_bridge *br;

    OVSREC_BRIDGE_FOR_EACH (br, vs->idl) {
        if (!strcmp(br->name, name)) {
            break;
        }
    }
    return br;
}

static const struct ovsrec_port *
find_port(const struct ovsrec_bridge *br, const char *name)
{
    for (size_t i = 0; i < br->n_ports; i++) {
        if (!strcmp(br->ports[i]->name, name) && br->ports[i]->n_interfaces) {
            return br->ports[i];
        }
    }
    return NULL;
}

/* Returns the port number of 'iface', or 0 if it has none. */
static unsigned int
ofport_of(const struct ovsrec_interface *iface)
{
    return iface->ofport && *iface->ofport > 0
                   && *iface->ofport < ofp_to_u16(OFPP_MAX)
               ? *iface->ofport
               : 0;
}

/* Guests. */

static void
add_guest(struct simap *ports, const struct ovsrec_interface *iface)
{
    const char *id = smap_get(&iface->external_ids, "iface-id");

    /* Of two interfaces with one id, the later has the higher number. */
    if (id && ofport_of(iface) > simap_get(ports, id)) {
        simap_put(ports, id, ofport_of(iface));
    }
}

static void
note_differences(const struct simap *a, const struct simap *b,
                 struct sset *names)
{
    const struct simap_node *node;

    SIMAP_FOR_EACH (node, a) {
        if (simap_get(b, node->name) != node->data) {
            sset_add(names, node->name);
        }
    }
}

static void
read_guests(struct vswitch *vs)
{
    const struct ovsrec_bridge *br = find_bridge(vs, GUEST_BRIDGE);
    struct simap ports = SIMAP_INITIALIZER(&ports);
    struct guests *guests = &vs->guests;

    for (size_t i = 0; br && i < br->n_ports; i++) {
        for (size_t j = 0; j < br->ports[i]->n_interfaces; j++) {
            add_guest(&ports, br->ports[i]->interfaces[j]);
        }
    }
    note_differences(&ports, &guests->ports, &guests->changed);
    note_differences(&guests->ports, &ports, &guests->changed);
    simap_swap(&ports, &guests->ports);
    simap_destroy(&ports);

    guests->first_read |= !guests->known;
    guests->known = true;
}

/* Plumbing. */

static const struct ovsrec_interface *
add_port(struct vswitch *vs, const struct ovsrec_bridge *br, const char *name)
{
    struct ovsrec_interface *iface = ovsrec_interface_insert(vs->txn);
    struct ovsrec_port *port = ovsrec_port_insert(vs->txn);
    const struct ovsrec_bridge *other;

    /* The underlay bridge may have been another one before. */
    OVSREC_BRIDGE_FOR_EACH (other, vs->idl) {
        const struct ovsrec_port *old = find_port(other, name);

        if (old) {
            ovsrec_bridge_update_ports_delvalue(other, old);
        }
    }

    ovsrec_interface_set_name(iface, name);
    ovsrec_port_set_name(port, name);
    ovsrec_port_set_interfaces(port, &iface, 1);
    ovsrec_bridge_update_ports_addvalue(br, port);
    return iface;
}

/* Makes sure of a port, and returns its number if it is ready, or else 0. */
static ofp_port_t
keep_port(struct vswitch *vs, const struct ovsrec_bridge *br, const char *name,
          const char *type, const struct smap *options)
{
    const struct ovsrec_port *port = find_port(br, name);
    const struct ovsrec_interface *iface =
        port ? port->interfaces[0] : add_port(vs, br, name);

    if (strcmp(iface->type, type) || !smap_equal(&iface->options, options)) {
        ovsrec_interface_set_type(iface, type);
        ovsrec_interface_set_options(iface, options);
        return 0;
    }
    if (iface->error) {
        note_error(vs, xasprintf("%s: %s", name, iface->error));
    }
    return u16_to_ofp(ofport_of(iface));
}

static const struct ovsrec_bridge *
keep_guest_bridge(struct vswitch *vs, const char *datapath_type)
{
    const struct ovsrec_bridge *br = find_bridge(vs, GUEST_BRIDGE);

    if (!br) {
        VLOG_INFO("%s: creating " GUEST_BRIDGE, vs->name);
        br = ovsrec_bridge_insert(vs->txn);
        ovsrec_bridge_set_name(br, GUEST_BRIDGE);
        ovsrec_interface_set_type(add_port(vs, br, GUEST_BRIDGE), "internal");
        ovsrec_open_vswitch_update_bridges_addvalue(
            ovsrec_open_vswitch_first(vs->idl), br);
    }
    if (strcmp(br->datapath_type, datapath_type)) {
        ovsrec_bridge_set_datapath_type(br, datapath_type);
    }
    if (!nullable_string_is_equal(br->fail_mode, "secure")) {
        ovsrec_bridge_set_fail_mode(br, "secure");
    }
    return br;
}

/* Adds to the transaction what is missing.  Returns true, and fills in '*p',
 * if everything is there and works. */
static bool
keep_plumbing(struct vswitch *vs, struct plumbing *p)
{
    const struct smap tunnel =
        SMAP_CONST2(&tunnel, "remote_ip", "flow", "key", "flow");
    const struct smap to_phy = SMAP_CONST1(&to_phy, "peer", UNDERLAY_PATCH);
    const struct smap to_elmo = SMAP_CONST1(&to_elmo, "peer", GUEST_PATCH);
    const struct ovsrec_bridge *underlay = find_bridge(vs, vs->underlay);

    if (!underlay || !ovsrec_open_vswitch_first(vs->idl)) {
        note_error(vs, xasprintf("there is no bridge %s", vs->underlay));
        return false;
    }
    if (strcmp(underlay->datapath_type, "netdev")
        && strcmp(underlay->datapath_type, "dummy")) {
        note_error(vs,
                   xasprintf("%s needs datapath_type=netdev", vs->underlay));
        return false;
    }

    const struct ovsrec_bridge *br =
        keep_guest_bridge(vs, underlay->datapath_type);
    p->tunnel = keep_port(vs, br, TUNNEL_PORT, "vxlan", &tunnel);
    p->guest_patch = keep_port(vs, br, GUEST_PATCH, "patch", &to_phy);
    p->underlay_patch =
        keep_port(vs, underlay, UNDERLAY_PATCH, "patch", &to_elmo);

    const struct ovsrec_port *local = find_port(underlay, underlay->name);
    const char *mac = local ? local->interfaces[0]->mac_in_use : NULL;
    return p->tunnel && p->guest_patch && p->underlay_patch && mac
           && eth_addr_from_string(mac, &p->mac);
}

static bool
same_plumbing(const struct plumbing *a, const struct plumbing *b)
{
    return a->tunnel == b->tunnel && a->guest_patch == b->guest_patch
           && a->underlay_patch == b->underlay_patch
           && eth_addr_equals(a->mac, b->mac);
}

/* Takes the transaction as far as it will go. */
static void
commit(struct vswitch *vs)
{
    enum ovsdb_idl_txn_status status = ovsdb_idl_txn_commit(vs->txn);

    if (status == TXN_ERROR) {
        note_error(vs, xasprintf("its database refused a change: %s",
                                 ovsdb_idl_txn_get_error(vs->txn)));
    }
    if (status != TXN_INCOMPLETE) {
        ovsdb_idl_txn_destroy(vs->txn);
        vs->txn = NULL;
    }
}

bool
vswitch_run(struct vswitch *vs)
{
    ovsdb_idl_run(vs->idl);
    if (vs->txn) {
        commit(vs);
    }
    if (vs->txn || vs->seqno == ovsdb_idl_get_seqno(vs->idl)
        || !ovsdb_idl_has_ever_connected(vs->idl)) {
        return false;
    }
    vs->seqno = ovsdb_idl_get_seqno(vs->idl);
    free(vs->error);
    vs->error = NULL;
    read_guests(vs);

    struct plumbing now;
    bool was_complete = vs->complete;
    vs->txn = ovsdb_idl_txn_create(vs->idl);
    ovsdb_idl_txn_add_comment(vs->txn, "elmo-ctl");
    vs->complete = keep_plumbing(vs, &now);
    commit(vs);

    if (was_complete && !vs->complete) {
        vs->deadline = time_msec() + PATIENCE_MS;
    }
    if (!vs->complete
        || (vs->has_plumbing && same_plumbing(&now, &vs->plumbing))) {
        return false;
    }
    vs->plumbing = now;
    vs->has_plumbing = true;
    return true;
}

void
vswitch_wait(struct vswitch *vs)
{
    ovsdb_idl_wait(vs->idl);
    if (vs->txn) {
        ovsdb_idl_txn_wait(vs->txn);
    }
    if (!vs->complete && time_msec() <= vs->deadline) {
        poll_timer_wait_until(vs->deadline + 1);
    }
}

const struct plumbing *
vswitch_plumbing(const struct vswitch *vs)
{
    return vs->has_plumbing ? &vs->plumbing : NULL;
}

struct guests *
vswitch_guests(struct vswitch *vs)
{
    return &vs->guests;
}

/* Returns why the connection is down, or 0. */
static int
connection_error(const struct vswitch *vs)
{
    return ovsdb_idl_is_connected(vs->idl) ? 0
                                           : ovsdb_idl_get_last_error(vs->idl);
}

bool
vswitch_is_loading(const struct vswitch *vs)
{
    return !vs->complete && !vs->error && !connection_error(vs)
           && time_msec() <= vs->deadline;
}

char *
vswitch_trouble(const struct vswitch *vs)
{
    if (connection_error(vs)) {
        return xasprintf("unreachable: %s: %s", vs->remote,
                         tls_strerror(vs->remote, connection_error(vs)));
    }
    if (vs->error) {
        return xasprintf("error: %s", vs->error);
    }
    if (vswitch_is_loading(vs)) {
        return xstrdup("connecting");
    }
    if (!vs->guests.known) {
        return xasprintf("slow: no Open_vSwitch database answers at %s",
                         vs->remote);
    }
    return vs->complete ? NULL
                        : xstrdup("slow: ovs-vswitchd has not made the ports "
                                  "of " GUEST_BRIDGE);
}
