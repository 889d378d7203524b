/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "reach.h"

#include "hmapx.h"
#include "util.h"

#define FOR_EACH_LINK(LINK, DEVICE)                                           \
    for (struct link * (LINK) = (DEVICE)->links;                              \
         (LINK) && (LINK) < (DEVICE)->links + (DEVICE)->n_links; (LINK)++)

static bool
is_subset(const struct elmo_ports *a, const struct elmo_ports *b)
{
    struct elmo_ports rest = *a;

    elmo_ports_subtract(&rest, b);
    return elmo_ports_is_empty(&rest);
}

/* Half-cabled switches.  A cable counts once it has worked. */

/* Returns the down bits of 'sw' that have a cable, leaving out those to
 * switches outside 'via', if that is nonnull. */
static struct elmo_ports
cabled_bits(const struct device *sw, const struct hmapx *via)
{
    struct elmo_ports bits = ELMO_NO_PORTS;

    FOR_EACH_LINK (link, sw) {
        if (!link->up && link->cable->state != CABLE_NEW
            && (!via || hmapx_contains(via, link->remote))) {
            elmo_ports_add(&bits, link->bit);
        }
    }
    return bits;
}

/* Adds to 'whole' those of the 'n' 'switches' that reach all that any of them
 * is cabled to, by way of switches in 'via' if that is nonnull. */
static void
find_whole(struct device *const switches[], size_t n, const struct hmapx *via,
           struct hmapx *whole)
{
    struct elmo_ports all = ELMO_NO_PORTS;

    for (size_t i = 0; i < n; i++) {
        struct elmo_ports bits = cabled_bits(switches[i], NULL);

        elmo_ports_unite(&all, &bits);
    }
    for (size_t i = 0; i < n; i++) {
        struct elmo_ports bits = cabled_bits(switches[i], via);

        if (is_subset(&all, &bits)) {
            hmapx_add(whole, switches[i]);
        }
    }
}

/* Rates 'link' by what lies beyond it; higher is better. */
static int
rate_link(const struct link *link, const struct hmapx *whole)
{
    bool has_way_up = false;

    if (link->cable->state == CABLE_NEW) {
        return 0;
    }
    FOR_EACH_LINK (next, link->remote) {
        has_way_up |= link->up && next->up && next->cable->state != CABLE_NEW
                      && hmapx_contains(whole, next->remote);
    }
    return 1 + 2 * hmapx_contains(whole, link->remote) + has_way_up;
}

/* Links compete with the other up links, or the others on their down bit. */
static size_t
link_class(const struct link *link)
{
    return link->up ? ELMO_MAX_PORTS : link->bit;
}

static void
avoid_worse_links(struct device *sw, const struct hmapx *whole)
{
    int best[ELMO_MAX_PORTS + 1] = {0};

    FOR_EACH_LINK (link, sw) {
        if (link->cable->state == CABLE_UP) {
            int rating = rate_link(link, whole);

            best[link_class(link)] = MAX(best[link_class(link)], rating);
        }
    }
    FOR_EACH_LINK (link, sw) {
        int bar = best[link_class(link)];

        link->avoided =
            (!link->remote->is_host || sw->legacy)
            && (rate_link(link, whole) < bar
                || (!link->up && bar && link->cable->state != CABLE_UP));
    }
}

/* A group table has one port for a down bit, and does not know that another
 * leads to the same place.  So the far end must keep to that port too. */
static void
avoid_parallel_links(struct device *sw)
{
    struct elmo_ports taken = ELMO_NO_PORTS;

    FOR_EACH_LINK (link, sw) {
        if (link->up || link->avoided) {
            continue;
        }
        link->avoided = elmo_ports_contains(&taken, link->bit);
        elmo_ports_add(&taken, link->bit);
        FOR_EACH_LINK (far, link->remote) {
            far->avoided |= link->avoided && far->cable == link->cable
                            && !link->remote->is_host;
        }
    }
}

static void
judge_links(struct fabric *fabric)
{
    struct hmapx whole = HMAPX_INITIALIZER(&whole);
    struct device **devices = fabric->devices;
    size_t n;

    for (size_t pod = 0; pod < ELMO_MAX_PORTS; pod++) {
        for (n = 0; fabric->spines[pod][n]; n++) {
            continue;
        }
        find_whole(fabric->spines[pod], n, NULL, &whole);
    }
    for (n = 0; n < fabric->n_devices && devices[n]->role == ELMO_CORE; n++) {
        continue;
    }
    find_whole(devices, n, &whole, &whole);

    for (n = 0; n < fabric->n_devices && !devices[n]->is_host; n++) {
        avoid_worse_links(devices[n], &whole);
    }
    while (n--) {
        if (devices[n]->legacy) {
            avoid_parallel_links(devices[n]);
        }
    }
    hmapx_destroy(&whole);
}

