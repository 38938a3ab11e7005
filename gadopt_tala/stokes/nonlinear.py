"""Iterations for a viscosity that depends on the flow."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Protocol

import numpy as np
from mpi4py import MPI

from ..errors import SolverError
from .anderson import Anderson
from .settings import SolverSettings

_PICARD_ABOVE = 0.5
"""The relative residual of a first guess from which Picard's step comes first. That of rest is 1."""
_FIRST_MARGIN = 0.1
"""Of the stiffness, what Newton's terms leave at first."""
_MOST_GROWTH = 10
"""Of the residual in a step. A step that brings rock to yield often raises it, and is a good step all the same."""
_MOST_IN_ONE_STEP = 3e-3
"""If no more than this reduction is left, a linear solve aims for it. Else it aims for a tenth."""
_LENGTHS = (1, 0.5, 0.25)


class Problem(Protocol):
    """x holds the velocity and then the pressure."""

    def linearise(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """Make x the state. Return its residual, and that residual's norm over the right-hand side's."""

    def correction(self, residual: np.ndarray, reduction: float, share: float) -> np.ndarray:
        """Solve with the last linearisation. `share` is that of `NewtonTerms`, and 0 for Picard's matrix."""


class Iteration:
    """One nonlinear solve, which stops when the true residual is small. Collective."""

    def __init__(self, problem: Problem, settings: SolverSettings, comm: MPI.Comm, velocities: int) -> None:
        self._problem, self._settings, self._anderson = problem, settings, Anderson(comm, velocities)
        self.linearisations = 0

    def run(self, x: np.ndarray, linear_tolerance: float, uses_newton: bool) -> None:
        settings = self._settings
        self._move_to(x)
        # A first guess must pass the linear tolerance too, or its error would stay from step to step.
        if self._size <= min(settings.nonlinear_tolerance, linear_tolerance):
            return
        uses_newton &= self._size > settings.nonlinear_tolerance  # else one of Picard's cheaper steps is enough
        steps = itertools.chain(self._newton_steps() if uses_newton else (), self._picard_steps())
        for _ in itertools.islice(steps, settings.max_nonlinear_iterations):
            if self._size <= settings.nonlinear_tolerance:
                return
        raise SolverError(
            f"the nonlinear Stokes iteration stopped at a relative residual of {self._size:.2e}, above "
            f"solver.nonlinear_tolerance, after solver.max_nonlinear_iterations = {settings.max_nonlinear_iterations}."
        )

    def _move_to(self, x: np.ndarray) -> None:
        self._x, (self._residual, self._size) = x, self._problem.linearise(x)
        self.linearisations += 1

    def _picard_steps(self) -> Iterator[None]:
        """With Anderson's acceleration."""
        while True:
            change = self._problem.correction(self._residual, 1e-2 / max(self._size, 1), 0)
            self._move_to(self._anderson.next(self._x, self._x + change))
            yield

    def _newton_steps(self) -> Iterator[None]:
        """The margin shrinks while the steps gain much. When they gain nothing it grows for good, up to all."""
        if self._size > _PICARD_ABOVE:
            self._move_to(self._x + self._problem.correction(self._residual, 0.1 / max(self._size, 1), 0))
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
        change = self._problem.correction(self._residual, to_finish if to_finish > _MOST_IN_ONE_STEP else 0.1, share)
        for length in _LENGTHS:
            self._move_to(x + length * change)
            if self._size < _MOST_GROWTH * before:
                return
