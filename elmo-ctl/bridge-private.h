/* SPDX-License-Identifier: Apache-2.0 */

#ifndef BRIDGE_PRIVATE_H
#define BRIDGE_PRIVATE_H 1

/* The inside of bridge.h, for the files that make it up:
 *
 *   bridge.c       keeps the connection, and sends flows and packets.
 *   bridge-read.c  reads the bridge, and takes what it sends. */

#include "bridge.h"
#include "timeval.h"
#include "util.h"

struct ofp_header;

#define MAX_BARRIERS 4 /* In flight. */

/* The requests that read a bridge. */
enum request {
    SET_ROLE,
    GET_ROLE,
    GET_CONFIG,
    GET_PORTS,
    GET_GROUPS,
    GET_FLOWS,
    N_REQUESTS,
};

/* A request to be told when earlier changes are in force. */
struct barrier {
    ovs_be32 xid;
    uint64_t epoch; /* The first that it covers. */
};

struct bridge {
    char *name;
    enum bridge_kind kind;
    struct flow_table *flows;

    char *target; /* Null until bridge_connect(). */
    struct rconn *rconn;
    unsigned int connection_seqno;
    bool dialling; /* The first attempt on 'target' has not ended. */

    struct fence *fence;
    uint64_t generation; /* The one that it was last asked to take. */
    bool fenced;         /* It has another master. */

    /* For each request, whether its reply is due, and its xid. */
    bool due[N_REQUESTS];
    ovs_be32 xids[N_REQUESTS];
    long long deadline; /* For a sign of life, while anything is due. */
    unsigned int backlog;
    bool slow;

    bool has_heartbeat;
    bool silent;
    long long next_beat;
    long long beat_deadline; /* LLONG_MAX unless an answer is due. */

    struct bridge_ports *ports;
    struct bridge_ports *new_ports; /* GET_PORTS fills it. */
    bool has_ports;                 /* They are from this connection. */
    uint64_t ports_seqno;
    uint64_t health_seqno;

    bool news;
    bool admitted;
    bool programmed;
    uint64_t uncovered; /* The first epoch with changes and no barrier. */
    struct barrier barriers[MAX_BARRIERS]; /* Oldest first. */
    size_t n_barriers;

    struct ovs_list events;
    struct rconn_packet_counter *queued_packets;

    char *refusal;        /* The last one. */
    bool refused;         /* It has not had all its flows since. */
    bool in_doubt;        /* What was refused is not known. */
    long long retry_time; /* LLONG_MAX if nothing was refused lately. */
};

static inline void
saw_life(struct bridge *br)
{
    br->deadline = time_msec() + PATIENCE_MS;
}

static inline void
set_health(struct bridge *br, bool *flag, bool value)
{
    br->health_seqno += *flag != value;
    *flag = value;
}

static inline bool
is_reading(const struct bridge *br)
{
    return !is_all_zeros(br->due, sizeof br->due);
}

static inline bool
is_awaited(const struct bridge *br)
{
    return br->dialling || is_reading(br) || br->n_barriers;
}

/* Sends 'msg', and returns its xid. */
ovs_be32 bridge_send_awaited(struct bridge *, struct ofpbuf *msg);

void bridge_take_message(struct bridge *, const struct ofp_header *);

#endif /* bridge-private.h */
