/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cabling.h"

#include "elmo-ctl/elmo-idl.h"
#include "fabric.h"
#include "util.h"

const char *
cable_lower_name(const struct elmorec_cable *cable)
{
    return cable->lower_switch ? cable->lower_switch->name
           : cable->lower_host ? cable->lower_host->name
                               : "";
}

static const char *
upper_name(const struct elmorec_cable *cable)
{
    /* A transaction may have deleted the switch; it will then be refused. */
    return cable->upper ? cable->upper->name : "";
}

static int
compare_cables(const void *a_, const void *b_)
{
    const struct elmorec_cable *a = *(const struct elmorec_cable *const *) a_;
    const struct elmorec_cable *b = *(const struct elmorec_cable *const *) b_;
    int order = compare_names(upper_name(a), upper_name(b));

    return order ? order : compare_names(a->upper_port, b->upper_port);
}

const struct elmorec_cable **
cables_sorted(const struct ovsdb_idl *idl)
{
    const struct elmorec_cable *cable, **cables;
    size_t n = 0;

    ELMOREC_CABLE_FOR_EACH (cable, idl) {
        n++;
    }
    cables = xcalloc(n + 1, sizeof *cables);
    n = 0;
    ELMOREC_CABLE_FOR_EACH (cable, idl) {
        cables[n++] = cable;
    }
    qsort(cables, n, sizeof *cables, compare_cables);
    return cables;
}

/* Adding links.  A returned string says what is wrong. */

static char *
check_link(const struct device *device, const struct link *new)
{
    for (size_t i = 0; i < device->n_links; i++) {
        const struct link *old = &device->links[i];

        if (!strcmp(old->port, new->port)) {
            return xasprintf("port %s of %s is already cabled to %s",
                             old->port, device->name, old->remote->name);
        }
        if (device->is_host) {
            if (old->remote != new->remote || old->bit != new->bit) {
                return xasprintf("%s is cabled to %s, and all uplinks of a "
                                 "host must go to one bit of one leaf",
                                 device->name, old->remote->name);
            }
        } else if (old->up == new->up && old->bit == new->bit
                   && (new->up
                       || (device->role == ELMO_LEAF
                           && old->remote != new->remote))) {
            return xasprintf("%s bit %u of %s already leads to %s",
                             new->up ? "up" : "down", new->bit, device->name,
                             old->remote->name);
        }
    }
    return NULL;
}

/* Returns the link's own copy of its port. */
static const char *
add_link(struct device *device, const struct link *link)
{
    device->links =
        xrealloc(device->links, (device->n_links + 1) * sizeof *link);
    device->links[device->n_links] = *link;
    return device->links[device->n_links++].port = xstrdup(link->port);
}

static char *
check_ends(const struct device *upper, const struct device *lower,
           const struct elmorec_cable *cable)
{
    if (upper->role != (lower->is_host ? ELMO_LEAF : lower->role + 1)) {
        return xasprintf("a %s cannot be cabled to a %s", device_kind(upper),
                         device_kind(lower));
    }
    if (upper->role == ELMO_SPINE && upper->pod != lower->pod) {
        return xasprintf("%s is in pod %u, but %s is in pod %u", upper->name,
                         upper->pod, lower->name, lower->pod);
    }
    if (lower->is_host ? !cable->down_bit : !cable->up_bit) {
        return xasprintf("it has no %s_bit", lower->is_host ? "down" : "up");
    }
    return NULL;
}

