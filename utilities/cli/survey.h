/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SURVEY_H
#define SURVEY_H 1

/* Asks switches and hosts themselves, many at a time.  It changes nothing on
 * them, and needs no controller.
 *
 * Thread-safety: one thread. */

#include <stdbool.h>
#include <stddef.h>

#include "openvswitch/list.h"

struct device;
struct ofpbuf;
struct ovsdb_idl;

/* The questions for one device, and its answers. */
struct visit {
    const struct device *device;
    size_t index; /* Of 'device' in the fabric. */

    /* For 'ask' to set. */
    const char *openflow;
    struct ovs_list requests; /* OpenFlow 1.3 messages, each with a reply. */
    struct ovsdb_idl *idl;    /* A new one that does not retry, or null. */
    char *ovsdb; /* The remote of 'idl'.  The survey frees both. */

    /* For 'answer' to read.  An error says why there is no answer. */
    struct ovs_list replies;
    const char *openflow_error;
    const char *ovsdb_error;
};

void visit_request(struct visit *, struct ofpbuf *request);

/* Calls 'ask' for each device of 'fabric'.  If that sets 'openflow', it calls
 * 'answer' later.  A device may be silent for 5 s. */
struct fabric;
typedef void visit_cb(struct visit *, void *aux);
void survey(const struct fabric *fabric, visit_cb *ask, visit_cb *answer,
            void *aux);

/* Returns true if some elmo-ctl holds the lock of the database 'remote'. */
bool survey_controller(const char *remote);

#endif /* survey.h */
