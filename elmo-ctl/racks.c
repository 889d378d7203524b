/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "racks.h"

#include "elmo-ctl/elmo-idl.h"
#include "fabric.h"
#include "hash.h"
#include "plan.h"
#include "util.h"

/* The database.  "place" holds the labels that it was chosen for, so that it
 * lapses however they are changed. */

static bool
read_bit(const struct smap *place, const char *key, uint8_t *bit)
{
    unsigned int n = smap_get_uint(place, key, ELMO_MAX_PORTS);

    *bit = n;
    return n < ELMO_MAX_PORTS;
}

static void
read_seat(struct seat *seat, struct device *host,
          const struct elmorec_host *row)
{
    const struct smap *place = &row->place;
    struct applicant *a = &seat->up;

    *seat = (struct seat){
        .host = host,
        .up.pod_label = nullable_xstrdup(row->pod),
        .up.rack_label = nullable_xstrdup(row->rack),
        .up.address = ntohl(host->address),
        .excused = row->relay && !*row->relay,
        .state = !row->relay_state || !host->ovsdb ? SEAT_NEW
                 : strcmp(row->relay_state, "up")  ? SEAT_DOWN
                                                   : SEAT_UP,
    };
    if (read_bit(place, "pod_bit", &a->spot.pod)
        && read_bit(place, "rack_bit", &a->spot.rack)
        && read_bit(place, "host_bit", &a->spot.host)) {
        bool holds =
            nullable_string_is_equal(smap_get(place, "pod"), row->pod)
            && nullable_string_is_equal(smap_get(place, "rack"), row->rack);

        a->tenure = holds ? SPOT_HELD : SPOT_LEFT;
    }
}

bool
seat_save(const struct seat *seat, const struct elmorec_host *row)
{
    struct smap place = SMAP_INITIALIZER(&place);
    const char *state = !seat || seat->state == SEAT_NEW ? NULL
                        : seat->state == SEAT_UP         ? "up"
                                                         : "down";

    if (seat) {
        const struct applicant *a = &seat->up;

        smap_add_format(&place, "pod_bit", "%d", a->spot.pod);
        smap_add_format(&place, "rack_bit", "%d", a->spot.rack);
        smap_add_format(&place, "host_bit", "%d", a->spot.host);
        if (a->pod_label) {
            smap_add(&place, "pod", a->pod_label);
        }
        if (a->rack_label) {
            smap_add(&place, "rack", a->rack_label);
        }
    }

    bool saved = smap_equal(&place, &row->place)
                 && nullable_string_is_equal(state, row->relay_state);
    if (!saved) {
        elmorec_host_set_place(row, &place);
        elmorec_host_set_relay_state(row, state);
    }
    smap_destroy(&place);
    return saved;
}

/* Loading. */

static void
seat_destroy(struct seat *seat)
{
    free(CONST_CAST(char *, seat->up.pod_label));
    free(CONST_CAST(char *, seat->up.rack_label));
}

static void
find_spots(struct racks *racks)
{
    struct applicant **list =
        xcalloc(racks->n_seats, sizeof(struct applicant *));

    for (size_t i = 0; i < racks->n_seats; i++) {
        list[i] = &racks->seats[i].up;
    }
    clusters_form(list, racks->n_seats);
    free(list);
}

static void
take_place(struct elmo_topology *t, struct seat *seat)
{
    struct spot spot = seat->up.spot;

    elmo_topology_add_leaf(t, t->n_leaves, spot.pod, spot.rack);
    elmo_topology_add_host(t, spot.host);
    seat->place.leaf = elmo_topology_find_leaf(t, spot.pod, spot.rack);
    seat->place.port = spot.host;
    seat->host->seat = seat;
    if (seat->up.tenure != SPOT_HELD) {
        seat->state = SEAT_NEW;
    }
}

/* Leaves out the hosts that found no spot. */
static void
take_places(struct racks *racks, struct sset *problems)
{
    struct seat *seat;
    size_t n = 0;

    RACKS_FOR_EACH_SEAT(seat, racks)
    {
        if (seat->up.tenure == SPOT_NONE) {
            sset_add_and_free(problems,
                              xasprintf("host %s: there are already %d pods",
                                        seat->host->name, ELMO_MAX_PORTS));
            seat_destroy(seat);
        } else {
            racks->seats[n] = *seat;
            take_place(&racks->topology, &racks->seats[n++]);
        }
    }
    racks->n_seats = n;
}

