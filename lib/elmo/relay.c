/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo/relay.h"

#include "elmo/frame.h"
#include "hash.h"
#include "util.h"

#define WIDTH_BITS 8

/* A batch that is being filled. */
struct lane {
    struct elmo_batch batch;
    struct elmo_writer w;
};

struct job {
    const struct elmo_sender *sender;
    const struct elmo_tree *tree;
    size_t budget;
    uint32_t basis; /* For the lots. */

    struct lane lanes[ELMO_CORE + 1]; /* By role. */
    elmo_batch_cb *cb;
    void *aux;
};

/* Drawing lots.  The highest wins, so a host that comes or goes moves only the
 * work that it wins or had won. */

struct winner {
    struct elmo_place place;
    uint64_t lot; /* 0 if nobody has drawn. */
};

/* Not hash_int(), whose values depend on the processor. */
static uint32_t
hash_place(struct elmo_place place, uint32_t basis)
{
    return mhash_finish(mhash_add(basis, place.leaf << 8 | place.port));
}

/* Each of 'hosts' in the rack 'leaf' draws.  Those in 'favored' beat all that
 * are not. */
static void
draw_lots(uint32_t basis, uint16_t leaf, const struct elmo_ports *hosts,
          const struct elmo_ports *favored, struct winner *winner)
{
    ELMO_PORTS_FOR_EACH (port, hosts) {
        struct elmo_place place = {leaf, port};
        uint64_t rank = 1 + elmo_ports_contains(favored, port);
        uint64_t lot = rank << 32 | hash_place(place, basis);

        if (lot > winner->lot) {
            *winner = (struct winner){place, lot};
        }
    }
}

struct elmo_ports
elmo_relay_ways(const struct elmo_rack racks[], struct elmo_place relay,
                uint16_t leaf)
{
    struct elmo_ports ways = ELMO_NO_PORTS, left = racks[leaf].relays;

    if (leaf == relay.leaf) {
        elmo_ports_add(&ways, relay.port);
        return ways;
    }
    for (int i = 0; i < ELMO_RELAY_WAYS && !elmo_ports_is_empty(&left); i++) {
        struct winner winner = {.lot = 0};

        draw_lots(hash_place(relay, 0), leaf, &left, &left, &winner);
        elmo_ports_remove(&left, winner.place.port);
        elmo_ports_add(&ways, winner.place.port);
    }
    return ways;
}

/* Batches.  Their port set is always "all", so the width can be filled in
 * last. */

static void
open_lane(struct job *job, enum elmo_role role)
{
    struct lane *lane = &job->lanes[role];
    struct elmo_ports all = ELMO_NO_PORTS;

    lane->batch.role = role;
    lane->batch.n_targets = 0;
    lane->w = elmo_writer_init(lane->batch.header + ELMO_WORD_SIZE,
                               ELMO_MAX_HEADER - ELMO_WORD_SIZE);

    elmo_ports_invert(&all, ELMO_MAX_PORTS);
    elmo_write_width(&lane->w, ELMO_MAX_PORTS);
    if (role == ELMO_SPINE) {
        elmo_write_width(&lane->w, job->tree->leaf_width);
    }
    elmo_write_port_set(&lane->w, &all, ELMO_MAX_PORTS);
    if (role == ELMO_CORE) {
        elmo_write_padding(&lane->w);
    }
}

static void
close_lane(struct job *job, enum elmo_role role)
{
    struct lane *lane = &job->lanes[role];
    struct elmo_batch *batch = &lane->batch;

    if (batch->n_targets) {
        struct elmo_writer front = elmo_writer_init(lane->w.data, 1);

        elmo_write_width(&front, batch->n_targets);
        batch->header_size = elmo_header_finish(
            batch->header, ELMO_NESTED, ELMO_DOWN_LEAF - role,
            elmo_bits_to_bytes(lane->w.pos));
        job->cb(batch, job->aux);
    }
}

