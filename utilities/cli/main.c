/* SPDX-License-Identifier: Apache-2.0 */

/* The command line of "elmo". */

#include <config.h>

#include <getopt.h>

#include "command-line.h"
#include "elmo-ctl/database.h"
#include "elmo-ctl/tls.h"
#include "fatal-signal.h"
#include "openvswitch/vlog.h"
#include "process.h"
#include "transact.h"
#include "unicode.h"

#define MAX_COMMENT 1000

static void
usage(void)
{
    printf(
        "%s: describes an Elmo fabric and its multicast groups\n"
        "usage: %s [OPTION]... COMMAND [ARG]... [-- COMMAND [ARG]...]...\n"
        "Commands on one line form one transaction.  Put --may-exist before\n"
        "an -add command, or --if-exists before -del or leave, to make it\n"
        "repeatable.\n"
        "\nOverview:\n"
        "  show                        everything, with its status\n"
        "  check                       find faults, and say what to do\n"
        "  stats [TENANT]              packets and bytes of tenants and groups\n"
        "  switch-stats                each switch's use of s-rules\n"
        "  metrics [--no-groups]       all figures, as Prometheus text\n"
        "  config [KEY[=VALUE]]...     list, get or set configuration keys\n"
        "  sync                        change nothing; for use with --wait\n"
        "  decode HEX...               explain an Elmo header or packet\n"
        "\nFabric:\n"
        "  switch-add NAME leaf|spine|core TARGET [pod=N] [id=N]\n"
        "             [legacy=true] [ovsdb=REMOTE]\n"
        "  host-add NAME ADDRESS [ovsdb=REMOTE] [bridge=NAME]\n"
        "           [openflow=TARGET] [underlay-openflow=TARGET]\n"
        "           [rack=LABEL] [pod=LABEL] [relay=false]\n"
        "  cable-add DEVICE PORT DEVICE PORT [bit=N]\n"
        "  switch-del NAME, host-del NAME, cable-del DEVICE PORT\n"
        "  switch-list, host-list, cable-list, relay-list\n"
        "  fabric-load [--prune] FILE...  load devices and cables from CSV\n"
        "\nTenants and groups:\n"
        "  tenant-add NAME [VNI], tenant-del NAME, tenant-list\n"
        "  port-add TENANT PORT [HOST], port-del PORT, port-list [TENANT]\n"
        "  router-add PORT, router-del PORT\n"
        "  join TENANT GROUP PORT [sender|receiver|both]\n"
        "  leave TENANT GROUP PORT\n"
        "  group-list [TENANT], group-show TENANT GROUP\n"
        "  group-show TENANT GROUP --format=dot  draw the tree for Graphviz\n"
        "  trace TENANT GROUP PORT [SOURCE]      follow a packet hop by hop\n"
        "\n%s"
        "\nOptions:\n"
        "  --db=REMOTE                 the database (default: %s)\n"
        "  --wait                      return once the switches have the "
        "change\n"
        "  -t, --timeout=SECONDS       give up after this long\n"
        "  --retry                     wait for the database to start\n"
        "  --dry-run                   check the change but do not make it\n"
        "  --commands                  list the commands, for completion\n"
        "  -h, --help                  show this text\n"
        "  -V, --version               show the versions\n",
        program_name, program_name, ctl_get_db_cmd_usage(),
        database_default_remote());
    table_usage();
    vlog_usage();
    tls_usage();
    printf("\nExample:\n"
           "  %s --wait tenant-add web -- port-add web vm0 \\\n"
           "      -- join web 239.1.1.1 vm0\n",
           program_name);
    exit(EXIT_SUCCESS);
}

enum {
    OPT_DB = UCHAR_MAX + 1,
    OPT_WAIT,
    OPT_NO_WAIT,
    OPT_RETRY,
    OPT_DRY_RUN,
    OPT_COMMANDS,
    OPT_OF_COMMAND,
    TABLE_OPTION_ENUMS,
    VLOG_OPTION_ENUMS,
    SSL_OPTION_ENUMS,
};

static const struct option own_options[] = {
    {"db", required_argument, NULL, OPT_DB},
    {"wait", no_argument, NULL, OPT_WAIT},
    {"no-wait", no_argument, NULL, OPT_NO_WAIT},
    {"timeout", required_argument, NULL, 't'},
    {"retry", no_argument, NULL, OPT_RETRY},
    {"dry-run", no_argument, NULL, OPT_DRY_RUN},
    {"commands", no_argument, NULL, OPT_COMMANDS},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    TABLE_LONG_OPTIONS,
    VLOG_LONG_OPTIONS,
    STREAM_SSL_LONG_OPTIONS,
    {NULL, 0, NULL, 0},
};

static void
take_option(struct invocation *call, int option)
{
    call->styled |= option == 'f' || option == OPT_BARE;
    if (option == 'f') {
        call->draws = !strcmp(optarg, "dot");
        if (call->draws) {
            return;
        }
    }
    switch (option) {
        TABLE_OPTION_HANDLERS(&call->style)
        VLOG_OPTION_HANDLERS
        TLS_OPTION_HANDLERS

    case OPT_DB:
        call->remote = optarg;
        break;

    case OPT_WAIT:
    case OPT_NO_WAIT:
        call->wait = option == OPT_WAIT;
        break;

    case 't':
        call->timeout = parse_number("--timeout", optarg, 1, INT_MAX);
        break;

    case OPT_RETRY:
        call->retry = true;
        break;

    case OPT_DRY_RUN:
        call->dry_run = true;
        break;

    case OPT_COMMANDS:
        ctl_print_commands();
        break;

    case 'h':
        usage();
        break;

    case 'V':
        database_print_version();
        exit(EXIT_SUCCESS);

    default:
        exit(EXIT_FAILURE);
    }
}

