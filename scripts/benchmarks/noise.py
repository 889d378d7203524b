# SPDX-License-Identifier: Apache-2.0
"""A guest that floods the controller with reports and new groups."""

import itertools
import multiprocessing
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager

from elmo_lab import linux
from elmo_lab.lab import Lab
from elmo_lab.topology import Node

RECORDS = 20  # In each report: half joins, half leaves.
LIFETIME = 1000  # Joins between a group's join and its leave.
TICK = 0.01  # Seconds between bursts.
TO_INCLUDE, TO_EXCLUDE = 3, 4


def _group(number: int, first: int = 225) -> bytes:
    return struct.pack("!I", first << 24 | number % (1 << 24))


def _report(first: int) -> bytes:
    records = b"".join(
        struct.pack("!BBH", kind, 0, 0) + _group(number)
        for joined in range(first, first + RECORDS // 2)
        for kind, number in ((TO_EXCLUDE, joined),
                             (TO_INCLUDE, joined - LIFETIME)))
    rest = struct.pack("!HH", 0, RECORDS) + records
    checksum = -(0x2200 + int.from_bytes(rest, "big")) % 0xffff
    return struct.pack("!HH", 0x2200, checksum) + rest


def _flood(igmp: socket.socket, udp: socket.socket, rate: int) -> None:
    start = time.monotonic()
    for n in itertools.count():
        igmp.sendto(_report(n * RECORDS // 2), ("224.0.0.22", 0))
        udp.sendto(b"", (socket.inet_ntoa(_group(n, 226)), 9))
        if (ahead := start + n / rate - time.monotonic()) > TICK:
            time.sleep(ahead)


@contextmanager
def flooding(lab: Lab, guest: Node, rate: int) -> Iterator[None]:
    """Moves 'guest' to a tenant of its own, from which it sends 'rate' reports
    a second, and a datagram to as many new groups."""
    lab.run_outside("elmo", "--wait", "tenant-add", "noisy", "--", "port-del",
                    guest.name, "--", "port-add", "noisy", guest.name)
    with linux.inside(lab.namespace(guest)):
        igmp = socket.socket(socket.AF_INET, socket.SOCK_RAW,
                             socket.IPPROTO_IGMP)
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    process = multiprocessing.get_context("fork").Process(
        target=_flood, args=(igmp, udp, rate))
    with igmp, udp:
        process.start()
    try:
        yield
    finally:
        process.kill()
        process.join()
