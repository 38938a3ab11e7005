# What the scripts that build a stack share. The caller sets $log, and $stack, the folder that records finished steps.

setup_dir=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
versions=$setup_dir/stack-versions.txt
home=$(realpath -m "${GADOPT_TALA_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/gadopt_tala}")
export PIP_NO_CACHE_DIR=1

say() { echo "[set-up] $*" >&2; }

fail() {
    say "error: $*"
    exit 1
}

# logged TITLE COMMAND...: run a command with its output in $log, and a sign of life each minute.
logged() {
    local title=$1 start=$SECONDS shell=$BASHPID status=0
    shift
    say "$title"
    echo "== $(date '+%F %T') $title" >>"$log"
    (
        while sleep 1 && kill -0 "$shell"; do
            if (((SECONDS - start) / 60 > ${minutes:-0})); then
                minutes=$(((SECONDS - start) / 60))
                say "  ... $minutes min"
            fi
        done
    ) 9>&- &
    local ticker=$!
    "$@" >>"$log" 2>&1 || status=$?
    kill "$ticker" 2>/dev/null || true
    wait "$ticker" 2>/dev/null || true
    if ((status != 0)); then
        tail -n 15 "$log" >&2
        fail "'$title' failed. The whole log is in $log. Run the same command again to go on from here."
    fi
}

# once NAME TITLE COMMAND...: skip a step that an earlier, interrupted build completed.
once() {
    local stamp=$stack/steps/$1
    shift
    [[ -e $stamp ]] || { logged "$@" && touch "$stamp"; }
}

# Wait until no other process builds in $stack.
claim_stack() {
    mkdir -p "$stack/steps" || fail "cannot write to $stack. Set GADOPT_TALA_HOME to another folder."
    exec 9>"$stack/lock"
    flock -n 9 || { say "waiting for another build of $stack" && flock 9; }
}

# answer_if_built PYTHON [--if-built]: end with the path of a finished stack's Python, or with nothing if only asked.
answer_if_built() {
    if [[ -e $stack/steps/firedrake ]]; then
        echo "$1"
        exit
    fi
    [[ ${2:-} != --if-built ]] || exit 0
}
