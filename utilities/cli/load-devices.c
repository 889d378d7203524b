/* SPDX-License-Identifier: Apache-2.0 */

/* fabric-load: the switches and hosts. */

#include <config.h>

#include "load.h"

#include "bitmap.h"
#include "elmo-ctl/fabric.h"
#include "openvswitch/json.h"
#include "ovsdb-data.h"

/* What leaves have taken. */
struct numbers {
    unsigned long *ids;
    struct elmo_ports bits[ELMO_MAX_PORTS]; /* By pod. */
};

/* The values of a row that is being added or changed. */
struct edit {
    const struct row *row;
    const struct ovsdb_idl_row *record;
    bool is_new;
    struct ds detail;
};

/* Returns "host", "leaf", "spine" or "core". */
static const char *
row_role(const struct row *row)
{
    static const char *const roles[] = {"host", "leaf", "spine", "core"};

    for (size_t i = 0; i < ARRAY_SIZE(roles); i++) {
        if (!strcasecmp(row->values[COL_ROLE], roles[i])) {
            return roles[i];
        }
    }
    row_fatal(row, "the role must be host, leaf, spine or core, not \"%s\"",
              row->values[COL_ROLE]);
}

static bool
has_role(const struct row *row, const char *role)
{
    return !strcmp(row_role(row), role);
}

static const char *
unit_role(const struct unit *unit)
{
    return unit->sw ? unit->sw->role : "host";
}

/* A row may be repeated. */
static void
check_repeat(const struct row *row, const struct row *earlier)
{
    for (int i = COL_ROLE; i < N_DEVICE_COLUMNS; i++) {
        if (i == COL_ROLE ? !has_role(row, row_role(earlier))
                          : !nullable_string_is_equal(row_text(row, i),
                                                      row_text(earlier, i))) {
            row_fatal(row, "%s is on %s too, with another %s",
                      row->values[COL_NAME], row_cite(row, earlier),
                      device_columns[i]);
        }
    }
}

void
match_devices(struct load *load)
{
    const struct rows *rows = &load->sheets->devices;
    bool has_hosts = false, has_switches = false;
    struct shash_node *node;

    for (size_t i = 0; i < rows->n; i++) {
        const struct row *row = rows->at[i];
        const char *name = row_name(row, COL_NAME, "device");
        struct unit *unit = load_find_unit(load, name);

        *(has_role(row, "host") ? &has_hosts : &has_switches) = true;
        unit = unit ? unit : load_add_unit(load, name);
        if (unit->listed) {
            check_repeat(row, unit->listed);
        } else {
            unit->listed = row;
        }
    }
    SHASH_FOR_EACH (node, &load->units) {
        struct unit *unit = node->data;

        unit->pruned = load->prune && !unit->listed
                       && (unit->host ? has_hosts : has_switches);
    }
}

static int
compare_units(const void *a_, const void *b_)
{
    const struct unit *a = *(struct unit *const *) a_;
    const struct unit *b = *(struct unit *const *) b_;

    return compare_names(a->name, b->name);
}

/* Returns the units that are pruned, or else those that are listed, by name
 * and with a null after them.  The caller must free the array. */
static struct unit **
sorted_units(const struct load *load, bool pruned)
{
    struct unit **units =
        xcalloc(shash_count(&load->units) + 1, sizeof *units);
    const struct shash_node *node;
    size_t n = 0;

    SHASH_FOR_EACH (node, &load->units) {
        struct unit *unit = node->data;

        if (pruned ? unit->pruned : unit->listed != NULL) {
            units[n++] = unit;
        }
    }
    qsort(units, n, sizeof *units, compare_units);
    return units;
}

/* Values that can change. */

static void
note_value(struct edit *e, const char *key, const char *old, const char *new)
{
    ds_put_format(&e->detail, "%s%s=%s", e->detail.length ? " " : "", key,
                  new ? new : "");
    if (!e->is_new) {
        ds_put_format(&e->detail, " (was %s)", old ? old : "empty");
    }
}

static void
note_flip(struct edit *e, const char *key, bool new)
{
    note_value(e, key, new ? "false" : "true", new ? "true" : "false");
}

static void
set_text(struct edit *e, const struct ovsdb_idl_column *column,
         const char *text)
{
    const struct ovsdb_datum *datum = ovsdb_idl_read(e->record, column);
    const char *old = datum->n ? json_string(datum->keys[0].s) : NULL;

    if (!nullable_string_is_equal(old, text)) {
        struct ovsdb_datum new;

        note_value(e, column->name, old, text);
        ovsdb_datum_init_empty(&new);
        if (text) {
            new.n = 1;
            new.keys = xmalloc(sizeof *new.keys);
            new.keys[0].s = ovsdb_atom_string_create(text);
        }
        ovsdb_idl_txn_write(e->record, column, &new);
    }
}

