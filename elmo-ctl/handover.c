/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "record.h"

#include "openvswitch/poll-loop.h"
#include "peers.h"
#include "progress.h"
#include "reach.h"
#include "timeval.h"
#include "util.h"

/* What a handover waits for. */
enum step {
    AWAIT_S_RULES,
    AWAIT_DATABASE,
    AWAIT_HEADERS,
    AWAIT_DRAIN,
};

struct handover {
    struct ovs_list node; /* On the tenants' 'handovers' or 'parked'. */
    struct record *record;
    enum step step;
    uint64_t cause;     /* The epoch of the change that began it. */
    uint64_t epoch;     /* In which the flows that it waits for changed. */
    long long deadline; /* Of the drain. */

    struct uuid *senders; /* Hosts. */
    size_t n_senders;
};

void
handover_cancel(struct record *r)
{
    if (r->handover) {
        ovs_list_remove(&r->handover->node);
        free(r->handover->senders);
        free(r->handover);
        r->handover = NULL;
    }
    flow_owner_hold(&r->headers, false);
}

static void
begin_step(struct tenants *t, struct handover *h, enum step step)
{
    h->step = step;
    h->epoch = t->peers->epoch;
    flow_owner_hold(&h->record->headers, step < AWAIT_HEADERS);
}

static void
note_senders(struct handover *h, const struct members *senders)
{
    h->senders = xrealloc(h->senders, senders->n * sizeof *h->senders);
    h->n_senders = 0;
    for (size_t i = 0; i < senders->n; i += members_on_host(senders, i)) {
        h->senders[h->n_senders++] = senders->at[i].host->uuid;
    }
}

void
handover_update(struct tenants *t, struct record *r,
                struct claim_change change, const struct members *senders)
{
    struct handover *h = r->handover;
    bool holds_headers = h && h->step < AWAIT_HEADERS;

    if (!holds_headers && !change.gained && !claim_lingers(&r->claim)) {
        handover_cancel(r);
        return;
    }
    if (!h) {
        h = r->handover = xzalloc(sizeof *h);
        h->record = r;
        ovs_list_init(&h->node);
        change.lingers = true;
    }
    ovs_list_remove(&h->node);
    ovs_list_push_back(&t->handovers, &h->node);
    note_senders(h, senders);

    /* An earlier change whose headers are out is overtaken by this one, so a
     * group that never rests does not keep others waiting. */
    if (!holds_headers && (change.gained || change.lingers)) {
        h->cause = t->cause;
    }
    if (change.gained) {
        begin_step(t, h, AWAIT_S_RULES);
    } else if (change.lingers && !holds_headers) {
        begin_step(t, h, AWAIT_HEADERS);
    }
}

/* A spine that is down gets no traffic until it has all its flows. */
bool
switch_needs_s_rules(const struct device *sw)
{
    return sw->role != ELMO_SPINE || !device_is_down(sw);
}

static bool
switches_have_s_rules(const struct tenants *t, const struct handover *h)
{
    const struct hold_list *held = &h->record->claim.held;

    for (const struct hold *hold = held->at; hold && hold < held->at + held->n;
         hold++) {
        const struct device *sw;

        for (size_t i = 0; hold->fresh
                           && (sw = fabric_switch_at(t->peers->fabric,
                                                     hold->role, hold->id, i));
             i++) {
            if (switch_needs_s_rules(sw)
                && !bridge_has(sw->peer->bridge, h->epoch)) {
                return false;
            }
        }
    }
    return true;
}

static bool
is_stored(const struct tenants *t, const struct record *r)
{
    const struct ovsdb_idl_row *row = record_claimant(t, r);

    return !row || claim_save(&r->claim, row, false);
}

/* Parks 'h' if all that it lacks is the word of hosts in trouble. */
static bool
senders_have_headers(struct tenants *t, struct handover *h)
{
    bool stuck = false;

    for (size_t i = 0; i < h->n_senders; i++) {
        const struct device *host =
            fabric_find(t->peers->fabric, &h->senders[i]);
        const struct peer *peer = host ? host->peer : NULL;

        if (!peer) {
            continue;
        }
        if (bridge_has(peer->bridge, h->epoch)) {
            stuck |= flow_table_has_refusals(bridge_flows(peer->bridge));
        } else if (peer_is_stalled(peer, peer->bridge)) {
            stuck = true;
        } else {
            return false;
        }
    }
    if (stuck) {
        ovs_list_remove(&h->node);
        ovs_list_push_back(&t->parked, &h->node);
    }
    return !stuck;
}

/* Returns true once 'h' has no more to wait for. */
static bool
advance(struct tenants *t, struct handover *h)
{
    struct record *r = h->record;

    /* The flows of this epoch have not been sent yet. */
    if (h->epoch == t->peers->epoch) {
        return false;
    }
    if (h->step == AWAIT_S_RULES && switches_have_s_rules(t, h)) {
        claim_confirm(&r->claim);
        uuidset_insert(&t->unsaved, &r->uuid);
        begin_step(t, h, AWAIT_DATABASE);
    }
    if (h->step == AWAIT_DATABASE && is_stored(t, r)) {
        begin_step(t, h, AWAIT_HEADERS);
        return !claim_lingers(&r->claim);
    }
    if (h->step == AWAIT_HEADERS && senders_have_headers(t, h)) {
        begin_step(t, h, AWAIT_DRAIN);
        h->deadline = time_msec() + DRAIN_MS;
    }
    return h->step == AWAIT_DRAIN && time_msec() >= h->deadline;
}

void
handovers_run(struct tenants *t)
{
    struct ovs_list done = OVS_LIST_INITIALIZER(&done);
    struct handover *h;

    LIST_FOR_EACH_SAFE (h, node, &t->handovers) {
        if (advance(t, h)) {
            ovs_list_remove(&h->node);
            ovs_list_push_back(&done, &h->node);
        }
    }

    /* Handing on what one gives back may take others off the list. */
    while (!ovs_list_is_empty(&done)) {
        h = CONTAINER_OF(ovs_list_front(&done), struct handover, node);

        struct record *r = h->record;
        t->cause = h->cause;
        handover_cancel(r);
        if (claim_lingers(&r->claim)) {
            s_rules_trim(t->s_rules, &r->claim);
            uuidset_insert(&t->unsaved, &r->uuid);
            record_state(t, r);
            record_serve_queues(t);
        }
    }
}

void
handovers_wait(const struct tenants *t)
{
    const struct handover *h;
    long long next = LLONG_MAX;

    LIST_FOR_EACH (h, node, &t->handovers) {
        if (h->step == AWAIT_DRAIN) {
            next = MIN(next, h->deadline);
        } else if (h->epoch == t->peers->epoch) {
            /* If no flow has changed, no answer will come. */
            next = LLONG_MIN;
        }
    }
    if (next != LLONG_MAX) {
        poll_timer_wait_until(next);
    }
}

void
handovers_unpark(struct tenants *t)
{
    struct handover *h;

    LIST_FOR_EACH (h, node, &t->parked) {
        h->cause = t->peers->epoch;
    }
    ovs_list_push_back_all(&t->handovers, &t->parked);
}

uint64_t
handovers_oldest(const struct tenants *t)
{
    uint64_t oldest = UINT64_MAX;
    const struct handover *h;

    LIST_FOR_EACH (h, node, &t->handovers) {
        oldest = MIN(oldest, h->cause);
    }
    return oldest;
}
