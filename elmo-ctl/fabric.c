/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "fabric.h"

#include "cabling.h"
#include "elmo-ctl/elmo-idl.h"
#include "openflow/openflow.h"
#include "openvswitch/shash.h"
#include "packets.h"
#include "racks.h"
#include "reach.h"
#include "socket-util.h"
#include "util.h"

struct loader {
    struct fabric *fabric;
    size_t allocated;
    struct shash taken; /* What only one device may have, to that device. */
};

int
compare_names(const char *a, const char *b)
{
    return strverscmp(a, b);
}

const char *
device_kind(const struct device *device)
{
    return device->is_host ? "host" : elmo_role_name(device->role);
}

bool
device_is_plain(const struct fabric *fabric, const struct device *sw)
{
    const struct elmo_topology *t = &fabric->topology;

    return !sw->is_host && sw->role != ELMO_CORE
           && (sw->legacy || elmo_ports_contains(&t->plain_pods, sw->pod));
}

static void
device_destroy(struct device *device)
{
    for (size_t i = 0; i < device->n_links; i++) {
        free(device->links[i].port);
    }
    free(device->links);
    free(device->reach);
    free(device->name);
    free(device->openflow);
    free(device->ovsdb);
    free(device->bridge);
    free(device->underlay_openflow);
    free(device);
}

/* The functions that return a string return what is wrong, or null. */

/* Reserves 'value', a 'what', for 'device'. */
static char *
take(struct loader *l, const struct device *device, const char *what,
     const char *value)
{
    char *key = xasprintf("%s %s", what, value);
    const char *holder = shash_find_data(&l->taken, key);
    char *error = holder ? xasprintf("%s already has %s", holder, key) : NULL;

    if (!holder) {
        shash_add(&l->taken, key,
                  xasprintf("%s %s", device_kind(device), device->name));
    }
    free(key);
    return error;
}

static char *
check_target(const char *target)
{
    struct sockaddr_storage ss;
    bool valid =
        !strncmp(target, "unix:", 5)
            ? target[5] != '\0'
            : (!strncmp(target, "tcp:", 4) || !strncmp(target, "ssl:", 4))
                  && inet_parse_active(target + 4, OFP_PORT, &ss, false, NULL);

    return valid ? NULL
                 : xasprintf("\"%s\" is not unix:FILE, tcp:IP[:PORT] or "
                             "ssl:IP[:PORT]",
                             target);
}

static char *
take_target(struct loader *l, const struct device *device, const char *target)
{
    char *error = check_target(target);

    return error ? error : take(l, device, "the target", target);
}

static char *
place_leaf(struct fabric *fabric, struct device *leaf,
           const struct elmorec_switch *row)
{
    if (!row->id || !row->bit) {
        return xstrdup("a leaf needs an id and a bit");
    }
    leaf->id = *row->id;
    leaf->bit = *row->bit;

    int other =
        fabric->leaves[leaf->id]
            ? (int) leaf->id
            : elmo_topology_find_leaf(&fabric->topology, leaf->pod, leaf->bit);
    if (other >= 0) {
        return xasprintf("leaf %s already has %s", fabric->leaves[other]->name,
                         other == (int) leaf->id ? "that id"
                                                 : "that bit in the pod");
    }
    elmo_topology_add_leaf(&fabric->topology, leaf->id, leaf->pod, leaf->bit);
    fabric->leaves[leaf->id] = leaf;
    return NULL;
}

static char *
read_switch(struct loader *l, struct device *sw,
            const struct elmorec_switch *row)
{
    if (!elmo_role_from_name(row->role, &sw->role)) {
        return xasprintf("the role must be leaf, spine or core, not \"%s\"",
                         row->role);
    }
    if ((sw->role == ELMO_CORE) != !row->pod) {
        return xstrdup(row->pod ? "a core is in no pod" : "it needs a pod");
    }
    if (sw->role != ELMO_LEAF && (row->id || row->bit)) {
        return xstrdup("only a leaf has an id and a bit");
    }
    if (sw->role == ELMO_CORE && row->legacy) {
        return xstrdup("only a leaf or a spine can be a legacy switch");
    }
    sw->legacy = row->legacy;
    sw->id = sw->pod = row->pod ? *row->pod : 0;
    sw->openflow = xstrdup(row->target);

    char *error = take(l, sw, "the name", sw->name);
    error = error ? error : take_target(l, sw, sw->openflow);
    error = error || !row->ovsdb ? error : check_target(row->ovsdb);
    return error || sw->role != ELMO_LEAF ? error
                                          : place_leaf(l->fabric, sw, row);
}

