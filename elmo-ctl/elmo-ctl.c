/* SPDX-License-Identifier: Apache-2.0 */

/* The daemon's command line and main loop. */

#include <config.h>

#include <getopt.h>

#include "bridge.h"
#include "command-line.h"
#include "controller.h"
#include "coverage.h"
#include "daemon.h"
#include "database.h"
#include "elmo-ctl/elmo-idl.h"
#include "fatal-signal.h"
#include "memory.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "simap.h"
#include "timeval.h"
#include "tls.h"
#include "unixctl.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(elmo_ctl);

/* How long the database may be silent.  A large one is so while it compacts,
 * but a cluster has other servers to turn to. */
#define DB_PROBE_MS 60000
#define CLUSTER_PROBE_MS 5000

struct options {
    const char *remote;
    const char *unixctl;
    int probe_ms;
};

struct daemon {
    struct ovsdb_idl_loop db;
    struct indexes indexes;
    struct fence fence;
    uint64_t proposed;             /* As the next generation, or 0. */
    struct controller *controller; /* Null while it does not have the lock. */
    bool exiting;
};

static void
usage(void)
{
    printf("%s: programs Open vSwitch bridges for Elmo multicast\n"
           "usage: %s [OPTION]... [DATABASE]\n"
           "DATABASE is the remote of the Elmo database (default: %s),\n"
           "or those of a cluster's servers, with commas between.\n",
           program_name, program_name, database_default_remote());
    daemon_usage();
    vlog_usage();
    tls_usage();
    printf("\nOther options:\n"
           "  --db-probe=MS           ask after a database that is this long "
           "silent\n"
           "  --unixctl=SOCKET        where ovs-appctl reaches the daemon\n"
           "  -h, --help              show this text\n"
           "  -V, --version           show the versions\n"
           "\nExample:\n"
           "  %s --detach --pidfile --log-file unix:elmo.sock\n",
           program_name);
    exit(EXIT_SUCCESS);
}

