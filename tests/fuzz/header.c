/* SPDX-License-Identifier: Apache-2.0 */

/* The outer headers, the Elmo header, the dissector and the forwarding
 * decision.  The packet is followed hop by hop, along one branch of its tree.
 * A frame is also passed on as a relay does it, with its origin header.
 *
 * An input is a mode byte and then, if its lowest bit is clear, a frame.
 * Otherwise the harness makes a frame with the right lengths, from the third
 * byte of a header's first word and its body.  The other bits of the mode give
 * the switches their id and choose the branch. */

#include <config.h>

#include "csum.h"
#include "elmo/frame.h"
#include "fuzz.h"
#include "packets.h"

#define MODE_BODY 1
#define INNER_SIZE 60
#define TENANT_ADDRESS 0xef000005
#define FIRST_HOST 0x0a000001

/* What the dissector says of a header. */
struct reading {
    const struct elmo_header *header;
    unsigned int id; /* Of the switch that gets it. */

    struct elmo_part *parts; /* Without their ids. */
    size_t n_parts, allocated;

    bool has_own; /* There is a rule for that switch. */
    struct elmo_part own;
};

static bool
is_for(const struct elmo_part *part, unsigned int id)
{
    for (size_t i = 0; i < part->n_ids; i++) {
        if (part->ids[i] == id) {
            return true;
        }
    }
    return part->type != ELMO_PART_P_RULE && part->type != ELMO_PART_S_RULE;
}

static void
take_part(const struct elmo_part *part, void *r_)
{
    struct reading *r = r_;

    HOLDS(part->stage >= r->header->stage && part->stage < ELMO_AT_HOST);
    if (!r->has_own && part->stage == r->header->stage
        && is_for(part, r->id)) {
        r->has_own = true;
        r->own = *part;
    }
    if (r->n_parts == r->allocated) {
        r->parts = x2nrealloc(r->parts, &r->allocated, sizeof *r->parts);
    }
    r->parts[r->n_parts++] = *part;
}

static bool
parts_equal(const struct elmo_part *a, const struct elmo_part *b)
{
    return a->type == b->type && a->stage == b->stage
           && a->rule.multipath == b->rule.multipath
           && ports_equal(&a->rule.down, &b->rule.down)
           && ports_equal(&a->rule.up, &b->rule.up);
}

/* Checks that each rule of a copy is one of the original's, in their order. */
static void
check_inherited(const struct reading *copy, const struct reading *original)
{
    const struct elmo_part *old = original->parts;

    for (size_t i = 0; i < copy->n_parts; i++) {
        const struct elmo_part *new = &copy->parts[i];
        bool found = new->type == ELMO_PART_S_RULE;

        for (; !found; old++) {
            HOLDS(old < &original->parts[original->n_parts]);
            found = parts_equal(old, new);
        }
    }
}

static void
check_up_ports(const struct elmo_switch *sw, const struct elmo_upstream *rule,
               const struct elmo_decision *d)
{
    struct elmo_ports usable = sw->live_up;

    if (!rule->multipath) {
        HOLDS(ports_equal(&d->up.ports, &rule->up));
        return;
    }
    if (!elmo_ports_is_empty(&rule->up)) {
        elmo_ports_intersect(&usable, &rule->up);
    }
    HOLDS(d->no_uplink == elmo_ports_is_empty(&usable));
    HOLDS(elmo_ports_count(&d->up.ports) == !d->no_uplink);
    elmo_ports_intersect(&usable, &d->up.ports);
    HOLDS(ports_equal(&usable, &d->up.ports));
}

/* Checks a decision on a sound header against the dissector's reading. */
static void
check_decision(const struct elmo_switch *sw, const struct reading *r,
               enum elmo_status status, const struct elmo_decision *d)
{
    bool by_s_rule = !elmo_ports_is_empty(&sw->s_rule)
                     && (!r->has_own || r->own.type == ELMO_PART_DEFAULT);

    HOLDS(status == (by_s_rule || r->has_own ? ELMO_OK : ELMO_NO_RULE));
    if (status == ELMO_OK) {
        HOLDS(by_s_rule == (d->rule == ELMO_BY_S_RULE));
        HOLDS(ports_equal(&d->down.ports,
                          by_s_rule ? &sw->s_rule : &r->own.rule.down));
        check_up_ports(sw, &r->own.rule, d);
    }
}

static ovs_be16
ip_checksum(const struct elmo_frame *frame)
{
    size_t ip_to_vxlan = ELMO_OUTER_SIZE - ETH_HEADER_LEN;
    uint16_t ip[IP_HEADER_LEN / 2];

    memcpy(ip, frame->data + frame->outer_size - ip_to_vxlan, sizeof ip);
    return csum(ip, sizeof ip);
}

