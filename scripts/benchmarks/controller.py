# SPDX-License-Identifier: Apache-2.0
"""The controller's memory, speed and restart, with real switches."""

import argparse
import json
import resource
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from statistics import mean, median

from elmo_lab import LabError

from .common import Target, build, positive, print_table
from .controller_fabric import DataCentre
from .controller_load import MAX_CHANGES, RECEIVERS, Client

STEADY_RATE = 1000  # Changes a second.

# The cost of a change counts as the same within the noise of a run.
COST_TOLERANCE = 1.05


@dataclass(frozen=True)
class Speed:
    """At one number of groups.  Times are taken at STEADY_RATE, and those of
    the processors are for one change."""

    groups: int
    changes_per_second: float
    median_ms: float
    p99_ms: float
    controller_us: float
    database_us: float
    switches_us: float

    @property
    def cost(self) -> float:
        return self.controller_us + self.database_us


@dataclass(frozen=True)
class Results:
    hosts: int
    groups: int
    memberships: int
    controller_bytes: int
    database_bytes: int
    restart_seconds: float
    flows_rewritten: int
    idle_percent: float
    speeds: list[Speed]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, default, text in [
            ("hosts", 128, "hosts, each with its own ovs-vswitchd"),
            ("groups", 100000, "groups; speeds are also taken at a tenth"),
            ("seconds", 10, "length of each measurement"),
            ("batch", MAX_CHANGES, "changes in a transaction, at "
                                   f"{STEADY_RATE} a second"),
            ("seed", 1, "for the members and the changes")]:
        parser.add_argument(f"--{name}", type=positive, default=default,
                            metavar="N", help=f"{text} (default: {default})")
    parser.add_argument("--format", choices=["table", "json"], default="table")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _cpu_seconds(centre: DataCentre) -> list[float]:
    return [centre.controller.cpu_seconds(), centre.database.cpu_seconds(),
            sum(switch.cpu_seconds() for switch in centre.switches)]


