/* SPDX-License-Identifier: Apache-2.0 */

#ifndef FUZZ_H
#define FUZZ_H 1

/* What the fuzz targets share.  A target is a program that takes libFuzzer's
 * options, or else --write-seeds=FOLDER.
 *
 * Thread-safety: a target has one thread. */

#include "tests/unit/draw.h"

/* Each target defines these two.  fuzz_one() gets an input in a heap block of
 * just its size, and fuzz_seeds() calls put_seed() for sound inputs. */
void fuzz_one(const uint8_t *data, size_t size);
void fuzz_seeds(void);

void put_seed(const void *data, size_t size);

/* Writes a seed of the byte 'mode' and then 'data'. */
void put_mode_seed(uint8_t mode, const void *data, size_t size);

/* Reports the input as a find unless CONDITION is true. */
#define HOLDS(CONDITION)                                                      \
    ((CONDITION)                                                              \
         ? (void) 0                                                           \
         : ovs_abort(0, "%s: %s is false", OVS_SOURCE_LOCATOR, #CONDITION))

#endif /* fuzz.h */
