#!/usr/bin/env bash
# Build PETSc and Firedrake from source, once, and print the path of their Python. --if-built builds nothing.
# The wheels hold absolute paths, so the stack lives at a fixed place named by a hash of its recipe.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

install_system_packages() {
    command -v dpkg-query >/dev/null ||
        fail "the build from source needs Debian or Ubuntu. Elsewhere, install Firedrake, activate it and run this again."
    local package missing=() as_root=() installed
    installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p')
    while read -r package; do
        # Newer releases add t64 to the names of some libraries.
        grep -qxF -e "$package" -e "${package}t64" <<<"$installed" || missing+=("$package")
    done <"$setup_dir/system-packages.txt"
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        say "system packages are missing, so sudo is needed: ${missing[*]}"
        { command -v sudo >/dev/null && sudo true; } ||
            fail "cannot use sudo. Ask an administrator to run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    logged "updating the package lists" "${as_root[@]}" apt-get update
    logged "installing system packages" "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}"
}

pinned() { "$stack/bin/python" -m pip install -c "$versions" "$@"; }

# Without isolation, or pip would build PETSc again for each package. What the package needs comes after.
compile() { pinned --no-deps --no-build-isolation --no-binary "$1" "$1" && pinned "$1"; }

petsc_options() {
    if [[ $index_bits == 32 ]]; then
        cat "$setup_dir/petsc-options.txt"
    else # Debian's PT-Scotch has 32-bit integers. PETSc converts its indices for MUMPS.
        grep -v -e --with-ptscotch "$setup_dir/petsc-options.txt"
        echo --with-64-bit-indices
    fi
}

index_bits=${GADOPT_TALA_INDEX_BITS:-32}
python=${PYTHON:-python3}
recipe=$({
    cat "$versions"
    petsc_options
    grep -E '^(ID|VERSION_ID)=' /etc/os-release || true
    "$python" -c 'import platform, sys; print(platform.machine(), sys.version_info[:2], sys.base_prefix)'
} | sha256sum | cut -c1-12)
stack=$home/stack-$recipe
log=$stack/build.log
answer_if_built "$stack/bin/python" "$@"
claim_stack
install_system_packages
"$python" -c 'import ensurepip, pathlib, sysconfig; pathlib.Path(sysconfig.get_path("include"), "Python.h").stat()' 2>/dev/null ||
    fail "$python lacks its venv module or its headers. Install its packages that end in -venv and -dev."

if [[ ! -e $stack/steps/firedrake ]]; then
    say "building PETSc and Firedrake, once: about 15 minutes on two cores. Log: $log"
    once venv "1/7 Python environment" "$python" -m venv "$stack"
    export PATH=$stack/bin:$PATH
    unset PETSC_DIR PETSC_ARCH PYTHONPATH
    once tools "2/7 build tools" pinned --upgrade pip setuptools wheel numpy cython pkgconfig pybind11 \
        patchelf cmake ninja scikit-build-core mpi4py petsctools rtree firedrake-rtree
    PETSC_CONFIGURE_OPTIONS="--with-make-np=$(nproc) --with-make-load=1000 $(
        petsc_options | sed "s|@LIB@|/usr/lib/$(gcc -print-multiarch)|g" | tr '\n' ' '
    )" once petsc "3/7 PETSc (the longest step)" compile petsc
    export CFLAGS="-O1 -g0" # the rest is generated glue code, which compiles several times faster at -O1
    once petsc4py "4/7 petsc4py" compile petsc4py
    CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi once h5py "5/7 parallel h5py" compile h5py
    once libsupermesh "6/7 libsupermesh" compile libsupermesh
    CC=mpicc CXX=mpicxx once firedrake "7/7 Firedrake" compile firedrake
fi
echo "$stack/bin/python"