static size_t
place_index(const struct racks *racks, struct elmo_place place)
{
    return (size_t) place.leaf * racks->topology.leaf_width + place.port;
}

static int
compare_prefixes(const void *a_, const void *b_)
{
    const struct prefix *a = a_, *b = b_;

    return a->address < b->address ? -1 : a->address > b->address;
}

/* Every host has a flow for each prefix, so halves are joined. */
static void
list_known_hosts(struct racks *racks)
{
    struct prefix *p = xcalloc(racks->n_seats, sizeof *p);
    const struct seat *seat;
    size_t n_hosts = 0, n = 0;

    RACKS_FOR_EACH_SEAT(seat, racks)
    {
        if (seat->host->ovsdb) {
            p[n_hosts++] = (struct prefix){seat->up.address, UINT32_MAX};
        }
    }
    qsort(p, n_hosts, sizeof *p, compare_prefixes);

    for (size_t i = 0; i < n_hosts; i++) {
        p[n++] = p[i];
        while (n > 1 && p[n - 2].mask == p[n - 1].mask
               && (p[n - 2].address ^ p[n - 1].address) == -p[n - 1].mask) {
            p[--n - 1].mask <<= 1;
        }
    }
    racks->known = p;
    racks->n_known = n;
}

struct racks *
racks_load(struct fabric *fabric, const struct ovsdb_idl *idl)
{
    struct racks *racks = xzalloc(sizeof *racks);
    const struct elmo_topology *t = &racks->topology;
    struct seat *seat;

    elmo_topology_init(&racks->topology);
    racks->seats = xcalloc(fabric->n_devices, sizeof *racks->seats);
    for (size_t i = 0; i < fabric->n_devices; i++) {
        struct device *host = fabric->devices[i];

        if (host->is_host) {
            read_seat(&racks->seats[racks->n_seats++], host,
                      elmorec_host_get_for_uuid(idl, &host->uuid));
        }
    }
    find_spots(racks);
    take_places(racks, &fabric->problems);

    racks->abilities = xcalloc(t->n_leaves, sizeof *racks->abilities);
    racks->by_place =
        xcalloc(t->n_leaves * t->leaf_width, sizeof(struct seat *));
    RACKS_FOR_EACH_SEAT(seat, racks)
    {
        racks->by_place[place_index(racks, seat->place)] = seat;
    }
    list_known_hosts(racks);
    racks_update(racks);
    return racks;
}

void
racks_destroy(struct racks *racks)
{
    struct seat *seat;

    if (racks) {
        RACKS_FOR_EACH_SEAT(seat, racks)
        {
            seat_destroy(seat);
        }
        elmo_topology_destroy(&racks->topology);
        free(racks->abilities);
        free(racks->seats);
        free(racks->by_place);
        free(racks->known);
        free(racks);
    }
}

/* Using. */

void
racks_update(struct racks *racks)
{
    const struct seat *seat;

    memset(racks->abilities, 0,
           racks->topology.n_leaves * sizeof *racks->abilities);
    RACKS_FOR_EACH_SEAT(seat, racks)
    {
        struct elmo_rack *rack = &racks->abilities[seat->place.leaf];

        if (seat->state == SEAT_UP) {
            elmo_ports_add(&rack->served, seat->place.port);
            if (!seat->excused) {
                elmo_ports_add(&rack->relays, seat->place.port);
            }
        }
    }
}

const struct seat *
racks_find(const struct racks *racks, struct elmo_place place)
{
    return place.port < racks->topology.leaf_width
               ? racks->by_place[place_index(racks, place)]
               : NULL;
}

char *
seat_pod_name(const struct seat *seat)
{
    const struct applicant *a = &seat->up;

    return a->pod_label ? xstrdup(a->pod_label)
                        : xasprintf("#%d", a->spot.pod);
}

char *
seat_rack_name(const struct seat *seat)
{
    const struct applicant *a = &seat->up;

    return a->rack_label ? xstrdup(a->rack_label)
                         : xasprintf("#%d.%d", a->spot.pod, a->spot.rack);
}

struct elmo_sender
seat_sender(const struct seat *seat, const struct fabric *fabric,
            const struct plan *plan)
{
    return (struct elmo_sender){
        .tree = plan->relay_tree,
        .racks = fabric->racks->abilities,
        .place = seat->place,
        .budget = elmo_settings_budget(&fabric->settings),
        .hash = hash_bytes(&plan->address, sizeof plan->address, plan->vni),
    };
}
