/* SPDX-License-Identifier: Apache-2.0 */

/* What "elmo" shows of an IP fabric. */

#include <config.h>

#include "cli.h"
#include "elmo-ctl/fabric.h"
#include "elmo-ctl/plan.h"
#include "elmo-ctl/racks.h"
#include "svec.h"

static const char *
state_name(const struct seat *seat)
{
    if (!seat->host->ovsdb) {
        return "unmanaged";
    }
    if (seat->state != SEAT_UP) {
        return seat->state == SEAT_NEW ? "new" : "down";
    }
    return seat->excused ? "excused" : "up";
}

void
describe_seat(const struct seat *seat, struct ds *s)
{
    char *rack = seat_rack_name(seat);

    ds_put_format(s, ", rack %s", rack);
    if (seat->host->ovsdb && (seat->state != SEAT_UP || seat->excused)) {
        ds_put_format(s, ", no relay (%s)", state_name(seat));
    }
    free(rack);
}

static void
put_name(struct ctl_context *ctx, char *name)
{
    put_text(ctx, name);
    free(name);
}

static void
relay_list(struct ctl_context *ctx)
{
    struct fabric *fabric = fabric_load(ctx->idl);
    const struct seat *seat;

    if (!fabric->racks) {
        ctl_fatal(
            "only an IP fabric has relays, and this one has fabric=elmo");
    }
    start_table(ctx, "host pod rack state");
    RACKS_FOR_EACH_SEAT(seat, fabric->racks)
    {
        put_text(ctx, seat->host->name);
        put_name(ctx, seat_pod_name(seat));
        put_name(ctx, seat_rack_name(seat));
        put_text(ctx, state_name(seat));
    }
    fabric_destroy(fabric);
}

/* group-show. */

static void
show_rack(struct ctl_context *ctx, const struct racks *racks,
          const struct elmo_node *leaf)
{
    struct svec hosts = SVEC_EMPTY_INITIALIZER;
    const struct seat *seat = NULL;

    ELMO_PORTS_FOR_EACH (port, &leaf->ports) {
        seat = racks_find(racks, (struct elmo_place){leaf->id, port});
        svec_add(&hosts, seat->host->name);
    }

    char *pod = seat_pod_name(seat);
    put_text(ctx, "rack");
    put_name(ctx, seat_rack_name(seat));
    put_format(ctx, "in pod %s", pod);
    put_list(ctx, &hosts);
    free(pod);
}

struct showing {
    struct ctl_context *ctx;
    const struct racks *racks;
    const struct device *sender;
};

static void
show_batch(const struct elmo_batch *batch, void *showing_)
{
    static const char *const whom[] = {
        [ELMO_LEAF] = "for members",
        [ELMO_SPINE] = "for racks",
        [ELMO_CORE] = "for pods",
    };
    const struct showing *s = showing_;
    struct svec hosts = SVEC_EMPTY_INITIALIZER;

    for (size_t i = 0; i < batch->n_targets; i++) {
        svec_add(&hosts, racks_find(s->racks, batch->targets[i])->host->name);
    }
    put_text(s->ctx, "copies");
    put_text(s->ctx, s->sender->name);
    put_text(s->ctx, whom[batch->role]);
    put_list(s->ctx, &hosts);
}

void
show_relay_tree(struct ctl_context *ctx, const struct fabric *fabric,
                const struct plan *plan)
{
    for (size_t i = 0; i < plan->relay_tree->n_leaves; i++) {
        show_rack(ctx, fabric->racks, &plan->relay_tree->leaves[i]);
    }
    for (size_t i = 0; i < plan->senders.n;
         i += members_on_host(&plan->senders, i)) {
        struct showing s = {ctx, fabric->racks, plan->senders.at[i].host};

        if (s.sender->seat) {
            struct elmo_sender sender =
                seat_sender(s.sender->seat, fabric, plan);

            elmo_relay_batches(&sender, show_batch, &s);
        }
    }
}

const struct ctl_command_syntax relay_commands[] = {
    {"relay-list", 0, 0, "", NULL, relay_list, NULL, "", RO},
    {.name = NULL},
};
