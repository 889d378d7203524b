/* SPDX-License-Identifier: Apache-2.0 */

/* The actions as ovs-ofctl reads them.  An input is the text. */

#include <config.h>

#include "actions.h"
#include "openvswitch/ofp-actions.h"

static bool
has_output(const struct ofpbuf *ofpacts)
{
    const struct ofpact *a;

    OFPACT_FOR_EACH (a, ofpacts->data, ofpacts->size) {
        if (a->type == OFPACT_OUTPUT) {
            return true;
        }
    }
    return false;
}

void
fuzz_one(const uint8_t *data, size_t size)
{
    char *text = xmemdup0((const char *) data, size);
    struct ofpbuf ofpacts;

    /* Open vSwitch's own output action does not come back bit for bit. */
    ofpbuf_init(&ofpacts, 0);
    if (has_only_our_actions(text) && parse_openflow(text, &ofpacts)
        && ofpacts.size && !has_output(&ofpacts)) {
        check_round_trips(&ofpacts);
    }
    ofpbuf_uninit(&ofpacts);
    free(text);
}

static void
put_text_seed(const char *text)
{
    put_seed(text, strlen(text));
}

void
fuzz_seeds(void)
{
    draw_actions(false, put_text_seed);
}
