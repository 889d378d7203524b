/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "progress.h"

#include <unistd.h>

#include "util.h"

struct progress
progress_start(const char *label, size_t total)
{
    return (struct progress){
        .label = label,
        .total = total,
        .next = isatty(STDERR_FILENO) ? 0 : SIZE_MAX,
    };
}

void
progress_step(struct progress *p)
{
    static const char bar[] = "########################################";
    const int width = sizeof bar - 1;

    if (++p->done < p->next) {
        return;
    }
    p->next = MIN(p->total, p->done + p->total / 200);

    int percent = (uint64_t) p->done * 100 / p->total;
    int n = fprintf(stderr, "\r%s [%-*.*s] %3d%%", p->label, width,
                    percent * width / 100, bar, percent);
    if (p->done == p->total) {
        fprintf(stderr, "\r%*s\r", n - 1, "");
    }
}
