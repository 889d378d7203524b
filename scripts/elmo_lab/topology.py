# SPDX-License-Identifier: Apache-2.0
"""The lab's nodes, cables and addresses.  Nothing here touches the machine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from ipaddress import IPv4Network, IPv6Network

from . import LabError

# Each leaf has a /24 of the underlay for its hosts.
UNDERLAY = IPv4Network("172.16.0.0/16")
GUEST_IPV4 = IPv4Network("10.0.0.0/16")
GUEST_IPV6 = IPv6Network("fd00::/64")

GUEST_INTERFACE = "eth0"
VXLAN_OVERHEAD = 50

MAX_PORTS = 256  # In one direction on one switch.


class Role(Enum):
    """A kind of node.  The value starts the names of such nodes."""

    CORE = "core"
    SPINE = "spine"
    LEAF = "leaf"
    HOST = "host"
    GUEST = "vm"
    CONTROLLER = "ctl"


SWITCHES = (Role.CORE, Role.SPINE, Role.LEAF)

# For the cables between routers, and those between controllers.
NODE_NETWORKS = {
    Role.LEAF: IPv4Network("172.17.0.0/16"),
    Role.SPINE: IPv4Network("172.18.0.0/15"),
    Role.CORE: IPv4Network("172.20.0.0/16"),
    Role.CONTROLLER: IPv4Network("192.168.0.0/24"),
}


class Link(Enum):
    """The state of a cable."""

    DOWN = "down"
    SILENT = "silent"
    UP = "up"


@dataclass(frozen=True)
class Shape:
    """The options of "elmo-lab up"."""

    pods: int = 2
    spines: int = 2
    leaves: int = 2
    hosts: int = 2
    cores: int = 4
    vms: int = 2
    tenants: int = 2
    controllers: int = 1
    fabric: str = "elmo"
    legacy: Sequence[str] = ()
    legacy_vswitchd: str = "ovs-vswitchd"
    underlay_mtu: int = 9000
    guest_mtu: int = 1500
    bfd_interval: int = 200
    bfd_multiplier: int = 4

    def check(self) -> None:
        """Raises LabError unless such a lab can be built."""
        self._check_numbers()
        if self.legacy and self.fabric == "ip":
            raise LabError("--legacy does not go with --fabric ip, where no "
                           "switch speaks OpenFlow")

        topology = Topology(self)
        for name in self.legacy:
            if topology.find(name).role not in (Role.LEAF, Role.SPINE):
                raise LabError(f"--legacy takes leaves and spines, not {name}")

    def _check_numbers(self) -> None:
        minima = {"cores": 0, "guest_mtu": 1280,  # For IPv6.
                  "underlay_mtu": self.guest_mtu + VXLAN_OVERHEAD}
        for name, count in vars(self).items():
            least = minima.get(name, 1)
            if isinstance(count, int) and count < least:
                raise LabError(f"--{name.replace('_', '-')} must be at least "
                               f"{least}, not {count}")

        if self.cores < self.spines and (self.cores or self.pods > 1):
            raise LabError(f"--cores must be at least {self.spines}, one for "
                           f"each spine of a pod, not {self.cores}")

        leaves = self.pods * self.leaves
        guests = GUEST_IPV4.num_addresses - 2
        for what, count, most in (
            ("--spines", self.spines, MAX_PORTS),
            ("--cores", self.cores, MAX_PORTS),
            ("--hosts", self.hosts, 253 if self.fabric == "ip" else 254),
            ("--controllers", self.controllers, 9),
            ("--underlay-mtu", self.underlay_mtu, 65535),
            ("--bfd-interval", self.bfd_interval, 60000),
            ("--bfd-multiplier", self.bfd_multiplier, 255),
            ("--tenants", self.tenants, guests),
            ("--pods times --leaves", leaves, 256),
            ("the number of guests", leaves * self.hosts * self.vms, guests),
        ):
            if count > most:
                raise LabError(f"{what} must be at most {most}, not {count}")


@dataclass(eq=False)
class Node:
    """One network namespace, and the nodes that it is cabled to."""

    role: Role
    number: int
    pod: int = 0  # For spines and leaves.
    up: list[Node] = field(default_factory=list, repr=False)
    down: list[Node] = field(default_factory=list, repr=False)

    @property
    def name(self) -> str:
        return f"{self.role.value}{self.number}"

    @property
    def peers(self) -> list[Node]:
        return self.down + self.up

    @property
    def address(self) -> str:
        """The address that a router or a controller has on its cables."""
        return str(NODE_NETWORKS[self.role][self.number + 1])

    def interface(self, peer: Node) -> str:
        """Returns the name of this node's end of the cable to 'peer'."""
        return GUEST_INTERFACE if self.role is Role.GUEST else peer.name


