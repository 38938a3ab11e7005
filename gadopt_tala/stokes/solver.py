"""Solve a model's momentum and mass balance for velocity and pressure."""

from __future__ import annotations

import dataclasses
import time
from collections import Counter
from dataclasses import dataclass

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients

from ..errors import InputError, SolverError
from ..foundations import memory
from ..foundations.krylov import Krylov
from ..foundations.parallel import norm
from ..foundations.timing import timed
from ..matrix_free.constraints import Constraints, Wall
from ..matrix_free.operators import Vector
from ..mesh.layering import layering_of
from ..physics.grad_div import stabilised_momentum
from ..physics.model import Model
from ..physics.state import State, evaluate
from .anderson import Anderson
from .boundaries import Boundary, FreeSlip, PrescribedVelocity, WallVelocity
from .direct import require_small_enough
from .options import options_for
from .rotation import NetRotation
from .settings import SolverSettings
from .system import StokesSystem
from .viscosity import SampledViscosity, Viscosity
from .weights import RowWeights

PREFIX = "stokes_"


@dataclass(frozen=True)
class StokesReport:
    """What one Stokes solve took."""

    iterations: int
    """Outer iterations. Zero if the first guess already passed."""
    linearisations: int
    """How often the viscosity was evaluated: once, unless it depends on the flow."""
    residuals: list[float]
    """The residual over the right-hand side, before each iteration of the last linear solve and at its end."""
    seconds: list[float]
    """The wall time at each of those residuals, with all set-up."""
    inner_iterations: dict[str, int]
    """By options prefix."""
    inner_shortfalls: dict[str, int]
    """How often an inner solver stopped before its tolerance, as at its cap. Only those that did."""


