# SPDX-License-Identifier: Apache-2.0
"""Packets a second through one PMD core, beside Open vSwitch's own ways."""

import argparse
import json
import math
import os
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median, median_low
from tempfile import TemporaryDirectory

from elmo_lab import LabError, jobs

from . import datapath_machine as machine
from .common import Target, build, install, positive, print_table
from .datapath_cases import CASES, Case
from .datapath_packets import write_pcap
from .datapath_switch import (BATCH, Counts, Load, Switch, check_copies, cores,
                              isolated, loaded_switch, replay, sinks)

WARM_UP = 0.05  # Seconds for a switch to fill the caches again.


@dataclass(frozen=True)
class Result:
    """Rates are in 'unit' a second, and cycles are the time stamp counter's.
    The names are the keys of the JSON output."""

    elmo: float
    baseline: float
    ratio: float
    unit: str
    target: float | None
    elmo_rounds: list[float]
    baseline_rounds: list[float]
    elmo_cycles: float  # For each 'unit', as are the next three.
    baseline_cycles: float
    ceiling_cycles: float | None
    source_cycles: float | None  # Of those of Elmo's side.


def _seconds(text: str) -> float:
    try:
        if 0.05 <= float(text) <= 60:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f'must be from 0.05 to 60, not "{text}"')


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--case", action="append", choices=CASES,
                        metavar="NAME", help="run only the cases so named: "
                        + ", ".join(CASES))
    parser.add_argument("--rounds", type=positive, default=31, metavar="N",
                        help="turns of each side (default: %(default)s)")
    parser.add_argument("--seconds", type=_seconds, default=0.1, metavar="S",
                        help="length of a turn (default: %(default)s)")
    parser.add_argument("--format", choices=["table", "json"], default="table")


def _fanout(load: Load) -> int:
    return len(load.copies[0])


def _take_turn(switch: Switch, seconds: float) -> float:
    """Returns the copies that 'switch' sends in a second."""
    switch.send_signal(signal.SIGCONT)
    time.sleep(WARM_UP)
    start = switch.counts()
    time.sleep(seconds)
    while (end := switch.counts()).sent == start.sent:
        if end.time > start.time + jobs.TIMEOUT:
            raise LabError("the switch has stopped sending")
    switch.send_signal(signal.SIGSTOP)
    return (end.sent - start.sent) / (end.time - start.time)


def _check_totals(load: Load, counts: Counts) -> None:
    """Makes sure that the packets had all their copies, at full speed too."""
    if abs(counts.sent / _fanout(load) - counts.received) > 2 * BATCH:
        raise LabError(f"{counts.received} packets should each have had "
                       f"{_fanout(load)} copies, not {counts.sent} in all")


def _bare_loop(kind: str, load: Load, seconds: float) -> tuple[float, float]:
    """Returns the counter's frequency, and its cycles for each packet."""
    core, _ = cores()
    size = median_low(len(copy) for each in load.copies for _, copy in each)
    with TemporaryDirectory(prefix="elmo-bench-") as folder:
        pcap = Path(folder, "in.pcap")
        write_pcap(pcap, load.frames)
        output = jobs.run(isolated(
            core, machine.BARE_LOOP, "--no-pci", "--in-memory",
            "--no-telemetry", f"-l{core}",
            *(f"--vdev={each}" for each in (replay(pcap), *sinks(load))),
            "--", kind, str(len(load.frames)), str(_fanout(load)), str(size),
            str(seconds)), {**os.environ, "RUNTIME_DIRECTORY": folder},
            "bare-loop")
    frequency, cycles = map(float, output.split()[-2:])
    return frequency, cycles


