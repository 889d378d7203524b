/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_HEADER_H
#define ELMO_HEADER_H 1

/* The codec for the parts of an Elmo header.
 *
 * docs/wire-format.md defines the format.  Each part has its reader, its
 * writer and its size here, side by side; how parts follow one another is the
 * business of the forwarding decision, the dissector and the encoders.
 * Readers take any bytes at all, and report a fault through the 'bad' member
 * of their 'struct elmo_reader'.
 *
 * Thread-safety: no shared state.  Needs only libc. */

#include "elmo/bits.h"

#define ELMO_VERSION 1
#define ELMO_WORD_SIZE 4     /* The first word, and the unit of length. */
#define ELMO_MAX_HEADER 1024 /* In bytes, the first word included. */
#define ELMO_MAX_RULE_IDS 128

#define ELMO_SHIM_TYPE (0xe0 | ELMO_VERSION)
#define ELMO_NEXT_ETHERNET 3

enum elmo_encoding {
    ELMO_SHARED = 0,
    ELMO_NESTED = 1,
};

/* The kind of hop that a header is addressed to.  It rises at every hop. */
enum elmo_stage {
    ELMO_UP_LEAF = 0,
    ELMO_UP_SPINE = 1,
    ELMO_AT_CORE = 2,
    ELMO_DOWN_SPINE = 3,
    ELMO_DOWN_LEAF = 4,
    ELMO_AT_HOST = 5, /* Never on the wire: no header is left. */
};

/* Why a packet cannot be forwarded. */
enum elmo_status {
    ELMO_OK,
    ELMO_NOT_VXLAN,   /* The outer headers are not Elmo's or VXLAN's. */
    ELMO_TRUNCATED,   /* The packet is shorter than a length in it says. */
    ELMO_BAD_VERSION, /* Unknown shim type, version or encoding. */
    ELMO_MALFORMED,   /* The rules disagree with their lengths or widths. */
    ELMO_WRONG_STAGE, /* The header is for a switch in another role. */
    ELMO_NO_RULE,     /* No p-rule, s-rule or default p-rule applies. */
};

const char *elmo_encoding_name(enum elmo_encoding);
const char *elmo_stage_name(enum elmo_stage);
const char *elmo_status_text(enum elmo_status);

/* The first word. */

struct elmo_header {
    enum elmo_encoding encoding;
    enum elmo_stage stage;
    size_t size;         /* In bytes, first word and padding included. */
    const uint8_t *body; /* The rules. */
    size_t body_size;    /* In bytes, without padding. */
    size_t n_readable;   /* Bytes from 'body' to the end of the packet. */
};

/* Parses the first word of the header that starts the 'size' bytes at 'data'.
 * '*header' then points into 'data'. */
enum elmo_status elmo_header_parse(const uint8_t *data, size_t size,
                                   struct elmo_header *header);

/* Completes a header whose body of 'body_size' bytes is already in place,
 * ELMO_WORD_SIZE bytes into 'data'.  Returns the header's size. */
size_t elmo_header_finish(uint8_t *data, enum elmo_encoding, enum elmo_stage,
                          size_t body_size);

/* Returns the size of a header whose body has 'body_size' bytes. */
static inline size_t
elmo_header_size(size_t body_size)
{
    return ELMO_WORD_SIZE + body_size + -body_size % ELMO_WORD_SIZE;
}

/* Returns the first word of a header whose body has 'body_size' bytes. */
static inline uint32_t
elmo_first_word(enum elmo_encoding encoding, enum elmo_stage stage,
                size_t body_size)
{
    uint32_t n_words = elmo_header_size(body_size) / ELMO_WORD_SIZE - 1;

    return (uint32_t) ELMO_SHIM_TYPE << 24 | n_words << 16 | encoding << 13
           | stage << 10 | (-body_size % ELMO_WORD_SIZE) << 8
           | ELMO_NEXT_ETHERNET;
}

/* Returns a reader of the body.  It loads whole words, even at the body's end,
 * if the packet goes on. */
static inline struct elmo_reader
elmo_body_reader(const struct elmo_header *header)
{
    struct elmo_reader r = elmo_reader_init(header->body, header->body_size);

    r.size = header->n_readable;
    return r;
}

/* An upstream rule, in both encodings. */

struct elmo_upstream {
    struct elmo_ports down;
    struct elmo_ports up;
    bool multipath; /* Use one port of 'up', or any if 'up' is empty. */
};

static inline bool
elmo_upstream_goes_up(const struct elmo_upstream *rule)
{
    return rule->multipath || !elmo_ports_is_empty(&rule->up);
}

void elmo_read_upstream(struct elmo_reader *, struct elmo_upstream *);
void elmo_write_upstream(struct elmo_writer *, const struct elmo_upstream *);

