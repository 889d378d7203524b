/* SPDX-License-Identifier: Apache-2.0 */

/* Usage: test-libelmo [SUITE]    runs one suite, or all
 *        test-libelmo draw N     prints N headers from the encoders, in hex
 *        test-libelmo dissect    describes the header on each line of input
 *
 * ELMO_TEST_SEED changes what is drawn at random. */

#include <config.h>

#include "draw.h"

static const struct {
    const char *name;
    void (*add_tests)(TCase *);
} suites[] = {
    {"codec", add_codec_tests},       {"examples", add_examples_tests},
    {"forward", add_forward_tests},   {"frame", add_frame_tests},
    {"mutation", add_mutation_tests}, {"ports", add_ports_tests},
    {"property", add_property_tests}, {"settings", add_settings_tests},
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

/* Ends each header's description with an empty line. */
static void
dissect_input(void)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    while (!ds_get_line(&s, stdin)) {
        struct bytes header = bytes_from_hex(ds_cstr(&s));

        ds_clear(&s);
        puts(header_format(&s, header) == ELMO_OK ? ds_cstr(&s)
                                                  : "rejected\n");
        free(header.data);
    }
    ds_destroy(&s);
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
    } else if (argc <= 2) {
        return run_suites(argv[1]);
    } else {
        ovs_fatal(0, "usage: %s [SUITE | draw N | dissect]", program_name);
    }
    return EXIT_SUCCESS;
}
