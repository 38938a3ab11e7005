"""The versions of Python and Firedrake that work. The set-up imports this before anything is installed."""

from __future__ import annotations

import functools
import importlib.metadata
import re

from ..errors import InputError

OLDEST_PYTHON, NEWEST_PYTHON = (3, 11), (3, 13)
"""pygplates has no wheel for a newer Python."""
FIREDRAKE = (2026, 10)
"""The kernels are made from internals of TSFC and PyOP2, which change between releases."""


def dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


def installed(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


@functools.lru_cache  # the set-up may run on Python 3.8, which has no `cache`
def require_tested_firedrake() -> None:
    version = installed("firedrake")
    if version is not None and tuple(map(int, re.findall(r"\d+", version)[:2])) != FIREDRAKE:
        raise InputError(
            f"Firedrake {version} is installed, but gadopt_tala works only with {dotted(FIREDRAKE)}.x, whose "
            "internals its kernels use. Activate an environment with that version, or deactivate this one and let "
            "./run.sh build it."
        )
