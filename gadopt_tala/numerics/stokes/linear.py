"""The outer Krylov solver, and the stronger one that takes over if it stalls."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
from firedrake.petsc import PETSc

from ...errors import SlowPathWarning, SolverError
from ...foundations import memory
from ...foundations.krylov import Krylov, Options
from ...foundations.parallel import norm
from ...foundations.timing import timed
from ..multigrid.v_cycle import VCycle
from .options import options_for
from .rigid import RigidBodyCycle
from .settings import SolverSettings
from .system import Operator, system_of

PREFIX = "stokes_"
_STRONGER: Options = {
    "ksp_type": "fgmres",
    "velocity_ksp_norm_type": "natural",  # the plain one sees only the stiff rock
    "velocity_pc_python_type": f"{RigidBodyCycle.__module__}.{RigidBodyCycle.__name__}",
}
_OWN_CHOICES = ("preset", "schur", "velocity_tolerance", "restart")
"""A user who changes one of these has picked a solver, and keeps it."""
_WINDOW, _PATIENCE = 10, 100
"""A solve has stalled if, at the rate of the last window, it would need more iterations than that."""
_SHORT_WINDOW, _SLOW = 5, 0.3
"""A solve is slow if that many iterations leave more than this share of its residual."""


class LinearSolver:
    """Every method is collective.

    A slow solve first gets a heavier smoother. If it stalls, the stronger solver takes over, which has CG around a
    `RigidBodyCycle`. Each solve starts with the cheap one, so that a resumed run repeats an unbroken one.
    """

    def __init__(self, mat: PETSc.Mat, settings: SolverSettings) -> None:
        system = system_of(mat)
        self._system, self._settings, self._layering = system, settings, system.layering
        self.mat, self.history = mat, History()
        self.krylov = self._krylov(settings)
        self._stronger: Krylov | None = None
        given, usual = settings.resolved(), SolverSettings().resolved()
        self._may_hand_over = all(getattr(given, name) == getattr(usual, name) for name in _OWN_CHOICES)
        self._may_smooth_more = self._may_hand_over and given.smoother_degree == usual.smoother_degree
        self._is_in_series = False

    @contextlib.contextmanager
    def in_series(self) -> Iterator[None]:
        """For like solves, each of which keeps the smoother that the last one came to need."""
        self._is_in_series = True
        try:
            yield
        finally:
            self._is_in_series = False
            _smooth_heavily(self.krylov, False)

    def set_up(self) -> None:
        with timed("start-up"):
            self.krylov.set_up()

    def solve(
        self, b: np.ndarray, x: np.ndarray, enough: float, from_guess: bool = False, operator: Operator | None = None
    ) -> int:
        """Improve x in place, to the tolerance or to a residual of `enough`. Return the iterations.

        The operator is by default Picard's matrix.
        """
        size, krylov = norm(self._layering.comm, b), self.krylov
        if not np.isfinite(size):
            raise SolverError("the Stokes solver's forces or boundary velocities are NaN or infinite.")
        self.set_up()
        target, most = max(enough, krylov.ksp.atol, krylov.ksp.rtol * size), krylov.ksp.max_it
        self.history.begin(target if self._may_hand_over else None)
        # Without the grad-div term it is the Schur complement that makes a solve slow, and smoothing does not help.
        if self._may_smooth_more and float(self._system.grad_div) >= 1:
            self.history.when_slow = functools.partial(_smooth_heavily, krylov, True)
        memory.trim()
        with timed("outer Stokes iteration"), self._system.standing_for(operator or self._system.operator):
            try:
                with krylov.stopping_at(enough):
                    krylov.solve(b, x, from_guess=from_guess and size > 0)
            finally:
                krylov.ksp.max_it, self.history.when_slow = most, None
                if not self._is_in_series:
                    _smooth_heavily(krylov, False)
            if self.history.has_stalled and krylov.ksp.reason < 0 and krylov.ksp.its < most:
                krylov = self._hand_over(b, x, target)
        krylov.require_convergence("Stokes", b, x, earlier_iterations=self.history.earlier)
        self._system.free_workspace()
        return int(self.history.earlier + krylov.ksp.its)

    def reset_counts(self) -> None:
        self.history.begin(None)
        for outer in self._outer_solvers():
            for solver in (outer, *outer.nested()):
                solver.iterations = solver.shortfalls = 0

    def counts(self) -> tuple[int, dict[str, int], dict[str, int]]:
        """The outer iterations, and by prefix the inner ones and their shortfalls."""
        iterations, shortfalls = Counter[str](), Counter[str]()
        for solver in (inner for outer in self._outer_solvers() for inner in outer.nested()):
            iterations[solver.prefix] += solver.iterations
            shortfalls[solver.prefix] += solver.shortfalls
        return sum(outer.iterations for outer in self._outer_solvers()), dict(iterations), dict(+shortfalls)

    def _outer_solvers(self) -> list[Krylov]:
        return [self.krylov, self._stronger] if self._stronger else [self.krylov]

    def _krylov(self, settings: SolverSettings) -> Krylov:
        krylov = Krylov(self.mat, PREFIX, options_for(settings, self._layering.dimension))
        krylov.ksp.setMonitor(self.history.record)  # which must not hold on to the solver, or it could never be freed
        return krylov

    def _hand_over(self, b: np.ndarray, x: np.ndarray, target: float) -> Krylov:
        if self._stronger is None:
            settings = self._settings
            self._stronger = self._krylov(
                dataclasses.replace(
                    settings,
                    velocity_tolerance=1e-2,
                    restart=100,
                    petsc_options={**_STRONGER, **settings.petsc_options},
                )
            )
            if self._layering.comm.rank == 0:
                message = (
                    "one V-cycle is too weak for this viscosity, so the Stokes solver now iterates on the velocity "
                    "block with conjugate gradients. That is slower, but reaches the same tolerance."
                )
                warnings.warn(message, SlowPathWarning, stacklevel=1)
        first, second = self.krylov.ksp, self._stronger.ksp
        second.setTolerances(rtol=0, atol=target, max_it=first.max_it - first.its)
        self.history.go_on(first.its)
        self._stronger.solve(b, x, from_guess=True)
        self._stronger.free_workspace()
        return self._stronger


def _smooth_heavily(outer: Krylov, is_heavy: bool) -> None:
    for inner in outer.nested():
        if inner.prefix == PREFIX + "velocity_" and isinstance(inner.preconditioner, VCycle):
            inner.preconditioner.is_heavy = is_heavy


class History:
    """The residuals of one linear solve, and their times. It ends a solve that has stalled."""

    def __init__(self) -> None:
        self.when_slow: Callable[[], None] | None = None
        self.begin(None)

    def begin(self, target: float | None) -> None:
        """Without a `target`, no solve counts as stalled."""
        self.entries: dict[int, tuple[float, float]] = {}
        self._target, self.earlier, self.has_stalled = target, 0, False

    def go_on(self, iterations: int) -> None:
        """With another solver."""
        self._target, self.earlier = None, iterations

    def record(self, ksp: PETSc.KSP, iteration: int, residual: float) -> None:
        self.entries[self.earlier + iteration] = residual, time.perf_counter()
        if (
            self.when_slow
            and iteration >= _SHORT_WINDOW
            and residual > _SLOW * self.entries[iteration - _SHORT_WINDOW][0]
        ):
            self.when_slow()
        if self._target and residual > self._target and iteration >= 2 * _WINDOW and not self.has_stalled:
            rate = math.log(self.entries[iteration - _WINDOW][0] / residual) / _WINDOW
            self.has_stalled = rate * (_PATIENCE - iteration) < math.log(residual / self._target)
            if self.has_stalled:
                ksp.max_it = min(iteration + 1, ksp.max_it)
