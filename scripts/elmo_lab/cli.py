# SPDX-License-Identifier: Apache-2.0
"""The command line of elmo-lab."""

import argparse
import os
import sys
from collections.abc import Callable

from . import LabError, commands, migration
from .lab import DEFAULT_FOLDER, Lab
from .topology import Shape

COUNTS = {
    "pods": "pods",
    "spines": "spines in each pod",
    "leaves": "leaves in each pod",
    "hosts": "hosts under each leaf",
    "cores": "cores; with one pod, none unless given",
    "vms": "guests on each host",
    "tenants": "tenants; vmK belongs to t(K mod N)",
}


def _up(args: argparse.Namespace) -> None:
    counts = {name: getattr(args, name) for name in COUNTS if name in args}
    if counts.get("pods") == 1:
        counts.setdefault("cores", 0)

    lab = Lab()
    topology = commands.up(lab, Shape(**counts))
    print(f"The lab in {lab.folder} is up: {topology}")


def _exec(args: argparse.Namespace) -> None:
    if not args.words:
        raise LabError(f"exec needs a command to run on {args.node}")
    commands.execute(Lab(), args.node, args.words)


def _migrate(args: argparse.Namespace) -> None:
    migration.migrate(Lab(), args.vm, args.host)


def _down(_: argparse.Namespace) -> None:
    commands.down(Lab())


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="elmo-lab", allow_abbrev=False,
        description="Builds an Elmo data centre in network namespaces.",
        epilog=f"The lab's files are in ELMO_LAB_DIR ({DEFAULT_FOLDER}).  "
               "Labs with different folders run side by side.")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(name: str, action: Callable[[argparse.Namespace], None],
            text: str) -> argparse.ArgumentParser:
        command = subparsers.add_parser(name, help=text, description=text,
                                        allow_abbrev=False)
        command.set_defaults(action=action)
        return command

    up = add("up", _up, "start a lab, and wait until traffic can flow")
    for name, text in COUNTS.items():
        up.add_argument(f"--{name}", type=int, metavar="N",
                        default=argparse.SUPPRESS,
                        help=f"{text} (default: {getattr(Shape, name)})")

    execute = add("exec", _exec, "run a command on a node")
    execute.add_argument("node", metavar="NODE",
                         help="such as vm0, host0, leaf0 or ctl0")
    execute.add_argument("words", nargs=argparse.REMAINDER, metavar="COMMAND",
                         help="a program and its arguments")

    migrate = add("migrate", _migrate, "move a running guest to another host")
    migrate.add_argument("vm", metavar="VM", help="such as vm0")
    migrate.add_argument("host", metavar="HOST", help="such as host1")

    add("down", _down, "end the lab's processes and remove it")
    return parser


def main() -> int:
    args = _parser().parse_args()
    try:
        if os.geteuid():
            raise LabError("network namespaces need root; try sudo")
        args.action(args)
    except (LabError, OSError) as error:
        print(f"elmo-lab: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
