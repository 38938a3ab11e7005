#!/bin/sh
# Set up what is missing, then run the tests. With --long first, run those that are otherwise left out.
# Other arguments go to pytest.
set -e
. "$(dirname "$0")/setup/environment.sh"
cd "$checkout"
marks="not long"
[ "${1:-}" != --long ] || { marks=long && shift; }
exec python -m pytest -n 2 --dist worksteal -m "$marks" "$@"
