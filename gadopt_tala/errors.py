"""The package's errors, and how to raise one on every rank."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from mpi4py import MPI

Result = TypeVar("Result")


class InputError(ValueError):
    """A setting, argument or file cannot be used. The message names it."""


class SolverError(RuntimeError):
    """A solve did not converge, or gave values that are not finite."""


class SlowPathWarning(UserWarning):
    """A slower method stands in, because the fast one cannot do the job. The results are the same."""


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
