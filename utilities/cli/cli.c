/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli.h"

#include <ctype.h>

#include "elmo-ctl/database.h"
#include "elmo-ctl/fabric.h"
#include "elmo-ctl/plan.h"
#include "openvswitch/json.h"
#include "ovsdb-data.h"
#include "svec.h"

void
need_table(struct ovsdb_idl *idl, const struct ovsdb_idl_table_class *table)
{
    for (size_t i = 0; i < table->n_columns; i++) {
        ovsdb_idl_add_column(idl, &table->columns[i]);
    }
}

void
need_ports(struct ctl_context *ctx)
{
    struct cli *cli = cli_cast(ctx);

    if (!cli->ports) {
        need_table(ctx->idl, &elmorec_table_port);
        cli->ports = ovsdb_idl_index_create1(ctx->idl, &elmorec_port_col_name);
    }
}

void
need_members(struct ctl_context *ctx)
{
    struct cli *cli = cli_cast(ctx);

    need_ports(ctx);
    if (!cli->groups) {
        need_table(ctx->idl, &elmorec_table_group);
        cli->groups = ovsdb_idl_index_create2(
            ctx->idl, &elmorec_group_col_tenant, &elmorec_group_col_address);
    }
}

void
need_group(struct ctl_context *ctx)
{
    char canonical[INET6_ADDRSTRLEN];
    struct in6_addr address;
    char *error = parse_group_address(ctx->argv[2], &address, canonical);

    /* The command reports the error, in its turn. */
    need_members(ctx);
    if (!error) {
        elmorec_group_add_clause_address(&cli_cast(ctx)->named_groups,
                                         OVSDB_F_EQ, canonical);
    }
    free(error);
}

void
need_trees(struct ctl_context *ctx)
{
    struct cli *cli = cli_cast(ctx);

    need_group(ctx);
    if (!cli->tenant_ports) {
        cli->tenant_ports =
            ovsdb_idl_index_create1(ctx->idl, &elmorec_port_col_tenant);
    }
}

/* Arguments. */

bool
parse_boolean(const char *what, const char *text)
{
    if (strcmp(text, "true") && strcmp(text, "false")) {
        ctl_fatal("%s must be true or false, not \"%s\"", what, text);
    }
    return !strcmp(text, "true");
}

bool
has_option(const struct ctl_context *ctx, const char *option)
{
    return shash_find(&ctx->options, option) != NULL;
}

void
check_name(const char *kind, const char *name)
{
    if (!name[0]) {
        ctl_fatal("the name of a %s cannot be empty", kind);
    }
    if (name[0] == '-') {
        ctl_fatal("the name of a %s cannot be \"%s\"; options go before the "
                  "command",
                  kind, name);
    }
    if (name[0] == ' ' || name[strlen(name) - 1] == ' ') {
        ctl_fatal("the %s name \"%s\" has a space at one end", kind, name);
    }
    for (const char *c = name; *c; c++) {
        if (iscntrl((unsigned char) *c)) {
            ctl_fatal(
                "the %s name \"%.*s...\" has the control character 0x%02x",
                kind, (int) (c - name), name, *c);
        }
    }
}

int64_t
parse_number(const char *what, const char *text, unsigned int min,
             unsigned int max)
{
    unsigned int n;

    if (!str_to_uint(text, 10, &n) || n < min || n > max) {
        ctl_fatal("%s must be a whole number from %u to %u, not \"%s\"", what,
                  min, max, text);
    }
    return n;
}

static void
parse_pair(const struct ctl_context *ctx, const char *arg,
           const char *const keys[], const char *values[])
{
    struct ds known = DS_EMPTY_INITIALIZER;

    for (size_t i = 0; keys[i]; i++) {
        size_t n = strlen(keys[i]);

        if (!strncmp(arg, keys[i], n) && arg[n] == '=') {
            if (values[i]) {
                ctl_fatal("%s is given twice", keys[i]);
            }
            values[i] = arg + n + 1;
            ds_destroy(&known);
            return;
        }
        ds_put_format(&known, "%s%s=", i ? ", " : "", keys[i]);
    }
    ctl_fatal("%s does not take \"%s\"; it takes %s", ctx->argv[0], arg,
              ds_cstr(&known));
}

void
parse_pairs(const struct ctl_context *ctx, int first, const char *const keys[],
            const char *values[])
{
    for (size_t i = 0; keys[i]; i++) {
        values[i] = NULL;
    }
    for (int i = first; i < ctx->argc; i++) {
        parse_pair(ctx, ctx->argv[i], keys, values);
    }
}

void
accept_existing(const struct ctl_context *ctx, const char *kind,
                const char *name, bool same)
{
    if (!same || !has_option(ctx, "--may-exist")) {
        ctl_fatal("%s %s already exists%s", kind, name,
                  same ? "" : ", with other settings");
    }
}

/* Finding rows. */

const void *
check_found(const struct ctl_context *ctx, const void *row, const char *kind,
            const char *name, enum need need)
{
    if (!row
        && (need == REQUIRED
            || (need == UNLESS_IF_EXISTS
                && !has_option(ctx, "--if-exists")))) {
        ctl_fatal("there is no %s %s", kind, name);
    }
    return row;
}

