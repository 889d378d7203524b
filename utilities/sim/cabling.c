/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cabling.h"

#include <ctype.h>

#include "utilities/csv.h"
#include "openvswitch/shash.h"
#include "options.h"
#include "util.h"

enum tier {
    UNKNOWN,
    HOST,
    LEAF,
    SPINE,
    CORE,
};

/* One end of a cable. */
struct port {
    char *name;
    struct device *peer;
    const struct port *peer_port;
    size_t line;
};

struct device {
    char *name;
    unsigned int id;
    struct port **ports; /* In order of name, once the list is read. */
    size_t n_ports, allocated_ports;

    enum tier tier;
    bool placed;
    struct elmo_place place; /* For a host. */
};

struct cabling {
    const char *file_name;
    struct shash by_name;    /* Devices, by name in lower case. */
    struct shash ports;      /* By device number and name in lower case. */
    struct device **devices; /* In order of name, once the list is read. */
    size_t n_devices, allocated_devices;
};

/* Reading. */

static char *
to_lower(char *s)
{
    for (char *p = s; *p; p++) {
        *p = tolower((unsigned char) *p);
    }
    return s;
}

static struct device *
find_device(const struct cabling *c, const char *name)
{
    char *key = to_lower(xstrdup(name));
    struct device *device = shash_find_data(&c->by_name, key);

    free(key);
    return device;
}

static struct device *
get_device(struct cabling *c, const char *name)
{
    struct device *device = find_device(c, name);

    if (!device) {
        device = xzalloc(sizeof *device);
        device->name = xstrdup(name);
        device->id = c->n_devices;
        shash_add_nocopy(&c->by_name, to_lower(xstrdup(name)), device);
        if (c->n_devices == c->allocated_devices) {
            c->devices = x2nrealloc(c->devices, &c->allocated_devices,
                                    sizeof *c->devices);
        }
        c->devices[c->n_devices++] = device;
    }
    return device;
}

static struct port *
get_port(struct cabling *c, struct device *device, const char *name)
{
    char *key = to_lower(xasprintf("%u %s", device->id, name));
    struct port *port = shash_find_data(&c->ports, key);

    if (!port) {
        port = xzalloc(sizeof *port);
        port->name = xstrdup(name);
        shash_add(&c->ports, key, port);
        if (device->n_ports == device->allocated_ports) {
            device->ports = x2nrealloc(device->ports, &device->allocated_ports,
                                       sizeof *device->ports);
        }
        device->ports[device->n_ports++] = port;
    }
    free(key);
    return port;
}

static char *
take_cable(const char *const values[], size_t line, void *c)
{
    struct device *devices[2];
    struct port *ports[2];

    for (size_t i = 0; i < 2; i++) {
        devices[i] = get_device(c, values[2 * i]);
        ports[i] = get_port(c, devices[i], values[2 * i + 1]);
    }
    if (devices[0] == devices[1]) {
        return xasprintf("both ends of the cable are on \"%s\"", values[0]);
    }

    /* A list may give a cable once from each end. */
    for (size_t i = 0; i < 2; i++) {
        struct port *port = ports[i];

        if (port->peer && port->peer_port != ports[!i]) {
            return xasprintf("port \"%s\" of \"%s\" already has the cable on "
                             "line %" PRIuSIZE,
                             port->name, devices[i]->name, port->line);
        }
        *port = (struct port){port->name, devices[!i], ports[!i], line};
    }
    return NULL;
}

static int
compare_devices(const void *a_, const void *b_)
{
    const struct device *const *a = a_, *const *b = b_;

    return strverscmp((*a)->name, (*b)->name);
}

static int
compare_ports(const void *a_, const void *b_)
{
    const struct port *const *a = a_, *const *b = b_;

    return strverscmp((*a)->name, (*b)->name);
}

struct cabling *
cabling_read(const char *file_name)
{
    static const char *const columns[] = {"device_a", "port_a", "device_b",
                                          "port_b"};
    static const struct csv_layout layout = {columns, ARRAY_SIZE(columns), 0,
                                             take_cable};
    struct cabling *c = xzalloc(sizeof *c);

    c->file_name = file_name;
    shash_init(&c->by_name);
    shash_init(&c->ports);

    char *error = csv_read(file_name, MAX_FILE_MIB, &layout, 1, c);
    if (error) {
        ovs_fatal(0, "%s", error);
    }

    qsort(c->devices, c->n_devices, sizeof *c->devices, compare_devices);
    for (size_t i = 0; i < c->n_devices; i++) {
        struct device *d = c->devices[i];

        d->id = i;
        qsort(d->ports, d->n_ports, sizeof *d->ports, compare_ports);
    }
    return c;
}

void
cabling_destroy(struct cabling *c)
{
    if (!c) {
        return;
    }
    for (size_t i = 0; i < c->n_devices; i++) {
        struct device *d = c->devices[i];

        for (size_t j = 0; j < d->n_ports; j++) {
            free(d->ports[j]->name);
        }
        free(d->ports);
        free(d->name);
    }
    shash_destroy_free_data(&c->ports);
    shash_destroy_free_data(&c->by_name);
    free(c->devices);
    free(c);
}

/* Working out the tiers. */

/* Returns a neighbour of 'd' in 'tier', or null if it has none. */
static struct device *
neighbour_in(const struct device *d, enum tier tier)
{
    for (size_t i = 0; i < d->n_ports; i++) {
        if (d->ports[i]->peer->tier == tier) {
            return d->ports[i]->peer;
        }
    }
    return NULL;
}

