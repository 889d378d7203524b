# SPDX-License-Identifier: Apache-2.0
"""The Linux calls that the lab needs and Python lacks."""

import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

CLONE_NEWNET = 0x40000000
SYS_PIDFD_GETFD = 438
SO_SNDBUFFORCE = 32
SO_RCVBUFFORCE = 33
SOL_PACKET = 263
PACKET_STATISTICS = 6

# Only a limit: the kernel takes memory for the packets that are waiting.
BUFFER_SIZE = 64 << 20

_libc = ctypes.CDLL(None, use_errno=True)


def _checked(result: int) -> int:
    if result < 0:
        error = ctypes.get_errno()
        raise OSError(error, os.strerror(error))
    return result


@contextmanager
def inside(namespace: Path) -> Iterator[None]:
    """Moves the calling thread into a network namespace for the block.  A
    socket that it opens there stays there."""
    with open("/proc/thread-self/ns/net") as home, open(namespace) as there:
        _checked(_libc.setns(there.fileno(), CLONE_NEWNET))
        try:
            yield
        finally:
            _checked(_libc.setns(home.fileno(), CLONE_NEWNET))


def pidfile_owner(pidfile: Path) -> int | None:
    """Returns the daemon that has 'pidfile' locked, if any.  Unlike the
    number in the file, the lock cannot outlive the daemon."""
    flock = struct.Struct("hhqqi4x")
    try:
        with open(pidfile) as file:
            kind, _, _, _, pid = flock.unpack(fcntl.fcntl(
                file, fcntl.F_GETLK, flock.pack(fcntl.F_WRLCK, 0, 0, 0, 0)))
    except FileNotFoundError:
        return None
    return int(pid) if kind != fcntl.F_UNLCK and pid > 0 else None


def is_paused(pid: int) -> bool:
    """Returns true if process 'pid' waits for SIGCONT."""
    try:
        return "\nState:\tT" in Path(f"/proc/{pid}/status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


def enlarge_buffers(sock: socket.socket) -> None:
    """Makes room for a burst, beyond the machine's limit if we may."""
    for forced, plain in ((SO_RCVBUFFORCE, socket.SO_RCVBUF),
                          (SO_SNDBUFFORCE, socket.SO_SNDBUF)):
        try:
            sock.setsockopt(socket.SOL_SOCKET, forced, BUFFER_SIZE)
        except PermissionError:
            sock.setsockopt(socket.SOL_SOCKET, plain, BUFFER_SIZE)


def packets_dropped(sock: socket.socket) -> int:
    """Returns how many packets an AF_PACKET socket had no room for."""
    statistics = sock.getsockopt(SOL_PACKET, PACKET_STATISTICS, 8)
    return int(struct.unpack("II", statistics)[1])


def _packet_table(pid: int) -> dict[str, int]:
    """Maps the descriptors of the AF_PACKET sockets of process 'pid' to the
    bytes that wait in them."""
    rows = Path(f"/proc/{pid}/net/packet").read_text().splitlines()[1:]
    queued = {f"socket:[{inode}]": int(size)
              for *_, size, _, inode in map(str.split, rows)}
    table = {}
    for fd in os.listdir(f"/proc/{pid}/fd"):
        with suppress(FileNotFoundError, KeyError):
            table[fd] = queued[os.readlink(f"/proc/{pid}/fd/{fd}")]
    return table


def bytes_queued(pid: int) -> int:
    """Returns what process 'pid' has yet to read from AF_PACKET sockets."""
    return sum(_packet_table(pid).values())


def packet_sockets(pid: int) -> Iterator[socket.socket]:
    """Lends each AF_PACKET socket of process 'pid' in turn."""
    pidfd = os.pidfd_open(pid)
    try:
        for fd in _packet_table(pid):
            ours = _checked(_libc.syscall(SYS_PIDFD_GETFD, pidfd, int(fd), 0))
            with socket.socket(fileno=ours) as sock:
                yield sock
    finally:
        os.close(pidfd)
