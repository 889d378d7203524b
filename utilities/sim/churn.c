/* SPDX-License-Identifier: Apache-2.0 */

/* "elmo-sim churn": members leave and join, and the headers and s-rules from
 * before and after each event are compared. */

#include <config.h>

#include "progress.h"
#include "sim.h"
#include "util.h"

#define MIN_DEFAULT_EVENTS 100
#define MAX_DEFAULT_EVENTS 100000

enum kind {
    HOSTS,
    LEAVES,
    SPINES,
    N_KINDS
};
enum event {
    JOIN,
    LEAVE,
    N_EVENTS
};

/* The switches of one kind that the events of one kind updated. */
struct updates {
    struct tally per_event;
    double per_member; /* Summed over the events. */
};

/* A group that has events coming. */
struct pending {
    size_t index;
    size_t n_events;
    uint32_t *tables; /* Those that hold its s-rules. */
    size_t n_tables;
};

/* Whether the headers of a leaf's senders changed in event 'serial'. */
struct verdict {
    size_t serial;
    bool changed;
};

struct churn {
    struct sim *sim;
    struct pending *pending;
    size_t n_pending;

    struct elmo_tree *old_tree;
    struct ofpbuf old_headers;

    size_t serial;            /* Of the current event, counting from 1. */
    size_t *host_serials;     /* The last event that looked at each host. */
    struct verdict *verdicts; /* By leaf. */

    struct updates updates[N_EVENTS][N_KINDS];
    uint64_t *host_updates;  /* By slot. */
    uint64_t *table_updates; /* By s_rules_table(). */
};

/* Setting the stage. */

static void
note_table(size_t table, void *p_)
{
    struct pending *p = p_;

    p->tables[p->n_tables++] = table;
}

/* Installs every group, and shares out 'n_events' in proportion to size. */
static void
install_groups(struct churn *c, size_t n_events)
{
    struct sim *sim = c->sim;
    size_t n_groups = sim->workload.n_groups;
    struct progress progress = progress_start("Groups", n_groups);
    uint64_t n_members = 0, credit = 0;

    for (size_t i = 0; i < n_groups; i++) {
        n_members += workload_group_size(&sim->workload, i);
    }

    c->pending = xcalloc(MIN(n_groups, n_events), sizeof *c->pending);
    for (size_t i = 0; i < n_groups; i++) {
        sim_install_group(sim, i);
        credit += (uint64_t) sim->group.n_members * n_events;
        if (credit >= n_members) {
            struct pending *p = &c->pending[c->n_pending++];

            p->index = i;
            p->n_events = credit / n_members;
            p->tables = xcalloc(sim->tree->n_s_rules, sizeof *p->tables);
            s_rules_visit(sim->tree, note_table, p);
            credit %= n_members;
        }
        progress_step(&progress);
    }
}

static bool
had_s_rule(enum elmo_role role, unsigned int id, void *p_)
{
    const struct pending *p = p_;

    for (size_t i = 0; i < p->n_tables; i++) {
        if (p->tables[i] == s_rules_table(role, id)) {
            return true;
        }
    }
    return false;
}

/* Brings back the group of 'p' and its tree, as they were installed. */
static void
recall_group(struct sim *sim, struct pending *p)
{
    struct group *g = &sim->group;

    group_draw(g, p->index);
    group_draw_roles(g);
    elmo_tree_build(sim->tree, &sim->fabric.topology, g->receivers,
                    g->n_receivers);
    elmo_encode(sim->tree, &sim->options->settings, had_s_rule, p);
    ovs_assert(sim->tree->n_s_rules == p->n_tables);
}

/* Comparing before and after. */

static bool
headers_differ(struct churn *c, struct elmo_place sender)
{
    struct sim *sim = c->sim;

    sim_headers(c->old_tree, sender, &c->old_headers);
    sim_headers(sim->tree, sender, &sim->headers);

    /* A group's outer address depends on whether it has s-rules. */
    return !ofpbuf_equal(&c->old_headers, &sim->headers)
           || (sim->headers.size
               && !c->old_tree->n_s_rules != !sim->tree->n_s_rules);
}

/* Returns true if 'sender' must be updated after an event on another host.
 *
 * The headers of a leaf's senders differ only in that leaf's own ports, and
 * the event can have changed those only on its own leaf.  So one comparison
 * serves each leaf. */
