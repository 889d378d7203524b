/* SPDX-License-Identifier: Apache-2.0 */

#ifndef REVALIDATE_BARRIER_H
#define REVALIDATE_BARRIER_H 1

/* NXT_REVALIDATE_REQUEST: a barrier that reaches into the datapath.
 *
 * An OpenFlow barrier says that the flow tables have changed, but cached
 * datapath flows keep their old actions until a revalidator visits them.  This
 * request is answered once no datapath flow is older than the request.
 *
 * A change to the tables sets its backer's 'need_revalidate'.  type_run() then
 * waits for an RCU grace period, so that every upcall that saw the old tables
 * has installed its flow, and advances the udpif's 'reval_seq'.  A request
 * waits for that, and then for a pass that began at that 'reval_seq' or later.
 *
 * Thread-safety: the reval_progress functions are for the revalidators, and
 * the others are for the main thread. */

#include "openvswitch/ofp-errors.h"
#include "ovs-atomic.h"

struct ofconn;
struct ofp_header;
struct udpif;

/* How far a udpif's revalidators have come, in values of its 'reval_seq'.
 * Starts as zeros. */
struct reval_progress {
    uint64_t started;         /* When the current pass began. */
    atomic_bool missed;       /* The current pass may have missed a flow. */
    atomic_uint64_t finished; /* When the last finished pass began. */
    atomic_uint64_t complete; /* The same, for one that missed no flow. */
};

/* The leader calls these, while the other revalidators are idle. */
void reval_progress_start(struct reval_progress *, uint64_t reval_seq);
void reval_progress_finish(struct reval_progress *);

/* Notes that the sweep skipped a flow that was translated at 'reval_seq', or
 * at an unknown time if that is 0. */
void reval_progress_skip(struct reval_progress *, uint64_t reval_seq);

/* Takes 'request', to be answered later. */
enum ofperr revalidate_barrier_request(struct ofconn *,
                                       const struct ofp_header *request);

/* Forgets the requests of an ofconn that is about to be destroyed. */
void revalidate_barrier_cancel(const struct ofconn *);

/* Answers the requests that are due on datapaths of 'type'.  Must be called
 * right after the backer's 'need_revalidate' has been acted on. */
void revalidate_barrier_run(const char *type, struct udpif *);
void revalidate_barrier_wait(const char *type, struct udpif *);

#endif /* revalidate-barrier.h */
