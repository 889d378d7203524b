/* SPDX-License-Identifier: Apache-2.0 */

#ifndef STATS_H
#define STATS_H 1

/* The figures behind the commands stats, switch-stats and metrics.
 *
 * Thread-safety: one thread. */

#include <netinet/in.h>

#include "cli.h"

enum direction {
    SENT,
    RECEIVED,
    N_DIRECTIONS,
};

/* What a reading is about. */
enum scope {
    SCOPE_TENANT, /* All of its traffic. */
    SCOPE_FLOOD,
    SCOPE_GROUP,
};

/* The counters of one thing on one host. */
struct reading {
    const struct elmorec_tenant *tenant;
    enum scope scope;
    struct in6_addr group;
    const struct device *host;
    const char *port; /* Only for what a tenant has sent. */
    enum direction direction;
    uint64_t packets;
    uint64_t bytes;
};

struct readings {
    struct reading *at; /* In order of the members above. */
    size_t n;
    size_t allocated;
    const char **errors; /* By device: why it did not answer, or null. */
};

/* Asks the hosts of 'fabric'.  Needs need_ports(). */
void readings_take(struct readings *, struct ctl_context *,
                   const struct fabric *fabric, bool with_groups);
void readings_destroy(struct readings *);

/* Returns "all", "flood" or an address, which it writes to 'buffer'. */
const char *reading_subject(const struct reading *,
                            char buffer[INET6_ADDRSTRLEN]);

/* Returns each device's number of s-rules, in an array for the caller to free.
 * Needs need_s_rules(). */
size_t *count_s_rules(const struct ctl_context *, const struct fabric *);
void need_s_rules(struct ctl_context *);

/* Returns true if 'device' is of a kind that has s-rules. */
bool holds_s_rules(const struct device *device);

#endif /* stats.h */
