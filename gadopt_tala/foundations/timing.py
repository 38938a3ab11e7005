"""Wall time by task, for a run's closing breakdown and for PETSc's -log_view."""

from __future__ import annotations

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterator

from firedrake.petsc import PETSc

seconds: defaultdict[str, float] = defaultdict(float)
"""The time spent in each task so far, less that of the tasks within it."""
_running: list[str] = []


@contextlib.contextmanager
def timed(task: str) -> Iterator[None]:
    _running.append(task)
    start = time.perf_counter()
    try:
        with PETSc.Log.Event("Tala" + task.title().replace(" ", "").replace(":", "")):
            yield
    finally:
        elapsed = time.perf_counter() - start
        seconds[_running.pop()] += elapsed
        if _running:
            seconds[_running[-1]] -= elapsed
