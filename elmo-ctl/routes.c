/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "routes.h"

#include "hash.h"
#include "packets.h"
#include "plan.h"
#include "reach.h"
#include "util.h"

#define NO_BIT (-1)

/* A path that multipath might take.  A null switch is one that the packet does
 * not get to. */
struct way {
    int leaf_up;
    int spine_up;
    const struct device *spine;
    const struct device *core;
};

struct router {
    const struct elmo_tree *tree;
    const struct device *host;
    const struct device *leaf;
    uint32_t hash; /* Stands for the group and the sender. */
    struct copies *copies;

    struct way *ways;
    size_t n_ways;
    size_t allocated;
};

/* Sets of leaves are indexed like the tree's 'pods'. */
typedef struct elmo_ports leaf_set[ELMO_MAX_PORTS];

bool
steering_to_mac(const struct steering *s, struct eth_addr *mac)
{
    bool names_leaf_up = s->hops > 0 && s->leaf_up != ELMO_MULTIPATH;
    bool names_spine_up = s->hops > 1 && s->spine_up != ELMO_MULTIPATH;

    *mac = STEER_PREFIX;
    mac->ea[STEER_FLAGS] = (s->hops > 0 ? STEER_F_TO_SPINE : 0)
                           | (s->hops > 1 ? STEER_F_TO_CORE : 0)
                           | (names_leaf_up ? STEER_F_LEAF_UP : 0)
                           | (names_spine_up ? STEER_F_SPINE_UP : 0)
                           | (s->spine_down >= 0 ? STEER_F_SPINE_DOWN : 0);
    mac->ea[STEER_LEAF_UP] = names_leaf_up ? s->leaf_up : 0;
    mac->ea[STEER_SPINE_UP] = names_spine_up ? s->spine_up : 0;
    mac->ea[STEER_SPINE_DOWN] = MAX(s->spine_down, 0);
    return mac->ea[STEER_FLAGS] != 0;
}

void
copies_init(struct copies *copies)
{
    *copies = (struct copies){.at = NULL};
    ofpbuf_init(&copies->headers, 0);
}

void
copies_destroy(struct copies *copies)
{
    free(copies->at);
    ofpbuf_uninit(&copies->headers);
}

/* The copies for one route. */

static void
add_copy(struct copies *copies, struct steering steering, size_t offset,
         size_t size)
{
    if (copies->n == copies->allocated) {
        copies->at =
            x2nrealloc(copies->at, &copies->allocated, sizeof *copies->at);
    }
    copies->at[copies->n++] = (struct copy){steering, offset, size};
}

/* Turns the header of 'size' bytes at 'data' into the one that a switch of
 * 'role' would send up, and returns its size. */
static size_t
pass_up(enum elmo_role role, uint8_t *data, size_t size)
{
    struct elmo_switch sw = {.role = role};
    uint8_t next[ELMO_MAX_HEADER];
    struct elmo_decision decision;
    struct elmo_header header;

    elmo_ports_invert(&sw.live_up, ELMO_MAX_PORTS);
    ovs_assert(elmo_header_parse(data, size, &header) == ELMO_OK);
    ovs_assert(elmo_decide(&sw, &header, 0, &decision) == ELMO_OK);
    size = elmo_next_header(&decision, true,
                            elmo_ports_next(&decision.up.ports, 0), next);
    memcpy(data, next, size);
    return size;
}

/* Adds the copies for 'route', which pass 'hops' plain switches unread. */
static void
add_headers(const struct router *r, const struct elmo_route *route,
            uint8_t hops, int spine_down)
{
    struct steering steering = {hops, route->leaf_up, route->spine_up,
                                spine_down};
    struct ofpbuf *headers = &r->copies->headers;
    size_t offset = headers->size;

    for (size_t n =
             elmo_route_headers(r->tree, r->host->place, route, headers);
         n--;) {
        uint8_t *data = (uint8_t *) headers->data + offset;
        struct elmo_header header;

        elmo_header_parse(data, headers->size - offset, &header);

        size_t size = header.size;
        for (enum elmo_role role = ELMO_LEAF; role < hops; role++) {
            size = pass_up(role, data, size);
        }
        add_copy(r->copies, steering, offset, size);
        offset += header.size;
    }
}

static void
add_plain_copy(const struct router *r, uint8_t hops, int leaf_up,
               int spine_down)
{
    add_copy(r->copies,
             (struct steering){hops, leaf_up, ELMO_MULTIPATH, spine_down}, 0,
             0);
}

