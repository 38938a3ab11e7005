"""Take the parts of a simulation through time together."""

from __future__ import annotations

import copy
import functools
import math
import time as clock
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..errors import InputError, SolverError
from ..foundations.settings import Section
from ..foundations.timing import timed
from ..numerics.differentiation.variables import read, write
from ..numerics.mesh.layering import layering_of
from ..parts.flow.part import Flow
from ..parts.flow.solver import StokesReport
from ..parts.heat.part import Heat
from ..parts.part import Part, Tick
from ..parts.plates import Plates
from ..physics.model import Model
from ..physics.state import State
from ..results.diagnostics.capture import SnapshotMaker
from ..results.diagnostics.snapshot import Snapshot
from ..results.settings import CheckpointSettings, OutputSettings
from .settings import TimeSettings
from .statistics import Statistics
from .step_size import CourantRule, end_time, follows_error, next_step


@dataclass(frozen=True)
class Step:
    """One time step of a simulation, as `Simulation.steps` yields it.

    Attributes:
        number: The step's number. Step 0 is the first Stokes solve.
        time: The nondimensional time at the step's end.
        size: The step's nondimensional length, which is zero at step 0.
        plate_age_ma: The plate age at the step's end in Ma, or None without plates.
        stokes: The `StokesReport` of the step's Stokes solve.
        energy_iterations: The iterations of the solve for the temperature.
        seconds: The wall-clock time that the step took.
    """

    number: int
    time: float
    size: float
    plate_age_ma: float | None
    stokes: StokesReport
    energy_iterations: int
    seconds: float


@dataclass(frozen=True)
class Origin:
    """The case that a simulation was made from: its settings, and the identity that they give a run."""

    sections: list[Section]
    identity: dict[str, Any]
    files: OutputSettings
    checkpoints: CheckpointSettings


