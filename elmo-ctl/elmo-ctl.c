/* SPDX-License-Identifier: Apache-2.0 */

/* The daemon's command line and main loop. */

#include <config.h>

#include <getopt.h>

#include "command-line.h"
#include "controller.h"
#include "coverage.h"
#include "daemon.h"
#include "database.h"
#include "elmo-ctl/elmo-idl.h"
#include "fatal-signal.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "unixctl.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(elmo_ctl);

#define DB_PROBE_MS 60000 /* A large database is silent while it compacts. */

struct daemon {
    struct ovsdb_idl_loop db;
    struct indexes indexes;
    struct controller *controller; /* Null while it does not have the lock. */
    bool exiting;
};

static void
usage(void)
{
    printf("%s: programs Open vSwitch bridges for Elmo multicast\n"
           "usage: %s [OPTION]... [DATABASE]\n"
           "DATABASE is the remote of the Elmo database (default: %s).\n",
           program_name, program_name, database_default_remote());
    daemon_usage();
    vlog_usage();
    printf("\nOther options:\n"
           "  --unixctl=SOCKET        where ovs-appctl reaches the daemon\n"
           "  -h, --help              show this text\n"
           "  -V, --version           show the versions\n");
    exit(EXIT_SUCCESS);
}

/* Returns the database's remote. */
static const char *
parse_options(int argc, char *argv[], const char **unixctl_path)
{
    enum {
        OPT_UNIXCTL = UCHAR_MAX + 1,
        DAEMON_OPTION_ENUMS,
        VLOG_OPTION_ENUMS,
    };
    static const struct option options[] = {
        {"unixctl", required_argument, NULL, OPT_UNIXCTL},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        DAEMON_LONG_OPTIONS,
        VLOG_LONG_OPTIONS,
        {NULL, 0, NULL, 0},
    };
    char *letters = ovs_cmdl_long_options_to_short_options(options);
    int c;

    while ((c = getopt_long(argc, argv, letters, options, NULL)) != -1) {
        switch (c) {
            DAEMON_OPTION_HANDLERS
            VLOG_OPTION_HANDLERS

        case OPT_UNIXCTL:
            *unixctl_path = optarg;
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
    free(letters);

    if (argc - optind > 1) {
        ovs_fatal(0, "unexpected argument \"%s\"; use --help for help",
                  argv[optind + 1]);
    }

    const char *remote =
        optind < argc ? argv[optind] : database_default_remote();
    database_check_remote(remote);
    return remote;
}

static void
do_exit(struct unixctl_conn *conn, int argc OVS_UNUSED,
        const char *argv[] OVS_UNUSED, void *daemon_)
{
    struct daemon *daemon = daemon_;

    daemon->exiting = true;
    unixctl_command_reply(conn, NULL);
}

static void
do_resync(struct unixctl_conn *conn, int argc OVS_UNUSED,
          const char *argv[] OVS_UNUSED, void *daemon_)
{
    struct daemon *daemon = daemon_;

    if (daemon->controller) {
        controller_resync(daemon->controller);
        unixctl_command_reply(conn, NULL);
    } else {
        unixctl_command_reply_error(conn, "this controller is not active");
    }
}

static void
do_status(struct unixctl_conn *conn, int argc OVS_UNUSED,
          const char *argv[] OVS_UNUSED, void *daemon_)
{
    struct daemon *daemon = daemon_;
    struct ds s = DS_EMPTY_INITIALIZER;

    if (!ovsdb_idl_is_connected(daemon->db.idl)) {
        ds_put_cstr(&s, "not connected to the database\n");
    }
    if (daemon->controller) {
        controller_format_status(daemon->controller, &s);
    } else {
        ds_put_cstr(&s, "standby\n");
    }
    unixctl_command_reply(conn, ds_cstr(&s));
    ds_destroy(&s);
}

/* Two controllers would undo each other's work, so only the holder of a lock
 * is active.  It stays so while the database is merely out of reach. */
static void
follow_lock(struct daemon *daemon)
{
    struct ovsdb_idl *idl = daemon->db.idl;

    if (daemon->controller && ovsdb_idl_is_lock_contended(idl)) {
        VLOG_INFO("another controller has taken over");
        controller_destroy(daemon->controller);
        daemon->controller = NULL;
    } else if (!daemon->controller && ovsdb_idl_has_lock(idl)
               && ovsdb_idl_has_ever_connected(idl)) {
        VLOG_INFO("active");
        daemon->controller = controller_create(idl, daemon->indexes);
    }
}

static void
run_once(struct daemon *daemon, struct unixctl_server *unixctl)
{
    struct ovsdb_idl_txn *txn = ovsdb_idl_loop_run(&daemon->db);

    follow_lock(daemon);
    if (daemon->controller) {
        controller_run(daemon->controller,
                       ovsdb_idl_has_lock(daemon->db.idl) ? txn : NULL);
    }
    unixctl_server_run(unixctl);

    ovsdb_idl_loop_commit_and_wait(&daemon->db);
    ovsdb_idl_track_clear(daemon->db.idl);
    if (daemon->controller) {
        controller_wait(daemon->controller);
    }
    unixctl_server_wait(unixctl);
    if (daemon->exiting) {
        poll_immediate_wake();
    }
    poll_block();
}

int
main(int argc, char *argv[])
{
    const char *unixctl_path = NULL;
    struct unixctl_server *unixctl;
    struct daemon daemon = {.exiting = false};

    set_program_name(argv[0]);
    ovs_cmdl_proctitle_init(argc, argv);
    fatal_ignore_sigpipe();

    const char *remote = parse_options(argc, argv, &unixctl_path);
    daemonize_start(false);
    if (unixctl_server_create(unixctl_path, &unixctl)) {
        exit(EXIT_FAILURE);
    }
    coverage_init();
    unixctl_command_register("exit", "", 0, 0, do_exit, &daemon);
    unixctl_command_register("resync", "", 0, 0, do_resync, &daemon);
    unixctl_command_register("status", "", 0, 0, do_status, &daemon);

    daemon.db.idl = ovsdb_idl_create(remote, &elmorec_idl_class, true, true);
    daemon.indexes = controller_prepare_idl(daemon.db.idl);
    ovsdb_idl_set_probe_interval(daemon.db.idl, DB_PROBE_MS);
    ovsdb_idl_set_lock(daemon.db.idl, "elmo_ctl");
    daemonize_complete();

    while (!daemon.exiting) {
        run_once(&daemon, unixctl);
    }

    controller_destroy(daemon.controller);
    ovsdb_idl_loop_destroy(&daemon.db);
    unixctl_server_destroy(unixctl);
    return EXIT_SUCCESS;
}
