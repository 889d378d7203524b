# SPDX-License-Identifier: Apache-2.0
"""Starting and killing a node's daemons, and ending the processes of a lab."""

import os
import resource
import select
import signal
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from . import LabError, jobs, linux
from .lab import Lab
from .topology import Node

GRACE = 2  # Seconds from SIGTERM to SIGKILL.
OPTIONS = ["--detach", "--pidfile", "--log-file", "-vconsole:err",
           "-vsyslog:off"]


def start(lab: Lab, node: Node, program: str, *arguments: str | Path) -> None:
    """Starts a daemon on 'node', and returns when it is ready.  Does nothing
    if it is running."""
    if not find(lab, node, Path(program).name):
        lab.run(node, program, *OPTIONS, *arguments)


def database_file(lab: Lab, node: Node) -> Path:
    return lab.home(node) / "conf.db"


def start_database(lab: Lab, node: Node, schema: Path,
                   *options: str) -> None:
    """Starts the node's ovsdb-server, on a new database if it has none."""
    file = database_file(lab, node)
    if not file.exists():
        lab.run(node, "ovsdb-tool", "create", file, schema)
    start(lab, node, "ovsdb-server", f"--remote=p{lab.database(node)}",
          *options, file)


def find(lab: Lab, node: Node, program: str) -> int | None:
    """Returns the process of a daemon on 'node', if it is running."""
    return linux.pidfile_owner(lab.home(node) / f"{program}.pid")


def is_responsive(lab: Lab, node: Node, program: str) -> bool:
    """Returns true if a daemon is running, and no signal has paused it."""
    owner = find(lab, node, program)
    return owner is not None and not linux.is_paused(owner)


def pid(lab: Lab, node: Node, program: str) -> int:
    owner = find(lab, node, program)
    if owner is None:
        raise LabError(f"{program} is not running on {node.name}")
    return owner


def kill(lab: Lab, node: Node) -> None:
    """Ends the node's daemons with SIGKILL, and returns when they are gone."""
    pidfiles = list(lab.home(node).glob("*.pid"))
    _end(lambda: _owners(pidfiles), signal.SIGKILL)


def stop_all(lab: Lab, homes: Iterable[Path]) -> None:
    """Ends every other process in the lab's namespaces, and the daemons that
    have a pidfile in 'homes', in case their namespace has lost its name."""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError):  # Each process takes a descriptor.
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))

    pidfiles = [file for home in homes for file in home.glob("*.pid")]
    _end(lambda: _processes(lab, pidfiles), signal.SIGTERM)


def _end(processes: Callable[[], set[int]], number: int) -> None:
    """Sends the signal 'number', then SIGKILL, until 'processes' has none."""
    deadline = time.monotonic() + jobs.TIMEOUT
    while pids := processes():
        if time.monotonic() > deadline:
            raise LabError(f"processes {sorted(pids)} do not end")
        with ExitStack() as stack:
            pidfds = {}
            for process in pids:
                with suppress(ProcessLookupError):
                    pidfds[process] = os.pidfd_open(process)
                    stack.callback(os.close, pidfds[process])

            # A number may have gone to a stranger before we had its pidfd.
            ours = processes() & pidfds.keys()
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
    return (pids | _owners(pidfiles)) - {os.getpid()}


def _owners(pidfiles: list[Path]) -> set[int]:
    return set(filter(None, map(linux.pidfile_owner, pidfiles)))


def _signal_and_wait(pidfds: list[int], number: int) -> None:
    for pidfd in pidfds:
        with suppress(ProcessLookupError):
            signal.pidfd_send_signal(pidfd, number)

    deadline = time.monotonic() + GRACE
    for pidfd in pidfds:
        ended = select.poll()
        ended.register(pidfd, select.POLLIN)
        ended.poll(max(0, deadline - time.monotonic()) * 1000)
