# Progress and logging for the set-up scripts. The caller sets $log.

setup_dir=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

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
