/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "csv.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <sys/stat.h>

#include "openvswitch/dynamic-string.h"
#include "unicode.h"
#include "util.h"

#define MAX_HEADER_LINE 100 /* How far down the header may be. */
#define MAX_FIELDS 16384    /* As many as a spreadsheet has. */
#define NOWHERE SIZE_MAX

/* From a file to text. */

static char *
read_file(const char *file_name, unsigned int max_mib, struct ds *bytes)
{
    size_t max_size = (size_t) max_mib << 20;
    FILE *file = fopen(file_name, "rb");
    if (!file) {
        return xstrdup(ovs_strerror(errno));
    }

    struct stat s;
    bool too_large = !fstat(fileno(file), &s) && s.st_size > (off_t) max_size;
    char block[65536];
    size_t n;

    while (!too_large && (n = fread(block, 1, sizeof block, file)) > 0) {
        too_large = bytes->length + n > max_size;
        ds_put_buffer(bytes, block, too_large ? 0 : n);
    }

    char *error = too_large      ? xasprintf("larger than %u MiB", max_mib)
                  : ferror(file) ? xstrdup(ovs_strerror(errno))
                                 : NULL;
    fclose(file);
    return error;
}

/* Turns 'text' from 'charset' into UTF-8.  Returns false, and keeps what came
 * before the fault, if it is not in 'charset'. */
static bool
recode(struct ds *text, const char *charset)
{
    iconv_t cd = iconv_open("UTF-8", charset);
    struct ds out = DS_EMPTY_INITIALIZER;
    char *in = ds_cstr(text);
    size_t in_left = text->length;

    if ((intptr_t) cd != -1) {
        size_t result;

        do {
            char block[4096], *end = block;
            size_t room = sizeof block;

            result = iconv(cd, &in, &in_left, &end, &room);
            ds_put_buffer(&out, block, end - block);
        } while (result == (size_t) -1 && errno == E2BIG);
        iconv_close(cd);
    }
    ds_destroy(text);
    *text = out;
    return !in_left;
}

static bool
starts_with(const struct ds *bytes, const char *mark, size_t n)
{
    return bytes->length >= n && !memcmp(bytes->string, mark, n);
}

/* Returns the charset of 'bytes' if its units are wider than a byte. */
static const char *
wide_charset(const struct ds *bytes)
{
    const char *s = bytes->string;

    if (starts_with(bytes, "\xff\xfe\0\0", 4)
        || starts_with(bytes, "\0\0\xfe\xff", 4)) {
        return "UTF-32";
    }
    if (starts_with(bytes, "\xff\xfe", 2)
        || starts_with(bytes, "\xfe\xff", 2)) {
        return "UTF-16";
    }
    if (bytes->length >= 2 && !s[0] != !s[1]) {
        return s[0] ? "UTF-16LE" : "UTF-16BE";
    }
    return NULL;
}

/* Makes every line of 'text' end in a line feed alone. */
static void
unify_line_ends(struct ds *text)
{
    char *s = ds_cstr(text);
    size_t n = 0;

    for (size_t i = 0; i < text->length; i++) {
        if (s[i] != '\r') {
            s[n++] = s[i];
        } else if (s[i + 1] != '\n') {
            s[n++] = '\n';
        }
    }
    ds_truncate(text, n);
}

/* Returns the number of the line in which 'text', as a C string, ends. */
static size_t
last_line(const char *text)
{
    size_t line = 1;

    for (; *text; text++) {
        line += *text == '\n';
    }
    return line;
}

/* Reads 'file_name' into 'text', as a C string.  Bytes that are not UTF-8 are
 * left to each field, because edited files mix charsets. */
