/* SPDX-License-Identifier: Apache-2.0 */

#ifndef OFPROTO_ELMO_H
#define OFPROTO_ELMO_H 1

/* Refuses elmo_push and elmo_output, wherever they are nested, on a bridge
 * that does not use the userspace datapath.
 *
 * Thread-safety: for the main thread. */

#include <stddef.h>

#include "openvswitch/ofp-errors.h"

struct ofpact;
struct ofproto;
struct ovs_list;

enum ofperr ofproto_elmo_check_actions(const struct ofproto *,
                                       const struct ofpact *, size_t len);

/* 'buckets' is a list of 'struct ofputil_bucket'. */
enum ofperr ofproto_elmo_check_buckets(const struct ofproto *,
                                       const struct ovs_list *buckets);

#endif /* ofproto-elmo.h */
