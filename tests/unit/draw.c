/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "draw.h"

#include "elmo/walk.h"
#include "hash.h"
#include "openvswitch/ofpbuf.h"
#include "random.h"

#define ONE_OF(...)                                                           \
    one_of((const unsigned int[]){__VA_ARGS__},                               \
           sizeof((unsigned int[]){__VA_ARGS__}) / sizeof(unsigned int))

static unsigned int
one_of(const unsigned int choices[], size_t n)
{
    return choices[between(0, n - 1)];
}

/* Favors small switches, and widths at which a field or a word fills up. */
static unsigned int
draw_width(void)
{
    if (chance(40)) {
        return between(1, 9);
    }
    return chance(50) ? between(1, ELMO_MAX_PORTS)
                      : ONE_OF(1, 16, 17, 32, 33, 48, 64, 65, 128, 129, 256);
}

/* Returns about 'n' ports below 'width', and at least one. */
static struct elmo_ports
draw_ports(unsigned int n, unsigned int width)
{
    struct elmo_ports ports = ELMO_NO_PORTS;

    for (unsigned int port = 0; port < width; port++) {
        if (between(1, width) <= n) {
            elmo_ports_add(&ports, port);
        }
    }
    if (elmo_ports_is_empty(&ports)) {
        elmo_ports_add(&ports, between(0, width - 1));
    }
    return ports;
}

static void
draw_topology(struct draw *d)
{
    unsigned int core_width = chance(25) ? 1 : draw_width();
    unsigned int spine_width = draw_width();
    struct elmo_ports pods = draw_ports(ONE_OF(2, 4, 12, 256), core_width);
    unsigned int per_pod = ONE_OF(8, 40, 300) / elmo_ports_count(&pods) + 1;
    bool has_gaps = chance(50);

    elmo_topology_destroy(&d->topology);
    elmo_topology_init(&d->topology);
    elmo_topology_add_host(&d->topology, draw_width() - 1);
    d->n_leaves = 0;

    ELMO_PORTS_FOR_EACH (pod, &pods) {
        struct elmo_ports bits = draw_ports(per_pod, spine_width);

        ELMO_PORTS_FOR_EACH (bit, &bits) {
            uint16_t id = has_gaps ? random_uint32() : d->n_leaves;

            if (d->n_leaves < DRAW_MAX_LEAVES
                && elmo_topology_add_leaf(&d->topology, id, pod, bit)) {
                d->leaves[d->n_leaves++] = id;
            }
        }
    }
}

static void
add_members(struct draw *d, uint16_t leaf, const struct elmo_ports *hosts)
{
    const struct elmo_position *at = &d->topology.leaves[leaf];

    d->hosts[leaf] = *hosts;
    elmo_ports_add(&d->pods[at->pod], at->bit);
    ELMO_PORTS_FOR_EACH (port, hosts) {
        /* Shuffles as it goes. */
        size_t i = between(0, d->n_members);

        d->members[d->n_members++] = d->members[i];
        d->members[i] = (struct elmo_place){leaf, port};
    }
}

static void
draw_group(struct draw *d)
{
    unsigned int width = d->topology.leaf_width;
    unsigned int leaf_percent = ONE_OF(5, 30, 70, 95, 100);
    unsigned int alike_percent = ONE_OF(0, 50, 90);
    unsigned int most = ONE_OF(1, 3, 10, width);
    struct elmo_ports hosts = draw_ports(most, width);

    for (size_t i = 0; i < d->n_leaves; i++) {
        if (!chance(alike_percent)) {
            hosts =
                draw_ports(chance(5) ? width - 1 : between(1, most), width);
        }
        if (chance(leaf_percent)) {
            add_members(d, d->leaves[i], &hosts);
        }
    }

    /* Two guests on one host make it a receiver twice. */
    if (d->n_members) {
        d->members[d->n_members++] = d->members[0];
    }
}

