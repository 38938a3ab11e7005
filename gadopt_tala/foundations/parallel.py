"""Things that all ranks do together."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from mpi4py import MPI

from ..errors import InputError

Result = TypeVar("Result")


def total(comm: MPI.Comm, values: float | np.ndarray) -> np.ndarray:
    """The sum over the ranks, in one reduction. mpi4py's `allreduce` pickles, and takes two rounds of messages."""
    result = np.array(values, dtype=float, order="C")
    comm.Allreduce(MPI.IN_PLACE, result)
    return result


def norm(comm: MPI.Comm, x: np.ndarray) -> float:
    """The Euclidean norm of a vector of which each rank holds a part."""
    return float(np.sqrt(total(comm, x @ x)))


def on_first_rank(comm: MPI.Comm, task: Callable[[], Result]) -> Result:
    """Run `task` on rank 0, and give its result, or its `InputError`, to every rank."""
    outcome: Result | InputError | None = None
    if comm.rank == 0:
        try:
            outcome = task()
        except InputError as error:
            outcome = error
    shared: Result | InputError = comm.bcast(outcome)
    if isinstance(shared, InputError):
        raise shared
    return shared
