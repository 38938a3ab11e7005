"""The derivatives of a step's Stokes solves, by solves with the transposed matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from ...foundations.parallel import norm
from ...foundations.settings import Default
from ...foundations.tape import operation, value_of
from ...numerics.differentiation.arithmetic import with_value
from ...numerics.differentiation.forms import Derivatives, Point
from ...numerics.differentiation.variables import Inputs, read, write
from ...numerics.multigrid.estimates import Estimates
from ...numerics.stokes.linear import LinearSolver
from ...numerics.stokes.settings import SolverSettings
from ...numerics.stokes.system import Coupling, Operator
from .problem import StokesProblem

_TOLERANCE, _FORECAST_TOLERANCE = 1e-4, 3e-2
"""Of the transposed solves, unless `relative_tolerance` is given. docs/inversion.md has the error that they leave."""


@dataclass(frozen=True)
class _Matrix:
    """What the matrix of one Stokes solve was made from."""

    time: float
    inputs: Inputs
    typical_viscosity: float
    estimates: Estimates


class TransposedSolves:
    """They keep the forward solve's multigrid, Schur approximation and eigenvalues. Every method is collective."""

    def __init__(self, problem: StokesProblem, linear: LinearSolver, settings: SolverSettings) -> None:
        self._problem, self._linear, system = problem, linear, problem.system
        self._unknowns = u, p = problem.state.velocity, problem.state.pressure
        is_rough = isinstance(settings.relative_tolerance, Default)
        self._tolerance, self._forecast_tolerance = is_rough * _TOLERANCE, is_rough * _FORECAST_TOLERANCE
        v, q = multipliers = [fd.Function(field.function_space()) for field in (u, p)]
        self._residual = Derivatives(ufl.action(problem.momentum, v) + ufl.action(problem.mass, q), multipliers)
        blocks = (system.A.form, u, v), (system.gradient_form, p, v), (system.mass_balance_form, u, q)
        product = sum(ufl.action(ufl.action(block, trial), test) for block, trial, test in blocks)
        self._product = Derivatives(product, multipliers)
        self._variables = [*self._residual.variables, *problem.viscosity.derivatives.variables]
        self._set_up_for: tuple[float, int] | None = None
        """The time of the matrix that was solved with last, and its version. Two solves in a row share one."""

    def trace_solution(self, flow: Sequence[np.ndarray], estimates: Estimates) -> None:
        """Give the state the `flow` that the forward solve found, as a function of all that drives it."""
        problem = self._problem
        for field, values in zip(self._unknowns, flow, strict=True):
            write(field, values)
        problem.update_viscosity()
        coupling = self._through_viscosity if problem.is_nonlinear else None
        solution = self._traced(flow, self._residual.at(), estimates, self._tolerance, coupling)
        for field, values in zip(self._unknowns, solution, strict=True):
            write(field, values)
        if problem.is_nonlinear:
            problem.viscosity.update()  # now as a function of the flow too

    def trace_response(self, flow: Sequence[np.ndarray], estimates: Estimates) -> None:
        """Give the state the `flow` that it had once the response to the walls' motion was added."""
        changes = {field: new - value_of(read(field)) for field, new in zip(self._unknowns, flow, strict=True)}
        response = self._traced([*changes.values()], self._product.at(changes), estimates, self._forecast_tolerance)
        for field, change, new in zip(self._unknowns, response, flow, strict=True):
            write(field, with_value(read(field) + change, new))

    def solve(self, b: np.ndarray, tolerance: float, coupling: Coupling | None = None) -> np.ndarray:
        """Solve with the transpose of the matrix as it was last assembled. b is overwritten."""
        problem, system, (f, g) = self._problem, self._problem.system, self._problem.system.split(b)
        if problem.net_rotation:
            problem.net_rotation.remove_torque(f)
        rows, x, problem.size = problem.weighted(f, g), np.zeros_like(b), None
        enough = tolerance * norm(problem.layering.comm, rows)
        self._linear.solve(rows, x, enough, operator=Operator(system.blocks.transposed, coupling))
        u, p = system.split(x)
        system.constraints.remove_null_modes(system.constraints.project(u)), system.centre(p)
        return x

    def _traced(
        self,
        flow: Sequence[np.ndarray],
        point: Point,
        estimates: Estimates,
        tolerance: float,
        coupling: Coupling | None = None,
    ) -> list[Any]:
        """Trace a velocity and a pressure for which the residual at `point` is zero."""
        problem, size = self._problem, self._problem.system.constraints.size
        matrix = _Matrix(problem.time, Inputs(self._variables), problem.viscosity.typical, estimates)

        def pull(adjoint: np.ndarray) -> list[Any]:
            self._set_up(matrix)
            return point.pull(*problem.system.split(self.solve(-adjoint, tolerance, coupling)))

        joined = operation(np.append(*flow), point.traced, pull)
        return [joined[:size].reshape(*flow[0].shape), joined[size:]]

    def _set_up(self, matrix: _Matrix) -> None:
        problem = self._problem
        matrix.inputs.load()
        problem.viscosity.typical = matrix.typical_viscosity
        if self._set_up_for != (matrix.time, problem.system.A.version):
            problem.mat.assemble()
            self._linear.set_up()
            matrix.estimates.lend(self._linear.krylov)
            self._set_up_for = matrix.time, problem.system.A.version

    def _through_viscosity(self, v: np.ndarray, q: np.ndarray, forces: np.ndarray, sources: np.ndarray) -> None:
        """Add the transpose of Newton's terms, whole: the gradient cannot do with stabilised ones."""
        viscosity = self._problem.viscosity
        slopes = viscosity.derivatives.by(self._unknowns, self._residual.by([viscosity.function], [v, q]))
        forces += np.ravel(slopes[0])
        sources += slopes[1]
