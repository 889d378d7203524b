/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learned.h"

#include "coverage.h"
#include "database.h"
#include "elmo-ctl/elmo-idl.h"
#include "hash.h"
#include "packets.h"
#include "plan.h"
#include "util.h"

COVERAGE_DEFINE(learned_group_written);

static uint32_t
hash_address(const struct in6_addr *address)
{
    return hash_bytes(address, sizeof *address, 0);
}

/* Segments and groups. */

static struct segment *
get_segment(struct learned *l, const struct elmorec_tenant *tenant)
{
    const struct uuid *uuid = &tenant->header_.uuid;
    struct segment *s;

    HMAP_FOR_EACH_WITH_HASH (s, node, uuid_hash(uuid), &l->segments) {
        if (uuid_equals(&s->uuid, uuid)) {
            break;
        }
    }
    if (!s) {
        s = xzalloc(sizeof *s);
        s->uuid = *uuid;
        hmapx_init(&s->guests);
        hmapx_init(&s->routers);
        hmap_init(&s->groups);
        hmap_insert(&l->segments, &s->node, uuid_hash(uuid));
    }
    s->vni = tenant->vni;
    return s;
}

static void
free_segment_if_unused(struct learned *l, struct segment *s)
{
    if (hmapx_is_empty(&s->guests) && hmap_is_empty(&s->groups)) {
        hmap_remove(&l->segments, &s->node);
        hmapx_destroy(&s->guests);
        hmapx_destroy(&s->routers);
        hmap_destroy(&s->groups);
        free(s);
    }
}

struct learned_group *
segment_find_group(const struct segment *s, const struct in6_addr *address)
{
    struct learned_group *g;

    HMAP_FOR_EACH_WITH_HASH (g, node, hash_address(address), &s->groups) {
        if (ipv6_addr_equals(&g->address, address)) {
            break;
        }
    }
    return g;
}

static struct learned_group *
get_group(struct segment *s, const struct in6_addr *address)
{
    struct learned_group *g = segment_find_group(s, address);

    if (!g) {
        g = xzalloc(sizeof *g);
        g->segment = s;
        g->address = *address;
        ovs_list_init(&g->members);
        ovs_list_init(&g->unsaved_node);
        hmap_insert(&s->groups, &g->node, hash_address(address));
    }
    return g;
}

static void
mark_unsaved(struct learned *l, struct learned_group *g)
{
    if (g && ovs_list_is_empty(&g->unsaved_node)) {
        ovs_list_push_back(&l->unsaved, &g->unsaved_node);
    }
}

/* Takes 'g' off the unsaved list, and frees it if it has no members. */
static void
mark_saved(struct learned *l, struct learned_group *g)
{
    struct segment *s = g->segment;

    ovs_list_remove(&g->unsaved_node);
    ovs_list_init(&g->unsaved_node);
    if (ovs_list_is_empty(&g->members)) {
        hmap_remove(&s->groups, &g->node);
        free(g);
        free_segment_if_unused(l, s);
    }
}

/* Memberships. */

struct membership *
membership_find(const struct guest *guest, const struct in6_addr *group)
{
    struct membership *m;

    HMAP_FOR_EACH_WITH_HASH (m, guest_node, hash_address(group),
                             &guest->memberships) {
        if (ipv6_addr_equals(&m->group->address, group)) {
            break;
        }
    }
    return m;
}

struct membership *
membership_create(struct guest *guest, const struct in6_addr *group)
{
    struct membership *m = xzalloc(sizeof *m);

    m->guest = guest;
    m->group = get_group(guest->segment, group);
    hmap_insert(&guest->memberships, &m->guest_node, hash_address(group));
    ovs_list_push_back(&m->group->members, &m->group_node);
    return m;
}

static void
membership_destroy(struct learned *l, struct membership *m)
{
    mark_unsaved(l, m->group);
    m->guest->n_sources -= m->n_sources;
    hmap_remove(&m->guest->memberships, &m->guest_node);
    ovs_list_remove(&m->group_node);
    listener_destroy(&m->listener);
    free(m->filter);
    free(m);
}

