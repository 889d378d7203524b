# SPDX-License-Identifier: Apache-2.0
"""The story that scripts/demo tells.  That script also removes the lab."""

import sys
import textwrap
from collections.abc import Iterator

from . import LabError, commands, jobs
from .lab import Lab
from .topology import SWITCHES, Node, Role, Shape, Topology
from .traffic import Trial

GROUP = "239.1.1.1"
COUNT = 1000
SENDER = "vm0"
RECEIVERS = ["vm1", "vm2", "vm4", "vm8", "vm14"]
STRANGER = "vm9"  # Joins the same address in the other tenant.

# The lab deals guests out to the tenants in turn, so vm1 starts out in t1.
SETUP = [
    ["port-del", "vm1"],
    ["port-add", "t0", "vm1"],
    *(["join", "t0", GROUP, port] for port in [SENDER, *RECEIVERS]),
    ["join", "t1", GROUP, STRANGER],
]


def heading(text: str) -> None:
    print(f"\n\033[1m{text}\033[0m\n" if sys.stdout.isatty()
          else f"\n{text}\n{'-' * len(text)}")


def say(text: str) -> None:
    print(textwrap.fill(text, 78))


def show(text: str, indent: int = 4) -> None:
    print(textwrap.indent(text.rstrip(), " " * indent))


def names(nodes: list[Node]) -> str:
    return " ".join(node.name for node in nodes)


def start_lab(lab: Lab) -> Topology:
    heading("1. A data centre on this machine")
    say("Each node is a network namespace.  Each switch and host runs its own "
        "Open vSwitch.")
    show("\n$ elmo-lab up")
    topology = commands.up(lab, Shape())

    show(f"\n{names(topology.nodes(Role.CORE))}")
    for leaf in topology.nodes(Role.LEAF):
        if leaf is leaf.up[0].down[0]:
            show(f"  pod {leaf.pod}: {names(leaf.up)}")
        hosts = "".join(f"{host.name}: {names(host.down):13}"
                        for host in leaf.down)
        show(f"    {leaf.name}   {hosts}")
    return topology


def count_flows(lab: Lab, topology: Topology) -> int:
    return sum(lab.run(switch, "ovs-ofctl", "dump-flows",
                       switch.name).count("actions=")
               for switch in topology.nodes(*SWITCHES))


def join_group(lab: Lab, topology: Topology) -> None:
    heading("2. A multicast group")
    say(f"vm1 moves to tenant t0, where {len(RECEIVERS) + 1} guests then join "
        f"{GROUP}.  {STRANGER} joins the same address in tenant t1.")
    show("\n$ elmo --wait " + " \\\n    -- ".join(map(" ".join, SETUP)))

    before = count_flows(lab, topology)
    lab.run_outside("elmo", "--wait", *jobs.chain(SETUP))
    print()
    say(f"The {len(topology.nodes(*SWITCHES))} switches had {before} flows "
        f"before, and have {count_flows(lab, topology)} now.")


def distance(sender: Node, guest: Node) -> str:
    host, other = sender.up[0], guest.up[0]
    if host is other:
        return "same host"
    if host.up == other.up:
        return "same leaf"
    return "same pod" if host.up[0].pod == other.up[0].pod else "other pod"


def send(lab: Lab, topology: Topology) -> Trial:
    heading("3. Who received what")
    say(f"{SENDER} sends {COUNT} numbered datagrams from an ordinary UDP "
        "socket.")
    with Trial(lab, topology, topology.find(SENDER), [GROUP],
               [topology.find(name) for name in RECEIVERS]) as trial:
        trial.send(COUNT)
        trial.finish()

    def row(guest: str, note: str, frames: object, got: object = "") -> None:
        show(f"{guest:8}{note:26}{frames:>14}{got:>22}")

    print()
    row("guest", "", "frames on eth0", "datagrams on socket")
    for guest, got in trial.received.items():
        row(guest.name, f"member, {distance(trial.sender, guest)}",
            trial.frames_seen(guest), got.total())

    notes = {SENDER: "the sender", STRANGER: "same address, other tenant"}
    for name, note in notes.items():
        row(name, note, trial.frames_seen(topology.find(name)))
    others = [guest for guest in topology.nodes(Role.GUEST)
              if guest.name not in [*RECEIVERS, *notes]]
    row("", f"the other {len(others)} guests",
        sum(map(trial.frames_seen, others)))
    return trial


def branches(trial: Trial,
             path: list[Node]) -> Iterator[tuple[str, Node, Node]]:
    """Yields each cable that frames took after 'path', with the lines that
    lead to it in a drawing of the tree."""
    node = path[-1]
    peers = [peer for peer in node.peers
             if peer not in path and trial.capture.frames[node, peer]]
    for peer in peers:
        fork, trunk = ("`- ", "   ") if peer is peers[-1] else ("|- ", "|  ")
        yield fork, node, peer
        for lines, start, end in branches(trial, [*path, peer]):
            yield trunk + lines, start, end


def show_links(trial: Trial) -> None:
    heading("4. The copies on each link")
    say("Every cable was captured, and only these carried the group.  Each "
        "line is the cable into that node.")
    show(f"\n{SENDER:34}{'frames':>8}{'bytes each':>13}")
    for lines, start, end in branches(trial, [trial.sender]):
        frames = trial.capture.frames[start, end]
        show(f"{lines + end.name:34}{len(frames):8}{len(frames[0]):13}")


def show_headers(lab: Lab, trial: Trial) -> None:
    heading("5. The header at each hop")
    say(f"The first datagram on its way to {RECEIVERS[-1]}, as captured and "
        'then read by "elmo decode".  Each switch acts on the first rule, '
        "and passes on only what lies beyond each port.  Down ports count "
        "from 0, in the order of the picture in step 1.")

    came_from = {end.name: (start, end)
                 for _, start, end in branches(trial, [trial.sender])}
    cables: list[tuple[Node, Node]] = []
    name = RECEIVERS[-1]
    while name in came_from:
        cables.insert(0, came_from[name])
        name = cables[0][0].name

    for start, end in cables[1:-1]:
        frame = trial.capture.frames[start, end][0]
        show(f"\n{start.name} -> {end.name}")
        show(lab.run_outside("elmo", "decode", frame.hex()), 6)


def conclude(trial: Trial) -> bool:
    host = trial.sender.up[0]
    copies = len(trial.capture.frames[host, host.up[0]])
    faults = list(trial.faults())
    if copies != COUNT:
        faults.append(f"{host.name} sent {copies} packets, not {COUNT}")

    if faults:
        heading("Delivery was NOT exact")
        show("\n".join(faults))
    else:
        heading("Delivery was exact")
        say(f"One copy of each datagram left {host.name}.  Each of the "
            f"{len(RECEIVERS)} receivers got it once, and no other guest saw "
            "it.  To try a lab yourself, see docs/lab.md.")
    return not faults


def main() -> int:
    lab = Lab()
    try:
        topology = start_lab(lab)
        join_group(lab, topology)
        trial = send(lab, topology)
        show_links(trial)
        show_headers(lab, trial)
    except (LabError, OSError) as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0 if conclude(trial) else 1


if __name__ == "__main__":
    sys.exit(main())
