# SPDX-License-Identifier: Apache-2.0
"""The operator's routes, which carry unicast between the hosts.

They go up and then down, over cables and switches that work.  There are no
default routes: a switch sends a packet up only for a leaf that is not below
it, so no packet can loop.  On Open vSwitch, IP packets and ARP alike are
steered by the address that they are for, and nothing is flooded."""

from collections.abc import Iterator

from .topology import Node, Role, Topology, host_address, leaf_network

COOKIE = 0x1ab
PRIORITY = 100

Routes = dict[str, list[Node]]  # The next hops for each other leaf's network.


def routes(topology: Topology, switch: Node) -> Routes:
    return {str(leaf_network(leaf)): _next_hops(topology, switch, leaf)
            for leaf in topology.nodes(Role.LEAF) if leaf is not switch}


def _next_hops(topology: Topology, switch: Node, leaf: Node) -> list[Node]:
    below = [peer for peer in switch.down if peer is leaf or peer in leaf.up]
    return [peer for peer in below or switch.up
            if topology.works(switch, peer)
            and (peer is leaf or _next_hops(topology, peer, leaf))]


def flows(topology: Topology, node: Node) -> Iterator[str]:
    """Yields the flows of a switch, or of a host's underlay bridge.  Failures
    change only their actions, so new flows replace all old ones."""
    if node.role is Role.HOST:
        yield f"cookie={COOKIE:#x},priority=0,actions=NORMAL"
        return

    table = routes(topology, node)
    if node.role is Role.LEAF:
        table |= {host_address(host): [host] for host in node.down}
    for destination, hops in table.items():
        # A legacy switch has no Nicira extension to choose with.
        action = _action(hops[:1] if topology.is_legacy(node) else hops)
        for match in ("ip,nw_dst", "arp,arp_tpa"):
            yield (f"cookie={COOKIE:#x},priority={PRIORITY},"
                   f"{match}={destination},actions={action}")


def _action(hops: list[Node]) -> str:
    ports = ",".join(peer.name for peer in hops)
    if len(hops) > 1:
        return f"bundle(symmetric_l4,0,hrw,ofport,members:{ports})"
    return f"output:{ports}" if hops else "drop"
