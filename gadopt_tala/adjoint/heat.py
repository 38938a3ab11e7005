"""A step of `energy.solver` on traced values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from ..energy.solver import Bdf2, EnergySolver
from ..mesh.layering import layering_of
from ..physics.model import HeatFlux, Model
from ..physics.state import State
from .advection import TracedAdvection
from .forms import Derivatives, Fields
from .latent import TracedLatentHeat
from .numbers import Numbers
from .redistribution import TracedBounded, TracedRedistribution, on_walls
from .tape import Traced, at_least, at_most, backward, greatest, operation, summed, value_of

_REFERENCE = ("density", "heat_capacity", "expansivity", "gravity", "reference_temperature")


@dataclass(frozen=True)
class HeatState:
    """What one step hands to the next."""

    temperature: Any
    change: Any
    gained: Any
    lowest: Any
    highest: Any


class TracedHeat:
    """Its steps follow those of `EnergySolver` line by line, but solve nothing: a step's log has the solutions.

    Every method is collective.
    """

    def __init__(self, model: Model, state: State, solver: EnergySolver, numbers: Numbers) -> None:
        self._model, self._state, self._solver, self._numbers = model, state, solver, numbers
        self._layering = layering = layering_of(state.temperature.function_space().mesh())
        diffusion, content, self._comm = solver.diffusion, solver.content, layering.comm
        density = model.at("density", state.depth) if solver.is_conservative else None
        self._advection = TracedAdvection(layering, solver.advection, density, numbers, count=2)
        self._latent = TracedLatentHeat(solver.latent, numbers) if solver.latent else None
        self._on_walls = on_walls(layering, diffusion.held_ends)
        walls = model.surface_temperature, model.cmb_temperature
        fluxes = [wall.upward for wall in walls if isinstance(wall, HeatFlux)]
        self._in_walls, self._in_fluxes = numbers.within(walls), numbers.within([*fluxes, model.Pe] if fluxes else [])
        self._in_lowest = numbers.within([model.lowest_temperature])
        self.in_reference = numbers.changing(self._reference_state)
        """The controls that the adiabat and the nodes' weights depend on."""
        self._scratch, multiplier = (fd.Function(state.temperature.function_space()) for _ in range(2))
        fields = [state.velocity, state.pressure, state.viscosity, state.thermal_density, state.temperature]
        fields += [solver.adiabat, content.heat_capacity] if self.in_reference else []
        fields += [diffusion.history, *([solver.latent.factors] if solver.latent else [])]
        fields += [diffusion.new] if self._in_walls else []
        fields = [field for field in fields if field is not None]
        self._energy = Derivatives(ufl.action(diffusion.form, multiplier), fields, numbers, [multiplier])
        rate = content.drift_rate
        self._drift = None if rate is None else Derivatives(rate * state.dx, fields, numbers)

    def begin(self) -> None:
        """Before a sweep. The reference state gathers its adjoint over all steps."""
        values = self._reference_state()
        self._reference = [Traced(row, self._comm) if self.in_reference else row for row in values]
        self._base, self._capacities, masses, heat_capacity = self._reference
        pairs = (self._solver.adiabat, self._base), (self._solver.content.heat_capacity, heat_capacity)
        self._profiles = {function: values for function, values in pairs if function is not None}
        held_ends = self._solver.diffusion.held_ends
        self._by_mass = TracedRedistribution(self._layering, masses, held_ends)
        self._by_heat = TracedRedistribution(self._layering, self._capacities, held_ends)

    def end(self) -> None:
        if self.in_reference:
            rows = [0 * row.value if row.adjoint is None else row.adjoint for row in self._reference]
            backward([(self._numbers.differenced(self._reference_state, self.in_reference), np.array(rows))])
            self._solver.refresh()

    def with_walls(self, temperature: Any) -> Any:
        """With its boundary values at the state's time."""

        def values() -> np.ndarray:
            self._solver.diffusion.impose_boundary_values(self._scratch)
            return np.array(self._scratch.dat.data_ro)

        return temperature * ~self._on_walls + self._numbers.differenced(self._at_this_time(values), self._in_walls)

    def step(
        self,
        now: HeatState,
        earlier_velocity: Any,
        fields: Fields,
        viscosity: Callable[[Fields], Any],
        bdf: Bdf2,
        log: dict[str, Any],
    ) -> HeatState:
        """`fields` has the forecast of the flow and the old thermal density."""
        state, latent, base = self._state, self._latent, self._base
        old = latent.potential(now.temperature) if latent else now.temperature
        data = old - base
        bracket = data + bdf.carry * now.change
        extremes = self._extremes(data, (now.lowest, now.highest))
        ranges = (extremes, self._extremes(bracket, extremes)) if self._solver.is_limited else (None, None)
        paths = self._advection.paths(earlier_velocity, fields[state.velocity], bdf.size)
        carried = self._advection.carried((data, bracket), ranges, paths)
        conserves = log["is_closed"] and self._solver.is_conservative
        if conserves:
            after = [field.values for field in carried]
            losses = self._advection.losses((data, bracket), after, paths, fields[state.velocity], log["losses"])
            carried = [self._by_mass.add_locally(*pair)[0] for pair in zip(carried, losses, strict=True)]
        advected, history = (field.values for field in carried)

        forecast = base + advected + (bdf.ratio / bdf.carry if bdf.carry else 0) * (history - advected)
        tangent = latent.inverse(forecast, log["converted"]) if latent else None
        fields = {
            **fields,
            **self._profiles,
            state.temperature: self.with_walls(tangent.point if tangent else forecast),
        }
        if conserves:
            drift = self._drift.at(fields).number(log["drift"]) if self._drift else 0.0
            lost = self._by_heat.total(data - history) + bdf.carry * now.gained + drift / bdf.rate
            restored = self._by_heat.add_globally(carried[1], lost)
            advected, history = advected + (restored - history), restored

        if state.viscosity in self._energy.holds:
            fields[state.viscosity] = viscosity(fields)
        if latent and tangent:
            fields[latent.factors] = tangent.factors
        start = tangent.temperature(base + history) if tangent else base + history
        solved = self._diffused(fields, start, bdf.rate, log["solved"])
        change = (tangent.potential(solved) if tangent else solved) - base - advected
        temperature = self._raised(solved)
        gained = self._by_heat.total((latent.potential(temperature) if latent else temperature) - old)
        return HeatState(temperature, change, gained, *extremes)

    def _extremes(self, data: Any, so_far: tuple[Any, Any]) -> tuple[Any, Any]:
        return at_most(-greatest(self._comm, -data), so_far[0]), at_least(greatest(self._comm, data), so_far[1])

    def _diffused(self, fields: Fields, history: Any, rate: float, solved: np.ndarray) -> Any:
        diffusion, walls = self._solver.diffusion, self.with_walls(solved)
        diffusion.rate.assign(rate)
        point = self._energy.at({**fields, diffusion.history: history, diffusion.new: walls})
        inflow = self._at_this_time(lambda: diffusion.add_inflow(np.zeros_like(solved)))

        def pull(adjoint: np.ndarray) -> list[Any]:
            point.load()
            multiplier = diffusion.solve_transposed(adjoint)
            return [*point.pull(-multiplier), adjoint, multiplier]

        inputs = [*point.inputs, walls, self._numbers.differenced(inflow, self._in_fluxes) if self._in_fluxes else 0]
        return operation(solved, inputs, pull)

    def _raised(self, solved: Any) -> Any:
        given = self._model.lowest_temperature
        if given is None or not summed(self._comm, value_of(solved) < float(given)):
            return solved
        lowest = self._numbers.differenced(lambda: float(given), self._in_lowest)
        values = at_least(solved, lowest)
        if not self._solver.is_conservative:
            return values
        raised = values - solved
        field, placed = self._by_heat.add_locally(
            TracedBounded(values, lowest, values), -self._by_heat.contents(raised)
        )
        return self._by_heat.add_globally(field, -self._by_heat.total(raised) - placed)

    def _reference_state(self) -> np.ndarray:
        """The adiabat, the nodes' heat capacities and masses, and c_p. What the solver has not is zero."""
        solver, profiles = self._solver, [self._model.at(name, self._state.depth) for name in _REFERENCE]
        if self._numbers.within([*profiles, self._model.Di]):
            solver.refresh()
        capacities, functions = solver.content.capacities, (solver.adiabat, solver.content.heat_capacity)
        adiabat, heat_capacity = (0 * capacities if each is None else each.dat.data_ro for each in functions)
        masses = solver.advection.masses() if solver.is_conservative else capacities
        return np.array([adiabat, capacities, masses, heat_capacity])

    def _at_this_time(self, compute: Callable[[], np.ndarray]) -> Callable[[], np.ndarray]:
        time = float(self._state.time)

        def later() -> np.ndarray:
            self._state.time.assign(time)
            return compute()

        return later
