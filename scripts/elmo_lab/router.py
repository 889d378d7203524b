# SPDX-License-Identifier: Apache-2.0
"""A switch of "--fabric ip": the kernel as a router, with no daemon."""

from collections.abc import Iterator

from . import network, underlay
from .lab import Lab
from .linux import BUFFER_SIZE
from .topology import Node, Role, Topology, gateway_address, leaf_network

SETTINGS = {
    "ipv4/fib_multipath_hash_policy": 1,  # UDP ports choose the way too.
    "ipv4/conf/all/rp_filter": 0,
}


def create(lab: Lab, topology: Topology, node: Node) -> None:
    """Configures and starts 'node', whose cables must be in place."""
    interfaces = [peer.name for peer in node.peers]
    if node.role is Role.LEAF:
        lab.run(node, "ip", "-batch", "-", lines=_rack_commands(node))
        interfaces.append(node.name)

    settings = dict(SETTINGS)
    for name in interfaces:
        settings[f"ipv4/conf/{name}/rp_filter"] = 0
        # A burst may have to wait for an answer to ARP.
        settings[f"ipv4/neigh/{name}/unres_qlen_bytes"] = BUFFER_SIZE
    network.set_sysctls(lab, node, settings)
    start(lab, topology, node)


def _rack_commands(leaf: Node) -> Iterator[str]:
    """Makes the leaf's hosts one subnet, on a bridge with the leaf's name."""
    yield f"link add {leaf.name} type bridge mcast_snooping 0"
    for host in leaf.down:
        yield f"link set {host.name} master {leaf.name}"
    yield (f"address add {gateway_address(leaf)}/"
           f"{leaf_network(leaf).prefixlen} dev {leaf.name}")
    yield f"link set {leaf.name} up"


def start(lab: Lab, topology: Topology, node: Node) -> None:
    set_routes(lab, topology, node)
    _set_forwarding(lab, node, True)


def stop(lab: Lab, node: Node) -> None:
    """Has 'node' forward nothing, while its cables keep their carrier."""
    _set_forwarding(lab, node, False)


def _set_forwarding(lab: Lab, node: Node, on: bool) -> None:
    network.set_sysctls(lab, node, {"ipv4/ip_forward": int(on)})
    if node.role is Role.LEAF:
        lab.run(node, "ip", "link", "set", node.name, "up" if on else "down")


def set_routes(lab: Lab, topology: Topology, node: Node) -> None:
    def route(destination: str, hops: list[Node]) -> str:
        if not hops:
            return f"route replace unreachable {destination}"
        return f"route replace {destination}" + "".join(
            f" nexthop via {peer.address} dev {peer.name} onlink"
            for peer in hops)

    lab.run(node, "ip", "-batch", "-", lines=(
        route(*entry) for entry in underlay.routes(topology, node).items()))
