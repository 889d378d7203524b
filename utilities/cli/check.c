/* SPDX-License-Identifier: Apache-2.0 */

/* The check command. */

#include <config.h>

#include "cli.h"
#include "elmo-ctl/bridge-ports.h"
#include "elmo-ctl/cabling.h"
#include "elmo-ctl/fabric.h"
#include "flow.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofp-port.h"
#include "openvswitch/ofp-switch.h"
#include "openvswitch/ofpbuf.h"
#include "survey.h"
#include "svec.h"
#include "vswitch-idl.h"

#define ERROR "error"
#define WARNING "warning"

struct checker {
    struct ctl_context *ctx;
    const struct fabric *fabric;

    /* For each device and then for the whole: a level, a problem and a remedy,
     * again and again. */
    struct svec *findings;
};

/* What one device has said. */
struct exam {
    const struct visit *visit;
    const struct elmo_settings *settings;
    struct svec *findings;

    struct bridge_ports *ports;
    uint64_t datapath_id;
    bool is_fork;
};

/* Takes over 'problem' and 'remedy'. */
static void
report(struct svec *findings, const char *level, char *problem, char *remedy)
{
    svec_add(findings, level);
    svec_add_nocopy(findings, problem);
    svec_add_nocopy(findings, remedy);
}

/* OpenFlow. */

static void
read_reply(struct exam *e, const struct ofpbuf *reply)
{
    struct ofpbuf msg = ofpbuf_const_initializer(reply->data, reply->size);
    struct ofputil_switch_features features;
    struct ofputil_phy_port port;
    enum ofptype type;

    if (ofptype_decode(&type, msg.data)) {
        return;
    }
    if (type == OFPTYPE_REVALIDATE_REPLY) {
        e->is_fork = true;
    } else if (type == OFPTYPE_FEATURES_REPLY
               && !ofputil_pull_switch_features(&msg, &features)) {
        e->datapath_id = features.datapath_id;
    } else if (type == OFPTYPE_PORT_DESC_STATS_REPLY) {
        ofpraw_pull_assert(&msg);
        while (!ofputil_pull_phy_port(OFP13_VERSION, &msg, &port)) {
            bridge_ports_put(e->ports, &port);
        }
    }
}

static void
check_fork(const struct exam *e)
{
    const struct device *device = e->visit->device;
    bool may_be_legacy = !device->is_host && device->role != ELMO_CORE;

    if (!e->is_fork && !device->legacy) {
        report(e->findings, ERROR,
               xstrdup("it does not run the Elmo fork of Open vSwitch"),
               may_be_legacy ? xasprintf("install elmo-switch, or run: elmo "
                                         "set Switch %s legacy=true",
                                         device->name)
                             : xstrdup("install elmo-switch"));
    }
}

static void
check_link(const struct exam *e, const struct link *link)
{
    if (bridge_ports_find(e->ports, link->port) == OFPP_NONE) {
        report(
            e->findings, ERROR,
            xasprintf("there is no port %s for the cable to %s", link->port,
                      link->remote->name),
            xstrdup("add it with ovs-vsctl add-port, or correct the cable"));
    } else if (!bridge_ports_is_live(e->ports, link->port,
                                     e->visit->device->legacy)) {
        report(e->findings, ERROR,
               xasprintf("the link to %s on port %s is dead",
                         link->remote->name, link->port),
               xstrdup("look at the cable, and at link_state and bfd_status "
                       "on both ends"));
    }
}

/* OVSDB. */

static const struct ovsrec_bridge *
find_bridge(const struct exam *e)
{
    const struct ovsrec_bridge *br;

    OVSREC_BRIDGE_FOR_EACH (br, e->visit->idl) {
        if (br->datapath_id
            && strtoull(br->datapath_id, NULL, 16) == e->datapath_id) {
            break;
        }
    }
    return br;
}

static void
check_bridge(const struct exam *e, const struct ovsrec_bridge *br,
             bool is_ours)
{
    if (is_ours && !nullable_string_is_equal(br->fail_mode, "secure")) {
        report(e->findings, ERROR,
               xasprintf("the fail_mode of %s is not secure, so it floods "
                         "after a restart",
                         br->name),
               xasprintf("run: ovs-vsctl set-fail-mode %s secure", br->name));
    }
    if (!e->visit->device->legacy && strcmp(br->datapath_type, "netdev")
        && strcmp(br->datapath_type, "dummy")) {
        report(e->findings, ERROR,
               xasprintf("%s is not on the userspace datapath", br->name),
               xasprintf("run: ovs-vsctl set Bridge %s datapath_type=netdev",
                         br->name));
    }
}

static void
check_mtu(const struct exam *e, const struct ovsrec_interface *iface)
{
    size_t header = elmo_settings_budget(e->settings);
    int64_t needed = e->settings->guest_mtu + ELMO_OUTER_SIZE + header;

    if (iface->mtu && *iface->mtu < needed) {
        report(e->findings, ERROR,
               xasprintf("the MTU of %s is %" PRId64 ", but a guest's packet "
                         "with a header of %" PRIuSIZE " bytes takes %" PRId64,
                         iface->name, *iface->mtu, header, needed),
               xasprintf("run: ovs-vsctl set Interface %s mtu_request=%" PRId64
                         ", or lower underlay-mtu with elmo config",
                         iface->name, needed));
    }
}

