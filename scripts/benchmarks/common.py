# SPDX-License-Identifier: Apache-2.0
"""What all benchmarks share: setting up, tables and targets."""

import argparse
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Sequence

SCRIPTS = Path(__file__).resolve().parent.parent
BUILD = SCRIPTS.parent / "_build"


def _call(*words: str) -> None:
    """Calls a function of common.sh."""
    subprocess.run(["bash", "-ec", '. "$0"; "$@"', SCRIPTS / "common.sh",
                    *words], stdout=sys.stderr, check=True)


def install(*packages: str) -> None:
    """Installs those of the Debian packages that are missing."""
    _call("install_packages", *packages)


def unpack(*packages: str) -> None:
    """Puts the Debian packages' programs in PATH, without their services."""
    _call("unpack_packages", *packages)
    for folder in ("usr/sbin", "usr/bin"):
        os.environ["PATH"] += f"{os.pathsep}{BUILD / 'apps' / folder}"


def build() -> None:
    subprocess.run([SCRIPTS / "build"], stdout=sys.stderr, check=True)


def positive(text: str) -> int:
    """The argparse type of a count."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(
            f'must be a whole number of 1 or more, not "{text}"')
    return int(text)


def print_table(title: str, headings: Sequence[str],
                rows: Iterable[Sequence[str]]) -> None:
    """Prints a table that reads well both as text and as Markdown."""
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"{title}\n")
    for line in lines:
        print("|", " | ".join(map(str.ljust, line, widths)), "|")
    print()


@dataclass(frozen=True)
class Target:
    wanted: str
    measured: str
    holds: bool


def print_targets(targets: Iterable[Target]) -> None:
    print_table("Targets", ["Target", "Measured", "Verdict"],
                ([t.wanted, t.measured, "holds" if t.holds else "MISSED"]
                 for t in targets))
