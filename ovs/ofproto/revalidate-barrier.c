/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "revalidate-barrier.h"

#include "connmgr.h"
#include "coverage.h"
#include "ofproto-dpif-upcall.h"
#include "ofproto-provider.h"
#include "openvswitch/list.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/poll-loop.h"
#include "seq.h"

COVERAGE_DEFINE(revalidate_barrier);
COVERAGE_DEFINE(revalidate_barrier_retry);

#define MAX_PENDING 1024 /* Requests of one connection. */

/* A flow dump can miss a flow while others are being added, so a doubtful pass
 * is repeated.  But a flow that the datapath refused looks just the same, for
 * ever, so the repeats must end. */
#define MAX_RETRIES 3

struct barrier {
    struct ovs_list list_node; /* In 'barriers'. */
    struct ofconn *ofconn;
    struct ofp_header request;

    uint64_t goal;     /* The 'reval_seq' to wait for, or 0 if not known. */
    uint64_t next_try; /* The same, for the latest repeated pass. */
    int n_retries;
    uint64_t dump_seq; /* When this was last found not to be due. */
};

/* Oldest first. */
static struct ovs_list barriers = OVS_LIST_INITIALIZER(&barriers);

void
reval_progress_start(struct reval_progress *progress, uint64_t reval_seq)
{
    progress->started = reval_seq;
    atomic_store(&progress->missed, false);
}

void
reval_progress_skip(struct reval_progress *progress, uint64_t reval_seq)
{
    if (reval_seq < progress->started) {
        atomic_store(&progress->missed, true);
    }
}

void
reval_progress_finish(struct reval_progress *progress)
{
    bool missed;

    atomic_read(&progress->missed, &missed);
    if (!missed) {
        atomic_store(&progress->complete, progress->started);
    }
    atomic_store(&progress->finished, progress->started);
}

enum ofperr
revalidate_barrier_request(struct ofconn *ofconn,
                           const struct ofp_header *request)
{
    struct barrier *barrier;
    size_t n_pending = 0;

    LIST_FOR_EACH (barrier, list_node, &barriers) {
        n_pending += barrier->ofconn == ofconn;
    }
    if (n_pending >= MAX_PENDING) {
        return OFPERR_NXBRC_TOO_MANY_REVALIDATES;
    }

    barrier = xzalloc(sizeof *barrier);
    barrier->ofconn = ofconn;
    barrier->request = *request;
    ovs_list_push_back(&barriers, &barrier->list_node);
    return 0;
}

static void
barrier_destroy(struct barrier *barrier)
{
    ovs_list_remove(&barrier->list_node);
    free(barrier);
}

void
revalidate_barrier_cancel(const struct ofconn *ofconn)
{
    struct barrier *barrier;

    LIST_FOR_EACH_SAFE (barrier, list_node, &barriers) {
        if (barrier->ofconn == ofconn) {
            barrier_destroy(barrier);
        }
    }
}

static bool
barrier_has_type(const struct barrier *barrier, const char *type)
{
    return !strcmp(ofconn_get_ofproto(barrier->ofconn)->type, type);
}

/* Returns true if 'barrier' is due, given the members of a reval_progress. */
static bool
barrier_advance(struct barrier *barrier, struct udpif *udpif,
                uint64_t finished, uint64_t complete)
{
    if (!barrier->goal) {
        barrier->goal = barrier->next_try = udpif_reval_seq(udpif);
    }
    if (complete >= barrier->goal) {
        return true;
    }
    if (finished < barrier->next_try) {
        return false;
    }
    if (barrier->n_retries++ == MAX_RETRIES) {
        return true;
    }

    if (udpif_reval_seq(udpif) == finished) {
        COVERAGE_INC(revalidate_barrier_retry);
        udpif_revalidate(udpif);
    }
    barrier->next_try = udpif_reval_seq(udpif);
    return false;
}

void
revalidate_barrier_run(const char *type, struct udpif *udpif)
{
    if (ovs_list_is_empty(&barriers)) {
        return;
    }

    /* Read in the reverse of the order in which the leader writes them. */
    struct reval_progress *progress = udpif_reval_progress(udpif);
    uint64_t dump_seq = seq_read(udpif_dump_seq(udpif));
    uint64_t finished, complete;
    atomic_read(&progress->finished, &finished);
    atomic_read(&progress->complete, &complete);

    struct barrier *barrier;
    LIST_FOR_EACH_SAFE (barrier, list_node, &barriers) {
        if (!barrier_has_type(barrier, type)) {
            continue;
        }
        barrier->dump_seq = dump_seq;
        if (barrier_advance(barrier, udpif, finished, complete)) {
            COVERAGE_INC(revalidate_barrier);
            ofconn_send_reply(barrier->ofconn,
                              ofpraw_alloc_reply(OFPRAW_NXT_REVALIDATE_REPLY,
                                                 &barrier->request, 0));
            barrier_destroy(barrier);
        }
    }
}

void
revalidate_barrier_wait(const char *type, struct udpif *udpif)
{
    const struct barrier *barrier;

    LIST_FOR_EACH (barrier, list_node, &barriers) {
        if (!barrier_has_type(barrier, type)) {
            continue;
        }
        if (barrier->goal) {
            seq_wait(udpif_dump_seq(udpif), barrier->dump_seq);
        } else {
            poll_immediate_wake();
        }
    }
}
