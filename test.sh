#!/usr/bin/env bash
# Set up what is missing, then run the tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")"
source setup/environment.sh
exec python -m pytest -n 2 --dist worksteal "$@"
