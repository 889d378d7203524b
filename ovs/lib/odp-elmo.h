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
#include "netlink-protocol.h"
#include "openvswitch/ofpbuf.h"

struct hmap;
struct simap;

struct odp_elmo_push {
    struct ofputil_elmo_push args;
    uint8_t header[];
};

struct odp_elmo_output {
    struct ofputil_elmo_output args;
    uint32_t s_rule[ELMO_MAX_PORTS / 32]; /* Laid out as in the registers. */
    uint16_t n_hops;
    uint16_t hop_actions_size;
    struct ofputil_elmo_target targets[];

    /* Followed by the hops, their actions, and a Netlink attribute for each
     * mirrored port.  That holds the port's odp_port_t, then the actions for a
     * clone of each copy. */
};

/* How copies for an address leave.  All addresses behind one router share a
 * hop.  A hop with no actions leads nowhere. */
struct odp_elmo_hop {
    struct eth_addr eth_dst;
    struct eth_addr eth_src;
    odp_port_t port; /* Of the first output among the actions, or ODPP_NONE. */
    uint16_t actions_offset;
    uint16_t actions_size;
};

/* The hops of an action that is being made. */
struct odp_elmo_hops {
    struct ofpbuf hops;
    struct ofpbuf actions;
};

void odp_elmo_hops_init(struct odp_elmo_hops *);
void odp_elmo_hops_uninit(struct odp_elmo_hops *);

/* Returns the number of the hop with these properties, which it adds unless
 * 'may_share' and there is one already. */
uint16_t odp_elmo_add_hop(struct odp_elmo_hops *, struct eth_addr eth_src,
                          struct eth_addr eth_dst,
                          const struct ofpbuf *actions, bool may_share);

/* Returns true if one action has room for 'head', its targets, 'hops' and
 * 'more' bytes. */
bool odp_elmo_output_fits(const struct odp_elmo_output *head,
                          const struct odp_elmo_hops *hops, size_t more);

/* Returns the hops of 'output'.  Hop number 1 comes first. */
static inline const struct odp_elmo_hop *
odp_elmo_hops(const struct odp_elmo_output *output)
{
    return (const struct odp_elmo_hop *) &output
        ->targets[output->args.n_targets];
}

static inline const struct nlattr *
odp_elmo_hop_actions(const struct odp_elmo_output *output, size_t offset)
{
    const struct nlattr *first =
        (const struct nlattr *) &odp_elmo_hops(output)[output->n_hops];

    return first + offset / sizeof *first;
}

void odp_elmo_put_push(struct ofpbuf *, const struct ofputil_elmo_push *,
                       const uint8_t *header);

/* Starts an elmo_output action with the 'targets' that 'head' counts, and with
 * 'hops', which must fit.  The caller adds any mirrors, then passes the result
 * to nl_msg_end_nested(). */
size_t odp_elmo_start_output(struct ofpbuf *,
                             const struct odp_elmo_output *head,
                             const struct ofputil_elmo_target targets[],
                             const struct odp_elmo_hops *hops);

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

/* Takes apart the 'size' bytes at 'data', as 'output' does. */
static inline enum elmo_status
odp_elmo_parse_frame(const struct odp_elmo_output *output, const void *data,
                     size_t size, struct elmo_frame *frame)
{
    return output->args.ip_src ? elmo_frame_parse_relayed(data, size, frame)
                               : elmo_frame_parse(data, size, frame);
}

/* Returns the stage of the copies for 'target', of a packet with a header. */
static inline enum elmo_stage
odp_elmo_next_stage(const struct ofputil_elmo_output *args,
                    const struct ofputil_elmo_target *target)
{
    return target->flags & OFPUTIL_ELMO_PLAIN ? ELMO_AT_HOST
           : elmo_target_is_up(target)        ? ELMO_UP_SPINE + args->role
                                              : ELMO_AT_HOST - args->role;
}

/* Returns true if 'target', an address, is this host in another role. */
static inline bool
odp_elmo_is_next_role(const struct ofputil_elmo_output *args,
                      const struct ofputil_elmo_target *target)
{
    return htonl(target->port) == args->ip_src
           && odp_elmo_next_stage(args, target) != ELMO_AT_HOST;
}

/* Returns the leg to 'target', an address, without Ethernet addresses. */
static inline struct elmo_leg
odp_elmo_leg(const struct ofputil_elmo_output *args,
             const struct ofputil_elmo_target *target)
{
    return (struct elmo_leg){
        .from = ntohl(args->ip_src),
        .to = target->port,
        .plain = target->flags & OFPUTIL_ELMO_PLAIN,
    };
}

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
