# SPDX-License-Identifier: Apache-2.0
"""Moving a guest to another host while it runs.

Moving the end of a veth pair would take the guest's carrier away, and its
kernel would report its groups again.  So the guest's cable stays on its first
host, and an extension carries its frames on from there:

    eth0 ---- vm2 =(tc)= vm2-h3 ---- vm2
    guest        first host          host3, on br-elmo
"""

import socket
import struct
from dataclasses import replace

from . import LabError, control, daemons, jobs, linux, switch
from .lab import Lab
from .switch import GUEST_BRIDGE
from .topology import GUEST_INTERFACE, Link, Node, Role, Shape, Topology

ETH_P_IP = 0x0800
ETH_P_RARP = 0x8035
RARP_REQUEST = 3


def migrate(lab: Lab, guest_name: str, host_name: str) -> None:
    """Moves a guest, and returns when traffic can flow.  If the new host
    cannot be prepared, the guest stays where it was."""
    with lab.changing() as state:
        topology = state.topology()
        guest = _find(topology, guest_name, Role.GUEST, "guest")
        old, new = guest.up[0], _find(topology, host_name, Role.HOST, "host")
        _check(lab, topology, guest, new)

        port = Port(lab, guest, state.shape)
        with jobs.undo_on_failure(lambda: port.unplug(new)):
            port.plug(new)
            _await_hosts(lab, guest, old, new)

        port.mute(old)
        port.unmute(new)
        lab.save(replace(state, moved=state.moved | {guest.name: new.name}))
        _announce(lab, guest)
        port.unplug(old)
        _await_hosts(lab, guest, new)

        # A switch learns from a cached flow's packets only when it counts
        # them, so the old place may have been learned after the new one.
        _await_revalidation(lab, topology)
        _announce(lab, guest)
        _await_revalidation(lab, topology)


def _find(topology: Topology, name: str, role: Role, kind: str) -> Node:
    node = topology.find(name)
    if node.role is not role:
        raise LabError(f"{name} is not a {kind}; migrate takes a guest and a "
                       'host, as in "migrate vm0 host1"')
    return node


def _check(lab: Lab, topology: Topology, guest: Node, new: Node) -> None:
    old = guest.up[0]
    if old is new:
        raise LabError(f"{guest.name} is already on {new.name}")
    if topology.link(guest, old) is not Link.UP:
        raise LabError(f"the cable of {guest.name} is not up; mend it with "
                       f'"elmo-lab link {guest.name} {old.name} up"')

    controllers = topology.nodes(Role.CONTROLLER)
    if not any(daemons.find(lab, node, "elmo-ctl") for node in controllers):
        raise LabError("elmo-ctl is not running on "
                       + " or ".join(node.name for node in controllers))
    known = {row["name"] for row in control.rows(lab, "host-list")}
    for host in (old, new):
        daemons.pid(lab, host, "ovs-vswitchd")
        if host.name not in known:
            raise LabError(f"{host.name} is not in the database; put it back "
                           'with "elmo host-add"')


class Port:
    """A guest's interface on each host's br-elmo."""

    def __init__(self, lab: Lab, guest: Node, shape: Shape) -> None:
        self._lab = lab
        self._name = guest.name
        self._first = Topology(shape).find(guest.name).up[0]
        self._mtu = shape.guest_mtu

    def plug(self, host: Node) -> None:
        """Adds the port to 'host', where it passes nothing until unmuted."""
        if host.name != self._first.name:
            self._extend(host)
        self._lab.run(host, "ovs-vsctl", "add-port", GUEST_BRIDGE, self._name)
        switch.enlarge_buffers(daemons.pid(self._lab, host, "ovs-vswitchd"))
        self.mute(host)
        self._lab.run(host, "ovs-vsctl", "set", "Interface", self._name,
                      f"external_ids:iface-id={self._name}")

    def unplug(self, host: Node) -> None:
        """Takes back as much as plug() has done."""
        self._lab.run(host, "ovs-vsctl", "--if-exists", "del-port", self._name)
        with linux.inside(self._lab.namespace(self._first)):
            interfaces = [name for _, name in socket.if_nameindex()]
        if self._extension(host) in interfaces:
            self._lab.run(self._first, "ip", "link", "delete",
                          self._extension(host))

    def mute(self, host: Node) -> None:
        self._configure(host, "no-receive", "no-forward")

    def unmute(self, host: Node) -> None:
        """Makes 'host' the one that the guest runs on."""
        # Open vSwitch would delete an "ingress" qdisc from its port.
        commands = [f"qdisc replace dev {self._name} clsact",
                    f"filter delete dev {self._name} ingress"]
        if host.name != self._first.name:
            commands.append(_redirect(self._name, self._extension(host)))
        self._lab.run(self._first, "tc", "-batch", "-", lines=commands)
        self._configure(host, "forward", "receive")

    def _extension(self, host: Node) -> str:
        return f"{self._name}-h{host.number}"

    def _extend(self, host: Node) -> None:
        extension = self._extension(host)
        self._lab.run(self._first, "ip", "-batch", "-", lines=[
            f"link add {extension} mtu {self._mtu} type veth "
            f"peer name {self._name} mtu {self._mtu} "
            f"netns {self._lab.namespace(host).name}",
            f"link set {extension} arp off up"])
        self._lab.run(self._first, "tc", "-batch", "-", lines=[
            f"qdisc add dev {extension} clsact",
            _redirect(extension, self._name)])
        self._lab.run(host, "ip", "link", "set", self._name, "arp", "off",
                      "up")

    def _configure(self, host: Node, *settings: str) -> None:
        for setting in settings:
            self._lab.run(host, "ovs-ofctl", "mod-port", GUEST_BRIDGE,
                          self._name, setting)


def _redirect(start: str, end: str) -> str:
    """Returns a tc command that sends on 'end' all that 'start' receives."""
    return (f"filter add dev {start} ingress protocol all u32 match u32 0 0 "
            f"action mirred egress redirect dev {end}")


def _await_hosts(lab: Lab, guest: Node, *hosts: Node) -> None:
    """Waits until the fabric has the guest's port on just 'hosts'."""
    wanted = {host.name for host in hosts}
    jobs.wait_until(lambda: [
        name for row in control.rows(lab, "port-list")
        if row["name"] == guest.name
        for name in wanted ^ set(row["hosts"].split())
    ], f"the controller has not seen {guest.name} come or go")
    lab.run_outside("elmo", "--wait", "sync")


def _await_revalidation(lab: Lab, topology: Topology) -> None:
    jobs.for_each(lambda host: lab.run(host, "ovs-appctl", "revalidator/wait"),
                  [host for host in topology.nodes(Role.HOST)
                   if daemons.is_responsive(lab, host, "ovs-vswitchd")])


def _announce(lab: Lab, guest: Node) -> None:
    """Broadcasts a RARP request from the guest's address, as QEMU does."""
    with (linux.inside(lab.namespace(guest)),
          socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sock):
        sock.bind((GUEST_INTERFACE, 0))
        mac = sock.getsockname()[4]
        sock.send(struct.pack("!6s6sH HHBBH 6s4x6s4x 18x",
                              b"\xff" * 6, mac, ETH_P_RARP,
                              1, ETH_P_IP, 6, 4, RARP_REQUEST, mac, mac))
