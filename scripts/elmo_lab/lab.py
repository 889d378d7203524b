# SPDX-License-Identifier: Apache-2.0
"""One lab's names on this machine: its folder and its namespaces.

The folder holds a state file and a folder for each node that runs daemons.
It may hold the user's files too."""

import fcntl
import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from . import LabError, jobs
from .programs import installation
from .topology import Link, Node, Role, Shape, Topology

DEFAULT_FOLDER = "/run/elmo-lab"
NAMESPACES = Path("/run/netns")

# ovs-vswitchd takes and frees a batch of buffers each time it polls a port.
# This halves what an idle lab costs, by leaving that memory in the heap.
MALLOC_SETTINGS = {"MALLOC_TRIM_THRESHOLD_": str(16 << 20)}


@dataclass(frozen=True)
class State:
    """What "up" records before it makes anything, and what happened since."""

    shape: Shape
    made_folder: bool
    moved: dict[str, str] = field(default_factory=dict)  # Guests' new hosts.
    links: dict[str, str] = field(default_factory=dict)  # Failed cables.
    killed: list[str] = field(default_factory=list)

    def topology(self) -> Topology:
        topology = Topology(self.shape)
        for guest, host in self.moved.items():
            topology.move(guest, host)
        topology.links = {name: Link(word)
                          for name, word in self.links.items()}
        topology.killed = set(self.killed)
        return topology


class Lab:
    def __init__(self) -> None:
        self.folder = Path(os.path.realpath(os.environ.get("ELMO_LAB_DIR")
                                            or DEFAULT_FOLDER))
        self.state_file = self.folder / "elmo-lab.json"
        digest = hashlib.sha256(bytes(self.folder)).hexdigest()
        self._prefix = f"elmo-{digest[:10]}-"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps other commands from changing the lab during the block.  The
        folder must exist."""
        fd = os.open(self.folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(fd, fcntl.LOCK_EX)
            yield
        finally:
            os.close(fd)

    @contextmanager
    def changing(self) -> Iterator[State]:
        """Locks the lab, which must be running, and yields its state."""
        self._running()  # Only then is there a folder to lock.
        with self.locked():
            yield self._running()

    def save(self, state: State) -> None:
        """Replaces the state in one step, for readers that take no lock."""
        draft = self.state_file.with_suffix(".json.new")
        draft.write_text(json.dumps(asdict(state)) + "\n")
        draft.replace(self.state_file)

    def load(self) -> State | None:
        try:
            saved = json.loads(self.state_file.read_text())
            return State(**saved | {"shape": Shape(**saved["shape"])})
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError) as error:
            raise LabError(f"{self.state_file} is damaged ({error}); remove "
                           'it and run "elmo-lab down"') from None

    def topology(self) -> Topology:
        """Returns the topology of the lab, which must be running."""
        return self._running().topology()

    def _running(self) -> State:
        state = self.load()
        if not state or not self.namespaces():
            raise LabError(f"no lab is running in {self.folder}; start one "
                           'with "elmo-lab up", or set ELMO_LAB_DIR')
        return state

    def namespace(self, node: Node) -> Path:
        """Returns a file whose name "ip netns" knows the node by."""
        return NAMESPACES / (self._prefix + node.name)

    def namespaces(self) -> list[Path]:
        """Returns the lab's namespaces, even if its folder is gone."""
        return sorted(NAMESPACES.glob(self._prefix + "*"))

    def home(self, node: Node) -> Path:
        """Returns the folder for the node's database, sockets and logs."""
        return self.folder / node.name

    def homes(self, topology: Topology) -> list[Path]:
        return [self.home(node) for node in topology.nodes()
                if node.role is not Role.GUEST]

    def database(self, node: Node) -> str:
        """Returns the address of the node's ovsdb-server."""
        return f"unix:{self.home(node)}/db.sock"

    def environment(self, node: Node | None = None) -> dict[str, str]:
        """Returns an environment in which elmo reaches the lab's database,
        and Open vSwitch's tools reach 'node'."""
        state = self.load()
        count = state.shape.controllers if state else 1
        servers = (self.database(Node(Role.CONTROLLER, number))
                   for number in range(count))
        env = dict(os.environ, PATH=installation().search_path(),
                   ELMO_LAB_DIR=str(self.folder), ELMO_DB=",".join(servers))
        if node:
            for kind in ("RUN", "LOG", "DB", "SYSCONF"):
                env[f"OVS_{kind}DIR"] = str(self.home(node))
        return env

    def enter(self, node: Node) -> list[str]:
        """Returns the words that make a command run on 'node'."""
        return ["ip", "netns", "exec", self.namespace(node).name]

    def run(self, node: Node, *command: str | Path,
            lines: Iterable[str] = ()) -> str:
        """Runs 'command' on 'node', as jobs.run() does."""
        return jobs.run([*self.enter(node), *command],
                        MALLOC_SETTINGS | self.environment(node),
                        f"{command[0]} on {node.name}", lines)

    def run_outside(self, *command: str, lines: Iterable[str] = ()) -> str:
        """Runs 'command' in the caller's namespace, as jobs.run() does."""
        return jobs.run(command, self.environment(), command[0], lines)
