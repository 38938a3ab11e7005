#!/usr/bin/env bash
# Set up what is missing, then open the notebooks in JupyterLab. Arguments go to `jupyter lab`.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/setup/environment.sh"
[[ -x $venv/bin/jupyter-lab ]] || logged "installing JupyterLab" python -m pip install -c "$venv/constraints.txt" jupyterlab
((EUID != 0)) || set -- --allow-root "$@"
exec jupyter lab "$checkout/notebooks" "$@"
