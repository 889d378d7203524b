/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "options.h"

#include <getopt.h>

#include "util.h"
#include "workload.h"

/* What takes an option's place when the user gives it. */
enum overridden_by {
    BY_NOTHING,
    BY_CABLING,
    BY_MEMBERS,
};

struct flag {
    const char *name;
    const char *argument; /* Null if it takes none. */
    const char *help;
    const char *heading; /* Of the part of the help that it opens. */
    enum overridden_by overridden_by;

    void (*parse)(const struct flag *, const char *value, struct options *);
    size_t offset;         /* For parse_number() and parse_file(). */
    unsigned int min, max; /* For parse_number(). */
};

OVS_NO_RETURN static void usage(void);

static void
parse_number(const struct flag *flag, const char *value, struct options *o)
{
    unsigned int n;

    if (!str_to_uint(value, 10, &n) || n < flag->min || n > flag->max) {
        ovs_fatal(0, "--%s must be a whole number from %u to %u, not \"%s\"",
                  flag->name, flag->min, flag->max, value);
    }
    memcpy((char *) o + flag->offset, &n, sizeof n);
}

static void
parse_file(const struct flag *flag, const char *value, struct options *o)
{
    memcpy((char *) o + flag->offset, &value, sizeof value);
}

/* Returns false if 'value' is 'first' and true if it is 'second'. */
static bool
choose(const struct flag *flag, const char *value, const char *first,
       const char *second)
{
    if (strcmp(value, first) && strcmp(value, second)) {
        ovs_fatal(0, "--%s must be %s or %s, not \"%s\"", flag->name, first,
                  second, value);
    }
    return !strcmp(value, second);
}

static void
parse_sizes(const struct flag *flag, const char *value, struct options *o)
{
    o->sizes =
        choose(flag, value, "wve", "uniform") ? SIZES_UNIFORM : SIZES_WVE;
}

static void
parse_roles(const struct flag *flag, const char *value, struct options *o)
{
    o->mixed_roles = choose(flag, value, "both", "mixed");
}

static void
parse_format(const struct flag *flag, const char *value, struct options *o)
{
    o->json = choose(flag, value, "table", "json");
}

static void
parse_placement(const struct flag *flag, const char *value, struct options *o)
{
    static const char limit[] = "limit:";

    if (!strcmp(value, "rack")) {
        o->placement = PLACE_RACK;
    } else if (!strcmp(value, "pod")) {
        o->placement = PLACE_POD;
    } else if (!strncmp(value, limit, strlen(limit))
               && str_to_uint(value + strlen(limit), 10, &o->leaf_limit)
               && o->leaf_limit) {
        o->placement = PLACE_LIMIT;
    } else {
        ovs_fatal(0,
                  "--%s must be rack, pod or limit:P with P of 1 or more, "
                  "not \"%s\"",
                  flag->name, value);
    }
}

static void
parse_no_timing(const struct flag *flag OVS_UNUSED,
                const char *value OVS_UNUSED, struct options *o)
{
    o->timing = false;
}

static void
parse_help(const struct flag *flag OVS_UNUSED, const char *value OVS_UNUSED,
           struct options *o OVS_UNUSED)
{
    usage();
}

static void
parse_version(const struct flag *flag OVS_UNUSED, const char *value OVS_UNUSED,
              struct options *o OVS_UNUSED)
{
    printf("elmo-sim (Elmo) %s\n", ELMO_RELEASE);
    exit(EXIT_SUCCESS);
}

#define FIELD(NAME) .offset = offsetof(struct options, NAME)
#define NUMBER(NAME, MIN, MAX)                                                \
    FIELD(NAME), .parse = parse_number, .min = (MIN), .max = (MAX)
#define SHAPE .overridden_by = BY_CABLING
#define RANDOM .overridden_by = BY_MEMBERS

