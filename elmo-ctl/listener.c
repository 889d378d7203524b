/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "listener.h"

#include "openvswitch/dynamic-string.h"
#include "packets.h"
#include "util.h"

#define LEAVE_MS ((LEAVE_QUERIES + 1) * LEAVE_QUERY_MS)

/* Stands for a source's expiry if the listener does not have the source. */
#define ABSENT (-1LL)

void
listener_destroy(struct listener *l)
{
    free(l->sources);
}

/* One record on its way through the RFCs' tables. */
struct update {
    struct listener *listener;
    enum record_type type;
    long long now;
    long long expiry;
};

/* Starts querying, and returns 'expiry' cut to the time that takes. */
static long long
question(const struct update *u, long long expiry)
{
    struct listener *l = u->listener;

    if (expiry > u->now + LEAVE_MS) {
        l->queries_left = LEAVE_QUERIES;
        l->next_query = u->now;
        return u->now + LEAVE_MS;
    }
    return expiry;
}

/* Returns the new expiry of a source that the record names. */
static long long
update_named(const struct update *u, long long expiry)
{
    long long group = u->listener->exclude_expiry;

    switch (u->type) {
    case RECORD_IS_INCLUDE:
    case RECORD_TO_INCLUDE:
    case RECORD_ALLOW:
        return u->expiry;

    case RECORD_IS_EXCLUDE:
        return expiry != ABSENT ? expiry : group ? u->expiry : 0;

    case RECORD_TO_EXCLUDE:
        return question(u, expiry != ABSENT ? expiry : group);

    case RECORD_BLOCK:
        return question(u, expiry != ABSENT || !group ? expiry : group);
    }
    OVS_NOT_REACHED();
}

/* Returns the new expiry of a source that the record does not name. */
static long long
update_unnamed(const struct update *u, long long expiry)
{
    if (u->type == RECORD_IS_EXCLUDE || u->type == RECORD_TO_EXCLUDE) {
        return ABSENT;
    }
    return u->type == RECORD_TO_INCLUDE ? question(u, expiry) : expiry;
}

static void
update_sources(const struct update *u, const struct in6_addr named[], size_t n)
{
    struct listener *l = u->listener;
    struct source *merged = xcalloc(l->n_sources + n, sizeof *merged);
    size_t n_merged = 0;

    for (size_t i = 0, j = 0; i < l->n_sources || j < n;) {
        int order = i == l->n_sources ? 1
                    : j == n          ? -1
                             : memcmp(&l->sources[i].address, &named[j],
                                      sizeof named[j]);
        struct source source =
            order <= 0 ? l->sources[i++] : (struct source){named[j], ABSENT};

        j += order >= 0;
        source.expiry = order >= 0 ? update_named(u, source.expiry)
                                   : update_unnamed(u, source.expiry);
        if (source.expiry != ABSENT) {
            merged[n_merged++] = source;
        }
    }

    free(l->sources);
    l->sources = xrealloc(merged, n_merged * sizeof *merged);
    l->n_sources = n_merged;
}

void
listener_hear(struct listener *l, const struct igmp_record *record,
              unsigned int version, long long now, long long expiry)
{
    struct update u = {l, record->type, now, expiry};
    size_t n = record->n_sources;

    if (version < 3 && u.type == RECORD_IS_EXCLUDE) {
        *(version == 1 ? &l->v1_expiry : &l->v2_expiry) = expiry;
    }

    /* Older listeners cannot speak up for a source.  Those of IGMPv1 do not
     * even answer in time to keep the group. */
    if (now < MAX(l->v1_expiry, l->v2_expiry)) {
        if (u.type == RECORD_BLOCK
            || (u.type == RECORD_TO_INCLUDE && now < l->v1_expiry)) {
            return;
        }
        n = u.type == RECORD_TO_EXCLUDE ? 0 : n;
    }

    update_sources(&u, record->sources, n);
    if (u.type == RECORD_IS_EXCLUDE || u.type == RECORD_TO_EXCLUDE) {
        l->exclude_expiry = MAX(expiry, l->v1_expiry);
    } else if (u.type == RECORD_TO_INCLUDE) {
        l->exclude_expiry = question(&u, l->exclude_expiry);
    }
}

void
listener_widen(struct listener *l, long long expiry)
{
    free(l->sources);
    l->sources = NULL;
    l->n_sources = 0;
    l->exclude_expiry = expiry;
}

bool
listener_run(struct listener *l, long long now)
{
    size_t n = 0;

    if (l->exclude_expiry <= now) {
        l->exclude_expiry = 0;
    }
    for (size_t i = 0; i < l->n_sources; i++) {
        struct source source = l->sources[i];

        if (source.expiry <= now) {
            source.expiry = 0;
        }
        if (source.expiry || l->exclude_expiry) {
            l->sources[n++] = source;
        }
    }
    l->n_sources = n;

    if (!l->queries_left || now < l->next_query) {
        return false;
    }
    l->queries_left--;
    l->next_query = now + LEAVE_QUERY_MS;
    return true;
}

long long
listener_deadline(const struct listener *l)
{
    long long deadline = l->queries_left ? l->next_query : LLONG_MAX;

    if (l->exclude_expiry) {
        deadline = MIN(deadline, l->exclude_expiry);
    }
    for (size_t i = 0; i < l->n_sources; i++) {
        if (l->sources[i].expiry) {
            deadline = MIN(deadline, l->sources[i].expiry);
        }
    }
    return deadline;
}

/* Filters. */

char *
listener_filter(const struct listener *l)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    bool exclude = l->exclude_expiry != 0;

    for (size_t i = 0; i < l->n_sources; i++) {
        if (exclude == !l->sources[i].expiry) {
            ds_put_cstr(&s, s.length  ? " "
                            : exclude ? "exclude "
                                      : "include ");
            ipv6_format_mapped(&l->sources[i].address, &s);
        }
    }
    return s.length ? ds_steal_cstr(&s) : exclude ? xstrdup(FILTER_ALL) : NULL;
}

void
listener_restore(struct listener *l, const char *filter, long long expiry)
{
    struct igmp_record record;

    filter_parse(filter, &record);
    listener_hear(l, &record, 3, 1, expiry);
    free(record.sources);
}

void
filter_parse(const char *filter, struct igmp_record *record)
{
    char *words = xstrdup(filter), *state = NULL;
    const char *word = strtok_r(words, " ", &state);
    size_t allocated = 0;

    *record = (struct igmp_record){
        .type = word && !strcmp(word, "include") ? RECORD_IS_INCLUDE
                                                 : RECORD_IS_EXCLUDE,
    };
    while (word && (word = strtok_r(NULL, " ", &state))) {
        struct in6_addr source;
        ovs_be32 ip4;

        if (ip_parse(word, &ip4)) {
            in6_addr_set_mapped_ipv4(&source, ip4);
        } else if (!ipv6_parse(word, &source)) {
            continue;
        }
        if (record->n_sources == allocated) {
            record->sources =
                x2nrealloc(record->sources, &allocated, sizeof source);
        }
        record->sources[record->n_sources++] = source;
    }
    igmp_record_sort(record);
    free(words);
}

bool
filter_passes(const struct igmp_record *filter, const struct in6_addr *source)
{
    bool named = source && igmp_record_names(filter, source);

    return named == (filter->type == RECORD_IS_INCLUDE);
}
