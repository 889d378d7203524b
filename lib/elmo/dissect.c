/* SPDX-License-Identifier: Apache-2.0 */

#include "elmo/dissect.h"

struct visitor {
    elmo_part_cb *cb;
    void *aux;
};

static void
visit(const struct visitor *v, const struct elmo_reader *r,
      const struct elmo_part *part)
{
    if (v->cb && !r->bad) {
        v->cb(part, v->aux);
    }
}

static struct elmo_upstream
dissect_upstream(const struct visitor *v, struct elmo_reader *r,
                 enum elmo_stage stage)
{
    struct elmo_part part = {.type = ELMO_PART_UPSTREAM, .stage = stage};

    elmo_read_upstream(r, &part.rule);
    visit(v, r, &part);
    return part.rule;
}

/* The shared encoding. */

static void
dissect_layer(const struct visitor *v, struct elmo_reader *r,
              enum elmo_stage stage)
{
    struct elmo_layer layer;
    struct elmo_p_rule rule;

    elmo_read_layer(r, &layer);
    while (elmo_read_p_rule(&layer, &rule)) {
        if (!v->cb) {
            continue;
        }

        uint16_t ids[ELMO_MAX_RULE_IDS];
        for (unsigned int i = 0; i < rule.n_ids; i++) {
            ids[i] = elmo_read(&rule.ids, layer.format.id_bits);
        }

        struct elmo_part part = {
            .type = ELMO_PART_P_RULE,
            .stage = stage,
            .rule.down = elmo_read_bitmap(&rule.bitmap, layer.format.width),
            .ids = ids,
            .n_ids = rule.n_ids,
        };
        visit(v, r, &part);
    }

    if (elmo_require(r, !layer.rules.bad) && layer.has_default) {
        struct elmo_part part = {
            .type = ELMO_PART_DEFAULT,
            .stage = stage,
            .rule.down = layer.default_ports,
        };
        visit(v, r, &part);
    }
}

static void
dissect_shared(const struct visitor *v, struct elmo_reader *r,
               enum elmo_stage stage)
{
    if (stage == ELMO_UP_SPINE) {
        struct elmo_upstream rule = dissect_upstream(v, r, stage);

        stage = elmo_upstream_goes_up(&rule) ? ELMO_AT_CORE : ELMO_DOWN_LEAF;
    }
    if (stage == ELMO_AT_CORE) {
        struct elmo_part part = {
            .type = ELMO_PART_BITMAP,
            .stage = stage,
            .rule.down = elmo_read_core(r),
        };
        visit(v, r, &part);
    }
    if (stage != ELMO_DOWN_LEAF) {
        dissect_layer(v, r, ELMO_DOWN_SPINE);
    }
    dissect_layer(v, r, ELMO_DOWN_LEAF);
}

/* The nested encoding.  'via' is the port that leads to a block, or null for
 * the block of the switch that the header is addressed to.  A 'width' of 0
 * stands for an empty block, which has no port set to read. */

static struct elmo_ports
dissect_port_set(const struct visitor *v, struct elmo_reader *r,
                 enum elmo_stage stage, const uint16_t *via,
                 unsigned int width)
{
    struct elmo_part part = {.stage = stage, .ids = via, .n_ids = via != NULL};

    part.type = width && elmo_read_port_set(r, width, &part.rule.down)
                    ? ELMO_PART_BLOCK
                    : ELMO_PART_S_RULE;
    visit(v, r, &part);
    return part.rule.down;
}

static unsigned int
block_width(struct elmo_reader *r)
{
    return r->pos < r->end ? elmo_read_width(r) : 0;
}

static void
dissect_leaves(const struct visitor *v, struct elmo_reader *r,
               const struct elmo_ports *leaves, unsigned int width)
{
    if (v->cb) {
        ELMO_PORTS_FOR_EACH (port, leaves) {
            uint16_t via = port;

            dissect_port_set(v, r, ELMO_DOWN_LEAF, &via, width);
        }
    } else if (width) {
        elmo_check_port_sets(r, width, elmo_ports_count(leaves));
    }
    elmo_skip_padding(r);
}

static void
dissect_pod(const struct visitor *v, struct elmo_reader *r,
            const uint16_t *via)
{
    unsigned int width = block_width(r);
    unsigned int leaf_width = width ? elmo_read_width(r) : 0;
    struct elmo_ports leaves =
        dissect_port_set(v, r, ELMO_DOWN_SPINE, via, width);

    dissect_leaves(v, r, &leaves, leaf_width);
}

static void
dissect_core(const struct visitor *v, struct elmo_reader *r)
{
    struct elmo_ports pods =
        dissect_port_set(v, r, ELMO_AT_CORE, NULL, block_width(r));

    elmo_skip_padding(r);
    ELMO_PORTS_FOR_EACH (port, &pods) {
        struct elmo_reader block = elmo_read_pod_block(r);
        uint16_t via = port;

        dissect_pod(v, &block, &via);
        elmo_require(r, !block.bad && block.pos == block.end);
    }
}

static void
dissect_nested(const struct visitor *v, struct elmo_reader *r,
               enum elmo_stage stage)
{
    if (stage == ELMO_UP_SPINE) {
        struct elmo_upstream rule = dissect_upstream(v, r, stage);

        if (!elmo_ports_is_empty(&rule.down)) {
            dissect_leaves(v, r, &rule.down, elmo_read_width(r));
        }
        if (elmo_upstream_goes_up(&rule)) {
            dissect_core(v, r);
        }
    } else if (stage == ELMO_AT_CORE) {
        dissect_core(v, r);
    } else if (stage == ELMO_DOWN_SPINE) {
        dissect_pod(v, r, NULL);
    } else {
        dissect_port_set(v, r, stage, NULL, block_width(r));
        elmo_skip_padding(r);
    }
}

enum elmo_status
elmo_dissect(const struct elmo_header *header, elmo_part_cb *cb, void *aux)
{
    struct elmo_reader r = elmo_body_reader(header);
    struct visitor v = {cb, aux};
    enum elmo_stage stage = header->stage;

    if (stage == ELMO_UP_LEAF) {
        struct elmo_upstream rule = dissect_upstream(&v, &r, stage);

        stage = elmo_upstream_goes_up(&rule) ? ELMO_UP_SPINE : ELMO_AT_HOST;
    }
    if (stage != ELMO_AT_HOST) {
        if (header->encoding == ELMO_NESTED) {
            dissect_nested(&v, &r, stage);
        } else {
            dissect_shared(&v, &r, stage);
        }
    }
    return r.bad || r.pos != r.end ? ELMO_MALFORMED : ELMO_OK;
}

enum elmo_status
elmo_header_check(const uint8_t *data, size_t size)
{
    struct elmo_header header;
    enum elmo_status status = elmo_header_parse(data, size, &header);

    if (status != ELMO_OK) {
        return status;
    }
    return header.size == size ? elmo_dissect(&header, NULL, NULL)
                               : ELMO_MALFORMED;
}
