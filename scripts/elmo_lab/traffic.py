# SPDX-License-Identifier: Apache-2.0
"""Numbered datagrams between ordinary UDP sockets, and what became of them."""

import os
import socket
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from ipaddress import ip_address

from . import linux
from .capture import Capture
from .lab import Lab
from .topology import GUEST_INTERFACE, Node, Role, Topology

UDP_PORT = 5000
NUMBER_SIZE = 4
TOKEN_SIZE = 8
JOINS_PER_SOCKET = 20  # The kernel's limit for IPv4.
PATIENCE = 10  # Seconds without a datagram before the rest count as lost.


class Trial:
    """One sender's datagrams, which go to 'groups' in turn.

    Open it, send(), then finish() and read the results.  Each of 'members'
    listens with a UDP socket; 'capture' watches all cables and all guests."""

    def __init__(self, lab: Lab, topology: Topology, sender: Node,
                 groups: Sequence[str], members: Sequence[Node],
                 size: int = 100) -> None:
        self.sender = sender
        self.sent = 0
        self.received: dict[Node, Counter[int | None]] = {
            member: Counter() for member in members}  # None if damaged.
        self._lab = lab
        self._groups = groups
        self._size = size
        self._token = os.urandom(TOKEN_SIZE)
        self._family = (socket.AF_INET if ip_address(groups[0]).version == 4
                        else socket.AF_INET6)
        self._stack = ExitStack()
        self._guests = topology.nodes(Role.GUEST)
        self.capture = Capture(lab, topology, self._token)

    def __enter__(self) -> "Trial":
        self._listeners = {member: self._listen(member)
                           for member in self.received}
        self._socket = self._open_sender()
        self._stack.enter_context(self.capture)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def send(self, count: int) -> None:
        """Sends 'count' more datagrams, as fast as the socket takes them."""
        for number in range(self.sent, self.sent + count):
            group = self._groups[number % len(self._groups)]
            self._socket.sendto(self._payload(number), (group, UDP_PORT))
        self.sent += count

    def finish(self) -> None:
        """Waits until nothing is on its way any more."""
        deadline = time.monotonic() + PATIENCE
        while (any(len(got) < self.sent for got in self.received.values())
               and time.monotonic() < deadline):
            if self._receive():
                deadline = time.monotonic() + PATIENCE
            else:
                time.sleep(0.01)
        self.capture.finish()
        self._receive()

    def frames_sent(self) -> int:
        """Returns how many frames the datagrams made, with fragments."""
        return len(self.capture.frames[self.sender, self.sender.up[0]])

    def frames_seen(self, guest: Node) -> int:
        """Returns how many frames came in on the guest's interface."""
        return len(self.capture.frames[guest.up[0], guest])

    def faults(self) -> Iterator[str]:
        """Says how delivery fell short of each datagram once to each member,
        and nothing to any other guest."""
        for member, got in self.received.items():
            intact = [n for number, n in got.items() if number is not None]
            for count, what in ((self.sent - len(intact), "lost"),
                                (sum(intact) - len(intact), "duplicated"),
                                (got[None], "damaged")):
                if count:
                    yield f"{member.name}: {count} of {self.sent} {what}"

        for guest in self._guests:
            due = self.frames_sent() if guest in self.received else 0
            if self.frames_seen(guest) != due:
                yield (f"{guest.name}: {self.frames_seen(guest)} frames on "
                       f"{GUEST_INTERFACE}, not {due}")

    def _payload(self, number: int) -> bytes:
        """The token fills a datagram, so that it marks each fragment."""
        unit = number.to_bytes(NUMBER_SIZE, "big") + self._token
        return (unit * (self._size // len(unit) + 1))[:self._size]

    def _open(self, node: Node) -> socket.socket:
        with linux.inside(self._lab.namespace(node)):
            return self._stack.enter_context(
                socket.socket(self._family, socket.SOCK_DGRAM))

    def _open_sender(self) -> socket.socket:
        # Any copy that the sender then sees came from the network.
        sock = self._open(self.sender)
        if self._family == socket.AF_INET:
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        else:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
        return sock

    def _listen(self, member: Node) -> socket.socket:
        """Returns a socket that gets all groups, which it does as long as
        any socket on its node has joined them."""
        join = ((socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP)
                if self._family == socket.AF_INET
                else (socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP))
        listener = sock = self._open(member)
        listener.bind(("", UDP_PORT))
        listener.setblocking(False)
        linux.enlarge_buffers(listener)
        for i, group in enumerate(self._groups):
            if i and not i % JOINS_PER_SOCKET:
                sock = self._open(member)
            sock.setsockopt(*join, ip_address(group).packed + bytes(4))
        return listener

    def _receive(self) -> bool:
        """Counts what has arrived.  Returns true if anything has."""
        any_came = False
        for member, sock in self._listeners.items():
            with suppress(BlockingIOError):
                while True:
                    data = sock.recv(self._size + 1)
                    number = int.from_bytes(data[:NUMBER_SIZE], "big")
                    intact = data == self._payload(number)
                    self.received[member][number if intact else None] += 1
                    any_came = True
        return any_came
