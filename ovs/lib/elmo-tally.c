/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "elmo-tally.h"

#include "coverage.h"

#define ELMO_COUNTER(NAME) COVERAGE_DEFINE(elmo_##NAME);
ELMO_COUNTERS
#undef ELMO_COUNTER

void
elmo_tally_commit(const struct elmo_tally *tally)
{
#define ELMO_COUNTER(NAME)                                                    \
    if (tally->NAME) {                                                        \
        COVERAGE_ADD(elmo_##NAME, tally->NAME);                               \
    }
    ELMO_COUNTERS
#undef ELMO_COUNTER
}
