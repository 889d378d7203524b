# SPDX-License-Identifier: Apache-2.0
"""The kernel's part of the lab: namespaces, cables and guests."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from . import LabError, jobs, linux
from .lab import Lab
from .topology import (GUEST_INTERFACE, Node, Role, Shape, Topology,
                       guest_addresses, mac_address)

# New interfaces take these.  A guest's address can be used at once, and the
# kernels of hosts and switches stay off the cables that Open vSwitch drives.
GUEST_IPV6 = {"disable_ipv6": 0, "accept_dad": 0, "router_solicitations": 0}
OTHER_IPV6 = {"disable_ipv6": 1}

FIRST_INDEX = 100  # Above the interfaces that a new namespace comes with.


def create(lab: Lab, topology: Topology) -> None:
    nodes = topology.nodes()
    try:
        lab.run_outside("ip", "-batch", "-", lines=(
            f"netns add {lab.namespace(node).name}" for node in nodes))
    except LabError as error:
        raise LabError(f"cannot make network namespaces: {error}") from None

    for node in nodes:
        _set_ipv6_defaults(lab, node)
    jobs.for_each(lambda node: _add_cables(lab, topology.shape, node), nodes)
    jobs.for_each(lambda node: _configure(lab, topology, node), nodes)


def destroy(lab: Lab) -> None:
    """Deletes the namespaces, and so the cables."""
    if namespaces := lab.namespaces():
        lab.run_outside("ip", "-force", "-batch", "-", lines=(
            f"netns delete {namespace.name}" for namespace in namespaces))


def set_sysctls(lab: Lab, node: Node, settings: Mapping[str, int]) -> None:
    """Writes the node's own files under /proc/sys/net."""
    with linux.inside(lab.namespace(node)):
        for key, value in settings.items():
            Path("/proc/sys/net", key).write_text(str(value))


def _set_ipv6_defaults(lab: Lab, node: Node) -> None:
    settings = GUEST_IPV6 if node.role is Role.GUEST else OTHER_IPV6
    set_sysctls(lab, node, {f"ipv6/conf/default/{key}": value
                            for key, value in settings.items()})


def _add_cables(lab: Lab, shape: Shape, node: Node) -> None:
    """Adds the cables that lead down from 'node'."""
    mtu = shape.guest_mtu if node.role is Role.HOST else shape.underlay_mtu

    # If both ends had the same index, the kernel would take up to a second to
    # report a loss of carrier.  So upper ends are even, and lower ones odd.
    if node.down:
        lab.run(node, "ip", "-batch", "-", lines=(
            f"link add {node.interface(peer)} index {FIRST_INDEX + 2 * i} "
            f"mtu {mtu} type veth peer name {peer.interface(node)} "
            f"index {FIRST_INDEX + 2 * peer.up.index(node) + 1} mtu {mtu} "
            f"netns {lab.namespace(peer).name}"
            for i, peer in enumerate(node.down)))


def _configure(lab: Lab, topology: Topology, node: Node) -> None:
    lab.run(node, "ip", "-batch", "-", lines=_ip_commands(topology, node))
    if node.role is Role.GUEST:
        # The userspace datapath would pass on unfinished checksums.
        lab.run(node, "ethtool", "-K", GUEST_INTERFACE, "tx", "off")


def _ip_commands(topology: Topology, node: Node) -> Iterator[str]:
    yield "link set lo up"
    if node.role is Role.GUEST:
        yield f"link set {GUEST_INTERFACE} address {mac_address(node)} up"
        for address in guest_addresses(node):
            yield f"address add {address} dev {GUEST_INTERFACE}"
        yield f"route add 224.0.0.0/4 dev {GUEST_INTERFACE}"
        return

    has_address = node.role is Role.CONTROLLER or topology.is_router(node)
    for peer in node.peers:
        if has_address and peer.role is not Role.HOST:
            yield f"link set {peer.name} up"
            yield (f"address add {node.address} peer {peer.address} "
                   f"dev {peer.name}")
        else:
            yield f"link set {peer.name} arp off up"


def await_guests(lab: Lab, topology: Topology) -> None:
    """Waits for the IPv6 multicast route, which the kernel adds by itself a
    moment after it sees a carrier."""
    def has_route(guest: Node) -> bool:
        with linux.inside(lab.namespace(guest)):
            routes = Path("/proc/thread-self/net/ipv6_route").read_text()
        return any(route.startswith("ff00") for route in routes.splitlines())

    jobs.wait_until(lambda: [guest.name for guest in topology.nodes(Role.GUEST)
                             if not has_route(guest)],
                    "guests still have no IPv6 multicast route")
