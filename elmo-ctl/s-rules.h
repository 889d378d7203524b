/* SPDX-License-Identifier: Apache-2.0 */

#ifndef S_RULES_H
#define S_RULES_H 1

/* Shares out the switches' s-rule capacity, and the outer addresses that go
 * with s-rules, among groups.
 *
 * What a group gives back is still on the switches, so nobody else gets it
 * until s_rules_reclaim().  A group that was refused may queue for what it
 * lacked.
 *
 * Thread-safety: one thread. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct elmo_settings;
struct elmo_tree;
struct ovsdb_idl_row;

struct slot_list {
    uint32_t *keys;
    size_t n;
};

/* What one group has.  All zeros is an empty claim. */
struct claim {
    uint32_t address; /* In host byte order.  0 if it has no s-rules. */
    struct slot_list held;
    struct slot_list queued;
};

struct s_rules *s_rules_create(void);
void s_rules_destroy(struct s_rules *);

/* Takes on 'settings'.  Every group must then be encoded again. */
void s_rules_configure(struct s_rules *, const struct elmo_settings *settings);

/* Encodes 'tree' with the room that there is, and makes 'claim' hold just the
 * s-rules that it then uses. */
void s_rules_encode(struct s_rules *, struct claim *claim,
                    struct elmo_tree *tree);

/* Queues 'claim' for what the last s_rules_encode(), its own, was refused. */
void s_rules_queue(struct s_rules *, struct claim *claim);

/* Gives back all that 'claim' has.  It may then be freed. */
void s_rules_release(struct s_rules *, struct claim *claim);

/* Says that the switches no longer have what was given back. */
void s_rules_reclaim(struct s_rules *);

/* Returns a claim that is queued for something that is now free, or null.  It
 * leaves its queues when it is encoded again. */
struct claim *s_rules_next_in_queue(struct s_rules *);

/* 'row' is of the Group table or, for a flood tree, of the Tenant table. */

/* Makes an empty 'claim' hold what 'row' has stored. */
void claim_restore(struct s_rules *, struct claim *claim,
                   const struct ovsdb_idl_row *row);

/* Returns true if 'row' has 'claim' stored.  If not, writes it. */
bool claim_save(const struct claim *claim, const struct ovsdb_idl_row *row);

#endif /* s-rules.h */
