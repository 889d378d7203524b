# SPDX-License-Identifier: Apache-2.0
"""The paper's ZeroMQ and sFlow experiments, over Elmo and over unicast."""

import argparse
import csv
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from signal import SIGKILL
from tempfile import TemporaryDirectory

from elmo_lab import LabError, jobs
from elmo_lab.lab import Lab
from elmo_lab.topology import Node, Role, Shape, guest_addresses

from .common import Target, build, install, positive, print_table, unpack
from .testbed import await_learned, temporary_lab, udp_socket

# As in the paper: a spine, and two leaves with three hosts each.
LEAVES = 2
HOSTS = 3

COUNT = 300  # Messages or samples in a run.
SPACING = 0.01  # Seconds between sampled packets.
FLAT = 1.1  # Leaves room for the header, which grows with the tree.

# Debian's python3-zmq is for Debian's own Python.
PUBSUB = ["/usr/bin/python3", str(Path(__file__).with_name("pubsub.py"))]
OTHER_PORT, MEASURED_PORT = 8, 9


@dataclass(frozen=True)
class Result:
    uplink_bytes: float  # For each message.
    cpu_us: float | None = None  # The sender's, for each message.


class Run:
    """One sender and its receivers, over 'group' or, if None, unicast."""

    def __init__(self, lab: Lab, sender: Node, receivers: list[Node],
                 group: str | None) -> None:
        self.lab = lab
        self.sender = sender
        self.receivers = receivers
        self.group = group
        self._stack = ExitStack()
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self.folder = Path(self._stack.enter_context(
            TemporaryDirectory(dir=lab.folder)))

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def start(self, name: str, guest: Node,
              *command: str) -> subprocess.Popen[bytes]:
        """Runs a program, and its children, until the end of the run."""
        def end() -> None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, SIGKILL)

        with open(self.folder / f"{name}.out", "w") as output:
            process = self._stack.enter_context(subprocess.Popen(
                [*self.lab.enter(guest), *command], cwd=self.folder, bufsize=0,
                env=self.lab.environment(guest), stdin=subprocess.PIPE,
                stdout=output, stderr=output, start_new_session=True))
        self._stack.callback(end)
        self._processes[name] = process
        return process

    def output(self, name: str) -> str:
        return (self.folder / f"{name}.out").read_text()

    def await_all(self, what: str, done: Callable[[str], bool],
                  nudge: Callable[[], object] = lambda: None) -> None:
        """Waits until 'done' has held for the name of each receiver, and
        calls 'nudge' twice a second meanwhile."""
        def missing() -> list[str]:
            nudge()
            for name, process in self._processes.items():
                if process.poll():
                    raise LabError(f"{name} failed: {self.output(name)}")
            while names and done(names[0]):
                del names[0]
            return names

        names = [guest.name for guest in self.receivers]
        jobs.wait_until(missing, f"receivers are not {what}", interval=0.5)

    def await_tree(self) -> None:
        if self.group:
            await_learned(self.lab, self.group, [self.sender, *self.receivers])

    def uplink_bytes(self) -> int:
        """Returns all that the sender's host has sent to its leaf."""
        host = self.sender.up[0]
        return int(self.lab.run(host, "cat", "/sys/class/net/"
                                f"{host.up[0].name}/statistics/tx_bytes"))


def _address(guest: Node) -> str:
    return guest_addresses(guest)[0].partition("/")[0]


def _zeromq(run: Run) -> Result:
    def endpoint(guest: Node) -> str:
        return (f"epgm://{_address(guest)};{run.group}:5555" if run.group
                else f"tcp://{_address(run.sender)}:5555")

    publisher = run.start("publisher", run.sender, *PUBSUB, "publish",
                          endpoint(run.sender), str(COUNT))
    for guest in run.receivers:
        run.start(guest.name, guest, *PUBSUB, "subscribe", endpoint(guest),
                  str(COUNT))
    run.await_all("ready", lambda name: "ready" in run.output(name))
    run.await_tree()

    before = run.uplink_bytes()
    assert publisher.stdin
    publisher.stdin.write(b"\n")
    run.await_all("complete", lambda name: "complete" in run.output(name)
                  and "\n" in run.output("publisher"))
    return Result((run.uplink_bytes() - before) / COUNT,
                  float(run.output("publisher")) * 1e6 / COUNT)


def _start_pmacct(run: Run, name: str, guest: Node, program: str,
                  **keys: str) -> None:
    (run.folder / f"{name}.conf").write_text(
        "".join(f"{key}: {value}\n" for key, value in keys.items()))
    run.start(name, guest, program, "-f", f"{name}.conf")


