# SPDX-License-Identifier: Apache-2.0
"""Numbered datagrams that flow steadily while the lab changes under them.

A thread sends them, and counts them on every guest's interface.  No socket
joins a group for that, so watching changes no tree.  One other thread may use
the methods of Streams, and read what a Stream has counted."""

import os
import socket
import struct
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, suppress

from . import LabError, linux
from .lab import Lab
from .topology import GUEST_INTERFACE, Node, Role, Topology

ETH_P_IP = 0x0800
UDP_PORT = 5001
PAYLOAD = struct.Struct("!8sII")  # A token, the stream and the number.

# A stream takes this many source ports in turn, and so every way there is.
WAYS = 32
FIRST_SOURCE_PORT = 20000


class Stream:
    """The datagrams from one guest to one IPv4 group, numbered from 0."""

    def __init__(self, sender: Node, group: str,
                 sockets: list[socket.socket]) -> None:
        self.sender = sender
        self.group = group
        self.sockets = sockets
        self.times: list[float] = []  # When each was sent.
        self._copies: dict[str, bytearray] = defaultdict(bytearray)

    def __str__(self) -> str:
        return f"{self.sender.name} to {self.group}"

    @property
    def sent(self) -> int:
        return len(self.times)

    def count(self, guest: str, number: int) -> None:
        copies = self._copies[guest]
        copies.extend(bytes(max(0, number + 1 - len(copies))))
        copies[number] = min(copies[number] + 1, 255)

    def copies(self, guest: str, start: int, end: int) -> bytes:
        """Returns how often 'guest' has had each datagram of a range."""
        return bytes(self._copies[guest][start:end]).ljust(end - start, b"\0")


class Streams:
    """While open, sends a datagram of each stream every 'spacing' seconds."""

    def __init__(self, lab: Lab, topology: Topology, spacing: float) -> None:
        self.streams: list[Stream] = []
        self.guests = topology.nodes(Role.GUEST)
        self._lab = lab
        self._spacing = spacing
        self._token = os.urandom(8)
        self._stack = ExitStack()
        self._taps: dict[str, socket.socket] = {}
        self._sockets: dict[str, list[socket.socket]] = {}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> "Streams":
        for guest in self.guests:
            tap = self._open(guest, socket.AF_PACKET)
            linux.enlarge_buffers(tap)
            tap.bind((GUEST_INTERFACE, ETH_P_IP))
            self._taps[guest.name] = tap
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._stack.close()

    def add(self, sender: Node, group: str) -> Stream:
        if sender.name not in self._sockets:
            self._sockets[sender.name] = [
                self._open_sender(sender, FIRST_SOURCE_PORT + way)
                for way in range(WAYS)]
        stream = Stream(sender, group, self._sockets[sender.name])
        self.streams.append(stream)
        return stream

    def check(self) -> None:
        """Raises LabError if the counts cannot be trusted."""
        if not self._thread.is_alive():
            raise LabError("the streams have stopped")
        for name, tap in self._taps.items():
            if linux.packets_dropped(tap):
                raise LabError(f"the capture on {name} overflowed")

    def _open(self, guest: Node, family: int) -> socket.socket:
        with linux.inside(self._lab.namespace(guest)):
            return self._stack.enter_context(socket.socket(
                family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK))

    def _open_sender(self, guest: Node, port: int) -> socket.socket:
        sock = self._open(guest, socket.AF_INET)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        linux.enlarge_buffers(sock)
        sock.bind(("", port))
        return sock

    def _run(self) -> None:
        while not self._stop.wait(self._spacing):
            for index, stream in enumerate(self.streams):
                stream.sockets[stream.sent % WAYS].sendto(
                    PAYLOAD.pack(self._token, index, stream.sent),
                    (stream.group, UDP_PORT))
                stream.times.append(time.monotonic())
            for name, tap in self._taps.items():
                self._read(name, tap)

    def _read(self, guest: str, tap: socket.socket) -> None:
        with suppress(BlockingIOError):
            while True:
                packet = tap.recv(2048)
                offset = packet.find(self._token)
                if offset >= 0:
                    _, index, number = PAYLOAD.unpack_from(packet, offset)
                    self.streams[index].count(guest, number)
