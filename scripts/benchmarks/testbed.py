# SPDX-License-Identifier: Apache-2.0
"""A lab that lasts as long as a benchmark."""

import os
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from elmo_lab import LabError, commands, control, jobs, linux
from elmo_lab.lab import Lab
from elmo_lab.topology import Node, Shape, Topology

TENANT = "t0"


@contextmanager
def temporary_lab(shape: Shape) -> Iterator[tuple[Lab, Topology]]:
    if os.geteuid():
        raise LabError("network namespaces need root; try sudo")
    for number in jobs.STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)

    with TemporaryDirectory(prefix="elmo-bench-") as folder:
        os.environ["ELMO_LAB_DIR"] = folder
        lab = Lab()
        try:
            yield lab, commands.up(lab, shape)
        finally:
            commands.down(lab)


def udp_socket(lab: Lab, guest: Node) -> socket.socket:
    with linux.inside(lab.namespace(guest)):
        return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)


def await_learned(lab: Lab, group: str, guests: list[Node]) -> None:
    """Waits until the fabric has just 'guests' as senders and receivers."""
    def learned() -> set[str]:
        if not any(row["group"] == group
                   for row in control.rows(lab, "group-list", TENANT)):
            return set()
        return {row["name"]
                for row in control.rows(lab, "group-show", TENANT, group)
                if row["kind"] == "learned"}

    wanted = {guest.name for guest in guests}
    jobs.wait_until(lambda: sorted(wanted ^ learned()),
                    f"guests have not joined or left {group}", interval=0.2)
    lab.run_outside("elmo", "--wait", "sync")
