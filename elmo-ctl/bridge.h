/* SPDX-License-Identifier: Apache-2.0 */

#ifndef BRIDGE_H
#define BRIDGE_H 1

/* An OpenFlow connection to one bridge.
 *
 * On each connection it becomes the bridge's master, and reads its ports and
 * flows.  It sends nothing until bridge_admit(), so that the wanted flows can
 * first be worked out from those ports.  A bridge that stays silent while an
 * answer is due counts as slow, and nobody waits for it until it speaks again.
 *
 * Thread-safety: one thread. */

#include "flow-table.h"

/* How long a peer may stay silent before the others go on without it. */
#define PATIENCE_MS 5000

/* From a refusal to the next attempt. */
#define RETRY_MS 5000

/* What keeps a controller that has been replaced from changing flows.  All
 * bridges share one.  A bridge takes flows only from the connection that last
 * asked to be its master, and refuses to go back to an earlier generation. */
struct fence {
    uint64_t generation;

    /* Set by a bridge that has another master: the least generation that would
     * win it back.  No flow is sent while this is above 'generation'. */
    uint64_t needed;
};

enum bridge_kind {
    BRIDGE_GUESTS, /* All flows on it are ours, whatever their cookie. */
    BRIDGE_SHARED, /* It has the operator's flows too. */
    BRIDGE_LEGACY, /* The same, and it knows no extension to OpenFlow. */
};

struct bridge *bridge_create(const char *name, enum bridge_kind,
                             struct fence *);
void bridge_destroy(struct bridge *);

/* Connects to 'target' as a bridge of 'kind', unless that is so already.  A
 * guests' bridge stays one. */
void bridge_connect(struct bridge *, const char *target,
                    enum bridge_kind kind);
const char *bridge_target(const struct bridge *);

void bridge_run(struct bridge *);
void bridge_wait(struct bridge *);

/* Reads the bridge's ports and flows again. */
void bridge_resync(struct bridge *);

struct flow_table *bridge_flows(const struct bridge *);

/* Ports. */

/* Returns the number of the port that has 'name' as its name or number, or
 * OFPP_NONE. */
ofp_port_t bridge_find_port(const struct bridge *, const char *name);

/* Returns a number that rises whenever the ports have been read. */
uint64_t bridge_ports_seqno(const struct bridge *);

enum liveness {
    PORT_UNKNOWN, /* The bridge is out of reach. */
    PORT_LIVE,
    PORT_DEAD,
};

enum liveness bridge_port_liveness(const struct bridge *, const char *name,
                                   bool legacy);

/* Returns true if it is known to have no live port but LOCAL and 'except'. */
bool bridge_is_cut_off(const struct bridge *, ofp_port_t except);

/* With a heartbeat, a bridge that hangs or has lost its power is found silent
 * within 3 s. */
void bridge_set_heartbeat(struct bridge *, bool on);
bool bridge_is_silent(const struct bridge *);

/* Returns a number that rises whenever a port's liveness, or the answer of
 * bridge_is_stalled() or bridge_is_programmed(), may have changed. */
uint64_t bridge_health_seqno(const struct bridge *);

/* Programming. */

/* Returns true if the bridge has been read, or its ports have changed, since
 * the last bridge_admit(). */
bool bridge_has_news(const struct bridge *);
void bridge_admit(struct bridge *);

/* Sends the changes so far, which belong to 'epoch' or earlier ones, and asks
 * to be told when they are in force in the datapath. */
void bridge_flush(struct bridge *, uint64_t epoch);

/* Returns true if the changes of 'epoch', which has been flushed, and all
 * earlier ones are in force, apart from any that were refused. */
bool bridge_has(const struct bridge *, uint64_t epoch);

/* Returns true if it is slow or unreachable, or has another master. */
bool bridge_is_stalled(const struct bridge *);

/* Returns true if it has had all its flows since it was last read or slow. */
bool bridge_is_programmed(const struct bridge *);

/* Returns true if the last attempt to connect found nobody listening. */
bool bridge_is_gone(const struct bridge *);

/* Returns the next packet-in, or notice of an idle flow, or null.  Only a
 * guests' bridge has them.  The caller must free the message. */
struct ofpbuf *bridge_next_event(struct bridge *);

/* Sends a frame out of 'port', if that can be done without delay. */
void bridge_send_packet(struct bridge *, ofp_port_t port, const void *frame,
                        size_t size);

/* Returns what keeps the bridge from having its flows, or null.  The caller
 * must free it. */
char *bridge_trouble(const struct bridge *);

/* Returns the last refusal's text, or null if there has been none. */
const char *bridge_last_refusal(const struct bridge *);

#endif /* bridge.h */
