/* SPDX-License-Identifier: Apache-2.0 */

/* Linked into every program that "scripts/test sanitize" builds, with the
 * linker's --wrap=raise, to say when LeakSanitizer looks for leaks:
 *
 *   - Also when SIGTERM ends a daemon, which is how tests stop them.  Open
 *     vSwitch cleans up and then raises the signal again.
 *
 *   - Not when a program fails.  It leaves from wherever it finds the error,
 *     and is not meant to free anything first. */

#include <sanitizer/lsan_interface.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>

int __real_raise(int signal_number);
int __wrap_raise(int signal_number);

static bool failed;

int
__wrap_raise(int signal_number)
{
    if (signal_number == SIGTERM) {
        __lsan_do_recoverable_leak_check();
    }
    return __real_raise(signal_number);
}

int
__lsan_is_turned_off(void)
{
    return failed;
}

static void
note_status(int status, void *aux __attribute__((unused)))
{
    failed = status != EXIT_SUCCESS;
}

__attribute__((constructor)) static void
watch_exit(void)
{
    on_exit(note_status, NULL);
}
