/* SPDX-License-Identifier: Apache-2.0 */

#ifndef UNIT_H
#define UNIT_H 1

/* What the suites of test-libelmo share.
 *
 * Thread-safety: the tests have one thread. */

#include <check.h>

#include "elmo/dissect.h"
#include "elmo/forward.h"
#include "elmo/settings.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

/* Like ck_assert_msg(), which costs a system call even when it passes and so
 * is too slow for an inner loop. */
#define EXPECT(CONDITION, ...)                                                \
    ((CONDITION) ? (void) 0 : (void) ck_abort_msg(__VA_ARGS__))

/* Each suite's file has one of these, which adds its tests. */
void add_clusters_tests(TCase *);
void add_codec_tests(TCase *);
void add_examples_tests(TCase *);
void add_forward_tests(TCase *);
void add_frame_tests(TCase *);
void add_igmp_tests(TCase *);
void add_listener_tests(TCase *);
void add_mutation_tests(TCase *);
void add_ports_tests(TCase *);
void add_property_tests(TCase *);
void add_relay_tests(TCase *);
void add_routes_tests(TCase *);
void add_settings_tests(TCase *);
void add_twins_tests(TCase *);

/* Seeds Open vSwitch's generator from ELMO_TEST_SEED, or with a fixed seed,
 * and returns the seed. */
uint32_t seed_random(void);

/* Returns true 'percent' times out of 100. */
bool chance(unsigned int percent);

/* Returns a number from 'min' to 'max'. */
unsigned int between(unsigned int min, unsigned int max);

bool ports_equal(const struct elmo_ports *, const struct elmo_ports *);

/* Port sets as text: "0,3,4", or "none".  The parser takes ranges too. */
struct elmo_ports ports_from_text(const char *);
void ports_format(struct ds *, const struct elmo_ports *);
void expect_ports(const struct elmo_ports *, const char *expected);

/* Gives 'settings' the defaults, then the KEY=VALUE pairs in 'text'. */
void settings_from_text(struct elmo_settings *settings, const char *text);

/* Bytes in a heap block of just their size, so that a sanitizer sees any
 * access beyond them.  The caller frees 'data'. */
struct bytes {
    uint8_t *data;
    size_t size;
};

struct bytes bytes_clone(const uint8_t *data, size_t size);
struct bytes bytes_from_hex(const char *hex);

/* Bytes as text: hexadecimal, with a space between words. */
void hex_format(struct ds *, const uint8_t *data, size_t size);
void expect_hex(const uint8_t *data, size_t size, const char *expected);

/* Appends the kind of rule that decided, then each copy with its header. */
void decision_format(struct ds *, const struct elmo_decision *);

/* Returns the role of the switches that take 'stage'. */
enum elmo_role role_for(enum elmo_stage stage);

#endif /* unit.h */
