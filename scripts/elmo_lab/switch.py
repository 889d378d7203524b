# SPDX-License-Identifier: Apache-2.0
"""Open vSwitch on a switch or a host, as an operator would set it up."""

import sys
from collections.abc import Iterator
from functools import cache

from . import LabError, daemons, jobs, linux, underlay
from .lab import Lab
from .programs import installation
from .topology import (SWITCHES, UNDERLAY, Node, Role, Shape, Topology,
                       gateway_address, host_address, leaf_network,
                       mac_address)

UNDERLAY_BRIDGE = "br-phy"
GUEST_BRIDGE = "br-elmo"

REPAIR_TIMEOUT = 15  # Seconds for BFD to come up on a cable that was mended.


def create(lab: Lab, topology: Topology, node: Node) -> None:
    """Configures and starts 'node', whose cables must be in place."""
    daemons.start_database(lab, node, installation().switch_schema)
    lab.run(node, "ovs-vsctl", "--no-wait",
            *jobs.chain(_settings(topology, node)))
    start(lab, topology, node)


def await_bfd(lab: Lab, node: Node) -> None:
    """Waits until 'node' takes all its cables to other switches for live."""
    lab.run(node, "ovs-vsctl", *jobs.chain(
        _until_live(peer) for peer in node.peers if _has_bfd(node, peer)))


def await_repair(lab: Lab, topology: Topology, one: str, other: str) -> None:
    """Waits until both ends take a cable for live, if it has BFD and works.
    A fault that is not of the lab's making only brings a warning."""
    ends = topology.cable(one, other)
    if not (_has_bfd(*ends) and topology.works(*ends) and all(
            daemons.is_responsive(lab, node, program) for node in ends
            for program in ("ovs-vswitchd", "ovsdb-server"))):
        return

    try:
        for node, peer in (ends, ends[::-1]):
            lab.run(node, "ovs-vsctl", f"--timeout={REPAIR_TIMEOUT}",
                    *_until_live(peer))
    except LabError:
        _warn_once(f"BFD between {one} and {other} has not come up")


def _until_live(peer: Node) -> list[str]:
    return ["wait-until", "Interface", peer.name, "link_state=up",
            "bfd_status:forwarding=true"]


def _bfd_columns(shape: Shape) -> list[str]:
    return ["bfd:enable=true", f"bfd:min_tx={shape.bfd_interval}",
            f"bfd:min_rx={shape.bfd_interval}",
            f"bfd:mult={shape.bfd_multiplier}"]


def _has_bfd(node: Node, peer: Node) -> bool:
    return node.role in SWITCHES and peer.role in SWITCHES


def _bridge(node: Node) -> str:
    """Returns the bridge that has the node's fabric cables."""
    return UNDERLAY_BRIDGE if node.role is Role.HOST else node.name


def _add_bridge(name: str, *columns: str) -> Iterator[list[str]]:
    yield ["add-br", name]
    yield ["set", "Bridge", name, "datapath_type=netdev", *columns]


def _settings(topology: Topology, node: Node) -> Iterator[list[str]]:
    yield ["init"]
    yield ["set", "Open_vSwitch", ".", "other_config:n-handler-threads=1",
           "other_config:n-revalidator-threads=1"]

    if node.role is Role.HOST:
        yield from _add_bridge(GUEST_BRIDGE, "fail_mode=secure")
        yield from _add_bridge(UNDERLAY_BRIDGE,
                               f'other_config:hwaddr="{mac_address(node)}"')
    else:
        yield from _add_bridge(node.name, "fail_mode=secure")
    if topology.is_legacy(node):
        yield ["set", "Bridge", node.name, "protocols=OpenFlow13"]

    for number, peer in enumerate(node.peers, 1):
        columns = [f"ofport_request={number}"]
        if peer.role is Role.GUEST:
            yield ["add-port", GUEST_BRIDGE, peer.name]
            columns.append(f"external_ids:iface-id={peer.name}")
        else:
            yield ["add-port", _bridge(node), peer.name]
        if _has_bfd(node, peer):
            columns += _bfd_columns(topology.shape)
        yield ["set", "Interface", peer.name, *columns]


def start(lab: Lab, topology: Topology, node: Node) -> None:
    """Starts the daemons that are not running, and gives ovs-vswitchd what
    its database does not hold."""
    program = (topology.shape.legacy_vswitchd if topology.is_legacy(node)
               else "ovs-vswitchd")
    daemons.start_database(lab, node, installation().switch_schema)
    daemons.start(lab, node, program, "--disable-system")
    enlarge_buffers(daemons.pid(lab, node, "ovs-vswitchd"))
    set_routes(lab, topology, node)
    if node.role is Role.HOST:
        lab.run(node, "ip", "-batch", "-",
                lines=_host_commands(topology, node))


def set_routes(lab: Lab, topology: Topology, node: Node) -> None:
    lab.run(node, "ovs-ofctl", "-O", "OpenFlow13", "add-flows", _bridge(node),
            "-", lines=underlay.flows(topology, node))


def _host_commands(topology: Topology, host: Node) -> Iterator[str]:
    leaf = host.up[0]
    subnet = leaf_network(leaf) if topology.is_router(leaf) else UNDERLAY
    yield (f"address replace {host_address(host)}/{subnet.prefixlen} "
           f"dev {UNDERLAY_BRIDGE}")
    yield f"link set {UNDERLAY_BRIDGE} mtu {topology.shape.underlay_mtu} up"
    if topology.is_router(leaf):
        yield f"route replace {UNDERLAY} via {gateway_address(leaf)}"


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