static char *
read_text(const char *file_name, unsigned int max_mib, struct ds *text,
          size_t *line)
{
    char *error = read_file(file_name, max_mib, text);
    if (error) {
        return error;
    }
    if (starts_with(text, "PK\3\4", 4)
        || starts_with(text, "\xd0\xcf\x11\xe0", 4)) {
        return xstrdup("this is a workbook or an archive; save the sheet as "
                       "CSV");
    }

    const char *charset = wide_charset(text);
    bool whole = !charset || recode(text, charset);

    unify_line_ends(text);
    if (!whole || strlen(ds_cstr(text)) < text->length) {
        *line = last_line(ds_cstr(text));
        return whole ? xstrdup("a null byte is not text; save the file as CSV")
                     : xasprintf("the %s text is damaged", charset);
    }
    return NULL;
}

/* From text to fields. */

struct parser {
    const char *next; /* The start of the next row. */
    size_t line;      /* The line that 'next' is on. */
    char separator;

    struct ds *fields; /* Of the last row; those past 'n_fields' are spare. */
    size_t n_fields;
    size_t allocated;
};

/* Returns the length of the blank that starts 's', or 0 if there is none. */
static size_t
blank_length(const char *s, char separator)
{
    if (*s == ' ' || (*s == '\t' && separator != '\t')) {
        return 1;
    }
    if (!strncmp(s, "\xc2\xa0", 2)) {
        return 2; /* No-break space. */
    }
    if (!strncmp(s, "\xef\xbb\xbf", 3) || !strncmp(s, "\xe2\x80\x8b", 3)) {
        return 3; /* Byte-order mark, zero-width space. */
    }
    return 0;
}

static const char *
skip_blanks(const char *s, char separator)
{
    for (size_t n; (n = blank_length(s, separator)) > 0;) {
        s += n;
    }
    return s;
}

/* Takes the blanks and line ends off both ends of 'field'. */
static void
trim(struct ds *field)
{
    char *s = ds_cstr(field);
    size_t start = NOWHERE, end = 0;

    for (size_t i = 0; i < field->length;) {
        size_t n = s[i] == '\n' ? 1 : blank_length(&s[i], 0);

        if (!n) {
            start = MIN(start, i);
            end = i + 1;
        }
        i += MAX(n, 1);
    }
    start = MIN(start, end);
    memmove(s, s + start, end - start);
    ds_truncate(field, end - start);
}

/* Reads what stands between the quote at 'p->next' and its partner.  Returns
 * false if it has none. */
static bool
read_quoted(struct parser *p, struct ds *field)
{
    for (p->next++; *p->next; p->next++) {
        if (*p->next == '"' && *++p->next != '"') {
            return true;
        }
        p->line += *p->next == '\n';
        ds_put_char(field, *p->next);
    }
    return false;
}

/* Reads the field at 'p->next', up to the character that ends it.  Returns
 * null, or what is wrong. */
static const char *
read_field(struct parser *p, struct ds *field)
{
    const char ends[] = {p->separator, '\n', '\0'};

    ds_clear(field);
    p->next = skip_blanks(p->next, p->separator);
    if (*p->next != '"') {
        size_t n = strcspn(p->next, ends);

        ds_put_buffer(field, p->next, n);
        p->next += n;
    } else if (read_quoted(p, field)) {
        p->next = skip_blanks(p->next, p->separator);
        if (!strchr(ends, *p->next)) {
            return "text follows a closing quote; a quote inside quotes must "
                   "be doubled";
        }
    } else {
        return "a quote is never closed";
    }

    char *not_utf8 = utf8_validate(ds_cstr(field), NULL);
    bool is_text = !not_utf8 || recode(field, "WINDOWS-1252");

    free(not_utf8);
    trim(field);
    return is_text ? NULL
                   : "the text is neither UTF-8 nor Windows-1252; save the "
                     "file as UTF-8";
}

/* Reads the next row.  Returns null, or what is wrong. */
static const char *
read_row(struct parser *p)
{
    for (p->n_fields = 0; p->n_fields < MAX_FIELDS; p->next++) {
        if (p->n_fields == p->allocated) {
            p->fields =
                xrealloc(p->fields, ++p->allocated * sizeof *p->fields);
            ds_init(&p->fields[p->n_fields]);
        }

        const char *fault = read_field(p, &p->fields[p->n_fields++]);
        if (fault) {
            return fault;
        }
        if (*p->next != p->separator) {
            p->next += *p->next == '\n';
            p->line++;
            return NULL;
        }
    }
    return "the row has too many fields";
}

