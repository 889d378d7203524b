# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# Sourced by every test, in its own folder.

share=$(dirname "$(command -v ovs-vswitchd)")/../share
export share PYTHONDONTWRITEBYTECODE=1
unset ELMO_DB ELMO_LAB_DIR

# Points Open vSwitch's programs at the folder $1.
use_dir() {
    mkdir -p "$1"
    OVS_RUNDIR=$(cd "$1" && pwd)
    export OVS_RUNDIR OVS_LOGDIR=$OVS_RUNDIR OVS_DBDIR=$OVS_RUNDIR
    export OVS_SYSCONFDIR=$OVS_RUNDIR
}
use_dir .

# Runs the command $1 when the test ends, before those given earlier.  They are
# kept in a file, because AT_CHECK runs its commands in a subshell.
on_exit() {
    local earlier

    earlier=$(cat "$exit_file")
    printf '%s\n' "$1" "$earlier" >"$exit_file"
}
exit_file=$PWD/on-exit
: >"$exit_file"
trap 'eval "$(cat "$exit_file")"' EXIT

# Runs a command until it succeeds, for up to a minute.
retry() {
    local deadline=$((SECONDS + ${ELMO_TEST_PATIENCE:-60}))

    until "$@"; do
        [ $SECONDS -lt $deadline ] || return 1
        sleep 0.05
    done
}

# Succeeds if the process $1 has ended.  A zombie has.
has_ended() {
    ! grep -qs '^State:.[^Z]' "/proc/$1/status"
}

# Starts the daemon $1, with the other arguments, until the test ends.
start_daemon() {
    local program=$1 pidfile=$OVS_RUNDIR/$1.pid
    shift

    on_exit "[ ! -e '$pidfile' ] || kill \$(cat '$pidfile') 2>/dev/null"
    "$program" --detach --no-chdir --pidfile -vconsole:off -vsyslog:off \
        --log-file "$@"
}

# Starts an ovsdb-server for the schema file $1, on db.sock, with any further
# options.
start_ovsdb() {
    local db=$OVS_RUNDIR/conf.db

    [ -e "$db" ] || ovsdb-tool create "$db" "$1" || return
    start_daemon ovsdb-server --remote=punix:db.sock "${@:2}" "$db"
}

# Starts a switch whose ports are dummies.  Arguments go to ovs-vswitchd.  With
# dummies=system, tunnels are real, and bridges need datapath_type=dummy.
start_dummy_switch() {
    start_ovsdb "$share/openvswitch/vswitch.ovsschema" &&
        ovs-vsctl --no-wait init &&
        start_daemon ovs-vswitchd --enable-dummy="${dummies:-override}" \
            --disable-system --disable-system-route "$@"
}
