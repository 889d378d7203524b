/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo-mbufs.h"

#ifdef DPDK_NETDEV
#include <rte_bus.h>
#include <rte_ethdev.h>

/* A network card only reads.  A virtual device may write, as net_bonding does,
 * or pass the mbuf itself to a receiver that will, as net_ring does. */
bool
elmo_device_shares_mbufs(const struct rte_eth_dev_info *info)
{
    static const char *const readers[] = {"net_af_packet", "net_null",
                                          "net_pcap", "net_vhost"};

    for (size_t i = 0; i < ARRAY_SIZE(readers); i++) {
        if (!strcmp(info->driver_name, readers[i])) {
            return true;
        }
    }
    return !strcmp(rte_bus_name(rte_dev_bus(info->device)), "pci");
}
#endif
