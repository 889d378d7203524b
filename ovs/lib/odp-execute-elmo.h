/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ODP_EXECUTE_ELMO_H
#define ODP_EXECUTE_ELMO_H 1

/* Executes the datapath actions elmo_push and elmo_output on a batch of
 * packets.  Every outcome, and every reason to drop, has a coverage counter.
 *
 * Thread-safety: no shared state; the batch belongs to the calling thread. */

#include "odp-execute.h"

struct netdev;

/* Executes the elmo_push action 'a', which starts the 'left' bytes that remain
 * of its action list.  The caller must own the packets in 'batch', because
 * they may be dropped or replaced. */
void odp_execute_elmo_push(struct dp_packet_batch *batch,
                           const struct nlattr *a, size_t left);

/* Returns the netdev that sends for 'port', or null if there is none. */
typedef struct netdev *odp_elmo_netdev_cb(void *dp, odp_port_t port);

/* Executes the elmo_output action 'a'.  Hands the copies to 'execute', as
 * output actions, and leaves the packets in 'batch' with the caller. */
void odp_execute_elmo_output(void *dp, struct dp_packet_batch *batch,
                             const struct nlattr *a, odp_elmo_netdev_cb *,
                             odp_execute_cb execute);

#endif /* odp-execute-elmo.h */
