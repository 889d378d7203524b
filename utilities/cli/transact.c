/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "transact.h"

#include <errno.h>

#include "elmo-ctl/database.h"
#include "elmo-ctl/fabric.h"
#include "elmo-ctl/tls.h"
#include "openvswitch/json.h"
#include "openvswitch/poll-loop.h"
#include "ovsdb-data.h"
#include "timeval.h"
#include "utilities/csv.h"

#define HINT_MS 15000 /* How long --wait stays silent. */
#define MAX_RETRIES 5 /* After errors that another writer may have caused. */
#define ELECTION_MS 15000 /* How long a cluster may be without a leader. */

struct session {
    struct invocation *call;
    struct cli cli;
    struct ovsdb_idl *idl;
    long long deadline;
    long long election_deadline; /* LLONG_MAX unless it is a cluster. */
    unsigned int retries;
    int64_t next_cfg; /* As the transaction left it. */
};

#define FOR_EACH_COMMAND(COMMAND, CALL)                                       \
    for (struct ctl_command * (COMMAND) = (CALL)->commands;                   \
         (COMMAND) < (CALL)->commands + (CALL)->n_commands; (COMMAND)++)

/* Waits for the database and takes its news.  'stage' ends the message if time
 * runs out. */
static void
await(struct session *s, const char *stage)
{
    if (time_msec() >= s->deadline) {
        ctl_fatal("timed out after %u s, %s", s->call->timeout, stage);
    }
    ovsdb_idl_wait(s->idl);
    poll_timer_wait_until(s->deadline);
    poll_block();
    ovsdb_idl_run(s->idl);
}

static void
check_connection(const struct session *s)
{
    if (!ovsdb_idl_has_ever_connected(s->idl)) {
        if (time_msec() >= s->election_deadline) {
            ctl_fatal("no server of %s is the leader; most of a cluster must "
                      "be running",
                      s->call->remote);
        }
        poll_timer_wait_until(s->election_deadline);
    }
    if (ovsdb_idl_is_alive(s->idl)) {
        return;
    }

    int error = ovsdb_idl_get_last_error(s->idl);
    if (error <= 0) {
        ctl_fatal("the server at %s hung up or has no Elmo database",
                  s->call->remote);
    }
    ctl_fatal("cannot use the Elmo database at %s: %s; name it with --db or "
              "ELMO_DB",
              s->call->remote, tls_strerror(s->call->remote, error));
}

static void
await_change(struct session *s, unsigned int seqno)
{
    ovsdb_idl_run(s->idl);
    while (ovsdb_idl_get_seqno(s->idl) == seqno) {
        check_connection(s);
        await(s, "waiting for the database; nothing was changed");
    }
}

/* Runs one of the callbacks of 'command', if it has it.  Returns false if the
 * command wants to be run again after the database has changed. */
static bool
run_callback(struct session *s, struct ctl_command *command,
             void (*callback)(struct ctl_context *))
{
    struct ctl_context *ctx = &s->cli.base;

    if (!callback) {
        return true;
    }

    /* No command is the last: the fabric is checked after them. */
    ctl_context_init_command(ctx, command, false);
    callback(ctx);
    if (ctx->error) {
        ctl_fatal("%s", ctx->error);
    }
    ctl_context_done_command(ctx, command);
    return !ctx->try_again;
}

/* Fetching all of a large database takes seconds, so this asks for just the
 * groups that the commands name, if none of them can look at another. */
static void
narrow_groups(struct session *s)
{
    FOR_EACH_COMMAND (command, s->call) {
        void (*need)(struct ctl_context *) = command->syntax->prerequisites;

        if (need && need != need_group && need != need_trees
            && need != need_ports) {
            return;
        }
    }
    if (s->cli.groups) {
        elmorec_group_set_condition(s->idl, &s->cli.named_groups);
    }
}

