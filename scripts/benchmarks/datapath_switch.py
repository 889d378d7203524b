# SPDX-License-Identifier: Apache-2.0
"""An ovs-vswitchd with one PMD thread and DPDK ports, under a given load."""

import json
import os
import re
import signal
import socket
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import astuple, dataclass, field
from ipaddress import IPv4Address
from pathlib import Path
from tempfile import TemporaryDirectory

from elmo_lab import LabError, jobs

from .common import BUILD
from .datapath_machine import FORK
from .datapath_packets import UDP_SOURCE, mac, read_pcap, write_pcap

# OpenFlow port numbers.  The outputs are 1, 2 and so on.
SOURCE = 100
TUNNEL = 200

ADDRESS = IPv4Address("10.0.0.1")
MTU = 2000  # Takes mbufs no larger than 1500 does.
BATCH = 32
N_CHECKED = 3 * BATCH  # Packets whose copies are compared.

Copies = Sequence[tuple[int, bytes]]  # Each has an output port and a frame.


@dataclass(frozen=True)
class Load:
    """What a switch is given, and what it must make of it."""

    frames: Sequence[bytes]  # Arrive again and again.
    copies: Sequence[Copies]  # Of each of the first N_CHECKED frames.
    n_outputs: int
    flows: Sequence[str]
    groups: Sequence[str] = ()
    neighbours: Sequence[IPv4Address] = ()  # Reached through TUNNEL.
    picks_source_port: bool = False
    from_guest: bool = False  # The frames arrive by vhost-user.
    program: Path = FORK
    settings: Mapping[str, str] = field(default_factory=dict)
    environment: Mapping[str, str] = field(default_factory=dict)

    @property
    def megabytes(self) -> int:
        """Returns the hugepage memory for one switch.  The source keeps each
        frame in an mbuf."""
        return 448 if len(self.frames) > 20000 else 128


@dataclass(frozen=True)
class Counts:
    time: float
    received: int
    sent: int

    def __sub__(self, other: "Counts") -> "Counts":
        return Counts(*(a - b for a, b in zip(astuple(self), astuple(other))))


def cores() -> tuple[int, int]:
    """Returns the core for the PMD thread, and one for all the rest."""
    allowed = os.sched_getaffinity(0)
    return max(allowed), min(allowed)


def isolated(core: int, *command: str | Path) -> list[str | Path]:
    """Wraps 'command' so that it runs on 'core', has a network of its own,
    and cannot outlive us."""
    return ["setpriv", "--pdeathsig", "KILL", "unshare", "--net",
            "taskset", "--cpu-list", str(core), *command]


def replay(pcap: Path, forever: bool = True) -> str:
    return f"net_pcap_in,rx_pcap={pcap},infinite_rx={forever:d}"


def sinks(load: Load) -> list[str]:
    return [f"net_null{i},no-rx=1" for i in range(load.n_outputs)]


