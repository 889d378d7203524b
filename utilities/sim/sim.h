/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SIM_SIM_H
#define SIM_SIM_H 1

/* What elmo-sim's commands share, and the commands.
 *
 * Thread-safety: elmo-sim has one thread. */

#include "openvswitch/ofpbuf.h"
#include "probe.h"
#include "s-rules.h"
#include "workload.h"

struct sim {
    const struct options *options;
    struct fabric fabric;
    struct workload workload;
    struct s_rules s_rules;
    struct probe probe;
    struct report report;

    /* Working space. */
    struct group group;
    struct elmo_tree *tree;
    struct ofpbuf headers;

    /* The CPU time that a command spent on encoding groups, if it measures
     * that. */
    struct tally encode_ns;
};

/* Each runs its experiment and adds the results to the report. */
void sim_scale(struct sim *);
void sim_relays(struct sim *); /* "scale", on an IP fabric. */
void sim_churn(struct sim *);
void sim_failures(struct sim *);

/* Makes 'sim->group' group 'index', with roles, and 'sim->tree' its tree, and
 * enters its s-rules. */
void sim_install_group(struct sim *sim, size_t index);

/* Puts in 'headers' just those of 'sender', and returns how many there are. */
size_t sim_headers(const struct elmo_tree *, struct elmo_place sender,
                   struct ofpbuf *headers);

/* Adds the size of each of 'headers' to 'sizes'. */
void sim_tally_headers(const struct ofpbuf *headers, struct tally *sizes);

/* Returns the CPU time that the process has used. */
int64_t sim_cpu_ns(void);

#endif /* sim/sim.h */
