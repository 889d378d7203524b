/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SIM_PLACEMENT_H
#define SIM_PLACEMENT_H 1

/* Puts the VMs of a random workload on hosts.
 *
 * Thread-safety: no shared state. */

#include "workload.h"

/* Fills in the 'vms' of the 'n' 'tenants', none of which may have more than
 * the regular 'fabric' has hosts.  Raises the cap on a host's VMs by one
 * whenever a tenant finds no room, and returns the cap that it ends with. */
unsigned int place_tenants(struct tenant tenants[], size_t n,
                           const struct options *, const struct fabric *fabric,
                           struct rng *);

#endif /* sim/placement.h */
