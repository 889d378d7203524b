/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ofproto-elmo.h"

#include "dpif-netdev.h"
#include "ofproto-dpif.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-group.h"
#include "openvswitch/vlog.h"

VLOG_DEFINE_THIS_MODULE(ofproto_elmo);

enum ofperr
ofproto_elmo_check_actions(const struct ofproto *ofproto,
                           const struct ofpact *ofpacts, size_t len)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);
    const struct dpif_backer *backer =
        CONTAINER_OF(ofproto, struct ofproto_dpif, up)->backer;
    const struct ofpact *a;

    OFPACT_FOR_EACH_FLATTENED (a, ofpacts, len) {
        if ((a->type == OFPACT_ELMO_PUSH || a->type == OFPACT_ELMO_OUTPUT)
            && !dpif_is_netdev(backer->dpif)) {
            VLOG_WARN_RL(&rl,
                         "%s: the kernel datapath cannot do %s; set the "
                         "bridge's datapath_type to netdev",
                         ofproto->name, ofpact_name(a->type));
            return OFPERR_NXBAC_ELMO_NEEDS_USERSPACE_DATAPATH;
        }
    }
    return 0;
}

enum ofperr
ofproto_elmo_check_buckets(const struct ofproto *ofproto,
                           const struct ovs_list *buckets)
{
    const struct ofputil_bucket *bucket;

    LIST_FOR_EACH (bucket, list_node, buckets) {
        enum ofperr error = ofproto_elmo_check_actions(
            ofproto, bucket->ofpacts, bucket->ofpacts_len);
        if (error) {
            return error;
        }
    }
    return 0;
}
