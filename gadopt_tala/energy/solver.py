"""One time step of the energy equation: variable-step BDF2 along characteristics."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from ..errors import InputError
from ..krylov import Krylov, Options, python_pc
from ..matrix_free.constraints import Constraints, Wall
from ..matrix_free.matrix import FormMatrix
from ..matrix_free.operators import Vector
from ..mesh.layering import layering_of
from ..parallel import total
from ..physics.model import HeatFlux, Model
from ..physics.state import State
from ..timing import timed
from ..transport.advection import Advection
from ..transport.closure import Closure
from ..transport.limiter import Bounded
from ..transport.redistribution import Redistribution
from .adiabat import adiabat
from .budget import HeatBudget, HeatContent
from .walls import wall_values

PREFIX = "energy_"
_OPTIONS: Options = {
    "ksp_type": "bcgs",
    "ksp_pc_side": "right",
    "pc_type": "jacobi",
    "ksp_rtol": 1e-6,
    "ksp_max_it": 5000,
}
"""The tolerance is relative to one step's change by diffusion and heating, not to the temperature."""
_MOST_WITHOUT_MULTIGRID = 50


class EnergySolver:
    """Advances `state.temperature`, with `state.velocity` and `state.viscosity` taken at the new time.

    Along a characteristic, with ω the ratio of this step τ to the last, BDF2 reads

        DT/Dt = s (Tⁿ⁺¹ − [Tⁿ + c Δⁿ]) / τ,   s = (1 + 2ω)/(1 + ω),   c = ω²/(1 + 2ω),

    where Δⁿ is the change along the last step's characteristics, and the bracket is read at the
    departure point. Keeping Δⁿ spares tracing back a second step, and lets one limiter bound the
    whole bracket. The first step has ω = 0, which is the implicit Euler method.

    If `is_conservative`, that is done for T less the adiabat, and the heat that it loses is put back.
    `obeys_density` says that div ρu = 0 need not be checked.
    """

    def __init__(
        self, model: Model, state: State, earlier_velocity: fd.Function, is_conservative: bool, obeys_density: bool
    ) -> None:
        self._model, self._temperature = model, state.temperature
        space = self._temperature.function_space()
        self._layering = layering_of(space.mesh())
        self.change = fd.Function(space, name="temperature_change")
        """Δⁿ, which with the last step's size is all the history that BDF2 needs."""
        self._history, self._rate, self._new = fd.Function(space), fd.Constant(1), fd.Function(space)
        self._adiabat = adiabat(model, self._layering) if is_conservative else None
        derivative = self._rate * (self._new - self._history)
        if self._adiabat is not None:
            derivative += ufl.dot(state.velocity, ufl.grad(self._adiabat))
        residual = model.energy(
            model, dataclasses.replace(state, temperature=self._new), derivative, fd.TestFunction(space)
        )
        matrix = expand_derivatives(ufl.derivative(residual, self._new, fd.TrialFunction(space)))
        if matrix.empty() or self._new in matrix.coefficients():
            raise InputError("the model's energy form must be linear in the temperature.")
        self._boundaries = (model.cmb_temperature, model.surface_temperature)
        bottom, top = (Wall.OPEN if isinstance(value, HeatFlux) else Wall.FIXED for value in self._boundaries)
        self._constraints = Constraints(space, bottom, top)
        self._residual, self._mat = Vector(residual), FormMatrix(matrix, self._constraints).as_mat()
        self.krylov = Krylov(self._mat, PREFIX, _OPTIONS)
        self._has_multigrid, self._has_history = False, True
        density = model.at("density", state.depth)
        held_ends = [end for end, wall in ((0, bottom), (-1, top)) if wall is Wall.FIXED]
        self._advection = Advection(earlier_velocity, state.velocity, density if is_conservative else None, held_ends)
        self._content = HeatContent(model, state, self._adiabat)
        self._closure: Closure | None = None
        if is_conservative:
            self._redistribution = Redistribution(self._layering, self._content.capacities)
            self._closure = Closure(state.velocity, None if obeys_density else density)
        self.budget = HeatBudget()
        self.extremes = (np.inf, -np.inf)
        """The range of all that has been advected so far, which advection does not leave."""

    def start(self) -> None:
        """Give the initial temperature its boundary values."""
        self._impose_boundary_values(self._temperature)

    def forget_history(self) -> None:
        """Let the next step start anew, as the first does."""
        self._has_history, self.extremes = False, (np.inf, -np.inf)

    def measure_steady_flow(self) -> None:
        """Measure the heat flow before the first step, as if the temperature were steady."""
        self._rate.assign(0)
        self._new.assign(self._temperature)
        self.budget = HeatBudget(*self._totals()[:2])

    def advance(self, step: float, last_step: float | None, update_viscosity: Callable[[], None]) -> int:
        """Take one step, and return the linear solver's iterations.

        `update_viscosity` is called while the temperature holds its extrapolation to the new time.
        """
        ratio = step / last_step if last_step and self._has_history else 0
        self._has_history = True
        rate, carry = (1 + 2 * ratio) / (1 + ratio) / step, ratio**2 / (1 + 2 * ratio)
        content, Pe = self._content, float(self._model.Pe)
        old, carried_gain = self._temperature.dat.data_ro.copy(), carry * self.budget.gained
        base = 0 if self._adiabat is None else self._adiabat.dat.data_ro
        with timed("advection"):
            conserve = self._closure is not None and self._closure.holds()
            advected, history, restored = self._advect(step, carry, conserve)
            # Along the characteristic too: at a fixed point, shear heating is unstable above Courant number 1.
            self._temperature.dat.data_wo[:] = (
                base + advected + (ratio / carry if carry else 0) * (history.values - advected)
            )
            self._impose_boundary_values(self._temperature)
            correction = 0.0
            if conserve:
                missing = content.of(old - base - history.values) + carried_gain + content.drift() / rate
                advected -= history.values
                correction = self._redistribution.add_globally(history, missing)
                advected += history.values  # or Δ would take the correction for heating, and extrapolate it
        update_viscosity()
        with timed("diffusion"):
            self._rate.assign(rate)
            self._history.dat.data_wo[:] = self._new.dat.data_wo[:] = base + history.values
            self._impose_boundary_values(self._new)
            iterations = self._solve()
            cmb_flow, surface_flow, residual = self._totals()
            solved = self._new.dat.data_ro
            self.change.dat.data_wo[:] = solved - base - advected
            self._temperature.dat.data_wo[:] = solved
            raised_nodes, taken = self._raise_to_lowest()
            # The sources are all that the form holds besides ρ c_p DT/Dt.
            sources = Pe * (rate * content.of(solved - self._history.dat.data_ro) + content.drift()) - residual
            gained = content.of(self._temperature.dat.data_ro - old)
            imbalance = Pe * rate * (gained - carried_gain) - (cmb_flow - surface_flow + sources)
        corrections = Pe * restored * self._content.mean_heat_capacity / step, Pe * (correction / step + rate * taken)
        self.budget = HeatBudget(cmb_flow, surface_flow, gained, imbalance, raised_nodes, *corrections)
        return iterations

    def _advect(self, step: float, carry: float, conserve: bool) -> tuple[np.ndarray, Bounded, float]:
        """Tⁿ and the bracket at the departure points, both less the adiabat, and the ∫ ρ T put back into the first."""
        data, bounds = self._temperature.dat.data_ro_with_halos, self._advection.bounds
        if self._adiabat is not None:
            data = data - self._adiabat.dat.data_ro_with_halos
        bracket = data + carry * self.change.dat.data_ro_with_halos
        self.extremes = bounds.extremes(data, self.extremes)
        ranges = (self.extremes, bounds.extremes(bracket, self.extremes))
        (advected, history), (restored, _) = self._advection.carry((data, bracket), ranges, step, conserve)
        return advected.values, history, restored

    def _raise_to_lowest(self) -> tuple[int, float]:
        """Raise the nodes below the model's lowest temperature, with heat from those around them.

        Return how many they are, and the heat that had to be added to the whole mesh instead, which is negative.
        """
        if self._model.lowest_temperature is None:
            return 0, 0.0
        values, lowest = self._temperature.dat.data, float(self._model.lowest_temperature)
        raised = np.maximum(lowest - values, 0)
        values += raised
        count = self._layering.comm.allreduce(int(np.count_nonzero(raised)))
        if not count or self._closure is None:
            return count, 0.0
        field = self._advection.hold_walls(Bounded(values, np.full_like(values, lowest), values.copy()))
        placed = self._redistribution.add_locally(field, -self._redistribution.contents(raised))
        return count, self._redistribution.add_globally(field, -self._content.of(raised) - placed)

    def _impose_boundary_values(self, temperature: fd.Function) -> None:
        columns = self._constraints.shaped(temperature.dat.data)
        for end, value in zip((0, -1), self._boundaries, strict=True):
            if not isinstance(value, HeatFlux):
                columns[:, end, 0] = wall_values(value, self._constraints.space, end)

    def _solve(self) -> int:
        b = -self._residual()
        for end, sign, value in zip((0, -1), (1, -1), self._boundaries, strict=True):
            if isinstance(value, HeatFlux):
                inflow = sign * wall_values(value.upward, self._constraints.space, end) / float(self._model.Pe)
                self._constraints.shaped(b)[:, end, 0] += inflow * self._layering.node_areas(end)
        self._mat.assemble()
        correction = self.krylov.solve(self._constraints.project(b))
        self.krylov.require_convergence("energy", b, correction)
        self._new.dat.data[:] += correction
        iterations = int(self.krylov.ksp.its)
        if iterations > _MOST_WITHOUT_MULTIGRID and not self._has_multigrid:  # diffusion outweighs the mass matrix
            self.krylov = Krylov(self._mat, PREFIX, {**_OPTIONS, **python_pc("VCycle")})
            self._has_multigrid = True
        return iterations

    def _totals(self) -> tuple[float, float, float]:
        """What the weak form leaves over at the bottom and the top, which is the consistent flux, and in all."""
        left_over = self._constraints.shaped(self._residual())[..., 0].sum(axis=0)
        by_height = float(self._model.Pe) * total(self._layering.comm, left_over)
        return float(by_height[0]), -float(by_height[-1]), float(by_height.sum())