bool
membership_update(struct learned *l, struct membership *m)
{
    char *filter = listener_filter(&m->listener);
    bool changed =
        m->sent != m->sends || !nullable_string_is_equal(filter, m->filter);

    free(m->filter);
    m->filter = filter;
    m->sent = m->sends;
    m->guest->n_sources += m->listener.n_sources - m->n_sources;
    m->n_sources = m->listener.n_sources;

    if (!filter && !m->sends) {
        membership_destroy(l, m);
    } else if (changed) {
        mark_unsaved(l, m->group);
    }
    return changed;
}

/* Guests. */

void
guest_clear(struct learned *l, struct guest *guest)
{
    struct segment *s = guest->segment;
    struct membership *m;

    if (!s) {
        return;
    }
    HMAP_FOR_EACH_SAFE (m, guest_node, &guest->memberships) {
        membership_destroy(l, m);
    }
    hmap_destroy(&guest->memberships);
    free(guest->name);
    hmapx_find_and_delete(&s->guests, guest);
    hmapx_find_and_delete(&s->routers, guest);
    free_segment_if_unused(l, s);
    memset(guest, 0, sizeof *guest);
}

void
guest_update(struct learned *l, struct guest *guest,
             const struct elmorec_port *port)
{
    struct segment *s = get_segment(l, port->tenant);

    if (guest->segment != s) {
        guest_clear(l, guest);
        guest->uuid = port->header_.uuid;
        guest->segment = s;
        hmap_init(&guest->memberships);
        hmapx_add(&s->guests, guest);
    }
    free(guest->name);
    guest->name = xstrdup(port->name);

    if (port_is_router(port)) {
        hmapx_add(&s->routers, guest);
    } else {
        hmapx_find_and_delete(&s->routers, guest);
    }
}

/* The database. */

/* Has 'row' compared with what is known.  One with static members alone takes
 * no place among its tenant's groups for that. */
static void
check_row(struct learned *l, const struct elmorec_group *row)
{
    struct in6_addr address;

    if (!row->tenant || !stored_group_address(row, &address)) {
        return;
    }

    struct segment *s = get_segment(l, row->tenant);
    bool is_static = !row->n_listeners && !row->n_talkers
                     && (row->n_senders || row->n_receivers);

    mark_unsaved(l, is_static ? segment_find_group(s, &address)
                              : get_group(s, &address));
    free_segment_if_unused(l, s);
}

void
learned_touch_all(struct learned *l)
{
    const struct elmorec_group *row;
    struct learned_group *g;
    struct segment *s;

    HMAP_FOR_EACH (s, node, &l->segments) {
        HMAP_FOR_EACH (g, node, &s->groups) {
            mark_unsaved(l, g);
        }
    }
    ELMOREC_GROUP_FOR_EACH (row, l->idl) {
        check_row(l, row);
    }
}

void
learned_track(struct learned *l)
{
    const struct elmorec_group *row;
    struct in6_addr address;
    struct segment *s;

    ELMOREC_GROUP_FOR_EACH_TRACKED (row, l->idl) {
        if (!elmorec_group_is_deleted(row)) {
            check_row(l, row);
        } else if (stored_group_address(row, &address)) {
            /* A deleted row's references cannot be followed. */
            HMAP_FOR_EACH (s, node, &l->segments) {
                mark_unsaved(l, segment_find_group(s, &address));
            }
        }
    }
}

/* A group's learned columns, in the order that the database keeps. */
struct columns {
    struct elmorec_port **listeners;
    const char **filters;
    size_t n_listeners;
    struct elmorec_port **senders;
    size_t n_senders;
};

static int
compare_memberships(const void *a_, const void *b_)
{
    const struct membership *a = *(struct membership *const *) a_;
    const struct membership *b = *(struct membership *const *) b_;

    return uuid_compare_3way(&a->guest->uuid, &b->guest->uuid);
}

