"""The Stokes solves of a step, as operations on traced values."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.geometry import QuadratureWeight

from ..foundations.settings import Default
from ..matrix_free.quadrature import per_cell_volume
from ..mesh.layering import layering_of
from ..multigrid.estimates import Estimates
from ..physics.state import State
from ..stokes.solver import StokesSolver
from .forms import Derivatives, Fields, Point, load
from .numbers import Numbers
from .tape import operation

_TOLERANCE, _FORECAST_TOLERANCE = 1e-4, 3e-2
"""Of the transposed solves, unless `relative_tolerance` is given. docs/inversion.md has the error that they leave."""


@dataclass(eq=False)
class Matrix:
    """What the matrix of one Stokes solve was made from."""

    fields: dict[fd.Function, np.ndarray]
    time: float
    estimates: Estimates
    viscosity: tuple[np.ndarray, float] | None = None
    """Its values and their mean, once they have been asked for."""


class TracedFlow:
    """A flow is one array: the velocity and then the pressure. Every method is collective."""

    def __init__(self, state: State, solver: StokesSolver, numbers: Numbers) -> None:
        self._state, self._solver, self._system = state, solver, solver.system
        layering, u, p = layering_of(state.velocity.function_space().mesh()), state.velocity, state.pressure
        self.is_tight = not isinstance(solver.settings.relative_tolerance, Default)
        self._tolerances = (0, 0) if self.is_tight else (_TOLERANCE, _FORECAST_TOLERANCE)
        given = [field for field in (state.temperature, state.thermal_density) if field is not None]
        weight = fd.Function(layering.quadrature_space)
        # Where the rock rests, a law may have no slope, and needs none.
        weighted = ufl.conditional(ufl.ne(weight, 0), weight * solver.viscosity.law, 0)
        at_points = weighted / QuadratureWeight(layering.mesh) * per_cell_volume(layering) * layering.dx
        self._law = Derivatives(at_points, [*given, u, p], numbers, [weight])
        v, q = multipliers = [fd.Function(field.function_space()) for field in (u, p)]
        residual = ufl.action(solver.momentum, v) + ufl.action(solver.mass, q)
        self._residual = Derivatives(residual, [*given, state.viscosity], numbers, multipliers)
        blocks = (self._system.A.form, u, v), (self._system.gradient_form, p, v), (self._system.mass_balance_form, u, q)
        product = sum(ufl.action(ufl.action(block, trial), test) for block, trial, test in blocks)
        self._product = Derivatives(product, [*given, state.viscosity], numbers, multipliers)
        self._set_up: Matrix | None = None

    def fields(self, flow: Any) -> dict[fd.Function, Any]:
        size, state = self._system.constraints.size, self._state
        return {state.velocity: flow[:size].reshape(-1, len(state.velocity)), state.pressure: flow[size:]}

    def forget(self) -> None:
        """After a forward step, which sets the solver up anew."""
        self._set_up = None

    def viscosity(self, fields: Fields, matrix: Matrix | None = None) -> Any:
        """At the quadrature points, and at the state's time. Name the `matrix` that has this very viscosity."""
        point = self._law.at(fields)
        if matrix is not None:
            return point.rows(self._viscosity_of(matrix)[0])
        point.load()
        self._solver.viscosity.update()
        return point.rows(self._state.viscosity.dat.data_ro.copy())

    def solution(self, given: Fields, matrix: Matrix, flow: np.ndarray) -> Any:
        """The `flow` that the temperature and the thermal density in `given` drive."""
        fields = {**given, **self.fields(flow)}
        point = self._residual.at({**fields, self._state.viscosity: self.viscosity(fields, matrix)})
        return operation(flow, point.inputs, functools.partial(self._pull, point, matrix, self._tolerances[0], True))

    def response(self, given: Fields, matrix: Matrix, flow: np.ndarray) -> Any:
        """The `flow` that the walls alone drive. `given` also has the matrix's viscosity."""
        point = self._product.at({**given, **self.fields(flow)})
        return operation(flow, point.inputs, functools.partial(self._pull, point, matrix, self._tolerances[1], False))

    def _pull(self, point: Point, matrix: Matrix, tolerance: float, is_exact: bool, adjoint: np.ndarray) -> list[Any]:
        solver = self._solver
        values, solver.viscosity.typical = self._viscosity_of(matrix)
        self._load(matrix)
        load({self._state.viscosity: values})
        is_new, self._set_up, solver.estimates = matrix is not self._set_up, matrix, matrix.estimates
        coupling = self._through_viscosity if is_exact and solver.is_nonlinear else None
        return point.pull(*self._system.split(solver.solve_transposed(-adjoint, tolerance, is_new, coupling)))

    def _through_viscosity(self, v: np.ndarray, q: np.ndarray) -> tuple[Any, Any]:
        """The transpose of Newton's terms, whole: the gradient cannot do with stabilised ones."""
        state = self._state
        forces, sources = self._law.by([state.velocity, state.pressure], self._residual.by([state.viscosity], [v, q]))
        return forces, sources

    def _viscosity_of(self, matrix: Matrix) -> tuple[np.ndarray, float]:
        if matrix.viscosity is None:
            time, viscosity = float(self._state.time), self._solver.viscosity
            self._load(matrix)
            viscosity.update()
            matrix.viscosity = viscosity.function.dat.data_ro.copy(), viscosity.typical
            self._state.time.assign(time)
        return matrix.viscosity

    def _load(self, matrix: Matrix) -> None:
        load(matrix.fields)
        self._state.time.assign(matrix.time)