static void arrive(const struct elmo_frame *, const struct reading *before,
                   unsigned int id);

/* Follows one of the copies that go 'up' or down.  'r' is null unless the
 * header of 'frame' is sound. */
static void
follow(const struct elmo_frame *frame, const struct reading *r,
       const struct elmo_decision *d, bool up, unsigned int id)
{
    const struct elmo_ports *ports = up ? &d->up.ports : &d->down.ports;
    if (elmo_ports_is_empty(ports)) {
        return;
    }

    unsigned int port = elmo_ports_next(ports, 0);
    for (unsigned int n = id % elmo_ports_count(ports); n; n--) {
        port = elmo_ports_next(ports, port + 1);
    }

    size_t header_size = elmo_next_header_size(d, up, port);
    size_t size = elmo_frame_copy_size(frame, header_size);
    uint8_t *data = xmalloc(size);
    struct elmo_frame copy;

    elmo_frame_copy(frame, header_size, header_size ? 0 : TENANT_ADDRESS,
                    data);
    HOLDS(elmo_next_header(d, up, port, data + frame->outer_size)
          == header_size);

    HOLDS(elmo_frame_parse(data, size, &copy) == ELMO_OK);
    HOLDS(copy.vni == frame->vni && copy.hash == frame->hash);
    HOLDS(copy.inner_size == frame->inner_size);
    HOLDS(!memcmp(copy.inner, frame->inner, copy.inner_size));
    HOLDS(!ip_checksum(&copy) == !ip_checksum(frame));
    HOLDS(copy.has_header
          == (frame->has_header
              && (up || role_for(frame->header.stage) != ELMO_LEAF)));
    if (copy.has_header) {
        HOLDS(copy.header.size <= frame->header.size);
        HOLDS(copy.header.stage > frame->header.stage);
        HOLDS(copy.header.encoding == frame->header.encoding);
        arrive(&copy, r, id);
    }
    free(data);
}

/* Hands 'frame' to a switch with 'id'.  'before' is the sound header that it
 * was copied from, if any. */
static void
arrive(const struct elmo_frame *frame, const struct reading *before,
       unsigned int id)
{
    const struct elmo_header *header =
        frame->has_header ? &frame->header : NULL;
    struct reading r = {.header = header, .id = id};
    struct elmo_switch sw = {
        .role = header ? role_for(header->stage) : id % 3,
        .id = id,
        .s_rule.words = {id & 1 ? 0 : UINT64_C(5) << 61, 0, 0, id % 4 == 2},
        .live_up.words = {id % 7 ? UINT64_C(3) << 62 : 0, 0, 0, id % 7 > 3},
    };
    struct elmo_decision d;
    bool is_sound = false;

    /* Shows up any use of what the decision did not write. */
    memset(&d, 0xff, sizeof d);
    enum elmo_status status = elmo_decide(&sw, header, frame->hash, &d);

    if (header) {
        is_sound = elmo_dissect(header, take_part, &r) == ELMO_OK;
        HOLDS(is_sound == (elmo_dissect(header, NULL, NULL) == ELMO_OK));
        HOLDS(is_sound || header->stage != ELMO_UP_LEAF || status != ELMO_OK);
    }
    if (before) {
        HOLDS(is_sound);
        check_inherited(&r, before);
    }
    if (is_sound || !header) {
        check_decision(&sw, &r, status, &d);
    }
    if (status == ELMO_OK) {
        follow(frame, is_sound ? &r : NULL, &d, false, id);
        follow(frame, is_sound ? &r : NULL, &d, true, id);
    }
    if (header) {
        sw.role = (sw.role + 1 + id % 2) % 3;
        HOLDS(elmo_decide(&sw, header, 0, &d) == ELMO_WRONG_STAGE);
    }
    free(r.parts);
}

/* Returns a frame for 'header', whose 'size' may be 0. */
static struct bytes
make_frame(const uint8_t *header, size_t size)
{
    struct elmo_outer outer = {
        .ip_src = FIRST_HOST,
        .ip_dst = 0xef800001,
        .vni = 5,
        .ttl = 64,
        .header_size = size,
    };
    struct bytes frame = {.size = ELMO_OUTER_SIZE + size + INNER_SIZE};

    frame.data = xzalloc(frame.size);
    elmo_outer_write(&outer, INNER_SIZE, size, frame.data);
    memcpy(frame.data + ELMO_OUTER_SIZE, header, size);
    return frame;
}

