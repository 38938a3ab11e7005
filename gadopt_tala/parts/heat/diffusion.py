"""The implicit part of a step of the energy equation: all but advection."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from ...errors import InputError
from ...foundations.krylov import Krylov, Options, python_pc
from ...foundations.memory import release
from ...foundations.parallel import total
from ...foundations.tape import operation, value_of
from ...numerics.differentiation.arithmetic import dot, replaced
from ...numerics.differentiation.differences import differenced
from ...numerics.differentiation.forms import Derivatives, of_residual
from ...numerics.differentiation.variables import is_replaying, logged, read, variables_in, write
from ...numerics.matrix_free.constraints import Condition, Constraints
from ...numerics.matrix_free.matrix import FormMatrix
from ...numerics.matrix_free.operators import Vector
from ...numerics.matrix_free.reaction import StoredReaction
from ...numerics.mesh.layering import layering_of
from ...numerics.mesh.nodes import WALLS, Wall
from ...physics import forms
from ...physics.model import Model, with_laws_at
from ...physics.state import State
from ..part import HeatSource
from .adiabat import Adiabat
from .latent import LatentHeat
from .walls import thermal_walls, wall_values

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


class Diffusion:
    """Solves the model's energy form for T, where DT/Dt = rate (T − history) + u·∇adiabat. Collective.

    With `latent` heat, its factors on the two terms turn that into exp(σ) Dθ/Dt. The model's laws read
    `state.temperature`, which is the step's forecast, so the form stays linear in T and of second order in time.
    """

    def __init__(
        self,
        model: Model,
        state: State,
        adiabat: Adiabat | None,
        latent: LatentHeat | None,
        sources: Sequence[HeatSource],
    ) -> None:
        space, model = state.temperature.function_space(), with_laws_at(model, state)
        self._model, self._layering, test = model, layering_of(space.mesh()), fd.TestFunction(space)
        self._history, self._rate, self._new = fd.Function(space), fd.Constant(1), fd.Function(space)
        capacity, gain = (latent.capacity, latent.gain) if latent else (1, 1)
        derivative = capacity * self._rate * (self._new - self._history)
        if adiabat:
            derivative += gain * ufl.dot(state.velocity, ufl.grad(adiabat.function))
        rho, c_p = (model.at(name, state.depth) for name in ("density", "heat_capacity"))
        self._uptake = Vector(rho * c_p * derivative * test * state.dx) if latent else None
        self._sources = {each.column: Vector(rho * c_p * each.warming(self._new) * test * state.dx) for each in sources}
        for source in sources:
            derivative = derivative - source.warming(self._new)
        unknown = dataclasses.replace(state, temperature=self._new)
        self.form = model.energy(_with_stress_at(state.temperature, model), unknown, derivative, test)
        matrix = expand_derivatives(ufl.derivative(self.form, self._new, fd.TrialFunction(space)))
        if matrix.empty() or self._new in matrix.coefficients():
            raise InputError("the model's energy form must be linear in the temperature.")
        walls = thermal_walls(model).items()
        self._temperatures = {wall: value for wall, (value, is_flux) in walls if not is_flux}
        self._fluxes = {wall: value for wall, (value, is_flux) in walls if is_flux}
        self.held_nodes = [self._layering.nodes.on(wall) for wall in self._temperatures]
        """Those of the walls that have a given temperature."""
        bottom, top = (Condition.FIXED if wall in self._temperatures else Condition.OPEN for wall in WALLS)
        self._constraints, self._reaction = Constraints(space, bottom, top), StoredReaction(matrix, self._layering)
        self._residual, self._matrix = Vector(self.form), FormMatrix(self._reaction.form, self._constraints)
        self._mat = self._matrix.as_mat()
        self._krylov, self._has_multigrid = Krylov(self._mat, PREFIX, _OPTIONS), False
        self._moved = 0.0
        """The rate at which the last solve had to move heat on this rank. Its error is a share of that."""
        self._transposed: dict[bool, Krylov] = {}
        """By whether it has multigrid."""
        self.wall_flows: dict[str, np.ndarray] = {}
        """The heat that flows up through each node of each wall, as `totals` found it last."""

    def with_wall_values(self, temperature: Any) -> Any:
        for wall, value in self._temperatures.items():
            given = differenced(functools.partial(wall_values, value, self._layering, wall), variables_in([value]))
            temperature = replaced(temperature, self._layering.nodes.on(wall), given)
        return temperature

    def solve(self, rate: float, history: Any, tolerance: float, known: np.ndarray | None = None) -> tuple[Any, int]:
        """Return the new temperature, and the iterations. `tolerance` replaces the options' if it is tighter.

        A replay may give the solution as `known`, to have it traced.
        """
        self._rate.assign(rate)
        write(self._history, history)
        solved, iterations = logged(lambda: self._solve(history, tolerance)) if known is None else (known, 0)
        if not is_replaying():
            return solved, iterations
        with_walls = self.with_wall_values(solved)
        point = self._derivatives.at({self._new: with_walls})

        def pull(adjoint: np.ndarray) -> list[Any]:
            point.load()
            multiplier = self._solve_transposed(adjoint, tolerance)
            return [*point.pull(-multiplier), adjoint, multiplier]

        in_fluxes = variables_in([*self._fluxes.values(), self._model.Pe] if self._fluxes else [])
        inflow = differenced(lambda: self._add_inflow(np.zeros_like(solved)), in_fluxes)
        return operation(solved, [*point.traced, with_walls, inflow], pull), iterations

    def _solve(self, guess: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
        write(self._new, self.with_wall_values(guess))
        b = self._constraints.project(self._add_inflow(-self._residual()))
        self._moved = float(np.linalg.norm(b, 1))
        self._new.dat.data[:] += self._solve_with(self._krylov, "energy", b, tolerance)
        iterations = int(self._krylov.ksp.its)
        if iterations > _MOST_WITHOUT_MULTIGRID and not self._has_multigrid:  # diffusion outweighs the mass matrix
            self._krylov = Krylov(self._mat, PREFIX, {**_OPTIONS, **python_pc("VCycle")})
            self._has_multigrid = True
        return self._new.dat.data_ro, iterations

    def _solve_transposed(self, b: np.ndarray, tolerance: float) -> np.ndarray:
        if self._has_multigrid not in self._transposed:
            mat = FormMatrix(fd.adjoint(self._reaction.form), self._constraints).as_mat()
            options = {**_OPTIONS, **(python_pc("VCycle") if self._has_multigrid else {})}
            self._transposed[self._has_multigrid] = Krylov(mat, PREFIX, options, pmat=self._mat)
        krylov = self._transposed[self._has_multigrid]
        x = self._solve_with(krylov, "adjoint energy", self._constraints.project(b.copy()), tolerance)
        krylov.free_workspace()
        return self._constraints.project(x)

    def _solve_with(self, krylov: Krylov, name: str, b: np.ndarray, tolerance: float) -> np.ndarray:
        self._reaction.update()
        self._mat.assemble()
        with krylov.at_least_to(tolerance):
            x = krylov.solve(b)
        krylov.require_convergence(name, b, x)
        return x

    @functools.cached_property
    def _derivatives(self) -> Derivatives:
        return of_residual(self.form)

    def _add_inflow(self, b: np.ndarray) -> np.ndarray:
        """Add to a right-hand side, in place, the heat that is given to pass the walls."""
        layering = self._layering
        for wall, upward in self._fluxes.items():
            inflow = -wall.outward * wall_values(upward, layering, wall) / float(self._model.Pe)
            b[layering.nodes.on(wall)] += inflow * layering.node_areas(wall)
        return b

    def free_workspace(self) -> None:
        """Once the last solve's `totals` are read."""
        for owner in (self._krylov, self._matrix, self._reaction):
            owner.free_workspace()
        release(self._history.dat.data_wo, self._new.dat.data_wo)

    def take_as_steady(self, temperature: fd.Function) -> None:
        """In place of a solve, for `totals`."""
        self._rate.assign(0)
        write(self._new, read(temperature))

    def totals(self) -> tuple[float, float, float]:
        """What the weak form leaves over at the bottom and the top, which is the consistent flux, and in all."""
        left_over, Pe = self._layering.nodes.columns(self._residual()), float(self._model.Pe)
        self.wall_flows = {f"{wall.label}_heat_flow": -wall.outward * Pe * left_over[:, wall] for wall in WALLS}
        by_height = Pe * total(self._layering.comm, left_over.sum(axis=0))
        return float(by_height[Wall.CMB]), -float(by_height[Wall.SURFACE]), float(by_height.sum())

    def cmb_inflow(self, solved: Any) -> tuple[Any, float]:
        """Return the rate at which heat enters the last solution from the core, and a scale for its error."""
        write(self._new, solved)
        left_over, nodes, comm = self._residual(), self._layering.nodes, self._layering.comm
        through_walls = float(abs(total(comm, nodes.columns(left_over)[:, WALLS].sum(axis=0))).sum())
        at_cmb = (self._derivatives.at().rows(left_over) if is_replaying() else left_over)[nodes.on(Wall.CMB)]
        return dot(comm, at_cmb, np.ones_like(value_of(at_cmb))), max(through_walls, 0.1 * comm.allreduce(self._moved))

    def uptake(self) -> float:
        """∫ ρ c_p (DT/Dt − T Dσ/Dt), as the form had it. It is measured only with latent heat."""
        return self._total_of(self._uptake) if self._uptake else 0.0

    def source_totals(self) -> dict[str, float]:
        """The rate at which each source adds heat, in units of conduction."""
        return {column: float(self._model.Pe) * self._total_of(vector) for column, vector in self._sources.items()}

    def _total_of(self, vector: Vector) -> float:
        return float(total(self._layering.comm, vector().sum()))


def _with_stress_at(temperature: fd.Function, model: Model) -> Model:
    """A user's stress may read the temperature. Like the viscosity it gets the extrapolated one, not the unknown."""
    if model.momentum is forms.momentum:
        return model

    def momentum(_: Model, state: State, v: Expr) -> ufl.Form:
        return model.momentum(model, dataclasses.replace(state, temperature=temperature), v)

    return dataclasses.replace(model, momentum=momentum)
