# SPDX-License-Identifier: Apache-2.0
"""Changes and breaks the running lab at random, under traffic.  Then checks
that the controller has the flows that a new one would, and has leaked nothing.

The seed fixes the events, which go to stdout.  Faults go to stderr."""

import argparse
import difflib
import random
import socket
import subprocess
import sys
from pathlib import Path

from audit import SPACING, Audit
from elmo_lab import LabError, control, daemons, faults, jobs, linux, migration
from elmo_lab.lab import Lab
from elmo_lab.streams import Streams
from elmo_lab.topology import SWITCHES, Link, Role

COOKIE = "cookie=0x656c6d6f00000000/0xffffffff00000000"
GROUPS = [f"239.1.1.{i}" for i in range(1, 5)]
MOST_FAULTS = 3  # At one time.
STEPS_PER_CHECK = 10

# A tight budget and few s-rules make groups compete for them.
USUAL = "encoding=nested header-budget=20 s-rule-capacity=3 overflow=s-rule"
SETTINGS = [
    USUAL,
    "encoding=nested header-budget=20 s-rule-capacity=9 overflow=s-rule",
    "encoding=nested header-budget=20 overflow=split",
    "encoding=nested header-budget=325",
    "encoding=shared header-budget=28 s-rule-capacity=3",
]