class Switch:
    def __init__(self, stack: ExitStack, load: Load, core: int) -> None:
        """Starts the daemons, with the PMD thread on 'core', until 'stack'
        unwinds."""
        self.load = load
        self.guest: Switch | None = None
        self._stack = stack
        self.folder = Path(stack.enter_context(
            TemporaryDirectory(prefix="elmo-bench-")))
        self._pcap = self.folder / "in.pcap"
        self._env = {
            **os.environ, "RUNTIME_DIRECTORY": str(self.folder),
            "PATH": f"{BUILD / 'bin'}:{os.environ['PATH']}:/usr/sbin:/sbin",
            **{f"OVS_{name}DIR": str(self.folder)
               for name in ("RUN", "LOG", "DB", "SYSCONF")}}

        self._run("ovsdb-tool", "create", self.folder / "conf.db",
                  BUILD / "share/openvswitch/vswitch.ovsschema")
        self._start("ovsdb-server", {}, "--remote=punix:db.sock")
        settings = {
            "dpdk-init": "true", "pmd-cpu-mask": hex(1 << core),
            "dpdk-extra": "--no-pci --no-telemetry --single-file-segments",
            "dpdk-socket-limit": str(load.megabytes),
            "max-idle": "600000", **load.settings}
        self._run("ovs-vsctl", "--no-wait", "init", "--", "set", "open", ".",
                  *(f'other_config:{k}="{v}"' for k, v in settings.items()))
        self._process = self._start(
            load.program, load.environment, "--disable-system",
            f"unix:{self.folder}/db.sock")

        self._control = stack.enter_context(socket.socket(socket.AF_UNIX))
        self._control.settimeout(jobs.TIMEOUT)
        self._control.connect(f"{self.folder}/ovs-vswitchd.ctl")

    def _run(self, *command: str | Path, lines: Sequence[str] = ()) -> str:
        return jobs.run(command, self._env, str(command[0]), lines)

    def _start(self, program: str | Path, environment: Mapping[str, str],
               *arguments: str) -> subprocess.Popen[bytes]:
        name = Path(program).name
        control, log = self.folder / f"{name}.ctl", self.folder / f"{name}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                isolated(cores()[1], program, f"--unixctl={control}",
                         "-vsyslog:off", "-vconsole:warn", *arguments),
                env={**self._env, **environment}, stdout=output, stderr=output)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)

        def starting() -> list[str]:
            if process.poll() is not None:
                raise LabError(f"{name} failed: {log.read_text().strip()}")
            return [] if control.exists() else [name]

        jobs.wait_until(starting, "not started", interval=0.01)
        self._run("ovs-appctl", "-t", control, "version")
        if "cannot be preloaded" in log.read_text():
            raise LabError(f"{environment['LD_PRELOAD']} is not installed")
        return process

    def appctl(self, command: str, *arguments: str) -> str:
        """Does without a new process, which would blur a reading's time."""
        self._control.sendall(json.dumps(
            {"method": command, "params": arguments, "id": 0}).encode())
        text = b""
        while data := self._control.recv(1 << 20):
            text += data
            try:
                reply = json.loads(text)
            except ValueError:
                continue
            if reply["error"]:
                raise LabError(f"{command} failed: {reply['error']}")
            return str(reply["result"])
        raise LabError("ovs-vswitchd has ended")

    def _add_ports(self, ports: Mapping[int, Sequence[str]]) -> None:
        self._run("ovs-vsctl", *jobs.chain(
            command for number, settings in ports.items() for command in (
                ["add-port", "br0", f"p{number}"],
                ["set", "interface", f"p{number}", f"ofport_request={number}",
                 *settings])))
        if errors := self._run("ovs-vsctl", "--bare", "--columns=error",
                               "list", "interface").strip():
            raise LabError(f"cannot add a port: {errors}")

    def _add_devices(self, devices: Mapping[int, str]) -> None:
        self._add_ports({number: ["type=dpdk", f"mtu_request={MTU}",
                                  f'options:dpdk-devargs="{device}"']
                         for number, device in devices.items()})

    def _add_tunnel(self) -> None:
        self._run("nsenter", "--net", f"--target={self._process.pid}", "sh",
                  "-c", "echo 1 >/proc/sys/net/ipv6/conf/br0/disable_ipv6; "
                  f"ip address add {ADDRESS}/8 dev br0 && ip link set br0 up")
        self._add_ports({TUNNEL: ["type=vxlan", "options:remote_ip=flow",
                                  "options:key=flow"]})
        jobs.wait_until(lambda: [] if f"{ADDRESS}/32" in self.appctl(
            "ovs/route/show") else ["br0"], "no route")
        self.appctl("tnl/neigh/aging", "3600")
        for address in self.load.neighbours:
            self.appctl("tnl/neigh/set", "br0", str(address),
                        mac(address).hex(":"))

    def _add_flows(self) -> None:
        load = self.load
        for kind, lines in ("groups", load.groups), ("flows", load.flows):
            if lines:
                self._run("ovs-ofctl", "-O", "OpenFlow15", f"add-{kind}",
                          "br0", "-", lines=lines)

    def _add_guest(self, forever: bool) -> None:
        """Another switch plays the guest, on the other core."""
        self._add_ports({SOURCE: ["type=dpdkvhostuser"]})
        load = Load(self.load.frames, [], 1, [f"in_port={SOURCE} actions=1"])
        self.guest = Switch(self._stack, load, cores()[1])
        self.guest.connect([f"net_virtio_user0,path={self.folder}/p{SOURCE},"
                            "queue_size=1024"], forever)

    def _add_source(self, forever: bool) -> None:
        self._add_devices({SOURCE: replay(self._pcap, forever)})
        if forever:
            self._add_flows()
            return

        # A new port's first packets are lost.  So let them all go by, and
        # then make a change for which the port starts again.
        self.await_packets(N_CHECKED)
        self._add_flows()
        self.appctl("revalidator/purge")
        self._run("ovs-vsctl", "set", "interface", f"p{SOURCE}",
                  "options:n_rxq_desc=1024")

    def connect(self, outputs: Sequence[str], forever: bool) -> None:
        """Starts the load, towards the DPDK devices 'outputs'."""
        self._run("ovs-vsctl", "add-br", "br0", "--", "set", "bridge", "br0",
                  "datapath_type=netdev", "fail_mode=secure",
                  f'other_config:hwaddr="{mac(ADDRESS).hex(":")}"')
        self._add_devices(dict(enumerate(outputs, 1)))
        if self.load.neighbours:
            self._add_tunnel()

        write_pcap(self._pcap,
                   self.load.frames[:None if forever else N_CHECKED])
        if self.load.from_guest:
            self._add_flows()
            self._add_guest(forever)
        else:
            self._add_source(forever)

    def await_packets(self, n: int) -> None:
        jobs.wait_until(lambda: [] if self.counts().received >= n
                        else ["the source"], "no packets", interval=0.01)

    def send_signal(self, number: signal.Signals) -> None:
        self._process.send_signal(number)
        if self.guest:
            self.guest.send_signal(number)

    def counts(self) -> Counts:
        before = time.monotonic()
        text = self.appctl("dpctl/show", "--statistics")
        now = (before + time.monotonic()) / 2

        ports = {int(number): tuple(map(int, counts)) for number, *counts in
                 re.findall(r"port \d+: p(\d+) [^\n]*\s+RX packets:(\d+).*?"
                            r"TX packets:(\d+)", text, re.S)}
        if self.load.from_guest:  # Such a port has no statistics.
            received = sum(map(int, re.findall(
                r"packets received: (\d+)",
                self.appctl("dpif-netdev/pmd-stats-show"))))
        else:
            received, _ = ports.pop(SOURCE)
        return Counts(now, received, sum(sent for _, sent in ports.values()))

    def settled_counts(self) -> Counts:
        """Returns counts that agree to within a batch, and pauses."""
        self.send_signal(signal.SIGCONT)
        self.appctl("netdev-dpdk/set-admin-state", f"p{SOURCE}", "down")
        counts = self.counts()
        self.appctl("netdev-dpdk/set-admin-state", f"p{SOURCE}", "up")
        self.send_signal(signal.SIGSTOP)
        return counts


