"""`transport.advection` on traced values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from ..mesh.layering import Layering
from ..mesh.locate import LocatedPoints
from ..transport.advection import Advection
from ..transport.characteristics import Paths
from .forms import Derivatives
from .limiter import TracedBounds, with_ghosts
from .numbers import Numbers
from .redistribution import TracedBounded
from .tape import at_least, at_most, operation, stacked, unstacked, value_of


def read(data: Any, degree: int, points: Any, located: LocatedPoints) -> Any:
    """A field's values at points. Its transpose scatters to the nodes around them, on any rank. Data has ghosts."""
    values = np.ascontiguousarray(value_of(data))
    return operation(
        located.evaluate_nodal(values, degree),
        [data, points],
        lambda adjoint: located.transposed(values, degree, adjoint),
    )


class TracedAdvection:
    """For `count` fields that share their paths. Every method is collective."""

    def __init__(
        self, layering: Layering, advection: Advection, density: Expr | None, numbers: Numbers, count: int
    ) -> None:
        self._layering, self._advection, self._bounds = layering, advection, TracedBounds(layering)
        self._locator, self._columns = advection.characteristics.locator, layering.columns(2)
        self._nodes, self._cells = layering.node_points(), advection.characteristics.node_cells()
        if density is None:
            return
        mesh, ledger = layering.mesh, advection.ledger
        self._velocity = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2))
        self._fields, self._linear, test = (
            fd.Function(fd.VectorFunctionSpace(mesh, "CG", degree, dim=count)) for degree in (2, 1, 1)
        )
        terms = (
            ledger.integrand(density, self._velocity, self._fields[k], self._linear[k], test[k]) for k in range(count)
        )
        self._ledger = Derivatives(
            sum(terms) * layering.dx, [self._velocity, self._fields, self._linear], numbers, [test]
        )
        numbered = np.arange(len(self._nodes)).reshape(-1, self._columns.height)
        self._vertices = numbered[ledger.vertex_columns, ::2].ravel()

    def paths(self, earlier: Any, later: Any, step: float) -> Paths:
        start = with_ghosts(self._columns, earlier)
        middle = (start + with_ghosts(self._columns, later)) / 2
        slope, total, cells = later, later, self._cells
        for fraction, velocity, weight in ((0.5, middle, 2), (0.5, middle, 2), (1, start, 1)):
            points = self._nodes - fraction * step * slope
            stage = self._locator.locate(value_of(points), near=cells)
            slope, cells = read(velocity, 2, points, stage), stage.cells
            total = total + weight * slope
        return Paths(step / 6 * total, step, earlier, slope + later - earlier)

    def carried(
        self, fields: Sequence[Any], ranges: Sequence[tuple[Any, Any] | None], paths: Paths
    ) -> list[TracedBounded]:
        """The fields at the departure points, within their bounds."""
        data, bounds = [with_ghosts(self._columns, field) for field in fields], []
        for each, within in zip(data, ranges, strict=True):
            if within is None:
                bounds += unstacked(self._advection.bounds.unlimited())
            else:
                bounds += unstacked(at_most(at_least(self._bounds(each), within[0]), within[1]))
        points, located = self._departure_points(paths, 1)
        values = unstacked(read(stacked(data), 2, points, located))
        limits = unstacked(read(stacked(bounds), 1, points, located))
        return [
            TracedBounded(at_most(at_least(each, lower), upper), lower, upper)
            for each, lower, upper in zip(values, limits[::2], limits[1::2], strict=True)
        ]

    def losses(
        self, before: Sequence[Any], after: Sequence[Any], paths: Paths, later: Any, known: Sequence[np.ndarray]
    ) -> list[Any]:
        """The ledger's, whose values are `known`."""
        start, earlier, entries = stacked(before), paths.first_velocities, []
        plain = Paths(value_of(paths.shifts), paths.step, value_of(earlier), value_of(paths.last_velocities))
        for fraction, weight in self._advection.moments(plain):
            if fraction in (0, 1):
                fields, velocity = (stacked(after), later) if fraction else (start, earlier)
            else:
                fields = read(with_ghosts(self._columns, start), 2, *self._departure_points(paths, fraction))
                velocity = (1 - fraction) * earlier + fraction * later
            self._advection.ledger.select(fraction, weight * paths.step)
            given = {self._velocity: velocity, self._fields: fields, self._linear: fields[self._vertices]}
            entries.append(self._ledger.at(given).rows(None))
        return unstacked(operation(np.stack(known, axis=-1), entries, lambda adjoint: [adjoint] * len(entries)))

    def _departure_points(self, paths: Paths, fraction: float) -> tuple[Any, LocatedPoints]:
        points = self._nodes - paths.shifts_at(fraction, slice(None))
        return points, self._locator.locate(value_of(points), near=self._cells)
