"""Make .venv if it is missing or out of date. It sees the packages of a Python that has Firedrake, and adds ours.

That Python is the one that runs this, or else one that build-stack.sh builds. Only the latter needs more than Python.
"""

import fcntl
import hashlib
import importlib.metadata
import os
import re
import shutil
import site
import subprocess
import sys
from pathlib import Path

SETUP = Path(__file__).resolve().parent
CHECKOUT = SETUP.parent
VENV, LOG = CHECKOUT / ".venv", CHECKOUT / ".venv.log"
PINS = SETUP / "python-versions.txt"
INDEX_BITS = "GADOPT_TALA_INDEX_BITS"
COMPILED_AGAINST = ("firedrake", "petsc", "petsc4py", "mpi4py", "h5py", "numpy", "scipy")

sys.path.append(str(CHECKOUT))
from gadopt_tala.errors import InputError  # noqa: E402
from gadopt_tala.foundations import versions  # noqa: E402


def main() -> None:
    is_ours = Path(sys.prefix).resolve() == VENV
    if is_ours and not os.environ.get(INDEX_BITS) and os.access(read(VENV / "base-python"), os.X_OK):
        hand_over(read(VENV / "base-python"))
    require_python()
    if is_ours or not versions.installed("firedrake"):
        built = subprocess.run([SETUP / "build-stack.sh"], stdout=subprocess.PIPE, text=True)
        if built.returncode:
            sys.exit(1)
        if built.stdout.strip() == sys.executable:
            raise InputError(f"Firedrake is gone from {sys.prefix}. Delete that folder to have it built again.")
        hand_over(built.stdout.strip())
    versions.require_tested_firedrake()
    require_index_bits()
    recipe = f"{sys.executable} {CHECKOUT}" + read(CHECKOUT / "pyproject.toml") + read(PINS)
    wanted = hashlib.sha256(recipe.encode()).hexdigest()
    with (CHECKOUT / ".venv.lock").open("w") as lock:
        fcntl.lockf(lock, fcntl.LOCK_EX)
        if read(VENV / "ready") != wanted:
            make_venv()
            (VENV / "ready").write_text(wanted)


def read(path: Path) -> str:
    return path.read_text(encoding="utf-8").strip() if path.exists() else ""


def hand_over(python: str) -> None:
    os.execv(python, [python, __file__])


def require_python() -> None:
    oldest, newest, here = versions.OLDEST_PYTHON, versions.NEWEST_PYTHON, sys.version_info[:2]
    if here < oldest or (here > newest and not versions.installed("pygplates")):
        reason = ", for which pygplates has no wheel" if here > newest else ""
        raise InputError(
            f"{sys.executable} is Python {versions.dotted(here)}{reason}. Set PYTHON to a Python from "
            f"{versions.dotted(oldest)} to {versions.dotted(newest)}, as in: "
            f"PYTHON=python{versions.dotted(newest)} ./run.sh"
        )


def require_index_bits() -> None:
    """The switch cannot change a Firedrake that someone else built."""
    if wanted := os.environ.get(INDEX_BITS):
        code = "from petsc4py import PETSc; print(8 * PETSc.IntType().itemsize)"
        found = subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True).stdout.strip()
        if found != wanted:
            raise InputError(
                f"{INDEX_BITS} is {wanted}, but the PETSc of {sys.executable} has {found}-bit indices. "
                "Deactivate that environment to have a stack built."
            )


def make_venv() -> None:
    print("[set-up] installing gadopt_tala and its Python packages into .venv (a minute or two)", file=sys.stderr)
    LOG.write_text("")
    shutil.rmtree(VENV, ignore_errors=True)
    logged(sys.executable, "-m", "venv", VENV)
    (VENV / "base-python").write_text(sys.executable + "\n", encoding="utf-8")
    (next(VENV.glob("lib/python*/site-packages")) / "firedrake-stack.pth").write_text(links(), encoding="utf-8")
    (VENV / "constraints.txt").write_text(constraints())
    logged(VENV / "bin/python", "-m", "pip", "install", "-c", VENV / "constraints.txt", "-e", f"{CHECKOUT}[test]")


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
        main()
    except InputError as error:
        sys.exit(f"[set-up] error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
