/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_NEIGHBORS_H
#define ELMO_NEIGHBORS_H 1

/* Asks by ARP for the neighbors that the copies in elmo-hold.h wait for, and
 * sends the copies once the answer is in the tunnels' neighbor cache.
 *
 * Thread-safety: for the main thread. */

void elmo_neighbors_run(void);
void elmo_neighbors_wait(void);

#endif /* elmo-neighbors.h */
