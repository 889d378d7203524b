/* SPDX-License-Identifier: Apache-2.0 */

#ifndef CLUSTERS_H
#define CLUSTERS_H 1

/* Sorts the hosts of an IP fabric into racks and pods, and gives out bits.
 *
 * Hosts with the same labels share a rack.  Where a label is missing, they
 * form clusters of an even size, neighbors by address together.  A host that
 * has a spot is never moved.
 *
 * Thread-safety: no shared state. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct spot {
    uint8_t pod;
    uint8_t rack; /* Its rack's bit in the pod. */
    uint8_t host; /* Its own bit in the rack. */
};

enum tenure {
    SPOT_NONE,
    SPOT_HELD,
    SPOT_LEFT, /* Its labels have changed since it got 'spot'. */
    SPOT_NEW,
};

struct applicant {
    const char *pod_label; /* Either may be null. */
    const char *rack_label;
    uint32_t address; /* In host byte order. */

    enum tenure tenure;
    struct spot spot;
};

/* Leaves each of the 'n' 'hosts' with SPOT_HELD if it keeps its spot, and
 * otherwise with SPOT_NEW, or with SPOT_NONE if there are too many pods. */
void clusters_form(struct applicant *hosts[], size_t n);

#endif /* clusters.h */
