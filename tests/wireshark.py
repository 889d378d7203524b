#!/usr/bin/env python3
# SPDX-License-Identifier: Apache-2.0
"""Helps to compare the Wireshark dissector with libelmo's.

Usage: wireshark.py pcap    turns headers in hexadecimal into a capture
       wireshark.py rules   turns tshark's PDML into the rules, as
                            "test-libelmo dissect" prints them
"""

import struct
import sys
from xml.etree import ElementTree

OUTER_SIZE = 50
STAGES = ["up leaf", "up spine", "core", "down spine", "down leaf"]


def write_pcap():
    """There is no guest's frame, which a header that is cut would run into."""
    out = sys.stdout.buffer
    out.write(struct.pack("=IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 1))
    for line in sys.stdin:
        header = bytes.fromhex(line)
        frame = bytes.fromhex(
            "01005e000005 020000000001 0800"
            f"4500 {36 + len(header):04x} 00004000 40110000 0a000001 ef000005"
            f"c000 12b6 {16 + len(header):04x} 0000 0c0000fe 00000500"
        ) + header
        out.write(struct.pack("=IIII", 0, 0, len(frame), len(frame)) + frame)


def values(element, *names):
    return [field.get("show") for field in element.iter()
            if field.get("name") in names]


def describe(rule):
    def joined(*names):
        return ",".join(values(rule, *(f"elmo.rule.{n}" for n in names)))

    text = f"{STAGES[int(joined('stage'))]}: {joined('kind')}"
    if ids := joined("pod", "leaf", "port"):
        text += f" for {ids}"
    if joined("kind") != "s-rule":
        text += f" down {joined('down') or 'none'}"
    if joined("kind") == "upstream":
        text += f" up {joined('up') or 'none'}"
    return text + " multipath" * (joined("multipath") in ("1", "True"))


def print_rules():
    for packet in ElementTree.parse(sys.stdin).iter("packet"):
        if values(packet, "_ws.lua.error"):
            print("Lua error")
        elif (values(packet, "elmo.invalid") or int(*values(packet, "len"))
              != OUTER_SIZE + int(*values(packet, "elmo.size"))):
            print("rejected")
        else:
            for rule in packet.iterfind(".//field[@name='elmo.rule']"):
                print(describe(rule))
        print()


{"pcap": write_pcap, "rules": print_rules}[sys.argv[1]]()
