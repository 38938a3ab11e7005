"""The adjoint of `run.stepper`'s steps, from the last to step 0."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ..energy.solver import Bdf2
from ..foundations.timing import timed
from ..minerals.part import ThermalDensity
from ..multigrid.estimates import Estimates
from ..run.stepper import Stepper
from .density import TracedDensity
from .flow import Matrix, TracedFlow
from .forms import Fields
from .heat import HeatState, TracedHeat
from .moments import Moment, Record
from .numbers import Numbers
from .refusals import require_gradient
from .tape import Traced, backward, value_of, valued

Cost = Callable[[int, Fields], Any]
"""What a step adds to the objective, given its number and its fields."""
_MOST_DIFFERENCE = 1e-7


class AdjointStep:
    """Restates a step on traced values, and takes the adjoint of its result to its start. Collective."""

    def __init__(self, stepper: Stepper, numbers: Numbers) -> None:
        self._stepper, self._state, self._comm = stepper, stepper.state, stepper.layering.comm
        self.solver = require_gradient(stepper, numbers)
        self.flow = TracedFlow(self._state, self.solver, numbers)
        self.heat = TracedHeat(stepper.model, self._state, stepper.heat.solver, numbers)
        self._density = None
        for part in stepper.parts:
            if isinstance(part, ThermalDensity):
                self._density = TracedDensity(part, stepper.layering, self._state.temperature.dat.data_ro, numbers)

    def begin(self) -> None:
        self.heat.begin()
        self.flow.forget()
        self._adjoints: list[Any] = [None] * 7
        """Of a `HeatState`, the flow and the earlier flow, at the step that the sweep has come back to."""
        self._matrix: Matrix | None = None

    def reverse(self, record: Record, cost: Cost) -> None:
        before, after, state = record.before, record.after, self._state
        fields, numbers = before.fields, before.numbers
        values = [
            fields["temperature"],
            fields["temperature_change"],
            numbers["budget"]["gained"],
            *numbers["extremes"],
        ]
        starts = [Traced(each, self._comm) for each in (*values, before.flow(), before.flow("earlier_"))]
        now, (flow, earlier) = HeatState(*starts[:5]), starts[5:]
        bdf = Bdf2(after.step_size, after.step_size / before.step_size if before.step_size else 0)
        with timed("adjoint"):
            given, matrix = self._thermal(now.temperature), self._matrix_of(before)
            forecast, old = (1 + bdf.ratio) * flow - bdf.ratio * earlier, self.flow.fields(flow)
            if self._stepper.follows_walls:
                state.time.assign(before.time)
                viscosity = self.flow.viscosity(given | old, matrix)
                state.time.assign(after.time)
                change = record.log["flow"] - forecast.value
                forecast = forecast + self.flow.response(given | {state.viscosity: viscosity}, matrix, change)
            state.time.assign(after.time)
            given |= self.flow.fields(valued(forecast, record.log["flow"]))
            new = self.heat.step(now, old[state.velocity], given, self.flow.viscosity, bdf, record.log)
            self._require_same(new, after)
            new_flow, added = self._solved(new.temperature, after, cost)
            ends = [*(getattr(new, each.name) for each in dataclasses.fields(new)), new_flow, flow]
            backward([*zip(ends, self._adjoints, strict=True), (added, 1.0)])
        self._adjoints, self._matrix = [start.adjoint for start in starts], matrix

    def to_start(self, moment: Moment, cost: Cost) -> np.ndarray:
        """Reverse step 0, and return the derivative by the temperature that it was given."""
        start = Traced(moment.fields["temperature"], self._comm)
        with timed("adjoint"):
            self._state.time.assign(0)
            temperature = self.heat.with_walls(start)
            flow, added = self._solved(temperature, moment, cost)
            backward([(temperature, self._adjoints[0]), (flow, self._adjoints[5]), (added, 1.0)])
            self.heat.end()
        self._adjoints, self._matrix = [], None
        self.flow.forget()
        return np.zeros_like(start.value) if start.adjoint is None else start.adjoint

    def _solved(self, temperature: Any, moment: Moment, cost: Cost) -> tuple[Any, Any]:
        """The flow at the end of a step, and the step's cost."""
        given, matrix = self._thermal(temperature), self._matrix or self._matrix_of(moment)
        self._state.time.assign(moment.time)
        flow = self.flow.solution(given, matrix, moment.flow())
        given |= self.flow.fields(flow)
        given[self._state.viscosity] = self.flow.viscosity(given, matrix)
        return flow, cost(moment.numbers["step"]["number"], given)

    def _thermal(self, temperature: Any) -> dict[fd.Function, Any]:
        density = {self._state.thermal_density: self._density(temperature)} if self._density else {}
        return {self._state.temperature: temperature, **density}

    def _matrix_of(self, moment: Moment) -> Matrix:
        flow = {getattr(self._state, name): moment.fields[name] for name in ("velocity", "pressure")}
        estimates = Estimates(**moment.numbers["multigrid"])
        return Matrix(self._thermal(moment.fields["temperature"]) | flow, moment.time, estimates)

    def _require_same(self, restated: HeatState, moment: Moment) -> None:
        """A change to the forward step that is not made here too must not give a wrong gradient."""
        pairs = (restated.temperature, "temperature"), (restated.change, "temperature_change")
        difference = max(abs(value_of(ours) - moment.fields[name]).max(initial=0) for ours, name in pairs)
        difference = self._comm.allreduce(difference, MPI.MAX)
        if not difference <= _MOST_DIFFERENCE * max(1, *map(abs, moment.numbers["extremes"])):
            raise RuntimeError(f"the adjoint's copy of a time step ends {difference:.1e} away from the step itself.")
