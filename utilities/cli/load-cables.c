/* SPDX-License-Identifier: Apache-2.0 */

/* fabric-load: the cables. */

#include <config.h>

#include "load.h"

#include "elmo-ctl/cabling.h"
#include "elmo-ctl/fabric.h"

enum {
    UPPER,
    LOWER,
    N_ENDS
};

/* A cable, in the database or in a list. */
struct wire {
    struct unit *units[N_ENDS];
    const char *ports[N_ENDS];
    int64_t bit;           /* Negative until it is known. */
    const struct row *row; /* Null for one from the database. */
    bool is_stored;        /* It is listed, and the database has it. */
};

struct wiring {
    struct load *load;
    struct shash by_port; /* The listed wires, by both ends' port_key(). */
    struct wire *listed, *stored;
    size_t n_listed;
};

/* No name holds a tab. */
static char *
port_key(const struct wire *wire, int end)
{
    return xasprintf("%s\t%s", wire->units[end]->name, wire->ports[end]);
}

static struct wire *
find_listed(const struct wiring *w, const struct wire *wire, int end)
{
    char *key = port_key(wire, end);
    struct wire *listed = shash_find_data(&w->by_port, key);

    free(key);
    return listed;
}

static void
report(const struct wiring *w, const char *change, const struct wire *wire)
{
    char *name =
        xasprintf("%s %s %s %s", wire->units[UPPER]->name, wire->ports[UPPER],
                  wire->units[LOWER]->name, wire->ports[LOWER]);
    char *detail = wire->row ? xasprintf("bit=%" PRId64, wire->bit) : NULL;

    load_report(w->load, wire->row, change, "cable", name, detail);
    free(name);
    free(detail);
}

/* The lists. */

static struct unit *
row_unit(const struct wiring *w, const struct row *row, int column)
{
    struct unit *unit = load_find_unit(w->load, row->values[column]);

    if (!unit || unit->pruned) {
        row_fatal(row,
                  "there is no switch or host %s; put it in a list of devices",
                  row->values[column]);
    }
    return unit;
}

static struct wire
read_wire(const struct wiring *w, const struct row *row)
{
    struct unit *a = row_unit(w, row, COL_DEVICE_A);
    struct unit *b = row_unit(w, row, COL_DEVICE_B);
    int end_a = switch_tier(a->sw) > switch_tier(b->sw) ? UPPER : LOWER;
    struct wire wire = {
        .bit = row_number(row, COL_BIT, "bit", ELMO_MAX_PORTS - 1),
        .row = row,
    };

    if (a == b) {
        row_fatal(row, "both ends of the cable are on %s", a->name);
    }
    if (a->host && b->host) {
        row_fatal(row, "%s and %s are both hosts; a host is cabled to a leaf",
                  a->name, b->name);
    }
    wire.units[end_a] = a;
    wire.ports[end_a] = row_name(row, COL_PORT_A, "port");
    wire.units[!end_a] = b;
    wire.ports[!end_a] = row_name(row, COL_PORT_B, "port");
    return wire;
}

/* A list may give a cable once from each end. */
static void
list_wire(struct wiring *w, struct wire wire)
{
    struct wire *others[N_ENDS] = {find_listed(w, &wire, UPPER),
                                   find_listed(w, &wire, LOWER)};
    struct wire *same = others[UPPER] == others[LOWER] ? others[UPPER] : NULL;

    if (same) {
        if (MIN(same->bit, wire.bit) >= 0 && same->bit != wire.bit) {
            row_fatal(wire.row, "the cable is on %s too, with another bit",
                      row_cite(wire.row, same->row));
        }
        same->bit = MAX(same->bit, wire.bit);
        return;
    }

    w->listed[w->n_listed] = wire;
    for (int end = 0; end < N_ENDS; end++) {
        if (others[end]) {
            row_fatal(wire.row, "port %s of %s already has the cable on %s",
                      wire.ports[end], wire.units[end]->name,
                      row_cite(wire.row, others[end]->row));
        }
        shash_add_nocopy(&w->by_port, port_key(&wire, end),
                         &w->listed[w->n_listed]);
    }
    w->n_listed++;
}

/* Bits. */

/* Returns the end at the switch whose bitmaps have the bit of 'wire'. */
static int
numbering_end(const struct wire *wire)
{
    return wire->units[LOWER]->host ? UPPER : LOWER;
}

static struct elmo_ports *
taken_bits(const struct wire *wire)
{
    return wire->units[LOWER]->host ? &wire->units[UPPER]->down_bits
                                    : &wire->units[LOWER]->up_bits;
}

static void
take_bit(const struct wire *wire)
{
    elmo_ports_add(taken_bits(wire), wire->bit);
    if (wire->units[LOWER]->host) {
        wire->units[LOWER]->uplink = wire;
    }
}

