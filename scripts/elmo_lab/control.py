# SPDX-License-Identifier: Apache-2.0
"""The database and elmo-ctl, and what they are told about the lab."""

import csv
from collections.abc import Iterator

from . import daemons, jobs
from .lab import Lab
from .programs import installation
from .topology import SWITCHES, Node, Role, Shape, Topology, host_address

BATCH = 2000  # Commands that surely fit one command line.

CLIENT_PORT = 6641
RAFT_PORT = 6643


def create(lab: Lab, topology: Topology) -> None:
    """Starts the controllers.  The switches must be running, or they would
    back off before they dial them again."""
    nodes = topology.nodes(Role.CONTROLLER)
    for node in nodes:
        if node.peers:
            _create_cluster_file(lab, node, nodes[0])
        _start_database(lab, node)
        lab.run(node, "ovsdb-client", "wait", lab.database(node), "Elmo",
                "connected")

    commands = list(_inventory(lab, topology))
    for first in range(0, len(commands), BATCH):
        lab.run_outside("elmo", *jobs.chain(commands[first:first + BATCH]))
    for node in nodes:
        start(lab, topology, node)


def start(lab: Lab, topology: Topology, node: Node) -> None:
    """Starts those of the node's daemons that are not running."""
    _start_database(lab, node)

    # A server takes the lock from a paused controller when that fails to
    # answer a probe, and it sends none on a Unix socket.
    cluster = ",".join(f"tcp:{server.address}:{CLIENT_PORT}"
                       for server in topology.nodes(Role.CONTROLLER))
    daemons.start(lab, node, "elmo-ctl",
                  cluster if node.peers else lab.database(node))


def _create_cluster_file(lab: Lab, node: Node, founder: Node) -> None:
    file = daemons.database_file(lab, node)
    local = f"tcp:{node.address}:{RAFT_PORT}"
    if node is founder:
        lab.run(node, "ovsdb-tool", "create-cluster", file,
                installation().elmo_schema, local)
    else:
        lab.run(node, "ovsdb-tool", "join-cluster", file, "Elmo", local,
                f"tcp:{founder.address}:{RAFT_PORT}")


def _start_database(lab: Lab, node: Node) -> None:
    remotes = [f"--remote=ptcp:{CLIENT_PORT}:{node.address}"]
    daemons.start_database(lab, node, installation().elmo_schema,
                           *remotes if node.peers else ())


def rows(lab: Lab, *command: str) -> Iterator[dict[str, str]]:
    """Returns the table that a command of elmo prints."""
    table = lab.run_outside("elmo", "--format=csv", *command)
    return csv.DictReader(table.splitlines())


def await_ready(lab: Lab) -> None:
    """Waits until the controller has found and programmed everything."""
    def unready(command: str) -> list[str]:
        return [f"{row['name']} ({row['status']})"
                for row in rows(lab, command) if row["status"] != "ok"]

    jobs.wait_until(lambda: unready("switch-list"), "switches are not ready")
    jobs.wait_until(lambda: unready("host-list"), "hosts are not ready")
    jobs.wait_until(lambda: [row["name"] for row in rows(lab, "port-list")
                             if not row["hosts"]], "ports are on no host")
    lab.run_outside("elmo", "--wait", "sync")


def _config(shape: Shape) -> Iterator[list[str]]:
    """Sets the keys that differ from their defaults."""
    words = [f"{name.replace('_', '-')}={getattr(shape, name)}"
             for name in ("fabric", "underlay_mtu", "guest_mtu")
             if getattr(shape, name) != getattr(Shape, name)]
    if words:
        yield ["config", *words]


def _switch_add(lab: Lab, topology: Topology, node: Node) -> list[str]:
    command = ["switch-add", node.name, node.role.value,
               f"unix:{lab.home(node)}/{node.name}.mgmt"]
    if node.role is not Role.CORE:
        command.append(f"pod={node.pod}")
    if topology.is_legacy(node):
        command.append("legacy=true")
    return command


def _host_add(lab: Lab, topology: Topology, node: Node) -> list[str]:
    command = ["host-add", node.name, host_address(node),
               f"ovsdb={lab.database(node)}"]
    leaf = node.up[0]
    if topology.is_router(leaf):
        command += [f"rack={leaf.name}", f"pod=pod{leaf.pod}"]
    return command


def _inventory(lab: Lab, topology: Topology) -> Iterator[list[str]]:
    switches = [node for node in topology.nodes(*SWITCHES)
                if not topology.is_router(node)]
    yield from _config(topology.shape)
    for node in switches:
        yield _switch_add(lab, topology, node)
    for node in topology.nodes(Role.HOST):
        yield _host_add(lab, topology, node)
    for node in switches:
        for peer in node.down:
            yield ["cable-add", node.name, node.interface(peer),
                   peer.name, peer.interface(node)]
    for tenant in topology.tenants:
        yield ["tenant-add", tenant]
    for node in topology.nodes(Role.GUEST):
        yield ["port-add", topology.tenant(node), node.name]
