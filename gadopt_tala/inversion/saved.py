"""An inversion's checkpoint: the recovered start as a snapshot, and what the optimiser needs to go on."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np

from ..errors import InputError
from ..foundations.settings import Default
from ..results.diagnostics.snapshot import Snapshot
from ..results.output.checkpoint import Checkpoint, write_checkpoint
from ..results.output.folder import newest_checkpoint
from ..run.stepper import Stepper
from .optimiser import Iterate
from .problem import Problem
from .variables import Variables

SCHEME = 2
"""Raise it when a correction of the model changes the values of objectives. A checkpoint that names none has 1."""


@dataclass(frozen=True)
class SavedIterates:
    row: dict[str, float]
    """The last row of iterations.csv."""
    first_value: float
    history: Sequence[Iterate]
    scheme: int = SCHEME

    def moved_to(self, last: Iterate) -> SavedIterates:
        """Return a copy whose last iterate has a new value and gradient.

        The earlier iterates are shifted by the same amounts, which keeps the optimiser's estimate of the curvature.
        """
        rise, turn = last.value - self.history[-1].value, last.gradient - self.history[-1].gradient
        history = [Iterate(each.x, each.value + rise, each.gradient + turn) for each in self.history[:-1]]
        return SavedIterates(self.row, self.first_value, [*history, last])


def save(path: Path, snapshot: Snapshot, problem: Problem, variables: Variables, saved: SavedIterates) -> None:
    """Write the snapshot and the optimiser's history to a checkpoint. Collective."""
    space, nodes = snapshot.temperature.function_space(), variables.nodes
    arrays = {"first_guess": problem.start}
    for index, iterate in enumerate(saved.history if problem.has_field else ()):
        arrays |= {f"variables_{index}": iterate.x[:nodes], f"gradient_{index}": iterate.gradient[:nodes]}
    fields = {name: fd.Function(space, name=name) for name in arrays}
    for field, values in zip(fields.values(), arrays.values(), strict=True):
        field.dat.data_wo[:] = values
    iterates = [[each.x[nodes:].tolist(), each.value, each.gradient[nodes:].tolist()] for each in saved.history]
    numbers = {"row": saved.row, "first_value": saved.first_value, "step_sizes": problem.sizes, "iterates": iterates}
    numbers["scheme"] = saved.scheme
    write_checkpoint(path, dataclasses.replace(snapshot, step=int(saved.row["iteration"])), fields, numbers)


def load(checkpoint: Checkpoint, problem: Problem) -> SavedIterates:
    """Return the saved iterates, and give the problem exactly the first guess and the steps that it had. Collective."""
    numbers: dict[str, Any] = checkpoint.history
    space, comm = problem.stepper.state.temperature.function_space(), problem.stepper.layering.comm

    def field(name: str) -> np.ndarray:
        return np.array(checkpoint.read(fd.Function(space, name=name)).dat.data_ro)

    def vector(name: str, tail: list[float]) -> np.ndarray:
        return np.concatenate([field(name) if problem.has_field else [], tail if comm.rank == 0 else []])

    given, sizes = problem.given_sizes, numbers["step_sizes"]
    if given is not None and (len(given) != len(sizes) or not np.allclose(given, sizes, rtol=1e-2, atol=0)):
        raise InputError(
            f"step_sizes differ from those of {checkpoint.path}, so it cannot be resumed. Give the same ones, or "
            "choose another output folder."
        )
    if given is None and not _reaches_the_end(sizes, problem.stepper):
        raise InputError(
            f"the inversion in {checkpoint.path.parents[1]} has another end than time.steps, time.end_myr and "
            "plates.end_age_ma now give, so it cannot be resumed. Restore those settings, or choose another output "
            "folder."
        )
    problem.begin_as(field("first_guess"), sizes)
    history = [
        Iterate(vector(f"variables_{index}", x), value, vector(f"gradient_{index}", gradient))
        for index, (x, value, gradient) in enumerate(numbers["iterates"])
    ]
    return SavedIterates(numbers["row"], numbers["first_value"], history, numbers.get("scheme", 1))


def _reaches_the_end(sizes: list[float], stepper: Stepper) -> bool:
    """Return whether the saved steps end where the settings now do. An older run.json does not record those."""
    time_left, steps = stepper.time_left, math.inf if stepper.stepping.steps is None else stepper.stepping.steps
    is_within = sum(sizes) <= time_left * (1 + 1e-9) and len(sizes) <= steps
    is_at_an_end = sum(sizes) >= time_left * (1 - 1e-9) or len(sizes) == steps
    return is_within and (is_at_an_end or stepper.stepping.steady_tolerance is not None)


def keep_plate_speed(final_state: Path, stepper: Stepper) -> None:
    """Keep the plates at half speed in an inversion without steps that an earlier version began so. Collective."""
    plates = stepper.plates.model if stepper.plates else None
    if plates and isinstance(plates.speed_factor, Default) and plates.speed_factor == 1:
        checkpoint = newest_checkpoint(final_state, stepper.layering.comm, lambda message: None)
        plates.speed_factor = checkpoint.history["speed_factor"] if checkpoint else plates.speed_factor
