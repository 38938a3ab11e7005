#!/usr/bin/env bash
# Install environment.yml and build Firedrake on it, once, and print the path of its Python. --if-built builds nothing.
# The libraries hold absolute paths, so the stack lives at a fixed place named by a hash of its recipe.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

mapfile -t packages < <(sed -n 's/^  - \(.*=.*=.*\)/\1/p' "$setup_dir/../environment.yml")
recipe=$({ printf '%s\n' "${packages[@]}" && cat "$versions" "$setup_dir/stack_hook.py"; } | sha256sum | cut -c1-12)
stack=$home/conda-$recipe
prefix=$stack/env downloads=$stack/downloads log=$stack/build.log
answer_if_built "$prefix/bin/python" "$@"
[[ $stack != *[[:space:]]* ]] ||
    fail "conda-forge's compilers do not work in '$home', which has a space. Set GADOPT_TALA_HOME to another folder."

# The tool writes caches and a list of environments into the home folder. So it gets one of its own, in which it still
# finds the user's settings for mirrors and proxies.
install_with_conda() {
    local settings
    mkdir -p "$downloads" || return
    for settings in .condarc .mambarc .netrc .config; do
        [[ ! -e $HOME/$settings ]] || ln -sfn "$HOME/$settings" "$downloads/$settings"
    done
    HOME=$downloads XDG_CACHE_HOME=$downloads MAMBA_ROOT_PREFIX=$downloads CONDA_PKGS_DIRS=$downloads/pkgs \
        "$installer" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "${packages[@]}"
}

install_with_rattler() {
    "$python" -I -m venv --clear "$downloads/rattler" &&
        "$downloads/rattler/bin/python" -I -m pip install --only-binary :all: py-rattler==0.25.0 &&
        "$downloads/rattler/bin/python" -I "$setup_dir/install_with_rattler.py" "$prefix" "$downloads" "${packages[@]}"
}

python=${PYTHON:-python3}
if installer=$(type -P micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}" | head -n 1; true) && [[ $installer ]]; then
    install=install_with_conda
else
    installer=py-rattler install=install_with_rattler
    "$python" -c 'import ensurepip' 2>/dev/null ||
        fail "$python cannot make a virtual environment. Install its package that ends in -venv, or micromamba."
fi

claim_stack
say "installing PETSc and building Firedrake in $stack, once: 2 to 4 minutes on two cores"
[[ -e $stack/steps/conda ]] || rm -rf "$prefix" # what an interrupted step left. Its downloads are kept.
once conda "PETSc, MPI and the compilers from conda-forge, with ${installer##*/}" $install
rm -rf "$downloads"
CONDA_PREFIX=$prefix "$setup_dir/add-firedrake.sh"
touch "$stack/steps/firedrake"
echo "$prefix/bin/python"