static void
draw_limits(struct draw *d)
{
    struct elmo_settings *s = &d->settings;

    elmo_settings_init(s);
    s->encoding = chance(50) ? ELMO_NESTED : ELMO_SHARED;
    s->overflow = chance(70) ? ELMO_OVERFLOW_S_RULE : ELMO_OVERFLOW_SPLIT;
    s->redundancy = ONE_OF(0, 0, 1, 2, 6, 12, 100, UINT16_MAX);
    s->leaf_rules = ONE_OF(0, 1, 2, 5, 30, UINT16_MAX);
    s->spine_rules = ONE_OF(0, 1, 2, 5, UINT16_MAX);
    s->rule_switches = ONE_OF(1, 2, 3, 4, 5, 17, ELMO_MAX_RULE_IDS);

    unsigned int least = elmo_least_budget(s->encoding, &d->topology);
    d->budget = between(
        least, ONE_OF(least, least + 16, least + 100, 325, ELMO_MAX_HEADER));
    if (chance(15)) {
        d->budget = ELMO_MAX_HEADER;
    }
    if (chance(20)) {
        s->header_budget = ELMO_MAX_HEADER;
        s->underlay_mtu = s->guest_mtu + ELMO_OUTER_SIZE + d->budget;
    } else {
        s->header_budget = d->budget;
    }

    d->room_percent = ONE_OF(0, 50, 90, 100, 100);
    d->room_basis = random_uint32();
}

struct draw *
draw_create(void)
{
    struct draw *d = xzalloc(sizeof *d);

    elmo_topology_init(&d->topology);
    d->members =
        xcalloc(DRAW_MAX_LEAVES * ELMO_MAX_PORTS + 1, sizeof *d->members);
    d->tree = elmo_tree_create();
    return d;
}

void
draw_destroy(struct draw *d)
{
    elmo_tree_destroy(d->tree);
    elmo_topology_destroy(&d->topology);
    free(d->members);
    free(d);
}

void
draw_next(struct draw *d)
{
    for (size_t i = 0; i < d->n_leaves; i++) {
        d->hosts[d->leaves[i]] = ELMO_NO_PORTS;
    }
    memset(d->pods, 0, sizeof d->pods);
    d->n_members = 0;

    draw_topology(d);
    draw_group(d);
    draw_limits(d);
    elmo_tree_build(d->tree, &d->topology, d->members, d->n_members);
    elmo_encode(d->tree, &d->settings, draw_has_room, d);
}

struct elmo_place
draw_sender(const struct draw *d)
{
    if (d->n_members && chance(50)) {
        return d->members[between(0, d->n_members - 1)];
    }

    uint16_t leaf = d->leaves[between(0, d->n_leaves - 1)];
    return (struct elmo_place){leaf, between(0, d->topology.leaf_width - 1)};
}

bool
draw_has_room(enum elmo_role role, unsigned int id, void *d_)
{
    const struct draw *d = d_;

    /* Not hash_int(), whose values depend on the processor. */
    return mhash_finish(mhash_add(d->room_basis, role << 16 | id)) % 100
           < d->room_percent;
}

struct sample {
    void (*cb)(struct bytes);
    size_t n_left;
    unsigned int seen[ELMO_AT_HOST]; /* By stage, in this draw. */
};

static void
sample_hop(const struct elmo_hop *hop, void *sample_)
{
    const struct elmo_header *header = hop->header;
    struct sample *sample = sample_;

    /* Without a limit, nearly all would be a down leaf's. */
    if (sample->n_left && sample->seen[header->stage]++ < 2) {
        struct bytes bytes =
            bytes_clone(header->body - ELMO_WORD_SIZE, header->size);

        sample->n_left--;
        sample->cb(bytes);
        free(bytes.data);
    }
}

void
draw_headers(size_t n, void (*cb)(struct bytes))
{
    struct sample sample = {.cb = cb, .n_left = n};
    struct elmo_walker walker = {.hop = sample_hop, .aux = &sample};
    struct draw *d = draw_create();
    struct ofpbuf headers;

    ofpbuf_init(&headers, 0);
    while (sample.n_left) {
        draw_next(d);

        struct elmo_place sender = draw_sender(d);
        ofpbuf_clear(&headers);
        elmo_headers(d->tree, sender, &headers);
        memset(sample.seen, 0, sizeof sample.seen);
        elmo_walk(d->tree, sender, headers.data, headers.size, &walker);
    }
    ofpbuf_uninit(&headers);
    draw_destroy(d);
}
