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
from ..physics.model import HeatFlux, Model
from ..physics.state import State
from ..timing import timed
from .characteristics import Characteristics
from .limiter import LocalBounds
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


@dataclasses.dataclass(frozen=True)
class HeatBudget:
    """Totals of the last step. Flows are upward, in units of conduction."""

    cmb_flow: float = 0
    surface_flow: float = 0
    gained: float = 0
    """The change in heat content."""
    imbalance: float = 0
    """The rate at which the numerics made heat: the content's change less all flows and sources."""
    raised_nodes: int = 0
    """How many nodes were raised to the model's lowest temperature."""


class EnergySolver:
    """Advances `state.temperature`, with `state.velocity` and `state.viscosity` taken at the new time.

    Along a characteristic, with ω the ratio of this step τ to the last, BDF2 reads

        DT/Dt = s (Tⁿ⁺¹ − [Tⁿ + c Δⁿ]) / τ,   s = (1 + 2ω)/(1 + ω),   c = ω²/(1 + 2ω),

    where Δⁿ is the change along the last step's characteristics, and the bracket is read at the
    departure point. Keeping Δⁿ spares tracing back a second step, and lets one limiter bound the
    whole bracket. The first step has ω = 0, which is the implicit Euler method.
    """

    def __init__(self, model: Model, state: State) -> None:
        self._model, self._temperature, self._velocity = model, state.temperature, state.velocity
        space = self._temperature.function_space()
        self._layering = layering_of(space.mesh())
        self.change = fd.Function(space, name="temperature_change")
        """Δⁿ, which with the last step's size is all the history that BDF2 needs."""
        self._history, self._rate, self._new = fd.Function(space), fd.Constant(1), fd.Function(space)
        new_state = dataclasses.replace(state, temperature=self._new)
        residual = model.energy(model, new_state, self._rate * (self._new - self._history), fd.TestFunction(space))
        matrix = expand_derivatives(ufl.derivative(residual, self._new, fd.TrialFunction(space)))
        if matrix.empty() or self._new in matrix.coefficients():
            raise InputError("the model's energy form must be linear in the temperature.")
        self._boundaries = (model.cmb_temperature, model.surface_temperature)
        bottom, top = (Wall.OPEN if isinstance(value, HeatFlux) else Wall.FIXED for value in self._boundaries)
        self._constraints = Constraints(space, bottom, top)
        self._residual, self._mat = Vector(residual), FormMatrix(matrix, self._constraints).as_mat()
        self.krylov = Krylov(self._mat, PREFIX, _OPTIONS)
        self._has_multigrid = False
        self._characteristics, self._bounds = Characteristics(self._layering), LocalBounds(self._layering)
        capacity = model.at("density", state.depth) * model.at("heat_capacity", state.depth)
        self._heat_capacities = Vector(capacity * fd.TestFunction(space) * state.dx)()
        self.budget = HeatBudget()
        self.extremes = (np.inf, -np.inf)
        """The range of all temperatures so far, which advection does not leave."""

    def start(self) -> None:
        """Give the initial temperature its boundary values."""
        self._impose_boundary_values(self._temperature)
        self.extremes = self._bounds.extremes(self._temperature.dat.data_ro)

    def measure_steady_flow(self) -> None:
        """Measure the heat flow before the first step, as if the temperature were steady."""
        self._rate.assign(0)
        self._new.assign(self._temperature)
        self.budget = HeatBudget(*self._heat_flows())

    def advance(
        self, earlier_velocity: fd.Function, step: float, last_step: float | None, update_viscosity: Callable[[], None]
    ) -> int:
        """Take one step, and return the linear solver's iterations.

        `update_viscosity` is called while the temperature holds its extrapolation to the new time.
        """
        ratio = 0 if last_step is None else step / last_step
        rate, carry = (1 + 2 * ratio) / (1 + ratio) / step, ratio**2 / (1 + 2 * ratio)
        with timed("advection"):
            points = self._characteristics.departure_points(earlier_velocity, self._velocity, step)
            data = self._temperature.dat.data_ro_with_halos
            bracket = data + carry * self.change.dat.data_ro_with_halos
            self.extremes = self._bounds.extremes(data, self.extremes)
            advected = self._bounds.read(points, data, self.extremes)
            history = self._bounds.read(points, bracket, self._bounds.extremes(bracket, self.extremes))
            old = self._temperature.dat.data_ro.copy()
            # Along the characteristic too: at a fixed point, shear heating is unstable above Courant number 1.
            self._temperature.dat.data_wo[:] = advected + (ratio / carry if carry else 0) * (history - advected)
            self._impose_boundary_values(self._temperature)
        update_viscosity()
        with timed("diffusion"):
            self._rate.assign(rate)
            self._history.dat.data_wo[:] = self._new.dat.data_wo[:] = history
            self._impose_boundary_values(self._new)
            iterations = self._solve()
            flows = self._heat_flows()
            new = self._new.dat.data
            lowest = self._model.lowest_temperature
            raised = np.maximum((-np.inf if lowest is None else lowest) - new, 0)
            new += raised
            sums = [self._heat_capacities @ (new - old), self._heat_capacities @ (history + raised - old)]
            gained, invented, count = self._layering.comm.allreduce(np.array([*sums, np.count_nonzero(raised)]))
            imbalance = float(self._model.Pe) * rate * (invented - carry * self.budget.gained)
            self.budget = HeatBudget(*flows, float(gained), float(imbalance), int(count))
        self._temperature.dat.data_wo[:] = new
        self.change.dat.data_wo[:] = new - raised - advected
        return iterations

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

    def _heat_flows(self) -> tuple[float, float]:
        """The consistent boundary flux: what the weak form leaves over at the boundary's nodes."""
        left_over = self._constraints.shaped(self._residual())[:, [0, -1], 0].sum(axis=0)
        bottom, top = float(self._model.Pe) * self._layering.comm.allreduce(left_over)
        return float(bottom), -float(top)
