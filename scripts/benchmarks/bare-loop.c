/* SPDX-License-Identifier: Apache-2.0 */

/* The least that DPDK needs for the work of "scripts/bench datapath": no flow
 * lookup, no header and no statistics.
 *
 * Usage: bare-loop EAL-OPTION... -- KIND N_FRAMES N_COPIES SIZE SECONDS
 *
 * The first port is the source, which holds N_FRAMES mbufs.  The copies of
 * each packet go to the other ports in turn, with its first SIZE bytes unless
 * they are shared.  Prints the frequency of the time stamp counter, and the
 * cycles that a packet took. */

#include <rte_cycles.h>
#include <rte_eal.h>
#include <rte_ethdev.h>
#include <rte_mbuf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BURST 32
#define N_SPARE_MBUFS 8192
#define N_TURNS 50

static struct rte_mempool *pool;
static unsigned int n_outputs;
static unsigned int n_copies;
static uint16_t copy_size;

typedef void handler(struct rte_mbuf *packets[], unsigned int n);

static void
send_copies(unsigned int copy, struct rte_mbuf *packets[], unsigned int n)
{
    if (rte_eth_tx_burst(1 + copy % n_outputs, 0, packets, n) != n) {
        rte_exit(EXIT_FAILURE, "a port refused packets\n");
    }
}

static void
share(struct rte_mbuf *packets[], unsigned int n)
{
    for (unsigned int i = 0; i < n; i++) {
        rte_mbuf_refcnt_set(packets[i], n_copies);
    }
    for (unsigned int i = 0; i < n_copies; i++) {
        send_copies(i, packets, n);
    }
}

static void
copy(struct rte_mbuf *packets[], unsigned int n)
{
    for (unsigned int i = 0; i < n_copies; i++) {
        struct rte_mbuf *copies[BURST];

        if (rte_pktmbuf_alloc_bulk(pool, copies, n)) {
            rte_exit(EXIT_FAILURE, "out of mbufs\n");
        }
        for (unsigned int j = 0; j < n; j++) {
            copies[j]->pkt_len = copies[j]->data_len = copy_size;
            memcpy(rte_pktmbuf_mtod(copies[j], void *),
                   rte_pktmbuf_mtod(packets[j], void *), copy_size);
        }
        send_copies(i, copies, n);
    }
    rte_pktmbuf_free_bulk(packets, n);
}

static void
start_port(uint16_t port)
{
    static const struct rte_eth_conf conf;

    if (rte_eth_dev_configure(port, 1, 1, &conf)
        || rte_eth_rx_queue_setup(port, 0, 0, SOCKET_ID_ANY, NULL, pool)
        || rte_eth_tx_queue_setup(port, 0, 0, SOCKET_ID_ANY, NULL)
        || rte_eth_dev_start(port)) {
        rte_exit(EXIT_FAILURE, "cannot start port %u\n", port);
    }
}

/* Returns the cycles for each packet, over at least 'duration' cycles. */
static double
take_turn(handler *handle, double duration)
{
    uint64_t start = rte_rdtsc(), n_packets = 0;

    do {
        for (int i = 0; i < 100; i++) {
            struct rte_mbuf *packets[BURST];
            unsigned int n = rte_eth_rx_burst(0, 0, packets, BURST);

            handle(packets, n);
            n_packets += n;
        }
    } while ((double) (rte_rdtsc() - start) < duration);
    return (double) (rte_rdtsc() - start) / (double) n_packets;
}

static handler *
find_handler(const char *kind)
{
    return !strcmp(kind, "receive") ? rte_pktmbuf_free_bulk
           : !strcmp(kind, "share") ? share
           : !strcmp(kind, "copy")  ? copy
                                    : NULL;
}

int
main(int argc, char *argv[])
{
    int n_taken = rte_eal_init(argc, argv);
    if (n_taken < 0 || argc - n_taken != 6 || rte_eth_dev_count_avail() < 2
        || !find_handler(argv[n_taken + 1])) {
        rte_exit(EXIT_FAILURE, "usage: bare-loop EAL-OPTION... -- "
                               "receive|share|copy N_FRAMES N_COPIES SIZE "
                               "SECONDS, with two ports or more\n");
    }
    argv += n_taken;
    n_outputs = rte_eth_dev_count_avail() - 1;
    n_copies = strtoul(argv[3], NULL, 10);
    copy_size = strtoul(argv[4], NULL, 10);

    pool = rte_pktmbuf_pool_create("pool",
                                   strtoul(argv[2], NULL, 10) + N_SPARE_MBUFS,
                                   RTE_MEMPOOL_CACHE_MAX_SIZE, 0,
                                   RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
    if (!pool) {
        rte_exit(EXIT_FAILURE, "too few hugepages\n");
    }
    for (unsigned int port = 0; port <= n_outputs; port++) {
        start_port(port);
    }

    /* A ceiling is the best that can be done, so the best turn counts. */
    double hz = (double) rte_get_tsc_hz(), best = 0;
    for (int i = 0; i < N_TURNS; i++) {
        double cycles = take_turn(find_handler(argv[1]),
                                  strtod(argv[5], NULL) * hz / N_TURNS);

        best = !i || cycles < best ? cycles : best;
    }
    printf("%.0f %.2f\n", hz, best);
    return 0;
}