/* Returns the cable's end on 'iface', or null. */
static const struct link *
find_link(const struct exam *e, const struct ovsrec_interface *iface)
{
    const struct device *device = e->visit->device;

    for (size_t i = 0; iface->ofport && i < device->n_links; i++) {
        if (ofp_to_u16(bridge_ports_find(e->ports, device->links[i].port))
            == *iface->ofport) {
            return &device->links[i];
        }
    }
    return NULL;
}

static void
check_interface(const struct exam *e, const struct ovsrec_interface *iface)
{
    const struct device *device = e->visit->device;
    const struct link *link = find_link(e, iface);

    /* An IP fabric has no cables, so any real port may be an uplink. */
    if (link
        || (device->seat && strcmp(iface->type, "internal")
            && strcmp(iface->type, "patch"))) {
        check_mtu(e, iface);
    }
    if (link && !device->is_host && !link->remote->is_host
        && !smap_get_bool(&iface->bfd, "enable", false)) {
        report(e->findings, ERROR,
               xasprintf("the link to %s has no BFD, so a silent failure goes "
                         "unseen",
                         link->remote->name),
               xasprintf("run: ovs-vsctl set Interface %s bfd:enable=true "
                         "bfd:min_tx=200 bfd:min_rx=200 bfd:mult=4",
                         iface->name));
    }
}

static int
compare_ports(const void *a, const void *b)
{
    return compare_names((*(struct ovsrec_port *const *) a)->name,
                         (*(struct ovsrec_port *const *) b)->name);
}

static void
check_settings(const struct exam *e, const struct ovsrec_bridge *br)
{
    const struct device *device = e->visit->device;
    const struct ovsrec_bridge *other;

    check_bridge(e, br, !device->is_host);
    OVSREC_BRIDGE_FOR_EACH (other, e->visit->idl) {
        if (device->is_host && !strcmp(other->name, GUEST_BRIDGE)) {
            check_bridge(e, other, true);
        }
    }

    struct ovsrec_port **ports =
        xcalloc(br->n_ports, sizeof(struct ovsrec_port *));
    for (size_t i = 0; i < br->n_ports; i++) {
        ports[i] = br->ports[i];
    }
    qsort(ports, br->n_ports, sizeof(struct ovsrec_port *), compare_ports);
    for (size_t i = 0; i < br->n_ports; i++) {
        for (size_t j = 0; j < ports[i]->n_interfaces; j++) {
            check_interface(e, ports[i]->interfaces[j]);
        }
    }
    free(ports);
}

static void
check_database(const struct exam *e)
{
    const struct visit *visit = e->visit;
    const struct ovsrec_bridge *br =
        visit->idl && !visit->ovsdb_error ? find_bridge(e) : NULL;

    if (br) {
        check_settings(e, br);
    } else if (visit->idl) {
        report(e->findings, visit->device->is_host ? ERROR : WARNING,
               xasprintf("its settings are not checked: %s: %s", visit->ovsdb,
                         visit->ovsdb_error ? visit->ovsdb_error
                                            : "the bridge is not there"),
               xstrdup("start its ovsdb-server, or correct its ovsdb column"));
    } else if (!visit->device->legacy) {
        report(e->findings, WARNING,
               xstrdup("its fail_mode, BFD and MTUs are not checked"),
               xasprintf("name its database: elmo set Switch %s ovsdb=REMOTE",
                         visit->device->name));
    }
}

/* The survey. */

static void
ask(struct visit *visit, void *checker_)
{
    static const struct ovsdb_idl_column *const columns[] = {
        &ovsrec_bridge_col_name,      &ovsrec_bridge_col_datapath_id,
        &ovsrec_bridge_col_fail_mode, &ovsrec_bridge_col_datapath_type,
        &ovsrec_bridge_col_ports,     &ovsrec_port_col_name,
        &ovsrec_port_col_interfaces,  &ovsrec_interface_col_name,
        &ovsrec_interface_col_type,   &ovsrec_interface_col_ofport,
        &ovsrec_interface_col_mtu,    &ovsrec_interface_col_bfd,
    };
    const struct checker *c = checker_;
    const struct device *device = visit->device;
    char *gap = cabling_gap(c->fabric, device);

    if (gap) {
        report(&c->findings[visit->index], ERROR, xasprintf("it has %s", gap),
               xstrdup("describe it with elmo cable-add"));
        free(gap);
    }
    if (!device->openflow) {
        return;
    }

    if (device->is_host) {
        visit->openflow = device->underlay_openflow;
        visit->ovsdb = xstrdup(device->ovsdb);
    } else {
        const char *ovsdb =
            elmorec_switch_get_for_uuid(c->ctx->idl, &device->uuid)->ovsdb;

        visit->openflow = device->openflow;
        visit->ovsdb = ovsdb ? xstrdup(ovsdb)
                             : target_beside(device->openflow, "db", ".sock");
    }
    visit_request(
        visit, ofpraw_alloc(OFPRAW_OFPT_FEATURES_REQUEST, OFP13_VERSION, 0));
    visit_request(visit, ofputil_encode_port_desc_stats_request(OFP13_VERSION,
                                                                OFPP_ANY));
    if (!device->legacy) {
        visit_request(visit, ofpraw_alloc(OFPRAW_NXT_REVALIDATE_REQUEST,
                                          OFP13_VERSION, 0));
    }
    if (visit->ovsdb) {
        visit->idl =
            ovsdb_idl_create(visit->ovsdb, &ovsrec_idl_class, false, false);
        for (size_t i = 0; i < ARRAY_SIZE(columns); i++) {
            ovsdb_idl_add_column(visit->idl, columns[i]);
        }
    }
}