char *
cabling_mark_host(struct cabling *c, const char *name, unsigned int *id)
{
    struct device *d = find_device(c, name);
    if (!d) {
        return xasprintf("there is no host \"%s\" in %s", name, c->file_name);
    }

    const struct device *other = neighbour_in(d, HOST);
    if (other) {
        return xasprintf("\"%s\" is cabled to \"%s\", so they cannot both be "
                         "hosts",
                         name, other->name);
    }
    d->tier = HOST;
    *id = d->id;
    return NULL;
}

/* Puts the devices that have no tier and are cabled to 'tier' in the next. */
static void
mark_tier_above(struct cabling *c, enum tier tier)
{
    for (size_t i = 0; i < c->n_devices; i++) {
        struct device *d = c->devices[i];

        if (d->tier == UNKNOWN && neighbour_in(d, tier)) {
            d->tier = tier + 1;
        }
    }
}

/* Returns true if 'd' hangs off a single device that is not a known spine. */
static bool
looks_like_host(const struct device *d)
{
    const struct device *peer = d->ports[0]->peer;

    for (size_t i = 1; i < d->n_ports; i++) {
        if (d->ports[i]->peer != peer) {
            return false;
        }
    }
    return peer->tier == LEAF
           || (peer->tier == UNKNOWN && !neighbour_in(peer, LEAF));
}

static void
mark_tiers(struct cabling *c)
{
    mark_tier_above(c, HOST);
    for (size_t i = 0; i < c->n_devices; i++) {
        struct device *d = c->devices[i];

        if (d->tier == UNKNOWN && looks_like_host(d)) {
            d->tier = HOST;
        }
    }
    for (enum tier tier = HOST; tier < CORE; tier++) {
        mark_tier_above(c, tier);
    }
}

/* Making the fabric. */

/* Gives 'leaf' the next id and 'bit' of 'pod', and gives its hosts theirs. */
static void
add_leaf(const struct cabling *c, const struct device *leaf, unsigned int pod,
         unsigned int bit, struct fabric *f)
{
    uint16_t id = f->topology.n_leaves;
    unsigned int n_hosts = 0;

    if (pod == ELMO_MAX_PORTS || bit == ELMO_MAX_PORTS) {
        ovs_fatal(0, "%s: with \"%s\" there are more than %d %s", c->file_name,
                  leaf->name, ELMO_MAX_PORTS,
                  bit ? "leaves in a pod" : "pods");
    }
    elmo_topology_add_leaf(&f->topology, id, pod, bit);

    for (size_t i = 0; i < leaf->n_ports; i++) {
        struct device *host = leaf->ports[i]->peer;

        if (host->tier != HOST || host->placed) {
            continue;
        }
        if (n_hosts == ELMO_MAX_PORTS) {
            ovs_fatal(0,
                      "%s, line %" PRIuSIZE ": \"%s\" has more than %d hosts",
                      c->file_name, leaf->ports[i]->line, leaf->name,
                      ELMO_MAX_PORTS);
        }
        host->placed = true;
        host->place = (struct elmo_place){id, n_hosts};
        elmo_topology_add_host(&f->topology, n_hosts++);
    }
    f->leaf_hosts[id] = n_hosts;
    f->n_hosts += n_hosts;
}

/* Stores in 'pod', in order of name, the leaves and spines that 'leaf' reaches
 * by cables between leaves and spines.  Returns how many there are. */
static size_t
gather_pod(struct device *leaf, struct device *pod[])
{
    size_t n = 0;

    leaf->placed = true;
    pod[n++] = leaf;
    for (size_t i = 0; i < n; i++) {
        enum tier other = pod[i]->tier == LEAF ? SPINE : LEAF;

        for (size_t j = 0; j < pod[i]->n_ports; j++) {
            struct device *peer = pod[i]->ports[j]->peer;

            if (peer->tier == other && !peer->placed) {
                peer->placed = true;
                pod[n++] = peer;
            }
        }
    }
    qsort(pod, n, sizeof *pod, compare_devices);
    return n;
}

/* Adds the pod of 'leaf'.  Returns true if it is cabled to a core. */
static bool
add_pod(const struct cabling *c, struct device *leaf, struct fabric *f)
{
    struct device **switches = xmalloc(c->n_devices * sizeof *switches);
    size_t n = gather_pod(leaf, switches);
    unsigned int pod = f->topology.core_width;
    unsigned int n_leaves = 0;
    bool has_core = false;

    for (size_t i = 0; i < n; i++) {
        if (switches[i]->tier == LEAF) {
            add_leaf(c, switches[i], pod, n_leaves++, f);
        } else if (neighbour_in(switches[i], CORE)) {
            has_core = true;
        }
    }
    f->spines[pod] = n - n_leaves;
    free(switches);
    return has_core;
}

void
cabling_make_fabric(struct cabling *c, struct fabric *f)
{
    const struct device *stranded = NULL;

    *f = (struct fabric){
        .leaf_hosts = xcalloc(ELMO_MAX_LEAVES, sizeof *f->leaf_hosts),
    };
    elmo_topology_init(&f->topology);
    mark_tiers(c);
    for (size_t i = 0; i < c->n_devices; i++) {
        struct device *d = c->devices[i];

        if (d->tier == LEAF && !d->placed && !add_pod(c, d, f)) {
            stranded = d;
        }
        f->n_cores += d->tier == CORE;
    }

    if (f->topology.core_width == 1) {
        f->n_cores = 0;
    } else if (stranded) {
        ovs_fatal(0,
                  "%s: no spine and core join leaf \"%s\" to the rest of the "
                  "fabric",
                  c->file_name, stranded->name);
    }
    if (f->n_hosts > FABRIC_MAX_HOSTS) {
        ovs_fatal(0, "%s: there are more than %d hosts", c->file_name,
                  FABRIC_MAX_HOSTS);
    }
}

struct elmo_place
cabling_place(const struct cabling *c, unsigned int id)
{
    return c->devices[id]->place;
}
