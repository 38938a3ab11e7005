"""Solve a model's momentum and mass balance for velocity and pressure."""

from __future__ import annotations

import functools
import time
from dataclasses import dataclass

import numpy as np

from ...foundations import memory
from ...foundations.settings import Default
from ...numerics.differentiation.variables import is_replaying, logged
from ...numerics.multigrid.estimates import Estimates
from ...numerics.stokes.direct import require_small_enough
from ...numerics.stokes.linear import LinearSolver
from ...numerics.stokes.settings import SolverSettings
from ...physics.model import Model
from ...physics.state import State
from .nonlinear import Iteration
from .problem import StokesProblem
from .transposed import TransposedSolves
from .walls import WallVelocities

_FORECAST_TOLERANCE = 3e-3
"""It leaves about 2% of the velocity, where the plates' changes would leave extrapolation with 50%."""
_LOOSEST, _PER_STEP_ERROR = 1e-5, 0.03
"""The velocity's error is up to a hundred times the tolerance, and is to stay below 1e-3."""


@dataclass(frozen=True)
class StokesReport:
    """The work that one Stokes solve took, as `Simulation.solve_stokes` returns it.

    Attributes:
        iterations: The outer Krylov iterations. It is zero if the first guess already met the tolerance.
        linearisations: How often the viscosity was evaluated: once, unless it depends on the flow.
        residuals: The residual's norm over the right-hand side's, before each iteration of the last linear solve and at
            its end.
        seconds: The wall-clock time from the solve's start to each of those residuals, including all set-up.
        inner_iterations: The iterations of each inner solver, by its PETSc options prefix.
        inner_shortfalls: How often an inner solver stopped before its tolerance, by prefix. Only those that did are
            listed.
    """

    iterations: int
    linearisations: int
    residuals: list[float]
    seconds: list[float]
    inner_iterations: dict[str, int]
    inner_shortfalls: dict[str, int]


class StokesSolver:
    """Updates `state.velocity` and `state.pressure`, which also are the first guess. Every method is collective.

    A replay takes the solutions from the log, and has `TransposedSolves` trace them.
    """

    def __init__(self, model: Model, state: State, walls: WallVelocities, settings: SolverSettings) -> None:
        u, p = state.velocity, state.pressure
        if settings.preset == "direct":
            require_small_enough(len(u), u.function_space().dim() + p.function_space().dim())
        self.problem, self.settings = StokesProblem(model, state, walls, settings), settings.resolved()
        self.viscosity, self.grad_div = self.problem.viscosity, self.problem.system.grad_div
        self.linear, self.estimates = LinearSolver(self.problem.mat, settings), Estimates()

    @functools.cached_property
    def transposed(self) -> TransposedSolves:
        return TransposedSolves(self.problem, self.linear, self.settings)

    def restore(self, estimates: Estimates) -> None:
        """Go on from a saved state, which the fields hold."""
        self.estimates, self.problem.size = estimates, None
        self.problem.update_viscosity()

    def solve(self, step_error: float = 0) -> StokesReport:
        """A time step passes an estimate of its error, which the solve need only stay well below."""
        report, self.estimates, *flow = logged(lambda: (self._solve(step_error), self.estimates, *self._flow()))
        if is_replaying():
            self.transposed.trace_solution(flow, self.estimates)
        return report

    def prepare(self) -> None:
        """Have the matrix of the solve that gave the state, also after a resume."""
        problem, state = self.problem, self.problem.state
        if problem.size is None and not is_replaying():
            u, p = (values.copy() for values in self._flow())
            problem.walls.update()
            problem.walls.values = {wall: u[problem.layering.nodes.on(wall)] for wall in problem.walls.values}
            problem.assemble(problem.unknowns())
            state.velocity.dat.data_wo[:], state.pressure.dat.data_wo[:] = u, p
            self.linear.set_up()
            self.estimates.lend(self.linear.krylov)

    def follow_walls(self, is_rough: bool) -> int:
        """Add to the state the flow that takes its walls to their given velocities. Return the iterations.

        The matrix stays as `prepare` left it, and so does multigrid's set-up.
        """
        iterations, *flow = logged(lambda: (self._follow_walls(is_rough), *self._flow()))
        if is_replaying():
            self.transposed.trace_response(flow, self.estimates)
        return iterations

    def _flow(self) -> tuple[np.ndarray, np.ndarray]:
        return self.problem.state.velocity.dat.data_ro, self.problem.state.pressure.dat.data_ro

    def _follow_walls(self, is_rough: bool) -> int:
        problem, system, walls = self.problem, self.problem.system, self.problem.walls
        walls.update()
        columns, x = problem.layering.nodes.writable(problem.state.velocity), np.zeros(problem.mat.getLocalSize()[0])
        b = system.apply(x, walls={wall: columns[:, wall] - given for wall, given in walls.values.items()})
        is_rough &= self.settings.preset != "direct"  # whose factors may be those of an earlier step
        iterations = self.linear.solve(b, x, is_rough * _FORECAST_TOLERANCE * (problem.size or 0))
        u, p = system.split(x)
        columns += system.constraints.shaped(system.constraints.project(u))
        walls.set_velocity(columns)
        problem.state.pressure.dat.data[:] += p
        return iterations

    def _solve(self, step_error: float) -> StokesReport:
        problem, started, linearisations = self.problem, time.perf_counter(), 1
        self.linear.reset_counts()
        problem.walls.update()
        if problem.is_nonlinear:
            iteration = Iteration(problem, self.linear, self.settings)
            with self.linear.in_series():
                iteration.run(problem.unknowns())
            linearisations = iteration.linearisations
        else:
            self._solve_linear(problem.unknowns(), step_error)
        problem.mention_jumps()
        history = self.linear.history.entries.values()
        residuals = [residual / (problem.size or 1) for residual, _ in history]
        seconds = [moment - started for _, moment in history]
        iterations, inner, shortfalls = self.linear.counts()
        return StokesReport(iterations, linearisations, residuals, seconds, inner, shortfalls)

    def _solve_linear(self, x: np.ndarray, step_error: float) -> None:
        problem, system, tolerance = self.problem, self.problem.system, self.settings.relative_tolerance
        b = problem.linearise(x)
        self.linear.set_up()
        is_given = not isinstance(tolerance, Default) or self.linear.krylov.ksp.rtol != tolerance  # by PETSc's options
        is_free = self.settings.preset == "fast" and problem.row_weights is not None and not is_given
        enough = is_free * min(_LOOSEST, _PER_STEP_ERROR * step_error) * (problem.size or 0)
        memory.release(problem.state.velocity.dat.data_wo)  # x has it
        try:
            with self.estimates.for_one_solve(self.linear.krylov, may_reuse=step_error > 0):
                self.linear.solve(b, x, enough, from_guess=True)
        except BaseException:
            problem.walls.set_velocity(system.constraints.shaped(np.nan_to_num(system.split(x)[0], posinf=0, neginf=0)))
            raise
        del b
        problem.store(x)
