/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "tracer.h"

#include "fabric.h"

struct packet {
    const struct steering *steering;
    const uint8_t *header;
    size_t size; /* 0 without a header. */
};

static void arrive(const struct tracer *, const struct link *by,
                   const struct device *from, unsigned int depth,
                   struct packet);

static bool
carries(const struct link *link)
{
    return !link->avoided && link->cable->state != CABLE_DOWN;
}

/* Returns the bits of 'sw' in one direction that have a link, which must carry
 * packets if 'live'. */
static struct elmo_ports
bits_of(const struct device *sw, bool up, bool live)
{
    struct elmo_ports bits = ELMO_NO_PORTS;

    for (size_t i = 0; i < sw->n_links; i++) {
        if (sw->links[i].up == up && (!live || carries(&sw->links[i]))) {
            elmo_ports_add(&bits, sw->links[i].bit);
        }
    }
    return bits;
}

/* Returns the link that the flow takes for 'bit', which may be ELMO_MULTIPATH.
 * That is a dead one only if none carries packets, and null if none is in use.
 */
static const struct link *
choose_link(const struct tracer *t, const struct device *device, bool up,
            int bit)
{
    const struct link *chosen = NULL;
    unsigned int n = 0;

    for (size_t i = 0; i < device->n_links; i++) {
        const struct link *link = &device->links[i];

        if (link->up != up || link->avoided
            || (bit != ELMO_MULTIPATH && (int) link->bit != bit)) {
            continue;
        }
        if (carries(link)) {
            n++;
            chosen =
                elmo_pick(t->hash, device->role << 8 | n, n) ? chosen : link;
        } else if (!n) {
            chosen = link;
        }
    }
    return chosen;
}

static void
send_copy(const struct tracer *t, const struct trace_hop *hop, bool up,
          int bit, struct packet packet)
{
    const struct link *link = choose_link(t, hop->sw, up, bit);

    if (!link || !carries(link)) {
        if (t->lose) {
            t->lose(hop, up, bit, bit == ELMO_MULTIPATH ? NULL : link, t->aux);
        }
    } else if (!link->remote->is_host) {
        if (!up && device_is_plain(t->fabric, link->remote)) {
            packet.size = 0;
        }
        arrive(t, link, hop->sw, hop->depth + 1, packet);
    } else if (t->deliver) {
        t->deliver(hop, link->remote, t->aux);
    }
}

static void
report(const struct tracer *t, const struct trace_hop *hop)
{
    if (t->hop) {
        t->hop(hop, t->aux);
    }
}

/* Returns true if steering has dealt with 'packet' at a plain switch. */
static bool
steer(const struct tracer *t, struct trace_hop *hop, const struct link *in,
      struct packet packet)
{
    const struct steering *s = packet.steering;
    bool is_leaf = hop->sw->role == ELMO_LEAF;
    bool up = !in->up && s->hops > (is_leaf ? 0 : 1);

    if (!up && (is_leaf || s->spine_down < 0)) {
        return false;
    }
    hop->rule = TRACE_STEERING;
    report(t, hop);

    int way_up = is_leaf ? s->leaf_up : s->spine_up;
    send_copy(t, hop, up, up ? way_up : s->spine_down, packet);
    return true;
}

/* Sends the copies of the decision in one direction. */
static void
replicate(const struct tracer *t, const struct trace_hop *hop,
          const struct link *in, bool up, struct packet packet)
{
    const struct elmo_decision *d = hop->decision;
    uint8_t header[ELMO_MAX_HEADER];

    ELMO_PORTS_FOR_EACH (bit, up ? &d->up.ports : &d->down.ports) {
        if (in->up != up || (int) in->bit != (int) bit) {
            packet.header = header;
            packet.size = elmo_next_header(d, up, bit, header);
            send_copy(t, hop, up, bit, packet);
        }
    }
    if (up && d->no_uplink && t->lose) {
        t->lose(hop, true, ELMO_MULTIPATH, NULL, t->aux);
    }
}

static void
decide(const struct tracer *t, struct trace_hop hop, const struct link *in,
       struct packet packet)
{
    const struct device *sw = hop.sw;
    const struct elmo_node *node =
        sw->role == ELMO_CORE ? NULL
                              : elmo_tree_find(t->tree, sw->role, sw->id);
    struct elmo_switch self = {
        .role = sw->role,
        .id = sw->id,
        .live_up = bits_of(sw, true, true),
    };
    struct elmo_decision decision;

    if (node && elmo_node_has_s_rule(node)) {
        self.s_rule = node->ports;
    } else if (device_is_plain(t->fabric, sw)) {
        self.s_rule = bits_of(sw, false, false);
        hop.rule = TRACE_FLOOD;
    }

    hop.status = sw->legacy && hop.header
                     ? ELMO_NOT_VXLAN
                     : elmo_decide(&self, hop.header, t->hash, &decision);
    hop.decision = hop.status == ELMO_OK ? &decision : NULL;
    report(t, &hop);
    if (hop.decision) {
        replicate(t, &hop, in, false, packet);
        replicate(t, &hop, in, true, packet);
    }
}

static void
arrive(const struct tracer *t, const struct link *by,
       const struct device *from, unsigned int depth, struct packet packet)
{
    struct trace_hop hop = {.sw = by->remote, .from = from, .depth = depth};
    const struct link *in = hop.sw->links;
    struct elmo_header header;

    while (in->cable != by->cable) {
        in++;
    }
    if (packet.size) {
        hop.status = elmo_header_parse(packet.header, packet.size, &header);
        hop.header = hop.status == ELMO_OK ? &header : NULL;
    }
    if (hop.status != ELMO_OK) {
        report(t, &hop);
    } else if (!device_is_plain(t->fabric, hop.sw)
               || !steer(t, &hop, in, packet)) {
        decide(t, hop, in, packet);
    }
}

bool
tracer_send(const struct tracer *t, const struct device *host,
            const struct copies *copies, const struct copy *copy)
{
    const struct link *uplink = choose_link(t, host, true, ELMO_MULTIPATH);

    if (!uplink || !carries(uplink)) {
        return false;
    }
    arrive(t, uplink, host, 0,
           (struct packet){&copy->steering, copy_header(copies, copy),
                           copy->size});
    return true;
}
