# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# For the tests on real ports.  Sourced after datapath.sh.
#
# One ovs-vswitchd, in a network namespace of its own, plays a host and a leaf.
# Each cable is a veth pair.  The switch has the ends whose names end in "-ovs".
#
#            +------+               +------+-- h1
#   guest ---| host |--- uplink ----| leaf |-- h2
#            +------+               +------+-- spine

hugepages=/sys/kernel/mm/hugepages/hugepages-2048kB

inside() {
    nsenter --target "$(cat namespace.pid)" --net "$@"
}

is_other_namespace() {
    [ "$(readlink "/proc/$1/ns/net")" != "$(readlink /proc/self/ns/net)" ]
}

# Joins the interfaces $1 and $2 by a cable whose MTU is $3.
add_cable() {
    inside ip link add "$1" mtu "$3" up type veth peer "$2" mtu "$3" &&
        inside ip link set "$2" up
}

make_namespace() {
    local name namespace

    unshare --net sleep infinity &
    namespace=$!
    echo $namespace >namespace.pid
    on_exit "kill $namespace"
    retry is_other_namespace $namespace || return

    inside sh -c 'echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6'
    add_cable guest guest-ovs 1500 && add_cable uplink-ovs host-ovs 3000 ||
        return
    for name in h1 h2 spine; do
        add_cable $name $name-ovs 3000 || return
    done
}

add_hugepages() {
    echo $(($(cat $hugepages/nr_hugepages) + $1)) >$hugepages/nr_hugepages
}

# Sees to it that $1 hugepages are free, until the test ends.
reserve_hugepages() {
    local before added

    # Tests that run side by side take turns.
    exec 8>../hugepages.lock && flock 8 || return
    [ "$(cat $hugepages/free_hugepages)" -lt "$1" ] || return 0
    before=$(cat $hugepages/nr_hugepages) && add_hugepages "$1" || return
    added=$(($(cat $hugepages/nr_hugepages) - before))
    on_exit "add_hugepages -$added"
    [ "$(cat $hugepages/free_hugepages)" -ge "$1" ]
}

# Starts the program $1 as the switch.  Other arguments are settings for the
# Open_vSwitch table.
start_real_switch() {
    local program=$1 switch
    shift

    start_ovsdb "${share:?}/openvswitch/vswitch.ovsschema" &&
        ovs-vsctl --no-wait init -- set open . \
            other_config:max-idle=600000 "$@" &&
        inside "$program" --detach --no-chdir --pidfile=ovs-vswitchd.pid \
            -vconsole:off -vsyslog:off --log-file=ovs-vswitchd.log \
            --disable-system || return
    switch=$(cat ovs-vswitchd.pid)
    [ "$program" = ovs-vswitchd ] ||
        ln -s "$program.$switch.ctl" "ovs-vswitchd.$switch.ctl"
    on_exit "kill -9 $switch && retry has_ended $switch"
}

# Builds the two bridges.  The arguments are settings for each interface, with
# "@" for its name.  DPDK's first pool takes most of the hugepages, so the port
# with the smallest mbufs comes last.
add_real_bridges() {
    local port bridge name mtu

    for bridge in br-host br-leaf; do
        ovs-vsctl add-br $bridge -- set bridge $bridge datapath_type=netdev \
            fail_mode=secure || return
    done
    for port in leaf:h1:3000 leaf:h2:3000 leaf:spine:3000 leaf:host:3000 \
                host:uplink:3000 host:guest:1500; do
        IFS=: read -r bridge name mtu <<<"$port"
        ovs-vsctl add-port "br-$bridge" "$name-ovs" -- set interface \
            "$name-ovs" mtu_request="$mtu" "${@//@/$name-ovs}" || return
    done
    ovs-ofctl add-flow br-leaf "in_port=host-ovs,udp,tp_dst=4790
        actions=elmo_output(role=leaf,down(host-ovs,h1-ovs,h2-ovs),up(spine-ovs))"
}

# Has the host push a header of $1 bytes, and then take the actions $2, if any.
push_header() {
    ovs-ofctl -O OpenFlow13 add-flow br-host "in_port=guest-ovs,udp
        actions=elmo_push(${outer:?},header=$(full_header "$1")),$2,uplink-ovs" &&
        ovs-ofctl revalidate br-host
}

# Sends $1 guest packets of 1500 bytes, and describes what leaves the leaf.
# The rules for the hops above must be those of a $2-byte header.  Any other
# arguments are for packets.py.
exchange() {
    local rest

    rest=$(full_header "$2" | cut -c 15-)
    inside "${python:?}" "${abs_top_srcdir:?}/tests/packets.py" exchange \
        --size 1500 --count "$1" "${@:3}" "$(cat ovs-vswitchd.pid)" \
        guest h1 h2 spine | sed "s/$rest/RULES/"
}
