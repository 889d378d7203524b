/* SPDX-License-Identifier: Apache-2.0 */

/* "elmo-sim failures": a spine of each pod fails in turn, and then a core.
 *
 * As in the paper, a sender whose packets might cross the failed switch gets
 * headers that name their way up instead of leaving it to multipath.  s-rules
 * do not depend on the way up, so only hosts are updated. */

#include <config.h>

#include "progress.h"
#include "sim.h"
#include "util.h"

/* Failures have the numbers of their pods, but for this one. */
#define CORE_FAILURE ELMO_MAX_PORTS

struct failure {
    bool has_spare;    /* Another switch can take the failed one's place. */
    size_t n_groups;   /* Touched. */
    size_t last_group; /* The serial of the last of those. */
    uint32_t *updates; /* By slot. */
};

/* The switches that some of a group's senders need. */
struct way {
    size_t group; /* The serial of the group that this is about. */
    struct elmo_ports pods;
    bool core;
    bool rewritten; /* Their headers change if one of those fails. */
};

struct failures {
    struct sim *sim;
    struct failure list[CORE_FAILURE + 1];

    size_t serial;        /* Of the current group, counting from 1. */
    size_t *host_serials; /* The last group that looked at each host. */
    struct way ways[ELMO_MAX_PORTS + 1];

    struct ofpbuf rerouted;
    struct tally header_sizes;
};

/* Copies an upstream rule from 'r' to 'w', with the first up port in place of
 * multipath.  Returns true if the rule leads up. */
static bool
pin_upstream(struct elmo_reader *r, struct elmo_writer *w)
{
    struct elmo_upstream rule;

    elmo_read_upstream(r, &rule);
    if (rule.multipath) {
        rule.multipath = false;
        elmo_ports_add(&rule.up, 0);
    }
    elmo_write_upstream(w, &rule);
    return elmo_upstream_goes_up(&rule);
}

/* Appends to 'out' what 'header' becomes with a fixed way up.  The spines of a
 * pod are alike and so are the cores, so the failed one is never the first. */
static void
reroute_header(const struct elmo_header *header, struct ofpbuf *out)
{
    ofpbuf_prealloc_tailroom(out, ELMO_MAX_HEADER);

    uint8_t *data = ofpbuf_tail(out);
    struct elmo_reader r = elmo_reader_init(header->body, header->body_size);
    struct elmo_writer w = elmo_writer_init(data + ELMO_WORD_SIZE,
                                            ELMO_MAX_HEADER - ELMO_WORD_SIZE);

    if (pin_upstream(&r, &w)) {
        pin_upstream(&r, &w);
    }
    while (r.pos < r.end) {
        elmo_write(&w, elmo_read(&r, 8), 8);
    }
    if (w.pos > w.end) {
        ovs_fatal(0,
                  "a header has no room left for its up ports; use a "
                  "--header-budget of at most %d",
                  ELMO_MAX_HEADER - ELMO_WORD_SIZE);
    }
    out->size +=
        elmo_header_finish(data, header->encoding, header->stage, w.pos / 8);
}

static void
reroute(const struct ofpbuf *headers, struct ofpbuf *out)
{
    struct ofpbuf left =
        ofpbuf_const_initializer(headers->data, headers->size);
    struct elmo_header header;

    ofpbuf_clear(out);
    while (elmo_header_parse(left.data, left.size, &header) == ELMO_OK) {
        reroute_header(&header, out);
        ofpbuf_pull(&left, header.size);
    }
}

/* Returns the way of the packets of 'sender' in the current group.
 *
 * All senders in a pod cross the same logical switches, unless they are on the
 * leaf that has all the receivers.  So one walk serves each such class. */
static const struct way *
find_way(struct failures *f, struct elmo_place sender)
{
    struct sim *sim = f->sim;
    const struct elmo_tree *tree = sim->tree;
    bool local = tree->n_leaves == 1 && tree->leaves[0].id == sender.leaf;
    struct way *way =
        &f->ways[local ? ELMO_MAX_PORTS : fabric_pod(&sim->fabric, sender)];

    if (way->group != f->serial) {
        sim_headers(tree, sender, &sim->headers);
        reroute(&sim->headers, &f->rerouted);
        sim_tally_headers(&f->rerouted, &f->header_sizes);
        probe_send(&sim->probe, tree, sim->group.receivers,
                   sim->group.n_receivers, sender, &f->rerouted);
        *way = (struct way){
            .group = f->serial,
            .pods = sim->probe.pods_crossed,
            .core = sim->probe.core_crossed,
            .rewritten = !ofpbuf_equal(&sim->headers, &f->rerouted),
        };
    }
    return way;
}

