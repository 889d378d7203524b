/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SIM_TWISTER_H
#define SIM_TWISTER_H 1

/* Matsumoto and Nishimura's MT19937, giving the same numbers for a seed as
 * Python's "random" module.
 *
 * The paper's authors drew their tenants' sizes with that module.  The few
 * large tenants decide much of each figure, so a comparison needs the same
 * tenants, not just the same distribution.
 *
 * Thread-safety: a generator is a plain value. */

#include <stddef.h>
#include <stdint.h>

#define TWISTER_WORDS 624

struct twister {
    uint32_t words[TWISTER_WORDS];
    size_t next;
};

void twister_init(struct twister *, uint32_t seed);

/* Returns a number from 0 up to but not including 1. */
double twister_real(struct twister *);

/* Returns a number below 'n', which must not be 0. */
uint32_t twister_below(struct twister *, uint32_t n);

#endif /* sim/twister.h */
