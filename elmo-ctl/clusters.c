/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "clusters.h"

#include "elmo/ports.h"
#include "util.h"

/* Up to this many hosts in each of this many racks, a tier of pods would cost
 * a hop and save little. */
#define PLAIN_WIDTH 16

enum level {
    HOSTS,
    RACKS,
    PODS,
    N_LEVELS,
};

/* A host, a rack or a pod. */
struct cell {
    const struct applicant *labels; /* Of any host in it. */
    enum level level;
    struct cell *parent; /* Null until it has its 'bit'. */
    uint8_t bit;

    /* About its children. */
    struct elmo_ports taken;
    struct elmo_ports
        resting; /* Packets for an earlier holder may be about. */
    size_t quota;
};

struct layout {
    struct cell *cells[N_LEVELS]; /* Each has room for one for each host. */
    size_t n[N_LEVELS];
    struct cell top;
    struct cell *pods[ELMO_MAX_PORTS];
    struct cell *(*racks)[ELMO_MAX_PORTS]; /* By pod and bit. */
};

static struct cell *
add_cell(struct layout *l, enum level level, const struct applicant *labels)
{
    struct cell *cell = &l->cells[level][l->n[level]++];

    *cell = (struct cell){.labels = labels, .level = level};
    return cell;
}

static void
attach(struct cell *child, struct cell *parent, unsigned int bit)
{
    child->parent = parent;
    child->bit = bit;
    elmo_ports_add(&parent->taken, bit);
}

static int
compare_labels(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) : !b - !a;
}

/* Returns 0 if 'a' and 'b' may share a cell at 'level'. */
static int
compare_at(enum level level, const struct applicant *a,
           const struct applicant *b)
{
    int order = compare_labels(a->pod_label, b->pod_label);

    return order || level == PODS
               ? order
               : compare_labels(a->rack_label, b->rack_label);
}

/* Hosts that have spots. */

/* Returns false if the spot of 'host' clashes with another's. */
static bool
restore(struct layout *l, struct cell *host)
{
    const struct applicant *a = host->labels;
    struct cell **pod = &l->pods[a->spot.pod];
    struct cell **rack = &l->racks[a->spot.pod][a->spot.rack];

    if ((*pod && compare_at(PODS, (*pod)->labels, a))
        || (*rack
            && (compare_at(RACKS, (*rack)->labels, a)
                || elmo_ports_contains(&(*rack)->taken, a->spot.host)))) {
        return false;
    }
    if (!*pod) {
        *pod = add_cell(l, PODS, a);
        attach(*pod, &l->top, a->spot.pod);
    }
    if (!*rack) {
        *rack = add_cell(l, RACKS, a);
        attach(*rack, *pod, a->spot.rack);
    }
    attach(host, *rack, a->spot.host);
    return true;
}

static void
let_rest(struct layout *l, struct spot spot)
{
    if (l->racks[spot.pod][spot.rack]) {
        elmo_ports_add(&l->racks[spot.pod][spot.rack]->resting, spot.host);
    } else if (l->pods[spot.pod]) {
        elmo_ports_add(&l->pods[spot.pod]->resting, spot.rack);
    }
}

/* The others. */

/* Returns the least number whose square, or else cube, is at least 'n'. */
static size_t
root(size_t n, bool square)
{
    size_t r = 1;

    while (r * r * (square ? 1 : r) < n) {
        r++;
    }
    return r;
}

/* Returns the most children that a cell at 'level' should have, if 'n' have
 * these 'labels'.  A sender's work is the sum of the tiers' widths, and that
 * is least when they are equal. */
static size_t
fair_size(enum level level, const struct applicant *labels, size_t n)
{
    size_t size = root(n, true);

    if (level == PODS ? labels->pod_label : labels->rack_label) {
        size = ELMO_MAX_PORTS;
    } else if (level == PODS) {
        size = MAX(size, PLAIN_WIDTH);
    } else if (size > PLAIN_WIDTH && !labels->pod_label) {
        size = root(n, false);
        size = MAX(size, PLAIN_WIDTH);
    }
    return MIN(size, ELMO_MAX_PORTS);
}

/* Puts 'child' on the lowest free bit of 'parent', if there is one. */
static void
attach_anywhere(struct cell *child, struct cell *parent)
{
    struct elmo_ports free_bits = parent->taken;

    elmo_ports_invert(&free_bits, ELMO_MAX_PORTS);

    struct elmo_ports best = free_bits;
    elmo_ports_subtract(&best, &parent->resting);
    if (!elmo_ports_is_empty(&free_bits)) {
        attach(child, parent,
               elmo_ports_next(elmo_ports_is_empty(&best) ? &free_bits : &best,
                               0));
    }
}

