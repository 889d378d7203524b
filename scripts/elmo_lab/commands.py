# SPDX-License-Identifier: Apache-2.0
"""What each command of elmo-lab does."""

import os
import re
import shutil
import signal
from contextlib import nullcontext, suppress
from typing import NoReturn

from . import LabError, control, daemons, jobs, network, router, switch
from .lab import Lab, State
from .programs import installation
from .topology import SWITCHES, Node, Role, Shape, Topology

SYSTEM_PROGRAMS = {"ip": "iproute2", "ethtool": "ethtool"}
OUR_PROGRAMS = ["elmo", "elmo-ctl", "ovs-ofctl", "ovs-vsctl", "ovs-vswitchd",
                "ovsdb-client", "ovsdb-server", "ovsdb-tool"]


def up(lab: Lab, shape: Shape) -> Topology:
    """Builds the lab and returns when traffic can flow, or leaves nothing."""
    shape.check()
    _check_programs()
    if re.search(r"[\s,]", str(lab.folder)):
        raise LabError(f'the folder "{lab.folder}" has a space or a comma, '
                       "which a database's address cannot hold; set "
                       "ELMO_LAB_DIR to another")

    topology = Topology(shape)
    made_folder = not lab.folder.exists()
    lab.folder.mkdir(parents=True, exist_ok=True)
    with lab.locked():
        _make_way(lab, topology)
        with jobs.undo_on_failure(lambda: _remove(lab)):
            lab.save(State(shape, made_folder))
            _build(lab, topology)
    return topology


def down(lab: Lab) -> None:
    """Removes whatever there is of the lab."""
    with lab.locked() if lab.folder.is_dir() else nullcontext():
        _remove(lab)


def execute(lab: Lab, name: str, command: list[str]) -> NoReturn:
    """Turns this process into 'command' on the node 'name'."""
    node = lab.topology().find(name)

    # Python ignores these, and the command would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)

    # With env(1) in between, a missing program gives the usual status of 127.
    words = [*lab.enter(node), "env", "--", *command]
    os.execvpe(words[0], words, lab.environment(node))


def _check_programs() -> None:
    path = installation().search_path()
    for program, package in SYSTEM_PROGRAMS.items():
        if not shutil.which(program, path=path):
            raise LabError(f"cannot find {program}; install {package}")
    for program in OUR_PROGRAMS:
        if not shutil.which(program, path=path):
            raise LabError(f"cannot find {program} in "
                           f"{installation().bindir}; run scripts/build")


def _make_way(lab: Lab, topology: Topology) -> None:
    """Makes sure that whatever _remove() may find later is this lab's."""
    if lab.namespaces():
        raise LabError(f"a lab is already running in {lab.folder}; end it "
                       'with "elmo-lab down", or set ELMO_LAB_DIR')

    _remove_nodes(lab, lab.load())  # Files outlive a reboot.
    lab.state_file.unlink(missing_ok=True)
    for home in lab.homes(topology):
        if os.path.lexists(home):
            raise LabError(f"{home} is in the way; move it, or set "
                           "ELMO_LAB_DIR")


def _build(lab: Lab, topology: Topology) -> None:
    for home in lab.homes(topology):
        home.mkdir()
    network.create(lab, topology)

    def create(node: Node) -> None:
        kind = router.create if topology.is_router(node) else switch.create
        kind(lab, topology, node)

    # Switches come first, so that BFD settles while the rest starts.
    jobs.for_each(create, topology.nodes(*SWITCHES, Role.HOST))
    control.create(lab, topology)

    jobs.for_each(lambda node: switch.await_bfd(lab, node),
                  [node for node in topology.nodes(*SWITCHES)
                   if not topology.is_router(node)])
    network.await_guests(lab, topology)
    control.await_ready(lab)


def _remove_nodes(lab: Lab, state: State | None) -> None:
    homes = lab.homes(Topology(state.shape)) if state else []
    daemons.stop_all(lab, homes)
    network.destroy(lab)
    for home in homes:
        with suppress(FileNotFoundError):
            shutil.rmtree(home)


def _remove(lab: Lab) -> None:
    state = lab.load()
    _remove_nodes(lab, state)
    if state:
        lab.state_file.unlink()
        if state.made_folder and not any(lab.folder.iterdir()):
            lab.folder.rmdir()
