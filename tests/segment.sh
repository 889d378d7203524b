# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# Sourced by the tests of segment.at and apps.at, after lab.sh.

# scripts/test unpacks programs here whose packages would start a service.
apps=${abs_top_srcdir:?}/_build/apps
PATH=$PATH:$apps/usr/sbin:$apps/usr/bin:$apps/bin:/usr/sbin
export abs_top_srcdir

# Runs a command of segment.py.
segment() {
    PYTHONPATH=$abs_top_srcdir/scripts /usr/bin/python3 \
        "$abs_top_srcdir/tests/segment.py" "$@"
}

# Sends and checks datagrams; see segment.py.
send() {
    segment send "$@"
}

# Prints a command that runs the shell text $1 with the functions of the test.
with_functions() {
    { declare -f; echo "$1"; } >with-functions.sh
    echo bash -e with-functions.sh
}

# Prints the ports that are learned to have the role $1 in t0's group $2.
learned() {
    elmo --format=csv group-show t0 "$2" 2>/dev/null |
        awk -F, "\$1 == \"learned\" && \$3 ~ /$1|both/ {print \$2}" | xargs
}

# Succeeds if the ports from $3 on are just those that "learned $1 $2" prints.
learned_are() {
    test "$(learned "$1" "$2")" = "${*:3}"
}

# Waits until the fabric knows just the ports from $3 on as a $1 of group $2.
await() {
    if ! retry learned_are "$@"; then
        echo "each $1 of $2: $(learned "$1" "$2")" >&2
        return 1
    fi
    elmo --wait sync 2>/dev/null
}

# Has a socket on each guest from $2 on join the group $1, and waits until they
# are its only receivers.
subscribe() {
    local guest

    for guest in "${@:2}"; do
        segment hold "$guest" "$1" || return
    done
    await receiver "$@"
}

# Closes the socket with which guest $2 has joined the group $1.
unsubscribe() {
    kill "$(cat "$2-$1.pid")"
}

# Makes guest $1 speak version $3 of $2, which is igmp or mld.
force_version() {
    local family=ipv4

    [ "$2" = igmp ] || family=ipv6
    on "$1" sh -c "echo $3 >/proc/sys/net/$family/conf/eth0/force_$2_version"
}

# Ends the daemon $2 of node $1 with SIGKILL, and waits until it is gone.
crash() {
    local pid

    pid=$(cat "$ELMO_LAB_DIR/$1/$2.pid") && kill -KILL "$pid" &&
        retry has_ended "$pid"
}

# Succeeds if the files from $3 on have at least $2 lines that match $1.
has_lines() {
    test "$(cat "${@:3}" | grep -c "$1")" -ge "$2"
}

# Prints the global addresses of guest $1.
addresses() {
    on "$1" ip -o address show eth0 scope global | awk '{print $4}'
}

# Passes on what "send" has printed, as far as it holds on any kind of fabric.
comparable() {
    if [ "${fabric_options:-}" ]; then sed 's/.*[:,] //'; else cat; fi
}
