/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_HOLD_H
#define ELMO_HOLD_H 1

/* Holds the copies that elmo_output has made for tunnel addresses whose
 * neighbor is not known yet.  The datapath puts them here, and
 * ofproto/elmo-neighbors.c takes them out.
 *
 * Thread-safety: any thread may hold packets.  The rest is for the main
 * thread. */

#include <stdbool.h>
#include <stddef.h>

#include "openvswitch/types.h"

struct dp_packet;
struct dp_packet_batch;

/* Takes the packets in 'batch', which must come from malloc().  Drops and
 * counts those for which there is no room. */
void elmo_hold_packets(ovs_be32 address, struct dp_packet_batch *batch);

/* An address for which packets are held. */
struct elmo_held {
    ovs_be32 address;
    bool ask; /* It is time to ask for its neighbor, or to ask again. */
};

/* Drops and counts the packets that have waited too long.  Stores the
 * addresses of the others in '*held', which the caller must free, and returns
 * their number. */
size_t elmo_hold_run(struct elmo_held **held);
void elmo_hold_wait(void);

/* Passes the packets for 'address' to 'send', oldest first, then frees them.
 */
typedef void elmo_hold_send_cb(struct dp_packet *, void *aux);
void elmo_hold_release(ovs_be32 address, elmo_hold_send_cb *send, void *aux);

#endif /* elmo-hold.h */
