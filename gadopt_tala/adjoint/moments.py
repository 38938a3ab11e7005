"""Copies of a simulation's state, from which it can go on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..run import resume
from ..run.stepper import Stepper
from .forms import assign


@dataclass(frozen=True)
class Moment:
    """What a checkpoint would hold of this rank."""

    fields: dict[str, np.ndarray]
    numbers: dict[str, Any]

    @property
    def time(self) -> float:
        return float(self.numbers["step"]["time"])

    @property
    def step_size(self) -> float:
        return float(self.numbers["step"]["size"])

    def flow(self, prefix: str = "") -> np.ndarray:
        return np.append(self.fields[f"{prefix}velocity"], self.fields[f"{prefix}pressure"])


@dataclass(frozen=True)
class Record:
    """All that the adjoint of one step needs."""

    before: Moment
    log: dict[str, Any]
    after: Moment


def capture(stepper: Stepper, last: Moment | None = None) -> Moment:
    """It shares its earlier fields with the moment of the step before, if that is given."""
    known = {f"earlier_{name}": values for name, values in last.fields.items()} if last else {}
    fields = {}
    for field in resume.fields_of(stepper):
        name, values = field.name(), field.dat.data_ro
        fields[name] = known[name] if name in known and np.array_equal(known[name], values) else values.copy()
    return Moment(fields, resume.numbers_of(stepper))


def restore(stepper: Stepper, moment: Moment) -> None:
    """Collective."""
    for field in resume.fields_of(stepper):
        assign(field, moment.fields[field.name()])
    resume.take_back(stepper, moment.numbers)
