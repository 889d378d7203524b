# SPDX-License-Identifier: Apache-2.0
"""A client of the Elmo database that makes groups and changes members."""

import json
import random
import select
import socket
import time
from collections import deque
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Any

from elmo_lab import LabError, jobs

from .controller_fabric import TENANTS, DataCentre, guest

RECEIVERS = 10  # In each group, each on a host of its own.
MAX_CHANGES = 100  # In a transaction.
WINDOW = 50  # Transactions that may await the switches, without a set rate.

Json = Any


@dataclass
class Group:
    tenant: int
    address: str
    uuid: Json
    sender: int  # A host.
    receivers: list[int]  # Hosts.


@dataclass
class Transaction:
    due: float
    cfg: int = 0  # The next_cfg that it left, once the database has answered.


class Client:
    """Numbers each transaction as "elmo --wait" does, and notes when cur_cfg
    says that the switches have confirmed it."""

    def __init__(self, centre: DataCentre, seed: int) -> None:
        self.groups: list[Group] = []
        self._centre = centre
        self._random = random.Random(seed)
        self._ports = self._find("Port")
        self._tenants = self._find("Tenant")
        self._pending: deque[Transaction] = deque()
        self._unanswered: deque[Transaction] = deque()
        self._delays: list[float] = []
        self._cur_cfg = 0
        self._input = ""

        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.connect(str(centre.socket))
        self._send("monitor", "Elmo", 0, {"Global": {"columns": ["cur_cfg"]}})

    def close(self) -> None:
        self._socket.close()

    def _find(self, table: str) -> dict[str, Json]:
        rows = self._centre.elmo("--format=json", "--columns=name,_uuid",
                                 "list", table)
        return dict(json.loads(rows)["data"])

    def _port(self, group: Group, host: int) -> Json:
        return self._ports[guest(host, group.tenant)]

    # JSON-RPC.

    def _send(self, method: str, *params: Json) -> None:
        data = json.dumps(
            {"id": method, "method": method, "params": params}).encode()

        # The database reads nothing while its answers wait to be read.
        while data:
            readable, writable, _ = select.select(
                [self._socket], [self._socket], [], jobs.TIMEOUT)
            if writable:
                data = data[self._socket.send(data, socket.MSG_DONTWAIT):]
            elif not readable or not self._receive(0):
                raise LabError("the database takes no more changes")

    def _transact(self, operations: list[Json], due: float) -> None:
        where = {"table": "Global", "where": []}
        self._pending.append(Transaction(due))
        self._unanswered.append(self._pending[-1])
        self._send("transact", "Elmo", *operations,
                   {"op": "mutate", "mutations": [["next_cfg", "+=", 1]],
                    **where},
                   {"op": "select", "columns": ["next_cfg"], **where})

    def _take(self, message: Json) -> None:
        if message.get("method") == "update":
            [row] = message["params"][1]["Global"].values()
            self._cur_cfg = row["new"]["cur_cfg"]
        elif message["id"] == "transact":
            results = message["result"]
            if not results or any(not r or "error" in r for r in results):
                raise LabError(f"the database refused a change: {message}")
            self._unanswered.popleft().cfg = results[-1]["rows"][0]["next_cfg"]
        while self._pending and 0 < self._pending[0].cfg <= self._cur_cfg:
            self._delays.append(time.monotonic() - self._pending.popleft().due)

    def _receive(self, timeout: float) -> bool:
        """Returns false if nothing came."""
        if not select.select([self._socket], [], [], timeout)[0]:
            return False
        data = self._socket.recv(1 << 20)
        if not data:
            raise LabError("the database closed the connection")
        self._input += data.decode()
        decoder, end = json.JSONDecoder(), 0
        try:
            while True:
                message, end = decoder.raw_decode(self._input, end)
                self._take(message)
        except json.JSONDecodeError:
            self._input = self._input[end:]
        return True

    def _await(self, n_pending: int) -> None:
        while len(self._pending) > n_pending:
            if not self._receive(jobs.TIMEOUT):
                raise LabError("the controller confirms no more changes")

    # The work.

    def _add_group(self) -> Json:
        n = len(self.groups)
        hosts = self._random.sample(range(self._centre.n_hosts), RECEIVERS + 1)
        group = Group(n % TENANTS, str(IPv4Address("232.0.0.0") + n),
                      ["uuid", f"{n:08x}-0000-4000-8000-000000000000"],
                      hosts[0], hosts[1:])
        self.groups.append(group)
        return {"op": "insert", "table": "Group", "uuid": group.uuid[1],
                "row": {"tenant": self._tenants[f"t{group.tenant}"],
                        "address": group.address,
                        "senders": self._port(group, group.sender),
                        "receivers": ["set", [self._port(group, host) for host
                                              in group.receivers]]}}

    def grow(self, n_groups: int) -> None:
        while n := min(n_groups - len(self.groups), MAX_CHANGES):
            self._transact([self._add_group() for _ in range(n)],
                           time.monotonic())
            self._await(WINDOW)
        self._await(0)

    def _mutation(self, group: Group, mutator: str, host: int) -> Json:
        return {"op": "mutate", "table": "Group",
                "where": [["_uuid", "==", group.uuid]],
                "mutations": [["receivers", mutator, self._port(group, host)]]}

    def _changes(self, n: int) -> list[Json]:
        """Returns 'n' changes, each to a different group.  A group loses a
        receiver if it has gained one, and the reverse."""
        changes = []
        for group in self._random.sample(self.groups, n):
            hosts = group.receivers
            if len(hosts) + self._random.randrange(2) > RECEIVERS:
                host = hosts.pop(self._random.randrange(len(hosts)))
                changes.append(self._mutation(group, "delete", host))
                continue
            host = group.sender
            while host == group.sender or host in hosts:
                host = self._random.randrange(self._centre.n_hosts)
            hosts.append(host)
            changes.append(self._mutation(group, "insert", host))
        return changes

    def change_at(self, rate: int, batch: int, seconds: float) -> list[float]:
        """Makes 'rate' changes a second, 'batch' at a time.  Returns the
        seconds from when each batch was due until it was confirmed."""
        self._delays = []
        start = time.monotonic()
        for i in range(max(1, int(seconds * rate / batch))):
            changes, due = self._changes(batch), start + i * batch / rate
            while (left := due - time.monotonic()) > 0:
                self._receive(left)
            self._transact(changes, due)
        self._await(0)
        return self._delays

    def change_freely(self, seconds: float) -> float:
        """Makes changes as fast as they are confirmed, and returns that
        rate."""
        start, n = time.monotonic(), 0
        while time.monotonic() < start + seconds:
            self._transact(self._changes(MAX_CHANGES), time.monotonic())
            n += MAX_CHANGES
            self._await(WINDOW)
        self._await(0)
        return n / (time.monotonic() - start)

    def check_hosts(self) -> None:
        """Fails unless each host delivers just its own receivers' groups."""
        wanted: list[set[tuple[int, str]]] = [
            set() for _ in range(self._centre.n_hosts)]
        for group in self.groups:
            for host in group.receivers:
                wanted[host].add((group.tenant, group.address))
        for host, groups in enumerate(wanted):
            if wrong := groups ^ self._centre.receivers_on(host):
                raise LabError(f"host{host} has the wrong flows for "
                               f"{len(wrong)} groups, such as {min(wrong)}")
