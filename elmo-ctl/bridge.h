/* SPDX-License-Identifier: Apache-2.0 */

#ifndef BRIDGE_H
#define BRIDGE_H 1

/* An OpenFlow connection to one bridge.
 *
 * On each connection it reads the bridge's ports and flows.  It sends nothing
 * until bridge_admit(), so that the wanted flows can first be worked out from
 * those ports.  A bridge that stays silent while an answer is due counts as
 * slow, and nobody waits for it until it speaks again.
 *
 * Thread-safety: one thread. */

#include "flow-table.h"

/* How long a peer may stay silent before the others go on without it. */
#define PATIENCE_MS 5000

/* If 'exclusive', all flows on the bridge are ours to change, not just those
 * with our cookie. */
struct bridge *bridge_create(const char *name, bool exclusive,
                             flow_phase_cb *);
void bridge_destroy(struct bridge *);

/* Connects to 'target', unless that is the target already. */
void bridge_connect(struct bridge *, const char *target);
const char *bridge_target(const struct bridge *);

void bridge_run(struct bridge *);
void bridge_wait(struct bridge *);

/* Reads the bridge's ports and flows again. */
void bridge_resync(struct bridge *);

struct flow_table *bridge_flows(const struct bridge *);

/* Returns the number of the port that has 'name' as its name or number, or
 * OFPP_NONE. */
ofp_port_t bridge_find_port(const struct bridge *, const char *name);

/* Returns true if the bridge has been read, or its ports have changed, since
 * the last bridge_admit(). */
bool bridge_has_news(const struct bridge *);
void bridge_admit(struct bridge *);

/* Returns true if bridge_flush() has something to send for just 'phase'. */
bool bridge_has_changes(const struct bridge *, enum phase phase);

/* Sends the changes of 'phase' and of the phases before it.  If 'confirm',
 * asks to be told when they, and all earlier ones, are in force in the
 * datapath. */
void bridge_flush(struct bridge *, enum phase phase, bool confirm);

/* Returns true until that confirmation comes, or the bridge turns out to be
 * slow or unreachable. */
bool bridge_is_flushing(const struct bridge *);

/* Returns true while the bridge is being dialled for the first time, or is
 * being read, and is not slow about it. */
bool bridge_is_loading(const struct bridge *);

/* Returns the next packet-in, or notice of an idle flow, or null.  Only an
 * exclusive bridge has them.  The caller must free the message. */
struct ofpbuf *bridge_next_event(struct bridge *);

/* Sends a frame out of 'port', if that can be done without delay. */
void bridge_send_packet(struct bridge *, ofp_port_t port, const void *frame,
                        size_t size);

/* Returns what keeps the bridge from having its flows, or null.  The caller
 * must free it. */
char *bridge_trouble(const struct bridge *);

#endif /* bridge.h */
