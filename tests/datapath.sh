# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# For the tests of the two actions.  Sourced after lib.sh.

# The system's Python comes first, because it has the packages that we install.
python=$(PATH=/usr/bin:$PATH command -v python3)

packets() {
    "$python" "${abs_top_srcdir:?}/tests/packets.py" "$@"
}

# The arguments of an elmo_push whose outer headers are those of packets.py.
export outer=eth_src=02:00:00:00:00:01,ip_src=10.0.0.1,ip_dst=239.0.0.5,vni=5

# Adds the bridge $1, and to it a dummy port pN with a capture pN.pcap for each
# other argument N, which is also the port's OpenFlow and datapath number.
add_bridge() {
    local bridge=$1 n commands=()
    shift

    for n; do
        commands+=(-- add-port "$bridge" "p$n" -- set interface "p$n"
                   type=dummy ofport_request="$n" mtu_request=9000
                   options:tx_pcap="p$n.pcap")
    done
    ovs-vsctl add-br "$bridge" -- set bridge "$bridge" datapath_type=dummy \
        fail_mode=secure "${commands[@]}"
}

# Starts a switch with the bridge br0 and its ports p1 to p8.
start_br0() {
    start_dummy_switch && add_bridge br0 1 2 3 4 5 6 7 8
}

# Joins the bridges $1 and $2 by patch ports, both with the number 100.
add_patch() {
    ovs-vsctl add-port "$1" "to-$2" -- add-port "$2" "to-$1" \
        -- set interface "to-$2" type=patch options:peer="to-$1" \
        ofport_request=100 \
        -- set interface "to-$1" type=patch options:peer="to-$2" \
        ofport_request=100
}

# Makes the arguments the only flows of br0, in the datapath too.
set_flows() {
    printf '%s\n' delete "$@" |
        ovs-ofctl -O OpenFlow15 --bundle add-flows br0 - &&
        ovs-ofctl revalidate br0
}

dump_flows() {
    ovs-ofctl --no-stats --no-names "$@" dump-flows br0 | sed 's/^ //' | sort
}

# Prints the datapath's flows without their statistics.
dump_megaflows() {
    ovs-appctl dpctl/dump-flows | sed -n 's/ packets:.* actions:/ /p' | sort
}

# Prints the number of packets that the port $1 has received.
n_received() {
    ovs-ofctl dump-ports "$(ovs-vsctl iface-to-br "$1")" "$1" |
        sed -n 's/.*rx pkts=\([0-9]*\).*/\1/p'
}

has_received() {
    [ "$(n_received "$1")" -ge "$2" ]
}

# Has the dummy port $1 receive the frames on standard input, in hex, and waits
# until the switch has handled them.
receive() {
    local frames n

    mapfile -t frames
    n=$(($(n_received "$1") + ${#frames[@]}))
    ovs-appctl netdev-dummy/receive "$1" "${frames[@]}" &&
        retry has_received "$1" "$n"
}

# Describes what the dummy ports have sent since the last call.
sent() {
    packets show p*.pcap
}

# Has the port $1 receive the frames that "packets.py make" makes of the other
# arguments, and describes what comes out.
send() {
    local port=$1
    shift

    packets make "$@" | receive "$port" && sent
}

# Prints the Elmo counters that are not zero.
counters() {
    ovs-appctl coverage/show | awk '/^elmo_/ { print $1, $NF }' | sort
}

# Starts the ovs-vswitchd of tests/test-vswitchd.c, with dummy ports.
start_test_switch() {
    start_ovsdb "${share:?}/openvswitch/vswitch.ovsschema" &&
        ovs-vsctl --no-wait init &&
        start_daemon test-vswitchd --enable-dummy=override --disable-system \
            --disable-system-route
}

# Prints a header of $1 bytes for a sender's leaf: down bits 1 and 2, and up.
# The rest is a leaf layer of one-byte p-rules.
full_header() {
    local n_rules=$(($1 - 18))

    packets header shared up-leaf 810060 8000 0140 0000 \
        "$(printf '%04x0303' $((n_rules + 3)))" \
        "$(seq $((n_rules + 1)) | awk '{ printf "%02x", $1 % 256 }')"
}