/* Adds 'target', and returns the writer for its block of 'n_bits'. */
static struct elmo_writer *
add_target(struct job *job, enum elmo_role role, struct elmo_place target,
           size_t n_bits)
{
    struct lane *lane = &job->lanes[role];

    if (lane->batch.n_targets == ELMO_MAX_PORTS
        || lane->w.pos + n_bits > lane->w.end) {
        close_lane(job, role);
        open_lane(job, role);
    }
    lane->batch.targets[lane->batch.n_targets++] = target;
    return &lane->w;
}

/* Racks. */

/* Returns the members in 'leaf' that a relay could serve. */
static struct elmo_ports
relayed_hosts(const struct job *job, const struct elmo_node *leaf)
{
    const struct elmo_rack *racks = job->sender->racks;
    struct elmo_place from = job->sender->place;
    struct elmo_ports hosts = leaf->ports;

    if (leaf->id == from.leaf || elmo_ports_is_empty(&racks[leaf->id].relays)
        || !elmo_ports_contains(&racks[from.leaf].served, from.port)) {
        return ELMO_NO_PORTS;
    }
    elmo_ports_intersect(&hosts, &racks[leaf->id].served);
    return hosts;
}

static void
serve_directly(struct job *job, uint16_t leaf, const struct elmo_ports *hosts)
{
    struct elmo_place from = job->sender->place;

    ELMO_PORTS_FOR_EACH (port, hosts) {
        if (leaf != from.leaf || port != from.port) {
            add_target(job, ELMO_LEAF, (struct elmo_place){leaf, port}, 0);
        }
    }
}

/* Removes from 'hosts' as many as one leaf block can hold, and returns them.
 */
static struct elmo_ports
take_what_fits(const struct job *job, struct elmo_ports *hosts)
{
    unsigned int n = elmo_ports_count(hosts), width = job->tree->leaf_width;
    struct elmo_ports taken = ELMO_NO_PORTS;

    while (elmo_header_size(
               elmo_bits_to_bytes(WIDTH_BITS + elmo_port_set_bits(n, width)))
           > job->budget) {
        n--;
    }
    for (unsigned int port = 0; n--; port++) {
        port = elmo_ports_next(hosts, port);
        elmo_ports_add(&taken, port);
    }
    elmo_ports_subtract(hosts, &taken);
    return taken;
}

static void
serve_rack(struct job *job, const struct elmo_node *leaf)
{
    const struct elmo_ports *relays = &job->sender->racks[leaf->id].relays;
    struct elmo_ports left = relayed_hosts(job, leaf);
    unsigned int width = job->tree->leaf_width;

    while (elmo_ports_count(&left) > 1) {
        struct elmo_ports hosts = take_what_fits(job, &left);
        size_t n_bits = elmo_port_set_bits(elmo_ports_count(&hosts), width);
        struct winner relay = {.lot = 0};

        draw_lots(job->basis, leaf->id, relays, &hosts, &relay);
        elmo_write_port_set(add_target(job, ELMO_SPINE, relay.place, n_bits),
                            &hosts, width);
    }

    /* A relay would save nothing on one host. */
    serve_directly(job, leaf->id, &left);
}

/* Pods. */

/* The racks that one relay of 'pod' is to serve. */
struct share {
    const struct elmo_node *pod;
    const struct elmo_node *leaves[ELMO_MAX_PORTS];
    size_t n;
    size_t leaves_bits;
};

static size_t
pod_block_size(const struct elmo_node *pod, size_t n, size_t leaves_bits)
{
    return elmo_bits_to_bytes(
        2 * WIDTH_BITS + elmo_port_set_bits(n, elmo_ports_width(&pod->ports))
        + leaves_bits);
}