/* Returns the most bytes that a multipath upstream rule takes if its down
 * ports are all below 'width'. */
static inline size_t
elmo_upstream_size(unsigned int width)
{
    return 2 + elmo_bits_to_bytes(width);
}

/* The shared encoding's core bitmap. */

struct elmo_ports elmo_read_core(struct elmo_reader *);
void elmo_write_core(struct elmo_writer *, const struct elmo_ports *);

static inline size_t
elmo_core_size(unsigned int width)
{
    return 1 + elmo_bits_to_bytes(width);
}

/* The shared encoding's layers of p-rules. */

#define ELMO_LAYER_OVERHEAD 4 /* Bytes before a layer's first rule. */

struct elmo_layer_format {
    unsigned int width;      /* Bits in a bitmap, 1 to ELMO_MAX_PORTS. */
    unsigned int count_bits; /* Bits in a rule's count of ids, 0 to 7. */
    unsigned int id_bits;    /* Bits in an id, 1 to 16. */
};

struct elmo_layer {
    struct elmo_layer_format format;
    struct elmo_reader rules; /* For elmo_read_p_rule(). */
    bool has_default;
    struct elmo_ports default_ports;
};

/* A p-rule, left in its wire form so that a switch pays only for its ids. */
struct elmo_p_rule {
    struct elmo_reader bitmap; /* For elmo_read_bitmap(). */
    struct elmo_reader ids;    /* 'n_ids' fields for elmo_read(). */
    unsigned int n_ids;
};

/* Passes over a whole layer, without looking at its p-rules. */
void elmo_read_layer(struct elmo_reader *, struct elmo_layer *);

/* Takes the next p-rule of 'layer'.  Returns false if there is none, or if it
 * is cut short, which sets 'layer->rules.bad'. */
bool elmo_read_p_rule(struct elmo_layer *layer, struct elmo_p_rule *);

/* Takes p-rules of 'layer' up to the first that has 'id', and stores its ports
 * in '*ports'.  Returns false if there is none.  It acts like a loop over
 * elmo_read_p_rule(), but compares a word's worth of ids at a time. */
bool elmo_find_p_rule(struct elmo_layer *layer, unsigned int id,
                      struct elmo_ports *ports);

/* Starts a layer.  The caller then writes 'rules_size' bytes of p-rules, and
 * the default p-rule if 'has_default'. */
void elmo_write_layer(struct elmo_writer *, const struct elmo_layer_format *,
                      size_t rules_size, bool has_default);
void elmo_write_p_rule(struct elmo_writer *, const struct elmo_layer_format *,
                       const struct elmo_ports *, const uint16_t ids[],
                       unsigned int n_ids);

static inline size_t
elmo_p_rule_size(const struct elmo_layer_format *f, unsigned int n_ids)
{
    return elmo_bits_to_bytes(f->width + f->count_bits + n_ids * f->id_bits);
}

/* The nested encoding's port sets and blocks. */

/* The size of a port set that says "use your s-rule". */
#define ELMO_S_RULE_BITS 4

unsigned int elmo_read_width(struct elmo_reader *);
void elmo_write_width(struct elmo_writer *, unsigned int width);

/* Reads a port set into '*ports'.  Returns false if it says "use your
 * s-rule". */
bool elmo_read_port_set(struct elmo_reader *, unsigned int width,
                        struct elmo_ports *ports);

/* Passes over a port set for each port of 'leaves', without decoding or
 * checking them, and stores where it is in 'sets[port]'.  One that says "use
 * your s-rule" gets no bits. */
void elmo_find_port_sets(struct elmo_reader *, unsigned int width,
                         const struct elmo_ports *leaves,
                         struct elmo_slice sets[]);

/* Acts like 'n' calls of elmo_read_port_set(), but only checks the ports. */
void elmo_check_port_sets(struct elmo_reader *, unsigned int width,
                          unsigned int n);

/* Writes 'ports', all below 'width', in their shortest form.  An empty set
 * says "use your s-rule". */
void elmo_write_port_set(struct elmo_writer *, const struct elmo_ports *ports,
                         unsigned int width);

/* Returns the bits that elmo_write_port_set() takes for 'n_ports' ports. */
unsigned int elmo_port_set_bits(unsigned int n_ports, unsigned int width);

/* Reads a pod block's length and returns a reader of the block. */
struct elmo_reader elmo_read_pod_block(struct elmo_reader *);
void elmo_write_pod_length(struct elmo_writer *, size_t n_bytes);

static inline size_t
elmo_pod_length_size(size_t n_bytes)
{
    return n_bytes < 128 ? 1 : 2;
}

#endif /* elmo/header.h */
