# SPDX-License-Identifier: Apache-2.0
"""Sends numbered datagrams in the lab, and checks that each reaches every
MEMBER once and no other guest.  Faults go to stderr.

Prints how the sender's host wrapped a datagram, and how many copies of it
crossed each tier of cables.  Saves the host's first packet in sent.hex."""

import argparse
import itertools
import subprocess
import sys
import time
from collections import Counter, namedtuple
from ipaddress import ip_address, ip_network
from pathlib import Path

from elmo_lab.capture import THE_WAY
from elmo_lab.lab import Lab
from elmo_lab.topology import Role
from elmo_lab.traffic import Trial

GROUP_RANGE = ip_network("239.128.0.0/9")
OUTER_ADDRESS = slice(30, 34)
SOURCE_PORT = slice(34, 36)
ENCODING_BYTE = 52

# A namespace that has the lab's prefix but that elmo-lab did not make.
Outsider = namedtuple("Outsider", "name")


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sender")
    parser.add_argument("group", type=ip_address)
    parser.add_argument("members", nargs="*", metavar="MEMBER")
    parser.add_argument("--outsider", type=Outsider, action="append",
                        default=[], help="a member outside the topology")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--size", type=int, default=100)
    parser.add_argument("--groups", type=int, default=1,
                        help="use this many consecutive addresses")
    parser.add_argument("--senders", action="store_true",
                        help="print the copies from each host and spine")
    parser.add_argument("--during", type=Path, metavar="FILE",
                        help="send steadily while each line of FILE runs as a "
                             "command, and print the wrapping after each")
    return parser.parse_args()


def send_during(trial, commands):
    """Returns the number of the first datagram after each command."""
    def trickle(count):
        for _ in range(count):
            trial.send(1)
            time.sleep(0.002)

    numbers = []
    trickle(50)
    for command in commands:
        with subprocess.Popen(command, shell=True) as process:
            while process.poll() is None:
                trickle(1)
        if process.returncode:
            sys.exit(f"failed: {command}")
        numbers.append(trial.sent)
        trickle(50)
    return numbers


def wrapping(packets):
    if not packets:
        return "not sent"
    words = ["nested" if packets[0][ENCODING_BYTE] >> 5 else "shared"]
    if ip_address(packets[0][OUTER_ADDRESS]) in GROUP_RANGE:
        words.append("with s-rules")
    if len(packets) > 1:
        words.append(f"split in {len(packets)}")
    return " ".join(words)


def copies(trial):
    counts = Counter()
    for (start, end), frames in trial.capture.frames.items():
        counts[start.role, end.role] += len(frames)
    return ", ".join(
        f"{start.value}>{end.value} {count / trial.frames_sent():g}"
        for start, end in itertools.pairwise(THE_WAY)
        if (count := counts[start, end])) or "no copies"


def senders(trial):
    lines = []
    for (start, end), frames in trial.capture.frames.items():
        if frames and (start.role, end.role) in ((Role.HOST, Role.LEAF),
                                                 (Role.SPINE, Role.LEAF)):
            lines.append(f"{start.name}>{end.name} "
                         f"{len(frames) / trial.frames_sent():g}")
    return "\n".join(sorted(lines))


def main():
    args = parse_arguments()
    lab = Lab()
    topology = lab.topology()
    groups = [str(args.group + i) for i in range(args.groups)]
    members = [topology.find(name) for name in args.members] + args.outsider

    with Trial(lab, topology, topology.find(args.sender), groups, members,
               args.size) as trial:
        if args.during:
            numbers = send_during(trial, args.during.read_text().splitlines())
        else:
            trial.send(args.count)
        trial.finish()

    host = trial.sender.up[0]
    uplink = trial.capture.frames[host, host.up[0]]
    Path("sent.hex").write_text("".join(p.hex() for p in uplink[:1]))

    def packets(number):
        frame = trial.capture.frames[trial.sender, host][number]
        return [packet for packet in uplink if packet.endswith(frame)]

    if args.during:
        print("\n".join(wrapping(packets(number)) for number in numbers))
    elif args.senders:
        print(senders(trial))
    else:
        print(f"{wrapping(packets(0))}: {copies(trial)}")

    # Fragments that took different ways would overtake each other.  Among
    # relays, the port's last bits tell the stage.
    faults = list(trial.faults())
    stage_bits = 3
    if len({int.from_bytes(packet[SOURCE_PORT]) >> stage_bits
            for packet in uplink}) > len(groups):
        faults.append("one flow has several outer source ports")
    return "\n".join(faults) or 0


if __name__ == "__main__":
    sys.exit(main())
