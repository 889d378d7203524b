/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SNOOPER_H
#define SNOOPER_H 1

/* Learns members from what the hosts send up: guests' IGMP and MLD, notices of
 * new senders, and headers that have gone idle.  It holds each port to the
 * configured limits.
 *
 * Thread-safety: one thread. */

struct querier;

/* Takes all that the querier's peers have received. */
void snooper_run(struct querier *);

#endif /* snooper.h */
