/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "progress.h"

#include "openvswitch/poll-loop.h"
#include "peers.h"
#include "tenants.h"
#include "timeval.h"
#include "util.h"

/* A new switch's cables come up once it has its flows, and that changes other
 * switches' flows.  A mark takes those in, but not a cable that flaps. */
#define MAX_EXTENSIONS 3

/* What a mark waits for. */
enum step {
    AWAIT_TENANTS,
    AWAIT_BRIDGES,
    AWAIT_DRAIN,
};

struct mark {
    struct ovs_list node;
    int64_t cfg;
    uint64_t first; /* It stands for the changes up to this epoch, ... */
    uint64_t last;  /* ... whose flows had all been stated by this one. */
    uint64_t sent;  /* And those that it had deleted, by this one. */
    enum step step;
    long long deadline; /* Of the drain. */
    unsigned int n_extensions;
};

void
progress_init(struct progress *p)
{
    *p = (struct progress){.taken_cfg = NO_CFG, .done_cfg = NO_CFG};
    ovs_list_init(&p->marks);
}

void
progress_destroy(struct progress *p)
{
    struct mark *mark;

    LIST_FOR_EACH_SAFE (mark, node, &p->marks) {
        free(mark);
    }
    ovs_list_init(&p->marks);
}

/* Returns true if 'm', which is the oldest mark, has no more to wait for. */
static bool
finish(const struct progress *p, struct mark *m, struct peers *peers)
{
    if (m->step == AWAIT_DRAIN && time_msec() >= m->deadline) {
        peers_release(peers, m->last);
        m->step = AWAIT_BRIDGES;
        m->sent = peers->epoch + 1;
        poll_immediate_wake();
    }
    if (m->step != AWAIT_BRIDGES || m->sent > peers->epoch
        || !peers_have(peers, m->sent)) {
        return false;
    }

    if (p->risen > m->first && m->n_extensions++ < MAX_EXTENSIONS) {
        m->first = peers->epoch;
        m->step = AWAIT_TENANTS;
        poll_immediate_wake();
    } else if (peers_oldest_retired(peers) <= m->last) {
        m->step = AWAIT_DRAIN;
        m->deadline = time_msec() + DRAIN_MS;
    }
    return m->step == AWAIT_BRIDGES;
}

/* Returns true if flows or peers wait to be deleted, with no mark to do it. */
static bool
needs_clean_up(const struct progress *p, const struct peers *peers)
{
    return ovs_list_is_empty(&p->marks)
           && (peers->n_deleted || peers_oldest_retired(peers) != UINT64_MAX);
}

void
progress_run(struct progress *p, struct peers *peers,
             const struct tenants *tenants, int64_t cfg)
{
    bool is_new = cfg != NO_CFG && cfg != p->taken_cfg;
    struct mark *m;

    if (is_new || needs_clean_up(p, peers)) {
        p->taken_cfg = is_new ? cfg : p->taken_cfg;
        m = xzalloc(sizeof *m);
        m->cfg = p->taken_cfg;
        m->first = peers->epoch;
        ovs_list_push_back(&p->marks, &m->node);
    }

    LIST_FOR_EACH (m, node, &p->marks) {
        if (m->step == AWAIT_TENANTS) {
            if (!tenants_have(tenants, m->first)) {
                break;
            }
            m->last = m->sent = peers->epoch;
            m->step = AWAIT_BRIDGES;
        }
    }

    LIST_FOR_EACH_SAFE (m, node, &p->marks) {
        if (!finish(p, m, peers)) {
            break;
        }
        p->done_cfg = m->cfg;
        peers_reap(peers, m->first);
        ovs_list_remove(&m->node);
        free(m);
    }
    if (needs_clean_up(p, peers)) {
        poll_immediate_wake();
    }
}

void
progress_wait(const struct progress *p)
{
    if (!ovs_list_is_empty(&p->marks)) {
        const struct mark *m =
            CONTAINER_OF(ovs_list_front(&p->marks), struct mark, node);

        if (m->step == AWAIT_DRAIN) {
            poll_timer_wait_until(m->deadline);
        }
    }
}