static const struct flag flags[] = {
    {"groups", "N", "groups in all (1000000)", "Workload", RANDOM,
     NUMBER(groups, 1, 1000000000)},
    {"placement", "HOW", "of a tenant's VMs: rack, pod or limit:P (rack)",
     RANDOM, .parse = parse_placement},
    {"sizes", "HOW", "of groups: wve or uniform (wve)", RANDOM,
     .parse = parse_sizes},
    {"tenants", "N", "tenants (as many as fill the fabric: 3000)", RANDOM,
     NUMBER(tenants, 1, WORKLOAD_MAX_TENANTS)},
    {"vms", "N", "most VMs on a host (20)", RANDOM, NUMBER(vms, 1, 1000)},
    {"members", "FILE", "your own groups, as CSV: tenant,group,host",
     FIELD(members), .parse = parse_file},
    {"seed", "N", "for all random choices (0)", NUMBER(seed, 0, UINT32_MAX)},
    {"roles", "HOW",
     "for churn and failures: mixed or both (mixed;\n"
     "both with --members)",
     .parse = parse_roles},
    {"events", "N",
     "for churn: joins and leaves (one a group, but\n"
     "100 to 100000)",
     NUMBER(events, 1, 1000000000)},

    {"pods", "N", "pods; 1 for a two-tier fabric (12)", "Fabric", SHAPE,
     NUMBER(pods, 1, ELMO_MAX_PORTS)},
    {"spines", "N", "spines in a pod (4)", SHAPE,
     NUMBER(spines, 1, ELMO_MAX_PORTS)},
    {"leaves", "N", "leaves in a pod (48)", SHAPE,
     NUMBER(leaves, 1, ELMO_MAX_PORTS)},
    {"hosts", "N", "hosts on a leaf (48)", SHAPE,
     NUMBER(hosts, 1, ELMO_MAX_PORTS)},
    {"cores", "N", "cores; one pod has none (16)", SHAPE,
     NUMBER(cores, 0, (ELMO_MAX_PORTS * ELMO_MAX_PORTS))},
    {"cabling", "FILE",
     "your own fabric, for --members, as CSV:\n"
     "device_a,port_a,device_b,port_b",
     FIELD(cabling), .parse = parse_file},

    {"format", "HOW", "table or json (table)", "Output",
     .parse = parse_format},
    {"no-timing", NULL, "leave out the figures that vary from run to run",
     .parse = parse_no_timing},
    {"help", NULL, "show this help", .parse = parse_help},
    {"version", NULL, "show the version", .parse = parse_version},
};

static void
print_option(const char *name, const char *argument, const char *help)
{
    enum {
        INDENT = 26
    };
    int n = printf("  --%s %s", name, argument ? argument : "");

    for (;;) {
        int length = strcspn(help, "\n");

        printf("%*s%.*s\n", INDENT - n, "", length, help);
        if (!help[length]) {
            return;
        }
        help += length + 1;
        n = 0;
    }
}

static void
usage(void)
{
    const struct elmo_key *key;

    printf("\
elmo-sim: measures Elmo on a simulated data centre\n\
usage: elmo-sim COMMAND [OPTION]...\n\
\n\
Commands:\n\
  scale       header sizes, s-rules and traffic, with one packet a group\n\
  churn       updates to hosts, leaves and spines as members come and go\n\
  failures    groups touched and hosts updated when a spine or core fails\n");
    for (size_t i = 0; i < ARRAY_SIZE(flags); i++) {
        if (flags[i].heading) {
            printf("\n%s:\n", flags[i].heading);
        }
        print_option(flags[i].name, flags[i].argument, flags[i].help);
    }

    printf("\nConfiguration, as in \"elmo config\":\n");
    for (size_t i = 0; (key = elmo_encoder_key_at(i)) != NULL; i++) {
        bool fits = strlen(key->help) + strlen(key->default_value) <= 50;
        char *help = xasprintf("%s%c(%s)", key->help, fits ? ' ' : '\n',
                               key->default_value);

        print_option(key->name, "VALUE", help);
        free(help);
    }

    printf("\n\
Examples:\n\
  elmo-sim scale --placement pod --groups 100000\n\
  elmo-sim scale --encoding shared --redundancy 12 --format json\n\
  elmo-sim scale --pods 1 --leaves 32 --hosts 40 --overflow split\n\
  elmo-sim scale --fabric ip --groups 100000\n\
  elmo-sim scale --members groups.csv --cabling cables.csv\n\
  elmo-sim churn --placement pod --groups 100000 --events 10000\n");
    exit(EXIT_SUCCESS);
}

