/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "placement.h"

#include "util.h"

struct placer {
    const struct options *options;
    const struct fabric *fabric;
    struct rng *rng;

    unsigned int cap;
    unsigned int *load;         /* Each host's VMs. */
    const struct tenant **last; /* The last tenant that each host took. */
    uint32_t *hosts;            /* Working space for a pod's hosts. */

    struct tenant *tenant;
    size_t n_left; /* Its VMs that have no host yet. */
};

/* Moves a random one of 'items[i]' to 'items[n - 1]' to 'items[i]', and
 * returns it. */
static uint32_t
pick(struct rng *rng, uint32_t items[], size_t i, size_t n)
{
    size_t j = i + rng_below(rng, n - i);
    uint32_t item = items[j];

    items[j] = items[i];
    items[i] = item;
    return item;
}

static void
count_up(uint32_t items[], uint32_t first, size_t n)
{
    for (size_t i = 0; i < n; i++) {
        items[i] = first + i;
    }
}

static void
put_vm(struct placer *p, size_t host)
{
    p->tenant->vms[p->tenant->n_vms - p->n_left--] =
        fabric_place(p->fabric, host);
    p->load[host]++;
    p->last[host] = p->tenant;
}

/* Puts up to 'limit' VMs on random hosts, among the 'n' from 'first' on, that
 * have room and no VM of the tenant yet. */
static void
spread(struct placer *p, size_t first, size_t n, size_t limit)
{
    count_up(p->hosts, first, n);
    for (size_t i = 0; i < n && limit && p->n_left; i++) {
        size_t host = pick(p->rng, p->hosts, i, n);

        if (p->load[host] < p->cap && p->last[host] != p->tenant) {
            put_vm(p, host);
            limit--;
        }
    }
}

/* Puts a VM on each host of 'leaf' that has room.  Returns false if none has.
 */
static bool
fill_rack(struct placer *p, size_t leaf)
{
    size_t n = p->options->hosts;
    size_t n_before = p->n_left;

    for (size_t host = leaf * n; host < (leaf + 1) * n && p->n_left; host++) {
        if (p->load[host] < p->cap) {
            put_vm(p, host);
        }
    }
    return p->n_left < n_before;
}

/* Places as many VMs in 'pod' as the placement allows in one turn. */
static void
place_in_pod(struct placer *p, size_t pod)
{
    const struct options *o = p->options;
    uint32_t leaves[ELMO_MAX_PORTS];
    size_t n = o->leaves;

    count_up(leaves, pod * n, n);
    switch (o->placement) {
    case PLACE_RACK:
        /* The first 'n_full' of 'leaves' are out of the draw. */
        for (size_t n_full = 0; n_full < n && p->n_left;) {
            n_full += !fill_rack(p, pick(p->rng, leaves, n_full, n));
        }
        break;

    case PLACE_POD:
        spread(p, pod * n * o->hosts, n * o->hosts, SIZE_MAX);
        break;

    case PLACE_LIMIT:
        for (size_t i = 0; i < n && p->n_left; i++) {
            spread(p, (size_t) pick(p->rng, leaves, i, n) * o->hosts, o->hosts,
                   o->leaf_limit);
        }
        break;
    }
}

static void
place_tenant(struct placer *p, struct tenant *tenant)
{
    uint32_t pods[ELMO_MAX_PORTS];
    size_t n_pods = p->options->pods;

    tenant->vms = xcalloc(tenant->n_vms, sizeof *tenant->vms);
    p->tenant = tenant;
    p->n_left = tenant->n_vms;
    count_up(pods, 0, n_pods);
    while (p->n_left) {
        size_t n_before = p->n_left;

        for (size_t i = 0; i < n_pods && p->n_left; i++) {
            place_in_pod(p, pick(p->rng, pods, i, n_pods));
        }
        p->cap += p->n_left == n_before;
    }
}

unsigned int
place_tenants(struct tenant tenants[], size_t n, const struct options *o,
              const struct fabric *fabric, struct rng *rng)
{
    struct placer p = {
        .options = o,
        .fabric = fabric,
        .rng = rng,
        .cap = o->vms,
        .load = xcalloc(fabric->n_hosts, sizeof *p.load),
        .last = xcalloc(fabric->n_hosts, sizeof *p.last),
        .hosts = xcalloc((size_t) o->leaves * o->hosts, sizeof *p.hosts),
    };

    for (size_t i = 0; i < n; i++) {
        place_tenant(&p, &tenants[i]);
    }
    free(p.load);
    free(p.last);
    free(p.hosts);
    return p.cap;
}
