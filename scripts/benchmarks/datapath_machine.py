# SPDX-License-Identifier: Apache-2.0
"""What the datapath benchmark needs of the machine and of the build."""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from elmo_lab import LabError, jobs

from .common import BUILD

HUGEPAGES = Path("/sys/kernel/mm/hugepages/hugepages-2048kB")
FORK = BUILD / "bin/ovs-vswitchd"
UNPATCHED = BUILD / "unpatched/vswitchd/ovs-vswitchd"
BARE_LOOP = BUILD / "bare-loop"


def processor() -> str:
    text = Path("/proc/cpuinfo").read_text()
    found = re.search(r"model name\s*: (.*)", text)
    return found[1] if found else os.uname().machine


def check_machine() -> None:
    if os.geteuid():
        raise LabError("hugepages and network namespaces need root; try sudo")
    if not HUGEPAGES.exists():
        raise LabError("this kernel has no hugepages of 2 MB")
    for number in jobs.STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)


def _count(kind: str) -> int:
    return int((HUGEPAGES / f"{kind}_hugepages").read_text())


def _add_hugepages(n: int) -> None:
    (HUGEPAGES / "nr_hugepages").write_text(str(max(0, _count("nr") + n)))


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Holds signals back until the block ends."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, jobs.STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def hugepages(megabytes: int) -> Iterator[None]:
    """Sees to it that so much is free, and gives back what it added."""
    wanted, added = megabytes // 2, 0
    try:
        with _undisturbed():
            before = _count("nr")
            _add_hugepages(max(0, wanted - _count("free")))
            added = _count("nr") - before
        if _count("free") < wanted:
            raise LabError(f"only {_count('free')} of {wanted} hugepages of "
                           "2 MB can be had; free some memory")
        yield
    finally:
        with _undisturbed():
            _add_hugepages(-added)


def build_bare_loop() -> None:
    source = Path(__file__).with_name("bare-loop.c")
    if (not BARE_LOOP.exists()
            or BARE_LOOP.stat().st_mtime < source.stat().st_mtime):
        subprocess.run(["bash", "-ec", """
            flags=$(pkg-config --cflags --libs libdpdk)
            cc -O2 -Wall -o "$0" "$1" $flags
            """, BARE_LOOP, source], stdout=sys.stderr, check=True)


def build_unpatched() -> None:
    """Builds the base's own ovs-vswitchd, with the fork's options."""
    tree, stamp = BUILD / "unpatched", BUILD / "unpatched.stamp"
    identity = "".join((BUILD / name).read_text()
                       for name in ("base.stamp", "ovs/.configured"))
    if UNPATCHED.exists() and stamp.exists() and stamp.read_text() == identity:
        return

    print("Building the unpatched Open vSwitch, once", file=sys.stderr)
    stamp.unlink(missing_ok=True)
    shutil.rmtree(tree, ignore_errors=True)
    shutil.copytree(BUILD / "base", tree, symlinks=True)
    subprocess.run(["bash", "-ec", """
        ./boot.sh
        eval ./configure --quiet "$(cat ../ovs/.configured)"
        echo 'sources: $(BUILT_SOURCES)' |
            make --silent -f Makefile -f - sources
        make --silent -j"$(nproc)" V=0 vswitchd/ovs-vswitchd
        """], cwd=tree, stdout=sys.stderr, check=True)
    stamp.write_text(identity)