class Soak:
    def __init__(self, lab, audit, seed):
        self.lab = lab
        self.audit = audit
        self.random = random.Random(seed)
        self.controller = lab.topology().find("ctl0")
        self.guests = self.names(Role.GUEST)
        self.senders = {group: self.random.choice(self.guests)
                        for group in GROUPS}
        self.members = {group: set() for group in GROUPS}
        self.listeners = {}  # Sockets that have joined, by group and guest.
        self.settings = USUAL

    def names(self, *roles):
        return [node.name for node in self.lab.topology().nodes(*roles)]

    def elmo(self, *words):
        return self.lab.run_outside("elmo", *words)

    def appctl(self, *words):
        return self.lab.run(self.controller, "ovs-appctl", "-t", "elmo-ctl",
                            *words)

    def expect(self, group):
        self.audit.expect(self.senders[group], group, self.members[group] | {
            guest for each, guest in self.listeners if each == group})

    def begin(self):
        for group, sender in self.senders.items():
            self.elmo("--wait", "join", "t0", group, sender, "sender")
            for guest in self.guests:
                if guest != sender and self.random.random() < 0.6:
                    self.toggle_member(group, guest)
            self.expect(group)

    # Events.

    def pick_receiver(self):
        group = self.random.choice(GROUPS)
        return group, self.random.choice(
            [guest for guest in self.guests if guest != self.senders[group]])

    def toggle_member(self, group, guest):
        self.members[group] ^= {guest}
        self.expect(group)
        command = (["join", "t0", group, guest, "receiver"]
                   if guest in self.members[group]
                   else ["leave", "t0", group, guest])
        print(*command)
        self.elmo(*command)

    def change_members(self):
        """Nothing waits for these, so they overtake each other."""
        for _ in range(4):
            self.toggle_member(*self.pick_receiver())

    def change_listener(self):
        group, guest = key = self.pick_receiver()
        if key in self.listeners:
            print(guest, "stops listening to", group)
            self.listeners.pop(key).close()
        else:
            print(guest, "listens to", group)
            topology = self.lab.topology()
            with linux.inside(self.lab.namespace(topology.find(guest))):
                self.listeners[key] = socket.socket(type=socket.SOCK_DGRAM)
            self.expect(group)
            self.listeners[key].setsockopt(
                socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                socket.inet_aton(group) + bytes(4))
        self.expect(group)

        # A report that a kill swallowed would count only at the next query.
        def is_learned():
            return any(
                row["kind"] == "learned" and row["name"] == guest
                for row in control.rows(self.lab, "group-show", "t0", group))

        jobs.wait_until(
            lambda: [guest] * (is_learned() != (key in self.listeners)),
            f"the controller has not heard about {group}")

    def change_settings(self):
        self.settings = self.random.choice(SETTINGS)
        print("config", self.settings)
        self.elmo("config", *self.settings.split())

    def migrate(self):
        guest = self.lab.topology().find(self.random.choice(self.guests))
        host = self.random.choice([name for name in self.names(Role.HOST)
                                   if name != guest.up[0].name])
        print("migrate", guest.name, host)
        migration.migrate(self.lab, guest.name, host)

    def set_link(self, cable, link):
        print("link", *cable, link.value)
        faults.set_link(self.lab, *cable, link)

    def break_cable(self):
        cable = self.random.choice([
            (node.name, peer.name)
            for node in self.lab.topology().nodes(*SWITCHES)
            for peer in node.up])
        self.set_link(cable, self.random.choice([Link.DOWN, Link.SILENT]))

    def flap_cable(self):
        node = self.random.choice(self.lab.topology().nodes(
            Role.SPINE, Role.LEAF, Role.HOST))
        cable = node.name, self.random.choice(node.up).name
        for link in (Link.DOWN, Link.UP) * 2:
            self.set_link(cable, link)

    def kill(self, name):
        print("kill", name)
        faults.kill(self.lab, name)

    def start(self, name):
        print("start", name)
        faults.start(self.lab, name)

    def kill_switch(self):
        self.kill(self.random.choice(self.names(*SWITCHES)))

    def restart(self, name):
        self.kill(name)
        self.start(name)
        self.elmo("--wait", "sync")

    def restart_host(self):
        host = self.random.choice(self.names(Role.HOST))
        self.restart(host)
        jobs.wait_until(
            lambda: [host for row in control.rows(self.lab, "host-list")
                     if row["name"] == host and row["status"] != "ok"],
            "a host is not ready")

    def restart_controller(self):
        self.change_members()
        self.restart(self.controller.name)

    def faults(self):
        state = self.lab.load()
        return sorted(state.links) + state.killed

    def mend(self, fault):
        if " " in fault:
            self.set_link(fault.split(), Link.UP)
        else:
            self.start(fault)

    def run(self, steps, *extra_events):
        """Each kind of event comes once before any comes again."""
        events = []
        for step in range(1, steps + 1):
            if len(self.faults()) >= self.random.randint(1, MOST_FAULTS + 1):
                self.mend(self.random.choice(self.faults()))
            if not events:
                events = [self.change_members, self.change_members,
                          self.change_listener, self.change_settings,
                          self.migrate, self.break_cable, self.flap_cable,
                          self.kill_switch, self.restart_host, *extra_events]
                self.random.shuffle(events)
            events.pop()()
            if step % STEPS_PER_CHECK == 0 or step == steps:
                self.check_delivery()

    # Checks.

    def check_delivery(self):
        print("check")
        self.elmo("--wait", "sync")
        if found := self.audit.check(lossless=False):
            raise LabError("\n".join(found))

    def bridges(self):
        for node in self.lab.topology().nodes(*SWITCHES, Role.HOST):
            for bridge in (["br-elmo", "br-phy"] if node.role is Role.HOST
                           else [node.name]):
                yield node, bridge

    def ofctl(self, node, *words):
        return subprocess.check_output(
            ["ovs-ofctl", "-O", "OpenFlow13", "--no-stats", *words],
            env=self.lab.environment(node), text=True).splitlines()

    def flows(self):
        return sorted(
            f"{node.name} {line}" for node, bridge in self.bridges()
            for line in (self.ofctl(node, "dump-flows", bridge, COOKIE)
                         + self.ofctl(node, "dump-groups", bridge)[1:]))

    def settle(self):
        """Waits until the controller has nothing left to do."""
        control.await_ready(self.lab)
        jobs.wait_until(
            lambda: [row["name"] for row in control.rows(self.lab, "show")
                     if row["kind"] == "cable"], "cables are down")
        self.elmo("--wait", "sync")
        jobs.wait_until(
            lambda: ["ctl0"] * ("idle" not in self.appctl("status")),
            "the controller is busy")

    def usage(self):
        return sorted(self.appctl("memory/show").split())

    def clear(self):
        """Leaves a lab with no groups, whatever it has been through."""
        for sock in self.listeners.values():
            sock.close()
        self.elmo("config", "port-groups=0", "encoding=nested",
                  "header-budget=325", "--", "--all", "destroy", "Group")
        jobs.wait_until(
            lambda: [row["group"]
                     for row in control.rows(self.lab, "group-list")],
            "groups are left")
        self.settle()

    def start_afresh(self, snapshot=None):
        """Starts a controller that finds no flow on any bridge."""
        for node, bridge in self.bridges():
            self.ofctl(node, "del-flows", bridge, COOKIE)
            self.ofctl(node, "del-groups", bridge)
        if snapshot:
            self.lab.run(self.controller, "ovsdb-client", "restore",
                         self.lab.database(self.controller), "Elmo",
                         lines=snapshot.splitlines())
        faults.start(self.lab, self.controller.name)
        self.settle()

    def stop_controller(self):
        self.appctl("exit")
        jobs.wait_until(
            lambda: ["ctl0"] * bool(
                daemons.find(self.lab, self.controller, "elmo-ctl")),
            "the controller has not ended")

    def start_watched_controller(self):
        """LeakSanitizer needs no special build, and reports at the exit."""
        program = Path(f"/proc/{self.pid()}/maps").read_text()
        preload = "" if "libasan" in program else "liblsan.so.0"
        self.stop_controller()
        self.lab.run(self.controller, "env", f"LD_PRELOAD={preload}",
                     f"LSAN_OPTIONS=log_path={Path.cwd()}/leaks", "elmo-ctl",
                     *daemons.OPTIONS, self.lab.database(self.controller))
        self.elmo("--wait", "sync")

    def pid(self):
        return daemons.pid(self.lab, self.controller, "elmo-ctl")

    def leaks(self):
        """Stops the controller, and returns the sanitizer's report."""
        pid = self.pid()
        self.stop_controller()
        jobs.wait_until(lambda: [str(pid)] * Path(f"/proc/{pid}/exe").exists(),
                        "the controller has not ended")
        report = Path(f"leaks.{pid}")
        return report.read_text().splitlines() if report.exists() else []


