/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ODP_ELMO_H
#define ODP_ELMO_H 1

/* The datapath actions OVS_ACTION_ATTR_ELMO_PUSH and _ELMO_OUTPUT: their
 * layout and their text.  Only the userspace datapath has them, so they come
 * from translation or from odp_elmo_parse(), and their readers trust them.
 *
 * Thread-safety: no shared state. */

#include "byte-order.h"
#include "elmo-args.h"
#include "elmo/forward.h"
#include "elmo/frame.h"

struct hmap;
struct nlattr;
struct simap;

struct odp_elmo_push {
    struct ofputil_elmo_push args;
    uint8_t header[];
};

struct odp_elmo_output {
    struct ofputil_elmo_output args;
    uint32_t s_rule[ELMO_MAX_PORTS / 32]; /* Laid out as in the registers. */
    struct ofputil_elmo_target targets[];

    /* Followed by a Netlink attribute for each mirrored port.  It holds the
     * port's odp_port_t, then the actions for a clone of each copy. */
};

void odp_elmo_put_push(struct ofpbuf *, const struct ofputil_elmo_push *,
                       const uint8_t *header);

/* Starts an elmo_output action with the 'targets' that 'head' counts.  The
 * caller adds any mirrors, then passes the result to nl_msg_end_nested(). */
size_t odp_elmo_start_output(struct ofpbuf *,
                             const struct odp_elmo_output *head,
                             const struct ofputil_elmo_target targets[]);

/* Adds the mirror of 'port', which has 'size' bytes of 'actions'.  Returns
 * false, and adds nothing, if the action that starts at 'offset' would become
 * too long. */
bool odp_elmo_put_mirror(struct ofpbuf *, size_t offset, odp_port_t port,
                         const void *actions, size_t size);

/* Returns the actions of the mirror of 'port' in the elmo_output action 'a',
 * and stores their size in '*size'.  Returns null if there is no mirror. */
const struct nlattr *odp_elmo_find_mirror(const struct nlattr *a,
                                          odp_port_t port, size_t *size);

/* An elmo_output action, as the forwarding decision wants it. */
struct odp_elmo_switch {
    struct elmo_switch sw;
    struct elmo_ports known_down; /* Bits with a port, and the ingress bit. */
    struct elmo_ports known_up;
};

void odp_elmo_get_switch(const struct odp_elmo_output *,
                         struct odp_elmo_switch *);

/* Returns the index of the one among the 'n_ways' targets of a bit that the
 * flow 'hash' takes. */
static inline size_t
odp_elmo_pick_way(const struct odp_elmo_output *output,
                  const struct ofputil_elmo_target *ways, size_t n_ways,
                  uint32_t hash)
{
    /* No salt that the decision uses for multipath has the top bit. */
    uint32_t salt = (elmo_target_is_up(ways) ? 0x84000000 : 0x80000000)
                    | output->args.role << 24 | ways->bit << 16
                    | output->args.id;

    return n_ways > 1 ? elmo_pick(hash, salt, n_ways) : 0;
}

/* Returns the size of the Elmo header in the copy for 'target'. */
static inline size_t
odp_elmo_header_size(const struct elmo_decision *decision,
                     const struct ofputil_elmo_target *target)
{
    return target->flags & OFPUTIL_ELMO_PLAIN
               ? 0
               : elmo_next_header_size(decision, elmo_target_is_up(target),
                                       target->bit);
}

/* Returns the new outer address of a plain copy for 'target', in host byte
 * order, or 0 if the address stays. */
static inline uint32_t
odp_elmo_plain_address(const struct ofputil_elmo_output *args,
                       const struct ofputil_elmo_target *target, uint32_t vni)
{
    struct elmo_range range = {ntohl(args->restore_prefix),
                               ntohl(args->restore_mask)};

    return range.prefix && args->role == ELMO_LEAF
                   && !elmo_target_is_up(target)
               ? elmo_tenant_address(&range, vni)
               : 0;
}

/* Formats 'a', which is either of the two actions. */
void odp_elmo_format(struct ds *, const struct nlattr *a,
                     const struct hmap *portno_names);

/* Parses either of the two actions from the start of 's' and appends it to
 * 'actions'.  Returns the number of bytes read, or -EINVAL.  Logs a fault in
 * the arguments. */
int odp_elmo_parse(const char *s, const struct simap *port_names,
                   struct ofpbuf *actions);

#endif /* odp-elmo.h */
