"""Solve a model's momentum and mass balance for velocity and pressure."""

from __future__ import annotations

import contextlib
import dataclasses
import time
import warnings
from dataclasses import dataclass

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients

from ..errors import InputError
from ..foundations import memory
from ..foundations.parallel import norm
from ..foundations.settings import Default
from ..foundations.timing import timed
from ..matrix_free.constraints import Constraints, Wall
from ..matrix_free.lifting import interpolate
from ..matrix_free.operators import Vector
from ..mesh.layering import layering_of
from ..multigrid.estimates import Estimates
from ..physics.grad_div import stabilised_momentum
from ..physics.model import Model, viscosity_of
from ..physics.state import State
from .boundaries import Boundary, FreeSlip, PrescribedVelocity, WallVelocity
from .direct import require_small_enough
from .inflow import require_no_net_inflow
from .jumps import JUMP, GradDivAtJumps
from .linear import LinearSolver
from .newton import NewtonTerms
from .nonlinear import Iteration
from .rotation import NetRotation
from .settings import SolverSettings
from .system import Coupling, StokesSystem, Walls
from .viscosity import SampledViscosity, Viscosity
from .weights import RowWeights

_FORECAST_TOLERANCE = 3e-3
"""It leaves about 2% of the velocity, where the plates' changes would leave extrapolation with 50%."""
_LOOSEST, _PER_STEP_ERROR = 1e-5, 0.03
"""The velocity's error is up to a hundred times the tolerance, and is to stay below 1e-3."""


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
        self._model, self.settings = model, settings.resolved()
        space = self._u.function_space()
        self._layering = layering_of(space.mesh())
        if settings.preset == "direct":
            require_small_enough(self._layering.dimension, space.dim() + self._p.function_space().dim())
        walls = [Wall.SLIP if isinstance(boundary, FreeSlip) else Wall.FIXED for boundary in self._boundaries]
        can_rotate = Wall.FIXED not in walls and not self._layering.base.is_flat
        self._constraints = Constraints(space, walls[0], walls[1], floating=can_rotate)
        self._net_rotation = NetRotation(self._u) if can_rotate else None
        self.viscosity = Viscosity(
            self._layering, viscosity_of(model, state), settings.viscosity_field, settings.viscosity_jumps == "averaged"
        )
        self._mentioned: list[str] = []
        self.is_nonlinear = bool({self._u, self._p} & set(extract_coefficients(self.viscosity.law)))

        state = dataclasses.replace(state, viscosity=self.viscosity.function)
        self._at_jumps = None
        if self.viscosity.caps_jumps and float(model.grad_div) < 1:
            self._at_jumps = GradDivAtJumps(self._layering, self.viscosity.function, model.grad_div)
        self.grad_div = grad_div = self._at_jumps.value if self._at_jumps else model.grad_div
        self.momentum = stabilised_momentum(model, state, fd.TestFunction(space), grad_div)
        self.mass = mass = model.mass(model, state, fd.TestFunction(self._p.function_space()))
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
            viscous, gradient, mass_balance, self._constraints, self.viscosity.function, grad_div
        )
        self.system.compile_ahead()
        self.system.A.stiff_cells = self.viscosity.stiff_cells
        if self.is_nonlinear and settings.nonlinear != "picard" and settings.viscosity_field == "quadrature":
            self.system.newton = NewtonTerms(self.momentum, self.viscosity, self._u, self._p)
        if self.settings.coarse_viscosity == "sampled":
            self.system.A.coarsener = SampledViscosity(self.viscosity, settings.quadrature_refinement)
        self._row_weights = RowWeights(self._layering, self.viscosity) if settings.residual_norm == "weighted" else None
        self._linear = LinearSolver(self.system, settings)
        self.krylov, self.estimates = self._linear.krylov, Estimates()
        self._size: float | None = None
        """The norm of the last right-hand side."""
        self.forecast_tolerance = _FORECAST_TOLERANCE

    def restore(self, estimates: Estimates) -> None:
        """Go on from a saved state, which the fields hold."""
        self.estimates, self._size = estimates, None
        self._update_viscosity()

    def prepare(self) -> None:
        """Have the matrix of the solve that gave the state, also after a resume."""
        if self._size is None:
            saved = self._u.dat.data_ro.copy(), self._p.dat.data_ro.copy()
            self._wall_values = {end: self._constraints.shaped(saved[0])[:, end] for end in self._read_walls()}
            self._weigh_forces(self._unknowns())
            self._u.dat.data_wo[:], self._p.dat.data_wo[:] = saved
            self._linear.set_up()
            self.estimates.lend(self.krylov)

    def follow_walls(self) -> int:
        """Add to the state, roughly, the flow that takes its walls to their given velocities. Return the iterations.

        The matrix stays as `prepare` left it, and so does multigrid's set-up.
        """
        self._wall_values, columns = self._read_walls(), self._constraints.shaped(self._u.dat.data)
        x = np.zeros(self._linear.mat.getLocalSize()[0])
        b = self.system.apply(x, walls={end: columns[:, end] - given for end, given in self._wall_values.items()})
        is_direct = self.settings.preset == "direct"  # whose factors may be those of an earlier step
        enough = 0 if is_direct else self.forecast_tolerance * (self._size or 0)
        iterations = self._linear.solve(b, x, enough, from_guess=False)
        u, p = self.system.split(x)
        columns += self._constraints.shaped(self._constraints.project(u))
        self._set_velocity(columns)
        self._p.dat.data[:] += p
        return iterations

    def solve(self, step_error: float = 0) -> StokesReport:
        """A time step passes an estimate of its error, which the solve need only stay well below."""
        started = time.perf_counter()
        self._linear.reset_counts()
        x = self._unknowns()
        self._wall_values = self._read_walls()
        linearisations = 1
        if self.is_nonlinear:
            linearisations = self._solve_nonlinear(x)
        else:
            self._solve_linear(x, step_error)
        self._mention_jumps()
        history = self._linear.history.entries.values()
        residuals = [residual / (self._size or 1) for residual, _ in history]
        seconds = [moment - started for _, moment in history]
        iterations, inner, shortfalls = self._linear.counts()
        return StokesReport(iterations, linearisations, residuals, seconds, inner, shortfalls)

    def solve_transposed(self, b: np.ndarray, tolerance: float, is_new: bool, more: Coupling | None) -> np.ndarray:
        """With the transpose of the matrix, at the viscosity's present values. `is_new` says that they have changed.

        b has the layout of the result: velocity and then pressure. It is overwritten.
        """
        system, constraints, (f, g) = self.system, self._constraints, self.system.split(b)
        if is_new:
            self._size = None
            self._linear.mat.assemble()
            self._linear.set_up()
            self.estimates.lend(self.krylov)
        if self._net_rotation is not None:
            self._net_rotation.remove_torque(f)
        rows, x = self._weighted(f, g), np.zeros_like(b)
        with system.transposed(more):
            self._linear.solve(rows, x, tolerance * norm(self._layering.comm, rows), from_guess=False)
        u, p = system.split(x)
        constraints.remove_null_modes(constraints.project(u)), system.centre(p)
        return x

    @property
    def has_jumps(self) -> bool:
        """Whether the viscosity is now averaged anywhere, or γ raised. Collective."""
        return bool(self.viscosity.count_averaged_cells() or (self._at_jumps and float(self._at_jumps.share)))

    def _update_viscosity(self) -> None:
        self.viscosity.update()
        if self._at_jumps:
            self._at_jumps.update(self.viscosity.sharpness)

    def _mention_jumps(self) -> None:
        remedies = {
            "it is averaged in the cells that such a jump cuts": self.viscosity.count_averaged_cells(),
            "grad_div is raised towards 1": self._at_jumps and float(self._at_jumps.share),
        }
        new = [words for words, is_used in remedies.items() if is_used and words not in self._mentioned]
        self._mentioned += new
        if new and self._layering.comm.rank == 0:
            warnings.warn(
                f"the viscosity jumps by a factor of over {JUMP:g}, so {', and '.join(new)}. "
                "docs/solvers.md gives the error; solver.viscosity_jumps = kept turns this off.",
                stacklevel=1,
            )

    def _unknowns(self) -> np.ndarray:
        x = np.concatenate([self._u.dat.data_ro.ravel(), self._p.dat.data_ro])
        self._constraints.project(self.system.split(x)[0])
        return x

    def _solve_linear(self, x: np.ndarray, step_error: float) -> None:
        b = self._linearise(x)
        self._linear.set_up()
        tolerance, bounds_error = self.settings.relative_tolerance, self._row_weights is not None
        is_given = not isinstance(tolerance, Default) or self.krylov.ksp.rtol != tolerance  # by PETSc's options
        is_free = self.settings.preset == "fast" and bounds_error and not is_given
        enough = is_free * min(_LOOSEST, _PER_STEP_ERROR * step_error) * (self._size or 0)
        memory.release(self._u.dat.data_wo)  # x has it
        try:
            with self.estimates.for_one_solve(self.krylov, may_reuse=step_error > 0):
                self._linear.solve(b, x, enough, from_guess=True)
        except BaseException:
            self._set_velocity(self._constraints.shaped(np.nan_to_num(self.system.split(x)[0], posinf=0, neginf=0)))
            raise
        del b
        self._store(x)

    def _solve_nonlinear(self, x: np.ndarray) -> int:
        if self.system.newton:
            self.system.newton.forget()
        iteration = Iteration(self, self.settings, self._layering.comm, self._constraints.size)
        iteration.run(x, self.krylov.ksp.rtol, uses_newton=self.system.newton is not None)
        return iteration.linearisations

    def linearise(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """For `nonlinear.Problem`."""
        self._store(x)
        b = self._linearise(x)
        if not self._size and norm(self._layering.comm, x):  # nothing drives a flow
            x[:] = 0
            return self.linearise(x)
        b -= self.system.apply(x)
        return b, norm(self._layering.comm, b) / (self._size or 1)

    def correction(self, residual: np.ndarray, reduction: float, share: float) -> np.ndarray:
        """For `nonlinear.Problem`."""
        newton, change = self.system.newton, np.zeros_like(residual)
        enough = max(reduction * norm(self._layering.comm, residual), 1e-14 * (self._size or 0))
        with newton.for_one_step(share) if newton else contextlib.nullcontext():
            self._linear.solve(residual, change, enough, from_guess=False)
        return change

    def _linearise(self, x: np.ndarray) -> np.ndarray:
        """Bring the matrix up to date with the state, which x stands for, and return the right-hand side."""
        with timed("viscosity and forces"):
            self._update_viscosity()
            return self._weigh_forces(x)

    def _weigh_forces(self, x: np.ndarray) -> np.ndarray:
        """The same, with the viscosity as it is."""
        self._linear.mat.assemble()
        b = self._weighted(*self._forces(x))
        self._size = norm(self._layering.comm, b)
        return b

    def _weighted(self, f: np.ndarray, g: np.ndarray) -> np.ndarray:
        """Choose the rows' weights for this right-hand side, and return it with them."""
        system, constraints = self.system, self._constraints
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

    def _read_walls(self) -> Walls:
        values, space = {}, self._u.function_space()
        for end, boundary in zip((0, -1), self._boundaries, strict=True):
            if isinstance(boundary, WallVelocity):
                values[end] = boundary.values
            elif isinstance(boundary, PrescribedVelocity):
                given = boundary.value
                if not isinstance(given, fd.Function) or given.function_space() != space:
                    given = interpolate(given, fd.Function(space))
                values[end] = self._constraints.shaped(given.dat.data_ro)[:, end].copy()
        if any(isinstance(boundary, PrescribedVelocity) for boundary in self._boundaries):
            require_no_net_inflow(self._model, self._layering, values)
        return values
