# SPDX-License-Identifier: Apache-2.0
"""Open vSwitch on a switch or a host, as an operator would set it up."""

import sys
from collections.abc import Iterator
from functools import cache

from . import daemons, jobs, linux, underlay
from .lab import Lab
from .programs import installation
from .topology import (FABRIC_MTU, SWITCHES, UNDERLAY, Node, Role, Topology,
                       host_address, mac_address)

UNDERLAY_BRIDGE = "br-phy"
GUEST_BRIDGE = "br-elmo"

# Ten seconds of patience, because all switches share a few busy cores.
BFD = ["bfd:enable=true", "bfd:min_tx=1000", "bfd:min_rx=1000", "bfd:mult=10"]


def create(lab: Lab, topology: Topology, node: Node) -> None:
    """Configures and starts 'node', whose cables must be in place."""
    daemons.start_database(lab, node, installation().switch_schema)
    lab.run(node, "ovs-vsctl", "--no-wait", *jobs.chain(_settings(node)))
    start_switching(lab, topology, node)


def await_bfd(lab: Lab, node: Node) -> None:
    """Waits until 'node' takes all its cables to other switches for live."""
    lab.run(node, "ovs-vsctl", *jobs.chain(
        ["wait-until", "Interface", peer.name, "bfd_status:forwarding=true"]
        for peer in node.peers if _has_bfd(node, peer)))


def _has_bfd(node: Node, peer: Node) -> bool:
    return node.role in SWITCHES and peer.role in SWITCHES


def _bridge(node: Node) -> str:
    """Returns the bridge that has the node's fabric cables."""
    return UNDERLAY_BRIDGE if node.role is Role.HOST else node.name


def _add_bridge(name: str, *columns: str) -> Iterator[list[str]]:
    yield ["add-br", name]
    yield ["set", "Bridge", name, "datapath_type=netdev", *columns]


def _settings(node: Node) -> Iterator[list[str]]:
    yield ["init"]
    yield ["set", "Open_vSwitch", ".", "other_config:n-handler-threads=1",
           "other_config:n-revalidator-threads=1"]

    if node.role is Role.HOST:
        yield from _add_bridge(GUEST_BRIDGE, "fail_mode=secure")
        yield from _add_bridge(UNDERLAY_BRIDGE,
                               f'other_config:hwaddr="{mac_address(node)}"')
    else:
        yield from _add_bridge(node.name, "fail_mode=secure")

    for number, peer in enumerate(node.peers, 1):
        columns = [f"ofport_request={number}"]
        if peer.role is Role.GUEST:
            yield ["add-port", GUEST_BRIDGE, peer.name]
            columns.append(f"external_ids:iface-id={peer.name}")
        else:
            yield ["add-port", _bridge(node), peer.name]
            columns += BFD if _has_bfd(node, peer) else []
        yield ["set", "Interface", peer.name, *columns]


def start_switching(lab: Lab, topology: Topology, node: Node) -> None:
    """Starts ovs-vswitchd, and gives it what its database does not hold."""
    daemons.start(lab, node, "ovs-vswitchd", "--disable-system")
    enlarge_buffers(daemons.pid(lab, node, "ovs-vswitchd"))
    lab.run(node, "ovs-ofctl", "add-flows", _bridge(node), "-",
            lines=underlay.flows(topology, node))
    if node.role is Role.HOST:
        lab.run(node, "ip", "-batch", "-", lines=[
            f"address replace {host_address(node)}/{UNDERLAY.prefixlen} "
            f"dev {UNDERLAY_BRIDGE}",
            f"link set {UNDERLAY_BRIDGE} mtu {FABRIC_MTU} up"])


def enlarge_buffers(pid: int) -> None:
    """Lets a switch queue a burst while it waits for a core.  Open vSwitch
    has no setting for this, and the kernel's default is the whole machine's.
    """
    try:
        for sock in linux.packet_sockets(pid):
            linux.enlarge_buffers(sock)
    except OSError as error:
        _warn_once(f"cannot enlarge the switches' buffers ({error.strerror}), "
                   "so bursts may lose packets")


@cache
def _warn_once(message: str) -> None:
    print(f"elmo-lab: warning: {message}", file=sys.stderr)
