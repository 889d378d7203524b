/* SPDX-License-Identifier: Apache-2.0 */

#ifndef TRANSACT_H
#define TRANSACT_H 1

/* Runs the commands of one command line as one transaction.
 *
 * Thread-safety: one thread. */

#include "cli.h"

struct invocation {
    const char *remote;
    char *comment; /* For the database's log. */
    bool wait;
    bool dry_run;
    bool retry;           /* Keep dialling a database that is not there. */
    unsigned int timeout; /* In seconds, or 0 for none. */
    struct table_style style;
    bool styled; /* The user chose a format. */
    bool draws;  /* That format is "dot". */

    struct ctl_command *commands;
    size_t n_commands;

    bool failed; /* Set by transact(): a command has found something wrong. */
};

/* Returns on success, after printing the commands' output. */
void transact(struct invocation *);

#endif /* transact.h */
