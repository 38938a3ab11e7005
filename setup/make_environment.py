"""Make .venv if it is missing or out of date. It sees the packages of a Python that has Firedrake, and adds ours.

That Python is the one that runs this, or else that of the stack which routes.py chooses.
"""

from __future__ import annotations

import fcntl
import hashlib
import importlib.metadata
import os
import re
import shlex
import shutil
import site
import subprocess
import sys
from pathlib import Path

SETUP = Path(__file__).resolve().parent
CHECKOUT = SETUP.parent
VENV, LOG = CHECKOUT / ".venv", CHECKOUT / ".venv.log"
PINS = SETUP / "python-versions.txt"
COMPILED_AGAINST = ("firedrake", "petsc", "petsc4py", "mpi4py", "h5py", "numpy", "scipy")

sys.path.append(str(CHECKOUT))
import routes  # noqa: E402

from gadopt_tala.errors import InputError  # noqa: E402
from gadopt_tala.foundations import versions  # noqa: E402


def main(arguments: list[str]) -> None:
    """A Python that hands over to a stack's passes one argument: what is left to say about that choice."""
    if arguments:
        (explanation,) = arguments
        if not versions.installed("firedrake"):
            raise InputError(f"Firedrake is gone from {sys.prefix}. Delete its stack to have it built again.")
    else:
        hand_over_unless_active()
        explanation = f"using the Firedrake of {sys.executable}, because it is active"
        routes.require_python()
        require_switches_to_hold()
    versions.require_tested_firedrake()
    recipe = f"{sys.executable} {CHECKOUT}" + read(CHECKOUT / "pyproject.toml") + read(PINS)
    wanted = hashlib.sha256(recipe.encode()).hexdigest()
    with (CHECKOUT / ".venv.lock").open("w") as lock:
        fcntl.lockf(lock, fcntl.LOCK_EX)
        if read(VENV / "ready") != wanted:
            if explanation:
                routes.say(explanation)
            make_venv()
            (VENV / "ready").write_text(wanted)


def hand_over_unless_active() -> None:
    """Return only if this Python has a Firedrake of its own. .venv has none, and stands for what it was made on."""
    is_venv, base = Path(sys.prefix).resolve() == VENV.resolve(), read(VENV / "base-python")
    is_on_our_stack = re.search(r"/(stack-\w{12}|conda-\w{12}/env)/bin/python$", base)
    if is_venv and not is_on_our_stack and os.access(base, os.X_OK):
        os.execv(base, [base, __file__])
    if is_venv or not versions.installed("firedrake"):
        python, explanation = routes.stack_python()
        # The user's own packages are for another Python, and must stay out of .venv.
        os.execv(python, [python, "-E", "-s", __file__, explanation])


def read(path: Path) -> str:
    return path.read_text(encoding="utf-8").strip() if path.exists() else ""


def require_switches_to_hold() -> None:
    """They cannot change a Firedrake that someone else built."""
    if os.environ.get(routes.STACK):
        raise InputError(f"{routes.STACK} is set, but {sys.executable} has a Firedrake. Deactivate it, or unset that.")
    if wanted := os.environ.get(routes.INDEX_BITS):
        code = "from petsc4py import PETSc; print(8 * PETSc.IntType().itemsize)"
        found = subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True).stdout.strip()
        if found != wanted:
            raise InputError(
                f"{routes.INDEX_BITS} is {wanted}, but the PETSc of {sys.executable} has {found}-bit indices. "
                "Deactivate that environment to have a stack built."
            )


def make_venv() -> None:
    routes.say("installing gadopt_tala and its Python packages into .venv: about a minute")
    LOG.write_text("")
    shutil.rmtree(VENV, ignore_errors=True)
    logged(sys.executable, "-m", "venv", VENV)
    (VENV / "base-python").write_text(sys.executable + "\n", encoding="utf-8")
    (next(VENV.glob("lib/python*/site-packages")) / "firedrake-stack.pth").write_text(links(), encoding="utf-8")
    (VENV / "constraints.txt").write_text(constraints())
    add_mpiexec()
    os.environ["PIP_NO_CACHE_DIR"] = "1"  # the flag would not reach the pip that pip starts
    pip = VENV / "bin/python", "-E", "-m", "pip", "install", "--no-compile"
    logged(*pip, "-c", VENV / "constraints.txt", "-e", f"{CHECKOUT}[test]")
    # pip would make the bytecode on one core, and for the packages' own tests too. A file that fails is never imported.
    subprocess.run(
        [sys.executable, "-m", "compileall", "-qq", "-j0", "-x", "/tests?/", VENV / "lib"], stderr=subprocess.DEVNULL
    )


def add_mpiexec() -> None:
    """A conda environment has its own, which activating .venv would otherwise leave off the PATH."""
    if (theirs := Path(sys.prefix, "bin/mpiexec")).exists():
        allow_root = "export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1"  # as in a container
        ours = VENV / "bin/mpiexec"
        ours.write_text(f'#!/bin/sh\n{allow_root}\nexec {shlex.quote(str(theirs))} "$@"\n', encoding="utf-8")
        ours.chmod(0o755)
        ours.with_name("mpirun").symlink_to(ours.name)


def links() -> str:
    """A .pth file that shows this Python's packages to another environment."""
    folders = dict.fromkeys([*site.getsitepackages(), *sys.path[1:]])
    found = [folder for folder in folders if folder.endswith("-packages") and Path(folder).is_dir()]
    return "import site; " + "; ".join(f"site.addsitedir({folder!r})" for folder in found) + "\n"


def constraints() -> str:
    """Our pins for what is missing. What is compiled stays in place: PyPI's h5py, for one, is not parallel."""
    pins = (line.split("==") for line in read(PINS).splitlines() if "==" in line)
    present = {canonical(found.name): found.version for found in importlib.metadata.distributions() if found.name}
    wanted = {canonical(name): version for name, version in pins if canonical(name) not in present}
    wanted.update((name, present[name]) for name in COMPILED_AGAINST if name in present)
    return "".join(f"{name}=={version}\n" for name, version in wanted.items())


def canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def logged(*command: object) -> None:
    with LOG.open("a") as log:
        status = subprocess.run(list(map(str, command)), stdout=log, stderr=log).returncode
    if status:
        print(*read(LOG).splitlines()[-15:], sep="\n", file=sys.stderr)
        raise InputError(f"making .venv failed. The whole log is in {LOG}.")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except InputError as error:
        sys.exit(f"[set-up] error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
