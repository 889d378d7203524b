# SPDX-License-Identifier: Apache-2.0
"""Runs a benchmark, and exits with 1 if it misses a target."""

import argparse
import subprocess
import sys

from elmo_lab import LabError

from . import apps, controller, datapath, failover, join, paper
from .common import print_targets

BENCHMARKS = {
    "apps": apps,
    "controller": controller,
    "datapath": datapath,
    "failover": failover,
    "join": join,
    "paper": paper,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    commands = parser.add_subparsers(dest="benchmark", required=True)
    for name, module in BENCHMARKS.items():
        module.add_arguments(commands.add_parser(
            name, help=module.__doc__, description=module.__doc__))
    args = parser.parse_args()

    try:
        targets = BENCHMARKS[args.benchmark].run(args)
    except (LabError, OSError, subprocess.CalledProcessError) as error:
        print(f"scripts/bench: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    if getattr(args, "format", None) != "json":
        print_targets(targets)
    return 0 if all(target.holds for target in targets) else 1


sys.exit(main())
