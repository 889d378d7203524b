/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include <errno.h>
#include <time.h>

#include "sim.h"
#include "timeval.h"
#include "util.h"

static const struct command {
    const char *name;
    void (*run)(struct sim *);
} commands[] = {
    {"scale", sim_scale},
    {"churn", sim_churn},
    {"failures", sim_failures},
};

void
sim_install_group(struct sim *sim, size_t index)
{
    struct group *g = &sim->group;

    group_draw(g, index);
    group_draw_roles(g);
    s_rules_install(&sim->s_rules, sim->tree, g->receivers, g->n_receivers);
}

size_t
sim_headers(const struct elmo_tree *tree, struct elmo_place sender,
            struct ofpbuf *headers)
{
    ofpbuf_clear(headers);
    return elmo_headers(tree, sender, headers);
}

void
sim_tally_headers(const struct ofpbuf *headers, struct tally *sizes)
{
    struct elmo_header header;

    for (size_t at = 0; at < headers->size; at += header.size) {
        enum elmo_status status = elmo_header_parse(
            (uint8_t *) headers->data + at, headers->size - at, &header);

        ovs_assert(status == ELMO_OK);
        tally_add(sizes, header.size);
    }
}

int64_t
sim_cpu_ns(void)
{
    struct timespec t;

    xclock_gettime(CLOCK_THREAD_CPUTIME_ID, &t);
    return t.tv_sec * INT64_C(1000000000) + t.tv_nsec;
}

static const struct command *
find_command(const char *name)
{
    if (!name) {
        ovs_fatal(0, "name a command: scale, churn or failures (use --help "
                     "for help)");
    }
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (!strcmp(name, commands[i].name)) {
            return &commands[i];
        }
    }
    ovs_fatal(0, "unknown command \"%s\"; use scale, churn or failures", name);
}

static void
sim_init(struct sim *sim, const struct options *o)
{
    *sim = (struct sim){.options = o, .tree = elmo_tree_create()};
    if (o->members) {
        workload_init_from_file(&sim->workload, o, &sim->fabric);
    } else {
        fabric_init(&sim->fabric, o);
        workload_init_random(&sim->workload, o, &sim->fabric);
    }

    char *error = elmo_settings_check(&o->settings, &sim->fabric.topology);
    if (error) {
        ovs_fatal(0, "--%s", error);
    }

    s_rules_init(&sim->s_rules, &sim->fabric, &o->settings);
    probe_init(&sim->probe, &sim->fabric);
    report_init(&sim->report);
    group_init(&sim->group, &sim->workload);
    ofpbuf_init(&sim->headers, ELMO_MAX_HEADER);
}

static void
sim_destroy(struct sim *sim)
{
    ofpbuf_uninit(&sim->headers);
    elmo_tree_destroy(sim->tree);
    group_destroy(&sim->group);
    report_destroy(&sim->report);
    probe_destroy(&sim->probe);
    s_rules_destroy(&sim->s_rules);
    workload_destroy(&sim->workload);
    fabric_destroy(&sim->fabric);
}

static void
report_setup(struct sim *sim)
{
    const struct elmo_settings *settings = &sim->options->settings;
    const struct workload *w = &sim->workload;
    const struct fabric *f = &sim->fabric;
    struct report *r = &sim->report;
    size_t n_vms = 0;

    report_line(r, "Fabric");
    report_number(r, "fabric.pods", f->topology.core_width, 0, "pods #");
    report_number(r, "fabric.cores", f->n_cores, 0, "cores #");
    report_number(r, "fabric.spines", fabric_n_spines(f), 0, "spines #");
    report_number(r, "fabric.leaves", f->topology.n_leaves, 0, "leaves #");
    report_number(r, "fabric.hosts", f->n_hosts, 0, "hosts #");

    for (size_t i = 0; i < w->n_tenants; i++) {
        n_vms += w->tenants[i].n_vms;
    }
    report_line(r, "Workload");
    report_number(r, "groups", w->n_groups, 0, "groups #");
    report_number(r, "tenants", w->n_tenants, 0, "tenants #");
    report_number(r, "vms", n_vms, 0, "VMs #");
    if (w->vms_per_host) {
        report_line(r, "Most VMs on a host");
        report_number(r, "vms_per_host", w->vms_per_host, 0,
                      w->vms_per_host > sim->options->vms
                          ? "# (raised, because a tenant found no room)"
                          : "#");
    }

    report_line(r, "Encoding");
    report_word(r, "encoding",
                elmo_encoding_name(elmo_settings_encoding(settings)));
    report_number(r, "header_budget", elmo_settings_budget(settings), 0,
                  "budget # bytes");
}

/* Returns the most bytes that have been resident, or 0 if that is unknown.
 * getrusage() would also count the program that started this one. */
static double
peak_memory(void)
{
    FILE *status = fopen("/proc/self/status", "r");
    unsigned long int kib = 0;
    char line[128];

    if (status) {
        while (!kib && fgets(line, sizeof line, status)) {
            ovs_scan(line, "VmHWM: %lu", &kib);
        }
        fclose(status);
    }
    return kib * 1024.0;
}

static void
report_timing(struct sim *sim, long long int start_ms)
{
    struct report *r = &sim->report;

    report_line(r, "\nThis run (varies)");
    report_number(r, "timing.wall_seconds", (time_msec() - start_ms) / 1e3, 3,
                  "# s");
    report_number(r, "timing.cpu_seconds", sim_cpu_ns() / 1e9, 3,
                  "# s of CPU");
    report_number(r, "timing.peak_memory_mb", peak_memory() / 1e6, 1, "# MB");
    if (sim->encode_ns.n) {
        report_line(r, "Encoding a group (varies)");
        report_number(r, "timing.encode_us",
                      ratio(sim->encode_ns.sum / 1e3, sim->encode_ns.n), 2,
                      "# microseconds");
    }
}

int
main(int argc, char *argv[])
{
    struct options options;
    struct sim sim;

    set_program_name(argv[0]);
    options_parse(&options, argc, argv);

    const struct command *command = find_command(options.command);
    bool relays = options.settings.fabric == ELMO_FABRIC_IP;
    long long int start_ms = time_msec();

    if (relays && command->run != sim_scale) {
        ovs_fatal(0, "%s is about switches, so --fabric must be elmo",
                  command->name);
    }
    sim_init(&sim, &options);
    report_setup(&sim);
    (relays ? sim_relays : command->run)(&sim);
    if (options.timing) {
        report_timing(&sim, start_ms);
    }
    report_print(&sim.report, options.json);
    sim_destroy(&sim);

    if (fflush(stdout) || ferror(stdout)) {
        ovs_fatal(errno, "cannot write the results");
    }
    return 0;
}
