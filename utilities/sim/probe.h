/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SIM_PROBE_H
#define SIM_PROBE_H 1

/* Sends packets through the fabric and counts what becomes of them.
 *
 * Each packet's real headers go through the real forwarding decision.  What
 * should have happened is worked out from the list of receivers alone, never
 * from the encoder's tree.
 *
 * Thread-safety: a probe belongs to one thread. */

#include "elmo/tree.h"
#include "fabric.h"
#include "report.h"

struct ofpbuf;

struct probe {
    /* Over all packets: copies on links, and their Elmo headers' bytes. */
    uint64_t copies;
    uint64_t header_bytes;

    /* The copies on links that other ways to reach the receivers take. */
    uint64_t ideal;
    uint64_t unicast;
    uint64_t overlay;

    uint64_t spurious; /* Copies to a host or switch with no receiver. */
    uint64_t missed;
    uint64_t duplicates;

    /* The last packet's way. */
    struct elmo_ports pods_crossed;
    bool core_crossed;

    /* Private.  A host, leaf or pod has a receiver of the current packet if
     * its mark is 'wanted'.  A host's is one more once it has the packet. */
    const struct fabric *fabric;
    uint64_t wanted;
    uint64_t *hosts;
    uint64_t *leaves;
    uint64_t pods[ELMO_MAX_PORTS];
};

void probe_init(struct probe *, const struct fabric *);
void probe_destroy(struct probe *);

/* Sends a packet with 'headers' from 'sender' to the 'n' 'receivers', through
 * a fabric that holds the s-rules of 'tree'. */
void probe_send(struct probe *, const struct elmo_tree *tree,
                const struct elmo_place receivers[], size_t n,
                struct elmo_place sender, const struct ofpbuf *headers);

/* For a caller that follows a packet itself.  The first marks where it is
 * wanted, and the second counts a copy that reaches 'host'. */
void probe_expect(struct probe *, const struct elmo_place receivers[],
                  size_t n, struct elmo_place sender);
void probe_deliver(struct elmo_place host, void *probe);

/* Reports the spurious, missed and duplicate copies. */
void probe_report_faults(const struct probe *, struct report *);

#endif /* sim/probe.h */
