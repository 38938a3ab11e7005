"""Iterations for a viscosity that depends on the flow."""

from __future__ import annotations

import os
from typing import Protocol

import numpy as np
from mpi4py import MPI

from ..errors import SolverError
from .anderson import Anderson
from .settings import SolverSettings

E = lambda k, d: float(os.environ.get(k, d))
_NEWTON_BELOW = E("NB", 0.1)
"""The relative residual down to which Picard's steps come first."""
_SAFEST_SHARE = E("SS", 0.9)
_SHORTEST_STEP = E("SH", 0.2)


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
        tolerance, newton_below = min(settings.nonlinear_tolerance, linear_tolerance), _NEWTON_BELOW * uses_newton
        for _ in range(settings.max_nonlinear_iterations):
            if self._size <= tolerance:
                return
            tolerance, before = settings.nonlinear_tolerance, self._size
            if before >= newton_below:
                self._picard_step()
            elif not self._newton_step():
                newton_below = before * E("NR", 0.5)
        if self._size > tolerance:
            raise SolverError(
                f"the nonlinear Stokes iteration stopped at a relative residual of {self._size:.2e}, above "
                "solver.nonlinear_tolerance, after solver.max_nonlinear_iterations = "
                f"{settings.max_nonlinear_iterations}."
            )

    def _move_to(self, x: np.ndarray) -> None:
        self._x, (self._residual, self._size) = x, self._problem.linearise(x)
        self.linearisations += 1
        if E("V", 0): print(f"   {self._size:.2e}", end="")

    def _picard_step(self) -> None:
        """With Anderson's acceleration."""
        if E("V", 0): print("\nP", end="")
        change = self._problem.correction(self._residual, 1e-2 / max(self._size, 1), 0)
        self._move_to(self._anderson.next(self._x, self._x + change))

    def _newton_step(self) -> bool:
        """Halve the step until the residual falls. Return whether it did."""
        x, before, length = self._x, self._size, 1.0
        share = 1 - min(1 - _SAFEST_SHARE, E("SK", 100) * before)
        if E("V", 0): print(f"\nN {share:.4f}", end="")
        change = self._problem.correction(self._residual, E("FT", 0.1), share)
        self._anderson.forget()
        while length >= _SHORTEST_STEP:
            self._move_to(x + length * change)
            if self._size < before * (1 - 1e-4 * length):
                return True
            length /= 2
        return False