static void
touch(struct failures *f, struct failure *failure, const struct way *way,
      size_t slot)
{
    failure->n_groups += failure->last_group != f->serial;
    failure->last_group = f->serial;
    failure->updates[slot] += failure->has_spare && way->rewritten;
}

static void
examine_group(struct failures *f)
{
    const struct group *g = &f->sim->group;

    f->serial++;
    for (size_t i = 0; i < g->n_members; i++) {
        size_t slot = fabric_slot(&f->sim->fabric, g->vms[i]);

        if (!(g->roles[i] & SENDS) || f->host_serials[slot] == f->serial) {
            continue;
        }
        f->host_serials[slot] = f->serial;

        const struct way *way = find_way(f, g->vms[i]);
        ELMO_PORTS_FOR_EACH (pod, &way->pods) {
            touch(f, &f->list[pod], way, slot);
        }
        if (way->core) {
            touch(f, &f->list[CORE_FAILURE], way, slot);
        }
    }
}

/* Reports the 'n' failures in 'list', which are all of a 'role'. */
static void
report_failures(struct sim *sim, const char *role, const struct failure list[],
                size_t n)
{
    struct tally groups = {0}, updates = {0};
    struct report *r = &sim->report;
    size_t n_groups = sim->workload.n_groups;
    size_t cut_off = 0;
    char text[64];

    for (const struct failure *f = list; f < &list[n]; f++) {
        tally_add(&groups, f->n_groups);
        cut_off = MAX(cut_off, f->has_spare ? 0 : f->n_groups);
        for (size_t slot = 0; slot < fabric_n_slots(&sim->fabric); slot++) {
            tally_add(&updates, f->updates[slot]);
        }
    }
    updates.n = n * sim->fabric.n_hosts;

    snprintf(text, sizeof text, "\nWhen a %s fails", role);
    report_line(r, text);
    report_line(r, "  groups touched");
    snprintf(text, sizeof text, "%s.groups_touched.", role);
    report_tally(r, text, &groups);
    report_line(r, "  as a share");
    snprintf(text, sizeof text, "%s.touched_percent.mean", role);
    report_number(r, text, 100 * ratio(groups.sum, n * n_groups), 2,
                  "mean #%");
    snprintf(text, sizeof text, "%s.touched_percent.max", role);
    report_number(r, text, 100 * ratio(groups.max, n_groups), 2, "max #%");
    report_line(r, "  groups with no other way");
    snprintf(text, sizeof text, "%s.groups_cut_off", role);
    report_number(r, text, cut_off, 0, "max #");
    report_line(r, "  updates on a host");
    snprintf(text, sizeof text, "%s.host_updates.", role);
    report_tally(r, text, &updates);
}

static void
init_failure(struct failure *failure, size_t n_switches, size_t n_slots)
{
    failure->has_spare = n_switches > 1;
    failure->updates = xcalloc(n_slots, sizeof *failure->updates);
}

void
sim_failures(struct sim *sim)
{
    struct progress progress =
        progress_start("Groups", sim->workload.n_groups);
    const struct fabric *fabric = &sim->fabric;
    size_t n_pods = fabric->topology.core_width;
    size_t n_slots = fabric_n_slots(fabric);
    struct failures f = {
        .sim = sim,
        .host_serials = xcalloc(n_slots, sizeof *f.host_serials),
    };

    ofpbuf_init(&f.rerouted, ELMO_MAX_HEADER);
    init_failure(&f.list[CORE_FAILURE], fabric->n_cores, n_slots);
    for (size_t pod = 0; pod < n_pods; pod++) {
        init_failure(&f.list[pod], fabric->spines[pod], n_slots);
    }

    for (size_t i = 0; i < sim->workload.n_groups; i++) {
        sim_install_group(sim, i);
        examine_group(&f);
        progress_step(&progress);
    }

    report_failures(sim, "spine", f.list, n_pods);
    if (fabric->n_cores) {
        report_failures(sim, "core", &f.list[CORE_FAILURE], 1);
    }
    report_line(&sim->report, "\nRerouted header bytes");
    report_tally(&sim->report, "header_bytes.", &f.header_sizes);
    probe_report_faults(&sim->probe, &sim->report);

    for (size_t i = 0; i < ARRAY_SIZE(f.list); i++) {
        free(f.list[i].updates);
    }
    ofpbuf_uninit(&f.rerouted);
    free(f.host_serials);
}
