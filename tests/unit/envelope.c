/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "envelope.h"

#include "csum.h"

static void
put_be16(uint8_t *at, ovs_be16 value)
{
    memcpy(at, &value, sizeof value);
}

void
seal(struct bytes frame, bool ipv6)
{
    uint8_t *ip = frame.data + L3, *message = frame.data + L4(ipv6);
    size_t size = frame.size - L4(ipv6);
    uint32_t sum = 0;

    if (ipv6) {
        put_be16(ip + 4, htons(8 + size));
        sum = csum_continue(0, ip + 8, 32) + htons(size) + htons(58);
    } else {
        put_be16(ip + 2, htons(24 + size));
        put_be16(ip + 10, 0);
        put_be16(ip + 10, csum(ip, 24));
    }
    if (size >= 4) {
        put_be16(message + 2, 0);
        put_be16(message + 2, csum_finish(csum_continue(sum, message, size)));
    }
}