static bool
sender_is_updated(struct churn *c, struct elmo_place sender)
{
    struct verdict *v = &c->verdicts[sender.leaf];

    if (v->serial != c->serial) {
        *v = (struct verdict){c->serial, headers_differ(c, sender)};
    }
    return v->changed;
}

/* Returns how many hosts are updated after an event on 'host'. */
static size_t
update_hosts(struct churn *c, struct elmo_place host)
{
    const struct fabric *f = &c->sim->fabric;
    const struct group *g = &c->sim->group;
    size_t n = 1;

    c->host_serials[fabric_slot(f, host)] = c->serial;
    c->host_updates[fabric_slot(f, host)]++;
    for (size_t i = 0; i < g->n_members; i++) {
        size_t slot = fabric_slot(f, g->vms[i]);

        if (g->roles[i] & SENDS && c->host_serials[slot] != c->serial) {
            bool updated = sender_is_updated(c, g->vms[i]);

            c->host_serials[slot] = c->serial;
            c->host_updates[slot] += updated;
            n += updated;
        }
    }
    return n;
}

/* Returns the s-rule of 'tree' on a switch, or null if it has none there. */
static const struct elmo_ports *
find_s_rule(const struct elmo_tree *tree, enum elmo_role role, unsigned int id)
{
    const struct elmo_node *node = elmo_tree_find(tree, role, id);

    return node && node->rule == ELMO_BY_S_RULE ? &node->ports : NULL;
}

/* Returns how many switches in 'role' have an s-rule in 'tree' and none in
 * 'other' or, if 'or_differing', another one. */
static size_t
compare_s_rules(struct churn *c, enum elmo_role role,
                const struct elmo_tree *tree, const struct elmo_tree *other,
                bool or_differing)
{
    bool is_leaf = role == ELMO_LEAF;
    const struct elmo_node *node = is_leaf ? tree->leaves : tree->pods;
    size_t n = 0;

    for (size_t i = is_leaf ? tree->n_leaves : tree->n_pods; i--; node++) {
        if (node->rule != ELMO_BY_S_RULE) {
            continue;
        }

        const struct elmo_ports *ports = find_s_rule(other, role, node->id);
        if (!ports
            || (or_differing && memcmp(ports, &node->ports, sizeof *ports))) {
            c->table_updates[s_rules_table(role, node->id)]++;
            n += is_leaf ? 1 : c->sim->fabric.spines[node->id];
        }
    }
    return n;
}

/* Returns how many switches in 'role' gain, change or lose an s-rule. */
static size_t
update_switches(struct churn *c, enum elmo_role role)
{
    return compare_s_rules(c, role, c->sim->tree, c->old_tree, true)
           + compare_s_rules(c, role, c->old_tree, c->sim->tree, false);
}

/* Sends a packet from the group's first sender, if it has one. */
static void
check_delivery(struct sim *sim)
{
    const struct group *g = &sim->group;

    for (size_t i = 0; i < g->n_members; i++) {
        if (g->roles[i] & SENDS) {
            sim_headers(sim->tree, g->vms[i], &sim->headers);
            probe_send(&sim->probe, sim->tree, g->receivers, g->n_receivers,
                       g->vms[i], &sim->headers);
            return;
        }
    }
}

static void
run_event(struct churn *c)
{
    struct sim *sim = c->sim;
    struct group *g = &sim->group;

    /* Leaves and joins take turns, as far as the group allows. */
    bool leave = ++c->serial % 2 ? g->n_members > 0 : g->n_members == g->n_vms;
    struct elmo_place host = leave ? group_leave(g) : group_join(g);
    struct elmo_tree *spare = c->old_tree;

    c->old_tree = sim->tree;
    sim->tree = spare;
    s_rules_release(&sim->s_rules, c->old_tree);
    s_rules_install(&sim->s_rules, sim->tree, g->receivers, g->n_receivers);

    size_t counts[N_KINDS] = {
        [HOSTS] = update_hosts(c, host),
        [LEAVES] = update_switches(c, ELMO_LEAF),
        [SPINES] = update_switches(c, ELMO_SPINE),
    };
    for (enum kind kind = 0; kind < N_KINDS; kind++) {
        struct updates *u = &c->updates[leave ? LEAVE : JOIN][kind];

        tally_add(&u->per_event, counts[kind]);
        u->per_member += ratio(counts[kind], g->n_members + leave);
    }
    check_delivery(sim);
}

