/* SPDX-License-Identifier: Apache-2.0 */

#ifndef SIM_OPTIONS_H
#define SIM_OPTIONS_H 1

/* elmo-sim's command line.
 *
 * Thread-safety: parse it once, before anything else. */

#include "elmo/settings.h"

enum placement {
    PLACE_RACK,
    PLACE_POD,
    PLACE_LIMIT,
};

enum sizes {
    SIZES_WVE,
    SIZES_UNIFORM,
};

#define MAX_FILE_MIB 1024 /* For a members file or a cabling list. */

struct options {
    const char *command;
    struct elmo_settings settings;

    /* The fabric: a cabling list, or else a shape. */
    const char *cabling;
    unsigned int pods;
    unsigned int spines; /* In a pod. */
    unsigned int leaves; /* In a pod. */
    unsigned int hosts;  /* On a leaf. */
    unsigned int cores;

    /* The workload: a members file, or else a random one. */
    const char *members;
    unsigned int groups;
    unsigned int tenants; /* 0 for as many as fill the fabric. */
    unsigned int vms;     /* On a host. */
    enum placement placement;
    unsigned int leaf_limit; /* For PLACE_LIMIT. */
    enum sizes sizes;
    unsigned int seed;

    bool mixed_roles;
    unsigned int events; /* 0 for the default. */

    bool json;
    bool timing;
};

/* Fills in 'options', or exits after help, the version or an error. */
void options_parse(struct options *options, int argc, char *argv[]);

#endif /* sim/options.h */
