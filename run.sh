#!/bin/sh
# Set up what is missing, then run `gadopt-tala run ARGS` under MPI.
# RANKS sets the number of ranks; the default is one for each core, up to 8.
set -e
. "$(dirname "$0")/setup/environment.sh"
exec python "$checkout/setup/launch.py" gadopt-tala run "$@"