static struct options
parse_options(int argc, char *argv[])
{
    enum {
        OPT_UNIXCTL = UCHAR_MAX + 1,
        OPT_DB_PROBE,
        DAEMON_OPTION_ENUMS,
        VLOG_OPTION_ENUMS,
        SSL_OPTION_ENUMS,
    };
    static const struct option options[] = {
        {"unixctl", required_argument, NULL, OPT_UNIXCTL},
        {"db-probe", required_argument, NULL, OPT_DB_PROBE},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        DAEMON_LONG_OPTIONS,
        VLOG_LONG_OPTIONS,
        STREAM_SSL_LONG_OPTIONS,
        {NULL, 0, NULL, 0},
    };
    char *letters = ovs_cmdl_long_options_to_short_options(options);
    struct options o = {.probe_ms = -1};
    int option;

    while ((option = getopt_long(argc, argv, letters, options, NULL)) != -1) {
        switch (option) {
            TLS_OPTION_HANDLERS
            DAEMON_OPTION_HANDLERS
            VLOG_OPTION_HANDLERS

        case OPT_UNIXCTL:
            o.unixctl = optarg;
            break;

        case OPT_DB_PROBE:
            if (!str_to_int(optarg, 10, &o.probe_ms) || o.probe_ms < 0) {
                ovs_fatal(0,
                          "--db-probe must be a number of milliseconds, or 0 "
                          "for never, not \"%s\"",
                          optarg);
            }
            break;

        case 'h':
            free(letters);
            usage();
            break;

        case 'V':
            free(letters);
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

    o.remote = optind < argc ? argv[optind] : database_default_remote();

    bool cluster = database_check_remote(o.remote) > 1;
    if (o.probe_ms < 0) {
        o.probe_ms = cluster ? CLUSTER_PROBE_MS : DB_PROBE_MS;
    }
    return o;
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

/* Moves the fence up to a generation that no controller has had.  It does so
 * only after storing that, which the database allows only the lock's holder.
 * The clock keeps generations rising when a database is restored. */
static void
renew_fence(struct daemon *daemon)
{
    const struct elmorec_global *global = elmorec_global_first(daemon->db.idl);
    uint64_t stored = global ? MAX(global->generation, 0) : 0;

    if (!global || !daemon->proposed || stored != daemon->proposed) {
        daemon->proposed = MAX(stored + 1, (uint64_t) time_wall_msec());
        daemon->proposed = MAX(daemon->proposed, daemon->fence.needed);
        if (global) {
            elmorec_global_set_generation(global, daemon->proposed);
            return;
        }
    }
    daemon->fence.generation = daemon->proposed;
    daemon->proposed = 0;
    poll_immediate_wake();
}

/* Two controllers would undo each other's work, so only the holder of a lock
 * is active.  It stays so while the database is merely out of reach. */
static void
follow_lock(struct daemon *daemon, bool can_write)
{
    struct ovsdb_idl *idl = daemon->db.idl;
    struct fence *fence = &daemon->fence;

    if (ovsdb_idl_is_lock_contended(idl)) {
        if (daemon->controller) {
            VLOG_INFO("another controller has taken over");
        }
        controller_destroy(daemon->controller);
        daemon->controller = NULL;
        daemon->proposed = 0;
        fence->needed = fence->generation + 1;
    } else if (can_write && fence->needed > fence->generation) {
        renew_fence(daemon);
    }

    if (!daemon->controller && fence->needed <= fence->generation) {
        VLOG_INFO("active, as generation %" PRIu64, fence->generation);
        daemon->controller = controller_create(idl, daemon->indexes, fence);
    }
}

static void
report_memory(const struct daemon *daemon)
{
    memory_run();
    if (memory_should_report()) {
        struct simap usage = SIMAP_INITIALIZER(&usage);

        ovsdb_idl_get_memory_usage(daemon->db.idl, &usage);
        if (daemon->controller) {
            controller_get_usage(daemon->controller, &usage);
        }
        memory_report(&usage);
        simap_destroy(&usage);
    }
}

static void
run_once(struct daemon *daemon, struct unixctl_server *unixctl)
{
    struct ovsdb_idl_txn *txn = ovsdb_idl_loop_run(&daemon->db);
    bool can_write = txn && ovsdb_idl_has_lock(daemon->db.idl)
                     && ovsdb_idl_has_ever_connected(daemon->db.idl);

    follow_lock(daemon, can_write);
    if (daemon->controller) {
        controller_run(daemon->controller, can_write ? txn : NULL);
    }
    if (can_write && !daemon->proposed
        && daemon->fence.needed > daemon->fence.generation) {
        poll_immediate_wake();
    }
    unixctl_server_run(unixctl);
    report_memory(daemon);

    ovsdb_idl_loop_commit_and_wait(&daemon->db);
    ovsdb_idl_track_clear(daemon->db.idl);
    if (daemon->controller) {
        controller_wait(daemon->controller);
    }
    unixctl_server_wait(unixctl);
    memory_wait();
    if (daemon->exiting) {
        poll_immediate_wake();
    }
    poll_block();
}

int
main(int argc, char *argv[])
{
    struct unixctl_server *unixctl;
    struct daemon daemon = {.fence.needed = 1};

    set_program_name(argv[0]);
    ovs_cmdl_proctitle_init(argc, argv);
    fatal_ignore_sigpipe();

    struct options options = parse_options(argc, argv);
    daemonize_start(false);
    if (unixctl_server_create(options.unixctl, &unixctl)) {
        exit(EXIT_FAILURE);
    }
    coverage_init();
    unixctl_command_register("exit", "", 0, 0, do_exit, &daemon);
    unixctl_command_register("resync", "", 0, 0, do_resync, &daemon);
    unixctl_command_register("status", "", 0, 0, do_status, &daemon);

    daemon.db.idl =
        ovsdb_idl_create(options.remote, &elmorec_idl_class, true, true);
    daemon.indexes = controller_prepare_idl(daemon.db.idl);
    ovsdb_idl_set_probe_interval(daemon.db.idl, options.probe_ms);
    ovsdb_idl_set_lock(daemon.db.idl, DATABASE_LOCK);
    daemonize_complete();

    while (!daemon.exiting) {
        run_once(&daemon, unixctl);
    }

    controller_destroy(daemon.controller);
    ovsdb_idl_loop_destroy(&daemon.db);
    unixctl_server_destroy(unixctl);
    return EXIT_SUCCESS;
}