static const char *
field_at(const struct parser *p, size_t i)
{
    return i < p->n_fields ? ds_cstr_ro(&p->fields[i]) : "";
}

/* Returns the number of fields up to the last one that is not empty. */
static size_t
row_width(const struct parser *p)
{
    size_t n = p->n_fields;

    while (n && !p->fields[n - 1].length) {
        n--;
    }
    return n;
}

/* From fields to the wanted columns. */

struct columns {
    const struct csv_layout *layouts; /* To choose from. */
    size_t n_layouts;

    const struct csv_layout *layout; /* The one that the header fits. */
    size_t *fields; /* Where each of its columns is in a row, or NOWHERE. */
    size_t width;   /* The header's number of fields. */
};

static size_t
n_required(const struct csv_layout *layout)
{
    return layout->n_columns - layout->n_optional;
}

static int
fold(unsigned char c)
{
    return c == ' ' || c == '-' ? '_' : tolower(c);
}

/* Returns true if 'heading' is 'name', as "Device A" is "device_a". */
static bool
is_name(const char *heading, const char *name)
{
    for (; *name; heading++, name++) {
        if (fold(*heading) != fold(*name)) {
            return false;
        }
    }
    return !*heading;
}

/* Returns the first field, from 'start' on, that is 'name', or NOWHERE. */
static size_t
find_name(const struct parser *p, const char *name, size_t start)
{
    for (size_t i = start; i < p->n_fields; i++) {
        if (is_name(field_at(p, i), name)) {
            return i;
        }
    }
    return NOWHERE;
}

/* The line that is most like a header. */
struct best_header {
    size_t n_found;
    size_t line;
    const char *missing; /* A column that it lacks. */
};

/* Returns true if the last row, on 'line', is a header for 'layout'. */
static bool
fits(const struct parser *p, size_t line, const struct csv_layout *layout,
     struct best_header *best)
{
    struct best_header this = {.line = line};

    for (size_t i = n_required(layout); i-- > 0;) {
        if (find_name(p, layout->columns[i], 0) == NOWHERE) {
            this.missing = layout->columns[i];
        } else {
            this.n_found++;
        }
    }
    if (!this.missing || this.n_found > best->n_found) {
        *best = this;
    }
    return !this.missing;
}

/* Reads 'line', which is at 'start', as a header with each separator in turn.
 * Returns the layout that it fits, with 'p' just past it, or null. */
static const struct csv_layout *
try_header(struct parser *p, const char *start, size_t line,
           const struct columns *c, struct best_header *best)
{
    for (const char *separator = ",;\t|"; *separator; separator++) {
        p->next = start;
        p->line = line;
        p->separator = *separator;
        if (read_row(p)) {
            continue;
        }
        for (size_t i = 0; i < c->n_layouts; i++) {
            if (fits(p, line, &c->layouts[i], best)) {
                return &c->layouts[i];
            }
        }
    }
    return NULL;
}

static char *
no_header_error(const struct columns *c, const struct best_header *best)
{
    struct ds error = DS_EMPTY_INITIALIZER;

    if (best->missing) {
        ds_put_format(&error, "the header has no column \"%s\"",
                      best->missing);
    } else {
        ds_put_cstr(&error, "there is no header");
    }
    ds_put_cstr(&error, "; a line above the data must name the columns ");
    for (size_t i = 0; i < c->n_layouts; i++) {
        ds_put_cstr(&error, i ? " or " : "");
        for (size_t j = 0; j < n_required(&c->layouts[i]); j++) {
            ds_put_format(&error, "%s%s", j ? "," : "",
                          c->layouts[i].columns[j]);
        }
    }
    return ds_steal_cstr(&error);
}