char *
target_beside(const char *target, const char *name, const char *suffix)
{
    if (strncmp(target, "unix:", 5)) {
        return NULL;
    }

    const char *slash = strrchr(target, '/');
    int length = slash ? slash + 1 - target : 5;
    return xasprintf("%.*s%s%s", length, target, name, suffix);
}

/* Returns the OpenFlow target of 'bridge' on 'host': 'given', or else the
 * management socket beside the database's, or else null. */
static char *
derive_target(const struct device *host, const char *bridge, const char *given)
{
    return given ? xstrdup(given)
                 : target_beside(host->ovsdb, bridge, ".mgmt");
}

static char *
read_managed_host(struct loader *l, struct device *host,
                  const struct elmorec_host *row)
{
    host->ovsdb = xstrdup(row->ovsdb);
    host->bridge =
        xstrdup(row->bridge ? row->bridge : DEFAULT_UNDERLAY_BRIDGE);
    host->openflow = derive_target(host, GUEST_BRIDGE, row->openflow);
    host->underlay_openflow =
        derive_target(host, host->bridge, row->underlay_openflow);
    if (row->mac && !eth_addr_from_string(row->mac, &host->mac)) {
        host->mac = eth_addr_zero;
    }

    char *error = take_target(l, host, host->ovsdb);
    if (error) {
        return error;
    }
    if (!host->bridge[0] || !strcmp(host->bridge, GUEST_BRIDGE)) {
        return xasprintf("the underlay bridge cannot be \"%s\"", host->bridge);
    }
    if (!host->openflow || !host->underlay_openflow) {
        return xstrdup("with ovsdb on TCP or TLS, it needs openflow and "
                       "underlay-openflow too");
    }
    error = take_target(l, host, host->openflow);
    return error ? error : take_target(l, host, host->underlay_openflow);
}

static char *
read_host(struct loader *l, struct device *host,
          const struct elmorec_host *row)
{
    host->is_host = true;
    if (!ip_parse(row->address, &host->address) || !host->address
        || ntohl(host->address) >= 0xe0000000) {
        return xasprintf("\"%s\" is not an IPv4 unicast address",
                         row->address);
    }
    if (!row->ovsdb
        && (row->bridge || row->openflow || row->underlay_openflow)) {
        return xstrdup("bridge, openflow and underlay-openflow need ovsdb");
    }

    char *error = take(l, host, "the name", host->name);
    error = error ? error : take(l, host, "the address", row->address);
    return error || !row->ovsdb ? error : read_managed_host(l, host, row);
}

static void
load_device(struct loader *l, const char *name,
            const struct ovsdb_idl_row *row, bool is_host)
{
    struct fabric *fabric = l->fabric;
    struct device *device = xzalloc(sizeof *device);

    device->uuid = row->uuid;
    device->name = xstrdup(name);

    char *error = is_host ? read_host(l, device, (const void *) row)
                          : read_switch(l, device, (const void *) row);
    if (error) {
        sset_add_and_free(
            &fabric->problems,
            xasprintf("%s %s: %s", is_host ? "host" : "switch", name, error));
        free(error);
        device_destroy(device);
        return;
    }

    if (fabric->n_devices == l->allocated) {
        fabric->devices = x2nrealloc(fabric->devices, &l->allocated,
                                     sizeof *fabric->devices);
    }
    fabric->devices[fabric->n_devices++] = device;
    hmap_insert(&fabric->by_uuid, &device->node, uuid_hash(&device->uuid));
}

/* Loads and empties 'rows'.  Going by name makes it the same row that is left
 * out each time that two clash. */
static void
load_devices(struct loader *l, struct shash *rows, bool are_hosts)
{
    const struct shash_node **sorted = shash_sort(rows);

    for (size_t i = 0; i < shash_count(rows); i++) {
        load_device(l, sorted[i]->name, sorted[i]->data, are_hosts);
    }
    free(sorted);
    shash_clear(rows);
}

static int
compare_devices(const void *a_, const void *b_)
{
    const struct device *a = *(struct device *const *) a_;
    const struct device *b = *(struct device *const *) b_;

    if (a->is_host != b->is_host) {
        return a->is_host - b->is_host;
    }
    return a->role != b->role ? (int) b->role - (int) a->role
                              : compare_names(a->name, b->name);
}

