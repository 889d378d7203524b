/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ACTIONS_H
#define ACTIONS_H 1

/* What the fuzz targets for elmo_push and elmo_output share.
 *
 * Thread-safety: a target has one thread. */

#include "fuzz.h"
#include "openvswitch/ofpbuf.h"

/* The names of ports 1 and up, to a null.  Most are awkward. */
extern const char *const port_names[];

/* Returns true if the list of actions in 'text' has only ours and outputs to
 * numbers.  Open vSwitch's other actions have fuzz targets of their own. */
bool has_only_our_actions(const char *text);

/* Calls 'cb' with the texts of sound actions, in OpenFlow's syntax or in the
 * datapath's. */
void draw_actions(bool datapath, void (*cb)(const char *text));

/* Parses 'text' as OpenFlow actions into the empty 'ofpacts', with the names
 * of 'port_names'.  Returns false if it is refused. */
bool parse_openflow(const char *text, struct ofpbuf *ofpacts);

/* Checks that 'ofpacts' come back the same from their text, with names and
 * without, and from their wire form. */
void check_round_trips(const struct ofpbuf *ofpacts);

#endif /* actions.h */
