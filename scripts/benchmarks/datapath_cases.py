# SPDX-License-Identifier: Apache-2.0
"""The cases of the datapath benchmark: what each side is given to do."""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from ipaddress import IPv4Address

from . import datapath_packets as wire
from .datapath_machine import UNPATCHED
from .datapath_packets import NESTED, WIDTH, Outer, Pod, Ports
from .datapath_switch import ADDRESS, N_CHECKED, SOURCE, TUNNEL, Copies, Load

VNI = 5
GUEST_GROUP = IPv4Address("225.0.0.0")
TENANT_RANGE = IPv4Address("239.0.0.0")
GROUP_RANGE = IPv4Address("239.128.0.0")
SENDER = IPv4Address("10.255.0.1")
LEAF_ID = 575
FULL_HEADER = 324  # The most that the default budget of 325 bytes allows.
WHOLE_RACK = wire.header(NESTED, wire.DOWN_LEAF,
                         wire.leaf_block(range(16), 16))

# Debian's DPDK has room for 32 ports.
MOST_OUTPUTS = 24

# Open vSwitch's own replication takes each copy from malloc.  This one beats
# jemalloc, mimalloc, and glibc's however that is tuned.
TUNED_MALLOC = {"LD_PRELOAD": "libtcmalloc_minimal.so.4"}

# With more flows than it has entries, the exact match cache only costs time.
NO_EMC = {"emc-insert-inv-prob": "0"}


@dataclass(frozen=True)
class Case:
    elmo: Sequence[Callable[[], Load]]  # The slowest of them counts.
    baseline: Callable[[], Load]
    unit: str = "copies"  # Or "messages": packets in, with all their copies.
    target: float | None = None  # The least ratio.
    ceiling: str | None = None  # A kind of bare loop that does the same work.


def _flows(size: int, n: int = N_CHECKED
           ) -> Iterator[tuple[random.Random, Outer, bytes]]:
    """Yields 'n' guests' frames of one group, each in a flow of its own."""
    rng = random.Random(size)
    for _ in range(n):
        yield (rng, Outer(SENDER, TENANT_RANGE + VNI, VNI,
                          rng.randrange(0xc000, 0x10000)),
               wire.guest_frame(rng, size, GUEST_GROUP))


def _port(bit: int) -> int:
    return bit % MOST_OUTPUTS + 1


def _members(rng: random.Random, n: int) -> Ports:
    return rng.sample(range(WIDTH), n)


def _elmo_switch(role: str, n_bits: int,
                 packets: Sequence[tuple[bytes, Copies]],
                 up: str = "") -> Load:
    """Returns a switch with the flows that elmo-ctl gives it."""
    down = ",".join(str(_port(bit)) for bit in range(n_bits))
    restore = f",restore={TENANT_RANGE}/9" if role == "leaf" else ""
    return Load(
        [frame for frame, _ in packets],
        [copies for _, copies in packets[:N_CHECKED]],
        min(n_bits, MOST_OUTPUTS) + bool(up),
        [f"udp,nw_dst={TENANT_RANGE}/9,tp_dst=4790 actions=goto_table:2",
         f"udp,nw_dst={GROUP_RANGE}/9,tp_dst=4790 actions=goto_table:1",
         f"table=2 actions=elmo_output(role={role},id={LEAF_ID},s_rule=reg0,"
         f"down({down}){up}{restore})"])


def _plain_copies(outer: Outer, frame: bytes, bits: Ports) -> Copies:
    plain = outer.wrap(frame)
    return [(_port(bit), plain) for bit in bits]


def _leaf_packet(outer: Outer, frame: bytes,
                 bits: Ports) -> tuple[bytes, Copies]:
    header = wire.header(NESTED, wire.DOWN_LEAF, wire.leaf_block(bits))
    return outer.wrap(frame, header), _plain_copies(outer, frame, bits)


def _all_group(number: int, bits: Ports) -> str:
    return f"group_id={number},type=all," + ",".join(
        f"bucket=output:{_port(bit)}" for bit in bits)


