"""Anderson's acceleration of a fixed-point iteration."""

from __future__ import annotations

from collections import deque

import numpy as np
from mpi4py import MPI

_DEPTH = 5


class Anderson:
    """Mixes the last results so that the change in their first `measured` entries is least.

    PETSc's version would judge convergence by that change, and not by the equations' residual.
    """

    def __init__(self, comm: MPI.Comm, measured: int) -> None:
        self._comm, self._measured = comm, measured
        self._results: deque[np.ndarray] = deque(maxlen=_DEPTH + 1)
        self._changes: deque[np.ndarray] = deque(maxlen=_DEPTH + 1)
        self._last_size = np.inf

    def next(self, x: np.ndarray, result: np.ndarray) -> np.ndarray:
        """The next iterate, given that the map takes x to `result`. Collective."""
        change = (result - x)[: self._measured]
        size = self._comm.allreduce(float(change @ change))
        if size > self._last_size:  # start afresh, or the mixing can stall where a law has a kink
            self._results.clear()
            self._changes.clear()
        self._last_size = size
        self._results.append(result.copy())
        self._changes.append(change)
        differences = np.diff(self._changes, axis=0)
        normal = self._comm.allreduce(np.column_stack([differences @ differences.T, differences @ change]))
        weights = np.linalg.lstsq(normal[:, :-1], normal[:, -1], rcond=1e-12)[0]
        return np.asarray(result - weights @ np.diff(self._results, axis=0))