/* Values that cannot. */

OVS_NO_RETURN static void
refuse_change(const struct unit *unit, const char *what, const char *old)
{
    row_fatal(unit->listed,
              "the %s of %s is %s, and cannot change; delete it first, with "
              "%s-del",
              what, unit->name, old, unit->sw ? "switch" : "host");
}

static void
check_number(const struct unit *unit, const char *what, const int64_t *old,
             int64_t new)
{
    if (new >= 0 && (!old || *old != new)) {
        refuse_change(unit, what, old ? xasprintf("%" PRId64, *old) : "none");
    }
}

/* Switches. */

static int64_t
row_id(const struct row *row)
{
    return row_number(row, COL_ID, "id", ELMO_MAX_LEAVES - 1);
}

/* The numbers of a pruned leaf are not used again at once, since headers with
 * them are still about. */
static void
find_numbers(const struct load *load, struct unit *const listed[],
             struct numbers *numbers)
{
    const struct elmorec_switch *sw;

    ELMOREC_SWITCH_FOR_EACH (sw, load->ctx->idl) {
        if (sw->id) {
            bitmap_set1(numbers->ids, *sw->id);
        }
        if (sw->pod && sw->bit) {
            elmo_ports_add(&numbers->bits[*sw->pod], *sw->bit);
        }
    }
    for (; *listed; listed++) {
        const struct row *row = (*listed)->listed;

        if (has_role(row, "leaf") && row_id(row) >= 0) {
            bitmap_set1(numbers->ids, row_id(row));
        }
    }
}

static void
number_leaf(const struct unit *unit, struct numbers *numbers)
{
    const struct elmorec_switch *leaf = unit->sw;
    struct elmo_ports *bits = &numbers->bits[*leaf->pod];
    struct elmo_ports unused = *bits;

    elmo_ports_invert(&unused, ELMO_MAX_PORTS);
    if (elmo_ports_is_empty(&unused)) {
        row_fatal(unit->listed,
                  "pod %" PRId64 " is full: a pod holds %d leaves", *leaf->pod,
                  ELMO_MAX_PORTS);
    }

    int64_t bit = elmo_ports_next(&unused, 0);
    elmo_ports_add(bits, bit);
    elmorec_switch_set_bit(leaf, &bit, 1);
    if (!leaf->id) {
        int64_t id = bitmap_scan(numbers->ids, false, 0, ELMO_MAX_LEAVES);

        if (id == ELMO_MAX_LEAVES) {
            row_fatal(unit->listed, "there are more than %d leaves",
                      ELMO_MAX_LEAVES);
        }
        bitmap_set1(numbers->ids, id);
        elmorec_switch_set_id(leaf, &id, 1);
    }
}

static void
add_switch(struct load *load, struct unit *unit, int64_t pod,
           struct numbers *numbers, struct ds *detail)
{
    const struct elmorec_switch *sw = elmorec_switch_insert(load->ctx->txn);
    bool has_pod = pod >= 0 || !has_role(unit->listed, "core");
    int64_t id = row_id(unit->listed);

    unit->sw = sw;
    pod = MAX(pod, 0);
    elmorec_switch_set_name(sw, unit->name);
    elmorec_switch_set_role(sw, row_role(unit->listed));
    elmorec_switch_set_pod(sw, &pod, has_pod);
    elmorec_switch_set_id(sw, &id, id >= 0);
    if (has_pod) {
        ds_put_format(detail, "pod=%" PRId64, pod);
    }
    if (has_role(unit->listed, "leaf")) {
        number_leaf(unit, numbers);
        ds_put_format(detail, " id=%" PRId64, *sw->id);
    }
}

/* Returns the target that 'row' gives, to be freed, or null. */
static char *
row_target(const struct row *row)
{
    const char *address = row_text(row, COL_ADDRESS);

    if (row_text(row, COL_TARGET) || !address) {
        return nullable_xstrdup(row_text(row, COL_TARGET));
    }

    bool has_method = !strncmp(address, "unix:", 5)
                      || !strncmp(address, "tcp:", 4)
                      || !strncmp(address, "ssl:", 4);
    return xasprintf("%s%s", has_method ? "" : "tcp:", address);
}

