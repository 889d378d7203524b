# SPDX-License-Identifier: Apache-2.0
"""A data centre of real daemons whose ports are dummies."""

import os
import re
import subprocess
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from elmo_lab import LabError, jobs

from .common import BUILD

HOSTS_PER_LEAF = 8
LEAVES_PER_POD = 4
SPINES_PER_POD = 2
CORES = 4
TENANTS = 8  # Each has one guest on each host.
FIRST_GUEST_PORT = 10


class Daemon:
    def __init__(self, home: Path, *command: str | Path) -> None:
        self.home = home
        self.name = str(command[0])
        self._command = command
        self.start()

    def start(self) -> None:
        self._process = subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *self._command,
             "-vconsole:off", "-vsyslog:off", "--pidfile", "--log-file"],
            cwd=self.home, env=_environment(self.home))

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def _proc(self) -> Path:
        if self._process.poll() is not None:
            raise LabError(f"{self.name} of {self.home.name} has ended")
        return Path(f"/proc/{self._process.pid}")

    def cpu_seconds(self) -> float:
        return sum(int(file.read_text().split()[0])
                   for file in self._proc().glob("task/*/schedstat")) / 1e9

    def peak_bytes(self) -> int:
        status = (self._proc() / "status").read_text()
        return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) << 10

    def control(self, *words: str) -> str:
        return run(self.home, "ovs-appctl", "-t", self.name, *words)

    def log(self) -> str:
        return (self.home / f"{self.name}.log").read_text()


def _environment(home: Path) -> dict[str, str]:
    return {**os.environ, "PATH": f"{BUILD / 'bin'}:{os.environ['PATH']}",
            "ELMO_DB": f"unix:{home / 'db.sock'}",
            **{f"OVS_{name}DIR": str(home)
               for name in ("RUN", "LOG", "DB", "SYSCONF")}}


def run(home: Path, *command: str | Path) -> str:
    return jobs.run(command, _environment(home),
                    f"{command[0]} on {home.name}")


def _words(commands: list[str]) -> list[str]:
    return jobs.chain(command.split() for command in commands)


def _await_socket(home: Path) -> None:
    jobs.wait_until(lambda: [] if (home / "db.sock").exists() else [home.name],
                    "no database has started on", interval=0.01)


def guest(host: int, tenant: int) -> str:
    return f"vm{host * TENANTS + tenant}"


