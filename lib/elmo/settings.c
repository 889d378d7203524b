/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo/settings.h"

#include "elmo/encode.h"
#include "elmo/relay.h"
#include "openvswitch/dynamic-string.h"
#include "packets.h"
#include "util.h"

struct key {
    struct elmo_key up;
    size_t offset;
    char *(*parse)(const struct key *, const char *value, void *field);
    unsigned int min, max;  /* For parse_number(). */
    const char *choices[3]; /* For parse_choice(), ended by a null. */
};

static char *
parse_number(const struct key *key, const char *value, void *field)
{
    unsigned int n;

    if (!str_to_uint(value, 10, &n) || n < key->min || n > key->max) {
        return xasprintf("a whole number from %u to %u", key->min, key->max);
    }
    *(unsigned int *) field = n;
    return NULL;
}

static char *
parse_choice(const struct key *key, const char *value, void *field)
{
    struct ds wanted = DS_EMPTY_INITIALIZER;

    for (unsigned int i = 0; key->choices[i]; i++) {
        if (!strcmp(value, key->choices[i])) {
            *(unsigned int *) field = i;
            ds_destroy(&wanted);
            return NULL;
        }
        ds_put_format(&wanted, "%s%s", i ? " or " : "", key->choices[i]);
    }
    return ds_steal_cstr(&wanted);
}

static char *
parse_range(const struct key *key, const char *value, void *field)
{
    struct elmo_range range;

    /* 224.0.0.0/24 belongs to the underlay's own control protocols. */
    if (elmo_range_parse(value, &range) && range.prefix > 0xe00000ff) {
        *(struct elmo_range *) field = range;
        return NULL;
    }
    return xasprintf("an IPv4 multicast prefix above 224.0.0.255, such as %s",
                     key->up.default_value);
}

#define FIELD(NAME) .offset = offsetof(struct elmo_settings, NAME)
#define NUMBER(NAME, MIN, MAX)                                                \
    FIELD(NAME), .parse = parse_number, .min = (MIN), .max = (MAX)
#define CHOICE(NAME, ...)                                                     \
    FIELD(NAME), .parse = parse_choice, .choices = {__VA_ARGS__}
#define RANGE(NAME) FIELD(NAME), .parse = parse_range

static const struct key keys[] = {
    {{"encoding", "nested", "nested or shared"},
     CHOICE(encoding, "shared", "nested")},
    {{"header-budget", "325", "most bytes in an Elmo header"},
     NUMBER(header_budget, 2 * ELMO_WORD_SIZE, ELMO_MAX_HEADER)},
    {{"overflow", "s-rule", "for a nested tree over budget: s-rule or split"},
     CHOICE(overflow, "s-rule", "split")},
    {{"redundancy", "0", "most spurious ports in a shared p-rule (R)"},
     NUMBER(redundancy, 0, UINT16_MAX)},
    {{"leaf-rules", "30", "most p-rules for leaves (Hmax)"},
     NUMBER(leaf_rules, 0, UINT16_MAX)},
    {{"spine-rules", "2", "most p-rules for spines (Hmax)"},
     NUMBER(spine_rules, 0, UINT16_MAX)},
    {{"rule-switches", "3", "most switches that share a p-rule (Kmax)"},
     NUMBER(rule_switches, 1, ELMO_MAX_RULE_IDS)},
    {{"s-rule-capacity", "10000", "most s-rules on a switch (Fmax)"},
     NUMBER(s_rule_capacity, 0, INT32_MAX)},
    {{"fabric", "elmo", "between the hosts: elmo switches or ip routers"},
     CHOICE(fabric, "elmo", "ip")},
    {{"underlay-mtu", "9000", "the MTU of the fabric's links"},
     NUMBER(underlay_mtu, 68, UINT16_MAX)},
    {{"guest-mtu", "1500", "the MTU of the guests' interfaces"},
     NUMBER(guest_mtu, 68, UINT16_MAX)},
    {{"tenant-range", "239.0.0.0/9", "outer addresses of tenants"},
     RANGE(tenant_range)},
    {{"group-range", "239.128.0.0/9",
      "outer addresses of groups with s-rules"},
     RANGE(group_range)},
    {{"query-interval", "125", "seconds between IGMP and MLD queries"},
     NUMBER(query_interval, 1, 31744)},
    {{"sender-timeout", "300", "seconds until an idle sender is forgotten"},
     NUMBER(sender_timeout, 1, UINT16_MAX)},
    {{"tenant-groups", "100000", "most learned groups in a tenant"},
     NUMBER(tenant_groups, 0, INT32_MAX)},
    {{"port-groups", "4096", "most learned groups on a port"},
     NUMBER(port_groups, 0, INT32_MAX)},
    {{"filter-sources", "256", "most sources in a port's filter for a group"},
     NUMBER(filter_sources, 0, 4096)},
    {{"control-rate", "1000",
      "most IGMP and MLD packets a second from a port"},
     NUMBER(control_rate, 1, 100000)},
};

