# shellcheck shell=bash
# Completion for aerostat and aerostatd. Install as /usr/share/bash-completion/completions/aerostat.

# Offers the lines of standard input. Not by compgen, which would expand what is in a guest's name.
_aerostat_offer() {
    local line quoted
    while IFS= read -r line; do
        printf -v quoted %q "$line"
        [[ $quoted != "${COMP_WORDS[COMP_CWORD]}"* ]] || COMPREPLY+=("$quoted")
    done
}

_aerostat_words() {
    _aerostat_offer < <(printf '%s\n' "$@")
}

_aerostat_files() {
    compopt -o default 2>/dev/null
}

_aerostat_guests() {
    _aerostat_offer < <("${COMP_WORDS[0]}" "$@" status --json 2>/dev/null |
        sed -n 's/^ *"name": "\([^"\\]*\)",$/\1/p')
}

_aerostat_options() {
    _aerostat_offer < <("${COMP_WORDS[0]}" "$@" --help | sed -n 's/^ *\(-h, \)\?\(--[a-z-]*\).*/\2/p')
}

_aerostat() {
    local i words=() socket=() previous=${COMP_WORDS[COMP_CWORD - 1]}
    local keys=(min max nice shares max_slowdown managed backstop)

    COMPREPLY=()
    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        --socket) socket=(--socket "${COMP_WORDS[++i]}") ;;
        --for | --timeout | --connect | --agent) ((++i)) ;;
        --*) ;;
        *) words+=("${COMP_WORDS[i]}") ;;
        esac
    done

    case $previous:${COMP_WORDS[COMP_CWORD]} in
    --socket:* | --dmi:* | --agent:* | --state-dir:* | --*cert:* | --key:* | --*-file:*) _aerostat_files && return ;;
    --for:* | --connect:* | --timeout:* | --pages:* | --page-size:* | --sample*:* | --columns:* | --set:* | =:* | *:=) return ;;
    --since:* | --until:* | --slowdown:* | --price:* | --pool:* | --prometheus:* | --match:* | --user:*) return ;;
    --like:*) _aerostat_guests "${socket[@]}"; return ;;
    --table:*) _aerostat_words guests pools timeline days hosts moves; return ;;
    --policy:*) _aerostat_words lru mru lirs region bottom-most opt utility idle-tax age fair static all; return ;;
    --prefetch:*) _aerostat_words none spatial proximity all; return ;;
    --observer:*) _aerostat_words monitor tracker path agent all; return ;;
    --dram:*) _aerostat_files; _aerostat_words rdram ddr2-fbdimm ddr4-2400 ddr5-4800; return ;;
    --power:*) _aerostat_words dynamic mrc-dynamic static mrc-static always-on all; return ;;
    --traffic:*) _aerostat_words cpu dma; return ;;
    *:-*)
        _aerostat_options "${words[@]:0:1}"
        ((${#words[@]} == 0)) || _aerostat_words --json --socket --help
        return
        ;;
    esac

    case ${#words[@]}:${words[0]}:${words[1]} in
    0:*) _aerostat_words status top explain doctor what-if curve report policy make-room release pause resume agent ranks compare-goals mrc replay ;;
    *:mrc:* | *:replay:*) _aerostat_files ;;
    *:report:*) _aerostat_words today yesterday 7d 30d all ;;
    1:policy:) _aerostat_words get set unset ;;
    1:agent:) _aerostat_words install uninstall ;;
    1:status: | 1:top: | 1:doctor: | 1:make-room: | 1:ranks: | 1:compare-goals:) ;;
    1:* | 2:policy:* | 2:agent:*) _aerostat_guests "${socket[@]}" ;;
    *:policy:set) compopt -o nospace 2>/dev/null; _aerostat_words "${keys[@]/%/=}" ;;
    *:policy:unset) _aerostat_words "${keys[@]}" ;;
    esac
}

_aerostatd() {
    COMPREPLY=()
    case ${COMP_WORDS[COMP_CWORD - 1]} in
    --policy) _aerostat_words utility idle-tax age fair static ;;
    --sampler) _aerostat_words auto page-idle damon none ;;
    --connect) _aerostat_words qemu:///system qemu:///session ;;
    --config | --qmp | --socket | --state-dir) _aerostat_files ;;
    --pool) ;;
    *) _aerostat_options ;;
    esac
}

complete -F _aerostat aerostat
complete -F _aerostatd aerostatd
