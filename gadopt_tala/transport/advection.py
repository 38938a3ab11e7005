"""One step of advection: read the fields at the departure points, then put back what that lost."""

from __future__ import annotations

import math
from collections.abc import Sequence

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from ..matrix_free.operators import Vector
from ..mesh.layering import layering_of
from .characteristics import Characteristics, Paths
from .ledger import Ledger, simpson_rule
from .limiter import Bounded, LocalBounds, Range
from .redistribution import Redistribution

_CELLS_PER_PANEL = 3
"""How far the flow may go in each panel of Simpson's rule."""


class Advection:
    """Solves ∂q/∂t + u·∇q = 0 within local bounds, as the velocity goes from `earlier` to `later`.

    Args:
        density: The ρ with div ρu = 0, so that ∫ ρ q is conserved, or None if it never has to be.
        held_ends: Which of the bottom (0) and the top (−1) have given values, and so can take no correction.
    """

    def __init__(
        self, earlier: fd.Function, later: fd.Function, density: Expr | None, held_ends: Sequence[int] = ()
    ) -> None:
        self._layering = layering = layering_of(later.function_space().mesh())
        self._characteristics, self.bounds = Characteristics(layering, earlier, later), LocalBounds(layering)
        self._held_ends = list(held_ends)
        if density is not None:
            self._ledger = Ledger(layering, density, earlier, later)
            masses = Vector(density * fd.TestFunction(fd.FunctionSpace(layering.mesh, "CG", 2)) * layering.dx)()
            self._redistribution = Redistribution(layering, masses)

    def carry(
        self, fields: Sequence[np.ndarray], ranges: Sequence[Range], step: float, conserve: bool
    ) -> tuple[list[Bounded], list[float]]:
        """The fields after a step, each within its range, and the content that was put back into each.

        Their data includes ghosts. `conserve` needs a density, and a flow whose `Closure` holds. Collective.
        """
        paths = self._characteristics.trace(step)
        carried = self._read(fields, ranges, paths)
        if not conserve:
            return carried, [0.0] * len(carried)
        pairs = zip(carried, self._losses(fields, carried, paths, step), strict=True)
        del paths
        return carried, [self._redistribution.add_locally(self.hold_walls(field), lost) for field, lost in pairs]

    def hold_walls(self, field: Bounded) -> Bounded:
        """Leave the nodes of the held ends no room."""
        height = 2 * self._layering.layers + 1
        for end in self._held_ends:
            wall = slice(end % height, None, height)
            field.lower[wall] = field.upper[wall] = field.values[wall]
        return field

    def _read(self, fields: Sequence[np.ndarray], ranges: Sequence[Range], paths: Paths) -> list[Bounded]:
        readers = [self.bounds.reader(data, within) for data, within in zip(fields, ranges, strict=True)]
        carried = [Bounded(*(np.empty(len(paths.shifts)) for _ in range(3))) for _ in fields]
        for rows, points in self._characteristics.departure_points(paths):
            for field, read in zip(carried, readers, strict=True):
                block = read(points)
                field.values[rows], field.lower[rows], field.upper[rows] = block.values, block.lower, block.upper
        return carried

    def _losses(self, fields: Sequence[np.ndarray], carried: list[Bounded], paths: Paths, step: float) -> np.ndarray:
        """What each field lost around each vertex. A longer step reads the fields at more moments within it."""
        panels = max(1, math.ceil(self._characteristics.most_cells_crossed(paths) / _CELLS_PER_PANEL))
        losses: np.ndarray = np.zeros(())
        for fraction, weight in simpson_rule(panels):
            if fraction == 0:
                moment = [data[: len(paths.shifts)] for data in fields]
            elif fraction == 1:
                moment = [field.values for field in carried]
            else:
                moment = [np.empty(len(paths.shifts)) for _ in fields]
                for rows, points in self._characteristics.departure_points(paths, fraction):
                    for values, data in zip(moment, fields, strict=True):
                        values[rows] = points.evaluate_nodal(data, degree=2)
            losses = losses + [self._ledger.entry(values, fraction, weight * step) for values in moment]
        self._ledger.rest()
        return losses
