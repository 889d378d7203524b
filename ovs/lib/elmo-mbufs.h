/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_MBUFS_H
#define ELMO_MBUFS_H 1

/* What elmo_output needs of DPDK, in a form that also builds without it.
 *
 * Thread-safety: as for DPDK's pools. */

#include "dp-packet.h"

struct netdev;
struct rte_eth_dev_info;
struct rte_mempool;

#ifdef DPDK_NETDEV
/* Returns the pool for packets that 'netdev' is about to send, or null if it
 * is not a DPDK port or, like a vhost port with no guest, has no pool yet.
 * Sets '*shares' to whether it can send an mbuf that other ports have too.
 * This is in netdev-dpdk.c. */
struct rte_mempool *netdev_dpdk_get_mempool(const struct netdev *netdev,
                                            bool *shares);

/* Returns true if the device only reads the mbufs that it sends. */
bool elmo_device_shares_mbufs(const struct rte_eth_dev_info *);

static inline size_t
elmo_mbuf_capacity(struct rte_mempool *pool)
{
    return rte_pktmbuf_data_room_size(pool) - RTE_PKTMBUF_HEADROOM;
}

/* Gets 'n' mbufs, or else none.  Each must then be given to elmo_mbuf_start(),
 * which is cheapest just before it is written. */
static inline bool
elmo_mbufs_get(struct rte_mempool *pool, struct dp_packet *packets[], size_t n)
{
    return !rte_mempool_get_bulk(pool, (void **) packets, n);
}

/* A free mbuf has one segment and one reference.  Without flags, sending reads
 * no other field but the size, which the caller sets. */
static inline void
elmo_mbuf_start(struct dp_packet *packet)
{
    packet->mbuf.data_off = RTE_PKTMBUF_HEADROOM;
    packet->mbuf.ol_flags = 0;
}

/* Has 'packet', which is new, freed by the last of 'n' users. */
static inline void
elmo_mbuf_share(struct dp_packet *packet, unsigned int n)
{
    rte_mbuf_refcnt_set(&packet->mbuf, n);
}
#else
static inline struct rte_mempool *
netdev_dpdk_get_mempool(const struct netdev *netdev OVS_UNUSED, bool *shares)
{
    *shares = false;
    return NULL;
}

static inline size_t
elmo_mbuf_capacity(struct rte_mempool *pool OVS_UNUSED)
{
    OVS_NOT_REACHED();
}

static inline bool
elmo_mbufs_get(struct rte_mempool *pool OVS_UNUSED,
               struct dp_packet *packets[] OVS_UNUSED, size_t n OVS_UNUSED)
{
    OVS_NOT_REACHED();
}

static inline void
elmo_mbuf_start(struct dp_packet *packet OVS_UNUSED)
{
    OVS_NOT_REACHED();
}

static inline void
elmo_mbuf_share(struct dp_packet *packet OVS_UNUSED, unsigned int n OVS_UNUSED)
{
    OVS_NOT_REACHED();
}
#endif

#endif /* elmo-mbufs.h */
