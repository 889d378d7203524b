/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "twister.h"

#define TOP_BIT UINT32_C(0x80000000)
#define TAP 397 /* The distance to the word that the recurrence adds. */

static uint32_t
spread(uint32_t word, uint32_t factor)
{
    return (word ^ word >> 30) * factor;
}

void
twister_init(struct twister *t, uint32_t seed)
{
    uint32_t *w = t->words;
    uint32_t last = w[0] = 19650218;

    for (uint32_t i = 1; i < TWISTER_WORDS; i++) {
        last = w[i] = spread(last, 1812433253) + i;
    }

    /* Two laps round all words but the first: one adds the seed, and one
     * stirs it in. */
    last = w[0];
    for (uint32_t step = 0; step < 2 * TWISTER_WORDS - 1; step++) {
        uint32_t i = 1 + step % (TWISTER_WORDS - 1);

        last = w[i] = step < TWISTER_WORDS
                          ? (w[i] ^ spread(last, 1664525)) + seed
                          : (w[i] ^ spread(last, 1566083941)) - i;
    }
    w[0] = TOP_BIT;
    t->next = 0;
}

static uint32_t
next_word(struct twister *t)
{
    uint32_t *w = t->words;
    size_t i = t->next;

    t->next = (i + 1) % TWISTER_WORDS;

    uint32_t x = (w[i] & TOP_BIT) | (w[t->next] & ~TOP_BIT);
    x = w[i] = w[(i + TAP) % TWISTER_WORDS] ^ x >> 1 ^ (x % 2 * 0x9908b0df);

    x ^= x >> 11;
    x ^= (x << 7) & 0x9d2c5680;
    x ^= (x << 15) & 0xefc60000;
    return x ^ x >> 18;
}

double
twister_real(struct twister *t)
{
    uint64_t high = next_word(t) >> 5;

    return (double) (high << 26 | next_word(t) >> 6) * 0x1p-53;
}

uint32_t
twister_below(struct twister *t, uint32_t n)
{
    for (;;) {
        uint32_t x = next_word(t) >> __builtin_clz(n);

        if (x < n) {
            return x;
        }
    }
}
