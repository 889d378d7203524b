/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "survey.h"

#include <errno.h>

#include "cli.h"
#include "elmo-ctl/database.h"
#include "elmo-ctl/fabric.h"
#include "elmo-ctl/tls.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofp-util.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vconn.h"
#include "socket-util.h"
#include "timeval.h"

#define MAX_CALLS 200 /* Each takes two descriptors. */
#define PATIENCE_MS 5000
#define NO_ANSWER "it does not answer"

struct call {
    struct visit up;
    struct ovs_list node;
    struct vconn *vconn; /* Null once that part has ended. */
    size_t n_due;        /* Replies. */
    long long deadline;
};

void
visit_request(struct visit *visit, struct ofpbuf *request)
{
    ovs_list_push_back(&visit->requests, &request->list_node);
}

static void
hang_up(struct call *call, int error)
{
    const char *target = call->up.openflow;

    if (error == ETIMEDOUT) {
        call->up.openflow_error = NO_ANSWER;
    } else if (error) {
        call->up.openflow_error = tls_openflow_strerror(target, error);
    }
    vconn_close(call->vconn);
    call->vconn = NULL;
}

static int
send_requests(struct call *call)
{
    struct ovs_list *requests = &call->up.requests;
    int error = 0;

    while (!error && !ovs_list_is_empty(requests)) {
        struct ofpbuf *msg = ofpbuf_from_list(ovs_list_pop_front(requests));

        error = vconn_send(call->vconn, msg);
        if (error) {
            ovs_list_push_front(requests, &msg->list_node);
        }
    }
    return error == EAGAIN ? 0 : error;
}

static void
take_message(struct call *call, struct ofpbuf *msg)
{
    const struct ofp_header *oh = msg->data;
    enum ofptype type;

    /* What a switch sends of its own accord has no xid. */
    if (!oh->xid || ofptype_decode(&type, oh)
        || type == OFPTYPE_ECHO_REQUEST) {
        ofpbuf_delete(msg);
        return;
    }
    call->n_due -= !ofpmsg_is_stat_reply(oh) || !ofpmp_more(oh);
    call->deadline = time_msec() + PATIENCE_MS;
    ovs_list_push_back(&call->up.replies, &msg->list_node);
}

static void
run_openflow(struct call *call)
{
    struct ofpbuf *msg;

    vconn_run(call->vconn);

    int error = send_requests(call);
    while (!error && call->n_due && !(error = vconn_recv(call->vconn, &msg))) {
        take_message(call, msg);
    }
    if (error == EAGAIN && time_msec() < call->deadline) {
        vconn_run_wait(call->vconn);
        vconn_recv_wait(call->vconn);
        if (!ovs_list_is_empty(&call->up.requests)) {
            vconn_send_wait(call->vconn);
        }
    } else {
        hang_up(call, error == EAGAIN ? ETIMEDOUT : error);
    }
}

/* Returns true once there is no more to wait for. */
static bool
run_ovsdb(struct call *call)
{
    struct visit *visit = &call->up;

    if (!visit->idl || visit->ovsdb_error
        || ovsdb_idl_has_ever_connected(visit->idl)) {
        return true;
    }
    ovsdb_idl_run(visit->idl);
    if (ovsdb_idl_has_ever_connected(visit->idl)) {
        return true;
    }
    if (!ovsdb_idl_is_alive(visit->idl)) {
        int error = ovsdb_idl_get_last_error(visit->idl);

        visit->ovsdb_error = tls_strerror(visit->ovsdb, error ? error : EOF);
    } else if (time_msec() >= call->deadline) {
        visit->ovsdb_error = NO_ANSWER;
    } else {
        ovsdb_idl_wait(visit->idl);
    }
    return visit->ovsdb_error != NULL;
}

/* Returns null if 'ask' has no question. */
static struct call *
call_start(const struct fabric *fabric, size_t index, visit_cb *ask, void *aux)
{
    struct call *call = xzalloc(sizeof *call);
    struct visit *visit = &call->up;

    visit->device = fabric->devices[index];
    visit->index = index;
    ovs_list_init(&visit->requests);
    ovs_list_init(&visit->replies);
    ask(visit, aux);
    if (!visit->openflow) {
        free(call);
        return NULL;
    }

    call->n_due = ovs_list_size(&visit->requests);
    call->deadline = time_msec() + PATIENCE_MS;

    int error = vconn_open(visit->openflow, 1u << OFP13_VERSION, DSCP_DEFAULT,
                           &call->vconn);
    if (error) {
        hang_up(call, error);
    }
    return call;
}

static void
call_destroy(struct call *call)
{
    ofpbuf_list_delete(&call->up.requests);
    ofpbuf_list_delete(&call->up.replies);
    ovsdb_idl_destroy(call->up.idl);
    free(call->up.ovsdb);
    ovs_list_remove(&call->node);
    free(call);
}

void
survey(const struct fabric *fabric, visit_cb *ask, visit_cb *answer, void *aux)
{
    struct ovs_list calls = OVS_LIST_INITIALIZER(&calls);
    size_t next = 0, n_calls = 0;
    struct call *call;

    while (next < fabric->n_devices || n_calls) {
        while (next < fabric->n_devices && n_calls < MAX_CALLS) {
            call = call_start(fabric, next++, ask, aux);
            if (call) {
                ovs_list_push_back(&calls, &call->node);
                n_calls++;
            }
        }

        LIST_FOR_EACH_SAFE (call, node, &calls) {
            if (call->vconn) {
                run_openflow(call);
            }
            if (run_ovsdb(call) && !call->vconn) {
                answer(&call->up, aux);
                call_destroy(call);
                n_calls--;
                poll_immediate_wake();
            } else {
                poll_timer_wait_until(call->deadline);
            }
        }
        if (!n_calls) {
            poll_immediate_wake();
        }
        poll_block();
    }
}

/* The only way to ask is to queue for the lock.  If nobody has it, a
 * controller that starts in that moment gets it right after. */
bool
survey_controller(const char *remote)
{
    struct ovsdb_idl *idl =
        ovsdb_idl_create(remote, &elmorec_idl_class, false, true);
    long long deadline = time_msec() + 3 * PATIENCE_MS;

    ovsdb_idl_set_lock(idl, DATABASE_LOCK);
    for (ovsdb_idl_run(idl);
         !ovsdb_idl_has_ever_connected(idl)
         || !(ovsdb_idl_has_lock(idl) || ovsdb_idl_is_lock_contended(idl));
         ovsdb_idl_run(idl)) {
        if (time_msec() >= deadline) {
            ctl_fatal("the database at %s no longer answers", remote);
        }
        ovsdb_idl_wait(idl);
        poll_timer_wait_until(deadline);
        poll_block();
    }

    bool active = !ovsdb_idl_has_lock(idl);
    ovsdb_idl_destroy(idl);
    return active;
}
