#!/usr/bin/env python3
# SPDX-License-Identifier: Apache-2.0
"""Makes and checks packets for the datapath's tests, without the C code.

A guest's frame is a function of its number and size alone, so a reader can
check every byte of it.
"""

import argparse
import collections
import json
import os
import random
import select
import signal
import socket
import struct
import sys
from pathlib import Path

ENCODINGS = ["shared", "nested"]
STAGES = ["up-leaf", "up-spine", "core", "down-spine", "down-leaf"]
SENDER_MAC = bytes.fromhex("020000000001")
FLAGS = {4789: bytes.fromhex("08000000"), 4790: bytes.fromhex("0c0000fe")}
FIRST_GUEST_PORT = 10000
ETH_P_IP = 0x0800
SO_RCVBUFFORCE = 33


def checksum(data):
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    return 0xffff - (total % 0xffff or 0xffff)


def udp_frame(source, group, source_port, port, payload, tos=0, ttl=64):
    address = socket.inet_aton(group)
    mac = b"\x01\x00\x5e" + bytes([address[1] & 0x7f]) + address[2:]
    ip = bytearray(struct.pack("!BBHHHBBH4s4s", 0x45, tos, 28 + len(payload),
                               0, 0x4000, ttl, 17, 0, socket.inet_aton(source),
                               address))
    struct.pack_into("!H", ip, 10, checksum(ip))
    udp = struct.pack("!HHHH", source_port, port, 8 + len(payload), 0)
    return mac + SENDER_MAC + b"\x08\x00" + ip + udp + payload


def guest_frame(number, size):
    """Returns a frame whose IP packet has SIZE bytes."""
    return udp_frame("192.168.0.1", "225.1.1.1", FIRST_GUEST_PORT + number,
                     5000, random.Random(number).randbytes(size - 28))


def outer_frame(group, vni, header, source_port, inner, tos=0, ttl=64):
    port = 4790 if header else 4789
    payload = FLAGS[port] + struct.pack("!I", vni << 8) + header + inner
    return udp_frame("10.0.0.1", group, source_port, port, payload, tos, ttl)


