/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_CSV_H
#define ELMO_CSV_H 1

/* Reads a table as spreadsheets and people save it.
 *
 * The file may be UTF-8, UTF-16 or Windows-1252, with any kind of line end,
 * and with commas, semicolons, tabs or bars between its fields.  The header is
 * the first line that names all the wanted columns, in any order and letter
 * case.  Lines above it, other columns, blank rows, repeats of the header and
 * spaces around values are passed over.
 *
 * Thread-safety: no shared state. */

#include <stddef.h>

#define CSV_MAX_MIB 1024 /* The size of the largest file. */

/* Takes the row that starts on 'line'.  'values' has a value for each wanted
 * column, in UTF-8, never empty and without control characters, valid until
 * the call returns.  Returns null, or a malloc()'d message to stop with. */
typedef char *csv_row_cb(const char *const values[], size_t line, void *aux);

/* Calls 'cb' for each row of 'file_name', which must have at least one, with
 * the values of the 'n_columns' named 'columns'.  Returns null, or a message
 * that the caller must free and that starts with the file's name and, if one
 * is at fault, the line. */
char *csv_read(const char *file_name, const char *const columns[],
               size_t n_columns, csv_row_cb *cb, void *aux);

#endif /* csv.h */