static void
connect_to_database(struct session *s)
{
    static const struct ovsdb_idl_table_class *const always[] = {
        &elmorec_table_global, &elmorec_table_switch, &elmorec_table_host,
        &elmorec_table_cable,  &elmorec_table_tenant,
    };
    bool cluster = database_check_remote(s->call->remote) > 1;

    s->election_deadline =
        cluster && !s->call->retry ? time_msec() + ELECTION_MS : LLONG_MAX;
    s->idl = ovsdb_idl_create(s->call->remote, &elmorec_idl_class, false,
                              s->call->retry || cluster);
    ovsdb_idl_condition_init(&s->cli.named_groups);
    s->cli.base.idl = s->idl;
    for (size_t i = 0; i < ARRAY_SIZE(always); i++) {
        need_table(s->idl, always[i]);
    }
    FOR_EACH_COMMAND (command, s->call) {
        run_callback(s, command, command->syntax->prerequisites);
    }
    narrow_groups(s);
    ovsdb_idl_condition_destroy(&s->cli.named_groups);
    await_change(s, ovsdb_idl_get_seqno(s->idl));
}

/* Fails if the transaction has given the fabric a problem that it did not have
 * 'before'.  Old problems must not stand in the way of mending them. */
static void
check_fabric(struct session *s, const struct fabric *before)
{
    struct fabric *after = fabric_load(s->idl);
    const char **problems = sset_sort(&after->problems);

    for (const char **problem = problems; *problem; problem++) {
        if (!sset_contains(&before->problems, *problem)) {
            blame_loaded_row(&s->cli, *problem);
            ctl_fatal("%s", *problem);
        }
    }
    free(problems);
    fabric_destroy(after);
}

static void
check_symbols(const struct ovsdb_symbol_table *symtab)
{
    const struct shash_node *node;

    SHASH_FOR_EACH (node, &symtab->sh) {
        if (!((const struct ovsdb_symbol *) node->data)->created) {
            ctl_fatal("%s is used, but no command has --id=%s", node->name,
                      node->name);
        }
    }
}

/* Returns false if the commands must be run again. */
static bool
run_commands(struct session *s, bool writes)
{
    struct fabric *before = writes ? fabric_load(s->idl) : NULL;
    bool done = true;

    FOR_EACH_COMMAND (command, s->call) {
        done = done && run_callback(s, command, command->syntax->run);
    }
    if (done) {
        check_symbols(s->cli.base.symtab);
        if (before) {
            check_fabric(s, before);
        }
    }
    fabric_destroy(before);
    return done;
}

/* Returns false if another writer got in first. */
static bool
commit(struct session *s)
{
    unsigned int seqno = ovsdb_idl_get_seqno(s->idl);
    struct ovsdb_idl_txn *txn = s->cli.base.txn;
    enum ovsdb_idl_txn_status status;

    while ((status = ovsdb_idl_txn_commit(txn)) == TXN_INCOMPLETE) {
        ovsdb_idl_txn_wait(txn);
        await(s, "waiting for the database, which may yet make the change");
    }

    if (status == TXN_TRY_AGAIN && !ovsdb_idl_is_alive(s->idl)) {
        ctl_fatal("lost the database at %s, which may have made the change",
                  s->call->remote);
    }

    /* An insert breaks a constraint if the other writer made the same row. */
    if (status == TXN_TRY_AGAIN
        || (status == TXN_ERROR && seqno != ovsdb_idl_get_seqno(s->idl)
            && s->retries++ < MAX_RETRIES)) {
        return false;
    }
    if (status != TXN_SUCCESS && status != TXN_UNCHANGED) {
        ctl_fatal("the database refused the change: %s",
                  ovsdb_idl_txn_get_error(txn));
    }

    if (status == TXN_SUCCESS && s->call->wait) {
        s->next_cfg = ovsdb_idl_txn_get_increment_new_value(txn);
    }
    FOR_EACH_COMMAND (command, s->call) {
        run_callback(s, command, command->syntax->postprocess);
    }
    return true;
}

static void
clear_output(struct ctl_command *command)
{
    ds_destroy(&command->output);
    ds_init(&command->output);
    table_destroy(command->table);
    free(command->table);
    command->table = NULL;
}

static bool
attempt(struct session *s)
{
    struct invocation *call = s->call;
    struct ctl_context *ctx = &s->cli.base;
    bool writes =
        call->wait || ctl_might_write_to_db(call->commands, call->n_commands);

    ctx->txn = ovsdb_idl_txn_create(s->idl);
    ctx->symtab = ovsdb_symbol_table_create();
    ovsdb_idl_txn_add_comment(ctx->txn, "%s", call->comment);
    if (call->dry_run) {
        ovsdb_idl_txn_set_dry_run(ctx->txn);
    }

    s->cli.global = elmorec_global_first(s->idl);
    if (writes && !s->cli.global) {
        s->cli.global = elmorec_global_insert(ctx->txn);
    }
    if (writes) {
        /* Every change bumps this, so no two are checked against one state. */
        elmorec_global_verify_next_cfg(s->cli.global);
        ovsdb_idl_txn_increment(ctx->txn, &s->cli.global->header_,
                                &elmorec_global_col_next_cfg, call->wait);
    }

    FOR_EACH_COMMAND (command, call) {
        clear_output(command);
    }
    bool done = run_commands(s, writes) && commit(s);
    shash_clear(&s->cli.origins);
    ovsdb_idl_txn_destroy(ctx->txn);
    ovsdb_symbol_table_destroy(ctx->symtab);
    return done;
}

