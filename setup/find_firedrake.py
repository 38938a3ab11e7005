"""Exit with 0 if this Python has a suitable Firedrake, 3 if it has none, and 1 if it has an old one.

With `--link PTH CONSTRAINTS PINS`, also write a .pth file that shows this Python's packages to another
environment, and pip constraints that keep them in place (PyPI's h5py, for one, is not parallel).
"""

import importlib.metadata
import re
import site
import sys
from pathlib import Path

OLDEST = (2026, 10)


def canonical(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def link(pth, constraints, pins):
    folders = [*site.getsitepackages(), *sys.path[1:]]
    folders = [folder for folder in dict.fromkeys(folders) if folder.endswith("-packages") and Path(folder).is_dir()]
    pth.write_text("import site; " + "; ".join(f"site.addsitedir({folder!r})" for folder in folders) + "\n")
    lines = [line for line in pins.read_text().splitlines() if "==" in line]
    versions = {canonical(name): version for name, version in (line.split("==") for line in lines)}
    installed = {canonical(found.name): found.version for found in importlib.metadata.distributions() if found.name}
    compiled_against = ("firedrake", "petsc", "petsc4py", "mpi4py", "h5py", "numpy", "scipy")
    versions = {name: version for name, version in versions.items() if name not in installed}
    versions |= {name: installed[name] for name in compiled_against if name in installed}
    constraints.write_text("".join(f"{name}=={version}\n" for name, version in versions.items()))


try:
    version = importlib.metadata.version("firedrake")
except importlib.metadata.PackageNotFoundError:
    sys.exit(3)
if tuple(map(int, re.findall(r"\d+", version)[:2])) < OLDEST:
    sys.exit(f"[set-up] {sys.executable} has Firedrake {version}; {OLDEST[0]}.{OLDEST[1]} or newer is needed.")
if sys.argv[1:2] == ["--link"]:
    link(*map(Path, sys.argv[2:]))