static bool
has_neighbours(const struct router *r)
{
    const struct elmo_node *leaf =
        elmo_tree_find(r->tree, ELMO_LEAF, r->leaf->id);

    return leaf
           && elmo_ports_count(&leaf->ports)
                  > elmo_ports_contains(&leaf->ports, r->host->place.port);
}

/* Returns the leaves that need the sender's packets in the 'i'th pod. */
static struct elmo_ports
wanted_leaves(const struct router *r, size_t i)
{
    struct elmo_ports ports = r->tree->pods[i].ports;

    if (r->tree->pods[i].id == r->leaf->pod) {
        elmo_ports_remove(&ports, r->leaf->bit);
    }
    return ports;
}

static bool
is_plain_pod(const struct router *r, unsigned int pod)
{
    return elmo_ports_contains(&r->tree->topology->plain_pods, pod);
}

/* Adds a copy of its own for the leaf on 'bit' of the 'i'th pod, which is
 * plain, or for all its leaves if 'bit' is NO_BIT. */
static void
serve_plain_pod(const struct router *r, struct elmo_route route, uint8_t hops,
                size_t i, int bit)
{
    if (r->tree->pods[i].id == r->leaf->pod) {
        add_plain_copy(r, 1, route.leaf_up, bit);
    } else {
        leaf_set leaves = {{{0}}};

        leaves[i] = r->tree->pods[i].ports;
        route.leaves = leaves;
        route.hosts = false;
        add_headers(r, &route, hops, bit);
    }
}

/* Like add_headers(), in a fabric that has plain switches. */
static void
serve_with_plain(const struct router *r, struct elmo_route route)
{
    uint8_t hops = is_plain_pod(r, r->leaf->pod)
                       ? 2
                       : r->tree->topology->leaves[r->leaf->id].plain;
    leaf_set leaves;

    if (hops && route.hosts && has_neighbours(r)) {
        add_plain_copy(r, 0, ELMO_MULTIPATH, NO_BIT);
    }
    route.hosts &= !hops;

    /* A plain spine's s-rule is for all its leaves.  So where a route has only
     * some of them, each needs a copy. */
    for (size_t i = 0; i < r->tree->n_pods; i++) {
        struct elmo_ports wanted = wanted_leaves(r, i);
        unsigned int pod = r->tree->pods[i].id;

        leaves[i] = route.leaves ? route.leaves[i] : wanted;
        if (!is_plain_pod(r, pod) || elmo_ports_is_empty(&leaves[i])) {
            continue;
        }
        if (memcmp(&leaves[i], &wanted, sizeof wanted)) {
            ELMO_PORTS_FOR_EACH (bit, &leaves[i]) {
                serve_plain_pod(r, route, hops, i, bit);
            }
            leaves[i] = ELMO_NO_PORTS;
        } else if (pod == r->leaf->pod) {
            serve_plain_pod(r, route, hops, i, NO_BIT);
            leaves[i] = ELMO_NO_PORTS;
        }
    }
    if (route.leaves || hops == 2) {
        route.leaves = leaves;
    }
    add_headers(r, &route, hops, NO_BIT);
}

static void
serve(const struct router *r, struct elmo_route route)
{
    if (r->tree->topology->has_plain) {
        serve_with_plain(r, route);
    } else {
        add_headers(r, &route, 0, NO_BIT);
    }
}

/* Choosing routes. */

static void
add_way(struct router *r, struct way way)
{
    if (r->n_ways == r->allocated) {
        r->ways = x2nrealloc(r->ways, &r->allocated, sizeof *r->ways);
    }
    r->ways[r->n_ways++] = way;
}

static void
add_ways_through(struct router *r, const struct link *uplink, bool by_core)
{
    struct way way = {uplink->bit, ELMO_MULTIPATH, NULL, NULL};
    size_t n = r->n_ways;

    way.spine = link_is_usable(uplink) ? uplink->remote : NULL;
    for (size_t i = 0; way.spine && by_core && i < way.spine->n_links; i++) {
        const struct link *link = &way.spine->links[i];

        if (link->up && !link->avoided) {
            bool usable = link_is_usable(link);

            way.spine_up = usable ? (int) link->bit : ELMO_MULTIPATH;
            way.core = usable ? link->remote : NULL;
            add_way(r, way);
        }
    }
    if (n == r->n_ways) {
        add_way(r, way);
    }
}