/* Gives 'wire' the bit of its host's other uplinks, or else the one that it
 * asks for, or else the lowest that is free. */
static void
choose_bit(struct wire *wire)
{
    const struct unit *owner = wire->units[numbering_end(wire)];
    const struct wire *uplink = wire->units[LOWER]->uplink;
    struct elmo_ports unused = *taken_bits(wire);

    elmo_ports_invert(&unused, ELMO_MAX_PORTS);
    if (uplink) {
        if (uplink->units[UPPER] != owner
            || (wire->bit >= 0 && wire->bit != uplink->bit)) {
            row_fatal(wire->row,
                      "%s is cabled to bit %" PRId64 " of %s, and all uplinks "
                      "of a host must go to one bit of one leaf",
                      wire->units[LOWER]->name, uplink->bit,
                      uplink->units[UPPER]->name);
        }
        wire->bit = uplink->bit;
    } else if (wire->bit >= 0) {
        if (!elmo_ports_contains(&unused, wire->bit)) {
            row_fatal(wire->row, "another cable of %s has bit %" PRId64,
                      owner->name, wire->bit);
        }
    } else if (elmo_ports_is_empty(&unused)) {
        row_fatal(wire->row,
                  "%s is full: a switch has %d ports in each direction",
                  owner->name, ELMO_MAX_PORTS);
    } else {
        wire->bit = elmo_ports_next(&unused, 0);
    }
    take_bit(wire);
}

/* The database. */

/* Reads 'cable' into 'wire', and deletes it if the lists have no place for it.
 */
static void
review_cable(struct wiring *w, const struct elmorec_cable *cable,
             struct wire *wire)
{
    const int64_t *bit = cable->lower_host ? cable->down_bit : cable->up_bit;
    if (!cable->upper || !cable->lower_host == !cable->lower_switch) {
        return; /* "elmo show" names it. */
    }

    *wire = (struct wire){
        .units = {load_find_unit(w->load, cable->upper->name),
                  load_find_unit(w->load, cable_lower_name(cable))},
        .ports = {cable->upper_port, cable->lower_port},
        .bit = bit ? *bit : -1,
    };

    struct wire *upper = find_listed(w, wire, UPPER);
    struct wire *lower = find_listed(w, wire, LOWER);
    if (upper && upper == lower && bit) {
        if (upper->bit >= 0 && upper->bit != *bit) {
            row_fatal(upper->row,
                      "the bit of the cable is %" PRId64 ", and cannot "
                      "change; delete it first, with cable-del",
                      *bit);
        }
        upper->is_stored = true;
    } else if (upper || lower || (w->load->prune && w->n_listed)
               || wire->units[UPPER]->pruned || wire->units[LOWER]->pruned) {
        report(w, "delete", wire);
        elmorec_cable_delete(cable);
        return;
    }
    if (bit) {
        take_bit(wire);
    }
}

static void
review_cables(struct wiring *w)
{
    const struct elmorec_cable **cables = cables_sorted(w->load->ctx->idl);
    size_t n = 0;

    while (cables[n]) {
        n++;
    }
    w->stored = xcalloc(n, sizeof *w->stored);
    for (size_t i = 0; i < n; i++) {
        review_cable(w, cables[i], &w->stored[i]);
    }
    free(cables);
}

/* Those that ask for a bit come first, and then bits follow the ports' names,
 * whatever the order of the rows. */
static int
compare_wires(const void *a_, const void *b_)
{
    const struct wire *a = a_, *b = b_;
    int a_end = numbering_end(a), b_end = numbering_end(b);
    int order = (a->bit < 0) - (b->bit < 0);

    if (!order) {
        order = compare_names(a->units[a_end]->name, b->units[b_end]->name);
    }
    return order ? order : compare_names(a->ports[a_end], b->ports[b_end]);
}

void
load_cables(struct load *load)
{
    const struct rows *rows = &load->sheets->cables;
    struct wiring w = {
        .load = load,
        .by_port = SHASH_INITIALIZER(&w.by_port),
        .listed = xcalloc(rows->n, sizeof *w.listed),
    };

    for (size_t i = 0; i < rows->n; i++) {
        list_wire(&w, read_wire(&w, rows->at[i]));
    }
    review_cables(&w);
    shash_destroy(&w.by_port);

    qsort(w.listed, w.n_listed, sizeof *w.listed, compare_wires);
    for (struct wire *wire = w.listed; wire < &w.listed[w.n_listed]; wire++) {
        if (!wire->is_stored) {
            choose_bit(wire);
            insert_cable(load->ctx, wire->units[UPPER]->sw, wire->ports[UPPER],
                         wire->units[LOWER]->sw, wire->units[LOWER]->host,
                         wire->ports[LOWER], wire->bit);
            report(&w, "add", wire);
        }
    }
    free(w.listed);
    free(w.stored);
}
