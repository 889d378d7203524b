/* SPDX-License-Identifier: Apache-2.0 */

/* The CSV reader.  An input is the file.  The rows that it gives are saved
 * again, in a dialect that depends on its size, and must read the same. */

#include <config.h>

#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"
#include "svec.h"
#include "unicode.h"
#include "utilities/csv.h"

#define N_COLUMNS 3
#define N_DIALECTS 48

static const char *const columns[N_COLUMNS] = {"name", "port_a", "note"};

struct rows {
    struct svec values;
    size_t last_line;
};

static char *
take_row(const char *const values[], size_t line, void *rows_)
{
    struct rows *rows = rows_;

    HOLDS(line > rows->last_line);
    rows->last_line = line;
    for (size_t i = 0; i < N_COLUMNS; i++) {
        const char *value = values[i] ? values[i] : "";

        HOLDS(value[0] || i == N_COLUMNS - 1);
        HOLDS(!utf8_validate(value, NULL));
        for (const char *c = value; *c; c++) {
            HOLDS((unsigned char) *c >= ' ' && *c != 0x7f);
            HOLDS(*c != ' ' || (c != value && c[1]));
        }
        svec_add(&rows->values, value);
    }
    return NULL;
}

/* Adds the values in a file of these bytes to 'rows'.  Returns false if the
 * file is refused. */
static bool
read_bytes(const void *data, size_t size, struct rows *rows)
{
    static const struct csv_layout layout = {columns, N_COLUMNS, 1, take_row};

    int fd = memfd_create("csv", 0);
    HOLDS(fd >= 0 && write(fd, data, size) == (ssize_t) size);

    char *name = xasprintf("/proc/self/fd/%d", fd);
    char *error = csv_read(name, 1, &layout, 1, rows);
    bool ok = !error;

    HOLDS(ok ? rows->values.n > 0 : !strncmp(error, name, strlen(name)));
    free(error);
    free(name);
    close(fd);
    return ok;
}

static void
put_field(struct ds *s, const char *value, bool quote)
{
    quote |= strpbrk(value, ",;|\"") != NULL;
    ds_put_cstr(s, quote ? "\"" : "");
    ds_put_cstr(s, csv_needs_apostrophe(value) ? "'" : "");
    for (; *value; value++) {
        ds_put_char_multiple(s, *value, *value == '"' ? 2 : 1);
    }
    ds_put_cstr(s, quote ? "\"" : "");
}

static void
put_unit(struct ds *s, unsigned int unit)
{
    ds_put_char(s, unit);
    ds_put_char(s, unit >> 8);
}

/* Turns the UTF-8 in 's' into UTF-16, without the reader's iconv(). */
static void
widen(struct ds *s)
{
    char *text = ds_steal_cstr(s);

    put_unit(s, 0xfeff);
    for (const uint8_t *p = (const uint8_t *) text; *p;) {
        int n_more = (*p >= 0xc0) + (*p >= 0xe0) + (*p >= 0xf0);
        unsigned int c = *p++ & (0x7f >> n_more);

        while (n_more--) {
            c = c << 6 | (*p++ & 0x3f);
        }
        if (c > 0xffff) {
            put_unit(s, 0xd800 | (c - 0x10000) >> 10);
        }
        put_unit(s, c > 0xffff ? 0xdc00 | (c & 0x3ff) : c);
    }
    free(text);
}

static void
save(const struct svec *values, unsigned int dialect, struct ds *s)
{
    static const char *const line_ends[] = {"\n", "\r\n", "\r"};
    const char *line_end = line_ends[dialect % 3];
    char separator = ",;\t|"[dialect / 3 % 4];

    ds_put_format(s, "A title%sName%cPort A%cnote%s", line_end, separator,
                  separator, line_end);
    for (size_t i = 0; i < values->n; i++) {
        put_field(s, values->names[i], dialect / 12 % 2);
        if ((i + 1) % N_COLUMNS) {
            ds_put_char(s, separator);
        } else {
            ds_put_cstr(s, line_end);
        }
    }
    if (dialect / 24 % 2) {
        widen(s);
    }
}

void
fuzz_one(const uint8_t *data, size_t size)
{
    struct rows rows = {SVEC_EMPTY_INITIALIZER, 1};
    struct rows again = {SVEC_EMPTY_INITIALIZER, 1};
    struct ds saved = DS_EMPTY_INITIALIZER;

    if (read_bytes(data, size, &rows)) {
        save(&rows.values, size % N_DIALECTS, &saved);
        HOLDS(read_bytes(saved.string, saved.length, &again));
        HOLDS(svec_equal(&rows.values, &again.values));
    }
    ds_destroy(&saved);
    svec_destroy(&again.values);
    svec_destroy(&rows.values);
}

void
fuzz_seeds(void)
{
    static const char *const samples[] = {
        "leaf0",
        "1",
        "",
        "Z\xc3\xbcrich",
        "a,b;c",
        "=1+1",
        "say \"this\"",
        "\xf0\x9f\x8c\xb3",
        "x\xc2\xa0y",
    };
    struct svec values = SVEC_EMPTY_INITIALIZER;

    for (size_t i = 0; i < ARRAY_SIZE(samples); i++) {
        svec_add(&values, samples[i]);
    }
    for (unsigned int dialect = 0; dialect < N_DIALECTS; dialect++) {
        struct ds s = DS_EMPTY_INITIALIZER;

        save(&values, dialect, &s);
        put_seed(s.string, s.length);
        ds_destroy(&s);
    }
    svec_destroy(&values);
}
