# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# Sourced by the tests of lab.at, after lib.sh.

# Points elmo-lab and elmo at the lab in the folder $1, which goes down when
# the test ends.
use_lab() {
    ELMO_LAB_DIR=$(pwd -P)/$1
    export ELMO_LAB_DIR ELMO_DB=unix:$ELMO_LAB_DIR/ctl0/db.sock
    on_exit "save_logs '$1'; ELMO_LAB_DIR='$ELMO_LAB_DIR' elmo-lab down"
}

# Keeps the logs of the lab in the folder $1, for a look at a failed test.
save_logs() {
    mkdir -p logs
    cp --parents "$1"/*/*.log logs 2>/dev/null
}

# Runs a command on the node $1.
on() {
    elmo-lab exec "$@"
}

# Prints what the names of the running lab's namespaces start with.
lab_prefix() {
    on ctl0 ip netns identify | sed 's/ctl0$//'
}

# Sends and checks datagrams; see lab-traffic.py.
traffic() {
    PYTHONPATH=${abs_top_srcdir:?}/scripts /usr/bin/python3 \
        "$abs_top_srcdir/tests/lab-traffic.py" "$@"
}

# Prints, sorted, the leaves' p-rules in the header that "traffic" last sent.
leaf_rules() {
    local leaves ports

    elmo decode "$(cat sent.hex)" | sed -n 's/^  down leaf *//p' |
        while IFS=: read -r leaves ports; do
            if [[ $leaves = leaf* ]]; then
                leaves="leaf $(grep -o '[0-9]\+' <<<"$leaves" | sort -n | xargs)"
            fi
            echo "$leaves:$ports"
        done | sort
}

# Makes the ports from $3 on members of tenant $1's group $2.
join_all() {
    local tenant=$1 group=$2 port commands=()
    shift 2

    for port; do
        commands+=(-- join "$tenant" "$group" "$port")
    done
    elmo --wait "${commands[@]}"
}

# Prints the names of the lab's switches, from the cores down.
switches() {
    local role

    for role in core spine leaf; do
        (cd "$ELMO_LAB_DIR" && compgen -G "${role}[0-9]*" | sort -V)
    done
}

# Prints the flows of every switch, each after the switch's name.  Leaves out
# the s-rules of the tenants' flood trees.
fabric_flows() {
    local switch

    elmo --bare --columns=outer_address list Tenant |
        sed -n 's/..*/nw_dst=& /p' >flood-addresses
    for switch in $(switches); do
        OVS_RUNDIR=$ELMO_LAB_DIR/$switch \
            ovs-ofctl -O OpenFlow13 --no-stats dump-flows "$switch" |
            grep -vFf flood-addresses | sort | sed "s/^ */$switch /"
    done
}

# Prints each switch's ingress port once for each of its Elmo megaflows.
elmo_megaflows() {
    local switch

    for switch in $(switches); do
        OVS_RUNDIR=$ELMO_LAB_DIR/$switch ovs-appctl dpctl/dump-flows --names |
            sed -n "/elmo_output/s/.*in_port(\([^)]*\)).*/$switch \1/p" | sort
    done
}

# Prints the sum of the coverage counter $1 over the nodes that follow.
counter() {
    local name=$1 node sum=0
    shift

    for node; do
        sum=$((sum + $(OVS_RUNDIR=$ELMO_LAB_DIR/$node \
            ovs-appctl coverage/read-counter "$name")))
    done
    echo $sum
}

# Succeeds if "counter" finds a thousand.  The guests' own floods may add a few.
counted_a_thousand() {
    [ $(($(counter "$@") / 100)) = 10 ]
}

# Prints the processes that have a file open in the lab's folder.
lab_processes() {
    find /proc/[0-9]*/fd -lname "$ELMO_LAB_DIR/*" 2>/dev/null |
        cut -d/ -f3 | sort -u
}

# Prints those of the processes $@ that have not ended.
survivors() {
    local pid

    for pid; do
        has_ended "$pid" || echo "$pid"
    done
}