def group_all(n: int, size: int) -> Load:
    """Plain VXLAN arrives, so the copies need no change at all."""
    packets = [(outer.wrap(frame), _plain_copies(outer, frame, range(n)))
               for _, outer, frame in _flows(size)]
    return Load([frame for frame, _ in packets],
                [copies for _, copies in packets], min(n, MOST_OUTPUTS),
                [f"udp,nw_dst={TENANT_RANGE + VNI} actions=group:1"],
                [_all_group(1, range(n))], environment=TUNED_MALLOC)


def leaf(n: int, size: int) -> Load:
    return _elmo_switch("leaf", n, [_leaf_packet(outer, frame, range(n))
                                    for _, outer, frame in _flows(size)])


def spine() -> Load:
    """Each packet names other members, 1 to 24 of them, for each leaf."""
    packets: list[tuple[bytes, Copies]] = []
    for rng, outer, frame in _flows(128):
        pod = {bit: _members(rng, rng.randint(1, 24)) for bit in range(16)}
        header = wire.header(NESTED, wire.DOWN_SPINE, wire.pod_block(pod))
        packets.append((outer.wrap(frame, header), [
            (_port(bit), outer.wrap(frame, wire.header(
                NESTED, wire.DOWN_LEAF, wire.leaf_block(members))))
            for bit, members in pod.items()]))
    return _elmo_switch("spine", 16, packets)


def shared_leaf() -> Load:
    """The leaf's id is the last in the last of 30 p-rules with 1 to 3 ids."""
    packets = []
    for rng, outer, frame in _flows(128):
        rules = [(_members(rng, 16),
                  rng.sample(range(LEAF_ID), rng.randint(1, 3)))
                 for _ in range(29)]
        header = wire.header(wire.SHARED, wire.DOWN_LEAF, wire.leaf_layer(
            [*rules, (range(16), [0, 1, LEAF_ID])]))
        packets.append((outer.wrap(frame, header),
                        _plain_copies(outer, frame, range(16))))
    return _elmo_switch("leaf", 16, packets)


def _tree(rng: random.Random, n_leaves: int, n_members: int) -> list[Pod]:
    """Returns four pods that have 'n_leaves' member leaves among them."""
    return [{leaf: _members(rng, n_members)
             for leaf in _members(rng, len(range(pod, n_leaves, 4)))}
            for pod in range(4)]


def _up_spine(pods: Sequence[Pod]) -> str:
    return wire.upstream() + wire.core_block(pods)


def _sender_header(pods: Sequence[Pod], down: Ports = ()) -> bytes:
    return wire.header(NESTED, wire.UP_LEAF,
                       wire.upstream(down) + _up_spine(pods))


def _full_tree(rng: random.Random, down: Ports = ()) -> list[Pod]:
    while True:
        pods = _tree(rng, rng.randint(30, 90), rng.randint(3, 7))
        if len(_sender_header(pods, down)) == FULL_HEADER:
            return pods


def first_leaf() -> Load:
    """A sender's leaf, which checks a full header.  Each packet has another,
    for 15 hosts below and one spine above."""
    packets: list[tuple[bytes, Copies]] = []
    for rng, outer, frame in _flows(128):
        pods = _full_tree(rng, range(15))
        rest = wire.header(NESTED, wire.UP_SPINE, _up_spine(pods))
        packets.append((outer.wrap(frame, _sender_header(pods, range(15))),
                        [*_plain_copies(outer, frame, range(15)),
                         (16, outer.wrap(frame, rest))]))
    return _elmo_switch("leaf", 15, packets, up=",up(16)")


def _groups(n_groups: int, n_packets: int
            ) -> Iterator[tuple[Outer, bytes, Ports]]:
    """Yields packets of the groups in turn.  A group has its own tenant among
    3,000, sender, flow, and 16 of the leaf's ports."""
    rng = random.Random(n_packets)
    groups = []
    for number in range(n_groups):
        vni = rng.randint(1, 3000)
        groups.append((
            Outer(SENDER + rng.randrange(27648), TENANT_RANGE + vni, vni,
                  rng.randrange(0xc000, 0x10000)),
            wire.guest_frame(rng, 128, GUEST_GROUP + number),
            rng.sample(range(MOST_OUTPUTS), 16)))
    for i in range(n_packets):
        yield groups[i % n_groups]