class DataCentre:
    def __init__(self, stack: ExitStack, n_hosts: int) -> None:
        """Starts everything, until 'stack' unwinds.  Returns when all switches
        are programmed."""
        self.n_hosts = n_hosts
        self._stack = stack
        self._folder = Path(stack.enter_context(
            TemporaryDirectory(prefix="elmo-bench-")))
        self._pods: dict[str, int | None] = {}  # Of each switch.
        self._cables: list[tuple[str, str]] = []
        self._lay_out()

        self.database = self._start_database("ctl", "elmo/elmo")
        self.socket = self.database.home / "db.sock"
        self.switches = [self._start_switch(name) for name in
                         ["fabric", *(f"host{i}" for i in range(n_hosts))]]
        self._make_fabric()
        jobs.for_each(self._make_host, range(n_hosts))
        self.controller = self._start(self.database.home, "elmo-ctl")
        self._describe()
        self.synchronize()

    def _lay_out(self) -> None:
        n_leaves = -(-self.n_hosts // HOSTS_PER_LEAF)
        n_spines = -(-n_leaves // LEAVES_PER_POD) * SPINES_PER_POD
        self._pods.update({f"core{i}": None for i in range(CORES)})
        for i in range(n_spines):
            self._pods[f"spine{i}"] = i // SPINES_PER_POD
            self._cables += [
                (f"core{j}", f"spine{i}")
                for j in range(i % SPINES_PER_POD, CORES, SPINES_PER_POD)]
        for i in range(n_leaves):
            pod = self._pods[f"leaf{i}"] = i // LEAVES_PER_POD
            self._cables += [(f"spine{pod * SPINES_PER_POD + j}", f"leaf{i}")
                             for j in range(SPINES_PER_POD)]
        self._cables += [(f"leaf{i // HOSTS_PER_LEAF}", f"host{i}")
                         for i in range(self.n_hosts)]

    def _start(self, home: Path, *command: str | Path) -> Daemon:
        daemon = Daemon(home, *command)
        self._stack.callback(daemon.kill)
        return daemon

    def _start_database(self, name: str, schema: str) -> Daemon:
        home = self._folder / name
        home.mkdir()
        run(home, "ovsdb-tool", "create", home / "conf.db",
            BUILD / f"share/{schema}.ovsschema")
        daemon = self._start(home, "ovsdb-server", "--remote=punix:db.sock")
        _await_socket(home)
        return daemon

    def _start_switch(self, name: str) -> Daemon:
        home = self._start_database(name, "openvswitch/vswitch").home
        run(home, "ovs-vsctl", "--retry", "--no-wait", "init")
        return self._start(home, "ovs-vswitchd", "--enable-dummy=override",
                           "--disable-system", "--disable-system-route")

    def _make_fabric(self) -> None:
        commands = [f"add-br {name} -- set Bridge {name} datapath_type=netdev "
                    "fail_mode=secure" for name in self._pods]
        commands += [f"add-port {a} {a}-{b}" for cable in self._cables
                     for a, b in (cable, cable[::-1]) if a in self._pods]
        run(self._folder / "fabric", "ovs-vsctl", *_words(commands))

    def _make_host(self, i: int) -> None:
        commands = [f"add-br {name} -- set Bridge {name} datapath_type=netdev "
                    "fail_mode=secure" for name in ("br-phy", "br-elmo")]
        commands += [f"add-port br-phy host{i}-leaf{i // HOSTS_PER_LEAF}"]
        commands += [f"add-port br-elmo tap{t} -- set Interface tap{t} "
                     f"ofport_request={FIRST_GUEST_PORT + t} "
                     f"external_ids:iface-id={guest(i, t)}"
                     for t in range(TENANTS)]
        run(self._folder / f"host{i}", "ovs-vsctl", *_words(commands))

    def _describe(self) -> None:
        commands = [f"switch-add {name} {name.rstrip('0123456789')} "
                    f"unix:{self._folder}/fabric/{name}.mgmt "
                    + ("" if pod is None else f"pod={pod}")
                    for name, pod in self._pods.items()]
        commands += [f"tenant-add t{t} {t + 1}" for t in range(TENANTS)]
        for i in range(self.n_hosts):
            commands += [f"host-add host{i} 10.0.{i // 250}.{i % 250 + 1} "
                         f"ovsdb=unix:{self._folder}/host{i}/db.sock"]
            commands += [f"port-add t{t} {guest(i, t)}"
                         for t in range(TENANTS)]
        commands += [f"cable-add {a} {a}-{b} {b} {b}-{a}"
                     for a, b in self._cables]
        self.elmo(*_words(commands))

    def elmo(self, *words: str) -> str:
        return run(self.database.home, "elmo", *words)

    def synchronize(self) -> None:
        """Returns when every switch and host has confirmed all its flows."""
        def lagging() -> list[str]:
            self.elmo("--wait", "sync")
            rows = self.elmo("--format=csv", "--no-headings", "switch-list",
                             "--", "host-list").splitlines()
            return [row for row in rows if row and not row.endswith(",ok")]

        jobs.wait_until(lagging, "these are not programmed")

    def restart(self) -> None:
        """Kills the controller and its database, and starts them again."""
        for daemon in (self.controller, self.database):
            daemon.kill()
        self.socket.unlink()
        for daemon in (self.database, self.controller):
            daemon.start()
        _await_socket(self.database.home)

    def receivers_on(self, host: int) -> set[tuple[int, str]]:
        """Returns each tenant and group that the host's flows deliver."""
        flows = run(self._folder / f"host{host}", "ovs-ofctl", "-OOpenFlow13",
                    "dump-flows", "br-elmo", "table=20")
        return {(int(port) - FIRST_GUEST_PORT, address) for address, port in
                re.findall(r"nw_dst=(\S+) actions=output:(\d+)$", flows, re.M)}
