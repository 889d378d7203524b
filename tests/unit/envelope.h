/* SPDX-License-Identifier: Apache-2.0 */

#ifndef ENVELOPE_H
#define ENVELOPE_H 1

/* The Ethernet and IP headers around an IGMP or MLD message.
 *
 * Thread-safety: no shared state. */

#include "packets.h"
#include "unit.h"

/* Headers with a router alert, and with lengths and checksums left out. */
#define IPV4                                                                  \
    "01005e000016 505400000001 0800 46c00000 00000000 01020000 0a000001 "     \
    "e0000016 94040000 "
#define IPV6                                                                  \
    "333300000016 505400000001 86dd 60000000 00000001 "                       \
    "fe800000000000000000000000000001 ff020000000000000000000000000016 "      \
    "3a000502 00000100 "

#define L3 ETH_HEADER_LEN
#define L4(IS_IPV6) (L3 + ((IS_IPV6) ? 48u : 24u))

/* Fills in the lengths and checksums of 'frame', which has its IP header. */
void seal(struct bytes frame, bool ipv6);

#endif /* envelope.h */
