# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# Sourced by the scripts in this folder.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# The folder that make runs in: the source itself, if it is configured there.
if [ -e "$root/config.status" ]; then
    objdir=$root
else
    objdir=$root/_build/obj
fi
export objdir

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the named Debian packages that are missing.
install_packages() {
    local package missing=()

    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian; make sure that you have: $*" >&2
        return
    fi
    for package; do
        if [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>&1)" \
             != installed ]; then
            missing+=("$package")
        fi
    done
    if [ ${#missing[@]} -gt 0 ]; then
        echo "Installing ${missing[*]}"
        as_root apt-get -qq update
        as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -y \
            -o DPkg::Lock::Timeout=300 --no-install-recommends \
            install "${missing[@]}" >/dev/null
    fi
}
