/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_TALLY_H
#define ELMO_TALLY_H 1

/* What one execution of an action has done, and why it dropped packets.  The
 * sums go to the coverage counters once, at its end, since each of those costs
 * a lookup of thread-local storage.
 *
 * Thread-safety: a tally belongs to one thread. */

#include "dp-packet.h"

#define ELMO_COUNTERS                                                         \
    ELMO_COUNTER(push)                                                        \
    ELMO_COUNTER(push_shifted)                                                \
    ELMO_COUNTER(push_malloc)                                                 \
    ELMO_COUNTER(rule_upstream)                                               \
    ELMO_COUNTER(rule_p_rule)                                                 \
    ELMO_COUNTER(rule_s_rule)                                                 \
    ELMO_COUNTER(rule_default)                                                \
    ELMO_COUNTER(copy_down)                                                   \
    ELMO_COUNTER(copy_up)                                                     \
    ELMO_COUNTER(copy_plain)                                                  \
    ELMO_COUNTER(copy_remote)                                                 \
    ELMO_COUNTER(copy_local)                                                  \
    ELMO_COUNTER(copy_mbuf)                                                   \
    ELMO_COUNTER(copy_shared)                                                 \
    ELMO_COUNTER(copy_malloc)                                                 \
    ELMO_COUNTER(drop_not_ethernet)                                           \
    ELMO_COUNTER(drop_offload)                                                \
    ELMO_COUNTER(drop_too_big)                                                \
    ELMO_COUNTER(drop_not_vxlan)                                              \
    ELMO_COUNTER(drop_truncated)                                              \
    ELMO_COUNTER(drop_bad_version)                                            \
    ELMO_COUNTER(drop_malformed)                                              \
    ELMO_COUNTER(drop_wrong_stage)                                            \
    ELMO_COUNTER(drop_no_rule)                                                \
    ELMO_COUNTER(drop_no_uplink)                                              \
    ELMO_COUNTER(drop_no_port)                                                \
    ELMO_COUNTER(drop_no_path)                                                \
    ELMO_COUNTER(drop_no_mbuf)

struct elmo_tally {
#define ELMO_COUNTER(NAME) unsigned int NAME;
    ELMO_COUNTERS
#undef ELMO_COUNTER
};

void elmo_tally_commit(const struct elmo_tally *);

/* Returns true if the actions can work on 'packet'; counts it otherwise. */
static inline bool
elmo_is_usable(const struct dp_packet *packet, struct elmo_tally *tally)
{
    if (OVS_UNLIKELY(!dp_packet_is_eth(packet))) {
        tally->drop_not_ethernet++;
        return false;
    }
    if (OVS_UNLIKELY(dp_packet_hwol_is_tso(packet)
                     || dp_packet_hwol_l4_mask(packet))) {
        tally->drop_offload++;
        return false;
    }
    return true;
}

#endif /* elmo-tally.h */
