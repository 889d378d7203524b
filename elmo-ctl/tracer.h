/* SPDX-License-Identifier: Apache-2.0 */

#ifndef TRACER_H
#define TRACER_H 1

/* Follows one copy of a packet over the fabric's own switches and cables, as
 * the flows of pipeline.h would take it.  A cable carries it unless it is
 * known to be down.
 *
 * Thread-safety: only reads the fabric and the tree. */

#include "routes.h"

struct link;

/* What decides at a switch. */
enum trace_rule {
    TRACE_DECISION, /* elmo_decide(), on a header or an s-rule. */
    TRACE_STEERING, /* The outer Ethernet destination, at a plain switch. */
    TRACE_FLOOD,    /* A plain switch without an s-rule uses all down ports. */
};

/* A copy's arrival at a switch. */
struct trace_hop {
    const struct device *sw;
    const struct device *from;
    unsigned int depth;               /* 0 at the sender's leaf. */
    const struct elmo_header *header; /* Null for plain VXLAN. */
    enum trace_rule rule;
    enum elmo_status status;              /* The packet dies unless OK. */
    const struct elmo_decision *decision; /* Null if there is none. */
};

/* Any callback may be null.  A hop is reported before all that follows. */
struct tracer {
    const struct fabric *fabric;
    const struct elmo_tree *tree; /* Encoded. */
    uint32_t hash;                /* Stands for the packet's flow. */

    void (*hop)(const struct trace_hop *, void *aux);

    /* The copy for 'bit' gets no further than 'hop'.  'link' is the one that
     * is down, or null if there is no cable in use.  'bit' is ELMO_MULTIPATH
     * if no uplink at all works. */
    void (*lose)(const struct trace_hop *hop, bool up, int bit,
                 const struct link *link, void *aux);

    /* A copy reaches 'host', whether or not it has a receiver. */
    void (*deliver)(const struct trace_hop *, const struct device *host,
                    void *aux);
    void *aux;
};

/* Follows 'copy', one of the 'copies' that 'host' sends.  Returns false if no
 * cable of 'host' works. */
bool tracer_send(const struct tracer *, const struct device *host,
                 const struct copies *copies, const struct copy *copy);

#endif /* tracer.h */
