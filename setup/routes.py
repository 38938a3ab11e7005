"""Choose where Firedrake comes from, and build it if it is not there yet. This runs on Python 3.8 or newer."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from pathlib import Path

from gadopt_tala.errors import InputError
from gadopt_tala.foundations import versions

STACK, INDEX_BITS = "GADOPT_TALA_STACK", "GADOPT_TALA_INDEX_BITS"
NAMES = {"conda": "the stack from conda-forge", "source": "the stack built from source"}
OLDEST_GLIBC = (2, 28)
"""That of the packages in environment.yml."""


def stack_python() -> tuple[str, str]:
    """Return the Python of one of our stacks, and a sentence on why it was chosen. A missing stack is built first."""
    route, reason = required_route()
    if route is None:
        for each in NAMES:
            if python := run_script(each, "--if-built"):
                return python, f"using {NAMES[each]}, because it is already built"
        route, reason = "conda", "no Firedrake is active"
    explanation = f"using {NAMES[route]}, because {reason}"
    if python := run_script(route, "--if-built"):
        return python, explanation
    if route == "source":
        require_python()
    say(explanation)
    return run_script(route), ""


def required_route() -> tuple[str | None, str]:
    """Return the route that the user's switches or this machine leave, and the reason, or None if both are open."""
    chosen, bits = os.environ.get(STACK), os.environ.get(INDEX_BITS) or "32"
    if chosen and chosen not in NAMES:
        raise InputError(f"{STACK} must be conda or source, not '{chosen}'.")
    if bits not in ("32", "64"):
        raise InputError(f"{INDEX_BITS} must be 32 or 64, not '{bits}'.")
    obstacle = "conda-forge's PETSc has no 64-bit indices" if bits == "64" else obstacle_to_conda()
    if obstacle and chosen == "conda":
        raise InputError(f"{STACK} is conda, but {obstacle}.")
    if obstacle:
        return "source", obstacle
    return chosen or None, f"{STACK} is {chosen}"


def obstacle_to_conda() -> str:
    system = f"{platform.machine()} {platform.system()}"
    if system != "x86_64 Linux":
        return f"our packages from conda-forge are for x86_64 Linux, and this is {system}"
    library, version = platform.libc_ver()
    if library != "glibc" or tuple(map(int, version.split(".")[:2])) < OLDEST_GLIBC:
        return f"our packages from conda-forge need glibc {versions.dotted(OLDEST_GLIBC)} or newer"
    return ""


def run_script(route: str, *flags: str) -> str:
    """Return the path that the route's script prints. If the script fails, it has said why."""
    result = subprocess.run([Path(__file__).with_name(f"{route}-stack.sh"), *flags], stdout=subprocess.PIPE, text=True)
    if result.returncode:
        sys.exit(1)
    return result.stdout.strip()


def require_python() -> None:
    """Only the stack from conda-forge brings its own Python. The other routes use this one."""
    oldest, newest, here = versions.OLDEST_PYTHON, versions.NEWEST_PYTHON, sys.version_info[:2]
    if here < oldest or (here > newest and not versions.installed("pygplates")):
        reason = ", for which pygplates has no wheel" if here > newest else ""
        raise InputError(
            f"{sys.executable} is Python {versions.dotted(here)}{reason}. Set PYTHON to a Python from "
            f"{versions.dotted(oldest)} to {versions.dotted(newest)}, as in: "
            f"PYTHON=python{versions.dotted(newest)} ./run.sh"
        )


def say(text: str) -> None:
    print(f"[set-up] {text}", file=sys.stderr, flush=True)
