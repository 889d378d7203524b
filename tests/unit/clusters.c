/* SPDX-License-Identifier: Apache-2.0 */

/* Racks and pods for hosts that have no labels. */

#include <config.h>

#include "elmo-ctl/clusters.h"

#include "draw.h"

#define MAX_HOSTS 30000

struct sizes {
    unsigned int n_pods, n_racks;
    unsigned int least, most; /* Hosts in a rack. */
};

static struct applicant hosts[MAX_HOSTS];

/* Places those of the first 'n' hosts that have an address.  Fails if two
 * share a spot, or if one that had a spot has moved. */
static struct sizes
form(size_t n)
{
    static struct applicant *list[MAX_HOSTS];
    static struct spot before[MAX_HOSTS];
    struct elmo_ports(*racks)[ELMO_MAX_PORTS] =
        xcalloc(ELMO_MAX_PORTS, sizeof *racks);
    struct sizes sizes = {.least = UINT_MAX};
    struct elmo_ports pods = ELMO_NO_PORTS;
    size_t n_listed = 0;

    for (size_t i = 0; i < n; i++) {
        if (hosts[i].address) {
            hosts[i].tenure = hosts[i].tenure ? SPOT_HELD : SPOT_NONE;
            before[n_listed] = hosts[i].spot;
            list[n_listed++] = &hosts[i];
        }
    }
    clusters_form(list, n_listed);

    for (size_t i = 0; i < n_listed; i++) {
        struct spot spot = list[i]->spot;
        struct elmo_ports *rack = &racks[spot.pod][spot.rack];

        EXPECT(list[i]->tenure == SPOT_NEW
                   || (list[i]->tenure == SPOT_HELD
                       && !memcmp(&spot, &before[i], sizeof spot)),
               "a host has moved, or has no spot");
        EXPECT(!elmo_ports_contains(rack, spot.host), "a spot has two hosts");
        sizes.n_racks += elmo_ports_is_empty(rack);
        elmo_ports_add(rack, spot.host);
        elmo_ports_add(&pods, spot.pod);
    }
    for (size_t i = 0; i < n_listed; i++) {
        struct spot spot = list[i]->spot;
        unsigned int size = elmo_ports_count(&racks[spot.pod][spot.rack]);

        sizes.least = MIN(sizes.least, size);
        sizes.most = MAX(sizes.most, size);
    }
    sizes.n_pods = elmo_ports_count(&pods);
    free(racks);
    return sizes;
}

static void
add_hosts(size_t first, size_t end)
{
    for (size_t i = first; i < end; i++) {
        hosts[i] = (struct applicant){.address = 0x0a000001 + i};
    }
}

static const struct {
    size_t n_hosts;
    struct sizes sizes;
} shapes[] = {
    {1, {1, 1, 1, 1}},      {16, {1, 4, 4, 4}},         {18, {1, 4, 4, 5}},
    {256, {1, 16, 16, 16}}, {27000, {30, 900, 30, 30}},
};

START_TEST(clusters_are_even)
{
    add_hosts(0, shapes[_i].n_hosts);

    struct sizes sizes = form(shapes[_i].n_hosts);
    ck_assert_mem_eq(&sizes, &shapes[_i].sizes, sizeof sizes);
}
END_TEST

START_TEST(no_host_moves_as_others_come_and_go)
{
    struct sizes sizes;

    seed_random();
    for (size_t n = 1; n <= 600; n++) {
        add_hosts(n - 1, n);
        if (chance(20)) {
            hosts[between(0, n - 1)].address = 0;
        }
        sizes = form(n);
    }
    ck_assert_uint_le(sizes.most, 24);
    ck_assert_uint_le(sizes.n_racks, 40);
}
END_TEST

START_TEST(labels_keep_hosts_together_and_apart)
{
    static const char *const labels[] = {"a", "b", NULL};

    add_hosts(0, 30);
    for (size_t i = 0; i < 30; i++) {
        hosts[i].rack_label = labels[i % 3];
    }
    form(30);
    for (size_t i = 0; i < 30; i++) {
        for (size_t j = 0; j < 2; j++) {
            ck_assert((hosts[i].spot.rack == hosts[j].spot.rack)
                      == (i % 3 == j));
        }
    }
}
END_TEST

void
add_clusters_tests(TCase *tests)
{
    tcase_add_loop_test(tests, clusters_are_even, 0, ARRAY_SIZE(shapes));
    tcase_add_test(tests, no_host_moves_as_others_come_and_go);
    tcase_add_test(tests, labels_keep_hosts_together_and_apart);
}
