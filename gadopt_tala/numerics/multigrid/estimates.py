"""Carry multigrid's estimates of its eigenvalues from solve to solve, since they are half of its set-up."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...foundations.krylov import Krylov
from .v_cycle import Hierarchy, VCycle

_STEADY = 0.03
"""A change that is well within the margin of Chebyshev's interval."""
_REUSES = 7


@dataclass
class Estimates:
    """All that a solver remembers of earlier solves, as plain data, so that a resumed run repeats an unbroken one.

    They are made anew until two in a row agree, and then for every eighth solve.
    """

    values: dict[str, list[float]] = field(default_factory=dict)
    reuses_left: int = 0

    def lend(self, solver: Krylov) -> None:
        """To the V-cycles inside a solver that has been set up."""
        for name, hierarchy in _hierarchies(solver):
            hierarchy.given_eigenvalues = self.values.get(name)

    @contextlib.contextmanager
    def for_one_solve(self, solver: Krylov, may_reuse: bool) -> Iterator[None]:
        earlier, reuses = self.values, may_reuse and self.reuses_left > 0
        self.values = earlier if reuses else {}
        self.lend(solver)
        yield
        if reuses:
            self.reuses_left -= 1
            return
        self.values = {name: each.eigenvalues for name, each in _hierarchies(solver) if each.is_current}
        is_steady = bool(earlier) and earlier.keys() == self.values.keys()
        is_steady = is_steady and all(np.allclose(new, earlier[name], _STEADY) for name, new in self.values.items())
        self.reuses_left = _REUSES if is_steady else 0
        self.lend(solver)


def _hierarchies(solver: Krylov) -> Iterator[tuple[str, Hierarchy]]:
    """Each with a name that changes with its options."""
    for inner in solver.nested():
        if isinstance(cycle := inner.preconditioner, VCycle):
            yield inner.prefix + cycle.hierarchy.layout, cycle.hierarchy
