# SPDX-License-Identifier: Apache-2.0
"""The database and elmo-ctl, and what they are told about the lab."""

import csv
from collections.abc import Iterator

from . import daemons, jobs
from .lab import Lab
from .programs import installation
from .topology import SWITCHES, Node, Role, Topology, host_address

BATCH = 2000  # Commands that surely fit one command line.


def create(lab: Lab, topology: Topology) -> None:
    """Starts the controller.  The switches must be running, or it would back
    off before it dials them again."""
    node, = topology.nodes(Role.CONTROLLER)
    daemons.start_database(lab, node, installation().elmo_schema)

    commands = list(_inventory(lab, topology))
    for first in range(0, len(commands), BATCH):
        lab.run_outside("elmo", *jobs.chain(commands[first:first + BATCH]))
    daemons.start(lab, node, "elmo-ctl", lab.database(node))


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


def _switch_add(lab: Lab, node: Node) -> list[str]:
    command = ["switch-add", node.name, node.role.value,
               f"unix:{lab.home(node)}/{node.name}.mgmt"]
    return command if node.role is Role.CORE else [*command, f"pod={node.pod}"]


def _inventory(lab: Lab, topology: Topology) -> Iterator[list[str]]:
    for node in topology.nodes(*SWITCHES):
        yield _switch_add(lab, node)
    for node in topology.nodes(Role.HOST):
        yield ["host-add", node.name, host_address(node),
               f"ovsdb={lab.database(node)}"]
    for node in topology.nodes(*SWITCHES):
        for peer in node.down:
            yield ["cable-add", node.name, node.interface(peer),
                   peer.name, peer.interface(node)]
    for tenant in topology.tenants:
        yield ["tenant-add", tenant]
    for node in topology.nodes(Role.GUEST):
        yield ["port-add", topology.tenant(node), node.name]