def _measure_pace(client: Client, groups: int,
                  args: argparse.Namespace) -> tuple[float, float, float]:
    """Returns the most changes a second, and two delays in milliseconds."""
    _say(f"Making {groups:,} groups")
    client.grow(groups)
    _say("Changing their members")
    rate = client.change_freely(args.seconds)
    delays = sorted(client.change_at(STEADY_RATE, args.batch, args.seconds))
    return rate, median(delays) * 1000, delays[len(delays) * 99 // 100] * 1000


def _take_turn(centre: DataCentre, client: Client, batch: int) -> list[float]:
    """Returns the microseconds that each kind of daemon spends on a change."""
    before = _cpu_seconds(centre)
    n = len(client.change_at(STEADY_RATE, batch, 1)) * batch
    return [(end - start) * 1e6 / n
            for start, end in zip(before, _cpu_seconds(centre))]


def _compare_costs(centre: DataCentre, client: Client,
                   args: argparse.Namespace) -> list[list[float]]:
    """Returns the costs with a tenth of the groups, and with all.  A machine's
    speed drifts, so a second data centre takes turns with the first."""
    _say("Comparing with a data centre that has a tenth of the groups")
    with ExitStack() as stack:
        small = DataCentre(stack, args.hosts)
        other = stack.enter_context(closing(Client(small, args.seed)))
        other.grow(args.groups // 10)
        other.change_freely(args.seconds)
        rounds = [(_take_turn(small, other, args.batch),
                   _take_turn(centre, client, args.batch))
                  for _ in range(2 * args.seconds)]
    return [[mean(costs) for costs in zip(*side)] for side in zip(*rounds)]


def _measure_idling(centre: DataCentre, seconds: float) -> float:
    before = centre.controller.cpu_seconds()
    time.sleep(seconds)
    return (centre.controller.cpu_seconds() - before) / seconds * 100


def _measure(centre: DataCentre, args: argparse.Namespace) -> Results:
    with closing(Client(centre, args.seed)) as client:
        start = len(centre.controller.log())
        sizes = (args.groups // 10, args.groups)
        paces = [_measure_pace(client, groups, args) for groups in sizes]
        speeds = [Speed(groups, *pace, *costs) for groups, pace, costs
                  in zip(sizes, paces, _compare_costs(centre, client, args))]

        # cur_cfg does not wait for a switch that the controller gave up on.
        for line in centre.controller.log()[start:].splitlines():
            if "|bridge" in line or "|rconn|" in line:
                raise LabError(f"not all switches kept up: {line}")
        _say("Idling")
        idle = _measure_idling(centre, 2 * args.seconds)

    daemons = (centre.controller, centre.database)
    peaks = [daemon.peak_bytes() for daemon in daemons]
    _say("Restarting the controller and the database")
    began = time.monotonic()
    centre.restart()
    centre.synchronize()
    restart = time.monotonic() - began
    peaks = [max(peak, daemon.peak_bytes())
             for peak, daemon in zip(peaks, daemons)]

    _say("Checking the hosts' flows")
    client.check_hosts()
    rewritten = sum(int(centre.controller.control("coverage/read-counter", c))
                    for c in ("flow_put_sent", "flow_delete_sent"))
    return Results(args.hosts, args.groups,
                   sum(len(g.receivers) + 1 for g in client.groups),
                   peaks[0], peaks[1], restart, rewritten, idle, speeds)


def _print(r: Results) -> None:
    print_table(
        f"Changes, on {r.hosts} hosts",
        ["Groups", "Most a second", "Median", "99%", "elmo-ctl",
         "ovsdb-server", "Switches"],
        ([f"{s.groups:,}", f"{s.changes_per_second:,.0f}",
          f"{s.median_ms:.0f} ms", f"{s.p99_ms:.0f} ms",
          *(f"{cost:.0f} µs" for cost in
            (s.controller_us, s.database_us, s.switches_us))]
         for s in r.speeds))


def _judge(r: Results) -> list[Target]:
    few, many = r.speeds
    memory = r.controller_bytes + r.database_bytes
    return [
        Target(f"{r.groups:,} groups in 4 GB",
               f"{r.memberships:,} memberships in {memory / 1e9:.2f} GB, of "
               f"which elmo-ctl {r.controller_bytes / 1e9:.2f}",
               memory <= 4e9),
        Target("in sync 60 s after a restart",
               f"{r.restart_seconds:.1f} s, {r.flows_rewritten} flows "
               "rewritten", r.restart_seconds <= 60 and not r.flows_rewritten),
        Target("5,000 changes a second", f"{many.changes_per_second:,.0f}",
               many.changes_per_second >= 5000),
        Target(f"99% within 100 ms, at {STEADY_RATE:,} a second",
               f"{many.p99_ms:.0f} ms", many.p99_ms <= 100),
        Target("the same cost with ten times the groups",
               f"{many.cost / few.cost:.2f} times",
               many.cost <= few.cost * COST_TOLERANCE),
        Target("idle, under 2% of a core", f"{r.idle_percent:.2f}%",
               r.idle_percent < 2),
    ]


def run(args: argparse.Namespace) -> list[Target]:
    if args.hosts < RECEIVERS + 3:
        raise LabError(f"--hosts must be {RECEIVERS + 3} or more")
    if args.groups < 10 * MAX_CHANGES:
        raise LabError(f"--groups must be {10 * MAX_CHANGES} or more")
    if args.batch > MAX_CHANGES:
        raise LabError(f"--batch must be {MAX_CHANGES} or less")
    build()
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))

    with ExitStack() as stack:
        _say(f"Starting {args.hosts} hosts")
        results = _measure(DataCentre(stack, args.hosts), args)
    if args.format == "json":
        print(json.dumps(asdict(results), indent=2))
    else:
        _print(results)
    return _judge(results)
