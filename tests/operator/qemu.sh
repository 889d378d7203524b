# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# A Linux guest under QEMU, made of Debian's kernel, busybox and socat.  It runs
# each line that arrives on its serial port, and answers there.

apps=${abs_top_srcdir:?}/_build/apps
PATH=$PATH:$apps/usr/bin:$apps/bin:/usr/sbin
kernel=$(compgen -G "$apps/boot/vmlinuz-*" | sort -V | tail -n 1)

# Copies the program $1 and its libraries into the folder "initrd".
add_program() {
    local program

    program=$(command -v "$1") && install -D "$program" "initrd/bin/$1" &&
        ldd "$program" | grep -o '/[^ ]*' | xargs cp -L --parents -t initrd
}

# Makes initrd.cpio, for a guest whose address is $1.
make_initrd() {
    local version=${kernel##*/vmlinuz-}

    add_program busybox && add_program socat || return
    [ -e "$apps/lib/modules/$version/modules.dep" ] ||
        busybox depmod -b "$apps" "$version" || return
    mkdir -p initrd/{dev,proc,sys} "initrd/lib/modules/$version"
    (cd "$apps" &&
         find "lib/modules/$version" \( -name 'virtio*' -o -name '*failover*' \
              -o -name modules.dep \) -type f -print0 |
         xargs -0 cp --parents -t "$OLDPWD/initrd") || return

    cat >initrd/init <<EOF
#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t devtmpfs dev /dev
modprobe virtio_pci
modprobe virtio_net
ip link set eth0 up
ip address add $1 dev eth0
ip route add 224.0.0.0/4 dev eth0
stty -echo -onlcr
echo "guest is up"
while read -r line; do eval "\$line"; done
EOF
    chmod +x initrd/init
    (cd initrd && find . | busybox cpio -o -H newc 2>/dev/null) >initrd.cpio
}

# Succeeds if the guest has printed the line $1.
guest_said() {
    tr -d '\r' <console.out | grep -qxF "$1"
}

# Has the guest run the shell text $1.
guest_run() {
    echo "$1" 1<>console.in
}

# Waits until the guest's command $1 prints the line $2.
guest_shows() {
    retry guest_asked "$@"
}

guest_asked() {
    guest_run "$1"
    sleep 0.5
    guest_said "$2"
}

# Waits for the guest to boot.  That is slow without KVM.
await_guest() {
    local _

    for _ in 1 2 3 4 5; do
        retry guest_said "guest is up" && return
    done
    return 1
}

# Starts QEMU on the lab's host $1.  The other arguments give it a network.
start_guest() {
    mkfifo console.in && : >console.out && make_initrd 10.0.9.9/16 &&
        on "$1" qemu-system-x86_64 -accel tcg -m 192 -nodefaults -no-reboot \
            -display none -daemonize -serial pipe:console \
            -object memory-backend-memfd,id=ram,size=192M,share=on \
            -machine q35,memory-backend=ram -kernel "$kernel" \
            -initrd initrd.cpio -append 'console=ttyS0 quiet panic=-1' "${@:2}"
}

# Runs a function of this file for the guest in the folder web$1.
in_guest() {
    (cd "web$1" && "${@:2}")
}

# Puts libvirt's domain $1, with the address $2 and interface.xml, in /srv of the
# machine whose root is $3.
prepare_domain() {
    make_initrd "$2" && cp "$kernel" "$3/srv/kernel" && cp initrd.cpio "$3/srv" &&
        mkfifo "$3/srv/console.in" && : >"$3/srv/console.out" &&
        ln -s "$3"/srv/console.{in,out} . || return
    cat >"$3/srv/domain.xml" <<EOF
<domain type='qemu'>
  <name>$1</name>
  <memory unit='MiB'>192</memory>
  <os>
    <type arch='x86_64'>hvm</type>
    <kernel>/srv/kernel</kernel>
    <initrd>/srv/initrd.cpio</initrd>
    <cmdline>console=ttyS0 quiet panic=-1</cmdline>
  </os>
  <features><acpi/></features>
  <devices>
    <serial type='pipe'><source path='/srv/console'/></serial>
    $(cat interface.xml)
  </devices>
</domain>
EOF
}

# Prints 50 numbered lines, each as long as an MTU of 1500 allows a datagram.
full_datagrams() {
    seq -f %01471.0f 50
}
