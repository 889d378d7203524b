#!/usr/bin/env python3
# SPDX-License-Identifier: Apache-2.0
"""Makes guests' frames for snooping.at, and tells what ports have sent.

    snooping.py make N FRAME...    prints the frames of guest N in hex
    snooping.py show FILE...       names the new frames in pcap files
    snooping.py queries FILE...    the same for the controller's queries
    snooping.py split FILE...      prints each source MAC, then its frames

A FRAME is one of these.  An IPv6 group makes it MLD, or IPv6.

    v1 GROUP | v2 GROUP | leave GROUP | query GROUP
    RECORD GROUP [SOURCE]...[, RECORD...]    RECORD is is_in, to_ex, allow...
    data GROUP [SOURCE]
    broadcast | unicast N
    vxlan|elmo VNI [ADDRESS]    a broadcast, in a tunnel to the host
    cut FRAME | corrupt FRAME | flood FRAME (to the broadcast MAC)

What was made is noted in made.txt, so a frame is named only if it is intact.
Frames are new until seen.next is renamed to seen.json.
"""

import collections
import ipaddress
import json
import struct
import sys
from pathlib import Path

from packets import FLAGS, checksum, make_header, read_pcap

RECORDS = ["is_in", "is_ex", "to_in", "to_ex", "allow", "block"]
OLDER = {"query": (0x11, 130), "v1": (0x12, None), "v2": (0x16, 131),
         "leave": (0x17, 132)}
QUERIER_MAC = b"\x02elmo\x00"
HOST_MAC = bytes.fromhex("020000000000")
MADE, SEEN = Path("made.txt"), Path("seen.json")


def packed(address):
    return ipaddress.ip_address(address).packed


def guest_mac(guest):
    return bytes.fromhex("50540000") + struct.pack("!H", guest)


def with_checksum(data, offset, pseudo_header=b""):
    value = struct.pack("!H", checksum(pseudo_header + data))
    return data[:offset] + value + data[offset + 2:]


def ipv4(guest, source, to, protocol, payload, options=b"", mac=None):
    size = 20 + len(options)
    header = struct.pack("!BBHIBBH4s4s", 0x40 + size // 4, 0,
                         size + len(payload), 0, 1, protocol, 0,
                         packed(source or f"10.0.0.{guest % 250 + 1}"), to)
    mac = mac or b"\x01\x00\x5e" + bytes([to[1] & 0x7f]) + to[2:]
    return (mac + guest_mac(guest) + b"\x08\x00"
            + with_checksum(header + options, 10) + payload)


def ipv6(guest, source, to, protocol, payload):
    return (b"\x33\x33" + to[12:] + guest_mac(guest) + b"\x86\xdd"
            + struct.pack("!IHBB", 6 << 28, len(payload), protocol, 1)
            + packed(source) + to + payload)


def udp(port, payload):
    return struct.pack("!HHHH", 5000, port, 8 + len(payload), 0) + payload


def control(guest, to, message):
    if len(to) == 4:
        return ipv4(guest, None, to, 2, with_checksum(message, 2),
                    bytes.fromhex("94040000"))
    source = f"fe80::{guest + 1:x}"
    pseudo_header = packed(source) + to + struct.pack("!II", len(message), 58)
    return ipv6(guest, source, to, 0, bytes.fromhex("3a00050200000100")
                + with_checksum(message, 2, pseudo_header))


def older_message(guest, kind, group):
    is_ipv6 = len(group) == 16
    to = group
    if kind == "leave" or not any(group):
        last = 2 if kind == "leave" else 1
        to = packed(f"ff02::{last}" if is_ipv6 else f"224.0.0.{last}")
    head = bytes([OLDER[kind][is_ipv6]]) + bytes(7 if is_ipv6 else 3)
    return control(guest, to, head + group)


