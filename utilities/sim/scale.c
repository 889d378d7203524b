/* SPDX-License-Identifier: Apache-2.0 */

/* "elmo-sim scale": all members receive, and a random one sends a packet. */

#include <config.h>

#include "progress.h"
#include "sim.h"
#include "util.h"

/* Reading the CPU clock costs about as much as encoding a group. */
#define TIMED_ONE_IN 16

struct scale {
    struct tally members;
    struct tally header_sizes;
    struct tally copies; /* That a sender sends, if any. */

    /* Numbers of groups. */
    size_t covered;
    size_t with_s_rules;
    size_t with_default;
    size_t split;
};

static bool
any_has(const struct elmo_node nodes[], size_t n, enum elmo_rule rule)
{
    for (size_t i = 0; i < n; i++) {
        if (nodes[i].rule == rule) {
            return true;
        }
    }
    return false;
}

static void
classify(struct scale *s, const struct elmo_tree *t, size_t n_copies)
{
    bool leaf_default = any_has(t->leaves, t->n_leaves, ELMO_BY_DEFAULT);

    s->with_s_rules += t->n_s_rules > 0;
    s->with_default +=
        leaf_default || any_has(t->pods, t->n_pods, ELMO_BY_DEFAULT);
    s->split += n_copies > 1;

    /* The paper's measure looks at the leaves alone. */
    s->covered +=
        t->encoding == ELMO_NESTED
            ? !t->n_s_rules && n_copies <= 1
            : !leaf_default
                  && !any_has(t->leaves, t->n_leaves, ELMO_BY_S_RULE);
}

/* Builds and encodes the group's tree, and writes the headers of 'sender'.
 * Returns how many there are. */
static size_t
encode_group(struct sim *sim, struct elmo_place sender)
{
    s_rules_install(&sim->s_rules, sim->tree, sim->group.vms,
                    sim->group.n_members);
    return sim_headers(sim->tree, sender, &sim->headers);
}

/* Likewise, and notes the CPU time, less what it takes to read the clock. */
static size_t
encode_group_timed(struct sim *sim, struct elmo_place sender)
{
    int64_t before = sim_cpu_ns();
    int64_t start = sim_cpu_ns();
    size_t n_copies = encode_group(sim, sender);
    int64_t ns = sim_cpu_ns() - start - (start - before);

    tally_add(&sim->encode_ns, MAX(ns, 0));
    return n_copies;
}

static void
measure_group(struct sim *sim, struct scale *s, size_t index)
{
    struct group *g = &sim->group;

    group_draw(g, index);

    struct elmo_place sender = g->vms[rng_below(&g->rng, g->n_members)];
    size_t n_copies = index % TIMED_ONE_IN ? encode_group(sim, sender)
                                           : encode_group_timed(sim, sender);

    probe_send(&sim->probe, sim->tree, g->vms, g->n_members, sender,
               &sim->headers);
    classify(s, sim->tree, n_copies);
    sim_tally_headers(&sim->headers, &s->header_sizes);
    tally_add(&s->members, g->n_members);
    if (n_copies) {
        tally_add(&s->copies, n_copies);
    }
}

/* Returns the percentage by which the bytes on all links exceed those of ideal
 * multicast, for a guest's frames of 'size' bytes. */
static double
overhead(const struct probe *p, uint64_t size)
{
    int64_t ideal = p->ideal * (ELMO_OUTER_SIZE + size);
    int64_t real = p->copies * (ELMO_OUTER_SIZE + size) + p->header_bytes;

    return 100 * ratio(real - ideal, ideal);
}

static void
report_share(struct report *r, const char *label, const char *path, size_t n,
             size_t n_groups)
{
    report_line(r, label);
    report_number(r, path, 100 * ratio(n, n_groups), 4, "#% of groups");
}

static void
report_scale(struct sim *sim, const struct scale *s)
{
    const struct probe *p = &sim->probe;
    struct report *r = &sim->report;
    size_t n = sim->workload.n_groups;

    report_line(r, "\nMembers of a group");
    report_tally(r, "members.", &s->members);
    report_share(r,
                 sim->options->settings.encoding == ELMO_NESTED
                     ? "Whole tree in one header"
                     : "All leaves in p-rules",
                 "covered_percent", s->covered, n);
    report_share(r, "With s-rules", "s_rule_percent", s->with_s_rules, n);
    report_share(r, "With a default p-rule", "default_percent",
                 s->with_default, n);
    report_share(r, "Split", "split_percent", s->split, n);
    report_line(r, "Copies from the sender");
    report_tally(r, "copies.", &s->copies);
    report_line(r, "Header bytes");
    report_tally(r, "header_bytes.", &s->header_sizes);
    s_rules_report(&sim->s_rules, r);

    report_line(r, "\nTraffic above ideal");
    report_number(r, "overhead_percent.64", overhead(p, 64), 3,
                  "#% at 64 bytes");
    report_number(r, "overhead_percent.1500", overhead(p, 1500), 3,
                  "#% at 1500 bytes");
    report_line(r, "  with unicast instead");
    report_number(r, "unicast_overhead_percent",
                  100 * ratio(p->unicast - p->ideal, p->ideal), 1, "#%");
    report_line(r, "  with overlay multicast");
    report_number(r, "overlay_overhead_percent",
                  100 * ratio(p->overlay - p->ideal, p->ideal), 1, "#%");
    report_line(r, "Copies on all links");
    report_number(r, "link_copies.elmo", p->copies, 0, "#");
    report_number(r, "link_copies.ideal", p->ideal, 0, "ideal #");
    probe_report_faults(p, r);
}

void
sim_scale(struct sim *sim)
{
    struct progress progress =
        progress_start("Groups", sim->workload.n_groups);
    struct scale s = {0};

    for (size_t i = 0; i < sim->workload.n_groups; i++) {
        measure_group(sim, &s, i);
        progress_step(&progress);
    }
    report_scale(sim, &s);
}
