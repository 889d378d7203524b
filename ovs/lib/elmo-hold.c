/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo-hold.h"

#include "coverage.h"
#include "dp-packet.h"
#include "hash.h"
#include "openvswitch/hmap.h"
#include "openvswitch/poll-loop.h"
#include "ovs-thread.h"
#include "seq.h"
#include "timeval.h"

COVERAGE_DEFINE(elmo_copy_held);
COVERAGE_DEFINE(elmo_drop_no_neighbor);

#define ASK_MSEC 500
#define HOLD_MSEC 3000

/* In bytes of memory. */
#define MAX_QUEUE_SIZE (512 * 1024)
#define MAX_TOTAL_SIZE (64 * 1024 * 1024)

struct queue {
    struct hmap_node node;
    ovs_be32 address;
    long long int next_ask;
    long long int deadline;

    struct dp_packet **packets;
    size_t n, allocated;
    size_t size;
};

static struct ovs_mutex mutex = OVS_MUTEX_INITIALIZER;
static struct hmap queues OVS_GUARDED_BY(mutex) = HMAP_INITIALIZER(&queues);
static size_t total_size OVS_GUARDED_BY(mutex);

/* Changes when a queue is added. */
static struct seq *
get_seq(void)
{
    static struct ovsthread_once once = OVSTHREAD_ONCE_INITIALIZER;
    static struct seq *seq;

    if (ovsthread_once_start(&once)) {
        seq = seq_create();
        ovsthread_once_done(&once);
    }
    return seq;
}

static struct queue *
find_queue(ovs_be32 address) OVS_REQUIRES(mutex)
{
    struct queue *queue;

    HMAP_FOR_EACH_WITH_HASH (queue, node, hash_int(ntohl(address), 0),
                             &queues) {
        if (queue->address == address) {
            return queue;
        }
    }
    return NULL;
}

static struct queue *
add_queue(ovs_be32 address) OVS_REQUIRES(mutex)
{
    struct queue *queue = xzalloc(sizeof *queue);

    queue->address = address;
    queue->deadline = time_msec() + HOLD_MSEC;
    hmap_insert(&queues, &queue->node, hash_int(ntohl(address), 0));
    seq_change(get_seq());
    return queue;
}

static void
remove_queue(struct queue *queue) OVS_REQUIRES(mutex)
{
    hmap_remove(&queues, &queue->node);
    total_size -= queue->size;
}

static void
free_queue(struct queue *queue)
{
    for (size_t i = 0; i < queue->n; i++) {
        dp_packet_delete(queue->packets[i]);
    }
    free(queue->packets);
    free(queue);
}

static bool
enqueue(struct queue *queue, struct dp_packet *packet) OVS_REQUIRES(mutex)
{
    size_t size = sizeof *packet + dp_packet_get_allocated(packet);

    if (queue->size + size > MAX_QUEUE_SIZE
        || total_size + size > MAX_TOTAL_SIZE) {
        return false;
    }
    if (queue->n == queue->allocated) {
        queue->packets = x2nrealloc(queue->packets, &queue->allocated,
                                    sizeof(struct dp_packet *));
    }
    queue->packets[queue->n++] = packet;
    queue->size += size;
    total_size += size;
    return true;
}

void
elmo_hold_packets(ovs_be32 address, struct dp_packet_batch *batch)
{
    struct dp_packet *packet;

    ovs_mutex_lock(&mutex);
    struct queue *queue = find_queue(address);
    if (!queue) {
        queue = add_queue(address);
    }
    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        if (enqueue(queue, packet)) {
            COVERAGE_INC(elmo_copy_held);
        } else {
            COVERAGE_INC(elmo_drop_no_neighbor);
            dp_packet_delete(packet);
        }
    }
    ovs_mutex_unlock(&mutex);
}

size_t
elmo_hold_run(struct elmo_held **held)
{
    long long int now = time_msec();
    struct queue *queue;
    size_t n = 0;

    ovs_mutex_lock(&mutex);
    if (hmap_is_empty(&queues)) {
        ovs_mutex_unlock(&mutex);
        *held = NULL;
        return 0;
    }

    *held = xmalloc(hmap_count(&queues) * sizeof **held);
    HMAP_FOR_EACH_SAFE (queue, node, &queues) {
        bool ask = now >= queue->next_ask;

        /* A main thread that was busy elsewhere still asks once. */
        if (now >= queue->deadline && queue->next_ask) {
            COVERAGE_ADD(elmo_drop_no_neighbor, queue->n);
            remove_queue(queue);
            free_queue(queue);
        } else {
            (*held)[n++] = (struct elmo_held){queue->address, ask};
            queue->next_ask = ask ? now + ASK_MSEC : queue->next_ask;
        }
    }
    ovs_mutex_unlock(&mutex);
    return n;
}

void
elmo_hold_wait(void)
{
    const struct queue *queue;

    ovs_mutex_lock(&mutex);
    seq_wait(get_seq(), seq_read(get_seq()));
    HMAP_FOR_EACH (queue, node, &queues) {
        poll_timer_wait_until(queue->next_ask);
    }
    ovs_mutex_unlock(&mutex);
}

void
elmo_hold_release(ovs_be32 address, elmo_hold_send_cb *send, void *aux)
{
    ovs_mutex_lock(&mutex);
    struct queue *queue = find_queue(address);
    if (queue) {
        remove_queue(queue);
    }
    ovs_mutex_unlock(&mutex);

    if (queue) {
        for (size_t i = 0; i < queue->n; i++) {
            send(queue->packets[i], aux);
        }
        free_queue(queue);
    }
}