def report(guest, text, missing=0):
    records = [record.split() for record in text.split(",")]
    is_ipv6 = ":" in text
    message = struct.pack("!B5xH", 143 if is_ipv6 else 0x22,
                          len(records) + missing)
    for kind, *addresses in records:
        message += struct.pack("!BxH", RECORDS.index(kind) + 1,
                               len(addresses) - 1)
        message += b"".join(map(packed, addresses))
    return control(guest, packed("ff02::16" if is_ipv6 else "224.0.0.22"),
                   message)


def data(guest, group, source=None):
    payload = udp(5000, bytes(20))
    if ":" in group:
        return ipv6(guest, source or "fd00::1", packed(group), 17, payload)
    return ipv4(guest, source, packed(group), 17, payload)


def tunnel(guest, kind, vni, to="192.0.2.10"):
    header = make_header("nested", "down-leaf", b"") if kind == "elmo" else b""
    port = 4790 if header else 4789
    payload = (FLAGS[port] + struct.pack("!I", int(vni) << 8) + header
               + make(guest, "broadcast"))
    return ipv4(guest, "192.0.2.11", packed(to), 17,
                udp(port, payload), mac=HOST_MAC)


def make(guest, text):
    kind, _, rest = text.partition(" ")
    if kind in OLDER:
        return older_message(guest, kind, packed(rest))
    if kind in RECORDS:
        return report(guest, text)
    if kind == "cut":
        return report(guest, rest, missing=1)
    if kind == "corrupt":
        frame = make(guest, rest)
        return frame[:-1] + bytes([frame[-1] ^ 1])
    if kind == "data":
        return data(guest, *rest.split())
    if kind in ("vxlan", "elmo"):
        return tunnel(guest, kind, *rest.split())
    if kind == "flood":
        return b"\xff" * 6 + make(guest, rest)[6:]
    to = b"\xff" * 6 if text == "broadcast" else guest_mac(int(rest))
    return to + guest_mac(guest) + b"\x88\xb5" + bytes(46)


def do_make(guest, *texts):
    with MADE.open("a") as made:
        for text in texts:
            frame = make(int(guest), text).hex()
            print(frame)
            print(frame, f"vm{guest} {text}", file=made)


def describe_query(frame):
    source, group = ((frame[26:30], frame[42:46]) if frame[12] == 8
                     else (frame[22:38], frame[70:86]))
    return (f"query {ipaddress.ip_address(group)} "
            f"from {ipaddress.ip_address(source)}")


def describe(frame, made):
    if frame[6:12] == QUERIER_MAC:
        return describe_query(frame)
    if frame[6:12] != HOST_MAC:
        return made.get(frame.hex(), frame.hex())
    has_header = frame[36:38] == struct.pack("!H", 4790)
    inner = frame[50 + (4 + 4 * frame[51] if has_header else 0):]
    return f"vni={int.from_bytes(frame[46:49], 'big')} {describe(inner, made)}"


def show(names, queries):
    lines = MADE.read_text().splitlines() if MADE.exists() else []
    made = dict(line.split(" ", 1) for line in lines)
    seen = json.loads(SEEN.read_text()) if SEEN.exists() else {}
    for path in map(Path, names):
        frames = [frame for frame in read_pcap(path)
                  if (frame[6:12] == QUERIER_MAC) == queries]
        key = f"{path.stem} {queries}"
        texts = (describe(frame, made) for frame in frames[seen.get(key, 0):])
        for text, count in sorted(collections.Counter(texts).items()):
            print(f"{path.stem}: {text}" + f" x{count}" * (count > 1))
        seen[key] = len(frames)
    SEEN.with_suffix(".next").write_text(json.dumps(seen))


def do_split(*names):
    frames = collections.defaultdict(list)
    for name in names:
        for frame in read_pcap(Path(name)):
            frames[frame[6:12].hex()].append(frame.hex())
    for mac in sorted(frames):
        print(mac, *frames[mac])


if __name__ == "__main__":
    {"make": do_make, "split": do_split,
     "show": lambda *names: show(names, queries=False),
     "queries": lambda *names: show(names, queries=True),
     }[sys.argv[1]](*sys.argv[2:])
