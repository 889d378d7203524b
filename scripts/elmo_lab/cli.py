# SPDX-License-Identifier: Apache-2.0
"""The command line of elmo-lab."""

import argparse
import os
import shutil
import sys
from collections.abc import Callable

from . import LabError, commands, faults, migration
from .lab import DEFAULT_FOLDER, Lab
from .topology import Link, Shape

COUNTS = {
    "pods": "pods",
    "spines": "spines in each pod",
    "leaves": "leaves in each pod",
    "hosts": "hosts under each leaf",
    "cores": "cores; with one pod, none unless given",
    "vms": "guests on each host",
    "tenants": "tenants; vmK belongs to t(K mod N)",
    "controllers": "controllers; several form a cluster",
    "underlay-mtu": "the MTU of the fabric's cables",
    "guest-mtu": "the MTU of the guests",
    "bfd-interval": "milliseconds between BFD packets",
    "bfd-multiplier": "intervals of silence that take a cable down",
}

EPILOG = f"""\
The lab's files are in ELMO_LAB_DIR ({DEFAULT_FOLDER}).  Labs with different
folders run side by side.

Examples:
  elmo-lab up --pods 1
  elmo-lab exec ctl0 elmo show
  elmo-lab link leaf0 spine0 down
  elmo-lab down
"""


def _names(text: str) -> list[str]:
    return text.split(",")


def _vswitchd(text: str) -> str:
    # Its pidfile and its socket take their names from the program's.
    path = os.path.abspath(text)
    if os.path.basename(path) != "ovs-vswitchd" or not shutil.which(path):
        raise argparse.ArgumentTypeError(
            f'"{text}" is not a program with the name ovs-vswitchd')
    return path


def _up(args: argparse.Namespace) -> None:
    options = {name: getattr(args, name) for name in vars(Shape())
               if name in args}
    if options.get("pods") == 1:
        options.setdefault("cores", 0)

    lab = Lab()
    topology = commands.up(lab, Shape(**options))
    print(f"The lab in {lab.folder} is up: {topology}")


def _exec(args: argparse.Namespace) -> None:
    if not args.words:
        raise LabError(f"exec needs a command to run on {args.node}")
    commands.execute(Lab(), args.node, args.words)


def _migrate(args: argparse.Namespace) -> None:
    migration.migrate(Lab(), args.vm, args.host)


def _link(args: argparse.Namespace) -> None:
    faults.set_link(Lab(), args.one, args.other, Link(args.state))


def _kill(args: argparse.Namespace) -> None:
    faults.kill(Lab(), args.node)


def _start(args: argparse.Namespace) -> None:
    faults.start(Lab(), args.node)


def _down(_: argparse.Namespace) -> None:
    commands.down(Lab())


def _add_up_options(up: argparse.ArgumentParser) -> None:
    up.argument_default = argparse.SUPPRESS
    for name, text in COUNTS.items():
        default = getattr(Shape, name.replace("-", "_"))
        up.add_argument(f"--{name}", type=int, metavar="N",
                        help=f"{text} (default: {default})")
    up.add_argument("--fabric", choices=("elmo", "ip"),
                    help="with ip, the switches are Linux routers "
                         f"(default: {Shape.fabric})")
    up.add_argument("--legacy", type=_names, action="extend",
                    metavar="NODE,...",
                    help="leaves and spines that speak only OpenFlow 1.3")
    up.add_argument("--legacy-vswitchd", type=_vswitchd, metavar="FILE",
                    help="another ovs-vswitchd for them, such as a stock one")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="elmo-lab", allow_abbrev=False,
        description="Builds an Elmo data centre in network namespaces.",
        epilog=EPILOG, formatter_class=argparse.RawDescriptionHelpFormatter)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(name: str, action: Callable[[argparse.Namespace], None],
            text: str) -> argparse.ArgumentParser:
        command = subparsers.add_parser(name, help=text, description=text,
                                        allow_abbrev=False)
        command.set_defaults(action=action)
        return command

    _add_up_options(add("up", _up,
                        "start a lab, and wait until traffic can flow"))

    execute = add("exec", _exec, "run a command on a node")
    execute.add_argument("node", metavar="NODE",
                         help="such as vm0, host0, leaf0 or ctl0")
    execute.add_argument("words", nargs=argparse.REMAINDER, metavar="COMMAND",
                         help="a program and its arguments")

    migrate = add("migrate", _migrate, "move a running guest to another host")
    migrate.add_argument("vm", metavar="VM", help="such as vm0")
    migrate.add_argument("host", metavar="HOST", help="such as host1")

    link = add("link", _link, "break or mend the cable between two nodes")
    link.add_argument("one", metavar="NODE", help="such as leaf0")
    link.add_argument("other", metavar="NODE", help="such as spine0")
    link.add_argument("state", choices=[state.value for state in Link],
                      help="a silent cable keeps its carrier")

    for command in (add("kill", _kill, "end a node's daemons with SIGKILL"),
                    add("start", _start, "start a node's daemons again")):
        command.add_argument("node", metavar="NODE",
                             help="a switch, a host or a controller")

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
