"""Controls, objectives, and the run that fits the one to the other."""

from __future__ import annotations

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """`misfits` loads on first use, so that this room's settings can be read without importing Firedrake."""
    if name != "misfits":
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return importlib.import_module(f"{__name__}.misfits")
