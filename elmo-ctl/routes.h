/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ROUTES_H
#define ROUTES_H 1

/* The copies that a host sends of each packet of a group, on the fabric as it
 * now is.
 *
 * That is one copy by multipath if every way up reaches all receivers that any
 * way does.  Otherwise the ways are chosen by greedy set cover, and each
 * serves its own part of the tree.
 *
 * Thread-safety: only reads the fabric and the plan. */

#include "elmo/encode.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/types.h"

struct device;
struct fabric;
struct plan;

/* What plain switches do with a copy.  They cannot read its header, so this
 * goes in the outer Ethernet destination. */
struct steering {
    /* They pass it up unread: 0 not at all, 1 to a spine, 2 to a core.  Its
     * header is already as that switch expects it. */
    uint8_t hops;
    int leaf_up; /* An up bit, or ELMO_MULTIPATH. */
    int spine_up;

    /* A plain spine sends it down this bit alone, or by its s-rule if this is
     * negative. */
    int spine_down;
};

/* The bytes of that address.  STEER_FLAGS says which of the later ones count.
 */
enum {
    STEER_FLAGS = 2,
    STEER_LEAF_UP,
    STEER_SPINE_UP,
    STEER_SPINE_DOWN,
};
#define STEER_PREFIX ((struct eth_addr) ETH_ADDR_C(03, e1, 00, 00, 00, 00))
#define STEER_F_TO_SPINE 0x01
#define STEER_F_TO_CORE 0x02
#define STEER_F_LEAF_UP 0x04
#define STEER_F_SPINE_UP 0x08
#define STEER_F_SPINE_DOWN 0x10

/* Returns false if 'steering' asks for nothing.  Otherwise stores its address
 * in '*mac'. */
bool steering_to_mac(const struct steering *steering, struct eth_addr *mac);

struct copy {
    struct steering steering;
    size_t offset; /* Of its header, in the 'headers' of its list. */
    size_t size;   /* 0 if it is plain VXLAN. */
};

struct copies {
    struct copy *at;
    size_t n;
    size_t allocated;
    struct ofpbuf headers;
};

void copies_init(struct copies *);
void copies_destroy(struct copies *);

static inline const uint8_t *
copy_header(const struct copies *copies, const struct copy *copy)
{
    return copy->size ? (uint8_t *) copies->headers.data + copy->offset : NULL;
}

/* Sets 'copies' to what 'host' sends for 'plan', whose tree must have been
 * encoded. */
void routes_make_copies(const struct fabric *, const struct plan *plan,
                        const struct device *host, struct copies *copies);

#endif /* routes.h */
