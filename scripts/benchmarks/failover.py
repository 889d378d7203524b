# SPDX-License-Identifier: Apache-2.0
"""The gap in a stream when a cable or a relay on its way fails."""

import argparse
import os
import random
import signal
import time
from collections.abc import Callable
from statistics import median

from elmo_lab import LabError, control, daemons, faults, jobs
from elmo_lab.lab import Lab
from elmo_lab.streams import WAYS, Stream, Streams
from elmo_lab.topology import Link, Shape

from .common import Target, build, positive, print_table
from .testbed import TENANT, temporary_lab

GROUP = "239.1.1.1"
SPACING = 0.001  # Seconds between the stream's packets.
CALM = 8 * WAYS  # So many in a row have to arrive before a gap is over.

SENDER = "vm0"
RECEIVER = "vm1"  # In the other pod.
CABLES = {
    "sender's leaf to spine": ("leaf0", "spine0"),
    "sender's spine to core": ("spine0", "core0"),
    "core to receiver's spine": ("core0", "spine2"),
    "receiver's spine to leaf": ("spine2", "leaf1"),
}
FAILURES = {Link.DOWN: "loss of carrier", Link.SILENT: "silence"}
TARGETS_MS = {Link.DOWN: 100, Link.SILENT: 1000}

RELAY = "host2"  # For the rack of vm2 and vm3.
RELAY_FAILURES = {signal.SIGKILL: "is killed", signal.SIGSTOP: "hangs"}
RELAY_TARGET_MS = 5000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--failures", type=positive, default=5, metavar="N",
                        help="failures of each kind in each place (default: "
                             "%(default)s)")


def _await_dead_cables(lab: Lab, count: int) -> None:
    """Waits until the controller has acted on just 'count' dead cables."""
    def pending() -> list[str]:
        dead = [row["name"] for row in control.rows(lab, "show")
                if row["kind"] == "cable"]
        return [] if len(dead) == count else dead or ["none"]

    jobs.wait_until(pending, f"the dead cables are not {count}", interval=0.2)
    lab.run_outside("elmo", "--wait", "sync")


def _await_calm(stream: Stream, receiver: str) -> int:
    """Returns the number of the last packet of the next unbroken run."""
    start = stream.sent

    def find() -> int:
        return stream.copies(receiver, start, stream.sent).find(b"\1" * CALM)

    jobs.wait_until(lambda: [receiver] if find() < 0 else [],
                    "the stream has not come back")
    return start + find() + CALM - 1


def _measure(stream: Stream, receiver: str, fail: Callable[[], None]) -> float:
    """Returns the milliseconds from the last packet before the first loss to
    the first one after the last loss.  'fail' returns once the controller
    knows."""
    start = _await_calm(stream, receiver)

    # The failure must not keep step with BFD or a heartbeat.
    time.sleep(random.random())
    fail()
    copies = stream.copies(receiver, start, _await_calm(stream, receiver))

    if max(copies) > 1:
        raise LabError(f"{receiver} got a packet twice")
    if 0 not in copies:
        return 0
    return 1e3 * (stream.times[start + copies.rindex(0) + 1]
                  - stream.times[start + copies.index(0) - 1])


def _fail_cable(lab: Lab, stream: Stream, cable: tuple[str, str],
                failure: Link) -> float:
    def fail() -> None:
        faults.set_link(lab, *cable, failure)
        _await_calm(stream, RECEIVER)
        _await_dead_cables(lab, 1)

    gap = _measure(stream, RECEIVER, fail)
    faults.set_link(lab, *cable, Link.UP)
    _await_dead_cables(lab, 0)
    return gap


def _fail_relay(lab: Lab, stream: Stream, failure: signal.Signals) -> float:
    pid = daemons.pid(lab, lab.topology().find(RELAY), "ovs-vswitchd")

    def await_state(state: str) -> None:
        jobs.wait_until(
            lambda: [RELAY for row in control.rows(lab, "relay-list")
                     if row["host"] == RELAY and row["state"] != state],
            f"the relay is not {state}", interval=0.2)

    def fail() -> None:
        os.kill(pid, failure)
        await_state("down")

    gap = _measure(stream, "vm3", fail)
    if failure == signal.SIGSTOP:
        os.kill(pid, signal.SIGCONT)
    faults.start(lab, RELAY)
    await_state("up")
    lab.run_outside("elmo", "--wait", "sync")
    return gap


def _join(lab: Lab, *ports: str) -> None:
    lab.run_outside("elmo", "--wait", *jobs.chain(
        ["join", TENANT, GROUP, port] for port in ports))


def _cable_gaps(n: int) -> dict[tuple[Link, str], list[float]]:
    shape = Shape(leaves=1, hosts=1, vms=1, tenants=1)
    with (temporary_lab(shape) as (lab, topology),
          Streams(lab, topology, SPACING) as streams):
        _join(lab, SENDER, RECEIVER)
        stream = streams.add(topology.find(SENDER), GROUP)
        gaps = {(failure, place): [_fail_cable(lab, stream, cable, failure)
                                   for _ in range(n)]
                for failure in FAILURES for place, cable in CABLES.items()}
        streams.check()
    return gaps


def _relay_gaps(n: int) -> dict[signal.Signals, list[float]]:
    shape = Shape(pods=1, spines=1, cores=0, vms=1, tenants=1, fabric="ip")
    with (temporary_lab(shape) as (lab, topology),
          Streams(lab, topology, SPACING) as streams):
        lab.run_outside("elmo", "set", "Host", "host3", "relay=false")
        _join(lab, SENDER, "vm2", "vm3")
        stream = streams.add(topology.find(SENDER), GROUP)
        gaps = {failure: [_fail_relay(lab, stream, failure) for _ in range(n)]
                for failure in RELAY_FAILURES}
        streams.check()
    return gaps


def run(args: argparse.Namespace) -> list[Target]:
    build()
    cables, relays = _cable_gaps(args.failures), _relay_gaps(args.failures)
    rows = [*((FAILURES[failure], place, times)
              for (failure, place), times in cables.items()),
            *((f"its switch {RELAY_FAILURES[failure]}", "a relay", times)
              for failure, times in relays.items())]
    print_table(f"Gaps in milliseconds, over {args.failures} failures each, "
                f"with BFD at {Shape.bfd_multiplier} times "
                f"{Shape.bfd_interval} ms, on {os.cpu_count()} cores",
                ["Failure", "Where", "Least", "Median", "Most"],
                ([failure, place,
                  *(f"{gap:.0f}"
                    for gap in (min(times), median(times), max(times)))]
                 for failure, place, times in rows))

    worst = {failure: max(median(cables[failure, place]) for place in CABLES)
             for failure in FAILURES}
    longest = max(max(times) for times in relays.values())
    return [*(Target(f"Median gap of {TARGETS_MS[failure]} ms or less on "
                     f"{FAILURES[failure]}, on each cable",
                     f"{gap:.0f} ms", gap <= TARGETS_MS[failure])
              for failure, gap in worst.items()),
            Target(f"No gap over {RELAY_TARGET_MS} ms when a relay fails",
                   f"{longest:.0f} ms", longest <= RELAY_TARGET_MS)]
