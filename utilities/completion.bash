# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=bash
# Bash completion for elmo, elmo-ctl, elmo-lab and elmo-sim.
#
# It lists no commands or options of its own, but asks the program.  Each
# function prints candidates, one a line, and reads these of its caller:
# 'words', the finished words, and 'cur', the word under the cursor.

# Prints the long options that the help text on standard input explains.
_elmo_help_options() {
    sed -En 's/^ +(-[a-zA-Z]+, )?(--[a-z][-a-z]*=?).*/\2/p'
}

# Prints the column $1 of what elmo prints for the other arguments.
_elmo_column() {
    "${words[0]}" "${db[@]}" --timeout=2 --format=list "${@:2}" |
        sed -n "s/^$1 *: //p"
}

# Prints the values for the argument $2, as "elmo --commands" names it, of the
# command $1.  'args' has the arguments before it.
_elmo_argument() {
    case $1:$2 in
        cable-*:PORT | port-add:PORT) ;;
        switch-add:ROLE) printf '%s\n' leaf spine core ;;
        join:ROLE) printf '%s\n' sender receiver both ;;
        config:*) _elmo_column key config | sed 's/$/=/' ;;
        *:TENANT) _elmo_column name tenant-list ;;
        *:GROUP) _elmo_column group group-list "${args[@]:0:1}" ;;
        *:PORT) _elmo_column name port-list "${args[@]:0:1}" ;;
        *:HOST) _elmo_column name host-list ;;
        *:SWITCH) _elmo_column name switch-list ;;
        *:DEVICE) _elmo_column name switch-list -- host-list ;;
        *FILE*) _elmo_files ;;
    esac
}

_elmo_files() {
    compgen -f -- "$cur" | while IFS= read -r file; do
        if [ -d "$file" ]; then echo "$file/"; else echo "$file"; fi
    done
}

_elmo_cli() {
    local word command='' args=() db=() syntax i

    for ((i = 1; i < ${#words[@]}; i++)); do
        word=${words[i]}
        case $word in
            --) command='' args=() ;;
            --db=* | --private-key=* | --certificate=* | --ca-cert=*)
                db+=("$word") ;;
            --db | --private-key | --certificate | --ca-cert)
                db+=("$word" "${words[++i]}") ;;
            -t | --timeout | -f | --format) i=$((i + 1)) ;;
            -*) ;;
            *) if [ "$command" ]; then args+=("$word"); else command=$word; fi
        esac
    done

    if [ "$command" ]; then
        read -ra syntax < <("${words[0]}" --commands |
                                sed -n "s/^[^,]*,$command,//p")
        word=${syntax[${#args[@]}]}
        if [[ ! $word && ${syntax[*]: -1} = [*+]* ]]; then
            word=${syntax[-1]}
        fi
        [ "$word" ] || echo --
        _elmo_argument "$command" "${word#[!A-Z]}"
    elif [[ $cur = --format=* ]]; then
        printf -- '--format=%s\n' table csv json
    elif [[ $cur = -* ]]; then
        "${words[0]}" --help | _elmo_help_options
        "${words[0]}" --commands | grep -oE -- '--[-a-z]+=?'
    else
        "${words[0]}" --commands | cut -d, -f2
    fi
}

_elmo_ctl() {
    "${words[0]}" --help | _elmo_help_options
}

_elmo_sim() {
    local help

    help=$("${words[0]}" --help)
    if [[ $help = *"  ${words[-1]} FILE"* ]]; then
        _elmo_files
    elif [[ $cur = -* ]]; then
        _elmo_help_options <<<"$help"
    elif [ ${#words[@]} = 1 ]; then
        sed -En '/^Commands:/,/^$/s/^  ([a-z][-a-z]*) .*/\1/p' <<<"$help"
    fi
}

# A lab's namespaces are named after a hash of its folder.
_elmo_lab_nodes() {
    local hash

    hash=$(realpath -m "${ELMO_LAB_DIR:-/run/elmo-lab}" | tr -d '\n' | sha256sum)
    compgen -G "/run/netns/elmo-${hash:0:10}-*" | sed 's/.*-//'
}

_elmo_lab() {
    local help syntax word

    if [ ${#words[@]} = 1 ]; then
        "${words[0]}" --help | sed -En 's/^    ([a-z][-a-z]*)  .*/\1/p'
        return
    fi

    help=$("${words[0]}" "${words[1]}" --help)
    read -ra syntax < <(sed -n '1s/^usage:.*\]//p' <<<"$help")
    word=${syntax[${#words[@]} - 2]}
    case $word in
        NODE) _elmo_lab_nodes ;;
        VM | HOST) _elmo_lab_nodes | grep "^${word,,}" ;;
        \{*\}) tr -s '{,}' '\n' <<<"$word" ;;
        ...) compgen -c -- "$cur" ;;
        *) [[ $cur != -* ]] || _elmo_help_options <<<"$help" ;;
    esac
}

_elmo_complete() {
    local line=${COMP_LINE:0:COMP_POINT} words cur='' source candidate kept

    # COMP_WORDS is split at "=" and ":" too, which remotes and groups contain.
    # shellcheck disable=SC2162 # A backslash is to keep its meaning.
    read -a words <<<"$line"
    if [[ $line != *[[:space:]] || $line = *\\[[:space:]] ]]; then
        cur=${words[-1]}
        unset 'words[-1]'
    fi
    words[0]=${words[0]/#\~/$HOME}

    case ${words[0]##*/} in
        elmo-ctl) source=_elmo_ctl ;;
        elmo-lab) source=_elmo_lab ;;
        elmo-sim) source=_elmo_sim ;;
        *) source=_elmo_cli ;;
    esac

    # Bash replaces only what follows the last of those two.
    kept=${cur%"${cur##*[=:]}"}
    COMPREPLY=()
    while IFS= read -r candidate; do
        if [[ $candidate && $candidate = "$cur"* ]]; then
            printf -v candidate %q "${candidate#"$kept"}"
            COMPREPLY+=("$candidate")
        fi
    done < <($source 2>/dev/null | sort -u)
    if [[ ${#COMPREPLY[@]} = 1 && ${COMPREPLY[0]} = *[=/] ]]; then
        compopt -o nospace 2>/dev/null
    fi
    return 0
}

complete -F _elmo_complete elmo elmo-ctl elmo-lab elmo-sim