static const char *
text_of(const struct ovsdb_idl_row *row, const struct ovsdb_idl_column *column)
{
    return json_string(ovsdb_idl_read(row, column)->keys[0].s);
}

static const void *
find_row(const struct ctl_context *ctx,
         const struct ovsdb_idl_table_class *table,
         const struct ovsdb_idl_column *column, const char *name)
{
    const struct ovsdb_idl_row *row = ovsdb_idl_first_row(ctx->idl, table);

    while (row && strcmp(text_of(row, column), name)) {
        row = ovsdb_idl_next_row(row);
    }
    return row;
}

const struct elmorec_switch *
find_switch(const struct ctl_context *ctx, const char *name, enum need need)
{
    return check_found(
        ctx,
        find_row(ctx, &elmorec_table_switch, &elmorec_switch_col_name, name),
        "switch", name, need);
}

const struct elmorec_host *
find_host(const struct ctl_context *ctx, const char *name, enum need need)
{
    return check_found(
        ctx, find_row(ctx, &elmorec_table_host, &elmorec_host_col_name, name),
        "host", name, need);
}

const struct elmorec_tenant *
find_tenant(const struct ctl_context *ctx, const char *name, enum need need)
{
    return check_found(
        ctx,
        find_row(ctx, &elmorec_table_tenant, &elmorec_tenant_col_name, name),
        "tenant", name, need);
}

const struct elmorec_port *
find_port(struct ctl_context *ctx, const char *name, enum need need)
{
    return check_found(ctx, database_find_port(cli_cast(ctx)->ports, name),
                       "port", name, need);
}

const struct elmorec_port *
find_tenant_port(struct ctl_context *ctx, const struct elmorec_tenant *tenant,
                 const char *name)
{
    const struct elmorec_port *port = find_port(ctx, name, REQUIRED);

    if (port->tenant != tenant) {
        ctl_fatal("port %s is not in tenant %s", port->name, tenant->name);
    }
    return port;
}

const struct elmorec_group *
find_group(struct ctl_context *ctx, const struct elmorec_tenant *tenant,
           const char *address, enum need need)
{
    char *name = xasprintf("%s in tenant %s", address, tenant->name);
    const struct elmorec_group *group = check_found(
        ctx, database_find_group(cli_cast(ctx)->groups, tenant, address),
        "group", name, need);

    free(name);
    return group;
}

static int
compare_rows(const void *a, const void *b, void *column)
{
    return compare_names(
        text_of(*(const struct ovsdb_idl_row *const *) a, column),
        text_of(*(const struct ovsdb_idl_row *const *) b, column));
}

const void **
sorted_rows(const struct ctl_context *ctx,
            const struct ovsdb_idl_table_class *table,
            const struct ovsdb_idl_column *column)
{
    const struct ovsdb_idl_row *row = ovsdb_idl_first_row(ctx->idl, table);
    size_t n = 0, allocated = 0;
    const void **rows = NULL;

    for (;; row = ovsdb_idl_next_row(row)) {
        if (n == allocated) {
            rows = x2nrealloc(rows, &allocated, sizeof *rows);
        }
        rows[n] = row;
        if (!row) {
            break;
        }
        n++;
    }
    qsort_r(rows, n, sizeof *rows, compare_rows,
            CONST_CAST(struct ovsdb_idl_column *, column));
    return rows;
}

bool
status_is_behind(const char *status)
{
    return strcmp(status, "ok") && strcmp(status, "unmanaged")
           && strncmp(status, STATUS_FULL, strlen(STATUS_FULL));
}

/* Output. */

void
start_table(struct ctl_context *ctx, const char *columns)
{
    ctx->table = xmalloc(sizeof *ctx->table);
    table_init(ctx->table);
    while (*columns) {
        int n = strcspn(columns, " ");

        table_add_column(ctx->table, "%.*s", n, columns);
        columns += n + (columns[n] == ' ');
    }
}

static struct cell *
next_cell(struct ctl_context *ctx)
{
    struct table *table = ctx->table;

    if (!table->n_rows || table->current_column == table->n_columns) {
        table_add_row(table);
    }
    return table_add_cell(table);
}

void
put_text(struct ctl_context *ctx, const char *text)
{
    next_cell(ctx)->text = nullable_xstrdup(text);
}

void
put_format(struct ctl_context *ctx, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    next_cell(ctx)->text = xvasprintf(format, args);
    va_end(args);
}

void
put_number(struct ctl_context *ctx, const int64_t *number)
{
    next_cell(ctx)->json = number ? json_integer_create(*number) : NULL;
}

static int
compare_strings(const void *a, const void *b)
{
    return compare_names(*(char *const *) a, *(char *const *) b);
}

void
put_list(struct ctl_context *ctx, struct svec *list)
{
    struct cell *cell = next_cell(ctx);

    if (list->n) {
        qsort(list->names, list->n, sizeof *list->names, compare_strings);
    }
    if (cli_cast(ctx)->style->format == TF_JSON) {
        cell->json = json_array_create_empty();
        for (size_t i = 0; i < list->n; i++) {
            json_array_add(cell->json, json_string_create(list->names[i]));
        }
    } else {
        cell->text = svec_join(list, " ", "");
    }
    svec_destroy(list);
    svec_init(list);
}
