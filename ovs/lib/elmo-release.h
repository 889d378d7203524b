/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ELMO_RELEASE_H
#define ELMO_RELEASE_H 1

/* The second line of every Open vSwitch program's version.  It must not say
 * "Open vSwitch": ovs-ctl takes the base's version from the line that does.
 * A test keeps the number equal to the one in configure.ac. */
#define ELMO_FORK_LINE "Elmo fork 0.1.0\n"

#endif /* elmo-release.h */
