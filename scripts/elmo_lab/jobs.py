# SPDX-License-Identifier: Apache-2.0
"""Running commands and waiting, side by side and with a way to stop.

Any thread may call run() and wait_until().  A signal does not break into
them: it only makes them fail at their next step, so that whoever cleans up
afterwards races with nothing."""

import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import TypeVar

from . import LabError

T = TypeVar("T")

TIMEOUT = 120  # Seconds that any one step may take.
STOP_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)

_caught: list[int] = []


def _check_signals() -> None:
    if _caught:
        raise LabError(f"stopped by {signal.Signals(_caught[0]).name}")


@contextmanager
def undo_on_failure(undo: Callable[[], None]) -> Iterator[None]:
    """Calls 'undo' if the block fails or a signal stops it.  Further signals
    do not stop 'undo'."""
    before = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    for number, handler in before.items():
        if handler is not signal.SIG_IGN:
            signal.signal(number, lambda caught, _: _caught.append(caught))
    try:
        yield
        _check_signals()
    except BaseException:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        _caught.clear()
        undo()
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _finish(process: subprocess.Popen[str], what: str) -> tuple[str, str]:
    """Returns what 'process' wrote to its two streams, once it has ended."""
    deadline = time.monotonic() + TIMEOUT
    try:
        while time.monotonic() < deadline:
            _check_signals()
            try:
                return process.communicate(timeout=0.2)
            except subprocess.TimeoutExpired:
                pass
        raise LabError(f"{what} did not finish in {TIMEOUT} s")
    finally:
        process.kill()


def run(command: Sequence[str | Path], env: Mapping[str, str], what: str,
        lines: Iterable[str] = ()) -> str:
    """Runs 'command' with 'lines' as its input, and returns its output.
    Errors call it 'what'."""
    _check_signals()
    with TemporaryFile("w+") as stdin:
        stdin.writelines(f"{line}\n" for line in lines)
        stdin.seek(0)
        with subprocess.Popen(command, env=env, text=True, stdin=stdin,
                              stdout=subprocess.PIPE,
                              stderr=subprocess.PIPE) as process:
            output, errors = _finish(process, what)
    _check_signals()
    if process.returncode:
        reason = errors.strip() or f"status {process.returncode}"
        raise LabError(f"{what} failed: {reason}")
    return output


def wait_until(missing: Callable[[], Sequence[str]], what: str,
               interval: float = 0.05) -> None:
    """Waits until 'missing' returns no names.  If it never does, the error
    has 'what' and the names."""
    deadline = time.monotonic() + TIMEOUT
    while names := missing():
        _check_signals()
        if time.monotonic() > deadline:
            raise LabError(f"{what} after {TIMEOUT} s: {', '.join(names)}")
        time.sleep(interval)


def for_each(function: Callable[[T], object], items: Iterable[T]) -> None:
    """Calls 'function' on several 'items' at a time.  After a failure it
    starts no more, and raises it once no call is left running."""
    # Much of the time goes in waiting for the kernel, not in computing.
    pool = ThreadPoolExecutor(8 * len(os.sched_getaffinity(0)))
    try:
        list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def chain(commands: Iterable[Sequence[str]]) -> list[str]:
    """Joins 'commands' into one transaction for ovs-vsctl or elmo."""
    return [word for command in commands for word in ("--", *command)]