def leaf_network(leaf: Node) -> IPv4Network:
    return IPv4Network((UNDERLAY[leaf.number << 8], 24))


def gateway_address(leaf: Node) -> str:
    """Returns the address that a router has in its rack."""
    return str(leaf_network(leaf)[-2])


def cable_name(one: Node, other: Node) -> str:
    upper, lower = (one, other) if other in one.down else (other, one)
    return f"{upper.name} {lower.name}"


def host_address(host: Node) -> str:
    leaf = host.up[0]
    return str(leaf_network(leaf)[leaf.down.index(host) + 1])


def guest_addresses(guest: Node) -> list[str]:
    """Returns the IPv4 and the IPv6 address, with their prefix lengths."""
    return [f"{GUEST_IPV4[guest.number + 1]}/{GUEST_IPV4.prefixlen}",
            f"{GUEST_IPV6[guest.number + 1]}/{GUEST_IPV6.prefixlen}"]


def mac_address(node: Node) -> str:
    """Returns the Ethernet address of a guest or a host."""
    kind = 0 if node.role is Role.GUEST else 1
    return f"02:00:00:{kind:02x}:" + (node.number + 1).to_bytes(
        2, "big").hex(":")


class Topology:
    """A Clos network.  The cores are divided among the spines of a pod, so
    that each core has one cable to each pod.  Apart from it, each controller
    has a cable to each other one."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.tenants = [f"t{i}" for i in range(shape.tenants)]
        self._nodes: dict[Role, list[Node]] = {role: [] for role in Role}
        self.links: dict[str, Link] = {}  # Failed cables, by cable_name().
        self.killed: set[str] = set()

        for _ in range(shape.controllers):
            self._add(Role.CONTROLLER, self.nodes(Role.CONTROLLER))
        cores = [self._add(Role.CORE, []) for _ in range(shape.cores)]
        planes = [cores[i * shape.cores // shape.spines:
                        (i + 1) * shape.cores // shape.spines]
                  for i in range(shape.spines)]
        for pod in range(shape.pods):
            spines = [self._add(Role.SPINE, plane, pod) for plane in planes]
            for _ in range(shape.leaves):
                self._fill_rack(self._add(Role.LEAF, spines, pod))

    def _add(self, role: Role, up: list[Node], pod: int = 0) -> Node:
        node = Node(role, len(self._nodes[role]), pod, list(up))
        self._nodes[role].append(node)
        for parent in up:
            parent.down.append(node)
        return node

    def _fill_rack(self, leaf: Node) -> None:
        for _ in range(self.shape.hosts):
            host = self._add(Role.HOST, [leaf])
            for _ in range(self.shape.vms):
                self._add(Role.GUEST, [host])

    def nodes(self, *roles: Role) -> list[Node]:
        """Returns the nodes with 'roles', in that order, or else all."""
        return [node for role in roles or Role for node in self._nodes[role]]

    def find(self, name: str) -> Node:
        for node in self.nodes():
            if node.name == name:
                return node
        raise LabError(f'the lab has no node "{name}"; it has {self}')

    def cable(self, one: str, other: str) -> tuple[Node, Node]:
        """Returns the upper and the lower end of the cable between nodes."""
        node, peer = self.find(one), self.find(other)
        if peer not in node.peers:
            peers = ", ".join(each.name for each in node.peers) or "no node"
            raise LabError(f"no cable joins {one} and {other}; {one} is "
                           f"cabled to {peers}")
        return (node, peer) if peer in node.down else (peer, node)

    def link(self, node: Node, peer: Node) -> Link:
        return self.links.get(cable_name(node, peer), Link.UP)

    def works(self, node: Node, peer: Node) -> bool:
        """Returns true if the cable is up and neither end was killed."""
        return (self.link(node, peer) is Link.UP
                and self.killed.isdisjoint((node.name, peer.name)))

    def is_router(self, node: Node) -> bool:
        return self.shape.fabric == "ip" and node.role in SWITCHES

    def is_legacy(self, node: Node) -> bool:
        return node.name in self.shape.legacy

    def move(self, guest_name: str, host_name: str) -> None:
        guest, host = self.find(guest_name), self.find(host_name)
        guest.up[0].down.remove(guest)
        guest.up[0] = host
        host.down.append(guest)

    def tenant(self, guest: Node) -> str:
        """Returns the tenant that 'guest' starts out in."""
        return self.tenants[guest.number % len(self.tenants)]

    def __str__(self) -> str:
        return ", ".join(
            nodes[0].name + (f"-{nodes[-1].number}" if nodes[1:] else "")
            for nodes in self._nodes.values() if nodes)
