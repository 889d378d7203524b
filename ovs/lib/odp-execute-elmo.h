/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ODP_EXECUTE_ELMO_H
#define ODP_EXECUTE_ELMO_H 1

/* Executes the datapath actions elmo_push and elmo_output on a batch of
 * packets.  Every outcome, and every reason to drop, has a coverage counter.
 *
 * Thread-safety: no shared state; the batch belongs to the calling thread. */

#include "odp-execute.h"

struct netdev;

/* The headroom that a DPDK or AF_XDP packet starts with.  Its buffer cannot
 * grow, and actions such as push_vlan count on this room. */
#define ELMO_HEADROOM 128

/* A dp_packet's buffer is measured in 16 bits. */
#define ELMO_MAX_PACKET (UINT16_MAX - ELMO_HEADROOM)

/* Executes the elmo_push action 'a', which starts the 'left' bytes that remain
 * of its action list.  The caller must own the packets in 'batch', because
 * they may be dropped or replaced. */
void odp_execute_elmo_push(struct dp_packet_batch *batch,
                           const struct nlattr *a, size_t left);

/* What elmo_output needs of a datapath. */
struct odp_elmo_datapath {
    /* Returns the netdev that sends for 'port', or null if there is none. */
    struct netdev *(*get_netdev)(void *dp, odp_port_t port);

    /* Sends 'batch' out of 'port', and takes its packets. */
    void (*send)(void *dp, struct dp_packet_batch *batch, odp_port_t port);

    odp_execute_cb execute;
};

/* Like netdev_send(), for the copies that a datapath's 'send' is given.  It
 * saves that function's search for offloads, which copies never ask for. */
void odp_elmo_send(struct netdev *, int qid, struct dp_packet_batch *,
                   bool concurrent_txq);

/* Executes the elmo_output action 'a', and leaves the packets in 'batch' with
 * the caller. */
void odp_execute_elmo_output(const struct odp_elmo_datapath *, void *dp,
                             struct dp_packet_batch *batch,
                             const struct nlattr *a);

#endif /* odp-execute-elmo.h */
