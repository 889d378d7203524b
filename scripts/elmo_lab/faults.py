# SPDX-License-Identifier: Apache-2.0
"""Breaking and mending cables and nodes.

The lab also does the work of the operator's routing protocol: it moves unicast
away from a part after that has failed, and back once it works again."""

from dataclasses import replace

from . import LabError, control, daemons, jobs, router, switch, underlay
from .lab import Lab
from .topology import SWITCHES, Link, Node, Role, Topology, cable_name

# Classic BPF for "return TC_ACT_STOLEN": the sender hears of no error.
SWALLOW = "bpf da bytecode '1,6 0 0 4'"


def set_link(lab: Lab, one: str, other: str, link: Link) -> None:
    """Puts the cable between two nodes in the state 'link'."""
    with lab.changing() as state:
        before = lab.topology()
        upper, lower = before.cable(one, other)
        _change_cable(lab, upper, lower, before.link(upper, lower), link)

        name = cable_name(upper, lower)
        links = state.links | {name: link.value}
        if link is Link.UP:
            del links[name]
        lab.save(replace(state, links=links))

        switch.await_repair(lab, lab.topology(), upper.name, lower.name)
        _reroute(lab, before)


def _change_cable(lab: Lab, upper: Node, lower: Node, old: Link,
                  new: Link) -> None:
    """Lets nothing pass on the way from one failed state to the other."""
    def set_carrier(word: str) -> None:
        # A guest that set its own end down would lose addresses and routes.
        lab.run(upper, "ip", "link", "set", upper.interface(lower), word)

    if new is Link.DOWN:
        set_carrier("down")
    if (old is Link.SILENT) != (new is Link.SILENT):
        for node, peer in ((upper, lower), (lower, upper)):
            _set_silent(lab, node, node.interface(peer), new is Link.SILENT)
    if new is not Link.DOWN:
        set_carrier("up")


def _set_silent(lab: Lab, node: Node, interface: str, silent: bool) -> None:
    # Open vSwitch would delete any other qdisc when it starts.
    lab.run(node, "tc", "-batch", "-", lines=[
        f"qdisc replace dev {interface} clsact",
        f"filter add dev {interface} egress {SWALLOW}" if silent
        else f"filter delete dev {interface} egress"])


def kill(lab: Lab, name: str) -> None:
    """Ends the daemons of a node, with no chance to tidy up."""
    with lab.changing() as state:
        before = lab.topology()
        node = _find(before, name)
        if before.is_router(node):
            router.stop(lab, node)
        else:
            daemons.kill(lab, node)
        lab.save(replace(state, killed=sorted({*state.killed, name})))
        _reroute(lab, before)


def start(lab: Lab, name: str) -> None:
    """Starts those daemons of a node that are not running."""
    with lab.changing() as state:
        before = lab.topology()
        state = replace(state, killed=sorted({*state.killed} - {name}))
        after = state.topology()
        node = _find(after, name)
        if node.role is Role.CONTROLLER:
            control.start(lab, after, node)
        elif after.is_router(node):
            router.start(lab, after, node)
        else:
            switch.start(lab, after, node)
        lab.save(state)

        for peer in node.peers:
            switch.await_repair(lab, after, name, peer.name)
        _reroute(lab, before)


def _find(topology: Topology, name: str) -> Node:
    node = topology.find(name)
    if node.role is Role.GUEST:
        raise LabError(f"{name} is a guest, and has no daemons; name a "
                       "switch, a host or a controller")
    return node


def _reroute(lab: Lab, before: Topology) -> None:
    """Updates each switch whose routes are no longer those of 'before'."""
    after = lab.topology()

    def names(topology: Topology, name: str) -> list[list[str]]:
        routes = underlay.routes(topology, topology.find(name))
        return [[peer.name for peer in hops] for hops in routes.values()]

    def update(node: Node) -> None:
        if after.is_router(node):
            router.set_routes(lab, after, node)
        elif daemons.is_responsive(lab, node, "ovs-vswitchd"):
            switch.set_routes(lab, after, node)

    jobs.for_each(update, [
        node for node in after.nodes(*SWITCHES)
        if names(before, node.name) != names(after, node.name)])