def check_copies(load: Load) -> None:
    """Runs the load into capture files, and compares every byte of them."""
    def comparable(frame: bytes) -> bytes:
        if load.picks_source_port:
            return frame[:UDP_SOURCE.start] + frame[UDP_SOURCE.stop:]
        return frame

    wanted = sorted((port, comparable(frame)) for copies in load.copies
                    for port, frame in copies)
    with ExitStack() as stack:
        switch = Switch(stack, load, cores()[0])
        files = {port: switch.folder / f"{port}.pcap"
                 for port in range(1, load.n_outputs + 1)}
        switch.connect([f"net_pcap_{port},tx_pcap={file}"
                        for port, file in files.items()], forever=False)

        def captured() -> list[tuple[int, bytes]]:
            return sorted((port, comparable(frame))
                          for port, file in files.items()
                          for frame in read_pcap(file))

        def missing() -> list[str]:
            n = len(wanted) - len(captured())
            return [f"{n} of {len(wanted)}"] if n > 0 else []

        jobs.wait_until(missing, "copies are missing", interval=0.2)
        if captured() != wanted:
            port, frame = min(set(captured()) - set(wanted) or captured())
            raise LabError(f"port {port} sent a wrong or repeated copy: "
                           f"{frame.hex()}")


def loaded_switch(stack: ExitStack, load: Load) -> Switch:
    """Returns a switch under 'load', once its datapath has every flow."""
    switch = Switch(stack, load, cores()[0])
    switch.connect(sinks(load), forever=True)
    switch.appctl("revalidator/purge")
    switch.await_packets(switch.counts().received + 2 * len(load.frames))
    return switch