/* Finds parents for the 'n' 'children', whose labels agree.  The smallest
 * parents are filled first. */
static void
adopt(struct layout *l, struct cell *children[], size_t n)
{
    const struct applicant *labels = children[0]->labels;
    enum level level = children[0]->level + 1;
    struct cell **parents = xcalloc(l->n[level] + n, sizeof(struct cell *));
    size_t n_parents = 0, total = n;

    for (size_t i = 0; i < l->n[level]; i++) {
        struct cell *parent = &l->cells[level][i];

        if (!compare_at(level, parent->labels, labels)) {
            parents[n_parents++] = parent;
            parent->quota = elmo_ports_count(&parent->taken);
            total += parent->quota;
        }
    }
    for (size_t size = fair_size(level, labels, total);
         !n_parents || n_parents * size < total;) {
        parents[n_parents++] = add_cell(l, level, labels);
    }

    for (size_t i = 0; i < n; i++) {
        struct cell *smallest = parents[0];

        for (size_t j = 1; j < n_parents; j++) {
            if (parents[j]->quota < smallest->quota) {
                smallest = parents[j];
            }
        }
        smallest->quota++;
    }
    for (size_t j = 0; j < n_parents; j++) {
        while (elmo_ports_count(&parents[j]->taken) < parents[j]->quota) {
            attach_anywhere(*children++, parents[j]);
        }
    }
    free(parents);
}

static int
compare_orphans(const void *a_, const void *b_)
{
    const struct cell *a = *(struct cell *const *) a_;
    const struct cell *b = *(struct cell *const *) b_;
    int order = compare_at(a->level + 1, a->labels, b->labels);

    if (order) {
        return order;
    }
    if (a->labels->address != b->labels->address) {
        return a->labels->address < b->labels->address ? -1 : 1;
    }
    return a < b ? -1 : a > b;
}

static void
place_level(struct layout *l, enum level level)
{
    struct cell **orphans = xcalloc(l->n[level], sizeof(struct cell *));
    size_t n = 0;

    for (size_t i = 0; i < l->n[level]; i++) {
        if (!l->cells[level][i].parent) {
            orphans[n++] = &l->cells[level][i];
        }
    }
    qsort(orphans, n, sizeof(struct cell *), compare_orphans);

    for (size_t first = 0, end = 0; first < n; first = end) {
        while (end < n
               && !compare_at(level + 1, orphans[first]->labels,
                              orphans[end]->labels)) {
            end++;
        }
        adopt(l, &orphans[first], end - first);
    }
    free(orphans);
}

void
clusters_form(struct applicant *hosts[], size_t n)
{
    struct layout l = {.racks = xcalloc(ELMO_MAX_PORTS, sizeof *l.racks)};

    for (enum level level = HOSTS; level < N_LEVELS; level++) {
        l.cells[level] = xcalloc(n, sizeof *l.cells[level]);
    }
    for (size_t i = 0; i < n; i++) {
        struct cell *host = add_cell(&l, HOSTS, hosts[i]);

        if (hosts[i]->tenure == SPOT_HELD && !restore(&l, host)) {
            hosts[i]->tenure = SPOT_NONE;
        }
    }
    for (size_t i = 0; i < n; i++) {
        if (hosts[i]->tenure == SPOT_LEFT) {
            let_rest(&l, hosts[i]->spot);
        }
    }

    place_level(&l, HOSTS);
    place_level(&l, RACKS);
    for (size_t i = 0; i < l.n[PODS]; i++) {
        if (!l.cells[PODS][i].parent) {
            attach_anywhere(&l.cells[PODS][i], &l.top);
        }
    }

    for (size_t i = 0; i < n; i++) {
        const struct cell *host = &l.cells[HOSTS][i], *rack = host->parent;

        hosts[i]->spot =
            (struct spot){rack->parent->bit, rack->bit, host->bit};
        if (hosts[i]->tenure != SPOT_HELD) {
            hosts[i]->tenure = rack->parent->parent ? SPOT_NEW : SPOT_NONE;
        }
    }

    for (enum level level = HOSTS; level < N_LEVELS; level++) {
        free(l.cells[level]);
    }
    free(l.racks);
}