/* Dead links count as ways that lead nowhere, although a switch passes over
 * them.  It would take one again as soon as it came alive, perhaps into a
 * switch that has no flows yet. */
static void
find_ways(struct router *r)
{
    bool by_core = r->tree->n_pods > 1 || r->tree->pods[0].id != r->leaf->pod;

    for (size_t i = 0; i < r->leaf->n_links; i++) {
        const struct link *link = &r->leaf->links[i];

        if (link->up && !link->avoided) {
            add_ways_through(r, link, by_core);
        }
    }
}

/* Stores in 'reached' those of 'leaves' that 'way' gets to, and returns their
 * number. */
static size_t
follow(const struct router *r, const struct way *way, const leaf_set leaves,
       leaf_set reached)
{
    size_t n = 0;

    for (size_t i = 0; i < r->tree->n_pods; i++) {
        unsigned int pod = r->tree->pods[i].id;

        reached[i] = pod == r->leaf->pod
                         ? (way->spine ? *way->spine->reach : ELMO_NO_PORTS)
                         : (way->core ? way->core->reach[pod] : ELMO_NO_PORTS);
        elmo_ports_intersect(&reached[i], &leaves[i]);
        n += elmo_ports_count(&reached[i]);
    }
    return n;
}

/* Stores in 'leaves' the leaves with receivers that some way reaches, and
 * returns their number.  Stores in '*fewest' how many the worst way reaches.
 */
static size_t
find_reachable(const struct router *r, leaf_set leaves, size_t *fewest)
{
    leaf_set wanted, reached;
    size_t n = 0;

    for (size_t i = 0; i < r->tree->n_pods; i++) {
        wanted[i] = wanted_leaves(r, i);
        leaves[i] = ELMO_NO_PORTS;
    }
    *fewest = SIZE_MAX;
    for (size_t w = 0; w < r->n_ways; w++) {
        size_t n_reached = follow(r, &r->ways[w], wanted, reached);

        *fewest = MIN(*fewest, n_reached);
        for (size_t i = 0; i < r->tree->n_pods; i++) {
            elmo_ports_unite(&leaves[i], &reached[i]);
        }
    }
    for (size_t i = 0; i < r->tree->n_pods; i++) {
        n += elmo_ports_count(&leaves[i]);
    }
    return n;
}

/* Returns the way that reaches the most of 'leaves'.  Equals draw lots, so
 * that groups spread over them and stay put when another way fails. */
static const struct way *
best_way(const struct router *r, const leaf_set leaves)
{
    const struct way *best = NULL;
    uint64_t best_score = 0;
    leaf_set reached;

    for (size_t i = 0; i < r->n_ways; i++) {
        const struct way *way = &r->ways[i];
        uint64_t score = (uint64_t) follow(r, way, leaves, reached) << 32
                         | hash_3words(r->hash, way->leaf_up, way->spine_up)
                                   * UINT64_C(0x9e3779b97f4a7c15)
                               >> 32;

        if (score >= best_score) {
            best = way;
            best_score = score;
        }
    }
    return best;
}

/* Returns false, having added nothing, if multipath will do. */
static bool
cover(struct router *r)
{
    leaf_set left, reached;
    size_t fewest;

    find_ways(r);

    size_t n = find_reachable(r, left, &fewest);
    if (fewest >= n) {
        return false;
    }

    for (bool first = true; n; first = false) {
        const struct way *way = best_way(r, left);

        n -= follow(r, way, left, reached);
        serve(r, (struct elmo_route){way->leaf_up, way->spine_up, first,
                                     first && !n ? NULL : reached});
        for (size_t i = 0; i < r->tree->n_pods; i++) {
            elmo_ports_subtract(&left[i], &reached[i]);
        }
    }
    return true;
}

void
routes_make_copies(const struct fabric *fabric, const struct plan *plan,
                   const struct device *host, struct copies *copies)
{
    copies->n = 0;
    ofpbuf_clear(&copies->headers);
    if (!host->n_links || !plan->tree->n_pods) {
        return;
    }

    struct router r = {
        .tree = plan->tree,
        .host = host,
        .leaf = host->links[0].remote,
        .hash = hash_bytes(&plan->address, sizeof plan->address,
                           hash_2words(plan->vni, ntohl(host->address))),
        .copies = copies,
    };
    if (fabric->intact || !cover(&r)) {
        serve(&r,
              (struct elmo_route){ELMO_MULTIPATH, ELMO_MULTIPATH, true, NULL});
    }
    free(r.ways);
}
