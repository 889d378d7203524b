/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SIM_RNG_H
#define SIM_RNG_H 1

/* Random numbers that are the same on every machine: nothing here rounds in a
 * way that depends on the compiler or on libm.
 *
 * Thread-safety: a generator is a plain value. */

#include <stdint.h>

struct rng {
    uint64_t state;
};

/* Returns 64 random bits, by Steele, Lea and Flood's SplitMix. */
static inline uint64_t
rng_next(struct rng *rng)
{
    uint64_t x = rng->state += UINT64_C(0x9e3779b97f4a7c15);

    x = (x ^ x >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ x >> 27) * UINT64_C(0x94d049bb133111eb);
    return x ^ x >> 31;
}

/* Returns the generator for one of the independent streams of 'seed'. */
static inline struct rng
rng_init(uint32_t seed, uint32_t stream)
{
    struct rng rng = {(uint64_t) seed << 32 | stream};

    return (struct rng){rng_next(&rng)};
}

/* Returns a number below 'n', which must be far below 2**32. */
static inline uint32_t
rng_below(struct rng *rng, uint32_t n)
{
    return ((rng_next(rng) >> 32) * n) >> 32;
}

/* Returns a draw from the exponential distribution with mean 1, by von
 * Neumann's method, which only compares uniform numbers.  The result has 32
 * bits after the point, so sums of a few are exact. */
static inline double
rng_exponential(struct rng *rng)
{
    for (uint64_t whole = 0;; whole++) {
        uint64_t first = rng_next(rng);
        unsigned int run = 1;

        for (uint64_t last = first, x; (x = rng_next(rng)) < last; last = x) {
            run++;
        }
        if (run % 2) {
            return (double) (whole << 32 | first >> 32) * 0x1p-32;
        }
    }
}

#endif /* sim/rng.h */
