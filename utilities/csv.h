/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_CSV_H
#define ELMO_CSV_H 1

/* Reads a table as spreadsheets and people save it.
 *
 * The file may be UTF-8, UTF-16 or Windows-1252, with any kind of line end,
 * and with commas, semicolons, tabs or bars between its fields.  The header is
 * the first line that names all the required columns, in any order and letter
 * case.  Lines above it, other columns, blank rows, repeats of the header and
 * spaces around values are passed over.
 *
 * Thread-safety: no shared state. */

#include <stdbool.h>
#include <stddef.h>

/* Takes the row that starts on 'line'.  'values' has a value for each column
 * of the layout, in UTF-8, without control characters, valid until the call
 * returns.  Only an optional column's can be empty, and it is null if the file
 * lacks that column.  Returns null, or a malloc()'d message to stop with. */
typedef char *csv_row_cb(const char *const values[], size_t line, void *aux);

/* A kind of table. */
struct csv_layout {
    const char *const *columns;
    size_t n_columns;
    size_t n_optional; /* That many of the last columns may be left out. */
    csv_row_cb *take_row;
};

/* Reads 'file_name' by the first of the 'n_layouts' 'layouts' that its header
 * fits.  The file must have a row, and no more than 'max_mib' MiB.  Returns
 * null, or a message that the caller must free and that starts with the file's
 * name and, if one is at fault, the line. */
char *csv_read(const char *file_name, unsigned int max_mib,
               const struct csv_layout layouts[], size_t n_layouts, void *aux);

/* Returns true if 'value' must be written after an apostrophe, because a
 * spreadsheet would take it for a formula.  csv_read() takes that apostrophe
 * off again. */
bool csv_needs_apostrophe(const char *value);

#endif /* csv.h */
