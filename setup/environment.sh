# Sourced by run.sh and test.sh: make .venv if it is missing or out of date, then activate it.
# .venv is light. It sees the packages of a Python that has Firedrake, and adds this project.

source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
checkout=$(dirname "$setup_dir")
venv=$checkout/.venv
log=$checkout/.venv.log

# The Python that has Firedrake: the active one, else the one under .venv, else one built here.
firedrake_python() {
    local python status=0
    python=$(command -v "${PYTHON:-python3}" || true)
    if [[ -n $python && ! ${python%/*} -ef $venv/bin ]]; then
        "$python" "$setup_dir/find_firedrake.py" || status=$?
        case $status in
        0) echo "$python" && return ;;
        3) ;;
        *) fail "deactivate that Firedrake to have a suitable one built, or update it." ;;
        esac
    elif [[ -x $(cat "$venv/base-python" 2>/dev/null) ]]; then
        cat "$venv/base-python" && return
    fi
    "$setup_dir/build-stack.sh"
}

make_venv() {
    local base=$1 packages
    rm -rf "$venv"
    "$base" -m venv "$venv" || return
    echo "$base" >"$venv/base-python"
    packages=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    "$base" "$setup_dir/find_firedrake.py" --link "$packages/firedrake-stack.pth" "$venv/constraints.txt" \
        "$setup_dir/python-versions.txt" || return
    "$venv/bin/python" -m pip install -c "$venv/constraints.txt" -e "$checkout[test]"
}

set_up() {
    local base wanted
    base=$(firedrake_python) || exit 1
    wanted=$({ echo "$base $checkout" && cat "$checkout/pyproject.toml" "$setup_dir/python-versions.txt"; } | sha256sum)
    flock 9
    if [[ $(cat "$venv/ready" 2>/dev/null) != "$wanted" ]]; then
        : >"$log"
        logged "installing gadopt_tala and its Python packages into .venv (a minute or two)" make_venv "$base"
        echo "$wanted" >"$venv/ready"
    fi
}

set_up 9>"$checkout/.venv.lock"
source "$venv/bin/activate"

export OMP_NUM_THREADS=1
if ((EUID == 0)); then
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi
# Outside a batch job all ranks share this machine, so keep Open MPI off the network.
if [[ -z ${SLURM_JOB_ID:-}${PBS_JOBID:-}${LSB_JOBID:-} ]]; then
    export OMPI_MCA_btl=${OMPI_MCA_btl:-self,vader}
fi