def many_groups(n_groups: int) -> Load:
    """The source holds as many packets for one group as for all, so that it
    costs both sides the same."""
    load = _elmo_switch("leaf", MOST_OUTPUTS, [
        _leaf_packet(*group) for group in _groups(n_groups, 100_000)])
    return replace(load, settings=NO_EMC if n_groups > 1 else {})


def s_rules(elmo: bool) -> Load:
    """10,000 groups that each have a flow, and so are never in one batch."""
    packets, flows, groups = [], [], []
    empty_block = wire.header(NESTED, wire.DOWN_LEAF, "")
    for i, (outer, frame, bits) in enumerate(_groups(10_000, 10_000)):
        own = replace(outer, destination=GROUP_RANGE + i)
        if elmo:
            packets.append((own.wrap(frame, empty_block),
                            _plain_copies(outer, frame, bits)))
            flows.append(f"table=1,ip,nw_dst={own.destination} actions=load:"
                         f"{sum(1 << bit for bit in bits)}->reg0,goto_table:2")
        else:
            packets.append((own.wrap(frame), _plain_copies(own, frame, bits)))
            flows.append(f"ip,nw_dst={own.destination} actions=group:{i}")
            groups.append(_all_group(i, bits))

    load = _elmo_switch("leaf", MOST_OUTPUTS, packets)
    return replace(load, flows=[*load.flows, *flows] if elmo else flows,
                   groups=groups, settings=NO_EMC,
                   environment={} if elmo else TUNED_MALLOC)


def _host(actions: str, copies: Callable[[bytes], list[bytes]]) -> Load:
    frames = [frame for _, _, frame in _flows(128)]
    return Load(frames, [[(1, copy) for copy in copies(frame)]
                         for frame in frames], 1,
                [f"in_port={SOURCE},udp,nw_dst={GUEST_GROUP} "
                 f"actions={actions}", "in_port=LOCAL,udp actions=1"],
                picks_source_port=True)


def _push(header: bytes) -> str:
    return (f"elmo_push(eth_src={wire.mac(ADDRESS).hex(':')},ip_src={ADDRESS},"
            f"ip_dst={TENANT_RANGE + VNI},vni={VNI},header={header.hex()})")


def elmo_sender(header: bytes, from_guest: bool = False) -> Load:
    outer = Outer(ADDRESS, TENANT_RANGE + VNI, VNI)
    load = _host(f"{_push(header)},1",
                 lambda frame: [outer.wrap(frame, header)])
    return replace(load, from_guest=from_guest)


def full_sender(from_guest: bool = False) -> Load:
    return elmo_sender(_sender_header(_full_tree(random.Random(0))),
                       from_guest)


def sender_256() -> Load:
    return elmo_sender(_sender_header(_tree(random.Random(0), 16, 16)))


def _hosts(first: str, n: int) -> list[IPv4Address]:
    return [IPv4Address(first) + i for i in range(n)]


def vxlan_sender(n_hosts: int, from_guest: bool = False) -> Load:
    hosts = _hosts("10.1.0.1", n_hosts)
    load = _host(f"set_field:{VNI}->tun_id," + ",".join(
        f"set_field:{host}->tun_dst,{TUNNEL}" for host in hosts),
        lambda frame: [Outer(ADDRESS, host, VNI).wrap(frame)
                       for host in hosts])
    return replace(load, neighbours=hosts, from_guest=from_guest,
                   environment=TUNED_MALLOC)


def _to_hosts(role: str, hosts: Sequence[IPv4Address]) -> str:
    return (f"elmo_output(role={role},ip_src={ADDRESS},"
            f"down({','.join(map(str, hosts))}))")