static void
index_spines(struct fabric *fabric)
{
    size_t counts[ELMO_MAX_PORTS] = {0};

    for (size_t pod = 0; pod < ELMO_MAX_PORTS; pod++) {
        fabric->spines[pod] = xzalloc(sizeof *fabric->spines[pod]);
    }
    for (size_t i = 0; i < fabric->n_devices; i++) {
        struct device *sw = fabric->devices[i];

        if (!sw->is_host && sw->role == ELMO_SPINE) {
            size_t n = ++counts[sw->pod];
            struct device **spines =
                xrealloc(fabric->spines[sw->pod], (n + 1) * sizeof *spines);

            spines[n - 1] = sw;
            spines[n] = NULL;
            fabric->spines[sw->pod] = spines;
        }
    }
}

static void
mark_plain(struct fabric *fabric)
{
    for (size_t i = 0; i < fabric->n_devices; i++) {
        const struct device *sw = fabric->devices[i];

        if (sw->legacy && sw->role == ELMO_LEAF) {
            elmo_topology_set_plain_leaf(&fabric->topology, sw->id);
        } else if (sw->legacy) {
            elmo_topology_set_plain_pod(&fabric->topology, sw->pod);
        }
    }
}

static void
load_settings(struct fabric *fabric, const struct elmorec_global *global)
{
    struct elmo_settings *settings = &fabric->settings;
    const struct smap_node *node;
    char *error;

    elmo_settings_init(settings);
    if (!global) {
        return;
    }
    SMAP_FOR_EACH (node, &global->config) {
        error = elmo_settings_set(settings, node->key, node->value);
        if (error) {
            sset_add_and_free(&fabric->problems, error);
        }
    }
    error = elmo_settings_check(settings, &fabric->topology);
    if (error) {
        sset_add_and_free(&fabric->problems, error);
    }
}

struct fabric *
fabric_load(const struct ovsdb_idl *idl)
{
    struct fabric *fabric = xzalloc(sizeof *fabric);
    struct loader l = {.fabric = fabric};
    struct shash rows = SHASH_INITIALIZER(&rows);
    const struct elmorec_switch *sw;
    const struct elmorec_host *host;

    elmo_topology_init(&fabric->topology);
    hmap_init(&fabric->by_uuid);
    hmap_init(&fabric->cables);
    fabric->leaves = xcalloc(ELMO_MAX_LEAVES, sizeof *fabric->leaves);
    sset_init(&fabric->problems);
    shash_init(&l.taken);

    ELMOREC_SWITCH_FOR_EACH (sw, idl) {
        shash_add(&rows, sw->name, sw);
    }
    load_devices(&l, &rows, false);
    ELMOREC_HOST_FOR_EACH (host, idl) {
        shash_add(&rows, host->name, host);
    }
    load_devices(&l, &rows, true);
    shash_destroy(&rows);
    shash_destroy_free_data(&l.taken);

    if (fabric->n_devices) {
        qsort(fabric->devices, fabric->n_devices, sizeof *fabric->devices,
              compare_devices);
    }
    index_spines(fabric);
    mark_plain(fabric);
    cabling_load(fabric, idl);
    reach_update(fabric);
    load_settings(fabric, elmorec_global_first(idl));
    if (fabric->settings.fabric == ELMO_FABRIC_IP) {
        fabric->racks = racks_load(fabric, idl);
    }
    return fabric;
}

void
fabric_destroy(struct fabric *fabric)
{
    struct cable *cable;

    if (!fabric) {
        return;
    }
    HMAP_FOR_EACH_SAFE (cable, node, &fabric->cables) {
        free(cable);
    }
    hmap_destroy(&fabric->cables);
    for (size_t i = 0; i < fabric->n_devices; i++) {
        device_destroy(fabric->devices[i]);
    }
    for (size_t pod = 0; pod < ELMO_MAX_PORTS; pod++) {
        free(fabric->spines[pod]);
    }
    racks_destroy(fabric->racks);
    free(fabric->devices);
    free(fabric->leaves);
    hmap_destroy(&fabric->by_uuid);
    sset_destroy(&fabric->problems);
    elmo_topology_destroy(&fabric->topology);
    free(fabric);
}

struct device *
fabric_find(const struct fabric *fabric, const struct uuid *uuid)
{
    struct device *device;

    HMAP_FOR_EACH_WITH_HASH (device, node, uuid_hash(uuid), &fabric->by_uuid) {
        if (uuid_equals(&device->uuid, uuid)) {
            return device;
        }
    }
    return NULL;
}

struct cable *
fabric_find_cable(const struct fabric *fabric, const struct uuid *uuid)
{
    struct cable *cable;

    HMAP_FOR_EACH_WITH_HASH (cable, node, uuid_hash(uuid), &fabric->cables) {
        if (uuid_equals(&cable->uuid, uuid)) {
            return cable;
        }
    }
    return NULL;
}
