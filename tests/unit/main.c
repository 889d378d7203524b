/* SPDX-License-Identifier: Apache-2.0 */

/* Usage: test-libelmo [SUITE]    runs one suite, or all
 *        test-libelmo draw N     prints N headers from the encoders, in hex
 *        test-libelmo dissect    describes the header on each line of input
 *        test-libelmo keys       prints each configuration key's default
 *
 * ELMO_TEST_SEED changes what is drawn at random. */

#include <config.h>

#include "draw.h"

static const struct {
    const char *name;
    void (*add_tests)(TCase *);
} suites[] = {
    {"clusters", add_clusters_tests}, {"codec", add_codec_tests},
    {"examples", add_examples_tests}, {"forward", add_forward_tests},
    {"frame", add_frame_tests},       {"igmp", add_igmp_tests},
    {"listener", add_listener_tests}, {"mutation", add_mutation_tests},
    {"ports", add_ports_tests},       {"property", add_property_tests},
    {"relay", add_relay_tests},       {"routes", add_routes_tests},
    {"settings", add_settings_tests}, {"twins", add_twins_tests},
};

/* Runs the suite called 'name', or all if it is null. */
static int
run_suites(const char *name)
{
    SRunner *runner = srunner_create(NULL);

    printf("ELMO_TEST_SEED=%" PRIu32 "\n", seed_random());
    for (size_t i = 0; i < ARRAY_SIZE(suites); i++) {
        if (!name || !strcmp(name, suites[i].name)) {
            Suite *suite = suite_create(suites[i].name);
            TCase *tests = tcase_create(suites[i].name);

            /* Only a hang should take this long, on however slow a machine. */
            tcase_set_timeout(tests, 900);
            suites[i].add_tests(tests);
            suite_add_tcase(suite, tests);
            srunner_add_suite(runner, suite);
        }
    }
    srunner_run_all(runner, CK_ENV);
    if (!srunner_ntests_run(runner)) {
        ovs_fatal(0, "there are no tests in \"%s\"",
                  name ? name : "any suite");
    }

    int n_failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return n_failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

static void
print_header(struct bytes header)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    hex_format(&s, header.data, header.size);
    puts(ds_cstr(&s));
    ds_destroy(&s);
}

static void
part_format(const struct elmo_part *part, void *s)
{
    static const char *const types[] = {
        [ELMO_PART_UPSTREAM] = "upstream", [ELMO_PART_BITMAP] = "bitmap",
        [ELMO_PART_P_RULE] = "p-rule",     [ELMO_PART_DEFAULT] = "default",
        [ELMO_PART_BLOCK] = "block",       [ELMO_PART_S_RULE] = "s-rule",
    };

    ds_put_format(s, "%s: %s", elmo_stage_name(part->stage),
                  types[part->type]);
    for (unsigned int i = 0; i < part->n_ids; i++) {
        ds_put_format(s, "%s%u", i ? "," : " for ", part->ids[i]);
    }
    if (part->type != ELMO_PART_S_RULE) {
        ds_put_cstr(s, " down ");
        ports_format(s, &part->rule.down);
    }
    if (part->type == ELMO_PART_UPSTREAM) {
        ds_put_cstr(s, " up ");
        ports_format(s, &part->rule.up);
        ds_put_cstr(s, part->rule.multipath ? " multipath" : "");
    }
    ds_put_char(s, '\n');
}

/* Appends a line for each rule of the sound header in 'bytes', and one for
 * what a switch does with it.  tests/wire-format.py plays the same switch. */
static void
header_format(struct ds *s, struct bytes bytes)
{
    struct elmo_header header;
    struct elmo_decision d;

    elmo_header_parse(bytes.data, bytes.size, &header);
    elmo_dissect(&header, part_format, s);

    struct elmo_switch sw = {
        .role = role_for(header.stage),
        .id = 1,
        .s_rule = ports_from_text("0,2"),
        .live_up = ports_from_text("0"),
    };
    if (elmo_decide(&sw, &header, 0, &d) == ELMO_OK) {
        decision_format(s, &d);
    }
}

static void
dissect_input(void)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    while (!ds_get_line(&s, stdin)) {
        struct bytes header = bytes_from_hex(ds_cstr(&s));

        ds_clear(&s);
        if (elmo_header_check(header.data, header.size) == ELMO_OK) {
            header_format(&s, header);
        } else {
            ds_put_cstr(&s, "rejected");
        }
        printf("%s\n\n", ds_cstr(&s));
        free(header.data);
    }
    ds_destroy(&s);
}

static void
print_keys(void)
{
    const struct elmo_key *key;

    for (size_t i = 0; (key = elmo_key_at(i)); i++) {
        printf("%s=%s\n", key->name, key->default_value);
    }
}

int
main(int argc, char *argv[])
{
    unsigned int n;

    set_program_name(argv[0]);
    setvbuf(stdout, NULL, _IOLBF, 0);
    if (argc == 3 && !strcmp(argv[1], "draw")
        && str_to_uint(argv[2], 10, &n)) {
        seed_random();
        draw_headers(n, print_header);
    } else if (argc == 2 && !strcmp(argv[1], "dissect")) {
        dissect_input();
    } else if (argc == 2 && !strcmp(argv[1], "keys")) {
        print_keys();
    } else if (argc <= 2) {
        return run_suites(argv[1]);
    } else {
        ovs_fatal(0, "usage: %s [SUITE | draw N | dissect | keys]",
                  program_name);
    }
    return EXIT_SUCCESS;
}