class Stepper:
    """Every method is collective. It knows the flow, the heat and the plates by name, and any other part as a part."""

    def __init__(self, model: Model, state: State, stepping: TimeSettings, parts: Sequence[Part]) -> None:
        """The `parts` are in the order in which they advance."""
        self.model, self.state, self.stepping, self.parts = model, state, stepping, parts
        self.flow = next(part for part in parts if isinstance(part, Flow))
        self.heat = next(part for part in parts if isinstance(part, Heat))
        self.plates = next((part for part in parts if isinstance(part, Plates)), None)
        self.layering = layering_of(state.velocity.function_space().mesh())
        self.step: Step | None = None
        self.error = 0.0
        """The largest of the parts' estimates for the last step."""
        self.origin: Origin | None = None

    def steps(
        self, until: int | None = None, time_to_mark: Callable[[Step], float] = lambda step: math.inf
    ) -> Iterator[Step]:
        """`time_to_mark` gives the time from a step to the next on which one must end."""
        while self.step is None or not (self.is_finished or (until is not None and self.step.number >= until)):
            yield self.take(0.0 if self.step is None else self._next_size(self.step, time_to_mark(self.step)), until)

    def take(self, size: float, until: int | None = None, tolerance: float | None = None) -> Step:
        """Take one step, which for step 0 has the size 0. The run will stop at the step `until`."""
        last, started = self.step, clock.perf_counter()
        number, time = (0, size) if last is None else (last.number + 1, last.time + size)
        self._look_ahead(number, size, until)
        try:
            self._start() if last is None else self._advance(time, self._tick(size, last, tolerance))
        except SolverError as error:
            raise SolverError(f"step {number}: {error}") from None
        age, seconds = self.plates.age_ma if self.plates else None, clock.perf_counter() - started
        self.step = Step(number, time, size, age, self.flow.last_solve, self.heat.solver.iterations, seconds)
        PETSc.garbage_cleanup(self.layering.comm)
        return self.step

    def rewind(self, controls: Sequence[fd.Constant] = ()) -> None:
        """Go back to before step 0, but for the temperature and the `controls`, which may be a part's first values."""
        kept = {each: copy.copy(read(each)) for each in controls}
        self.step = None
        self.state.time.assign(0)
        for part in self.parts:
            part.rewind()
        for control, value in kept.items():
            write(control, value)

    def refresh(self) -> None:
        """Follow a change of the model's `Constant`s between two runs."""
        for part in self.parts:
            part.refresh()

    def _start(self) -> None:
        self.error = 0.0
        for part in self.parts:
            part.start()
        for part in self.parts:
            part.measure_start()

    def _advance(self, time: float, tick: Tick) -> None:
        self.state.time.assign(time)
        for part in self.parts:
            part.predict(tick)
        for part in self.parts:
            part.advance(tick)
        self.error = max(part.error() for part in self.parts)

    @property
    def is_finished(self) -> bool:
        step, stepping = self.step, self.stepping
        if step is None:
            return False
        if stepping.steady_tolerance is not None and step.number > 1:
            change = self.heat.largest_change() * float(self.model.Pe)
            if change < stepping.steady_tolerance * step.size:
                return True
        return self.time_left <= 0 or (stepping.steps is not None and step.number >= stepping.steps)

    @property
    def time_left(self) -> float:
        now = 0.0 if self.step is None else self.step.time
        left = min(end_time(self.stepping, self.model) - now, self.plates.time_left if self.plates else math.inf)
        return left if left > 1e-12 * now else 0.0

    def last_step(self) -> Step:
        """Step 0 is taken if it has not been."""
        return self.step or next(self.steps(until=0))

    def statistics(self) -> dict[str, float]:
        step = self.last_step()
        with timed("statistics"):
            return self._statistics(step.number, step.time, step.size, self.error, step.seconds)

    def snapshot(self, statistics: dict[str, float] | None = None) -> Snapshot:
        """Pass the step's `statistics` if they are at hand."""
        step = self.last_step()
        outlines: list[np.ndarray] = self.plates.model.outlines(self.plates.age_ma) if self.plates else []
        members = {name: value for part in self.parts for name, value in part.context().items()}
        members["fields"] = {}
        for name, field in (item for part in self.parts for item in part.own_fields().items()):
            if members["fields"].setdefault(name, field) is not field:
                raise InputError(
                    f"a part's field cannot be called '{name}', which the output has already. Rename it in the part's "
                    "`output`."
                )
        return self._snapshot_maker(
            step.number, statistics or self.statistics(), outlines, members | {"maps": self.maps()}
        )

    def maps(self) -> dict[str, np.ndarray]:
        return {name: values for part in self.parts for name, values in part.maps().items()}

    def compositions(self) -> dict[str, fd.Function]:
        return {name: field for part in self.parts for name, field in part.compositions().items()}

    def courant_rate(self) -> float:
        """A step times this is its Courant number in the present flow."""
        return self._courant.rate(self.state.velocity)

    @property
    def follows_walls(self) -> bool:
        return self.flow.is_driven and self.stepping.transport != "plain"

    def _next_size(self, last: Step, time_to_mark: float) -> float:
        return next_step(
            self.stepping, self.model, self.courant_rate(), last.size, self.error, self.time_left, time_to_mark
        )

    def _tick(self, size: float, last: Step, tolerance: float | None) -> Tick:
        return Tick(size, last.size, self.follows_walls, self.error if follows_error(self.stepping) else 0, tolerance)

    def _look_ahead(self, number: int, size: float, until: int | None) -> None:
        """Refuse a fault of the plates that the run would reach, even if its steps shrank to a quarter of `size`."""
        if self.plates is None:
            return
        ends = [end for end in (until, self.stepping.steps) if end is not None]
        if self.stepping.steady_tolerance:
            ends.append(number)
        span = size * max(1, (min(ends) - number + 1) / 4) if ends else math.inf
        self.plates.require_span(min(span, self.time_left))

    @functools.cached_property
    def _courant(self) -> CourantRule:
        return CourantRule(self.layering)

    @functools.cached_property
    def _statistics(self) -> Statistics:
        return Statistics(self.layering, self.model.scales, self.parts)

    @functools.cached_property
    def _snapshot_maker(self) -> SnapshotMaker:
        stand_ins = {old: new for part in self.parts for old, new in part.stand_ins().items()}
        return SnapshotMaker(self.model, self.state, self.compositions(), self.flow.solver.grad_div, stand_ins)
