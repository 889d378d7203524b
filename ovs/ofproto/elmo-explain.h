/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_EXPLAIN_H
#define ELMO_EXPLAIN_H 1

/* Tells ofproto/trace what elmo_output does with a packet.  The datapath
 * decides for each packet, so translation alone does not show it.
 *
 * Thread-safety: no shared state. */

struct dp_packet;
struct odp_elmo_output;
struct ofputil_port_map;
struct ovs_list;

/* Adds to 'trace' the rule that decides and each copy, or the reason to drop.
 * The targets of 'output' must hold OpenFlow port numbers. */
void elmo_explain_output(struct ovs_list *trace,
                         const struct odp_elmo_output *output,
                         const struct dp_packet *,
                         const struct ofputil_port_map *);

#endif /* elmo-explain.h */