const struct elmo_key *
elmo_key_at(size_t i)
{
    return i < ARRAY_SIZE(keys) ? &keys[i].up : NULL;
}

const struct elmo_key *
elmo_encoder_key_at(size_t i)
{
    size_t end = offsetof(struct elmo_settings, query_interval);

    return i < ARRAY_SIZE(keys) && keys[i].offset < end ? &keys[i].up : NULL;
}

static char *
set_key(struct elmo_settings *settings, const struct key *key,
        const char *value)
{
    char *wanted = key->parse(key, value, (char *) settings + key->offset);
    if (!wanted) {
        return NULL;
    }

    char *error =
        xasprintf("%s must be %s, not \"%s\"", key->up.name, wanted, value);
    free(wanted);
    return error;
}

void
elmo_settings_init(struct elmo_settings *settings)
{
    memset(settings, 0, sizeof *settings);
    for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
        char *error = set_key(settings, &keys[i], keys[i].up.default_value);

        ovs_assert(!error);
    }
}

char *
elmo_settings_set(struct elmo_settings *settings, const char *key,
                  const char *value)
{
    for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
        if (!strcmp(key, keys[i].up.name)) {
            return set_key(settings, &keys[i], value);
        }
    }

    struct ds error = DS_EMPTY_INITIALIZER;
    ds_put_format(&error, "unknown key \"%s\"; the keys are", key);
    for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
        ds_put_format(&error, "%s %s", i ? "," : "", keys[i].up.name);
    }
    return ds_steal_cstr(&error);
}

char *
elmo_settings_check(const struct elmo_settings *s,
                    const struct elmo_topology *topology)
{
    const struct elmo_range *a = &s->tenant_range, *b = &s->group_range;
    bool relays = s->fabric == ELMO_FABRIC_IP;
    enum elmo_encoding encoding = elmo_settings_encoding(s);
    size_t least = relays ? ELMO_LEAST_RELAY_BUDGET
                          : elmo_least_budget(encoding, topology);

    if (!((a->prefix ^ b->prefix) & a->mask & b->mask)) {
        return xstrdup("tenant-range and group-range overlap");
    }
    if (s->header_budget < least) {
        return xasprintf("header-budget is %u, but the %s encoding needs at "
                         "least %" PRIuSIZE " bytes on this fabric",
                         s->header_budget, elmo_encoding_name(encoding),
                         least);
    }

    least = relays ? least : elmo_least_room(encoding, topology);
    if (s->underlay_mtu < s->guest_mtu + ELMO_OUTER_SIZE + least) {
        return xasprintf("underlay-mtu is %u, but it must be at least "
                         "%" PRIuSIZE " to carry guest-mtu %u under VXLAN and "
                         "the smallest %s header",
                         s->underlay_mtu,
                         s->guest_mtu + ELMO_OUTER_SIZE + least, s->guest_mtu,
                         elmo_encoding_name(encoding));
    }
    return NULL;
}

size_t
elmo_settings_budget(const struct elmo_settings *s)
{
    /* An MTU leaves out the outer Ethernet header but counts the guest's. */
    size_t taken = s->guest_mtu + ELMO_OUTER_SIZE;

    return s->underlay_mtu < taken
               ? 0
               : MIN(s->header_budget, s->underlay_mtu - taken);
}
