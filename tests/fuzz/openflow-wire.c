/* SPDX-License-Identifier: Apache-2.0 */

/* The actions as a controller sends them.  An input is a byte, whose lowest
 * bit picks the action, and then all that follows the action's subtype. */

#include <config.h>

#include "actions.h"
#include "openflow/nicira-ext.h"
#include "openvswitch/ofp-actions.h"
#include "unaligned.h"

#define FIRST_SUBTYPE 17740

struct action_head {
    ovs_be16 type, length;
    ovs_16aligned_be32 vendor;
    ovs_be16 subtype;
};

static void
check_action(const void *data, size_t size)
{
    struct ofpbuf wire = ofpbuf_const_initializer(data, size);
    struct ofpbuf ofpacts, again;

    ofpbuf_init(&ofpacts, 0);
    ofpbuf_init(&again, 0);
    if (!ofpacts_pull_openflow_actions(&wire, size, OFP13_VERSION, NULL, NULL,
                                       &ofpacts)) {
        /* An action has one wire form. */
        ofpacts_put_openflow_actions(ofpacts.data, ofpacts.size, &again,
                                     OFP13_VERSION);
        HOLDS(again.size == size && !memcmp(again.data, data, size));
        check_round_trips(&ofpacts);
    }
    ofpbuf_uninit(&again);
    ofpbuf_uninit(&ofpacts);
}

void
fuzz_one(const uint8_t *data, size_t size)
{
    size_t length = ROUND_UP(sizeof(struct action_head) + size - 1, 8);
    if (!size || length > UINT16_MAX) {
        return;
    }

    struct action_head *action = xzalloc(length);
    action->type = htons(UINT16_MAX);
    action->length = htons(length);
    put_16aligned_be32(&action->vendor, htonl(NX_VENDOR_ID));
    action->subtype = htons(FIRST_SUBTYPE + (data[0] & 1));
    memcpy(action + 1, data + 1, size - 1);

    check_action(action, length);
    free(action);
}

static void
put_wire_seed(const char *text)
{
    struct ofpbuf ofpacts, wire;

    ofpbuf_init(&ofpacts, 0);
    ofpbuf_init(&wire, 0);
    HOLDS(parse_openflow(text, &ofpacts));
    ofpacts_put_openflow_actions(ofpacts.data, ofpacts.size, &wire,
                                 OFP13_VERSION);

    const struct action_head *head = ofpbuf_pull(&wire, sizeof *head);
    put_mode_seed(ntohs(head->subtype) - FIRST_SUBTYPE, wire.data, wire.size);
    ofpbuf_uninit(&wire);
    ofpbuf_uninit(&ofpacts);
}

void
fuzz_seeds(void)
{
    draw_actions(false, put_wire_seed);
}
