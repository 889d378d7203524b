/* SPDX-License-Identifier: Apache-2.0 */

/* The actions as dpctl/add-flow reads them.  An input is the text. */

#include <config.h>

#include "actions.h"
#include "netlink.h"
#include "odp-elmo.h"
#include "odp-util.h"
#include "simap.h"

static struct simap numbers = SIMAP_INITIALIZER(&numbers);
static struct hmap names = HMAP_INITIALIZER(&names);

static void
name_ports(void)
{
    for (size_t i = simap_count(&numbers); port_names[i]; i++) {
        simap_put(&numbers, port_names[i], i + 1);
        odp_portno_names_set(&names, u32_to_odp(i + 1),
                             CONST_CAST(char *, port_names[i]));
    }
}

static void
check_text(const struct ofpbuf *action, bool with_names)
{
    struct ds text = DS_EMPTY_INITIALIZER;
    struct ofpbuf again;

    ofpbuf_init(&again, 0);
    odp_elmo_format(&text, action->data, with_names ? &names : NULL);
    if (odp_elmo_parse(ds_cstr(&text), with_names ? &numbers : NULL, &again)
            != (int) text.length
        || !ofpbuf_equal(action, &again)) {
        ovs_abort(0, "%s does not read back", ds_cstr(&text));
    }
    ofpbuf_uninit(&again);
    ds_destroy(&text);
}

void
fuzz_one(const uint8_t *data, size_t size)
{
    char *text = xmemdup0((const char *) data, size);
    struct ofpbuf action;

    name_ports();
    ofpbuf_init(&action, 0);

    int n = odp_elmo_parse(text, &numbers, &action);
    if (n < 0) {
        HOLDS(!action.size);
    } else {
        const struct nlattr *a = action.data;

        HOLDS(n > 0 && (size_t) n <= strlen(text) && text[n - 1] == ')');
        HOLDS((size_t) NLA_ALIGN(a->nla_len) == action.size);
        check_text(&action, false);

        /* Open vSwitch prints the names in nested actions unguarded. */
        if (!strstr(text, "mirror") && !strstr(text, "hop")) {
            check_text(&action, true);
        }
    }
    ofpbuf_uninit(&action);
    free(text);
}

static void
put_text_seed(const char *text)
{
    struct ofpbuf action;

    ofpbuf_init(&action, 0);
    HOLDS(odp_elmo_parse(text, &numbers, &action) > 0);
    ofpbuf_uninit(&action);
    put_seed(text, strlen(text));
}

void
fuzz_seeds(void)
{
    name_ports();
    draw_actions(true, put_text_seed);
}