/* The first command's own options, such as --may-exist, may stand among ours.
 * Those go to 'theirs'. */
static void
parse_options(int argc, char *argv[], struct invocation *call,
              struct shash *theirs)
{
    struct option *options = xmemdup(own_options, sizeof own_options);
    size_t allocated = ARRAY_SIZE(own_options), n = allocated - 1;
    char *letters = ovs_cmdl_long_options_to_short_options(own_options);
    char *in_order = xasprintf("+%s", letters);
    int option, i;

    ctl_add_cmd_options(&options, &n, &allocated, OPT_OF_COMMAND);
    while ((option = getopt_long(argc, argv, in_order, options, &i)) != -1) {
        if (option == OPT_OF_COMMAND) {
            free(shash_replace_nocopy(theirs,
                                      xasprintf("--%s", options[i].name),
                                      nullable_xstrdup(optarg)));
        } else {
            take_option(call, option);
        }
    }

    for (n = ARRAY_SIZE(own_options) - 1; options[n].name; n++) {
        free(CONST_CAST(char *, options[n].name));
    }
    free(options);
    free(in_order);
    free(letters);
}

/* Takes --dry-run and --format=FORMAT out from among the commands.  Neither
 * can be an argument, and both are easily typed last.  Returns the new 'argc'.
 */
static int
take_late_options(int argc, char *argv[], struct invocation *call)
{
    int n = optind;

    for (int i = optind; i < argc; i++) {
        if (!strcmp(argv[i], "--dry-run")) {
            take_option(call, OPT_DRY_RUN);
        } else if (!strncmp(argv[i], "--format=", strlen("--format="))) {
            optarg = argv[i] + strlen("--format=");
            take_option(call, 'f');
        } else {
            argv[n++] = argv[i];
        }
    }
    return n;
}

static void
check_drawing(const struct invocation *call)
{
    for (size_t i = 0; call->draws && i < call->n_commands; i++) {
        const char *name = call->commands[i].syntax->name;

        if (strcmp(name, "group-show")) {
            ctl_fatal("--format=dot is only for group-show, not for %s", name);
        }
    }
}

static void
register_commands(void)
{
    static const struct ctl_table_class ids[ELMOREC_N_TABLES] = {
        [ELMOREC_TABLE_SWITCH].row_ids[0].name_column =
            &elmorec_switch_col_name,
        [ELMOREC_TABLE_HOST].row_ids[0].name_column = &elmorec_host_col_name,
        [ELMOREC_TABLE_TENANT].row_ids[0].name_column =
            &elmorec_tenant_col_name,
        [ELMOREC_TABLE_PORT].row_ids[0].name_column = &elmorec_port_col_name,
        [ELMOREC_TABLE_GROUP].row_ids[0].name_column =
            &elmorec_group_col_address,
    };

    ctl_init(&elmorec_idl_class, elmorec_table_classes, ids, NULL, NULL);
    ctl_register_commands(show_commands);
    ctl_register_commands(check_commands);
    ctl_register_commands(stats_commands);
    ctl_register_commands(metrics_commands);
    ctl_register_commands(config_commands);
    ctl_register_commands(decode_commands);
    ctl_register_commands(device_commands);
    ctl_register_commands(cable_commands);
    ctl_register_commands(load_commands);
    ctl_register_commands(relay_commands);
    ctl_register_commands(tenant_commands);
    ctl_register_commands(group_commands);
    ctl_register_commands(trace_commands);
}

/* The database would hang up on text that is not UTF-8. */
static void
check_encoding(int argc, char *argv[])
{
    for (int i = 1; i < argc; i++) {
        if (utf8_validate(argv[i], NULL)) {
            ctl_fatal("argument %d is not UTF-8 text", i);
        }
    }
}

static char *
make_comment(char *argv[])
{
    char *line = process_escape_args(argv);

    /* Cuts a long line at a space, which is never inside a character. */
    char *space =
        strlen(line) > MAX_COMMENT ? strchr(line + MAX_COMMENT, ' ') : NULL;
    if (space) {
        *space = '\0';
    }
    return line;
}

int
main(int argc, char *argv[])
{
    struct shash first_options = SHASH_INITIALIZER(&first_options);
    struct invocation call = {
        .remote = database_default_remote(),
        .style = TABLE_STYLE_DEFAULT,
    };

    set_program_name(argv[0]);
    fatal_ignore_sigpipe();

    /* Failures come as one message of ours, not as the library's log.  But
     * only that knows what is wrong with a key or a certificate. */
    vlog_set_levels_from_string_assert("off");
    vlog_set_levels_from_string_assert("stream_ssl:console:warn");
    vlog_set_pattern(VLF_CONSOLE, "%A: %m");

    register_commands();
    check_encoding(argc, argv);
    call.comment = make_comment(argv);
    parse_options(argc, argv, &call, &first_options);
    argc = take_late_options(argc, argv, &call);

    char *error =
        ctl_parse_commands(argc - optind, argv + optind, &first_options,
                           &call.commands, &call.n_commands);
    if (error) {
        ctl_fatal("%s", error);
    }
    check_drawing(&call);
    transact(&call);

    for (size_t i = 0; i < call.n_commands; i++) {
        shash_destroy_free_data(&call.commands[i].options);
    }
    free(call.commands);
    free(call.comment);
    return call.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
