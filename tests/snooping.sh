# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# For snooping.at, after controller.sh.  One ovs-vswitchd is all of this:
#
#              leaf0
#             /     \
#         host0     far (unmanaged)
#        /     \       \
#   vm0,1,2   vm3,4    old
#     t0       t1      t0
#
# Cables carry nothing.  What the guests' ports and the uplink of host0 send is
# kept in pcap files.

: "${top:?}" "${share:?}" "${abs_top_srcdir:?}"

frames() {
    python3 -S "$abs_top_srcdir/tests/snooping.py" "$@"
}

# Plugs in the guests with the given numbers.
plug_guests() {
    local args=() i

    for i; do
        args+=(-- add-port br-elmo "tap$i" -- set Interface "tap$i"
               external_ids:iface-id="vm$i" ofport_request=$((10 + i))
               options:tx_pcap="$top/vm$i.pcap")
    done
    on host0 ovs-vsctl -vtimeval:off "${args[@]}"
}

# Unlike start_dummy_switch, this leaves VXLAN ports as real tunnels.
start_bridges() {
    start_ovsdb "$share/openvswitch/vswitch.ovsschema" &&
        ovs-vsctl --no-wait init &&
        start_daemon ovs-vswitchd --enable-dummy=system --disable-system \
            --disable-system-route &&
        ovs-vsctl add-br br-phy -- set Bridge br-phy datapath_type=dummy \
            other_config:hwaddr=02:00:00:00:00:00 -- add-port br-phy uplink \
            -- set Interface uplink options:tx_pcap="$top/uplink.pcap" \
            -- add-br leaf0 -- set Bridge leaf0 datapath_type=dummy \
            fail_mode=secure -- add-port leaf0 a -- add-port leaf0 b
}

# Starts it all, with the KEY=VALUE arguments as the configuration.
start_segment() {
    start_database && start_controller && on host0 start_bridges &&
        elmo --wait switch-add leaf0 leaf "unix:$top/host0/leaf0.mgmt" \
            -- host-add host0 192.0.2.10 ovsdb="unix:$top/host0/db.sock" \
            -- host-add far 192.0.2.11 -- cable-add leaf0 a host0 uplink \
            -- cable-add leaf0 b far eth0 -- tenant-add t0 -- tenant-add t1 \
            -- port-add t0 vm0 -- port-add t0 vm1 -- port-add t0 vm2 \
            -- port-add t1 vm3 -- port-add t1 vm4 -- port-add t0 old far \
            ${1+-- config "$@"} &&
        retry all_ok && plug_guests 0 1 2 3 4 && retry has_guests 5 &&
        elmo --wait sync
}

has_guests() {
    [ "$(elmo --format=csv port-list | grep -c ,host0)" = "$1" ]
}

# Has the port $1 receive the frames given in hex.  The switch has handled up
# to 32 of them when it answers the second command.
inject() {
    on host0 ovs-appctl netdev-dummy/receive "$@" &&
        on host0 ovs-appctl version >/dev/null
}

# Has guest number $1 send the frames that the other arguments describe.
send() {
    local hex

    mapfile -t hex < <(frames make "$@")
    [ ${#hex[@]} = $(($# - 1)) ] && inject "tap$1" "${hex[@]}"
}

# Prints each group's members.
members() {
    local args=() groups tenant group

    groups=$(elmo --format=csv --no-headings group-list) || echo failed
    while IFS=, read -r tenant group _; do
        args+=(${group:+-- group-show "$tenant" "$group"})
    done <<<"$groups"
    { elmo --format=csv --no-headings sync "${args[@]}" || echo failed; } |
        awk -F, '$1 == "group" { if (group) print group; group = $2; name = $2 }
                 $1 == "member" || $1 == "learned" {
                     print name, $1, $2, $3; group = ""
                 }
                 $1 == "failed"
                 END { if (group) print group }'
}

counter_is() {
    [ "$(counter "$1")" = "$2" ]
}

counter_reaches() {
    [ "$(counter "$1")" -ge "$2" ]
}

# Prints the controller's warnings, without repeats.
warnings() {
    sed -n 's/.*|snooper|WARN|\(port .*\)/\1/p' elmo-ctl.log | LC_ALL=C sort -u
}
