# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# Sourced by the tests of manual.at, after lib.sh.

# Prints the manual page $1 as text, each paragraph on one line.
manual() {
    groff -man -Tascii -P-cbou -rLL=10000n -ww "${abs_top_builddir:?}/man/$1"
}

# Prints those lines of standard input that are no word of the manual page $1.
missing_from() {
    local word

    manual "$1" >page.txt || return
    sort -u >words.txt
    [ -s words.txt ] || echo "there is nothing to look for"
    while read -r word; do
        grep -qE -- "(^|[^-a-z_])${word%=}([^-a-z_]|$)" page.txt || echo "$word"
    done <words.txt
}

# Prints the options of the program $1, less those of Open vSwitch's library.
own_options() {
    { ovs-vsctl --help; ovsdb-server --help; } |
        grep -oE -- '--[a-z][-a-z]*' >library-options
    "$@" --help | grep -oE -- '--[a-z][-a-z]*' | grep -vxFf library-options
}

# Prints what bash would offer at the end of the line $1.
offers() {
    # shellcheck source=utilities/completion.bash
    . "${abs_top_srcdir:?}/utilities/completion.bash"
    COMP_LINE=$1 COMP_POINT=${#1} _elmo_complete
    echo "${COMPREPLY[*]}"
}

# Prints the file and the target of each link in the docs that leads nowhere.
broken_links() {
    local page target file

    for page in "$abs_top_srcdir"/{README.md,docs/*.md}; do
        grep -oP '\]\(\K(?!http)[^) ]+(?=\))' "$page" | while read -r target; do
            file=${target%%#*}
            file=$(dirname "$page")/${file:-${page##*/}}
            if [ ! -e "$file" ] || { [[ $target = *#* ]] &&
                    ! anchors "$file" | grep -qxF "${target#*#}"; }; then
                echo "${page##*/}: $target"
            fi
        done
    done
}

anchors() {
    sed -En 's/^#+ //p' "$1" | tr 'A-Z ' 'a-z-' | tr -cd 'a-z0-9_\n-'
}
