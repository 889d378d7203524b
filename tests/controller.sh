# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# For the tests of elmo and elmo-ctl, on switches whose ports are dummies.
#
#                    core0
#           spine0 ---/ \--- spine1
#          /      \             |
#       leaf0     leaf1       leaf2
#      /     \      |           |
#   host0  host1  host2       host3
#   vm0,1  vm2,3  vm4,5       vm6,7
#
# Each host has an ovs-vswitchd in a folder of its name.  The switches are
# bridges of one more, in the folder "fabric".  The port of "A" that leads to
# "B" is called "A-B".

top=$PWD
export ELMO_DB=unix:$top/db.sock
switches="core0 spine0 spine1 leaf0 leaf1 leaf2"
hosts="host0 host1 host2 host3"
cables="core0-spine0 core0-spine1 spine0-leaf0 spine0-leaf1 spine1-leaf2
        leaf0-host0 leaf0-host1 leaf1-host2 leaf2-host3"

# Runs a command with Open vSwitch's programs pointed at the folder $1.
on() {
    local status=0

    use_dir "$top/$1"
    shift
    "$@" || status=$?
    use_dir "$top"
    return $status
}

start_database() {
    start_ovsdb "${share:?}/elmo/elmo.ovsschema"
}

start_controller() {
    start_daemon elmo-ctl
}

# Ends the daemon whose pid file is $1, with the signal $2, and waits for it.
stop_daemon() {
    local pid

    pid=$(cat "$1") && kill "-${2:-TERM}" "$pid" && retry has_ended "$pid" &&
        rm -f "$1"
}

start_switches() {
    local args=() name cable

    for name in $switches; do
        args+=(-- add-br "$name"
               -- set Bridge "$name" datapath_type=netdev fail_mode=secure)
    done
    for cable in $cables; do
        args+=(-- add-port "${cable%-*}" "$cable")
        [[ $cable = *host* ]] ||
            args+=(-- add-port "${cable#*-}" "${cable#*-}-${cable%-*}")
    done
    start_dummy_switch && ovs-vsctl "${args[@]}" && number_ports
}

# Gives ports the numbers 1, 2, ... in order of name, so that flows are the
# same in every run.
number_ports() {
    local args=() bridge port n

    for bridge in $(ovs-vsctl list-br); do
        n=0
        for port in $(ovs-vsctl list-ports "$bridge"); do
            args+=(-- set Interface "$port" ofport_request=$((++n)))
        done
    done
    ovs-vsctl "${args[@]}"
}

# Starts host$1, with its underlay bridge but no br-elmo.
start_host() {
    start_dummy_switch &&
        ovs-vsctl add-br br-phy -- set Bridge br-phy datapath_type=netdev \
            other_config:hwaddr="02:00:00:00:00:0$1" \
            -- add-port br-phy uplink -- set Interface uplink ofport_request=1
}

# Plugs in the guest vm$1, as port 10 + $1.
plug() {
    ovs-vsctl add-port br-elmo "tap$1" -- set Interface "tap$1" \
        external_ids:iface-id="vm$1" ofport_request=$((10 + $1))
}

# Describes the fabric and the tenants t0 (even guests) and t1 (odd ones).
describe_fabric() {
    local args=() cable i

    args+=(-- switch-add core0 core "unix:$top/fabric/core0.mgmt")
    for i in 0 1; do
        args+=(-- switch-add "spine$i" spine "unix:$top/fabric/spine$i.mgmt"
               "pod=$i" -- tenant-add "t$i")
    done
    for i in 0 1 2; do
        args+=(-- switch-add "leaf$i" leaf "unix:$top/fabric/leaf$i.mgmt"
               pod=$((i / 2)))
    done
    for i in 0 1 2 3; do
        args+=(-- host-add "host$i" "192.0.2.1$i"
               ovsdb="unix:$top/host$i/db.sock"
               -- port-add t0 vm$((2 * i)) -- port-add t1 vm$((2 * i + 1)))
    done
    for cable in $cables; do
        args+=(-- cable-add "${cable%-*}" "$cable" "${cable#*-}")
        if [[ $cable = *host* ]]; then
            args+=(uplink)
        else
            args+=("${cable#*-}-${cable%-*}")
        fi
    done
    elmo "$@" "${args[@]}"
}

# Starts everything, and returns when all switches are programmed.
start_all() {
    local i

    start_database && start_controller && on fabric start_switches || return
    for i in 0 1 2 3; do
        on host$i start_host $i || return
    done
    describe_fabric --wait 2>/dev/null || return
    retry all_ok || return
    for i in 0 1 2 3 4 5 6 7; do
        on host$((i / 2)) plug $i || return
    done
    elmo --wait sync
}

all_ok() {
    ! elmo --format=csv --no-headings switch-list -- host-list |
        grep -Eqv '^$|,(ok|unmanaged)$'
}

# Prints the flows of the switch or host $1.  For a host, $2 may name another
# bridge than br-elmo.  Further arguments select flows.
flows() {
    local socket=$top/fabric/$1.mgmt

    if [[ $1 = host* ]]; then
        socket=$top/$1/br-elmo.mgmt
        if [[ $2 = br-* ]]; then
            socket=$top/$1/$2.mgmt
            shift
        fi
    fi
    shift
    ovs-ofctl -O OpenFlow13 --no-stats --no-names dump-flows "unix:$socket" \
        "$@" | sed 's/^ //; s/cookie=0x656c6d6f00000000, //
                    s/send_flow_rem //' | LC_ALL=C sort
}

all_flows() {
    local name

    for name in $switches $hosts; do
        flows "$name" | sed "s/^/$name: /"
    done
    for name in $hosts; do
        flows "$name" br-phy | sed "s/^/$name br-phy: /"
    done
}

# Prints the s-rules of groups, but not those of the tenants' flood trees.
s_rules() {
    local name

    elmo --bare --columns=outer_address list Tenant |
        sed -n 's/..*/nw_dst=& /p' >flood-addresses
    for name in $switches; do
        flows "$name" table=200 | sed -n "/priority=100/s/^/$name: /p"
    done | grep -vFf flood-addresses
}

# Runs a command, and then prints where the controller sent each flow_mod, in
# order and with the answers to its revalidation requests.
traffic_of() {
    local start

    ovs-appctl -t elmo-ctl vlog/disable-rate-limit vconn
    ovs-appctl -t elmo-ctl vlog/set vconn:file:dbg
    start=$(wc -l <elmo-ctl.log)
    "$@" || return
    ovs-appctl -t elmo-ctl vlog/set vconn:file:info
    tail -n "+$((start + 1))" elmo-ctl.log | sed -En '
        s,/br-elmo.mgmt,.mgmt,
        s,.*/([^/]*).mgmt: sent .* (ADD|DEL)[A-Z_]* table:([0-9]+) .*,\1 \2 \3,p
        s,.*/([^/]*).mgmt: sent .* (ADD|DEL)[A-Z_]* .*,\1 \2 0,p
        s,.*/([^/]*).mgmt: received: NXT_REVALIDATE_REPLY.*,\1 done,p'
}

# Prints the controller's counter $1.
counter() {
    ovs-appctl -t elmo-ctl coverage/read-counter "$1"
}
