# SPDX-License-Identifier: Apache-2.0
"""The time from a guest's join to its first packet of a flowing stream."""

import argparse
import os
import socket
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from statistics import median, quantiles

from elmo_lab import LabError, jobs, linux
from elmo_lab.capture import ETH_P_ALL
from elmo_lab.lab import Lab
from elmo_lab.topology import GUEST_INTERFACE, Node, Shape

from .common import Target, build, positive, print_table
from .noise import flooding
from .testbed import await_learned, temporary_lab, udp_socket

GROUP = "239.1.1.1"
PORT = 5000
SPACING = 0.001  # Seconds between the stream's packets.
TARGET_MS = 20

SENDER = "vm0"
RECEIVER = "vm8"  # Keeps the stream flowing through the fabric.
JOINERS = {"new to the tree": "vm14", "already in the tree": "vm9"}
NOISY = "vm15"  # On the host of vm14.

SO_TIMESTAMPNS = 35
TIMESPEC = struct.Struct("ll")


@dataclass(frozen=True)
class Join:
    """Times in milliseconds."""

    call: float
    report: float
    packet: float


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--joins", type=positive, default=50, metavar="N",
                        help="joins of each kind (default: %(default)s)")
    parser.add_argument("--noise", type=positive, metavar="RATE",
                        help="have another tenant's guest send this many "
                             "reports, and to this many new groups, a second")


def _join(sock: socket.socket) -> None:
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                    socket.inet_aton(GROUP) + bytes(4))


@contextmanager
def _streaming(sock: socket.socket) -> Iterator[None]:
    def send() -> None:
        while not stop.wait(SPACING):
            sock.sendto(bytes(100), (GROUP, PORT))

    stop = threading.Event()
    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _receive(sock: socket.socket) -> tuple[bytes, float]:
    """Returns a packet, and when the kernel saw it."""
    try:
        data, ancillary, _, _ = sock.recvmsg(2048,
                                             socket.CMSG_SPACE(TIMESPEC.size))
    except TimeoutError:
        raise LabError("a guest that joined got no stream") from None
    seconds, nanoseconds = TIMESPEC.unpack(ancillary[0][2])
    return data, seconds * 1e3 + nanoseconds / 1e6


def _is_join(frame: bytes) -> bool:
    """Knows Linux's IGMPv3 report: one record, which changes to "exclude"."""
    return (frame[12:14] == b"\x08\x00" and frame[23] == socket.IPPROTO_IGMP
            and frame[46:47] == b"\x04")


def _measure(lab: Lab, guest: Node) -> Join:
    with linux.inside(lab.namespace(guest)):
        tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    with tap, udp_socket(lab, guest) as listener:
        for sock in (tap, listener):
            sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
            sock.settimeout(jobs.TIMEOUT)
        tap.bind((GUEST_INTERFACE, ETH_P_ALL))
        listener.bind((GROUP, PORT))

        call = time.time() * 1e3
        _join(listener)
        _, packet = _receive(listener)
        frame, report = _receive(tap)
        while not _is_join(frame):
            frame, report = _receive(tap)

    if packet < report:
        raise LabError(f"{guest.name} had the stream before it joined")
    return Join(call, report, packet)


def _rows(kind: str, joins: list[Join]) -> Iterator[list[str]]:
    for span, times in (
        ("call to first packet", [j.packet - j.call for j in joins]),
        ("call to report", [j.report - j.call for j in joins]),
        ("report to first packet", [j.packet - j.report for j in joins]),
    ):
        deciles = (quantiles(times, n=10, method="inclusive") if times[1:]
                   else times)
        yield [kind, span, *(f"{value:.1f}" for value in (
            min(times), deciles[0], median(times), deciles[-1], max(times)))]


def run(args: argparse.Namespace) -> list[Target]:
    build()
    results: dict[str, list[Join]] = {kind: [] for kind in JOINERS}
    with (temporary_lab(Shape(tenants=1)) as (lab, topology),
          (flooding(lab, topology.find(NOISY), args.noise) if args.noise
           else nullcontext()),
          udp_socket(lab, topology.find(SENDER)) as sender,
          udp_socket(lab, topology.find(RECEIVER)) as receiver,
          _streaming(sender)):
        _join(receiver)
        steady = [topology.find(SENDER), topology.find(RECEIVER)]
        for _ in range(args.joins):
            for kind, name in JOINERS.items():
                await_learned(lab, GROUP, steady)
                results[kind].append(_measure(lab, topology.find(name)))
        load = os.getloadavg()[0]

    print_table(f"Milliseconds, over {args.joins} joins of each kind, at a "
                f"load of {load:.1f} on {os.cpu_count()} cores",
                ["The guest's host is", "From", "Least", "10%", "Median",
                 "90%", "Most"],
                (row for kind, joins in results.items()
                 for row in _rows(kind, joins)))

    medians = {kind: median(j.packet - j.call for j in joins)
               for kind, joins in results.items()}
    return [Target(f"Median join in {TARGET_MS} ms or less, host {kind}",
                   f"{value:.1f} ms", value <= TARGET_MS)
            for kind, value in medians.items()]
