# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# For the tests of hosts as relays, on dummy ports.  Sourced after datapath.sh
# and controller.sh.

export dummies=system

relayed() {
    "${python:?}" "${abs_top_srcdir:?}/tests/relay.py" "$@"
}

# Gives the bridge $1 the address $2/24.
set_address() {
    ovs-appctl netdev-dummy/ip4addr "$1" "$2/24" &&
        ovs-appctl ovs/route/add "$2/24" "$1"
} >/dev/null

# Has br0 know the neighbor 10.0.0.N, with a MAC that ends in N, for each N.
know() {
    local n

    for n; do
        ovs-appctl tnl/neigh/set br0 "10.0.0.$n" "02:00:00:00:00:$n" || return
    done >/dev/null
}

# Starts the host 10.0.0.1.  Its underlay bridge br0 has the ports p1 and p2,
# and reaches 10.1.0.0/16 through 10.0.0.99.  br1 has a guest on p3, which gets
# what comes through the tunnel from 10.1.0.9.
start_relay() {
    start_dummy_switch && add_bridge br0 1 2 && add_bridge br1 3 &&
        ovs-vsctl set bridge br0 other_config:hwaddr=02:00:00:00:00:01 \
            -- add-port br1 vx -- set interface vx type=vxlan \
            options:remote_ip=flow options:key=flow &&
        set_address br0 10.0.0.1 &&
        ovs-appctl ovs/route/add 10.1.0.0/16 br0 10.0.0.99 &&
        ovs-ofctl add-flow br1 \
            tun_src=10.1.0.9,tun_dst=10.0.0.1,tun_id=5,actions=output:3
}

# Has br0 do $1 with Elmo packets from p1, and send its own packets out of p1.
# Further arguments are more flows.
relay_flows() {
    set_flows "in_port=1,udp,tp_dst=4790 actions=$1" \
        'priority=1,in_port=LOCAL actions=output:1' \
        'priority=1,in_port=1 actions=LOCAL' "${@:2}"
}

# Describes what the dummy ports have sent since the last call.
relayed_out() {
    relayed show p*.pcap
}

# Has p1 receive the frames that "relay.py make" makes of the arguments, and
# describes what comes out.
relay() {
    relayed make "$@" | receive p1 && relayed_out
}

# Prints an ARP reply from 10.0.0.$1 to the host.
arp_reply() {
    printf '0200000000010200000000%s08060001080006040002' "$1"
    printf '0200000000%s0a0000%02x0200000000010a000001\n' "$1" "$1"
}

# Starts the switch "hub", which joins the uplinks of the hosts $@.
start_hub() {
    local args=() name

    for name; do
        args+=(-- add-port hub "$name" -- set Interface "$name"
               mtu_request=9000 options:pstream="punix:${top:?}/hub/$name.sock"
               options:rxq_pcap="$top/hub/$name.pcap")
    done
    on hub start_dummy_switch && on hub ovs-vsctl add-br hub "${args[@]}"
}

# Starts the host $1 with the address $2, on the hub.
start_hub_host() {
    use_dir "$top/$1"
    start_dummy_switch &&
        ovs-vsctl add-br br-phy -- set Bridge br-phy datapath_type=dummy \
            other_config:hwaddr="02:00:00:00:00:$(printf %02d "${2##*.}")" \
            -- add-port br-phy uplink -- set Interface uplink mtu_request=9000 \
            ofport_request=1 options:stream="unix:$top/hub/$1.sock" &&
        set_address br-phy "$2" && retry is_on_hub
    local status=$?
    use_dir "$top"
    return $status
}

is_on_hub() {
    ovs-appctl netdev-dummy/conn-state uplink | grep -q ': connected'
}

# Prints the flows in the block $1 of docs/ip-fabric.md, one on each line.
documented_flows() {
    sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/p" "$abs_top_srcdir/docs/ip-fabric.md" |
        grep -v '^```' | sed -z 's/\n  *//g'
}