/* Keeps a spreadsheet from running a name as a formula. */
static void
guard_formulas(struct table *table, const struct table_style *style)
{
    for (size_t i = 0; i < table->n_rows * table->n_columns; i++) {
        struct cell *cell = &table->cells[i];
        bool is_bare = cell->json && cell->json->type == JSON_STRING
                       && style->cell_format == CF_BARE;
        const char *text = is_bare ? json_string(cell->json) : cell->text;

        if (text && csv_needs_apostrophe(text)) {
            char *guarded = xasprintf("'%s", text);

            free(cell->text);
            cell->text = guarded;
        }
    }
}

static void
print_output(struct invocation *call)
{
    FOR_EACH_COMMAND (command, call) {
        const char *name = command->syntax->name;
        struct table_style style = call->style;

        /* "list" and "find" look as they do in ovs-vsctl. */
        if (!call->styled && strcmp(name, "list") && strcmp(name, "find")) {
            style.format = TF_TABLE;
        }
        if (command->table && style.format == TF_CSV) {
            guard_formulas(command->table, &style);
        }
        if (command->table) {
            table_print(command->table, &style);
        } else {
            fputs(ds_cstr(&command->output), stdout);
        }
        clear_output(command);
    }
    if (fflush(stdout)) {
        ctl_fatal("cannot write the output: %s", ovs_strerror(errno));
    }
}

static void
wait_for_switches(struct session *s)
{
    long long hint_time = time_msec() + HINT_MS;
    const struct elmorec_global *global;

    ovsdb_idl_enable_reconnect(s->idl);
    while (!(global = elmorec_global_first(s->idl))
           || global->cur_cfg < s->next_cfg) {
        if (time_msec() >= hint_time) {
            ovs_error(0, "still waiting for elmo-ctl; is it running?");
            hint_time = LLONG_MAX;
        }
        poll_timer_wait_until(hint_time);
        await(s, "waiting for elmo-ctl; the change is stored");
    }

    struct fabric *fabric = fabric_load(s->idl);
    for (size_t i = 0; i < fabric->n_devices; i++) {
        const struct device *device = fabric->devices[i];
        const char *status = device_status(s->idl, device);

        if (status_is_behind(status)) {
            ovs_error(0, "%s may lack the change: %s", device->name, status);
        }
    }
    fabric_destroy(fabric);
}

static bool
needs_database(const struct invocation *call)
{
    FOR_EACH_COMMAND (command, call) {
        if (command->syntax != decode_commands) {
            return true;
        }
    }
    return false;
}

void
transact(struct invocation *call)
{
    struct session s = {
        .call = call,
        .cli.remote = call->remote,
        .cli.style = &call->style,
        .cli.styled = call->styled,
        .cli.draws = call->draws,
        .cli.origins = SHASH_INITIALIZER(&s.cli.origins),
        .deadline =
            call->timeout ? time_msec() + call->timeout * 1000LL : LLONG_MAX,
    };

    FOR_EACH_COMMAND (command, call) {
        ds_init(&command->output);
        command->table = NULL;
    }
    if (!needs_database(call)) {
        FOR_EACH_COMMAND (command, call) {
            run_callback(&s, command, command->syntax->run);
        }
        print_output(call);
        return;
    }

    connect_to_database(&s);
    for (;;) {
        unsigned int seqno = ovsdb_idl_get_seqno(s.idl);

        if (attempt(&s)) {
            break;
        }
        await_change(&s, seqno);
    }
    print_output(call);
    if (call->wait && !call->dry_run) {
        wait_for_switches(&s);
    }
    call->failed = s.cli.failed;
    shash_destroy(&s.cli.origins);
    ovsdb_idl_destroy(s.idl);
}
