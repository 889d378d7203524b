# SPDX-License-Identifier: Apache-2.0
"""The operator's flows, which carry unicast between the hosts.

IP packets and ARP alike are steered by the address that they are for, and
nothing is flooded.  There are no default routes: a switch sends a packet up
only for a leaf that is not below it, so no packet can loop."""

from collections.abc import Iterator

from .topology import Node, Role, Topology, host_address, leaf_network

COOKIE = 0x1ab
PRIORITY = 100


def flows(topology: Topology, node: Node) -> Iterator[str]:
    """Yields the flows of a switch, or of a host's underlay bridge."""
    if node.role is Role.HOST:
        yield f"cookie={COOKIE:#x},priority=0,actions=NORMAL"
        return

    for destination, action in _routes(topology, node):
        for match in ("ip,nw_dst", "arp,arp_tpa"):
            yield (f"cookie={COOKIE:#x},priority={PRIORITY},"
                   f"{match}={destination},actions={action}")


def _routes(topology: Topology, switch: Node) -> Iterator[tuple[str, str]]:
    uplinks = ",".join(peer.name for peer in switch.up)
    any_live_uplink = f"bundle(symmetric_l4,0,hrw,ofport,members:{uplinks})"

    for leaf in topology.nodes(Role.LEAF):
        if leaf is switch:
            for host in leaf.down:
                yield host_address(host), f"output:{host.name}"
            continue

        below = [peer for peer in switch.down
                 if peer is leaf or peer in leaf.up]
        yield (str(leaf_network(leaf)),
               f"output:{below[0].name}" if below else any_live_uplink)