def relaying_sender() -> Load:
    """On an IP network, a sender reaches its rack's 15 other members and a
    relay in each of 15 other racks.  With no pods it gets the least help."""
    rack, relays = _hosts("10.0.0.2", 15), _hosts("10.1.0.1", 15)
    for_rack = wire.header(NESTED, wire.DOWN_LEAF,
                           wire.leaf_block(range(15), 15))
    for_relays = wire.header(NESTED, wire.DOWN_SPINE, wire.pod_block(
        dict.fromkeys(range(15), range(16)), 16))
    load = _host(
        f"clone({_push(for_rack)},{_to_hosts('leaf', rack)}),"
        f"clone({_push(for_relays)},{_to_hosts('spine', relays)})",
        lambda frame: [
            *(Outer(ADDRESS, host, VNI).wrap(frame) for host in rack),
            *(Outer(ADDRESS, host, VNI).wrap(frame, WHOLE_RACK)
              for host in relays)])
    return replace(load, neighbours=[*rack, *relays])


def rack_relay() -> Load:
    """A relay reaches 15 hosts by port 1, and its own guest by port 2."""
    others = _hosts("10.0.0.2", 15)
    frames, copies = [], []
    for _, outer, frame in _flows(128):
        flow = outer.source_port & ~7
        frames.append(Outer(SENDER, ADDRESS, VNI, flow | wire.DOWN_LEAF)
                      .wrap(frame, WHOLE_RACK))
        copies.append([(2, frame), *(
            (1, Outer(ADDRESS, host, VNI, flow | wire.AT_HOST)
             .wrap(frame, wire.origin(SENDER))) for host in others)])
    return Load(frames, copies, 2, [
        f"in_port={SOURCE},udp,nw_src=10.0.0.0/8,nw_dst={ADDRESS},"
        f"tp_src={wire.DOWN_LEAF}/7,tp_dst=4790 "
        f"actions={_to_hosts('leaf', [ADDRESS, *others])}",
        f"in_port={TUNNEL},tun_id={VNI},tun_src={SENDER} actions=2",
        "in_port=LOCAL,udp actions=1"], neighbours=others)


def _against_group(elmo: Callable[[], Load], n: int = 16, size: int = 128,
                   target: float | None = None,
                   ceiling: str | None = None) -> Case:
    return Case([elmo], partial(group_all, n, size), target=target,
                ceiling=ceiling)


def _leaf_case(n: int, size: int, target: float | None = None) -> Case:
    return _against_group(partial(leaf, n, size), n, size, target, "share")


def _against_unpatched(n: int) -> Case:
    """Two runs of one program differ by up to 3%, hence the target."""
    return Case([partial(group_all, n, 128)],
                lambda: replace(group_all(n, 128), program=UNPATCHED),
                target=0.97)


CASES = {
    "leaf-16x128": _leaf_case(16, 128, target=5),
    "leaf-16x1500": _leaf_case(16, 1500, target=3),
    "spine-16x128": _against_group(spine, target=4, ceiling="copy"),
    "push-325": Case([full_sender], partial(vxlan_sender, 1), "messages", 0.9),
    "sender-256": Case([sender_256], partial(vxlan_sender, 256), "messages",
                       100),
    "groups-100k": Case([partial(many_groups, 100_000)],
                        partial(many_groups, 1), target=0.9),
    "relay-256": Case([relaying_sender, rack_relay],
                      partial(vxlan_sender, 255), "messages", 8),
    "leaf-1x128": _leaf_case(1, 128),
    "leaf-4x128": _leaf_case(4, 128),
    "leaf-48x128": _leaf_case(48, 128),
    "shared-16x128": _against_group(shared_leaf, ceiling="share"),
    "first-leaf-16x128": _against_group(first_leaf, ceiling="share"),
    "s-rules-10k": Case([partial(s_rules, True)], partial(s_rules, False)),
    "vhost-push-325": Case([partial(full_sender, True)],
                           partial(vxlan_sender, 1, True), "messages"),
    "non-elmo-1x128": _against_unpatched(1),
    "non-elmo-16x128": _against_unpatched(16),
}