/* getopt_long() returns this plus an index into 'flags', then into the keys.
 */
#define FIRST_OPTION (UCHAR_MAX + 1)

static struct option *
make_long_options(void)
{
    size_t n = ARRAY_SIZE(flags);

    while (elmo_encoder_key_at(n - ARRAY_SIZE(flags))) {
        n++;
    }

    struct option *list = xcalloc(n + 1, sizeof *list);
    for (size_t i = 0; i < n; i++) {
        bool is_key = i >= ARRAY_SIZE(flags);

        list[i] = (struct option){
            .name = is_key ? elmo_encoder_key_at(i - ARRAY_SIZE(flags))->name
                           : flags[i].name,
            .has_arg =
                is_key || flags[i].argument ? required_argument : no_argument,
            .val = FIRST_OPTION + i,
        };
    }
    return list;
}

/* Takes the options, and notes in 'given' which of 'flags' were among them. */
static void
take_options(struct options *o, int argc, char *argv[], bool given[])
{
    struct option *list = make_long_options();

    for (int c; (c = getopt_long(argc, argv, "hV", list, NULL)) != -1;) {
        size_t i = c - FIRST_OPTION;

        if (c == 'h') {
            usage();
        } else if (c == 'V') {
            parse_version(NULL, NULL, o);
        } else if (c < FIRST_OPTION) {
            ovs_fatal(0, "use --help to see the options");
        } else if (i < ARRAY_SIZE(flags)) {
            flags[i].parse(&flags[i], optarg, o);
            given[i] = true;
        } else {
            char *error =
                elmo_settings_set(&o->settings, list[i].name, optarg);

            if (error) {
                ovs_fatal(0, "--%s", error);
            }
        }
    }
    free(list);
}

static void
check_shape(const struct options *o)
{
    if (o->pods > 1 && !o->cores) {
        ovs_fatal(0, "--cores is 0, so --pods must be 1");
    }
    if (o->pods * o->leaves * o->hosts > FABRIC_MAX_HOSTS) {
        ovs_fatal(0,
                  "--pods, --leaves and --hosts make %u hosts, but the most "
                  "is %d",
                  o->pods * o->leaves * o->hosts, FABRIC_MAX_HOSTS);
    }
}

void
options_parse(struct options *o, int argc, char *argv[])
{
    bool given[ARRAY_SIZE(flags)] = {false};
    bool roles_given = false;

    *o = (struct options){
        .pods = 12,
        .spines = 4,
        .leaves = 48,
        .hosts = 48,
        .cores = 16,
        .groups = 1000000,
        .vms = 20,
        .timing = true,
    };
    elmo_settings_init(&o->settings);
    take_options(o, argc, argv, given);

    if (argc - optind > 1) {
        ovs_fatal(0, "unexpected argument \"%s\" after the command",
                  argv[optind + 1]);
    }
    o->command = optind < argc ? argv[optind] : o->members ? "scale" : NULL;
    if (o->cabling && !o->members) {
        ovs_fatal(0, "--cabling needs --members");
    }
    if (!o->cabling) {
        check_shape(o);
    }

    for (size_t i = 0; i < ARRAY_SIZE(flags); i++) {
        enum overridden_by by = given[i] ? flags[i].overridden_by : BY_NOTHING;

        if ((by == BY_CABLING && o->cabling)
            || (by == BY_MEMBERS && o->members)) {
            ovs_error(0, "--%s has no effect with --%s", flags[i].name,
                      by == BY_CABLING ? "cabling" : "members");
        }
        roles_given |= given[i] && flags[i].parse == parse_roles;
    }
    if (!roles_given) {
        o->mixed_roles = !o->members;
    }
}
