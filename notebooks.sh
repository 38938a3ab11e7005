#!/bin/sh
# Set up what is missing, then open the notebooks in JupyterLab. Arguments go to `jupyter lab`.
set -e
. "$(dirname "$0")/setup/environment.sh"
if [ ! -x "$checkout/.venv/bin/jupyter-lab" ]; then
    echo "[set-up] installing JupyterLab" >&2
    python -m pip install --quiet --no-cache-dir -c "$checkout/.venv/constraints.txt" jupyterlab
fi
[ "$(id -u)" != 0 ] || set -- --allow-root "$@"
exec jupyter lab "$checkout/notebooks" "$@"
