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

# Installs the compiler for the fuzz targets and for "scripts/test sanitize".
install_sanitizers() {
    install_packages clang libclang-rt-dev llvm
}

# Unpacks those of the named Debian packages that are missing in _build/apps,
# and installs their libraries.  Installing the packages themselves would start
# their services on this machine.
unpack_packages() {
    local apps=$root/_build/apps package deb libraries=()

    if ! command -v dpkg-deb >/dev/null; then
        echo "This is not Debian; make sure that you have: $*" >&2
        return
    fi
    mkdir -p "$apps"
    for package; do
        if [ ! -e "$apps/$package.depends" ]; then
            echo "Unpacking $package"
            (cd "$apps" && download_package "$package")
            deb=$(echo "$apps/$package"_*.deb)
            dpkg-deb --extract "$deb" "$apps"
            dpkg-deb --field "$deb" Depends >"$apps/$package.depends"
            rm "$deb"
        fi
        mapfile -t -O ${#libraries[@]} libraries < <(
            grep -oP '(^|, )\Klib[^ ,]+' "$apps/$package.depends")
    done
    install_packages "${libraries[@]}"
}

# Fetches a package into the current folder.  The lists may be old or missing.
download_package() {
    local download=(apt-get -qq -o APT::Sandbox::User=root download "$1")

    "${download[@]}" 2>/dev/null || { as_root apt-get -qq update &&
                                      "${download[@]}"; }
}
