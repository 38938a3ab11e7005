"""Copies of a simulation's state, from which it can go on."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.differentiation.variables import read, write
from ..parts.part import Saved
from ..run import resume
from ..run.stepper import Stepper


@dataclass(frozen=True)
class StoredState:
    """This rank's part of what a checkpoint would hold."""

    values: dict[str, Any]
    """The values of the saved fields, by name."""
    rest: Saved


@dataclass(frozen=True)
class Record:
    """All that the replay of one step needs."""

    before: StoredState
    log: list[Any]
    after: StoredState


def capture(stepper: Stepper, known: Iterable[Any] = ()) -> StoredState:
    """Copy the present state. An array equal to one in `known`, alone or in a tuple, is shared and not copied."""
    flat = (each for entry in known for each in (entry if isinstance(entry, tuple) else [entry]))
    arrays = [each for each in flat if isinstance(each, np.ndarray)]

    def kept(values: Any) -> Any:
        if not np.ndim(values):
            return values
        middle = slice(len(values) // 2, len(values) // 2 + 8)
        alike = (each for each in arrays if np.array_equal(each[middle], values[middle]))
        return next(itertools.chain((each for each in alike if np.array_equal(each, values)), map(np.copy, [values])))

    values = {name: kept(read(variable)) for name, variable in resume.saved_variables(stepper).items()}
    return StoredState(values, resume.saved_rest(stepper))


def restore(stepper: Stepper, state: StoredState) -> None:
    """Put a stored state back into the simulation. Collective."""
    for name, variable in resume.saved_variables(stepper).items():
        write(variable, state.values[name])
    resume.take_back(stepper, state.rest)
