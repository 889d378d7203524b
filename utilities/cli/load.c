/* SPDX-License-Identifier: Apache-2.0 */

/* The fabric-load command. */

#include <config.h>

#include "load.h"

#include <ctype.h>

#include "elmo/forward.h"
#include "openvswitch/list.h"

/* The files of one command.  They are read once, since one may be a pipe and
 * the command may have to run again. */
struct input {
    struct ovs_list node; /* In 'inputs'. */
    char **argv;          /* Tells the commands of a line apart. */
    struct sheets sheets;
    bool prune;
};

static struct ovs_list inputs = OVS_LIST_INITIALIZER(&inputs);

static char *
fold(const char *name)
{
    char *folded = xstrdup(name);

    for (char *c = folded; *c; c++) {
        *c = tolower((unsigned char) *c);
    }
    return folded;
}

struct unit *
load_add_unit(struct load *load, const char *name)
{
    struct unit *unit = xzalloc(sizeof *unit);
    char *folded = fold(name);

    unit->name = xstrdup(name);
    shash_add(&load->units, name, unit);
    if (!shash_add_once(&load->folded, folded, unit)) {
        shash_replace(&load->folded, folded, NULL);
    }
    free(folded);
    return unit;
}

struct unit *
load_find_unit(const struct load *load, const char *name)
{
    struct unit *unit = shash_find_data(&load->units, name);

    if (!unit) {
        char *folded = fold(name);

        unit = shash_find_data(&load->folded, folded);
        free(folded);
    }
    return unit;
}

void
load_report(struct load *load, const struct row *row, const char *change,
            const char *kind, const char *name, const char *detail)
{
    struct shash *origins = &cli_cast(load->ctx)->origins;
    enum elmo_role role;

    put_text(load->ctx, change);
    put_text(load->ctx, kind);
    put_text(load->ctx, name);
    put_text(load->ctx, detail);
    if (row) {
        shash_add_nocopy(origins, xasprintf("%s %s", kind, name), row);
    }
    if (row && elmo_role_from_name(kind, &role)) {
        shash_add_nocopy(origins, xasprintf("switch %s", name), row);
    }
}

/* Returns the row for the 'n' bytes at 'subject', such as "host host0". */
static const struct row *
find_origin(const struct cli *cli, const char *subject, size_t n)
{
    const struct shash_node *node = shash_find_len(&cli->origins, subject, n);

    return node ? node->data : NULL;
}

/* A problem starts with what it is about, and then has a colon.  If that is
 * not new, the problem goes on to name the device that it clashes with. */
void
blame_loaded_row(const struct cli *cli, const char *problem)
{
    const char *clash = strstr(problem, " already has ");
    const struct row *row = NULL;

    for (const char *end = problem; !row && (end = strstr(end, ": ")); end++) {
        row = find_origin(cli, problem, end - problem);
        if (!row && clash && end + 2 < clash) {
            row = find_origin(cli, end + 2, clash - (end + 2));
        }
    }
    if (row) {
        row_fatal(row, "%s", problem);
    }
}

static void
free_inputs(void)
{
    struct input *input;

    LIST_FOR_EACH_POP (input, node, &inputs) {
        sheets_destroy(&input->sheets);
        free(input);
    }
}

static void
read_files(struct ctl_context *ctx)
{
    struct input *input = xzalloc(sizeof *input);

    if (ovs_list_is_empty(&inputs)) {
        atexit(free_inputs);
    }
    ovs_list_push_back(&inputs, &input->node);
    input->argv = ctx->argv;
    input->prune = has_option(ctx, "--prune");
    for (int i = 1; i < ctx->argc; i++) {
        if (!strcmp(ctx->argv[i], "--prune")) {
            input->prune = true;
        } else {
            sheets_read(&input->sheets, ctx->argv[i]);
        }
    }
    if (!input->sheets.devices.n && !input->sheets.cables.n) {
        ctl_fatal("fabric-load needs a file");
    }
    if (input->prune) {
        need_ports(ctx);
    }
}

static const struct input *
find_input(const struct ctl_context *ctx)
{
    const struct input *input;

    LIST_FOR_EACH (input, node, &inputs) {
        if (input->argv == ctx->argv) {
            return input;
        }
    }
    OVS_NOT_REACHED();
}

static void
load_fabric(struct ctl_context *ctx)
{
    const struct input *input = find_input(ctx);
    struct load load = {
        .ctx = ctx,
        .sheets = &input->sheets,
        .prune = input->prune,
        .units = SHASH_INITIALIZER(&load.units),
        .folded = SHASH_INITIALIZER(&load.folded),
    };
    const struct elmorec_switch *sw;
    const struct elmorec_host *host;
    struct shash_node *node;

    ELMOREC_SWITCH_FOR_EACH (sw, ctx->idl) {
        load_add_unit(&load, sw->name)->sw = sw;
    }
    ELMOREC_HOST_FOR_EACH (host, ctx->idl) {
        load_add_unit(&load, host->name)->host = host;
    }

    start_table(ctx, "change kind name detail");
    match_devices(&load);
    load_devices(&load);
    load_cables(&load);
    prune_devices(&load);

    SHASH_FOR_EACH (node, &load.units) {
        free(((struct unit *) node->data)->name);
    }
    shash_destroy_free_data(&load.units);
    shash_destroy(&load.folded);
}

const struct ctl_command_syntax load_commands[] = {
    {"fabric-load", 1, INT_MAX, "FILE...", read_files, load_fabric, NULL,
     "--prune", RW},
    {.name = NULL},
};
