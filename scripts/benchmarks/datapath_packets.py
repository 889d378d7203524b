# SPDX-License-Identifier: Apache-2.0
"""Packets for the datapath benchmark, written from docs/wire-format.md.

Nothing here calls the product, so that its copies can be checked against
these.  The rules of a header are strings of "0" and "1".
"""

import random
import struct
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path

SHARED, NESTED = range(2)
UP_LEAF, UP_SPINE, CORE, DOWN_SPINE, DOWN_LEAF, AT_HOST = range(6)

# The paper's fabric: ports on a leaf, leaves in a pod, and pods.
WIDTH = 48
PODS = 12
LEAF_ID_BITS = 10

UDP_SOURCE = slice(34, 36)
PCAP_HEADER = struct.pack("=IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 1)
PCAP_RECORD = struct.Struct("=8xII")

Ports = Collection[int]
Pod = Mapping[int, Ports]  # The members' ports, by leaf.


def mac(address: IPv4Address) -> bytes:
    """Returns the Ethernet address of a group or a host."""
    if address.is_multicast:
        return (0x01005e000000 | int(address) & 0x7fffff).to_bytes(6, "big")
    return b"\x02\x00" + address.packed


def _udp(source: IPv4Address, destination: IPv4Address, source_port: int,
         port: int, payload: bytes) -> bytes:
    ip = bytearray(struct.pack("!BxH2xHBB2x4s4s", 0x45, 28 + len(payload),
                               0x4000, 64, 17, source.packed,
                               destination.packed))
    struct.pack_into("!H", ip, 10, -sum(struct.unpack("!10H", ip)) % 0xffff)
    return (mac(destination) + mac(source) + b"\x08\x00" + ip
            + struct.pack("!HHH2x", source_port, port, 8 + len(payload))
            + payload)


def guest_frame(rng: random.Random, size: int, group: IPv4Address) -> bytes:
    return _udp(IPv4Address("192.168.0.1"), group, rng.randrange(1024, 65536),
                5000, rng.randbytes(size - 42))


@dataclass(frozen=True)
class Outer:
    source: IPv4Address
    destination: IPv4Address
    vni: int
    source_port: int = 0

    def wrap(self, frame: bytes, header: bytes = b"") -> bytes:
        """Returns Elmo's packet, or plain VXLAN if there is no 'header'."""
        port, flags = (4790, 0x0c0000fe) if header else (4789, 0x08000000)
        return _udp(self.source, self.destination, self.source_port, port,
                    struct.pack("!II", flags, self.vni << 8) + header + frame)


def _field(value: int, n_bits: int) -> str:
    return f"{value:0{n_bits}b}"


def _bitmap(ports: Ports, width: int) -> str:
    return _field(sum(1 << width - 1 - port for port in ports), width)


def _pad(bits: str) -> str:
    return bits + "0" * (-len(bits) % 8)


def _width(width: int) -> str:
    return _field(width - 1, 8)


def _port_set(ports: Ports, width: int) -> str:
    """Returns a short list or a bitmap, whichever takes less."""
    port_bits = max(1, (width - 1).bit_length())
    for first_tag, most, listed in ((0, 7, set(ports)),
                                    (8, 5, set(range(width)) - set(ports))):
        if len(listed) <= most and len(listed) * port_bits < width:
            return _field(first_tag + len(listed), 4) + "".join(
                _field(port, port_bits) for port in sorted(listed))
    return "1111" + _bitmap(ports, width)


def leaf_block(ports: Ports, width: int = WIDTH) -> str:
    return _pad(_width(width) + _port_set(ports, width))


def pod_block(pod: Pod, width: int = WIDTH) -> str:
    return _pad(_width(width) * 2 + _port_set(pod, width) + "".join(
        _port_set(pod[leaf], width) for leaf in sorted(pod)))


def core_block(pods: Sequence[Pod]) -> str:
    bits = _pad(_width(PODS) + _port_set(range(len(pods)), PODS))
    for block in map(pod_block, pods):
        size = len(block) // 8
        bits += _field(size, 8) if size < 128 else _field(0x8000 | size, 16)
        bits += block
    return bits


def upstream(down: Ports = ()) -> str:
    """Returns an upstream rule that also goes up, by multipath."""
    n_bytes = max(down) // 8 + 1 if down else 0
    return ("1" + _field(n_bytes, 7) + _field(0, 8)
            + (_bitmap(down, n_bytes * 8) if down else ""))


def leaf_layer(rules: Iterable[tuple[Ports, Sequence[int]]]) -> str:
    """Returns a shared layer of p-rules: ports, and up to four leaves' ids."""
    bits = _width(WIDTH) + _field(2, 4) + _field(LEAF_ID_BITS - 1, 4)
    for ports, ids in rules:
        bits += _pad(_bitmap(ports, WIDTH) + _field(len(ids) - 1, 2)
                     + "".join(_field(each, LEAF_ID_BITS) for each in ids))
    return _field(len(bits) // 8, 16) + bits


def header(encoding: int, stage: int, bits: str) -> bytes:
    body = int(bits or "0", 2).to_bytes(len(bits) // 8, "big")
    padding = -len(body) % 4
    return (bytes([0xe1, (len(body) + padding) // 4,
                   encoding << 5 | stage << 2 | padding, 3])
            + body + bytes(padding))


def origin(sender: IPv4Address) -> bytes:
    """Returns an origin header that the guest's frame follows."""
    return bytes([0xe0, 1, 0, 3]) + sender.packed


def write_pcap(path: Path, frames: Iterable[bytes]) -> None:
    path.write_bytes(PCAP_HEADER + b"".join(
        PCAP_RECORD.pack(len(frame), len(frame)) + frame for frame in frames))


def read_pcap(path: Path) -> list[bytes]:
    """Returns the frames that are complete so far."""
    data, offset, frames = path.read_bytes(), len(PCAP_HEADER), []
    while offset + PCAP_RECORD.size <= len(data):
        size, _ = PCAP_RECORD.unpack_from(data, offset)
        offset += PCAP_RECORD.size + size
        if offset <= len(data):
            frames.append(data[offset - size:offset])
    return frames
