/* SPDX-License-Identifier: Apache-2.0 */

#ifndef LISTENER_H
#define LISTENER_H 1

/* What the listeners behind one port want of one group: the router's state
 * machine of RFC 3376, section 6, and RFC 3810, section 7.
 *
 * Where the RFCs send a query for some sources, this asks about the whole
 * group.  Only the one port is asked, and its answer covers those sources.
 *
 * Times are in milliseconds, on any clock that stays above 0.
 *
 * Thread-safety: a listener belongs to one thread. */

#include "igmp.h"

/* After a leave, a port is asked this many times, this far apart.  It then has
 * one more gap for late answers. */
#define LEAVE_QUERIES 2
#define LEAVE_QUERY_MS 200

struct source {
    struct in6_addr address;
    long long expiry; /* 0 if the source is excluded. */
};

/* All zeros is a listener that wants nothing. */
struct listener {
    long long exclude_expiry; /* The group timer.  0 in include mode. */
    struct source *sources;   /* Sorted by memcmp(). */
    size_t n_sources;

    long long v1_expiry; /* Until then, an IGMPv1 listener is present. */
    long long v2_expiry;

    unsigned int queries_left;
    long long next_query;
};

void listener_destroy(struct listener *);

static inline bool
listener_is_empty(const struct listener *listener)
{
    return !listener->exclude_expiry && !listener->n_sources;
}

/* Applies a record of a report of 'version'.  What it asks for lasts until
 * 'expiry'. */
void listener_hear(struct listener *, const struct igmp_record *,
                   unsigned int version, long long now, long long expiry);

/* Makes 'listener' want all sources until 'expiry', and keep none. */
void listener_widen(struct listener *listener, long long expiry);

/* Runs the timers.  Returns true if the port must now be queried. */
bool listener_run(struct listener *, long long now);

/* Returns when listener_run() is next needed, or LLONG_MAX. */
long long listener_deadline(const struct listener *);

/* A filter is a listener's wish as text: "all", or "include" or "exclude" and
 * then sources, each after a space. */

#define FILTER_ALL "all"

/* Returns the filter, to be freed, or null if 'listener' is empty. */
char *listener_filter(const struct listener *listener);

/* Makes the empty 'listener' want what 'filter' says until 'expiry'. */
void listener_restore(struct listener *listener, const char *filter,
                      long long expiry);

/* Parses 'filter' as an IS_INCLUDE or IS_EXCLUDE record, whose 'sources' the
 * caller must free.  Words that make no sense are passed over. */
void filter_parse(const char *filter, struct igmp_record *);

/* Returns true if the parsed 'filter' lets 'source' through.  A null 'source'
 * stands for any that it does not name. */
bool filter_passes(const struct igmp_record *filter,
                   const struct in6_addr *source);

#endif /* listener.h */
