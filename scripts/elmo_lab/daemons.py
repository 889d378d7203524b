# SPDX-License-Identifier: Apache-2.0
"""Starting the daemons of a node, and ending the processes of a lab."""

import os
import resource
import select
import signal
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from . import LabError, jobs, linux
from .lab import Lab
from .topology import Node

GRACE = 2  # Seconds from SIGTERM to SIGKILL.


def start(lab: Lab, node: Node, program: str, *arguments: str | Path) -> None:
    """Starts a daemon on 'node', and returns when it is ready."""
    lab.run(node, program, "--detach", "--pidfile", "--log-file",
            "-vconsole:err", "-vsyslog:off", *arguments)


def start_database(lab: Lab, node: Node, schema: Path) -> None:
    """Starts the node's ovsdb-server, on a new database if it has none."""
    file = lab.home(node) / "conf.db"
    if not file.exists():
        lab.run(node, "ovsdb-tool", "create", file, schema)
    start(lab, node, "ovsdb-server", f"--remote=p{lab.database(node)}", file)


def pid(lab: Lab, node: Node, program: str) -> int:
    owner = linux.pidfile_owner(lab.home(node) / f"{program}.pid")
    if owner is None:
        raise LabError(f"{program} is not running on {node.name}")
    return owner


def stop_all(lab: Lab, homes: Iterable[Path]) -> None:
    """Ends every other process in the lab's namespaces, and the daemons that
    have a pidfile in 'homes', in case their namespace has lost its name."""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError):  # Each process takes a descriptor.
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))

    pidfiles = [file for home in homes for file in home.glob("*.pid")]
    deadline = time.monotonic() + jobs.TIMEOUT
    number = signal.SIGTERM
    while pids := _processes(lab, pidfiles):
        if time.monotonic() > deadline:
            raise LabError(f"processes {sorted(pids)} do not end")
        with ExitStack() as stack:
            pidfds = {}
            for process in pids:
                with suppress(ProcessLookupError):
                    pidfds[process] = os.pidfd_open(process)
                    stack.callback(os.close, pidfds[process])

            # A number may have gone to a stranger before we had its pidfd.
            ours = _processes(lab, pidfiles) & pidfds.keys()
            _signal_and_wait([pidfds[process] for process in ours], number)
        number = signal.SIGKILL


def _identity(namespace: Path) -> tuple[int, int] | None:
    try:
        status = namespace.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _processes(lab: Lab, pidfiles: list[Path]) -> set[int]:
    namespaces = set(map(_identity, lab.namespaces())) - {None}
    pids = {int(entry.name) for entry in Path("/proc").glob("[0-9]*")
            if _identity(entry / "ns/net") in namespaces}
    pids.update(filter(None, map(linux.pidfile_owner, pidfiles)))
    return pids - {os.getpid()}


def _signal_and_wait(pidfds: list[int], number: int) -> None:
    for pidfd in pidfds:
        with suppress(ProcessLookupError):
            signal.pidfd_send_signal(pidfd, number)

    deadline = time.monotonic() + GRACE
    for pidfd in pidfds:
        ended = select.poll()
        ended.register(pidfd, select.POLLIN)
        ended.poll(max(0, deadline - time.monotonic()) * 1000)
