"""Solve a model's momentum and mass balance for velocity and pressure."""

from __future__ import annotations

import dataclasses
import functools
from collections import Counter
from dataclasses import dataclass

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl.algorithms import expand_derivatives, extract_coefficients

from ..errors import InputError
from ..krylov import Krylov
from ..matrix_free.constraints import Constraints, Wall
from ..matrix_free.operators import Vector
from ..mesh.layering import layering_of
from ..physics.model import Model
from ..physics.state import State
from ..timing import timed
from .boundaries import Boundary, FreeSlip, PrescribedVelocity
from .settings import SolverSettings
from .system import StokesSystem
from .viscosity import SampledViscosity, Viscosity

PREFIX = "stokes_"


@dataclass(frozen=True)
class StokesReport:
    """What one Stokes solve took."""

    iterations: int
    """Outer iterations. Zero if the first guess already passed."""
    residuals: list[float]
    """The residual over the right-hand side, before each iteration and at the end."""
    inner_iterations: dict[str, int]
    """By options prefix."""
    inner_shortfalls: dict[str, int]
    """How often an inner solver stopped before its tolerance, as at its cap. Only those that did."""


class StokesSolver:
    """Updates `state.velocity` and `state.pressure`, which also are the first guess."""

    def __init__(self, model: Model, state: State, cmb: Boundary, surface: Boundary, settings: SolverSettings) -> None:
        self._u, self._p, self._boundaries = state.velocity, state.pressure, (cmb, surface)
        self.settings = settings.resolved()
        space = self._u.function_space()
        self._layering = layering_of(space.mesh())
        walls = [Wall.SLIP if isinstance(boundary, FreeSlip) else Wall.FIXED for boundary in self._boundaries]
        self._constraints = Constraints(space, walls[0], walls[1], floating=Wall.FIXED not in walls)
        self.viscosity = Viscosity(self._layering, model.viscosity(state), settings.viscosity_field)
        self.is_nonlinear = bool({self._u, self._p} & set(extract_coefficients(self.viscosity.law)))

        state = dataclasses.replace(state, viscosity=self.viscosity.function)
        self.momentum = model.momentum(model, state, fd.TestFunction(space))
        mass = model.mass(model, state, fd.TestFunction(self._p.function_space()))
        viscous, gradient = (self._block(self.momentum, unknown, "momentum") for unknown in (self._u, self._p))
        mass_balance = self._block(mass, self._u, "mass")
        if self._p in mass.coefficients():
            raise InputError("the model's mass form must not depend on the pressure.")

        # The unknown is the velocity less `lift`, which has the boundary values and is zero elsewhere.
        self._lift = fd.Function(space)
        at_lift = {self._u: self._lift, self._p: ufl.zero()}
        if settings.mass_balance == "frozen":
            mass_balance = fd.adjoint(gradient)
            mass += ufl.action(mass_balance, self._lift) - ufl.action(mass_balance, self._u)
        else:
            mass = ufl.replace(mass, at_lift)
        self._residuals_at_lift = Vector(ufl.replace(self.momentum, at_lift)), Vector(mass)

        self.system = StokesSystem(viscous, gradient, mass_balance, self._constraints, self.viscosity.function)
        if self.settings.coarse_viscosity == "sampled":
            self.system.A.coarsener = SampledViscosity(self.viscosity, settings.quadrature_refinement)
        self._mat = self.system.as_mat()
        self.krylov = Krylov(self._mat, PREFIX, settings.options(self._layering.dimension) | _bare_options())
        self.krylov.ksp.setConvergenceHistory(self.krylov.ksp.max_it + 1, reset=True)

    def solve(self) -> StokesReport:
        system, constraints = self.system, self._constraints
        with timed("viscosity and forces"):
            self.viscosity.update()
            system.row_scale = self.viscosity.typical()
            self._set_boundary_values()
            f, g = (-residual() for residual in self._residuals_at_lift)
            b = np.concatenate([constraints.remove_null_modes(constraints.project(f)), system.balance(g)])
            system.split(b)[1][:] *= system.row_scale
            size = np.sqrt(self._layering.comm.allreduce(b @ b))
            guess = np.concatenate([constraints.project(self._u.dat.data_ro.flatten()), self._p.dat.data_ro])
            self._mat.assemble()
        with timed("set-up"):
            self.krylov.set_up()
        for solver in self.krylov.nested():
            solver.iterations = solver.shortfalls = 0
        with timed("outer Stokes iteration"):
            u, p = system.split(self.krylov.solve(b, guess if size else None))
        self.krylov.require_convergence("Stokes")
        constraints.project(u)
        if constraints.floating:
            constraints.remove_null_modes(u, self._node_volumes)
        self._u.dat.data_wo[:] = u.reshape(self._lift.dat.data_ro.shape) + self._lift.dat.data_ro
        self._p.dat.data_wo[:] = system.centre(p)
        iterations, shortfalls = Counter[str](), Counter[str]()
        for solver in self.krylov.nested():
            iterations[solver.prefix] += solver.iterations
            shortfalls[solver.prefix] += solver.shortfalls
        history = self.krylov.ksp.getConvergenceHistory() / (size or 1)
        return StokesReport(self.krylov.ksp.its, history.tolist(), dict(iterations), dict(+shortfalls))

    def _block(self, form: ufl.Form, unknown: fd.Function, name: str) -> ufl.Form:
        block = expand_derivatives(fd.derivative(form, unknown))
        if block.empty() or {self._u, self._p} & set(block.coefficients()):
            raise InputError(
                f"the model's {name} form must be linear in the {unknown.name()}. Only the viscosity law may not be."
            )
        return block

    def _set_boundary_values(self) -> None:
        values = self._constraints.shaped(self._lift.dat.data)
        for end, boundary in zip((0, -1), self._boundaries, strict=True):
            if isinstance(boundary, PrescribedVelocity):
                given = boundary.value
                if not isinstance(given, fd.Function) or given.function_space() != self._lift.function_space():
                    given = fd.Function(self._lift.function_space()).interpolate(given)
                values[:, end] = self._constraints.shaped(given.dat.data_ro)[:, end]

    @functools.cached_property
    def _node_volumes(self) -> np.ndarray:
        """Weights that make the net rotation that is removed the one with angular momentum."""
        return Vector(fd.TestFunction(fd.FunctionSpace(self._layering.mesh, "CG", 2)) * self._layering.dx)()


def _bare_options() -> dict[str, str | None]:
    """Options such as -ksp_view, which have no prefix, address the outer Stokes solver."""
    database = PETSc.Options()
    return {key: database.getString(key) or None for key in database.getAll() if key.startswith("ksp_")}
