/* SPDX-License-Identifier: Apache-2.0 */

#ifndef S_RULES_H
#define S_RULES_H 1

/* Shares out the switches' s-rule capacity, and the outer addresses that go
 * with s-rules, among groups.
 *
 * A slot is the s-rules of a leaf, or of each spine of a pod.  A group's hold
 * on a slot is "fresh" until the switches have the s-rule.  When the group no
 * longer needs it, it "lingers" until no sender has a header that does.  A
 * group that was refused queues for what it lacked.
 *
 * Thread-safety: one thread. */

#include "elmo/forward.h"

struct elmo_settings;
struct elmo_tree;
struct ovsdb_idl_row;
struct simap;

struct hold {
    uint16_t role; /* An "enum elmo_role". */
    uint16_t id;
    bool used; /* If not, it lingers. */
    bool fresh;
};

struct hold_list {
    struct hold *at;
    size_t n;
};

/* What one group has.  All zeros is an empty claim. */
struct claim {
    uint32_t address; /* In host byte order, or 0. */
    bool address_used;
    struct hold_list held; /* In order of role and id. */
    struct hold_list queued;
    struct hold_list flooded; /* The plain switches that lack its s-rule. */
};

bool claim_has_fresh(const struct claim *);
bool claim_lingers(const struct claim *);

/* Says that the switches have all s-rules of 'claim'. */
void claim_confirm(struct claim *claim);

struct s_rules *s_rules_create(void);
void s_rules_destroy(struct s_rules *);

/* Takes on 'settings'.  Every group must then be encoded again. */
void s_rules_configure(struct s_rules *, const struct elmo_settings *settings);

/* While frozen, no group gets a new hold. */
void s_rules_freeze(struct s_rules *, bool frozen);

struct claim_change {
    bool gained;  /* It has a new hold. */
    bool lingers; /* One of its holds, or its address, has begun to. */
};

/* Encodes 'tree' with the room that there is, and makes 'claim' hold the
 * s-rules that it then uses. */
struct claim_change s_rules_encode(struct s_rules *, struct claim *claim,
                                   struct elmo_tree *tree);

/* Gives back what lingers in 'claim', or all that it has.  The caller must
 * give up the flows before another group is encoded. */
void s_rules_trim(struct s_rules *, struct claim *claim);
void s_rules_release(struct s_rules *, struct claim *claim);

/* Returns a claim that is queued for something that is now free, or null.  It
 * leaves its queues when it is encoded again. */
struct claim *s_rules_next_in_queue(struct s_rules *);

/* Switches in trouble. */

/* A slot that is closed gives no new holds, and takes back fresh ones.
 * Returns true if this closes one that was open. */
bool s_rules_set_closed(struct s_rules *, enum elmo_role, unsigned int id,
                        bool closed);

/* Takes a slot from 'claim', because a switch has refused the s-rule.  The
 * slot then counts as full, and tries one more group every few seconds.
 * Returns false if 'claim' did not hold it. */
bool s_rules_refuse(struct s_rules *, struct claim *claim, enum elmo_role,
                    unsigned int id);
void s_rules_run(struct s_rules *);
void s_rules_wait(const struct s_rules *);

struct slot_state {
    size_t n_flooded; /* Groups. */
    bool refusing;
};

struct slot_state s_rules_get_state(struct s_rules *, enum elmo_role,
                                    unsigned int id);

void s_rules_get_usage(const struct s_rules *, struct simap *usage);

/* 'row' is of the Group table or, for a flood tree, of the Tenant table. */

/* Makes an empty 'claim' hold what 'row' has stored. */
void claim_restore(struct s_rules *, struct claim *claim,
                   const struct ovsdb_idl_row *row);

/* Returns true if 'row' has 'claim' stored, without its fresh holds.  If not,
 * and if 'write', writes it. */
bool claim_save(const struct claim *claim, const struct ovsdb_idl_row *row,
                bool write);

#endif /* s-rules.h */
