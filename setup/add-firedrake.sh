#!/usr/bin/env bash
# Build Firedrake and a parallel h5py into the active conda environment, which environment.yml has made.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

prefix=${CONDA_PREFIX:-}
[[ -x $prefix/bin/mpicc && -d $prefix/lib/petsc ]] || fail "activate the conda environment of environment.yml first."
stack=$prefix/share/gadopt_tala
log=$stack/packages.log
claim_stack

# Nothing of the user's own compilers, PETSc or Python packages may enter the build.
unset PETSC_DIR PETSC_ARCH PYTHONPATH PYTHONHOME LD_LIBRARY_PATH LIBRARY_PATH CPATH C_INCLUDE_PATH CPLUS_INCLUDE_PATH \
    PKG_CONFIG_PATH CMAKE_PREFIX_PATH CPPFLAGS LDFLAGS HDF5_LIBDIR HDF5_INCLUDEDIR HDF5_VERSION OMPI_CC OMPI_CXX OMPI_FC
export PATH=$prefix/bin:$PATH PYTHONNOUSERSITE=1 HDF5_DIR=$prefix HDF5_MPI=ON CC=mpicc CXX=mpicxx FC=mpifort
# What is compiled here is generated glue code, whose speed no run feels.
export CFLAGS="-O1 -g0" CXXFLAGS="-O0 -g0" FFLAGS=
packages=$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')

# --ignore-installed writes over what an interrupted step left.
install() { python -m pip install --no-deps --ignore-installed -c "$versions" "$@"; }
compile() { install --no-build-isolation --no-binary "$1" "$1"; }

install_wheels() {
    local from_conda_or_source
    from_conda_or_source=$(sed -n 's/^  - \([^=]*\)=.*/\1/p' "$setup_dir/../environment.yml" | paste -sd '|')
    from_conda_or_source+='|h5py|libsupermesh|firedrake|patchelf'
    install --no-compile -r <(grep -viE "^($from_conda_or_source)==" "$versions") || return
    # pip would make the bytecode on one core, and for the packages' own tests too. A file that fails is never imported.
    python -m compileall -qq -j0 -x '/tests?/' "$packages" || true
}

# Every Python that sees these packages runs stack_hook.py as it starts.
install_hook() {
    mkdir -p "$stack/bin" && ln -sf "$prefix"/bin/{mpicc,mpicxx,mpiexec} "$stack/bin" &&
        cp "$setup_dir/stack_hook.py" "$packages/gadopt_tala_stack_hook.py" &&
        echo "import gadopt_tala_stack_hook" >"$packages/gadopt_tala_stack_hook.pth"
}

once wheels "Firedrake's Python packages" install_wheels
# The pipe carries nothing. It runs both sides at once, and unlike '&' it lets Ctrl-C reach both.
{
    log=$stack/h5py.log CFLAGS="-O0 -g0" once h5py "compiling parallel h5py" compile h5py
} | {
    log=$stack/libsupermesh.log once libsupermesh "compiling libsupermesh" compile libsupermesh
    log=$stack/firedrake.log once firedrake "compiling Firedrake" compile firedrake
}
once hook "connecting Firedrake to the compilers" install_hook
