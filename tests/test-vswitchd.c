/* SPDX-License-Identifier: Apache-2.0 */

/* Linked into ovs-vswitchd, with the linker's --wrap, to add some commands:
 *
 *   - test/kernel-datapath makes every datapath pass for the kernel's from
 *     then on, because a machine that runs the tests may lack the module.
 *
 *   - test/pmd-allocations prints how often PMD threads have allocated memory.
 *
 *   - test/take-mbufs PORT empties the pool of a DPDK port, for good. */

#include <config.h>

#include <string.h>

#include "elmo-mbufs.h"
#include "netdev.h"
#include "ovs-atomic.h"
#include "ovs-thread.h"
#include "unixctl.h"
#include "util.h"

struct dpif;

bool __real_dpif_is_netdev(const struct dpif *);
bool __wrap_dpif_is_netdev(const struct dpif *);
void *__real_malloc(size_t);
void *__wrap_malloc(size_t);
void *__real_calloc(size_t, size_t);
void *__wrap_calloc(size_t, size_t);
void *__real_realloc(void *, size_t);
void *__wrap_realloc(void *, size_t);

static atomic_count is_kernel = ATOMIC_COUNT_INIT(0);
static atomic_count n_allocations = ATOMIC_COUNT_INIT(0);

bool
__wrap_dpif_is_netdev(const struct dpif *dpif)
{
    return !atomic_count_get(&is_kernel) && __real_dpif_is_netdev(dpif);
}

static void
count_allocation(void)
{
    if (!strncmp(get_subprogram_name(), "pmd", strlen("pmd"))) {
        atomic_count_inc(&n_allocations);
    }
}

void *
__wrap_malloc(size_t size)
{
    count_allocation();
    return __real_malloc(size);
}

void *
__wrap_calloc(size_t n, size_t size)
{
    count_allocation();
    return __real_calloc(n, size);
}

void *
__wrap_realloc(void *p, size_t size)
{
    count_allocation();
    return __real_realloc(p, size);
}

static void
become_kernel(struct unixctl_conn *conn, int argc OVS_UNUSED,
              const char *argv[] OVS_UNUSED, void *aux OVS_UNUSED)
{
    atomic_count_inc(&is_kernel);
    unixctl_command_reply(conn, NULL);
}

static void
show_allocations(struct unixctl_conn *conn, int argc OVS_UNUSED,
                 const char *argv[] OVS_UNUSED, void *aux OVS_UNUSED)
{
    char *reply = xasprintf("%u\n", atomic_count_get(&n_allocations));

    unixctl_command_reply(conn, reply);
    free(reply);
}

#ifdef DPDK_NETDEV
static void
take_mbufs(struct unixctl_conn *conn, int argc OVS_UNUSED, const char *argv[],
           void *aux OVS_UNUSED)
{
    struct netdev *netdev;
    bool shares;
    struct rte_mempool *pool = netdev_open(argv[1], "dpdk", &netdev)
                                   ? NULL
                                   : netdev_dpdk_get_mempool(netdev, &shares);

    if (pool) {
        while (rte_pktmbuf_alloc(pool)) {
            continue;
        }
        unixctl_command_reply(conn, NULL);
    } else {
        unixctl_command_reply_error(conn, "no such DPDK port");
    }
    netdev_close(netdev);
}
#endif

OVS_CONSTRUCTOR(register_test_commands)
{
    unixctl_command_register("test/kernel-datapath", "", 0, 0, become_kernel,
                             NULL);
    unixctl_command_register("test/pmd-allocations", "", 0, 0,
                             show_allocations, NULL);
#ifdef DPDK_NETDEV
    unixctl_command_register("test/take-mbufs", "PORT", 1, 1, take_mbufs,
                             NULL);
#endif
}