def make_header(encoding, stage, body):
    padding = -len(body) % 4
    kind = ENCODINGS.index(encoding) << 5 | STAGES.index(stage) << 2 | padding
    return (bytes([0xe1, (len(body) + padding) // 4, kind, 3]) + body
            + bytes(padding))


def describe_guest(frame):
    length, = struct.unpack_from("!H", frame, 16)
    number = struct.unpack_from("!H", frame, 34)[0] - FIRST_GUEST_PORT
    intact = (number >= 0 and length >= 28
              and frame == guest_frame(number, length))
    return (f"guest({length})" if intact else f"BAD({frame.hex()})"), number


def describe_header(header):
    body = header[4:len(header) - (header[2] & 3)]
    encoding, stage = ENCODINGS[header[2] >> 5], STAGES[header[2] >> 2 & 7]
    if header != make_header(encoding, stage, body):
        return f"BAD({header.hex()})"
    return f"{encoding} {stage} {body.hex() or 'empty'}"


def describe(frame):
    """Returns words for all but the flow of FRAME, and the guest's number."""
    words = []
    if frame[12:14] == b"\x81\x00":
        words.append(f"vlan={struct.unpack_from('!H', frame, 14)[0] & 0xfff}")
        frame = frame[:12] + frame[16:]

    source_port, port = struct.unpack_from("!HH", frame, 34)
    if port not in FLAGS:
        text, number = describe_guest(frame)
        return " ".join(words + [text]), number

    tos, ttl, group = frame[15], frame[22], socket.inet_ntoa(frame[30:34])
    vni = int.from_bytes(frame[46:49], "big")
    end = 50 + (4 + 4 * frame[51] if port == 4790 else 0)
    header, inner = frame[50:end], frame[end:]
    if frame != outer_frame(group, vni, header, source_port, inner, tos, ttl):
        words.append(f"BAD({frame[:50].hex()})")

    words += [group, f"vni={vni}"]
    words += [f"tos={tos}"] * (tos != 0) + [f"ttl={ttl}"] * (ttl != 64)
    text, number = describe(inner)
    words += [describe_header(header) if header else "plain", text]
    return " ".join(words), number


def report(name, frames):
    numbers = collections.defaultdict(list)
    for text, number in map(describe, frames):
        numbers[text].append(number)
    for text, seen in numbers.items():
        count = f" x{len(seen)}" * (len(seen) > 1)
        in_order = all(a < b for a, b in zip(seen, seen[1:]))
        print(f"{name}: {text}{count}{'' if in_order else ' with repeats'}")


def read_pcap(path):
    data, offset = path.read_bytes(), 24
    while offset < len(data):
        size, = struct.unpack_from("=I", data, offset + 8)
        offset += 16 + size
        yield data[offset - size:offset]


def make_frames(args):
    for number in range(args.first, args.first + args.count):
        frame = guest_frame(number, args.size + number * args.step)
        if args.header is not None:
            frame = outer_frame(args.group, args.vni,
                                bytes.fromhex(args.header), 50000 + number,
                                frame)
        yield frame


def open_interface(name):
    sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
    sock.bind((name, ETH_P_IP))
    return sock


def do_header(args):
    """Print the header with a body given in hex."""
    body = bytes.fromhex("".join(args.body))
    print(make_header(args.encoding, args.stage, body).hex())


def do_make(args):
    """Print frames in hex."""
    for frame in make_frames(args):
        print(frame.hex())


def do_show(args):
    """Describe the frames that pcap files have gained since the last call."""
    state = Path("shown.json")
    shown = json.loads(state.read_text()) if state.exists() else {}
    for path in args.files:
        frames = list(read_pcap(path))
        report(path.stem, frames[shown.get(path.name, 0):])
        shown[path.name] = len(frames)
    state.write_text(json.dumps(shown))


def do_exchange(args):
    """Send frames in bursts, and describe what the receivers get.

    The switch is stopped during each burst, so that it finds whole batches.
    """
    sender = open_interface(args.sender)
    names = {open_interface(name): name for name in args.receivers}
    received = {sock: [] for sock in names}
    frames = list(make_frames(args))

    for start in range(0, len(frames), args.burst):
        burst = frames[start:start + args.burst]
        signal.pidfd_send_signal(args.switch, signal.SIGSTOP)
        try:
            for frame in burst:
                sender.send(frame)
        finally:
            signal.pidfd_send_signal(args.switch, signal.SIGCONT)

        while any(len(got) < start + len(burst) for got in received.values()):
            ready = select.select(list(names), [], [], 60)[0]
            if not ready:
                sys.exit(f"packets are missing: {args.receivers} got "
                         f"{[len(got) for got in received.values()]}")
            for sock in ready:
                received[sock].append(sock.recv(65536))

    for sock, name in names.items():
        report(name, received[sock])


def main():
    frames = argparse.ArgumentParser(add_help=False)
    frames.add_argument("--header", help="in hex; empty for plain VXLAN")
    frames.add_argument("--step", type=int, default=0,
                        help="bytes by which each frame outgrows the last")
    frames.add_argument("--group", default="239.0.0.5")
    for name, default in ("vni", 5), ("size", 100), ("first", 0), ("count", 1):
        frames.add_argument(f"--{name}", type=int, default=default)

    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)

    def command(function, *parents):
        sub = commands.add_parser(function.__name__[3:], parents=parents,
                                  help=function.__doc__)
        sub.set_defaults(function=function)
        return sub

    sub = command(do_header)
    sub.add_argument("encoding", choices=ENCODINGS)
    sub.add_argument("stage", choices=STAGES)
    sub.add_argument("body", nargs="*")
    command(do_make, frames)
    command(do_show).add_argument("files", type=Path, nargs="+")
    sub = command(do_exchange, frames)
    sub.add_argument("--burst", type=int, default=32)
    sub.add_argument("switch", type=lambda pid: os.pidfd_open(int(pid)))
    sub.add_argument("sender")
    sub.add_argument("receivers", nargs="+")

    args = parser.parse_args()
    args.function(args)


if __name__ == "__main__":
    main()
