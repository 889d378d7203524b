/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SHEETS_H
#define SHEETS_H 1

/* The files of fabric-load, as rows of text.  Faults end the program with a
 * message that names the file and the line.
 *
 * Thread-safety: one thread. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "openvswitch/compiler.h"

enum cable_column {
    COL_DEVICE_A,
    COL_PORT_A,
    COL_DEVICE_B,
    COL_PORT_B,
    COL_BIT,
    N_CABLE_COLUMNS
};

enum device_column {
    COL_NAME,
    COL_ROLE,
    COL_ADDRESS,
    COL_POD,
    COL_ID,
    COL_TARGET,
    COL_LEGACY,
    COL_OVSDB,
    COL_BRIDGE,
    COL_OPENFLOW,
    COL_UNDERLAY_OPENFLOW,
    COL_RACK,
    COL_RELAY,
    N_DEVICE_COLUMNS
};

extern const char *const device_columns[N_DEVICE_COLUMNS];

struct row {
    const char *file;
    size_t line;
    char *values[]; /* By column.  Null if the file lacks that column. */
};

struct rows {
    struct row **at;
    size_t n;
    size_t allocated;
};

struct sheets {
    struct rows devices;
    struct rows cables;
};

/* Adds the rows of 'file', which must outlast them, to the zeroed or already
 * filled 'sheets'.  "-" is standard input. */
void sheets_read(struct sheets *sheets, const char *file);
void sheets_destroy(struct sheets *);

OVS_NO_RETURN void row_fatal(const struct row *, const char *format, ...)
    OVS_PRINTF_FORMAT(2, 3);

/* Returns "line N" for 'earlier', and its file if that is not the one of
 * 'row'.  The caller must free it. */
char *row_cite(const struct row *row, const struct row *earlier);

/* Returns the value in 'column', or null if there is none or it is empty. */
const char *row_text(const struct row *, int column);

/* Returns the value in 'column', which is 'what', or -1 if there is none. */
int64_t row_number(const struct row *, int column, const char *what,
                   unsigned int max);

/* Returns the value in 'column', which is 'what'.  An empty one is false. */
bool row_boolean(const struct row *, int column, const char *what);

/* Returns the value in 'column', if it will do as the name of a 'kind'. */
const char *row_name(const struct row *, int column, const char *kind);

#endif /* sheets.h */