static struct columns
make_columns(const struct learned *l, const struct learned_group *g)
{
    size_t n = ovs_list_size(&g->members), i = 0;
    struct membership **sorted = xcalloc(n, sizeof *sorted), *m;
    struct columns c = {
        .listeners = xcalloc(n, sizeof *c.listeners),
        .filters = xcalloc(n, sizeof *c.filters),
        .senders = xcalloc(n, sizeof *c.senders),
    };

    LIST_FOR_EACH (m, group_node, &g->members) {
        sorted[i++] = m;
    }
    qsort(sorted, n, sizeof *sorted, compare_memberships);
    for (i = 0; i < n; i++) {
        struct elmorec_port *port =
            CONST_CAST(struct elmorec_port *,
                       database_get_port(l->idl, &sorted[i]->guest->uuid));

        if (port && sorted[i]->filter) {
            c.filters[c.n_listeners] = sorted[i]->filter;
            c.listeners[c.n_listeners++] = port;
        }
        if (port && sorted[i]->sends) {
            c.senders[c.n_senders++] = port;
        }
    }
    free(sorted);
    return c;
}

static bool
has_columns(const struct elmorec_group *row, const struct columns *c)
{
    bool same =
        row->n_listeners == c->n_listeners && row->n_talkers == c->n_senders;

    for (size_t i = 0; same && i < c->n_listeners; i++) {
        same = row->key_listeners[i] == c->listeners[i]
               && !strcmp(row->value_listeners[i], c->filters[i]);
    }
    for (size_t i = 0; same && i < c->n_senders; i++) {
        same = row->talkers[i] == c->senders[i];
    }
    return same;
}

/* Returns true if the database agrees with 'c'.  If not, writes it. */
static bool
save_columns(struct learned *l, struct ovsdb_idl_txn *txn,
             const struct elmorec_tenant *tenant, const char *address,
             const struct columns *c)
{
    const struct elmorec_group *row =
        database_find_group(l->groups_by_address, tenant, address);

    if (!c->n_listeners && !c->n_senders
        && (!row || (!row->n_senders && !row->n_receivers))) {
        if (row) {
            database_delete_group(row);
        }
        return !row;
    }

    if (!row) {
        row = elmorec_group_insert(txn);
        elmorec_group_set_tenant(row, tenant);
        elmorec_group_set_address(row, address);
    } else if (has_columns(row, c)) {
        return true;
    }
    elmorec_group_set_listeners(row, c->listeners, c->filters, c->n_listeners);
    elmorec_group_set_talkers(row, c->senders, c->n_senders);
    return false;
}

static bool
save_group(struct learned *l, struct ovsdb_idl_txn *txn,
           const struct learned_group *g)
{
    const struct elmorec_tenant *tenant =
        elmorec_tenant_get_for_uuid(l->idl, &g->segment->uuid);
    char address[INET6_ADDRSTRLEN];

    if (!tenant) {
        return true;
    }
    ipv6_string_mapped(address, &g->address);

    struct columns c = make_columns(l, g);
    bool saved = save_columns(l, txn, tenant, address, &c);
    free(c.listeners);
    free(c.filters);
    free(c.senders);
    return saved;
}

void
learned_save(struct learned *l, struct ovsdb_idl_txn *txn)
{
    struct learned_group *g;

    /* A group stays until the database is seen to agree, so a failed
     * transaction loses nothing. */
    LIST_FOR_EACH_SAFE (g, unsaved_node, &l->unsaved) {
        if (save_group(l, txn, g)) {
            mark_saved(l, g);
        } else {
            COVERAGE_INC(learned_group_written);
        }
    }
}

void
learned_init(struct learned *l, const struct ovsdb_idl *idl,
             struct ovsdb_idl_index *groups_by_address)
{
    l->idl = idl;
    l->groups_by_address = groups_by_address;
    hmap_init(&l->segments);
    ovs_list_init(&l->unsaved);
}

void
learned_destroy(struct learned *l)
{
    struct learned_group *g;

    LIST_FOR_EACH_SAFE (g, unsaved_node, &l->unsaved) {
        mark_saved(l, g);
    }
    hmap_destroy(&l->segments);
}
