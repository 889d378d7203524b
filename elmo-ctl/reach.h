/* SPDX-License-Identifier: Apache-2.0 */

#ifndef REACH_H
#define REACH_H 1

/* Judges, from the states of the cables, which links a switch should use and
 * which leaves a packet then gets to.
 *
 * A switch avoids the links to a switch that is half cabled while it has
 * better ones, so that building out a fabric moves no header.  It does not
 * avoid a dead uplink: it passes over that by itself, and headers name their
 * way up until the link is back.  A header cannot choose among the links of
 * one down bit, so there the switch keeps only those that reach alike.
 *
 * Thread-safety: as for the fabric. */

#include "fabric.h"

/* Sets each link's 'avoided', each switch's 'reach' and the fabric's 'intact'.
 */
void reach_update(struct fabric *);

/* Returns true if a packet can leave by 'link'. */
static inline bool
link_is_usable(const struct link *link)
{
    return !link->avoided && link->cable->state == CABLE_UP;
}

/* Returns true if 'device' has cables to switches that are down, and none that
 * is up. */
bool device_is_down(const struct device *device);

/* Returns true if 'device' has a cable to a switch that is up. */
bool device_is_up(const struct device *device);

/* Returns true if a packet can go up from the leaf 'from' and down to the
 * other leaf 'to'. */
bool leaf_reaches(const struct device *from, const struct device *to);

#endif /* reach.h */