static void
load_switch(struct load *load, struct unit *unit, struct numbers *numbers,
            struct edit *e)
{
    int64_t pod = row_number(e->row, COL_POD, "pod", ELMO_MAX_PORTS - 1);
    char *target = row_target(e->row);

    if (unit->sw) {
        check_number(unit, "pod", unit->sw->pod, pod);
        check_number(unit, "id", unit->sw->id, row_id(e->row));
    } else if (target) {
        add_switch(load, unit, pod, numbers, &e->detail);
    } else {
        row_fatal(e->row, "switch %s needs an address or a target",
                  unit->name);
    }

    e->record = &unit->sw->header_;
    if (target) {
        set_text(e, &elmorec_switch_col_target, target);
    }
    if (e->row->values[COL_OVSDB]) {
        set_text(e, &elmorec_switch_col_ovsdb, row_text(e->row, COL_OVSDB));
    }
    if (e->row->values[COL_LEGACY]) {
        bool legacy = row_boolean(e->row, COL_LEGACY, "legacy");

        if (legacy != unit->sw->legacy) {
            note_flip(e, "legacy", legacy);
            elmorec_switch_set_legacy(unit->sw, legacy);
        }
    }
    free(target);
}

/* Hosts. */

static void
load_host(struct load *load, struct unit *unit, struct edit *e)
{
    static const struct {
        enum device_column listed;
        const struct ovsdb_idl_column *stored;
    } optional[] = {
        {COL_OVSDB, &elmorec_host_col_ovsdb},
        {COL_BRIDGE, &elmorec_host_col_bridge},
        {COL_OPENFLOW, &elmorec_host_col_openflow},
        {COL_UNDERLAY_OPENFLOW, &elmorec_host_col_underlay_openflow},
        {COL_RACK, &elmorec_host_col_rack},
        {COL_POD, &elmorec_host_col_pod},
    };
    const char *address = row_text(e->row, COL_ADDRESS);

    if (e->is_new) {
        if (!address) {
            row_fatal(e->row, "host %s needs an address", unit->name);
        }
        unit->host = elmorec_host_insert(load->ctx->txn);
        elmorec_host_set_name(unit->host, unit->name);
    }

    e->record = &unit->host->header_;
    if (address) {
        set_text(e, &elmorec_host_col_address, address);
    }
    for (size_t i = 0; i < ARRAY_SIZE(optional); i++) {
        if (e->row->values[optional[i].listed]) {
            set_text(e, optional[i].stored,
                     row_text(e->row, optional[i].listed));
        }
    }

    bool was_relay = !unit->host->relay || *unit->host->relay;
    bool relay = !row_text(e->row, COL_RELAY)
                 || row_boolean(e->row, COL_RELAY, "relay");
    if (e->row->values[COL_RELAY] && relay != was_relay) {
        note_flip(e, "relay", relay);
        elmorec_host_set_relay(unit->host, &relay, !relay);
    }
}

/* Going by name gives the same numbers whatever the order of the rows. */
void
load_devices(struct load *load)
{
    struct numbers numbers = {.ids = bitmap_allocate(ELMO_MAX_LEAVES)};
    struct unit **listed = sorted_units(load, false);

    find_numbers(load, listed, &numbers);
    for (struct unit **u = listed; *u; u++) {
        struct unit *unit = *u;
        struct edit e = {.row = unit->listed, .detail = DS_EMPTY_INITIALIZER};

        e.is_new = !unit->sw && !unit->host;
        if (!e.is_new && !has_role(e.row, unit_role(unit))) {
            refuse_change(unit, "role", unit_role(unit));
        }
        if (has_role(e.row, "host")) {
            load_host(load, unit, &e);
        } else {
            load_switch(load, unit, &numbers, &e);
        }
        if (e.detail.length) {
            load_report(load, e.row, e.is_new ? "add" : "change",
                        unit_role(unit), unit->name, ds_cstr(&e.detail));
        }
        ds_destroy(&e.detail);
    }
    free(listed);
    bitmap_free(numbers.ids);
}

void
prune_devices(struct load *load)
{
    struct unit **pruned = sorted_units(load, true);
    const struct elmorec_port *port;

    ELMOREC_PORT_FOR_EACH (port, load->ctx->idl) {
        if (port->host && load_find_unit(load, port->host->name)->pruned) {
            elmorec_port_set_host(port, NULL);
        }
    }
    for (struct unit **u = pruned; *u; u++) {
        load_report(load, NULL, "delete", unit_role(*u), (*u)->name, NULL);
        ovsdb_idl_txn_delete((*u)->sw ? &(*u)->sw->header_
                                      : &(*u)->host->header_);
    }
    free(pruned);
}
