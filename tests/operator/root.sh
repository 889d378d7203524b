# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# Throwaway Debian machines.  Each is an overlay on the minimal system that
# scripts/test-operator made, in namespaces of its own.  It sees no file of this
# machine, so no checkout either, and has no network but its loopback.

operator=${abs_top_srcdir:?}/_build/operator

# Starts the machine $1, with the packages to hand in /packages.
start_machine() {
    local holder

    mkdir -p "$1"/{upper,work,root} || return
    # shellcheck disable=SC2016
    unshare --mount --net --uts --ipc --pid --fork --kill-child bash -ec '
        cd "$2"
        mount -t overlay -o "lowerdir=$1/system,upperdir=upper,workdir=work" \
            overlay root
        mkdir -p root/packages root/old
        mount --bind -o ro "$1/packages" root/packages
        mount -t proc proc root/proc
        mount --bind -o ro root/proc/sys root/proc/sys
        mount --bind -o rw root/proc/sys/net root/proc/sys/net
        mount -o remount,bind,rw root/proc/sys/net
        mount -t sysfs -o ro sysfs root/sys
        mount -t tmpfs tmpfs root/run
        mount -t tmpfs tmpfs root/dev
        mkdir root/dev/{net,pts,shm} root/run/lock
        cp -a /dev/{full,null,random,tty,urandom,zero} root/dev
        cp -a /dev/net/tun root/dev/net
        mount -t devpts -o newinstance,ptmxmode=666 devpts root/dev/pts
        ln -s pts/ptmx /proc/self/fd root/dev
        ip link set lo up
        hostname "$2"
        cd root
        pivot_root . old
        umount -l /old
        touch /run/ready
        while :; do sleep 1000; done' bash "$operator" "$1" >"$1.log" 2>&1 &
    holder=$!
    on_exit "kill -9 $holder"
    retry find_init "$1" $holder
}

find_init() {
    pgrep -P "$2" >"$1.pid" && [ -e "/proc/$(cat "$1.pid")/root/run/ready" ]
}

# Runs the shell text $2 on the machine $1.
at() {
    nsenter --target "$(cat "$1.pid")" --mount --net --uts --ipc --pid \
        env -i HOME=/root DEBIAN_FRONTEND=noninteractive \
        PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
        bash -ec "$2"
}

# Installs the packages named by $2 on the machine $1.  No service starts.
install_on() {
    at "$1" "apt-get -qq -y --no-install-recommends install $2"
}

# The shell text for a lab that carries multicast, and prints "hello".
# shellcheck disable=SC2016
export carry_multicast='
    elmo-lab up --pods 1 --spines 1 --hosts 1 --vms 1 --tenants 1 \
        --bfd-interval 1000 --bfd-multiplier 60 >/dev/null
    elmo-lab exec vm1 timeout 60 socat -u \
        UDP4-RECVFROM:5000,ip-add-membership=239.1.1.1:eth0 - &
    elmo-lab exec ctl0 elmo --timeout=60 --wait wait-until Group 239.1.1.1
    elmo-lab exec vm0 bash -c "echo hello >/dev/udp/239.1.1.1/5000"
    wait $!
    elmo-lab down'

# The shell text that starts libvirt, without the parts that need systemd.
export start_libvirt='
    printf "%s\n" "user = \"root\"" "group = \"root\"" "namespaces = []" \
        "cgroup_controllers = []" "security_driver = \"none\"" \
        "remember_owner = 0" "max_core = 0" >>/etc/libvirt/qemu.conf
    virtlogd --daemon
    libvirtd --daemon'

# Prints the block $1 of docs/kvm.md.
documented() {
    sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/p" "$abs_top_srcdir/docs/kvm.md" |
        grep -v '^```'
}
