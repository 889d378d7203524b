/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "fabric.h"

#include "options.h"
#include "util.h"

void
fabric_init(struct fabric *f, const struct options *o)
{
    *f = (struct fabric){
        .n_hosts = (size_t) o->pods * o->leaves * o->hosts,
        .n_cores = o->pods > 1 ? o->cores : 0,
    };
    elmo_topology_init_clos(&f->topology, o->pods, o->leaves, o->hosts);
    for (unsigned int pod = 0; pod < o->pods; pod++) {
        f->spines[pod] = o->spines;
    }
}

void
fabric_destroy(struct fabric *f)
{
    elmo_topology_destroy(&f->topology);
    free(f->leaf_hosts);
}

char *
fabric_find_host(const struct fabric *f, const char *name,
                 struct elmo_place *place)
{
    static const char prefix[] = "host";
    const char *digits =
        strncasecmp(name, prefix, strlen(prefix)) ? "" : name + strlen(prefix);
    unsigned int n;

    if (digits[strspn(digits, "0123456789")] || !str_to_uint(digits, 10, &n)
        || n >= f->n_hosts) {
        return xasprintf("there is no host \"%s\": the fabric has host0 to "
                         "host%" PRIuSIZE "; give its shape with --pods, "
                         "--leaves and --hosts, or your names with --cabling",
                         name, f->n_hosts - 1);
    }
    *place = fabric_place(f, n);
    return NULL;
}

size_t
fabric_n_spines(const struct fabric *f)
{
    size_t n = 0;

    for (unsigned int pod = 0; pod < f->topology.core_width; pod++) {
        n += f->spines[pod];
    }
    return n;
}

struct elmo_ports
fabric_hosts_on(const struct fabric *f, unsigned int leaf)
{
    struct elmo_ports hosts = ELMO_NO_PORTS;

    elmo_ports_invert(&hosts, f->leaf_hosts ? f->leaf_hosts[leaf]
                                            : f->topology.leaf_width);
    return hosts;
}