def _samples(run: Run, collector: str, port: int) -> int:
    """Returns how many packets to 'port' a collector has been told of."""
    table = subprocess.run(["pmacct", "-p", collector, "-s", "-O", "csv"],
                           cwd=run.folder, text=True, capture_output=True,
                           timeout=jobs.TIMEOUT).stdout
    return sum(int(row["PACKETS"])
               for row in csv.DictReader(table.splitlines())
               if row.get("DST_PORT") == str(port))


def _sflow(run: Run) -> Result:
    joining = {"sfacctd_mcast_groups": run.group} if run.group else {}
    for guest in run.receivers:
        _start_pmacct(run, guest.name, guest, "sfacctd", plugins="memory",
                      sfacctd_ip="0.0.0.0", aggregate="dst_port",
                      imt_path=guest.name, **joining)

    # An exporter has one destination.
    for address in [run.group] if run.group else map(_address, run.receivers):
        _start_pmacct(run, f"to-{address}", run.sender, "pmacctd",
                      plugins="sfprobe", pcap_interface="lo",
                      pcap_filter="udp", sampling_rate="1",
                      sfprobe_agentip=_address(run.sender),
                      sfprobe_receiver=f"{address}:6343")

    with udp_socket(run.lab, run.sender) as workload:
        def send(port: int = OTHER_PORT) -> None:
            workload.sendto(bytes(100), ("127.0.0.1", port))

        run.await_all("ready",
                      lambda name: _samples(run, name, OTHER_PORT) > 0, send)
        run.await_tree()

        before = run.uplink_bytes()
        for _ in range(COUNT):
            send(MEASURED_PORT)
            time.sleep(SPACING)

        # An idle exporter keeps its last samples until another one comes.
        run.await_all("complete",
                      lambda name: _samples(run, name, MEASURED_PORT) == COUNT,
                      send)
    return Result((run.uplink_bytes() - before) / COUNT)


EXPERIMENTS = {"ZeroMQ": _zeromq, "sFlow": _sflow}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--receivers", type=positive, nargs="+", metavar="N",
                        default=[1, 2, 4, 8, 16, 32, 64],
                        help="the numbers to try (default: 1 2 4 ... 64)")


@contextmanager
def _testbed(most: int) -> Iterator[tuple[Lab, Node, list[Node]]]:
    """Yields a lab, a sender, and guests of the other hosts in turn."""
    vms = -(-most // (LEAVES * HOSTS - 1))
    with temporary_lab(Shape(pods=1, spines=1, leaves=LEAVES, hosts=HOSTS,
                             cores=0, vms=vms, tenants=1)) as (lab, topology):
        first, *others = topology.nodes(Role.HOST)
        yield lab, first.down[0], [host.down[i] for i in range(vms)
                                   for host in others]


def _report(name: str, sizes: list[int], elmo: list[Result],
            unicast: list[Result]) -> Target:
    columns = {"Receivers": [str(size) for size in sizes]}
    for way, results in (("Elmo", elmo), ("Unicast", unicast)):
        columns[f"{way}, bytes"] = [f"{r.uplink_bytes:.0f}" for r in results]
    for way, results in (("Elmo", elmo), ("Unicast", unicast)):
        if results[0].cpu_us is not None:
            columns[f"{way}, CPU µs"] = [f"{r.cpu_us:.0f}" for r in results]
    print_table(f"{name}: the sender's cost for each of {COUNT} messages",
                list(columns), zip(*columns.values()))

    growth = max(r.uplink_bytes for r in elmo) / elmo[0].uplink_bytes
    return Target(f"{name}: uplink bytes grow at most {FLAT} times from "
                  f"{sizes[0]} to {sizes[-1]} receivers",
                  f"{growth:.2f} times", growth <= FLAT)


def run(args: argparse.Namespace) -> list[Target]:
    install("python3-zmq")
    unpack("pmacct")
    build()

    sizes = sorted(set(args.receivers))
    targets = []
    with _testbed(sizes[-1]) as (lab, sender, guests):
        for i, (name, experiment) in enumerate(EXPERIMENTS.items()):
            elmo: list[Result] = []
            unicast: list[Result] = []
            for j, size in enumerate(sizes):
                print(f"{name} with {size} receivers", file=sys.stderr)
                for results, group in ((elmo, f"239.1.{i}.{j}"),
                                       (unicast, None)):
                    with Run(lab, sender, guests[:size], group) as trial:
                        results.append(experiment(trial))
            targets.append(_report(name, sizes, elmo, unicast))
    return targets
