/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SIM_REPORT_H
#define SIM_REPORT_H 1

/* A run's results, kept both as a table for people and as JSON, so that the
 * two cannot disagree.
 *
 * Thread-safety: a report belongs to one thread. */

#include <stdbool.h>
#include <stdint.h>

#include "openvswitch/dynamic-string.h"

struct report {
    struct json *json;
    struct ds table;
    bool line_is_empty;
};

void report_init(struct report *);
void report_destroy(struct report *);

/* Starts a line of the table.  A 'label' that starts with a line feed also
 * starts a paragraph. */
void report_line(struct report *, const char *label);

/* Adds 'value', rounded to 'decimals' places, to the current line as 'text'
 * with the value in place of its "#", and to the JSON at 'path', which is the
 * keys of nested objects joined by dots. */
void report_number(struct report *, const char *path, double value,
                   int decimals, const char *text);

/* Likewise for a word, which stands alone in the table. */
void report_word(struct report *, const char *path, const char *word);

void report_print(const struct report *, bool json);

/* Returns 'a' / 'b', or 0 for a share of nothing. */
static inline double
ratio(double a, double b)
{
    return b ? a / b : 0;
}

/* The mean and maximum of a series of whole numbers. */
struct tally {
    uint64_t n;
    uint64_t sum;
    uint64_t max;
};

static inline void
tally_add(struct tally *t, uint64_t value)
{
    t->n++;
    t->sum += value;
    t->max = value > t->max ? value : t->max;
}

/* Adds the mean and the maximum, at 'prefix' plus "mean" and "max". */
void report_tally(struct report *, const char *prefix, const struct tally *);

#endif /* sim/report.h */