class StokesSolver:
    """Updates `state.velocity` and `state.pressure`, which also are the first guess."""

    def __init__(
        self, model: Model, state: State, cmb: Boundary, surface: Boundary | WallVelocity, settings: SolverSettings
    ) -> None:
        self._u, self._p, self._boundaries = state.velocity, state.pressure, (cmb, surface)
        self.settings = settings.resolved()
        space = self._u.function_space()
        self._layering = layering_of(space.mesh())
        if settings.preset == "direct":
            require_small_enough(self._layering.dimension, space.dim() + self._p.function_space().dim())
        walls = [Wall.SLIP if isinstance(boundary, FreeSlip) else Wall.FIXED for boundary in self._boundaries]
        can_rotate = Wall.FIXED not in walls and not self._layering.base.is_flat
        self._constraints = Constraints(space, walls[0], walls[1], floating=can_rotate)
        self._net_rotation = NetRotation(self._u) if can_rotate else None
        self.viscosity = Viscosity(self._layering, evaluate(model.viscosity, state), settings.viscosity_field)
        self.is_nonlinear = bool({self._u, self._p} & set(extract_coefficients(self.viscosity.law)))

        state = dataclasses.replace(state, viscosity=self.viscosity.function)
        self.momentum = stabilised_momentum(model, state, fd.TestFunction(space))
        mass = model.mass(model, state, fd.TestFunction(self._p.function_space()))
        viscous, gradient = (self._block(self.momentum, unknown, "momentum") for unknown in (self._u, self._p))
        mass_balance = self._block(mass, self._u, "mass")
        if self._p in mass.coefficients():
            raise InputError("the model's mass form must not depend on the pressure.")

        self._frozen_sources: Vector | None = None
        if settings.mass_balance == "frozen":
            mass_balance = fd.adjoint(gradient)
            divergence = ufl.action(mass_balance, self._u)
            mass, self._frozen_sources = divergence, Vector(mass - divergence)
        self._residuals = Vector(self.momentum), Vector(mass)

        self.system = StokesSystem(
            viscous, gradient, mass_balance, self._constraints, self.viscosity.function, model.grad_div
        )
        if self.settings.coarse_viscosity == "sampled":
            self.system.A.coarsener = SampledViscosity(self.viscosity, settings.quadrature_refinement)
        self._row_weights = RowWeights(self._layering, self.viscosity) if settings.residual_norm == "weighted" else None
        self._mat = self.system.as_mat()
        self.krylov = Krylov(self._mat, PREFIX, options_for(settings, self._layering.dimension))
        self._history: dict[int, tuple[float, float]] = {}
        history = self._history  # the monitor must not hold on to the solver, which could then never be freed
        self.krylov.ksp.setMonitor(
            lambda ksp, iteration, residual: history.update({iteration: (residual, time.perf_counter())})
        )

    def solve(self) -> StokesReport:
        started, self._size = time.perf_counter(), 1.0
        self._history.clear()
        for solver in (self.krylov, *self.krylov.nested()):
            solver.iterations = solver.shortfalls = 0
        x = np.concatenate([self._constraints.project(self._u.dat.data_ro.flatten()), self._p.dat.data_ro])
        self._wall_values = self._read_walls()
        linearisations = 1
        if self.is_nonlinear:
            linearisations = self._solve_nonlinear(x)
        else:
            self._store(self._solve_linear(self._linearise(x), x))
        iterations, shortfalls = Counter[str](), Counter[str]()
        for solver in self.krylov.nested():
            iterations[solver.prefix] += solver.iterations
            shortfalls[solver.prefix] += solver.shortfalls
        residuals = [residual / self._size for residual, _ in self._history.values()]
        seconds = [moment - started for _, moment in self._history.values()]
        counts = dict(iterations), dict(+shortfalls)
        return StokesReport(self.krylov.iterations, linearisations, residuals, seconds, *counts)

    def _solve_nonlinear(self, x: np.ndarray) -> int:
        """Picard's iteration with Anderson's acceleration, until the true residual is small."""
        settings, ksp, comm = self.settings, self.krylov.ksp, self._layering.comm
        anderson, linear_tolerance = Anderson(comm, self._constraints.size), ksp.rtol
        try:
            for count in range(1, settings.max_nonlinear_iterations + 2):
                self._store(x)
                b = self._linearise(x)
                size = norm(comm, b)
                residual = norm(comm, b - self.system.apply(x)) / size if size else float(norm(comm, x) > 0)
                # A first guess must pass the linear tolerance too, or its error would stay from step to step.
                if residual <= min(settings.nonlinear_tolerance, linear_tolerance if count == 1 else 1):
                    return count
                ksp.rtol = min(max(1e-2 * residual, 1e-14), 1e-2)
                x = anderson.next(x, self._solve_linear(b, x.copy()))
        finally:
            ksp.rtol = linear_tolerance
        raise SolverError(
            f"the nonlinear Stokes iteration stopped at a relative residual of {residual:.2e}, above "
            f"solver.nonlinear_tolerance, after solver.max_nonlinear_iterations = {settings.max_nonlinear_iterations}."
        )

    def _linearise(self, x: np.ndarray) -> np.ndarray:
        """Bring the matrix up to date with the state, which x stands for, and return the right-hand side."""
        system, constraints = self.system, self._constraints
        with timed("viscosity and forces"):
            self.viscosity.update()
            self._mat.assemble()
            f, g = self._forces(x)
            constraints.remove_null_modes(constraints.project(f))
            system.row_scale = self.viscosity.typical
            if self._row_weights is not None:
                system.node_weights, system.row_scale = self._row_weights(f)
            return np.concatenate([system.weigh(f), system.row_scale * system.balance(g)])

    def _forces(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Minus the residuals of the flow that x is counted from: the walls' values, and zero elsewhere."""
        sources = 0 if self._frozen_sources is None else self._frozen_sources()
        self._p.dat.data_wo[:] = 0
        self._set_velocity(0)
        f, g = (residual() for residual in self._residuals)
        self._store(x)
        return np.negative(f, out=f), -(g + sources)

    def _solve_linear(self, b: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Improve x in place."""
        size = norm(self._layering.comm, b)
        if not np.isfinite(size):
            raise SolverError("the Stokes solver's forces or boundary velocities are NaN or infinite.")
        with timed("start-up"):
            self.krylov.set_up()
        self._history.clear()
        memory.trim()
        with timed("outer Stokes iteration"):
            self.krylov.solve(b, x, from_guess=size > 0)
        self.krylov.require_convergence("Stokes", b, x)
        self.system.rest()
        self._size = size or 1
        return x

    def _store(self, x: np.ndarray) -> None:
        u, p = self.system.split(x)
        self._set_velocity(self._constraints.shaped(self._constraints.project(u)))
        self._p.dat.data_wo[:] = self.system.centre(p)
        if self._net_rotation is not None:
            self._net_rotation.remove()

    def _set_velocity(self, inside: np.ndarray | float) -> None:
        columns = self._constraints.shaped(self._u.dat.data_wo)
        columns[:] = inside
        for end, values in self._wall_values.items():
            columns[:, end] = values

    def _block(self, form: ufl.Form, unknown: fd.Function, name: str) -> ufl.Form:
        block = expand_derivatives(fd.derivative(form, unknown))
        if block.empty() or {self._u, self._p} & set(block.coefficients()):
            raise InputError(
                f"the model's {name} form must be linear in the {unknown.name()}. Only the viscosity law may not be."
            )
        return block

    def _read_walls(self) -> dict[int, np.ndarray]:
        """The given velocities at the bottom (0) and the top (−1), as [column, component]."""
        values, space = {}, self._u.function_space()
        for end, boundary in zip((0, -1), self._boundaries, strict=True):
            if isinstance(boundary, WallVelocity):
                values[end] = boundary.values
            elif isinstance(boundary, PrescribedVelocity):
                given = boundary.value
                if not isinstance(given, fd.Function) or given.function_space() != space:
                    given = fd.Function(space).interpolate(given)
                values[end] = self._constraints.shaped(given.dat.data_ro)[:, end].copy()
        return values
