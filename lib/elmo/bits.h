/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_BITS_H
#define ELMO_BITS_H 1

/* Reads and writes fields that are packed by the bit, most significant first.
 *
 * Neither side ever leaves its buffer.  A reader that runs out returns zeros
 * and remembers it, and a writer that runs out goes on counting, so a caller
 * checks once, after a whole run of fields.
 *
 * Thread-safety: a reader or writer belongs to one thread. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "elmo/ports.h"

/* Returns the number of bits that a field needs to hold 'max'. */
static inline unsigned int
elmo_bits_for(unsigned int max)
{
    return max ? 32 - __builtin_clz(max) : 0;
}

static inline size_t
elmo_bits_to_bytes(size_t n_bits)
{
    return (n_bits + 7) / 8;
}

/* Converts between host and network byte order, either way. */
static inline uint64_t
elmo_swap64(uint64_t x)
{
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? x : __builtin_bswap64(x);
}

static inline uint32_t
elmo_swap32(uint32_t x)
{
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? x : __builtin_bswap32(x);
}

static inline uint16_t
elmo_swap16(uint16_t x)
{
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? x : __builtin_bswap16(x);
}

/* Whole bytes, in network byte order and at any alignment. */

static inline uint16_t
elmo_get16(const uint8_t *p)
{
    uint16_t x;

    memcpy(&x, p, sizeof x);
    return elmo_swap16(x);
}

static inline uint32_t
elmo_get32(const uint8_t *p)
{
    uint32_t x;

    memcpy(&x, p, sizeof x);
    return elmo_swap32(x);
}

static inline void
elmo_put16(uint8_t *p, uint16_t value)
{
    value = elmo_swap16(value);
    memcpy(p, &value, sizeof value);
}

static inline void
elmo_put32(uint8_t *p, uint32_t value)
{
    value = elmo_swap32(value);
    memcpy(p, &value, sizeof value);
}

/* Returns a word whose 'n' most significant bits, 0 to 63, are set. */
static inline uint64_t
elmo_top_bits(unsigned int n)
{
    return ~(UINT64_MAX >> n);
}

/* A run of a header's body, in bits. */
struct elmo_slice {
    uint16_t start;
    uint16_t n_bits;
};

struct elmo_reader {
    const uint8_t *data;
    size_t size; /* Of the buffer, in bytes.  It may go on past 'end'. */
    size_t pos;  /* In bits from 'data'.  Never above 'end'. */
    size_t end;  /* In bits from 'data'. */
    bool bad;    /* A field ran past 'end' or held an illegal value. */
};

static inline struct elmo_reader
elmo_reader_init(const uint8_t *data, size_t n_bytes)
{
    return (struct elmo_reader){
        .data = data,
        .size = n_bytes,
        .end = n_bytes * 8,
    };
}

#define ELMO_PEEK_BITS 56

/* Returns a word whose top ELMO_PEEK_BITS bits are those from bit 'pos' on of
 * the 'size' bytes at 'data'.  Bits beyond the buffer are zeros. */
static inline uint64_t
elmo_peek(const uint8_t *data, size_t size, size_t pos)
{
    size_t first = pos / 8;
    uint64_t x = 0;

    if (__builtin_expect(first + sizeof x <= size, true)) {
        memcpy(&x, data + first, sizeof x);
        x = elmo_swap64(x);
    } else {
        for (size_t i = first; i < size; i++) {
            x |= (uint64_t) data[i] << (56 - 8 * (i - first));
        }
    }
    return x << pos % 8;
}

/* Marks 'r' as bad unless 'condition' holds.  Returns 'condition'. */
static inline bool
elmo_require(struct elmo_reader *r, bool condition)
{
    if (!condition) {
        r->bad = true;
        r->pos = r->end;
    }
    return condition;
}

/* Passes over 'n' bits.  Returns false if they are not there. */
static inline bool
elmo_skip(struct elmo_reader *r, size_t n)
{
    if (!elmo_require(r, n <= r->end - r->pos)) {
        return false;
    }
    r->pos += n;
    return true;
}

/* Passes over the padding up to the next whole byte. */
static inline void
elmo_skip_padding(struct elmo_reader *r)
{
    elmo_skip(r, -r->pos % 8);
}

/* Reads a field of 'n' bits, 0 to 32. */
static inline uint32_t
elmo_read(struct elmo_reader *r, unsigned int n)
{
    uint64_t x = elmo_peek(r->data, r->size, r->pos);

    return elmo_skip(r, n) ? x >> 32 >> (32 - n) : 0;
}

/* Reads a bitmap of 'width' bits, 0 to ELMO_MAX_PORTS. */
static inline struct elmo_ports
elmo_read_bitmap(struct elmo_reader *r, unsigned int width)
{
    if (width <= ELMO_PEEK_BITS) {
        uint64_t x = elmo_peek(r->data, r->size, r->pos);

        return (struct elmo_ports){
            {elmo_skip(r, width) ? x & elmo_top_bits(width) : 0}};
    }

    struct elmo_ports ports = ELMO_NO_PORTS;
    for (unsigned int i = 0; i < width; i += 32) {
        unsigned int n = width - i < 32 ? width - i : 32;

        ports.words[i / 64] |= (uint64_t) elmo_read(r, n) << (64 - i % 64 - n);
    }
    return ports;
}

/* Splits the next 'n' bits off 'r' and returns a reader of them alone. */
static inline struct elmo_reader
elmo_read_span(struct elmo_reader *r, size_t n)
{
    struct elmo_reader span = *r;

    if (!elmo_skip(r, n)) {
        return *r;
    }
    span.end = r->pos;
    return span;
}

struct elmo_writer {
    uint8_t *data;
    size_t pos; /* In bits from 'data'.  Above 'end' after an overflow. */
    size_t end; /* In bits from 'data'. */
};

static inline struct elmo_writer
elmo_writer_init(uint8_t *data, size_t n_bytes)
{
    return (struct elmo_writer){.data = data, .end = n_bytes * 8};
}

/* Writes 'value', which must fit, as a field of 'n' bits, 0 to 32.  The rest
 * of the last byte becomes zero. */
static inline void
elmo_write(struct elmo_writer *w, uint32_t value, unsigned int n)
{
    size_t start = w->pos;

    w->pos += n;
    if (!n || w->pos > w->end) {
        return;
    }

    uint64_t bits = (uint64_t) value << (64 - start % 8 - n);
    if (start % 8) {
        bits |= (uint64_t) w->data[start / 8] << 56;
    }
    for (size_t i = start / 8; i < elmo_bits_to_bytes(w->pos); i++) {
        w->data[i] = bits >> 56;
        bits <<= 8;
    }
}

/* Writes zeros up to the next whole byte. */
static inline void
elmo_write_padding(struct elmo_writer *w)
{
    w->pos += -w->pos % 8;
}

/* Writes the ports of 'ports' that are below 'width' as a bitmap. */
static inline void
elmo_write_bitmap(struct elmo_writer *w, const struct elmo_ports *ports,
                  unsigned int width)
{
    for (unsigned int i = 0; i < width; i += 32) {
        unsigned int n = width - i < 32 ? width - i : 32;

        elmo_write(w, (ports->words[i / 64] << (i % 64)) >> (64 - n), n);
    }
}

#endif /* elmo/bits.h */