static void
answer(struct visit *visit, void *checker_)
{
    const struct checker *c = checker_;
    const struct device *device = visit->device;
    struct svec *findings = &c->findings[visit->index];
    const struct ofpbuf *reply;

    if (visit->openflow_error) {
        report(findings, ERROR,
               xasprintf("it cannot be reached: %s: %s", visit->openflow,
                         visit->openflow_error),
               xstrdup("start its ovs-vswitchd, and have the bridge take "
                       "OpenFlow 1.3 there"));
        return;
    }

    struct exam e = {
        .visit = visit,
        .settings = &c->fabric->settings,
        .findings = findings,
        .ports = bridge_ports_create(),
    };
    LIST_FOR_EACH (reply, list_node, &visit->replies) {
        read_reply(&e, reply);
    }
    check_fork(&e);
    for (size_t i = 0; i < device->n_links; i++) {
        check_link(&e, &device->links[i]);
    }
    check_database(&e);
    bridge_ports_destroy(e.ports);

    /* The controller may know of a fault that does not show from here. */
    const char *status = device_status(c->ctx->idl, device);
    if (!findings->n && strcmp(status, "ok") && strcmp(status, "unknown")) {
        report(findings, status_is_behind(status) ? ERROR : WARNING,
               xasprintf("the controller says \"%s\"", status),
               xstrdup("see the statuses in elmo-ctl(8)"));
    }
}

/* The command. */

static void
check_whole(const struct checker *c, struct svec *findings)
{
    const struct elmo_settings *s = &c->fabric->settings;
    const char **problems = sset_sort(&c->fabric->problems);

    if (!survey_controller(cli_cast(c->ctx)->remote)) {
        report(findings, ERROR, xstrdup("no controller is active"),
               xstrdup("start elmo-ctl"));
    }
    for (const char **problem = problems; *problem; problem++) {
        report(findings, ERROR, xstrdup(*problem),
               xstrdup("correct it; until then, elmo-ctl ignores it"));
    }
    if (elmo_settings_budget(s) < s->header_budget) {
        report(findings, WARNING,
               xasprintf("underlay-mtu leaves a header %" PRIuSIZE " bytes of "
                         "its budget of %u, so more trees split",
                         elmo_settings_budget(s), s->header_budget),
               xasprintf("raise the links' MTU and underlay-mtu to %u, or "
                         "lower header-budget",
                         s->guest_mtu + ELMO_OUTER_SIZE + s->header_budget));
    }
    free(problems);
}

static void
print_findings(struct ctl_context *ctx, const char *name,
               struct svec *findings)
{
    for (size_t i = 0; i < findings->n; i += 3) {
        char *const *f = &findings->names[i];

        cli_cast(ctx)->failed |= !strcmp(f[0], ERROR);
        if (ctx->table) {
            put_text(ctx, f[0]);
            put_text(ctx, name);
            put_text(ctx, f[1]);
            put_text(ctx, f[2]);
        } else {
            ds_put_format(&ctx->output, "%s: %s%s%s\n    %s\n", f[0],
                          name ? name : "", name ? ": " : "", f[1], f[2]);
        }
    }
    svec_destroy(findings);
}

static void
check(struct ctl_context *ctx)
{
    struct fabric *fabric = fabric_load(ctx->idl);
    size_t n = fabric->n_devices;
    struct checker c = {ctx, fabric, xcalloc(n + 1, sizeof *c.findings)};

    check_whole(&c, &c.findings[n]);
    survey(fabric, ask, answer, &c);

    if (cli_cast(ctx)->styled) {
        start_table(ctx, "level device problem remedy");
    }
    print_findings(ctx, NULL, &c.findings[n]);
    for (size_t i = 0; i < n; i++) {
        print_findings(ctx, fabric->devices[i]->name, &c.findings[i]);
    }
    if (!ctx->table && !ctx->output.length) {
        ds_put_cstr(&ctx->output, "No problem was found.\n");
    }
    free(c.findings);
    fabric_destroy(fabric);
}

const struct ctl_command_syntax check_commands[] = {
    {"check", 0, 0, "", NULL, check, NULL, "", RO},
    {.name = NULL},
};