static char *
read_header(struct parser *p, const char *text, struct columns *c,
            size_t *line)
{
    struct best_header best = {0};

    for (size_t i = 1; !c->layout && *text && i <= MAX_HEADER_LINE; i++) {
        c->layout = try_header(p, text, i, c, &best);
        text += strcspn(text, "\n");
        text += *text == '\n';
    }
    *line = best.line;
    if (!c->layout) {
        return no_header_error(c, &best);
    }

    c->width = p->n_fields;
    c->fields = xcalloc(c->layout->n_columns, sizeof *c->fields);
    for (size_t i = 0; i < c->layout->n_columns; i++) {
        const char *name = c->layout->columns[i];

        c->fields[i] = find_name(p, name, 0);
        if (c->fields[i] != NOWHERE
            && find_name(p, name, c->fields[i] + 1) != NOWHERE) {
            return xasprintf("two columns are named \"%s\"", name);
        }
    }
    return NULL;
}

static bool
repeats_header(const struct parser *p, const struct columns *c)
{
    for (size_t i = 0; i < n_required(c->layout); i++) {
        if (!is_name(field_at(p, c->fields[i]), c->layout->columns[i])) {
            return false;
        }
    }
    return true;
}

bool
csv_needs_apostrophe(const char *value)
{
    /* Counting what has apostrophes already lets the reader tell which. */
    value += strspn(value, "'");
    return *value && strchr("=+-@", *value);
}

static bool
has_control_character(const char *s)
{
    for (; *s; s++) {
        if ((unsigned char) *s < ' ' || *s == 0x7f) {
            return true;
        }
    }
    return false;
}

static char *
get_values(const struct parser *p, const struct columns *c,
           const char *values[])
{
    if (row_width(p) > c->width) {
        return xasprintf("the row has %" PRIuSIZE " fields, but the header "
                         "has %" PRIuSIZE "; a value that holds the separator "
                         "needs quotes",
                         row_width(p), c->width);
    }
    for (size_t i = 0; i < c->layout->n_columns; i++) {
        const char *name = c->layout->columns[i];
        const char *value = field_at(p, c->fields[i]);

        if (!value[0] && i < n_required(c->layout)) {
            return xasprintf("column \"%s\" has no value", name);
        }
        if (has_control_character(value)) {
            return xasprintf("column \"%s\" holds a line break, a tab or "
                             "another control character",
                             name);
        }
        value += value[0] == '\'' && csv_needs_apostrophe(value);
        values[i] = c->fields[i] != NOWHERE ? value : NULL;
    }
    return NULL;
}

static char *
read_rows(struct parser *p, const struct columns *c, void *aux, size_t *line)
{
    const char **values = xcalloc(c->layout->n_columns, sizeof *values);
    bool any = false;
    char *error = NULL;

    while (!error && *p->next) {
        *line = p->line;
        error = nullable_xstrdup(read_row(p));
        if (!error && row_width(p) && !repeats_header(p, c)) {
            any = true;
            error = get_values(p, c, values);
            error = error ? error : c->layout->take_row(values, *line, aux);
        }
    }
    free(values);
    if (!error && !any) {
        *line = 0;
        return xstrdup("there are no rows below the header");
    }
    return error;
}

char *
csv_read(const char *file_name, unsigned int max_mib,
         const struct csv_layout layouts[], size_t n_layouts, void *aux)
{
    struct columns c = {.layouts = layouts, .n_layouts = n_layouts};
    struct ds text = DS_EMPTY_INITIALIZER;
    struct parser p = {.next = ""};
    size_t line = 0;

    char *cause = read_text(file_name, max_mib, &text, &line);
    if (!cause && !text.length) {
        cause = xstrdup("the file is empty");
    }
    cause = cause ? cause : read_header(&p, ds_cstr(&text), &c, &line);
    if (!cause && c.layout) {
        cause = read_rows(&p, &c, aux, &line);
    }

    char *error = !cause ? NULL
                  : line ? xasprintf("%s, line %" PRIuSIZE ": %s", file_name,
                                     line, cause)
                         : xasprintf("%s: %s", file_name, cause);

    for (size_t i = 0; i < p.allocated; i++) {
        ds_destroy(&p.fields[i]);
    }
    free(p.fields);
    free(c.fields);
    free(cause);
    ds_destroy(&text);
    return error;
}
