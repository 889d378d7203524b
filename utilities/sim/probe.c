/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "probe.h"

#include "elmo/walk.h"
#include "openvswitch/ofpbuf.h"
#include "util.h"

/* The links between two hosts. */
enum {
    BY_LEAF = 2,
    BY_SPINE = 4,
    BY_CORE = 6,
};

void
probe_init(struct probe *p, const struct fabric *fabric)
{
    *p = (struct probe){
        .fabric = fabric,
        .hosts = xcalloc(fabric_n_slots(fabric), sizeof *p->hosts),
        .leaves = xcalloc(fabric->topology.n_leaves, sizeof *p->leaves),
    };
}

void
probe_destroy(struct probe *p)
{
    free(p->hosts);
    free(p->leaves);
}

/* Sets '*mark', and returns true if it was not set yet. */
static bool
set_mark(uint64_t *mark, uint64_t wanted)
{
    bool is_new = *mark < wanted;

    *mark = MAX(*mark, wanted);
    return is_new;
}

void
probe_expect(struct probe *p, const struct elmo_place receivers[], size_t n,
             struct elmo_place sender)
{
    const struct fabric *f = p->fabric;
    unsigned int home = fabric_pod(f, sender);
    uint64_t wanted = p->wanted += 2;
    size_t n_hosts = 0, n_leaves = 0, n_pods = 0;
    size_t on_leaf = 0, in_pod = 0, leaves_in_pod = 0;

    /* The sender's host serves its own VMs, so it has the packet already. */
    p->hosts[fabric_slot(f, sender)] = wanted + 1;
    p->leaves[sender.leaf] = p->pods[home] = wanted;

    for (const struct elmo_place *r = receivers; n--; r++) {
        unsigned int pod = fabric_pod(f, *r);
        bool new_host = set_mark(&p->hosts[fabric_slot(f, *r)], wanted);
        bool new_leaf = set_mark(&p->leaves[r->leaf], wanted);

        n_hosts += new_host;
        n_leaves += new_leaf;
        n_pods += set_mark(&p->pods[pod], wanted);
        on_leaf += new_host & (r->leaf == sender.leaf);
        in_pod += new_host & (pod == home);
        leaves_in_pod += new_leaf & (pod == home);
    }

    /* A link down to each, and a link up to each tier that has any. */
    p->ideal +=
        n_hosts + n_leaves + n_pods + !!n_hosts + !!n_leaves + !!n_pods;
    p->unicast += BY_LEAF * on_leaf + BY_SPINE * (in_pod - on_leaf)
                  + BY_CORE * (n_hosts - in_pod);

    /* One host on each other leaf gets a copy, and passes it on. */
    p->overlay += BY_SPINE * leaves_in_pod
                  + BY_CORE * (n_leaves - leaves_in_pod)
                  + BY_LEAF * (n_hosts - n_leaves);

    /* Each delivery takes one off again. */
    p->missed += n_hosts;
}

static void
count_hop(const struct elmo_hop *hop, void *p_)
{
    struct probe *p = p_;

    p->copies++;
    p->header_bytes += hop->header->size;
    if (hop->role == ELMO_LEAF) {
        p->spurious += p->leaves[hop->id] != p->wanted;
    } else if (hop->role == ELMO_SPINE) {
        p->spurious += p->pods[hop->id] != p->wanted;
        elmo_ports_add(&p->pods_crossed, hop->id);
    } else {
        p->core_crossed = true;
    }
}

void
probe_deliver(struct elmo_place host, void *p_)
{
    struct probe *p = p_;

    ovs_assert(host.port < p->fabric->topology.leaf_width);

    uint64_t *mark = &p->hosts[fabric_slot(p->fabric, host)];
    p->copies++;
    if (*mark == p->wanted) {
        ++*mark;
        p->missed--;
    } else if (*mark > p->wanted) {
        p->duplicates++;
    } else {
        p->spurious++;
    }
}

void
probe_send(struct probe *p, const struct elmo_tree *tree,
           const struct elmo_place receivers[], size_t n,
           struct elmo_place sender, const struct ofpbuf *headers)
{
    struct elmo_walker walker = {count_hop, probe_deliver, p};

    probe_expect(p, receivers, n, sender);
    p->pods_crossed = ELMO_NO_PORTS;
    p->core_crossed = false;

    enum elmo_status status =
        elmo_walk(tree, sender, headers->data, headers->size, &walker);
    ovs_assert(status == ELMO_OK);
}

void
probe_report_faults(const struct probe *p, struct report *r)
{
    report_line(r, "Wrong copies");
    report_number(r, "spurious", p->spurious, 0, "# spurious");
    report_number(r, "missed", p->missed, 0, "# missed");
    report_number(r, "duplicates", p->duplicates, 0, "# duplicates");
}
