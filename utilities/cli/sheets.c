/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sheets.h"

#include "cli.h"
#include "utilities/csv.h"

#define MAX_FILE_MIB 256
#define MAX_ROWS 1000000 /* Of devices, and of cables. */

static const char *const cable_columns[N_CABLE_COLUMNS] = {
    "device_a", "port_a", "device_b", "port_b", "bit",
};

const char *const device_columns[N_DEVICE_COLUMNS] = {
    [COL_NAME] = "name",
    [COL_ROLE] = "role",
    [COL_ADDRESS] = "address",
    [COL_POD] = "pod",
    [COL_ID] = "id",
    [COL_TARGET] = "target",
    [COL_LEGACY] = "legacy",
    [COL_OVSDB] = "ovsdb",
    [COL_BRIDGE] = "bridge",
    [COL_OPENFLOW] = "openflow",
    [COL_UNDERLAY_OPENFLOW] = "underlay_openflow",
    [COL_RACK] = "rack",
    [COL_RELAY] = "relay",
};

struct reader {
    struct sheets *sheets;
    const char *file;
};

static char *
add_row(struct rows *rows, const char *const values[], size_t n,
        const char *file, size_t line)
{
    size_t size = sizeof(struct row) + n * sizeof *values;

    if (rows->n == MAX_ROWS) {
        return xasprintf("there are more than %d rows", MAX_ROWS);
    }
    for (size_t i = 0; i < n; i++) {
        size += values[i] ? strlen(values[i]) + 1 : 0;
    }

    /* One block holds the row and its text. */
    struct row *row = xzalloc(size);
    char *text = (char *) &row->values[n];

    row->file = file;
    row->line = line;
    for (size_t i = 0; i < n; i++) {
        if (values[i]) {
            row->values[i] = text;
            text = stpcpy(text, values[i]) + 1;
        }
    }

    if (rows->n == rows->allocated) {
        rows->at = x2nrealloc(rows->at, &rows->allocated, sizeof *rows->at);
    }
    rows->at[rows->n++] = row;
    return NULL;
}

static char *
take_cable(const char *const values[], size_t line, void *reader)
{
    struct reader *r = reader;

    return add_row(&r->sheets->cables, values, N_CABLE_COLUMNS, r->file, line);
}

static char *
take_device(const char *const values[], size_t line, void *reader)
{
    struct reader *r = reader;

    return add_row(&r->sheets->devices, values, N_DEVICE_COLUMNS, r->file,
                   line);
}

void
sheets_read(struct sheets *sheets, const char *file)
{
    struct reader r = {sheets, strcmp(file, "-") ? file : "/dev/stdin"};
    static const struct csv_layout layouts[] = {
        {cable_columns, N_CABLE_COLUMNS, 1, take_cable},
        {device_columns, N_DEVICE_COLUMNS, N_DEVICE_COLUMNS - 2, take_device},
    };
    char *error =
        csv_read(r.file, MAX_FILE_MIB, layouts, ARRAY_SIZE(layouts), &r);
    if (error) {
        ctl_fatal("%s", error);
    }
}

static void
rows_destroy(struct rows *rows)
{
    for (size_t i = 0; i < rows->n; i++) {
        free(rows->at[i]);
    }
    free(rows->at);
}

void
sheets_destroy(struct sheets *sheets)
{
    rows_destroy(&sheets->devices);
    rows_destroy(&sheets->cables);
}

/* Values. */

void
row_fatal(const struct row *row, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    char *cause = xvasprintf(format, args);
    va_end(args);

    ctl_fatal("%s, line %" PRIuSIZE ": %s", row->file, row->line, cause);
}

char *
row_cite(const struct row *row, const struct row *earlier)
{
    bool same = row->file == earlier->file;

    return xasprintf("line %" PRIuSIZE "%s%s", earlier->line,
                     same ? "" : " of ", same ? "" : earlier->file);
}

const char *
row_text(const struct row *row, int column)
{
    const char *value = row->values[column];

    return value && value[0] ? value : NULL;
}

int64_t
row_number(const struct row *row, int column, const char *what,
           unsigned int max)
{
    const char *text = row_text(row, column);
    if (!text) {
        return -1;
    }

    /* Some programs write 7 as 7.0 if the column has gaps.  Three zeros might
     * be a thousand. */
    const char *rest = text + strspn(text, "0123456789");
    bool is_whole =
        !rest[0]
        || (strchr(".,", rest[0])
            && (!strcmp(rest + 1, "0") || !strcmp(rest + 1, "00")));
    unsigned long long n = strtoull(text, NULL, 10);

    if (rest == text || !is_whole || n > max) {
        row_fatal(row, "%s must be a whole number from 0 to %u, not \"%s\"",
                  what, max, text);
    }
    return n;
}

bool
row_boolean(const struct row *row, int column, const char *what)
{
    static const char *const words[] = {"false", "true", "no",
                                        "yes",   "0",    "1"};
    const char *text = row_text(row, column);

    for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
        if (!text || !strcasecmp(text, words[i])) {
            return i % 2;
        }
    }
    row_fatal(row, "%s must be true or false, not \"%s\"", what, text);
}

const char *
row_name(const struct row *row, int column, const char *kind)
{
    /* The reader has ruled out all else that check_name() does. */
    if (row->values[column][0] == '-') {
        row_fatal(row, "the %s name \"%s\" cannot start with \"-\"", kind,
                  row->values[column]);
    }
    return row->values[column];
}
