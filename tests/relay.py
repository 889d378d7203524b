#!/usr/bin/env python3
# SPDX-License-Identifier: Apache-2.0
"""Makes and describes the packets between hosts, without the C code."""

import argparse
import socket
import struct

import packets

HOST_MAC = bytes.fromhex("020000000001")
ORIGIN = bytes.fromhex("e00100")
NO_HEADER = 5


def stage_of(header):
    return header[2] >> 2 & 7 if header else NO_HEADER


def unicast(source, destination, flow, origin, header, inner, vni, ttl, tos):
    """Returns a packet from its Ethernet type on."""
    shims = header
    if origin:
        shims = (ORIGIN + (b"\xfe" if header else b"\x03")
                 + socket.inet_aton(origin) + header)
    if shims:
        flow = flow & ~7 | stage_of(header)
    port = 4790 if shims else 4789
    payload = packets.FLAGS[port] + struct.pack("!I", vni << 8) + shims + inner
    return packets.udp_frame(source, destination, flow, port, payload, tos,
                             ttl)[12:]


def describe(frame):
    """Like packets.describe(), and says "via" the last byte of the MAC."""
    words = []
    if frame[12:14] == b"\x81\x00":
        words.append(f"vlan={struct.unpack_from('!H', frame, 14)[0] & 0xfff}")
        frame = frame[:12] + frame[16:]
    if frame[12:14] == b"\x08\x06":
        return " ".join(words + ["ARP for", socket.inet_ntoa(frame[38:42])]), 0

    flow, port = struct.unpack_from("!HH", frame, 34)
    if port not in packets.FLAGS:
        return packets.describe_guest(frame)

    source, destination = (socket.inet_ntoa(frame[i:i + 4]) for i in (26, 30))
    tos, ttl, vni = frame[15], frame[22], int.from_bytes(frame[46:49], "big")
    rest, origin, header = frame[50:], None, b""
    has_header = port == 4790
    if has_header and rest.startswith(ORIGIN):
        has_header = rest[3] == 0xfe
        origin, rest = socket.inet_ntoa(rest[4:8]), rest[8:]
    if has_header:
        header, rest = rest[:4 + 4 * rest[1]], rest[4 + 4 * rest[1]:]
    if frame[12:] != unicast(source, destination, flow, origin, header, rest,
                             vni, ttl, tos):
        words.append(f"BAD({frame[:58].hex()})")

    words += [f"{source}>{destination}", f"via {frame[5]:02x}"]
    words += [f"vni={vni}"] * (vni != 5)
    words += [f"tos={tos}"] * (tos != 0) + [f"ttl={ttl}"] * (ttl != 64)
    words += [f"origin={origin}"] * bool(origin)
    words += [packets.describe_header(header)] if header else []
    text, number = packets.describe_guest(rest)
    return " ".join(words + ["plain"] * (port == 4789) + [text]), number


def make(args):
    tag = struct.pack("!HH", 0x8100, args.vlan) if args.vlan else b""
    for number in range(args.first, args.first + args.count):
        packet = unicast(args.source, args.to, 50000 + 8 * number, args.origin,
                         bytes.fromhex(args.header),
                         packets.guest_frame(number, args.size), 5, args.ttl,
                         args.tos)
        print((HOST_MAC + bytes.fromhex("0200000000fe") + tag + packet).hex())


def show(args):
    packets.describe = describe
    packets.do_show(args)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)

    sub = commands.add_parser("make", help="print frames in hex")
    sub.set_defaults(function=make)
    sub.add_argument("--header", default="", help="in hex")
    sub.add_argument("--source", default="10.1.0.9")
    sub.add_argument("--to", default="10.0.0.1")
    sub.add_argument("--origin")
    for name, default in (("size", 100), ("first", 0), ("count", 1),
                          ("ttl", 64), ("tos", 0), ("vlan", 0)):
        sub.add_argument(f"--{name}", type=int, default=default)

    sub = commands.add_parser("show", help="describe pcap files' new frames")
    sub.set_defaults(function=show)
    sub.add_argument("files", type=packets.Path, nargs="+")

    args = parser.parse_args()
    args.function(args)


if __name__ == "__main__":
    main()