def differences(what, soaked, fresh):
    return list(difflib.unified_diff(fresh, soaked, f"fresh {what}",
                                     f"soaked {what}", lineterm="", n=0))


def soak_and_compare(lab, seed, steps):
    with Streams(lab, lab.topology(), SPACING) as streams:
        soak = Soak(lab, Audit(lab, streams), seed)
        soak.elmo("config", *USUAL.split())
        soak.begin()

        # A restart would hide a leak, so the second half has none.
        soak.run(steps // 2, soak.restart_controller)
        soak.start_watched_controller()
        soak.run(steps - steps // 2)
        for fault in soak.faults():
            soak.mend(fault)
        soak.settle()
        soak.check_delivery()

    def observe():
        return soak.flows(), soak.usage()

    def backup():
        return lab.run(soak.controller, "ovsdb-client", "backup",
                       lab.database(soak.controller), "Elmo")

    full, snapshot = observe(), backup()
    soak.clear()
    empty = observe()
    found = soak.leaks()

    soak.start_afresh()
    found += differences("flows with no group", empty[0], soak.flows())
    found += differences("usage with no group", empty[1], soak.usage())
    found += [f"{count} with no group" for count in empty[1]
              if count.startswith(("s-rules", "outer-addresses", "handovers"))]
    soak.stop_controller()
    soak.start_afresh(snapshot)
    found += differences("flows", full[0], soak.flows())
    found += differences("usage", full[1], soak.usage())
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--steps", type=int, required=True)
    args = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    try:
        return "\n".join(soak_and_compare(Lab(), args.seed, args.steps)) or 0
    except LabError as error:
        return str(error)


if __name__ == "__main__":
    sys.exit(main())
