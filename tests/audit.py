# SPDX-License-Identifier: Apache-2.0
"""Keeps numbered datagrams flowing in the lab, and judges who gets them.

As a program, it takes the commands of streams.sh from one named pipe and
answers each on another."""

import sys
import time
from dataclasses import dataclass, field

from elmo_lab import LabError
from elmo_lab.lab import Lab
from elmo_lab.streams import WAYS, Stream, Streams

SPACING = 0.01
PATIENCE = 30  # Seconds for delivery to become right.


def is_connected(topology, sender, receiver):
    """Returns true if working cables lead up from one guest and down to the
    other.  The lab knows that from what it broke, not from the controller."""
    def above(node):
        return {node}.union(*(above(parent) for parent in node.up
                              if topology.works(node, parent)))

    return not above(sender).isdisjoint(above(topology.find(receiver)))


@dataclass
class Account:
    """What is expected of one stream."""

    stream: Stream
    members: set = field(default_factory=set)
    checked: int = 0  # The first datagram that no check has covered.
    served: set = field(default_factory=set)  # Who got the ones before it.
    allowed: set = field(default_factory=set)  # The members since then.

    def find_good_run(self, start, due, guests):
        """Returns the end of the first WAYS datagrams from 'start' on that
        each of 'due' got and no other guest did, or else None."""
        end = self.stream.sent
        counts = {guest: self.stream.copies(guest, start, end)
                  for guest in guests}
        right = bytes(all((got[i] > 0) == (guest in due)
                          for guest, got in counts.items())
                      for i in range(end - start))
        at = right.find(b"\1" * WAYS)
        return start + at + WAYS if at >= 0 else None

    def losses(self, due, end):
        for guest in sorted(due):
            got = self.stream.copies(guest, self.checked, end)
            if 0 in got:
                yield f"{guest} lost {got.count(0)} of {len(got)}"

    def excesses(self, guests):
        """A late duplicate counts too, so this goes back to the start."""
        for guest in guests:
            got = self.stream.copies(guest, 0, self.stream.sent)
            if twice := len(got) - got.count(0) - got.count(1):
                yield f"{guest} got {twice} more than once"
            if guest not in self.allowed and any(got[self.checked:]):
                yield f"{guest} is no member, but got some"


class Audit:
    def __init__(self, lab, streams):
        self._lab = lab
        self._streams = streams
        self._guests = [guest.name for guest in streams.guests]
        self._accounts = {}

    def expect(self, sender, group, members):
        """Starts a stream if it is new, and says who its members are."""
        if (sender, group) not in self._accounts:
            self._accounts[sender, group] = Account(
                self._streams.add(self._lab.topology().find(sender), group))
        account = self._accounts[sender, group]
        account.members = set(members) - {sender}
        account.allowed |= account.members
        account.served &= account.members

    def check(self, lossless):
        """Waits until each stream gets to just the members that a path leads
        to, by every way.  Returns what has gone wrong since the last check.
        If 'lossless', that includes any gap for a member that was served
        then and is now."""
        topology = self._lab.topology()
        deadline = time.monotonic() + PATIENCE
        starts = [(each, each.stream.sent) for each in self._accounts.values()]
        faults = []
        for account, start in starts:
            sender = topology.find(account.stream.sender.name)
            due = {member for member in account.members
                   if is_connected(topology, sender, member)}
            faults += [f"{account.stream}: {fault}" for fault in self._judge(
                account, start, due, lossless, deadline)]
        self._streams.check()
        return faults

    def _judge(self, account, start, due, lossless, deadline):
        def await_(condition):
            while not (result := condition()) and time.monotonic() < deadline:
                time.sleep(0.1)
            return result

        end = await_(lambda: account.find_good_run(start, due, self._guests))
        if not end:
            end = account.stream.sent - WAYS
            for guest in self._guests:
                got = WAYS - account.stream.copies(guest, end - WAYS,
                                                   end).count(0)
                if got != WAYS * (guest in due):
                    yield (f"{guest} gets {got} in {WAYS}, not "
                           f"{'all' if guest in due else 'none'}")
            yield "delivery did not become right"
        elif lossless:
            # A datagram on a slow way may have been overtaken.
            steady = due & account.served
            await_(lambda: not any(account.losses(steady, end)))
            yield from account.losses(steady, end)
        yield from account.excesses(self._guests)

        account.checked = end
        account.served = due
        account.allowed = set(account.members)


def obey(audit, command, *words):
    if command == "expect":
        senders, group, *members = words
        for sender in senders.split(","):
            audit.expect(sender, group, members)
        return []
    return audit.check(lossless={"flow": False, "steady": True}[command])


def main(questions, answers):
    lab = Lab()
    with Streams(lab, lab.topology(), SPACING) as streams:
        audit = Audit(lab, streams)
        while True:
            with open(questions) as pipe:
                words = pipe.read().split()
            try:
                faults = obey(audit, *words)
            except LabError as error:
                faults = [str(error)]
            with open(answers, "w") as pipe:
                print("\n".join(faults) or "ok", file=pipe)


if __name__ == "__main__":
    main(*sys.argv[1:])