/* Reach. */

static void
update_spine(struct device *spine)
{
    free(spine->reach);
    spine->reach = xzalloc(sizeof *spine->reach);
    FOR_EACH_LINK (link, spine) {
        if (!link->up && link_is_usable(link)) {
            elmo_ports_add(spine->reach, link->bit);
        }
    }
}

/* Returns true if no other link of 'core' to the pod of 'link' reaches more.
 */
static bool
is_unbeaten(const struct device *core, const struct link *link)
{
    FOR_EACH_LINK (other, core) {
        if (other->bit == link->bit && link_is_usable(other)
            && is_subset(link->remote->reach, other->remote->reach)
            && !is_subset(other->remote->reach, link->remote->reach)) {
            return false;
        }
    }
    return true;
}

/* Where no spine of a pod reaches all that the others do, cores take turns, so
 * that a sender can choose the spine by choosing the core. */
static void
update_core(struct device *core, size_t turn)
{
    size_t counts[ELMO_MAX_PORTS] = {0}, seen[ELMO_MAX_PORTS] = {0};

    free(core->reach);
    core->reach = xcalloc(ELMO_MAX_PORTS, sizeof *core->reach);
    FOR_EACH_LINK (link, core) {
        counts[link->bit] += link_is_usable(link) && is_unbeaten(core, link);
    }
    FOR_EACH_LINK (link, core) {
        if (link_is_usable(link) && is_unbeaten(core, link)
            && seen[link->bit]++ == turn % counts[link->bit]) {
            core->reach[link->bit] = *link->remote->reach;
        }
    }
    FOR_EACH_LINK (link, core) {
        link->avoided |=
            link_is_usable(link)
            && memcmp(link->remote->reach, &core->reach[link->bit],
                      sizeof *core->reach);
    }
}

/* Returns true if 'sw' has only working uplinks, and any that it needs, and
 * reaches all 'leaves' below it. */
static bool
is_intact(const struct fabric *fabric, const struct device *sw,
          const struct elmo_ports leaves[])
{
    bool has_way_up = false;

    FOR_EACH_LINK (link, sw) {
        if (link->up && !link->avoided) {
            if (!link_is_usable(link)) {
                return false;
            }
            has_way_up = true;
        }
    }
    if (sw->role == ELMO_SPINE) {
        return is_subset(&leaves[sw->pod], sw->reach)
               && (has_way_up || fabric->topology.core_width <= 1);
    }
    return sw->role == ELMO_LEAF
           || !memcmp(leaves, sw->reach, ELMO_MAX_PORTS * sizeof *leaves);
}

void
reach_update(struct fabric *fabric)
{
    struct elmo_ports leaves[ELMO_MAX_PORTS] = {{{0}}};

    judge_links(fabric);
    fabric->intact = true;

    /* The devices are in order from the top, so this goes upwards. */
    for (size_t i = fabric->n_devices; i--;) {
        struct device *sw = fabric->devices[i];

        if (sw->is_host) {
            continue;
        }
        if (sw->role == ELMO_LEAF) {
            elmo_ports_add(&leaves[sw->pod], sw->bit);
        } else if (sw->role == ELMO_SPINE) {
            update_spine(sw);
        } else {
            update_core(sw, i);
        }
        fabric->intact &= is_intact(fabric, sw, leaves);
    }
}

/* Questions. */

static bool
has_cable(const struct device *device, enum cable_state state)
{
    FOR_EACH_LINK (link, device) {
        if (!link->remote->is_host && link->cable->state == state) {
            return true;
        }
    }
    return false;
}

bool
device_is_up(const struct device *device)
{
    return has_cable(device, CABLE_UP);
}

bool
device_is_down(const struct device *device)
{
    return has_cable(device, CABLE_DOWN) && !device_is_up(device);
}

static bool
spine_reaches(const struct device *spine, const struct device *leaf)
{
    if (spine->pod == leaf->pod) {
        return elmo_ports_contains(spine->reach, leaf->bit);
    }
    FOR_EACH_LINK (link, spine) {
        if (link->up && link_is_usable(link)
            && elmo_ports_contains(&link->remote->reach[leaf->pod],
                                   leaf->bit)) {
            return true;
        }
    }
    return false;
}

bool
leaf_reaches(const struct device *from, const struct device *to)
{
    FOR_EACH_LINK (link, from) {
        if (link->up && link_is_usable(link)
            && spine_reaches(link->remote, to)) {
            return true;
        }
    }
    return false;
}
