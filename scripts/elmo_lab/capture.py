# SPDX-License-Identifier: Apache-2.0
"""Watching every cable of a lab, and knowing when nothing more will come."""

import json
import os
import socket
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from . import LabError, daemons, jobs, linux
from .lab import Lab
from .topology import Node, Role, Topology

ETH_P_ALL = 0x0003
MAX_FRAME = 65536

# Ethernet addresses and a type that is set aside for experiments.
MARKER_HEADER = bytes.fromhex("ffffffffffff 020000ff0000 88b5")

# The switches in the order in which a packet can meet them.
THE_WAY = (Role.HOST, Role.LEAF, Role.SPINE, Role.CORE, Role.SPINE, Role.LEAF,
           Role.HOST)

# Between routers: a sender, a relay for a pod, one for a rack, and a receiver.
RELAYED_WAY = (Role.HOST,) * 4


class Capture:
    """Collects the frames that contain 'token' while it is open.

    'frames' maps the nodes at the start and the end of a cable to the frames
    that went that way.  A frame for a guest is taken on the guest's own
    interface, any other where it leaves a node."""

    def __init__(self, lab: Lab, topology: Topology, token: bytes) -> None:
        self.frames: dict[tuple[Node, Node], list[bytes]] = defaultdict(list)
        self._lab = lab
        self._topology = topology
        self._token = token
        self._marker = MARKER_HEADER + os.urandom(46)
        self._unmarked = set(topology.nodes(Role.GUEST))
        self._sockets: dict[Node, socket.socket] = {}

    def __enter__(self) -> "Capture":
        for node in self._topology.nodes():
            with linux.inside(self._lab.namespace(node)):
                self._sockets[node] = socket.socket(
                    socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK,
                    socket.htons(ETH_P_ALL))
            linux.enlarge_buffers(self._sockets[node])
        return self

    def __exit__(self, *_: object) -> None:
        # The kernel sleeps for a moment on each.
        jobs.for_each(socket.socket.close, self._sockets.values())

    def finish(self) -> None:
        """Completes 'frames', once the senders have stopped.

        Each switch, in the order of a packet's way, forwards all that it has
        queued.  Then a marker follows down each guest's cable, so a frame
        that a guest has not seen before its marker was never sent to it."""
        way = RELAYED_WAY if self._topology.shape.fabric == "ip" else THE_WAY
        for node in self._topology.nodes(*way):
            _flush(self._lab, node)
        for host in self._topology.nodes(Role.HOST):
            for guest in host.down:
                with linux.inside(self._lab.namespace(host)):
                    self._sockets[host].sendto(self._marker,
                                               (host.interface(guest), 0))

        def unmarked() -> list[str]:
            for node in self._sockets:
                self._read(node)
            return sorted(guest.name for guest in self._unmarked)

        jobs.wait_until(unmarked, "guests have not seen the marker")
        for node, sock in self._sockets.items():
            if linux.packets_dropped(sock):
                raise LabError(f"the capture on {node.name} overflowed")

    def _read(self, node: Node) -> None:
        peers = {node.interface(peer): peer for peer in node.peers}
        for frame, interface, outgoing in _waiting(self._sockets[node]):
            peer = peers.get(interface)
            if frame == self._marker:
                self._unmarked.discard(node)
            elif not peer or self._token not in frame:
                continue
            elif outgoing and peer.role is not Role.GUEST:
                self.frames[node, peer].append(frame)
            elif not outgoing and node.role is Role.GUEST:
                self.frames[peer, node].append(frame)


def _waiting(sock: socket.socket) -> Iterator[tuple[bytes, str, bool]]:
    """Yields each queued frame, its interface and whether it was leaving."""
    while True:
        try:
            frame, (interface, _, kind, *_) = sock.recvfrom(MAX_FRAME)
        except BlockingIOError:
            return
        yield frame, interface, kind == socket.PACKET_OUTGOING


@contextmanager
def _connect(path: Path) -> Iterator[socket.socket]:
    """Connects to a Unix socket, however long its path."""
    folder = os.open(path.parent, os.O_PATH)
    try:
        with socket.socket(socket.AF_UNIX) as sock:
            sock.settimeout(jobs.TIMEOUT)
            sock.connect(f"/proc/self/fd/{folder}/{path.name}")
            yield sock
    finally:
        os.close(folder)


def _flush(lab: Lab, node: Node) -> None:
    """Returns once 'node' has forwarded the packets that it has queued."""
    if not daemons.is_responsive(lab, node, "ovs-vswitchd"):
        return
    pid = daemons.pid(lab, node, "ovs-vswitchd")
    jobs.wait_until(lambda: [node.name] if linux.bytes_queued(pid) else [],
                    "packets are still queued", interval=0.005)

    # The thread that forwards also answers commands, between two batches.
    with _connect(lab.home(node) / f"ovs-vswitchd.{pid}.ctl") as sock:
        request = {"method": "version", "params": [], "id": 0}
        sock.sendall(json.dumps(request).encode())
        sock.recv(4096)
