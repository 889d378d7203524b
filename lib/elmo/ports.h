/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_PORTS_H
#define ELMO_PORTS_H 1

/* A set of a switch's ports in one direction.
 *
 * A port is named by its bit position, 0 to ELMO_MAX_PORTS - 1.  Port 0 is the
 * most significant bit of the first word, as on the wire, so bitmaps move
 * between a header and a set without being reversed.
 *
 * Thread-safety: a set is a plain value. */

#include <stdbool.h>
#include <stdint.h>

#define ELMO_MAX_PORTS 256
#define ELMO_PORT_WORDS (ELMO_MAX_PORTS / 64)

struct elmo_ports {
    uint64_t words[ELMO_PORT_WORDS];
};

#define ELMO_NO_PORTS ((struct elmo_ports){{0}})

/* Visits the ports of *SET in ascending order. */
#define ELMO_PORTS_FOR_EACH(PORT, SET)                                        \
    for (unsigned int(PORT) = elmo_ports_next(SET, 0);                        \
         (PORT) < ELMO_MAX_PORTS; (PORT) = elmo_ports_next(SET, (PORT) + 1))

static inline uint64_t
elmo_port_mask(unsigned int port)
{
    return UINT64_C(1) << (63 - port % 64);
}

static inline void
elmo_ports_add(struct elmo_ports *set, unsigned int port)
{
    set->words[port / 64] |= elmo_port_mask(port);
}

static inline void
elmo_ports_remove(struct elmo_ports *set, unsigned int port)
{
    set->words[port / 64] &= ~elmo_port_mask(port);
}

static inline bool
elmo_ports_contains(const struct elmo_ports *set, unsigned int port)
{
    return set->words[port / 64] & elmo_port_mask(port);
}

static inline bool
elmo_ports_is_empty(const struct elmo_ports *set)
{
    return !(set->words[0] | set->words[1] | set->words[2] | set->words[3]);
}

static inline unsigned int
elmo_ports_count(const struct elmo_ports *set)
{
    unsigned int n = 0;

    for (int i = 0; i < ELMO_PORT_WORDS; i++) {
        if (set->words[i]) {
            n += __builtin_popcountll(set->words[i]);
        }
    }
    return n;
}

/* Returns the highest port in 'set' plus one, or 0 if 'set' is empty. */
static inline unsigned int
elmo_ports_width(const struct elmo_ports *set)
{
    for (int i = ELMO_PORT_WORDS - 1; i >= 0; i--) {
        if (set->words[i]) {
            return i * 64 + 64 - __builtin_ctzll(set->words[i]);
        }
    }
    return 0;
}

/* Returns the lowest port in 'set' that is 'from' or above, or ELMO_MAX_PORTS
 * if there is none. */
static inline unsigned int
elmo_ports_next(const struct elmo_ports *set, unsigned int from)
{
    uint64_t mask = UINT64_MAX >> (from % 64);

    for (unsigned int i = from / 64; i < ELMO_PORT_WORDS; i++) {
        if (set->words[i] & mask) {
            return i * 64 + __builtin_clzll(set->words[i] & mask);
        }
        mask = UINT64_MAX;
    }
    return ELMO_MAX_PORTS;
}

/* Adds the ports of 'other' to 'set'. */
static inline void
elmo_ports_unite(struct elmo_ports *set, const struct elmo_ports *other)
{
    for (int i = 0; i < ELMO_PORT_WORDS; i++) {
        set->words[i] |= other->words[i];
    }
}

/* Removes from 'set' the ports that 'other' lacks. */
static inline void
elmo_ports_intersect(struct elmo_ports *set, const struct elmo_ports *other)
{
    for (int i = 0; i < ELMO_PORT_WORDS; i++) {
        set->words[i] &= other->words[i];
    }
}

/* Removes the ports of 'other' from 'set'. */
static inline void
elmo_ports_subtract(struct elmo_ports *set, const struct elmo_ports *other)
{
    for (int i = 0; i < ELMO_PORT_WORDS; i++) {
        set->words[i] &= ~other->words[i];
    }
}

/* Flips the ports of 'set' that are below 'width'. */
static inline void
elmo_ports_invert(struct elmo_ports *set, unsigned int width)
{
    for (unsigned int i = 0; i * 64 < width; i++) {
        unsigned int n = width - i * 64;

        set->words[i] ^= n >= 64 ? UINT64_MAX : ~(UINT64_MAX >> n);
    }
}

#endif /* elmo/ports.h */
