/* SPDX-License-Identifier: Apache-2.0 */

/* A workload from a members file.  Groups are taken in order of name and
 * members in order of place, so the order of the rows does not matter. */

#include <config.h>

#include "cabling.h"
#include "utilities/csv.h"
#include "openvswitch/dynamic-string.h"
#include "simap.h"
#include "util.h"
#include "workload.h"

/* Joins a tenant's name to a group's.  No name holds it, and it sorts first.
 */
#define JOINT "\t"

struct row {
    uint32_t group;
    uint32_t host; /* A slot, or at first a number in the cabling list. */
};

struct members {
    const struct fabric *fabric;
    struct cabling *cabling; /* If there is one, 'fabric' is not ready. */

    struct simap groups; /* Numbers, by tenant's name and own name. */
    struct ds key;
    struct row *rows;
    size_t n_rows, allocated_rows;
};

static char *
find_host(struct members *m, const char *name, unsigned int *host)
{
    if (m->cabling) {
        return cabling_mark_host(m->cabling, name, host);
    }

    struct elmo_place place = {0};
    char *error = fabric_find_host(m->fabric, name, &place);

    *host = fabric_slot(m->fabric, place);
    return error;
}

static char *
take_row(const char *const values[], size_t line OVS_UNUSED, void *m_)
{
    struct members *m = m_;
    unsigned int host;

    char *error = find_host(m, values[2], &host);
    if (error) {
        return error;
    }

    ds_clear(&m->key);
    ds_put_format(&m->key, "%s" JOINT "%s", values[0], values[1]);

    const struct simap_node *node = simap_find(&m->groups, ds_cstr(&m->key));
    unsigned int group = node ? node->data : simap_count(&m->groups);
    if (!node) {
        simap_put(&m->groups, ds_cstr(&m->key), group);
    }

    if (m->n_rows == m->allocated_rows) {
        m->rows = x2nrealloc(m->rows, &m->allocated_rows, sizeof *m->rows);
    }
    m->rows[m->n_rows++] = (struct row){group, host};
    return NULL;
}

/* Numbers the groups in order of name, and divides them among tenants. */
static void
order_groups(struct members *m, struct workload *w)
{
    const struct simap_node **sorted = simap_sort(&m->groups);
    uint32_t *ranks = xcalloc(w->n_groups, sizeof *ranks);
    size_t allocated = 0;

    for (size_t i = 0; i < w->n_groups; i++) {
        const char *name = sorted[i]->name;

        ranks[sorted[i]->data] = i;
        if (i
            && !strncmp(name, sorted[i - 1]->name, strcspn(name, JOINT) + 1)) {
            continue;
        }
        if (w->n_tenants == allocated) {
            w->tenants =
                x2nrealloc(w->tenants, &allocated, sizeof *w->tenants);
        }
        w->tenants[w->n_tenants++] = (struct tenant){.first_group = i};
    }
    for (size_t i = 0; i < m->n_rows; i++) {
        m->rows[i].group = ranks[m->rows[i].group];
    }
    free(ranks);
    free(sorted);
}

static int
compare_numbers(const void *a_, const void *b_)
{
    const uint32_t *a = a_, *b = b_;

    return *a < *b ? -1 : *a > *b;
}

static int
compare_rows(const void *a_, const void *b_)
{
    const struct row *a = a_, *b = b_;

    return a->group != b->group ? compare_numbers(&a->group, &b->group)
                                : compare_numbers(&a->host, &b->host);
}

/* Lists each group's hosts, once each, as slots. */
static void
list_members(struct members *m, struct workload *w)
{
    size_t n = 0;

    qsort(m->rows, m->n_rows, sizeof *m->rows, compare_rows);
    w->members = xcalloc(m->n_rows, sizeof *w->members);
    w->starts = xcalloc(w->n_groups + 1, sizeof *w->starts);
    for (size_t i = 0; i < m->n_rows; i++) {
        if (!i || compare_rows(&m->rows[i - 1], &m->rows[i])) {
            w->members[n++] = m->rows[i].host;
            w->starts[m->rows[i].group + 1] = n;
        }
    }
}

/* Gives 'tenant' a VM on each slot among its 'n' 'members', and turns those
 * into indexes of VMs. */
static void
make_vms(struct tenant *tenant, uint32_t members[], size_t n,
         const struct fabric *fabric)
{
    uint32_t *slots = xmemdup(members, n * sizeof *slots);

    qsort(slots, n, sizeof *slots, compare_numbers);
    for (size_t i = 0; i < n; i++) {
        if (!i || slots[i] != slots[i - 1]) {
            slots[tenant->n_vms++] = slots[i];
        }
    }

    tenant->vms = xcalloc(tenant->n_vms, sizeof *tenant->vms);
    for (size_t i = 0; i < tenant->n_vms; i++) {
        tenant->vms[i] = fabric_place(fabric, slots[i]);
    }
    for (size_t i = 0; i < n; i++) {
        const uint32_t *slot = bsearch(&members[i], slots, tenant->n_vms,
                                       sizeof *slots, compare_numbers);

        members[i] = slot - slots;
    }
    free(slots);
}

static void
read_rows(struct members *m, const struct options *o, struct fabric *fabric)
{
    static const char *const columns[] = {"tenant", "group", "host"};
    static const struct csv_layout layout = {columns, ARRAY_SIZE(columns), 0,
                                             take_row};

    if (o->cabling) {
        m->cabling = cabling_read(o->cabling);
    } else {
        fabric_init(fabric, o);
    }

    char *error = csv_read(o->members, MAX_FILE_MIB, &layout, 1, m);
    if (error) {
        ovs_fatal(0, "%s", error);
    }

    if (m->cabling) {
        cabling_make_fabric(m->cabling, fabric);
        for (struct row *r = m->rows; r < &m->rows[m->n_rows]; r++) {
            r->host = fabric_slot(fabric, cabling_place(m->cabling, r->host));
        }
    }
}

void
workload_init_from_file(struct workload *w, const struct options *o,
                        struct fabric *fabric)
{
    struct members m = {.fabric = fabric, .key = DS_EMPTY_INITIALIZER};

    simap_init(&m.groups);
    read_rows(&m, o, fabric);

    *w = (struct workload){.options = o, .n_groups = simap_count(&m.groups)};
    order_groups(&m, w);
    list_members(&m, w);
    for (size_t i = 0; i < w->n_tenants; i++) {
        struct tenant *t = &w->tenants[i];
        size_t first = w->starts[t->first_group];
        size_t end =
            w->starts[i + 1 < w->n_tenants ? t[1].first_group : w->n_groups];

        make_vms(t, &w->members[first], end - first, fabric);
    }

    cabling_destroy(m.cabling);
    simap_destroy(&m.groups);
    ds_destroy(&m.key);
    free(m.rows);
}
