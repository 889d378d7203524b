# SPDX-License-Identifier: Apache-2.0
"""What the guests of segment.at do, and what is seen of it."""

import argparse
import importlib
import os
import signal
import socket
import struct
import sys
from collections import Counter
from ipaddress import ip_address
from pathlib import Path

from elmo_lab import linux
from elmo_lab.capture import ETH_P_ALL, MAX_FRAME
from elmo_lab.lab import Lab
from elmo_lab.topology import GUEST_INTERFACE
from elmo_lab.traffic import UDP_PORT, Trial

lab_traffic = importlib.import_module("lab-traffic")

MCAST_JOIN_GROUP = 42
MCAST_JOIN_SOURCE_GROUP = 46
UDP_DESTINATION = slice(36, 38)

MESSAGES = {0x11: "IGMP query", 0x12: "IGMPv1 report", 0x16: "IGMPv2 report",
            0x17: "IGMP leave", 0x22: "IGMPv3 report", 130: "MLD query",
            131: "MLDv1 report", 132: "MLD done", 143: "MLDv2 report"}

lab = Lab()
topology = lab.topology()


def background(name):
    """Returns in a child, whose number is in NAME.pid.  The caller of this
    program goes on, knowing that what came before has been done."""
    if pid := os.fork():
        Path(f"{name}.pid").write_text(f"{pid}\n")
        os._exit(0)
    with open(f"{name}.out", "w") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)


def sockaddr(address):
    if address.version == 4:
        return struct.pack("H2x4s120x", socket.AF_INET, address.packed)
    return struct.pack("H6x16s104x", socket.AF_INET6, address.packed)


def hold(args):
    """Joins a group, until the process in GUEST-GROUP.pid is ended."""
    family, level = ((socket.AF_INET, socket.IPPROTO_IP)
                     if args.group.version == 4
                     else (socket.AF_INET6, socket.IPPROTO_IPV6))
    with linux.inside(lab.namespace(args.guest)):
        sock = socket.socket(family, socket.SOCK_DGRAM)
        request = struct.pack("I0P", socket.if_nametoindex(GUEST_INTERFACE))
        request += sockaddr(args.group)
        if args.source:
            sock.setsockopt(level, MCAST_JOIN_SOURCE_GROUP,
                            request + sockaddr(args.source))
        else:
            sock.setsockopt(level, MCAST_JOIN_GROUP, request)

        # Inside the guest, it ends with the lab.
        background(f"{args.guest.name}-{args.group}")
        signal.pause()


def control_message(frame):
    """Returns the kind and source of an IGMP, MLD or RARP frame, or None."""
    ethertype, packet = frame[12:14].hex(), frame[14:]
    if ethertype == "8035":
        return "RARP", frame[6:12].hex(":")
    if ethertype == "0800" and packet[9] == socket.IPPROTO_IGMP:
        return (MESSAGES[packet[4 * (packet[0] & 15)]],
                ip_address(packet[12:16]))
    if ethertype == "86dd" and packet[6] == socket.IPPROTO_HOPOPTS:
        return MESSAGES[packet[48]], ip_address(packet[8:24])
    return None


def overhear(args):
    """Logs a guest's control messages, both ways, in GUEST.out."""
    with linux.inside(lab.namespace(args.guest)):
        sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        linux.enlarge_buffers(sock)
        sock.bind((GUEST_INTERFACE, ETH_P_ALL))
        background(args.guest.name)
        while True:
            frame, (_, _, direction, *_) = sock.recvfrom(MAX_FRAME)
            if message := control_message(frame):
                kind, source = message
                print(f"sent {kind}" if direction == socket.PACKET_OUTGOING
                      else f"heard {kind} from {source}", flush=True)


class Delivery(Trial):
    """A trial whose listeners join nothing, so that they cannot renew or
    widen a membership.  A socket gets all that its guest has joined."""

    def _open_sender(self):
        sock = super()._open_sender()
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        return sock

    def _listen(self, member):
        sock = self._open(member)
        sock.bind(("", UDP_PORT))
        sock.setblocking(False)
        linux.enlarge_buffers(sock)
        return sock


def wrappings(trial):
    """Names the wrappings on the sender's uplink."""
    host = trial.sender.up[0]
    return {{4789: "VXLAN", 4790: "Elmo"}[int.from_bytes(p[UDP_DESTINATION])]
            for p in trial.capture.frames[host, host.up[0]]}


def send(args):
    """Checks that datagrams reach each MEMBER's socket once, each --bystander
    as frames, and no other guest.  Prints their copies on the cables."""
    with Delivery(lab, topology, args.sender, [args.address], args.members,
                  args.size) as trial:
        if args.during:
            lab_traffic.send_during(trial, [args.during])
        else:
            trial.send(args.count)
        trial.finish()

    host = args.sender.up[0]
    uplink = trial.capture.frames[host, host.up[0]]
    Path("sent.hex").write_text("".join(p.hex() for p in uplink[:1]))
    print(f"{' and '.join(sorted(wrappings(trial))) or 'not sent'}: "
          f"{lab_traffic.copies(trial)}")

    excused = tuple(f"{guest.name}:" for guest in args.bystanders)
    faults = [f for f in trial.faults() if not f.startswith(excused)]
    for guest in args.bystanders:
        if trial.frames_seen(guest) != trial.frames_sent():
            faults.append(f"{guest.name}: {trial.frames_seen(guest)} frames, "
                          f"not {trial.frames_sent()}")
    return "\n".join(faults) or 0


def stream(args):
    """Sends while a command runs.  Prints, for each GUEST, the runs of
    datagrams that it got and missed, such as "missed got"."""
    with Delivery(lab, topology, args.sender, [args.address], []) as trial:
        lab_traffic.send_during(trial, [args.command])
        for guest, host in lab.load().moved.items():
            topology.move(guest, host)
        trial.finish()

    sent = trial.capture.frames[args.sender, args.sender.up[0]]
    for guest in args.guests:
        seen = Counter(trial.capture.frames[guest.up[0], guest])
        runs = []
        for frame in sent:
            word = ("missed", "got", "duplicated")[min(seen[frame], 2)]
            if runs[-1:] != [word]:
                runs.append(word)
        print(f"{guest.name}:", *runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    node = topology.find

    def add(action):
        command = commands.add_parser(action.__name__, help=action.__doc__)
        command.set_defaults(action=action)
        return command.add_argument

    argument = add(hold)
    argument("guest", type=node)
    argument("group", type=ip_address)
    argument("--source", type=ip_address)

    add(overhear)("guest", type=node)

    argument = add(send)
    argument("sender", type=node)
    argument("address")
    argument("members", type=node, nargs="*")
    argument("--bystanders", type=node, nargs="+", default=[])
    argument("--count", type=int, default=100)
    argument("--size", type=int, default=100)
    argument("--during", metavar="COMMAND", help="send until it has ended")

    argument = add(stream)
    argument("sender", type=node)
    argument("address")
    argument("command")
    argument("guests", type=node, nargs="+")

    args = parser.parse_args()
    return args.action(args)


if __name__ == "__main__":
    sys.exit(main())
