# Sourced by the scripts in the checkout: make .venv if it is missing or out of date, then activate it.

checkout=$(CDPATH='' cd "$(dirname "${BASH_SOURCE:-$0}")" && pwd)
[ -d "$checkout/setup" ] || checkout=${checkout%/setup}

# An older Python could not read the script that looks closer.
"${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 8))' 2>/dev/null || {
    echo "[set-up] error: '${PYTHON:-python3}' is missing or too old. Set PYTHON to a Python 3.8 or newer." >&2
    exit 1
}
"${PYTHON:-python3}" "$checkout/setup/make_environment.py" || exit
. "$checkout/.venv/bin/activate"

export OMP_NUM_THREADS=1
if [ "$(id -u)" = 0 ]; then
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi
# Outside a batch job all ranks share this machine, so keep Open MPI off the network.
if [ -z "${SLURM_JOB_ID:-}${PBS_JOBID:-}${LSB_JOBID:-}" ]; then
    export OMPI_MCA_btl="${OMPI_MCA_btl:-self,vader}"
fi
