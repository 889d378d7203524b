/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SIM_PROGRESS_H
#define SIM_PROGRESS_H 1

/* A progress bar on standard error, if that is a terminal.
 *
 * Thread-safety: one bar at a time. */

#include <stddef.h>

struct progress {
    const char *label;
    size_t total;
    size_t done;
    size_t next; /* The value of 'done' at which to draw again. */
};

struct progress progress_start(const char *label, size_t total);

/* Counts one step.  The last step wipes the bar. */
void progress_step(struct progress *);

#endif /* sim/progress.h */