def _alternate(loads: Sequence[Load],
               args: argparse.Namespace) -> list[list[float]]:
    """Returns each load's copies a second, round by round.  Each has a switch
    of its own, which is stopped while another has the core."""
    with ExitStack() as stack:
        starts = {}
        for load in loads:
            switch = loaded_switch(stack, load)
            starts[switch] = switch.settled_counts()

        rates: dict[Switch, list[float]] = {switch: [] for switch in starts}
        for i in range(args.rounds):
            for switch in list(starts)[::-1 if i % 2 else 1]:
                rates[switch].append(_take_turn(switch, args.seconds))
        for switch, start in starts.items():
            _check_totals(switch.load, switch.settled_counts() - start)
    return list(rates.values())


def _measure(case: Case, args: argparse.Namespace) -> Result:
    loads = [make() for make in (*case.elmo, case.baseline)]
    if any(load.program == machine.UNPATCHED for load in loads):
        machine.build_unpatched()

    with machine.hugepages(sum(load.megabytes * (1 + load.from_guest)
                               for load in loads)):
        for load in loads:
            check_copies(load)
        rates = _alternate(loads, args)

        if case.unit == "messages":
            rates = [[rate / _fanout(load) for rate in rounds]
                     for load, rounds in zip(loads, rates)]
        slowest = min(range(len(case.elmo)), key=lambda i: median(rates[i]))
        load = loads[slowest]
        seconds = min(args.rounds * args.seconds, 10)
        frequency, source = _bare_loop("receive", load, seconds)
        ceiling = (_bare_loop(case.ceiling, load, seconds)[1]
                   if case.ceiling else None)

    elmo, baseline = median(rates[slowest]), median(rates[-1])
    per_packet = _fanout(load) if case.unit == "copies" else 1
    return Result(elmo, baseline, elmo / baseline, case.unit, case.target,
                  rates[slowest], rates[-1], frequency / elmo,
                  frequency / baseline, ceiling and ceiling / per_packet,
                  None if load.from_guest else source / per_packet)


def _figure(value: float | None) -> str:
    """Rounds to three significant digits, without an exponent."""
    if value is None:
        return ""
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}"


def _spread(middle: float, values: Sequence[float], scale: float = 1) -> str:
    return "{} ({}-{})".format(*(_figure(value / scale) for value in (
        middle, min(values), max(values))))


def _print_tables(results: dict[str, Result], rounds: int) -> None:
    print_table(
        f"Millions a second on one core of {machine.processor()}: the median "
        f"(least-most) of {rounds} rounds",
        ["Case", "Counts", "Elmo", "Baseline", "Ratio"],
        ([name, r.unit, _spread(r.elmo, r.elmo_rounds, 1e6),
          _spread(r.baseline, r.baseline_rounds, 1e6),
          _spread(r.ratio, [elmo / baseline for elmo, baseline
                            in zip(r.elmo_rounds, r.baseline_rounds)])]
         for name, r in results.items()))
    print_table(
        "Cycles of the time stamp counter for each copy or message",
        ["Case", "Baseline", "Elmo", "Bare loop", "Source alone"],
        ([name, *map(_figure, (r.baseline_cycles, r.elmo_cycles,
                               r.ceiling_cycles, r.source_cycles))]
         for name, r in results.items()))


def run(args: argparse.Namespace) -> list[Target]:
    machine.check_machine()
    install("libtcmalloc-minimal4", "util-linux")
    build()
    if "DPDK" not in jobs.run([machine.FORK, "--version"], os.environ,
                              "ovs-vswitchd"):
        raise LabError("this build has no DPDK")
    machine.build_bare_loop()

    results = {}
    for name in dict.fromkeys(args.case or CASES):
        print(f"Measuring {name}", file=sys.stderr)
        results[name] = _measure(CASES[name], args)

    if args.format == "json":
        print(json.dumps({name: asdict(result)
                          for name, result in results.items()}, indent=2))
    else:
        _print_tables(results, args.rounds)
    return [Target(f"{name}: {r.target:g} times the baseline",
                   _figure(r.ratio), r.ratio >= r.target)
            for name, r in results.items() if r.target]
