#!/usr/bin/env python3
# SPDX-License-Identifier: Apache-2.0
"""A decoder and a switch that follow docs/wire-format.md, to prove the page.

Usage: wire-format.py examples PAGE   checks the page's examples, and prints
                                      their headers
       wire-format.py dissect         does what "test-libelmo dissect" does
       wire-format.py damage          prints damaged copies of each header

Headers come and go in hexadecimal, one on a line.  Inside, they are strings of
"0" and "1".
"""

import os
import random
import re
import sys

UP_LEAF, UP_SPINE, CORE, DOWN_SPINE, DOWN_LEAF = range(5)
STAGES = ["up leaf", "up spine", "core", "down spine", "down leaf"]


class Invalid(Exception):
    pass


def require(condition):
    if not condition:
        raise Invalid


def to_bits(text):
    return "".join(f"{byte:08b}" for byte in bytes.fromhex(text))


def to_hex(bits):
    words = re.findall(".{32}", bits)
    return " ".join(f"{int(word, 2):08x}" for word in words)


def join(numbers):
    return ",".join(map(str, numbers)) or "none"


class Reader:
    def __init__(self, bits):
        self.bits = bits
        self.at = 0

    def rest(self):
        return self.bits[self.at:]

    def take(self, n):
        require(0 <= n <= len(self.bits) - self.at)
        self.at += n
        return self.bits[self.at - n:self.at]

    def number(self, n):
        return int("0" + self.take(n), 2)

    def width(self):
        return self.number(8) + 1

    def bitmap(self, n):
        return [port for port, bit in enumerate(self.take(n)) if bit == "1"]

    def byte_bitmap(self, n_bytes):
        require(n_bytes <= 32)
        return self.bitmap(8 * n_bytes)

    def pad(self):
        self.take(-self.at % 8)

    def port_set(self, width):
        """Returns the ports, or None for "use your s-rule"."""
        port_bits = max(1, (width - 1).bit_length())
        tag = self.number(4)
        if tag == 0:
            return None
        if tag == 15:
            return self.bitmap(width)
        if tag == 14:
            left_out, count = self.number(1), self.number(port_bits)
        else:
            left_out, count = divmod(tag, 8)
        ports = [self.number(port_bits) for _ in range(count)]
        require(all(a < b for a, b in zip(ports, ports[1:] + [width])))
        return sorted(set(range(width)) - set(ports)) if left_out else ports