static void
serve_share(struct job *job, const struct share *share)
{
    if (share->n < 2) {
        if (share->n) {
            serve_rack(job, share->leaves[0]);
        }
        return;
    }

    const struct elmo_node *pod = share->pod;
    struct elmo_ports bits = ELMO_NO_PORTS;
    struct winner relay = {.lot = 0};

    for (size_t i = 0; i < share->n; i++) {
        const struct elmo_node *leaf = share->leaves[i];

        elmo_ports_add(&bits, job->tree->topology->leaves[leaf->id].bit);
        draw_lots(job->basis, leaf->id, &job->sender->racks[leaf->id].relays,
                  &leaf->ports, &relay);
    }

    size_t size = pod_block_size(pod, share->n, share->leaves_bits);
    unsigned int width = elmo_ports_width(&pod->ports);
    struct elmo_writer *w = add_target(
        job, ELMO_CORE, relay.place, 8 * (elmo_pod_length_size(size) + size));

    elmo_write_pod_length(w, size);
    elmo_write_width(w, width);
    elmo_write_width(w, pod->leaf_width);
    elmo_write_port_set(w, &bits, width);
    for (size_t i = 0; i < share->n; i++) {
        struct elmo_ports hosts = relayed_hosts(job, share->leaves[i]);

        elmo_write_port_set(w, &hosts, pod->leaf_width);
    }
    elmo_write_padding(w);
}

/* The relay's copies gain an origin header, so its block leaves room for one.
 */
static void
serve_pod(struct job *job, const struct elmo_node *pod)
{
    struct share share;

    share.pod = pod;
    share.n = share.leaves_bits = 0;
    for (size_t i = pod->first; i < pod->end; i++) {
        const struct elmo_node *leaf = &job->tree->leaves[i];
        struct elmo_ports hosts = relayed_hosts(job, leaf);
        if (elmo_ports_is_empty(&hosts)) {
            continue;
        }

        size_t n_bits =
            elmo_port_set_bits(elmo_ports_count(&hosts), pod->leaf_width);
        size_t size =
            pod_block_size(pod, share.n + 1, share.leaves_bits + n_bits);
        if (ELMO_ORIGIN_SIZE + elmo_header_size(size) > job->budget) {
            serve_share(job, &share);
            share.n = share.leaves_bits = 0;
        }
        share.leaves[share.n++] = leaf;
        share.leaves_bits += n_bits;
    }
    serve_share(job, &share);
}

/* Serves the hosts that no relay can.  Returns how many racks have others. */
static size_t
serve_unrelayed(struct job *job)
{
    size_t n_racks = 0;

    for (size_t i = 0; i < job->tree->n_leaves; i++) {
        const struct elmo_node *leaf = &job->tree->leaves[i];
        struct elmo_ports relayed = relayed_hosts(job, leaf);
        struct elmo_ports rest = leaf->ports;

        elmo_ports_subtract(&rest, &relayed);
        serve_directly(job, leaf->id, &rest);
        n_racks += !elmo_ports_is_empty(&relayed);
    }
    return n_racks;
}

void
elmo_relay_batches(const struct elmo_sender *sender, elmo_batch_cb *cb,
                   void *aux)
{
    const struct elmo_tree *tree = sender->tree;
    if (!tree->n_leaves) {
        return;
    }

    struct job job = {
        .sender = sender,
        .tree = tree,
        .budget = MAX(sender->budget, ELMO_LEAST_RELAY_BUDGET),
        .basis = hash_place(sender->place, sender->hash),
        .cb = cb,
        .aux = aux,
    };
    for (enum elmo_role role = ELMO_LEAF; role <= ELMO_CORE; role++) {
        open_lane(&job, role);
    }

    unsigned int home = tree->topology->leaves[sender->place.leaf].pod;
    bool by_pod = serve_unrelayed(&job) > ELMO_FEW_RACKS;
    for (size_t i = 0; i < tree->n_pods; i++) {
        const struct elmo_node *pod = &tree->pods[i];

        if (by_pod && pod->id != home) {
            serve_pod(&job, pod);
        } else {
            for (size_t j = pod->first; j < pod->end; j++) {
                serve_rack(&job, &tree->leaves[j]);
            }
        }
    }

    /* The copies with the longest way go first. */
    close_lane(&job, ELMO_CORE);
    close_lane(&job, ELMO_SPINE);
    close_lane(&job, ELMO_LEAF);
}
