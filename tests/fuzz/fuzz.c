/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "fuzz.h"

#include <errno.h>

#include "openvswitch/vlog.h"

#define SEED_OPTION "--write-seeds="

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const char *seed_folder;

void
put_seed(const void *data, size_t size)
{
    static unsigned int n_seeds;

    char *name = xasprintf("%s/%u", seed_folder, n_seeds++);
    FILE *file = fopen(name, "wb");

    if (!file || fwrite(data, 1, size, file) != size || fclose(file)) {
        ovs_fatal(errno, "cannot write %s", name);
    }
    free(name);
}

void
put_mode_seed(uint8_t mode, const void *data, size_t size)
{
    struct ds seed = DS_EMPTY_INITIALIZER;

    ds_put_char(&seed, mode);
    ds_put_buffer(&seed, data, size);
    put_seed(seed.string, seed.length);
    ds_destroy(&seed);
}

int
LLVMFuzzerInitialize(int *argc, char ***argv)
{
    char **args = *argv;

    set_program_name(args[0]);
    vlog_set_levels(NULL, VLF_ANY_DESTINATION, VLL_OFF);
    if (*argc == 2 && !strncmp(args[1], SEED_OPTION, strlen(SEED_OPTION))) {
        seed_folder = args[1] + strlen(SEED_OPTION);
        seed_random();
        fuzz_seeds();
        exit(EXIT_SUCCESS);
    }
    return 0;
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_one(data, size);
    return 0;
}