class Header:
    """Reads a whole header, or raises Invalid."""

    def __init__(self, text):
        r = Reader(to_bits(text))
        require(r.number(8) == 0xe1)
        length, self.encoding, self.stage, pad = map(r.number, (8, 3, 3, 2))
        require(r.number(8) == 3 and self.encoding <= 1 and self.stage <= 4)
        require(len(r.rest()) == 32 * length)

        self.rules = []   # Descriptions, in wire order.
        self.bodies = {}  # By stage: the bodies within this one.
        self.blocks = {}  # By stage and port: the nested blocks.
        self.own = {}     # By stage: the ports of its only rule.
        self.ups = {}     # By stage: the multipath flag and the up ports.
        self.layers = {}  # By stage: the p-rules and the default p-rule.

        body = Reader(r.take(32 * length - 8 * pad))
        self.body(body, self.stage)
        require(not body.rest())

    def note(self, stage, kind, ports, ids=(), tail=""):
        self.rules.append(
            f"{STAGES[stage]}: {kind}" + (f" for {join(ids)}" if ids else "")
            + ("" if ports is None else f" down {join(ports)}") + tail)

    def body(self, r, stage):
        self.bodies[stage] = r.rest()
        if stage == UP_LEAF:
            if self.upstream(r, stage):
                self.body(r, UP_SPINE)
        elif self.encoding == 0:
            self.shared_body(r, stage)
        elif stage == UP_SPINE:
            goes_up = self.upstream(r, stage)
            if self.own[stage]:
                self.leaf_list(r, self.own[stage], r.width(), keep=True)
            if goes_up:
                self.body(r, CORE)
        else:
            self.own[stage] = self.block(r, stage)

    def upstream(self, r, stage):
        """Returns whether the rule goes up."""
        multipath, down_bytes, up_bytes = map(r.number, (1, 7, 8))
        down, up = r.byte_bitmap(down_bytes), r.byte_bitmap(up_bytes)
        self.own[stage], self.ups[stage] = down, (multipath, up)
        self.note(stage, "upstream", down,
                  tail=f" up {join(up)}" + " multipath" * multipath)
        return multipath or up

    def shared_body(self, r, stage):
        if stage == UP_SPINE:
            self.body(r, CORE if self.upstream(r, stage) else DOWN_LEAF)
            return
        if stage == CORE:
            self.own[stage] = r.byte_bitmap(r.number(8))
            self.note(stage, "bitmap", self.own[stage])
        else:
            self.layers[stage] = self.layer(r, stage)
        if stage != DOWN_LEAF:
            self.body(r, stage + 1)

    def layer(self, outer, stage):
        has_default, size = outer.number(1), outer.number(15)
        p_rules, default = [], None
        if not size:
            require(not has_default)
            return p_rules, default

        r = Reader(outer.take(8 * size))
        width, count_bits, id_bits = r.width(), r.number(4), r.number(4) + 1
        require(count_bits <= 7)
        default_bits = has_default * (width + -width % 8)
        between = Reader(r.take(len(r.rest()) - default_bits))
        while between.rest():
            ports = between.bitmap(width)
            count = between.number(count_bits)
            ids = [between.number(id_bits) for _ in range(count + 1)]
            between.pad()
            p_rules.append((ids, ports))
            self.note(stage, "p-rule", ports, ids)
        if has_default:
            default = r.bitmap(width)
            self.note(stage, "default", default)
        return p_rules, default

    def note_set(self, stage, ports, via):
        self.note(stage, "s-rule" if ports is None else "block", ports, via)

    def block(self, r, stage, via=()):
        """Reads a core, pod or leaf block and returns its own port set."""
        if not r.rest():
            self.note_set(stage, None, via)
            return None

        width = r.width()
        leaf_width = r.width() if stage == DOWN_SPINE else None
        ports = r.port_set(width)
        self.note_set(stage, ports, via)
        if stage == DOWN_SPINE:
            self.leaf_list(r, ports or [], leaf_width, keep=not via)
        r.pad()
        if stage == CORE:
            for port in ports or []:
                length = r.number(15 if r.number(1) else 7)
                pod = Reader(r.take(8 * length))
                self.blocks[DOWN_SPINE, port] = pod.rest()
                self.block(pod, DOWN_SPINE, [port])
                require(not pod.rest())
        return ports

    def leaf_list(self, r, leaves, width, keep):
        for port in leaves:
            start = r.at
            ports = r.port_set(width)
            self.note_set(DOWN_LEAF, ports, [port])
            if keep and ports is not None:
                self.blocks[DOWN_LEAF, port] = (f"{width - 1:08b}"
                                                + r.bits[start:r.at])
        r.pad()

    def choose_down(self, switch_id, s_rule):
        """Returns the kind of rule that applies, and its ports or None."""
        if self.stage < CORE:
            return "upstream rule", self.own[self.stage]
        if self.own.get(self.stage) is not None:
            return "p-rule", self.own[self.stage]
        p_rules, default = self.layers.get(self.stage, ([], None))
        for ids, ports in p_rules:
            if switch_id in ids:
                return "p-rule", ports
        return ("s-rule", s_rule) if s_rule else ("default p-rule", default)

    def choose_up(self):
        """Returns the up ports of a switch on which only port 0 is live."""
        multipath, up = self.ups.get(self.stage, (0, []))
        if not multipath:
            return up
        return [0] if not up or 0 in up else []

    def wrap(self, stage, body):
        words = (len(body) + 31) // 32
        pad = (32 * words - len(body)) // 8
        return to_hex(f"{0xe1:08b}{words:08b}{self.encoding:03b}{stage:03b}"
                      f"{pad:02b}{3:08b}" + body.ljust(32 * words, "0"))

    def copy_up(self):
        return self.wrap(self.stage + 1, self.bodies[self.stage + 1])

    def copy_down(self, port):
        """Returns the copy's header, which is "" if it is plain."""
        if self.stage in (UP_LEAF, DOWN_LEAF):
            return ""
        stage = DOWN_SPINE if self.stage == CORE else DOWN_LEAF
        if self.encoding == 0:
            return self.wrap(stage, self.bodies[stage])
        return self.wrap(stage, self.blocks.get((stage, port), ""))