/* Returns the copy of 'frame' for 'leg', with its Elmo header if 'keep'. */
static struct bytes
relay(const struct elmo_frame *frame, const struct elmo_leg *leg, bool keep)
{
    size_t header_size = keep ? frame->header.size : 0;
    size_t outer_size = elmo_leg_outer_size(frame, leg);
    struct bytes copy = {.size = outer_size + header_size + frame->inner_size};

    copy.data = xmalloc(copy.size);
    memcpy(copy.data + outer_size, frame->inner - header_size, header_size);
    elmo_frame_relay(frame, leg, header_size,
                     keep ? frame->header.stage : ELMO_AT_HOST, copy.data);
    return copy;
}

static void
check_relay(const struct elmo_frame *frame, unsigned int id)
{
    struct elmo_leg leg = {
        .from = FIRST_HOST + (id & 1),
        .to = FIRST_HOST + (id >> 1 & 3),
        .plain = id & 8,
    };
    bool keep = frame->has_header && !leg.plain && id & 16;
    struct bytes bytes = relay(frame, &leg, keep);
    struct elmo_frame copy;

    HOLDS(elmo_frame_parse_relayed(bytes.data, bytes.size, &copy) == ELMO_OK);
    HOLDS(copy.origin
          == (leg.plain && leg.to != leg.from ? leg.from : frame->origin));
    HOLDS(copy.vni == frame->vni && copy.has_header == keep);
    HOLDS(copy.inner_size == frame->inner_size);
    HOLDS(!memcmp(copy.inner, frame->inner, copy.inner_size));
    HOLDS(!ip_checksum(&copy) == !ip_checksum(frame));
    free(bytes.data);
}

static void
check_frame(const uint8_t *data, size_t size, unsigned int id)
{
    struct elmo_frame frame;

    if (elmo_frame_parse(data, size, &frame) == ELMO_OK) {
        HOLDS(frame.inner + frame.inner_size <= data + size);
        HOLDS(frame.inner_size >= ETH_HEADER_LEN);
        arrive(&frame, NULL, id);
    }
    if (elmo_frame_parse_relayed(data, size, &frame) == ELMO_OK) {
        HOLDS(frame.inner + frame.inner_size <= data + size);
        HOLDS(frame.inner_size >= ETH_HEADER_LEN);
        check_relay(&frame, id);
    }
}

static void
check_body(uint8_t kind, const uint8_t *body, size_t size, unsigned int id)
{
    uint8_t *data = xmalloc(elmo_header_size(size));

    memcpy(data + ELMO_WORD_SIZE, body, size);
    size = elmo_header_finish(data, kind >> 5, kind >> 2 & 7, size);

    /* Alone in its block, where no guest's frame hides a read past its end. */
    struct elmo_header header;
    if (elmo_header_parse(data, size, &header) == ELMO_OK) {
        struct bytes frame = make_frame(data, size);
        struct elmo_frame parsed;

        HOLDS(elmo_frame_parse(frame.data, frame.size, &parsed) == ELMO_OK);
        parsed.header = header;
        arrive(&parsed, NULL, id);
        free(frame.data);
    }
    free(data);
}

void
fuzz_one(const uint8_t *data, size_t size)
{
    if (size < 2) {
        return;
    }
    if (!(data[0] & MODE_BODY)) {
        check_frame(data + 1, size - 1, data[0] >> 1);
    } else if (elmo_header_size(size - 2) <= ELMO_MAX_HEADER) {
        check_body(data[1], data + 2, size - 2, data[0] >> 1);
    }
}

static void
put_relayed_seed(struct bytes bytes)
{
    struct elmo_leg leg = {.from = FIRST_HOST + 1, .to = FIRST_HOST + 2};
    struct elmo_frame frame;

    HOLDS(elmo_frame_parse_relayed(bytes.data, bytes.size, &frame) == ELMO_OK);

    struct bytes copy = relay(&frame, &leg, frame.has_header && chance(75));
    put_mode_seed(between(0, 31) << 1, copy.data, copy.size);
    free(copy.data);
}

static void
put_header_seeds(struct bytes bytes)
{
    struct bytes frame = make_frame(bytes.data, chance(90) ? bytes.size : 0);
    struct elmo_header header;

    if (chance(25)) {
        put_mode_seed(between(0, 15) << 1, frame.data, frame.size);
    }
    if (chance(10)) {
        put_relayed_seed(frame);
    }
    free(frame.data);

    HOLDS(elmo_header_parse(bytes.data, bytes.size, &header) == ELMO_OK);
    bytes.data[ELMO_WORD_SIZE - 1] = bytes.data[2];
    put_mode_seed(between(0, 15) << 1 | MODE_BODY, header.body - 1,
                  header.body_size + 1);
}

void
fuzz_seeds(void)
{
    draw_headers(300, put_header_seeds);
}
