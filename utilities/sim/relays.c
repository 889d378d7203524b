/* SPDX-License-Identifier: Apache-2.0 */

/* "elmo-sim scale --fabric ip": all members receive, and a random one sends a
 * packet through relays.  Beside that stands head-end replication, where the
 * sender makes a copy for each receiving host. */

#include <config.h>

#include "elmo/relay.h"
#include "progress.h"
#include "sim.h"
#include "util.h"

/* What one way to send has cost, over all packets. */
struct cost {
    struct tally sender;  /* Copies that a packet's sender sends, if any. */
    struct tally busiest; /* The most that any host sends of that packet. */
    uint64_t *by_host;    /* Copies that each host sends, by slot. */

    uint64_t crossings;   /* Copies from one rack to another, ... */
    uint64_t added_bytes; /* ... and what they add to plain VXLAN. */
};

/* The copies that a host has sent of packet number 'packet'. */
struct burst {
    size_t packet;
    size_t n;
};

struct relaying {
    struct sim *sim;
    struct elmo_rack *racks;
    struct cost relays;
    struct cost head_end;
    struct tally members;
    struct tally added; /* Bytes, for each copy that is not plain VXLAN. */

    size_t packet; /* From 1. */
    struct burst *bursts;
    size_t busiest;
};

static void
count_hop(const struct elmo_relay_hop *hop, void *r_)
{
    struct relaying *r = r_;
    size_t added = hop->header_size + hop->has_origin * ELMO_ORIGIN_SIZE;

    if (hop->stage == ELMO_AT_HOST) {
        probe_deliver(hop->to, &r->sim->probe);
    }
    if (elmo_places_equal(hop->from, hop->to)) {
        return;
    }

    size_t slot = fabric_slot(&r->sim->fabric, hop->from);
    struct burst *burst = &r->bursts[slot];

    burst->n = burst->packet == r->packet ? burst->n + 1 : 1;
    burst->packet = r->packet;
    r->busiest = MAX(r->busiest, burst->n);
    r->relays.by_host[slot]++;
    if (added) {
        tally_add(&r->added, added);
    }
    if (hop->from.leaf != hop->to.leaf) {
        r->relays.crossings++;
        r->relays.added_bytes += added;
    }
}

static void
count_head_end(struct relaying *r, struct elmo_place sender)
{
    const struct elmo_tree *tree = r->sim->tree;
    size_t n = 0;

    for (size_t i = 0; i < tree->n_leaves; i++) {
        struct elmo_ports hosts = tree->leaves[i].ports;

        if (tree->leaves[i].id == sender.leaf) {
            elmo_ports_remove(&hosts, sender.port);
        } else {
            r->head_end.crossings += elmo_ports_count(&hosts);
        }
        n += elmo_ports_count(&hosts);
    }
    if (n) {
        tally_add(&r->head_end.sender, n);
        tally_add(&r->head_end.busiest, n);
        r->head_end.by_host[fabric_slot(&r->sim->fabric, sender)] += n;
    }
}

static void
measure_group(struct relaying *r, size_t index)
{
    struct sim *sim = r->sim;
    struct group *g = &sim->group;

    group_draw(g, index);
    elmo_tree_build(sim->tree, &sim->fabric.topology, g->vms, g->n_members);

    struct elmo_sender sender = {
        .tree = sim->tree,
        .racks = r->racks,
        .place = g->vms[rng_below(&g->rng, g->n_members)],
        .budget = elmo_settings_budget(&sim->options->settings),
        .hash = index,
    };

    r->packet++;
    r->busiest = 0;
    probe_expect(&sim->probe, g->vms, g->n_members, sender.place);
    elmo_relay_walk(&sender, index, count_hop, r);
    if (r->busiest) {
        size_t slot = fabric_slot(&sim->fabric, sender.place);

        tally_add(&r->relays.sender, r->bursts[slot].n);
        tally_add(&r->relays.busiest, r->busiest);
    }
    count_head_end(r, sender.place);
    tally_add(&r->members, g->n_members);
}

static void
report_cost(struct sim *sim, const char *heading, const char *prefix,
            const struct cost *cost)
{
    struct tally by_host = {.n = 0};
    struct report *r = &sim->report;

    for (size_t i = 0; i < fabric_n_slots(&sim->fabric); i++) {
        tally_add(&by_host, cost->by_host[i]);
    }
    by_host.n = sim->fabric.n_hosts;

    const struct {
        const char *label, *key;
        const struct tally *tally;
    } lines[] = {
        {"  copies from the sender", "copies", &cost->sender},
        {"  from the busiest host", "busiest_host_copies", &cost->busiest},
        {"  from a host, all groups", "host_copies", &by_host},
    };
    struct ds path = DS_EMPTY_INITIALIZER;

    report_line(r, heading);
    for (size_t i = 0; i < ARRAY_SIZE(lines); i++) {
        ds_clear(&path);
        ds_put_format(&path, "%s%s.", prefix, lines[i].key);
        report_line(r, lines[i].label);
        report_tally(r, ds_cstr(&path), lines[i].tally);
    }

    const struct {
        const char *key, *text;
        uint64_t value;
    } figures[] = {
        {"copies", "# copies", cost->crossings},
        {"bytes.64", "# bytes at 64",
         cost->crossings * (ELMO_OUTER_SIZE + 64) + cost->added_bytes},
        {"bytes.1500", "# at 1500",
         cost->crossings * (ELMO_OUTER_SIZE + 1500) + cost->added_bytes},
    };
    report_line(r, "  between racks");
    for (size_t i = 0; i < ARRAY_SIZE(figures); i++) {
        ds_clear(&path);
        ds_put_format(&path, "%sbetween_racks.%s", prefix, figures[i].key);
        report_number(r, ds_cstr(&path), figures[i].value, 0, figures[i].text);
    }
    ds_destroy(&path);
}

/* Every host may be a relay. */
static struct elmo_rack *
make_racks(const struct fabric *fabric)
{
    size_t n = fabric->topology.n_leaves;
    struct elmo_rack *racks = xcalloc(n, sizeof *racks);

    for (size_t i = 0; i < n; i++) {
        racks[i].served = racks[i].relays = fabric_hosts_on(fabric, i);
    }
    return racks;
}

void
sim_relays(struct sim *sim)
{
    struct progress progress =
        progress_start("Groups", sim->workload.n_groups);
    size_t n_slots = fabric_n_slots(&sim->fabric);
    struct relaying r = {
        .sim = sim,
        .racks = make_racks(&sim->fabric),
        .relays.by_host = xcalloc(n_slots, sizeof *r.relays.by_host),
        .head_end.by_host = xcalloc(n_slots, sizeof *r.head_end.by_host),
        .bursts = xcalloc(n_slots, sizeof *r.bursts),
    };

    for (size_t i = 0; i < sim->workload.n_groups; i++) {
        measure_group(&r, i);
        progress_step(&progress);
    }

    report_line(&sim->report, "\nMembers of a group");
    report_tally(&sim->report, "members.", &r.members);
    report_line(&sim->report, "Header bytes");
    report_tally(&sim->report, "header_bytes.", &r.added);
    probe_report_faults(&sim->probe, &sim->report);
    report_cost(sim, "\nWith relays", "", &r.relays);
    report_cost(sim, "\nWith head-end replication", "head_end.", &r.head_end);

    free(r.racks);
    free(r.relays.by_host);
    free(r.head_end.by_host);
    free(r.bursts);
}
