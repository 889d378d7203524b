/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_ARGS_H
#define ELMO_ARGS_H 1

/* Checks, parses and formats the arguments of elmo_push and elmo_output, as
 * far as the OpenFlow and datapath actions have them in common.
 *
 * A function that returns "char *" returns null on success, and otherwise a
 * malloc()'d message that names the fault.  Parsers modify their input, and
 * check what they parse.
 *
 * Thread-safety: no shared state. */

#include <stdbool.h>
#include <stddef.h>

#include "openvswitch/compiler.h"
#include "openvswitch/ofp-elmo.h"

struct ds;
struct ofpbuf;

/* elmo_push. */

char *elmo_args_check_push(const struct ofputil_elmo_push *,
                           const uint8_t *header) OVS_WARN_UNUSED_RESULT;

/* 'header' must have room for ELMO_MAX_HEADER bytes. */
char *elmo_args_parse_push(char *s, struct ofputil_elmo_push *,
                           uint8_t *header) OVS_WARN_UNUSED_RESULT;

void elmo_args_format_push(const struct ofputil_elmo_push *,
                           const uint8_t *header, struct ds *);

/* elmo_output. */

/* What differs between the texts of the two kinds of action. */
struct elmo_args_syntax {
    bool is_datapath; /* May a target be "in_port", or name its hop? */

    /* Returns false if 'name' is not a port that a target may have. */
    bool (*parse_port)(const char *name, void *aux, uint32_t *port);
    void (*format_port)(uint32_t port, const void *aux, struct ds *);

    /* Parses an argument that is not one of the common ones. */
    char *(*parse_other)(const char *key, char *value, void *aux);
};

char *elmo_args_check_output(const struct ofputil_elmo_output *,
                             const struct ofputil_elmo_target[])
    OVS_WARN_UNUSED_RESULT;

/* Appends the targets to 'targets', which must be empty. */
char *elmo_args_parse_output(char *s, const struct elmo_args_syntax *,
                             void *aux, struct ofputil_elmo_output *,
                             struct ofpbuf *targets) OVS_WARN_UNUSED_RESULT;

/* Formats the role, the id, the host's address and the targets. */
void elmo_args_format_switch(const struct ofputil_elmo_output *,
                             const struct ofputil_elmo_target[],
                             const struct elmo_args_syntax *, const void *aux,
                             struct ds *);

/* Formats ",restore=RANGE", if there is a range. */
void elmo_args_format_restore(const struct ofputil_elmo_output *, struct ds *);

/* Returns the number of down bits. */
unsigned int elmo_args_down_width(const struct ofputil_elmo_output *,
                                  const struct ofputil_elmo_target[]);

static inline bool
elmo_target_is_up(const struct ofputil_elmo_target *target)
{
    return target->flags & OFPUTIL_ELMO_UP;
}

static inline bool
elmo_target_is_address(const struct ofputil_elmo_target *target)
{
    return target->flags & OFPUTIL_ELMO_ADDRESS;
}

/* Returns true if 'target' is a port or an address. */
static inline bool
elmo_target_has_port(const struct ofputil_elmo_target *target)
{
    return !(target->flags & OFPUTIL_ELMO_NO_PORT);
}

/* Returns the number of targets, from 'first' up to 'end', for first's bit. */
static inline size_t
elmo_target_n_ways(const struct ofputil_elmo_target *first,
                   const struct ofputil_elmo_target *end)
{
    const struct ofputil_elmo_target *next = first + 1;

    while (next < end && next->bit == first->bit
           && elmo_target_is_up(next) == elmo_target_is_up(first)) {
        next++;
    }
    return next - first;
}

/* For each bit among the N_TARGETS of TARGETS, points WAYS to its first target
 * and sets N_WAYS, a size_t, to the number of its targets. */
#define ELMO_BIT_FOR_EACH(WAYS, N_WAYS, TARGETS, N_TARGETS)                   \
    for ((WAYS) = (TARGETS);                                                  \
         (WAYS) < (TARGETS) + (N_TARGETS)                                     \
         && ((N_WAYS) = elmo_target_n_ways(WAYS, (TARGETS) + (N_TARGETS)));   \
         (WAYS) += (N_WAYS))

#endif /* elmo-args.h */
