#!/usr/bin/env bash
# Set up what is missing, then run `gadopt-tala run ARGS` under MPI.
# RANKS sets the number of ranks; the default is one for each core, up to 8.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/setup/environment.sh"

cores=$(env -u OMP_NUM_THREADS nproc)
ranks=${RANKS:-$((cores < 8 ? cores : 8))}
[[ $ranks =~ ^[1-9][0-9]*$ ]] || fail "RANKS must be a positive whole number, not '$ranks'."
[[ " $* " != *" --help "* && " $* " != *" -h "* ]] || exec gadopt-tala run --help

launcher=(mpiexec -n "$ranks")
# Open MPI counts cores, not hardware threads, and adds a banner to every error message.
[[ $(mpiexec --version 2>&1) != *Open* ]] || launcher+=(--oversubscribe --quiet)
((ranks > 1)) || exec gadopt-tala run "$@"

# On Ctrl-C or SIGTERM, mpiexec kills its ranks before they can save. So it gets a session of its
# own, and hears of those signals as SIGUSR1, which it passes on. It still dies with this script.
setsid setpriv --pdeathsig KILL "${launcher[@]}" gadopt-tala run "$@" &
job=$!
trap 'kill -USR1 "$job" 2>/dev/null || true' INT TERM USR1
while status=0 && wait "$job" || status=$?; kill -0 "$job" 2>/dev/null; do :; done
exit "$status"
