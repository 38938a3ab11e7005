#!/bin/sh
# Set up what is missing, then run the tests. Arguments go to pytest.
set -e
. "$(dirname "$0")/setup/environment.sh"
cd "$checkout"
exec python -m pytest -n 2 --dist worksteal "$@"
