# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# Sourced by the tests that break a lab under traffic, after lab.sh.

ours=cookie=0x656c6d6f00000000/0xffffffff00000000

# Starts audit.py, until the test ends.
start_audit() {
    mkfifo questions answers
    PYTHONPATH=${abs_top_srcdir:?}/scripts /usr/bin/python3 \
        "$abs_top_srcdir/tests/audit.py" questions answers 2>audit.log &
    on_exit "kill $!"
}

# streams expect SENDER,... GROUP MEMBER...
#     Has each SENDER send numbered datagrams from now on, for the MEMBERs.
# streams flow
#     Waits until they get to just the members that a path leads to.  Fails if
#     any came twice, or to a guest that was no member.
# streams steady
#     The same, and fails if any was lost since the last of these two.
streams() {
    local answer

    echo "$*" | timeout 60 tee questions >/dev/null &&
        answer=$(timeout 120 cat answers)
    if [ "$answer" != ok ]; then
        echo "$answer" | cat - audit.log >&2
        return 1
    fi
}

# Makes the ports from $3 on members of the group $2, and has those in the list
# $1 send to it.
start_streams() {
    local senders=$1
    shift

    join_all t0 "$@" && streams expect "$senders" "$@"
}

# Runs a tool of Open vSwitch for the node $1.  This is much quicker than "on".
at() {
    OVS_RUNDIR=$ELMO_LAB_DIR/$1 "${@:2}"
}

# Sends the signal $1 to the daemon $3 of the node $2.
signal() {
    kill "-$1" "$(cat "$ELMO_LAB_DIR/$2/$3.pid")"
}

# Prints each node that runs Open vSwitch, with each of its bridges.
bridges() {
    local node

    for node in $(switches); do
        [ ! -e "$ELMO_LAB_DIR/$node/conf.db" ] || echo "$node $node"
    done
    for node in "$ELMO_LAB_DIR"/host*; do
        printf '%s\n' "${node##*/} br-"{elmo,phy}
    done
}

# Prints the controller's flows on all bridges, each after the node's name.
all_flows() {
    local node bridge

    bridges | while read -r node bridge; do
        at "$node" ovs-ofctl -O OpenFlow13 --no-stats dump-flows "$bridge" \
            "$ours" | sort | sed "s/^ */$node /"
    done
}

# Prints how the host $1 wraps the datagrams of the group $2.
wrapping() {
    local flow header words=() copies

    flow=$(at "$1" ovs-ofctl --no-stats dump-flows br-elmo \
               "table=30,ip,nw_dst=$2")
    header=$(grep -oP 'header=(0x)?\K\w+' <<<"$flow" | head -n 1)
    copies=$(grep -o elmo_push <<<"$flow" | wc -l)

    words+=("$( ((16#${header:4:2} >> 5)) && echo nested || echo shared)")
    [[ $flow != *ip_dst=239.128.* ]] || words+=("with s-rules")
    [ "$copies" = 1 ] || words+=("split in $copies")
    echo "${words[*]}"
}

# Prints what "elmo show" finds wrong, with no more than a word of a status.
troubles() {
    elmo --format=csv --no-headings show | tr -d '"' |
        grep -v '^controller,\|^tenant,\|,ok$' |
        sed -E 's/^(cable|leaf|spine|core|host),([^,]*),.*,([a-z]+)(: .*)?$/\2 \3/
                s/^failure,([^,]*),(.*),([a-z ]+)$/\1 \3: \2/'
}

# Prints how many packets the node $1 has sent to its neighbour $2.
sent_to() {
    at "$1" ovs-ofctl -O OpenFlow13 dump-ports "$1" "$2" |
        grep -oP 'tx pkts=\K\d+'
}

# Succeeds if "troubles" has the line $1.
has_trouble() {
    troubles | grep -qxF "$1"
}

# Notes the flows and the time, for changed_flows.
note_flows() {
    all_flows >flows.noted
    echo "$EPOCHREALTIME" >time.noted
}

# Prints the flows that have come or gone since note_flows, and those that were
# written again unchanged, which the switch then takes for new.
changed_flows() {
    local node bridge

    all_flows | diff flows.noted -
    bridges | while read -r node bridge; do
        at "$node" ovs-ofctl -O OpenFlow13 dump-flows "$bridge" "$ours" |
            awk -F '[=s]' -v "now=$EPOCHREALTIME" -v "noted=$(<time.noted)" \
                '/duration/ && $3 < now - noted { print "rewritten:" $0 }'
    done
}

# Takes away the controller's way to the switch $1, or gives it back.
cut_control() {
    mv "$ELMO_LAB_DIR/$1/$1".{mgmt,hidden} &&
        at "$1" ovs-appctl bridge/reconnect
}
mend_control() {
    mv "$ELMO_LAB_DIR/$1/$1".{hidden,mgmt}
}

# Prints those of the nodes $@ whose controller says that it is active.
active_controllers() {
    local node

    for node; do
        at "$node" ovs-appctl -t elmo-ctl status | sed -n "s/^active.*/$node/p"
    done
}

# Prints those of the nodes $@ whose database server leads the cluster.
leaders() {
    local node

    for node; do
        at "$node" ovs-appctl -t ovsdb-server cluster/status Elmo |
            sed -n "s/^Role: leader/$node/p"
    done
}

# Has the guest $1 join the IPv4 group $2 with a socket, until the lab ends.
listen() {
    on "$1" /usr/bin/python3 -c "
import signal, socket
sock = socket.socket(type=socket.SOCK_DGRAM)
sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                socket.inet_aton('$2') + bytes(4))
signal.pause()" &
}

# Has the ports from $3 on join and leave the groups in the list $2, $1 times
# and the same way in each run.  Then they leave.  After every fifth change it
# waits for the switches, and prints how host0 wraps the first group.
churn() {
    local count=$1 groups i member members=() seed=1
    local -A joined
    read -ra groups <<<"$2"
    shift 2

    for member; do
        members+=("${groups[@]/%/ $member}")
    done
    for ((i = 1; i <= count; i++)); do
        seed=$((seed * 48271 % 2147483647))
        member=${members[seed % ${#members[@]}]}
        if [ "${joined[$member]}" ]; then
            unset "joined[$member]"
            elmo leave t0 "${member% *}" "${member#* }"
        else
            joined[$member]=yes
            elmo join t0 "${member% *}" "${member#* }" receiver
        fi || return
        if ((i % 5 == 0)); then
            elmo --wait sync && wrapping host0 "${groups[0]}" || return
        fi
    done
    for member in "${!joined[@]}"; do
        elmo leave t0 "${member% *}" "${member#* }" || return
    done
}