/* Reporting. */

static const char *const kind_keys[N_KINDS] = {"hosts", "leaves", "spines"};

static void
report_updates(struct report *r, const char *event,
               const struct updates updates[N_KINDS])
{
    char text[64];

    snprintf(text, sizeof text, "\nUpdates for a %s", event);
    report_line(r, text);
    snprintf(text, sizeof text, "%s.events", event);
    report_number(r, text, updates[HOSTS].per_event.n, 0, "over # events");

    for (enum kind kind = 0; kind < N_KINDS; kind++) {
        const struct updates *u = &updates[kind];

        snprintf(text, sizeof text, "  %s", kind_keys[kind]);
        report_line(r, text);
        snprintf(text, sizeof text, "%s.%s.", event, kind_keys[kind]);
        report_tally(r, text, &u->per_event);
        snprintf(text, sizeof text, "%s.%s.per_member", event,
                 kind_keys[kind]);
        report_number(r, text, ratio(u->per_member, u->per_event.n), 6,
                      "# a member");
    }
}

/* Reports the updates that one switch of each kind takes. */
static void
report_load(const struct churn *c, struct report *r)
{
    const struct fabric *f = &c->sim->fabric;
    struct tally loads[N_KINDS] = {{0}};
    char text[64];

    for (size_t slot = 0; slot < fabric_n_slots(f); slot++) {
        tally_add(&loads[HOSTS], c->host_updates[slot]);
    }
    loads[HOSTS].n = f->n_hosts;
    s_rules_tally(f, c->table_updates, &loads[LEAVES], &loads[SPINES]);

    report_line(r, "\nUpdates in 1000 events");
    for (enum kind kind = 0; kind < N_KINDS; kind++) {
        static const char *const labels[] = {"  on a host", "  on a leaf",
                                             "  on a spine"};
        const struct tally *t = &loads[kind];

        report_line(r, labels[kind]);
        snprintf(text, sizeof text, "per_1000_events.%s.mean",
                 kind_keys[kind]);
        report_number(r, text, ratio(1000 * t->sum, t->n * c->serial), 2,
                      "mean #");
        snprintf(text, sizeof text, "per_1000_events.%s.max", kind_keys[kind]);
        report_number(r, text, ratio(1000 * t->max, c->serial), 2, "max #");
    }
}

static void
report_churn(const struct churn *c, struct report *r)
{
    report_line(r, "Events");
    report_number(r, "events", c->serial, 0, "#");
    report_updates(r, "join", c->updates[JOIN]);
    report_updates(r, "leave", c->updates[LEAVE]);
    report_load(c, r);
    report_line(r, "\nAfter the events");
    s_rules_report(&c->sim->s_rules, r);
    probe_report_faults(&c->sim->probe, r);
}

void
sim_churn(struct sim *sim)
{
    const struct fabric *f = &sim->fabric;
    size_t n_events = sim->options->events;
    struct churn c = {
        .sim = sim,
        .old_tree = elmo_tree_create(),
        .host_serials = xcalloc(fabric_n_slots(f), sizeof *c.host_serials),
        .verdicts = xcalloc(f->topology.n_leaves, sizeof *c.verdicts),
        .host_updates = xcalloc(fabric_n_slots(f), sizeof *c.host_updates),
        .table_updates = xcalloc(s_rules_n_tables(f), sizeof *c.table_updates),
    };

    if (!n_events) {
        n_events = MIN(MAX(sim->workload.n_groups, MIN_DEFAULT_EVENTS),
                       MAX_DEFAULT_EVENTS);
    }
    ofpbuf_init(&c.old_headers, ELMO_MAX_HEADER);
    install_groups(&c, n_events);

    struct progress progress = progress_start("Events", n_events);
    for (struct pending *p = c.pending; p < &c.pending[c.n_pending]; p++) {
        recall_group(sim, p);
        for (size_t i = 0; i < p->n_events; i++) {
            run_event(&c);
            progress_step(&progress);
        }
        free(p->tables);
    }
    report_churn(&c, &sim->report);

    ofpbuf_uninit(&c.old_headers);
    elmo_tree_destroy(c.old_tree);
    free(c.pending);
    free(c.host_serials);
    free(c.verdicts);
    free(c.host_updates);
    free(c.table_updates);
}
