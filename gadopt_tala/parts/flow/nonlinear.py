"""Iterations for a viscosity that depends on the flow."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from ...errors import SolverError
from ...foundations.parallel import norm
from ...numerics.stokes.anderson import Anderson
from ...numerics.stokes.linear import LinearSolver
from ...numerics.stokes.settings import SolverSettings
from ...numerics.stokes.system import Operator
from .problem import StokesProblem

_PICARD_ABOVE = 0.5
"""The relative residual of a first guess from which Picard's step comes first. That of rest is 1."""
_FIRST_MARGIN = 0.1
"""Of the stiffness, what Newton's terms leave at first."""
_MOST_GROWTH = 10
"""Of the residual in a step. A step that brings rock to yield often raises it, and is a good step all the same."""
_MOST_IN_ONE_STEP = 3e-3
"""If no more than this reduction is left, a linear solve aims for it. Else it aims for a tenth."""
_LENGTHS = (1, 0.5, 0.25)


class Iteration:
    """One nonlinear solve, which stops when the true residual is small. Collective."""

    def __init__(self, problem: StokesProblem, linear: LinearSolver, settings: SolverSettings) -> None:
        self._problem, self._linear, self._settings, self._comm = problem, linear, settings, problem.layering.comm
        self._anderson = Anderson(self._comm, problem.system.constraints.size)
        self.linearisations = 0

    def run(self, x: np.ndarray) -> None:
        settings, newton = self._settings, self._problem.system.newton
        if newton:
            newton.forget()
        self._move_to(x)
        # A first guess must pass the linear tolerance too, or its error would stay from step to step.
        if self._size <= min(settings.nonlinear_tolerance, self._linear.krylov.ksp.rtol):
            return
        # Below the nonlinear tolerance, one of Picard's cheaper steps is enough.
        uses_newton = newton is not None and self._size > settings.nonlinear_tolerance
        steps = itertools.chain(self._newton_steps() if uses_newton else (), self._picard_steps())
        for _ in itertools.islice(steps, settings.max_nonlinear_iterations):
            if self._size <= settings.nonlinear_tolerance:
                return
        raise SolverError(
            f"the nonlinear Stokes iteration stopped at a relative residual of {self._size:.2e}, above "
            "solver.nonlinear_tolerance, after solver.max_nonlinear_iterations = "
            f"{settings.max_nonlinear_iterations}. Raise one of the two, or narrow the viscosity's range."
        )

    def _move_to(self, x: np.ndarray) -> None:
        """Make x the state. Find its residual, and that residual's norm over the right-hand side's."""
        problem = self._problem
        problem.store(x)
        b = problem.linearise(x)
        if not problem.size and norm(self._comm, x):  # nothing drives a flow
            x[:] = 0
            return self._move_to(x)
        b -= problem.system.apply(x)
        self._x, self._residual, self._size = x, b, norm(self._comm, b) / (problem.size or 1)
        self.linearisations += 1

    def _correction(self, reduction: float, share: float = 0) -> np.ndarray:
        """Solve with the last linearisation. `share` is that of `NewtonTerms`, and 0 for Picard's matrix."""
        system, change = self._problem.system, np.zeros_like(self._residual)
        enough = max(reduction * norm(self._comm, self._residual), 1e-14 * (self._problem.size or 0))
        with system.newton.for_one_step(share) if system.newton else contextlib.nullcontext() as terms:
            self._linear.solve(self._residual, change, enough, operator=Operator(system.blocks, terms))
        return change

    def _picard_steps(self) -> Iterator[None]:
        """With Anderson's acceleration."""
        while True:
            change = self._correction(1e-2 / max(self._size, 1))
            self._move_to(self._anderson.next(self._x, self._x + change))
            yield

    def _newton_steps(self) -> Iterator[None]:
        """The margin shrinks while the steps gain much, and grows for good when they gain nothing.

        When it reaches 100%, the iteration falls back to Picard's method.
        """
        if self._size > _PICARD_ABOVE:
            self._move_to(self._x + self._correction(0.1 / max(self._size, 1)))
            yield
        margin, least, best, misses = _FIRST_MARGIN, 0.0, np.inf, 0
        while margin < 1:
            before = self._size
            self._newton_step(1 - margin)
            yield
            misses = 0 if self._size < 0.9 * best else misses + 1
            best = min(best, self._size)
            if misses and misses % 2 == 0:
                margin = least = max(3 * margin, _FIRST_MARGIN)
            elif self._size < 0.3 * before:
                margin = max(margin / 3, least)

    def _newton_step(self, share: float) -> None:
        x, before = self._x, self._size
        to_finish = min(0.5 * self._settings.nonlinear_tolerance / before, 0.1)
        change = self._correction(to_finish if to_finish > _MOST_IN_ONE_STEP else 0.1, share)
        for length in _LENGTHS:
            self._move_to(x + length * change)
            if self._size < _MOST_GROWTH * before:
                return
