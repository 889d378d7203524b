/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_SETTINGS_H
#define ELMO_SETTINGS_H 1

/* The configuration keys, which "elmo config" and elmo-sim share.
 *
 * Functions that can fail return a message that the caller must free, or null
 * on success.
 *
 * Thread-safety: settings are a plain value. */

#include "elmo/frame.h"

enum elmo_overflow {
    ELMO_OVERFLOW_S_RULE,
    ELMO_OVERFLOW_SPLIT,
};

enum elmo_fabric {
    ELMO_FABRIC_ELMO,
    ELMO_FABRIC_IP, /* Ordinary routers, with hosts as relays. */
};

struct elmo_settings {
    unsigned int encoding; /* An "enum elmo_encoding". */
    unsigned int header_budget;
    unsigned int overflow;        /* An "enum elmo_overflow". */
    unsigned int redundancy;      /* The paper's R. */
    unsigned int leaf_rules;      /* Hmax. */
    unsigned int spine_rules;     /* Hmax. */
    unsigned int rule_switches;   /* Kmax. */
    unsigned int s_rule_capacity; /* Fmax. */
    unsigned int fabric;          /* An "enum elmo_fabric". */
    unsigned int underlay_mtu;
    unsigned int guest_mtu;
    struct elmo_range tenant_range; /* For groups without s-rules. */
    struct elmo_range group_range;  /* For groups with s-rules. */

    /* For the controller alone. */
    unsigned int query_interval; /* In seconds. */
    unsigned int sender_timeout; /* In seconds. */
    unsigned int tenant_groups;
    unsigned int port_groups;
    unsigned int filter_sources;
    unsigned int control_rate; /* In packets a second. */
};

struct elmo_key {
    const char *name;
    const char *default_value;
    const char *help;
};

/* Returns the 'i'th key, or null after the last. */
const struct elmo_key *elmo_key_at(size_t i);

/* The same, without the keys that are for the controller alone. */
const struct elmo_key *elmo_encoder_key_at(size_t i);

/* Gives every key its default. */
void elmo_settings_init(struct elmo_settings *);

/* Sets one key, or fails and changes nothing. */
char *elmo_settings_set(struct elmo_settings *, const char *key,
                        const char *value);

/* Checks that the keys agree with each other, and that they leave a header
 * room to reach any leaf of 'topology'. */
struct elmo_topology;
char *elmo_settings_check(const struct elmo_settings *,
                          const struct elmo_topology *topology);

/* Relays know only the nested encoding. */
static inline enum elmo_encoding
elmo_settings_encoding(const struct elmo_settings *s)
{
    return s->fabric == ELMO_FABRIC_IP ? ELMO_NESTED : s->encoding;
}

/* Returns the bytes that a header may take: header-budget, or less if that is
 * all that the underlay's MTU leaves beside a guest's full packet. */
size_t elmo_settings_budget(const struct elmo_settings *);

#endif /* elmo/settings.h */
