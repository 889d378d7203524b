/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "workload.h"

#include <math.h>

#include "placement.h"
#include "twister.h"
#include "util.h"

#define MIN_TENANT 10
#define MAX_TENANT 5000
#define MIN_GROUP 5
#define PLACEMENT_STREAM UINT32_MAX /* Above every group's number. */

/* The paper's tenants, and the VM slots that they about fill. */
#define PAPER_TENANTS 3000
#define PAPER_SLOTS (12 * 48 * 48 * 20)

/* The share of tenants, and of WVE groups, that are outliers. */
#define OUTLIER_PERCENT 2

static size_t
draw_tenant_size(struct twister *t)
{
    const unsigned int span = MAX_TENANT - MIN_TENANT;

    if (twister_real(t) < OUTLIER_PERCENT / 100.0) {
        return MIN_TENANT + twister_below(t, span + 1);
    }

    double exponential = -log(1 - twister_real(t)) / 4.05;
    return MIN_TENANT + (size_t) (exponential / 10 * span) % span;
}

/* Returns the whole part of Gamma(2, 'scale') * 'n' / 15. */
static size_t
draw_wve_gamma(struct rng *rng, double scale, size_t n)
{
    double gamma = rng_exponential(rng);

    gamma += rng_exponential(rng);
    return (size_t) (gamma * scale * (double) n / 15);
}

/* Returns the size of a group in a tenant of 'n' VMs. */
static size_t
draw_group_size(struct rng *rng, enum sizes sizes, size_t n)
{
    if (n <= MIN_GROUP) {
        return n;
    }
    if (sizes == SIZES_UNIFORM) {
        return MIN_GROUP + rng_below(rng, n - MIN_GROUP + 1);
    }

    size_t size = rng_below(rng, 100) < OUTLIER_PERCENT
                      ? n - draw_wve_gamma(rng, 0.1, n) % n
                      : (draw_wve_gamma(rng, 0.2, n) + 4) % n + 1;
    return MAX(size, MIN_GROUP);
}

void
workload_init_random(struct workload *w, const struct options *o,
                     const struct fabric *fabric)
{
    uint64_t filling = (uint64_t) fabric->n_hosts * o->vms * PAPER_TENANTS
                       / (uint64_t) PAPER_SLOTS;
    struct rng rng = rng_init(o->seed, PLACEMENT_STREAM);
    struct twister twister;
    uint64_t n_vms = 0;

    *w = (struct workload){
        .options = o,
        .n_tenants = o->tenants ? o->tenants
                                : MIN(MAX(filling, 1), WORKLOAD_MAX_TENANTS),
        .n_groups = o->groups,
    };
    w->tenants = xcalloc(w->n_tenants, sizeof *w->tenants);
    twister_init(&twister, o->seed);
    for (size_t i = 0; i < w->n_tenants; i++) {
        size_t size = draw_tenant_size(&twister);

        w->tenants[i].n_vms = MIN(size, fabric->n_hosts);
        n_vms += w->tenants[i].n_vms;
    }

    /* Rounding the running total gives exactly the groups asked for, and gives
     * small tenants their share even of a small sample. */
    uint64_t vms_before = 0;
    for (size_t i = 0; i < w->n_tenants; i++) {
        w->tenants[i].first_group = vms_before * o->groups / n_vms;
        vms_before += w->tenants[i].n_vms;
    }
    w->vms_per_host = place_tenants(w->tenants, w->n_tenants, o, fabric, &rng);
}

void
workload_destroy(struct workload *w)
{
    for (size_t i = 0; i < w->n_tenants; i++) {
        free(w->tenants[i].vms);
    }
    free(w->tenants);
    free(w->members);
    free(w->starts);
}

static const struct tenant *
tenant_of(const struct workload *w, size_t index)
{
    size_t low = 0;

    for (size_t high = w->n_tenants; high - low > 1;) {
        size_t middle = low + (high - low) / 2;

        *(w->tenants[middle].first_group <= index ? &low : &high) = middle;
    }
    return &w->tenants[low];
}

/* Starts '*rng' on the stream of group 'index' and returns the group's size.
 */
static size_t
start_group(const struct workload *w, const struct tenant *tenant,
            size_t index, struct rng *rng)
{
    *rng = rng_init(w->options->seed, index);
    return w->starts ? w->starts[index + 1] - w->starts[index]
                     : draw_group_size(rng, w->options->sizes, tenant->n_vms);
}

size_t
workload_group_size(const struct workload *w, size_t index)
{
    struct rng rng;

    return start_group(w, tenant_of(w, index), index, &rng);
}

void
group_init(struct group *g, const struct workload *w)
{
    size_t n = 0;

    for (size_t i = 0; i < w->n_tenants; i++) {
        n = MAX(n, w->tenants[i].n_vms);
    }
    *g = (struct group){
        .vms = xcalloc(n, sizeof *g->vms),
        .roles = xcalloc(n, sizeof *g->roles),
        .receivers = xcalloc(n, sizeof *g->receivers),
        .workload = w,
    };
}

void
group_destroy(struct group *g)
{
    free(g->vms);
    free(g->roles);
    free(g->receivers);
}

static void
swap_vms(struct elmo_place vms[], size_t i, size_t j)
{
    struct elmo_place vm = vms[i];

    vms[i] = vms[j];
    vms[j] = vm;
}

void
group_draw(struct group *g, size_t index)
{
    const struct workload *w = g->workload;
    const struct tenant *tenant = tenant_of(w, index);

    g->n_vms = tenant->n_vms;
    g->n_members = start_group(w, tenant, index, &g->rng);
    memcpy(g->vms, tenant->vms, g->n_vms * sizeof *g->vms);
    for (size_t i = 0; i < g->n_members; i++) {
        swap_vms(g->vms, i,
                 w->starts ? w->members[w->starts[index] + i]
                           : i + rng_below(&g->rng, g->n_vms - i));
    }
}

static uint8_t
draw_role(struct group *g)
{
    return g->workload->options->mixed_roles ? 1 + rng_below(&g->rng, 3)
                                             : SENDS | RECEIVES;
}

static void
list_receivers(struct group *g)
{
    size_t n = 0;

    for (size_t i = 0; i < g->n_members; i++) {
        g->receivers[n] = g->vms[i];
        n += (g->roles[i] & RECEIVES) != 0;
    }
    g->n_receivers = n;
}

void
group_draw_roles(struct group *g)
{
    for (size_t i = 0; i < g->n_members; i++) {
        g->roles[i] = draw_role(g);
    }
    list_receivers(g);
}

struct elmo_place
group_join(struct group *g)
{
    size_t i = g->n_members++;

    swap_vms(g->vms, i, i + rng_below(&g->rng, g->n_vms - i));
    g->roles[i] = draw_role(g);
    list_receivers(g);
    return g->vms[i];
}

struct elmo_place
group_leave(struct group *g)
{
    size_t i = rng_below(&g->rng, g->n_members);
    size_t last = --g->n_members;

    swap_vms(g->vms, i, last);
    g->roles[i] = g->roles[last];
    list_receivers(g);
    return g->vms[last];
}