static char *
load_cable(struct fabric *fabric, const struct elmorec_cable *cable)
{
    if (!cable->upper || !cable->lower_switch == !cable->lower_host) {
        return xstrdup("it needs one device at each end");
    }

    struct device *upper = fabric_find(fabric, &cable->upper->header_.uuid);
    struct device *lower = fabric_find(
        fabric, cable->lower_host ? &cable->lower_host->header_.uuid
                                  : &cable->lower_switch->header_.uuid);
    if (!upper || !lower) {
        return NULL; /* That device's problem has been noted. */
    }

    char *error = check_ends(upper, lower, cable);
    if (error) {
        return error;
    }

    struct link down = {.port = cable->upper_port, .remote = lower};
    struct link up = {.port = cable->lower_port, .remote = upper, .up = true};
    if (lower->is_host) {
        down.bit = up.bit = *cable->down_bit;
    } else {
        down.bit = lower->role == ELMO_LEAF ? lower->bit : lower->pod;
        up.bit = *cable->up_bit;
    }

    error = check_link(lower, &up);
    error = error ? error : check_link(upper, &down);
    if (error) {
        return error;
    }

    down.cable = up.cable = xmalloc(sizeof *up.cable);
    *up.cable = (struct cable){
        .uuid = cable->header_.uuid,
        .upper = upper,
        .lower = lower,
        .upper_port = add_link(upper, &down),
        .lower_port = add_link(lower, &up),
        .state = !cable->state                ? CABLE_NEW
                 : strcmp(cable->state, "up") ? CABLE_DOWN
                                              : CABLE_UP,
    };
    hmap_insert(&fabric->cables, &up.cable->node, uuid_hash(&up.cable->uuid));
    if (lower->is_host) {
        lower->place = (struct elmo_place){upper->id, down.bit};
        elmo_topology_add_host(&fabric->topology, down.bit);
    }
    return NULL;
}

/* Makes room in headers for up ports, if a sender can have more than one way
 * or a plain leaf. */
static void
size_routes(struct fabric *fabric)
{
    unsigned int widths[ELMO_CORE + 1] = {0};

    for (size_t i = 0; i < fabric->n_devices; i++) {
        const struct device *sw = fabric->devices[i];

        for (size_t j = 0; !sw->is_host && j < sw->n_links; j++) {
            if (sw->links[j].up) {
                widths[sw->role] = MAX(widths[sw->role], sw->links[j].bit + 1);
            }
        }
    }
    if (widths[ELMO_LEAF] > 1 || widths[ELMO_SPINE] > 1
        || fabric->topology.has_plain) {
        fabric->topology.route_size = DIV_ROUND_UP(widths[ELMO_LEAF], 8)
                                      + DIV_ROUND_UP(widths[ELMO_SPINE], 8);
    }
}

void
cabling_load(struct fabric *fabric, const struct ovsdb_idl *idl)
{
    const struct elmorec_cable **cables = cables_sorted(idl);

    for (const struct elmorec_cable **c = cables; *c; c++) {
        char *error = load_cable(fabric, *c);

        if (error) {
            sset_add_and_free(&fabric->problems,
                              xasprintf("cable %s %s %s %s: %s",
                                        upper_name(*c), (*c)->upper_port,
                                        cable_lower_name(*c), (*c)->lower_port,
                                        error));
            free(error);
        }
    }
    free(cables);
    size_routes(fabric);
}

/* Gaps. */

static bool
has_up_link(const struct device *device)
{
    for (size_t i = 0; i < device->n_links; i++) {
        if (device->links[i].up) {
            return true;
        }
    }
    return false;
}

char *
cabling_gap(const struct fabric *fabric, const struct device *device)
{
    const struct elmo_topology *t = &fabric->topology;

    if (device->is_host) {
        return device->n_links || device->seat ? NULL
                                               : xstrdup("no cable to a leaf");
    }

    struct elmo_ports bits = ELMO_NO_PORTS;
    for (size_t i = 0; i < device->n_links; i++) {
        if (!device->links[i].up) {
            elmo_ports_add(&bits, device->links[i].bit);
        }
    }

    const char *lacks = NULL;
    for (size_t id = 0; id < t->n_leaves; id++) {
        const struct device *leaf = fabric->leaves[id];

        if (!leaf || leaf == device) {
            continue;
        }
        if (device->role == ELMO_LEAF) {
            lacks = "spine";
        } else if (device->role == ELMO_CORE) {
            if (!elmo_ports_contains(&bits, leaf->pod)) {
                return xasprintf("no cable to pod %u", leaf->pod);
            }
        } else if (leaf->pod != device->pod) {
            lacks = "core";
        } else if (!elmo_ports_contains(&bits, leaf->bit)) {
            return xasprintf("no cable to %s", leaf->name);
        }
    }
    return lacks && !has_up_link(device) ? xasprintf("no cable to a %s", lacks)
                                         : NULL;
}
