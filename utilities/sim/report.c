/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "report.h"

#include "openvswitch/json.h"
#include "openvswitch/shash.h"
#include "util.h"

#define LABEL_WIDTH 28

void
report_init(struct report *r)
{
    *r = (struct report){json_object_create(), DS_EMPTY_INITIALIZER, true};
}

void
report_destroy(struct report *r)
{
    json_destroy(r->json);
    ds_destroy(&r->table);
}

void
report_line(struct report *r, const char *label)
{
    while (ds_chomp(&r->table, ' ')) {
        continue;
    }
    ds_put_format(&r->table, "%s%-*s", r->table.length ? "\n" : "",
                  LABEL_WIDTH + (*label == '\n'), label);
    r->line_is_empty = true;
}

static void
put_json(struct json *object, const char *path, struct json *value)
{
    for (const char *dot; (dot = strchr(path, '.')) != NULL; path = dot + 1) {
        char *key = xmemdup0(path, dot - path);
        struct json *inner = shash_find_data(json_object(object), key);

        if (!inner) {
            inner = json_object_create();
            json_object_put(object, key, inner);
        }
        object = inner;
        free(key);
    }
    json_object_put(object, path, value);
}

/* Adds 'text' to the current line, with 'value' in place of its "#". */
static void
put_text(struct report *r, const char *text, const char *value)
{
    int n = strcspn(text, "#");

    ds_put_format(&r->table, "%s%.*s%s%s", r->line_is_empty ? "" : ", ", n,
                  text, value, text + n + 1);
    r->line_is_empty = false;
}

void
report_number(struct report *r, const char *path, double value, int decimals,
              const char *text)
{
    char *digits = xasprintf("%.*f", decimals, value);

    put_json(r->json, path,
             decimals ? json_real_create(strtod(digits, NULL))
                      : json_integer_create(strtoll(digits, NULL, 10)));
    put_text(r, text, digits);
    free(digits);
}

void
report_word(struct report *r, const char *path, const char *word)
{
    put_json(r->json, path, json_string_create(word));
    put_text(r, "#", word);
}

void
report_tally(struct report *r, const char *prefix, const struct tally *t)
{
    char *mean = xasprintf("%smean", prefix);
    char *max = xasprintf("%smax", prefix);

    report_number(r, mean, ratio(t->sum, t->n), 2, "mean #");
    report_number(r, max, t->max, 0, "max #");
    free(mean);
    free(max);
}

void
report_print(const struct report *r, bool json)
{
    if (json) {
        char *text = json_to_string(r->json, JSSF_PRETTY | JSSF_SORT);

        puts(text);
        free(text);
    } else {
        puts(ds_cstr_ro(&r->table));
    }
}