def dissect(text):
    try:
        header = Header(text)
    except Invalid:
        return "rejected\n"
    rule, down = header.choose_down(1, [0, 2])
    copies = [f"down {port} {header.copy_down(port)}".strip() for port in down]
    copies += [f"up {port} {header.copy_up()}" for port in header.choose_up()]
    return "\n".join(header.rules + ["; ".join([rule] + copies), ""])


def damage(text):
    data = bytearray.fromhex(text)
    for _ in range(random.randint(1, 2)):
        end = random.choice([min(len(data), 16), len(data)])
        data[random.randrange(end)] ^= 1 << random.randrange(8)
    return data.hex()


def expect(found, wanted):
    if found != wanted:
        sys.exit(f"the page has {found!r} where {wanted!r} belongs")


def follow(lines, role, number, wanted):
    """Takes a hop, and all that follow from it, off a trace's 'lines'."""
    hop, action = lines.pop(0).split(None, 2), lines.pop(0).strip()
    expect(hop, [role, str(number), wanted])
    print(wanted)

    # A switch's s-rule is no part of the header, so take the page's word.
    header = Header(wanted)
    s_rule = action.startswith("s-rule") and re.findall(r"\d+", action)
    rule, down = header.choose_down(number, list(map(int, s_rule or [])))
    up = header.choose_up()
    expect(action, "no rule" if down is None else
           f"{rule}: down {join(down)}" + " and up" * len(up))

    for port in down or []:
        if role == "core":
            follow(lines, "spine", port, header.copy_down(port))
        elif role == "spine":
            follow(lines, "leaf", 2 * number + port, header.copy_down(port))
    if up and role == "leaf":
        follow(lines, "spine", number // 2, header.copy_up())
    elif up:
        follow(lines, "core", 0, header.copy_up())


def check_examples(page):
    def blocks(kind):
        found = re.findall(f"^```{kind}\n(.*?)^```", page, re.M | re.S)
        if not found:
            sys.exit(f"the page has no {kind} examples")
        return found

    sent = []
    for trace in blocks("trace"):
        lines = trace.splitlines()
        while lines:
            _, leaf, header = lines[0].split(None, 2)
            sent.append(to_bits(header))
            follow(lines, "leaf", int(leaf), header)
    for listing in blocks("bits"):
        fields = re.findall("^[01]+(?: [01]+)*", listing, re.M)
        bits = "".join(fields).replace(" ", "")
        if bits not in sent:
            sys.exit(f"no trace starts with {to_hex(bits)}")


def main(args):
    if len(args) == 2 and args[0] == "examples":
        with open(args[1], encoding="utf-8") as page:
            check_examples(page.read())
    elif args == ["dissect"]:
        for line in sys.stdin:
            print(dissect(line))
    elif args == ["damage"]:
        random.seed(os.environ.get("ELMO_TEST_SEED", "1"))
        for line in sys.stdin:
            print("\n".join(damage(line) for _ in range(5)))
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(sys.argv[1:])
