"""One step of advection: read the fields at the departure points, then put back what that lost."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Protocol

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


class Passenger(Protocol):
    """A field that goes along the same paths, and that mends its own losses."""

    def depart(self) -> tuple[np.ndarray, Range]:
        """The data to read between the nodes, with ghosts, and its range."""

    def decoded(self, values: np.ndarray) -> np.ndarray:
        """The conserved quantity that such data stands for."""

    def arrive(self, field: Bounded, losses: np.ndarray | None) -> None:
        """Take that quantity after the step, and what it lost around each vertex if the flow keeps its total."""


_Source = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]
"""Data with ghosts, and how to decode it."""


class Advection:
    """Solves ∂q/∂t + u·∇q = 0 within local bounds, as the velocity goes from `earlier` to `later`.

    Args:
        density: The ρ with div ρu = 0, so that ∫ ρ q is conserved, or None if it never has to be.
        held_ends: Which of the bottom (0) and the top (−1) have given values, and so can take no correction.
        passengers: Further fields that each step carries.
    """

    def __init__(
        self,
        earlier: fd.Function,
        later: fd.Function,
        density: Expr | None,
        held_ends: Sequence[int] = (),
        passengers: Sequence[Passenger] = (),
    ) -> None:
        self._layering = layering = layering_of(later.function_space().mesh())
        self.characteristics, self.bounds = Characteristics(layering, earlier, later), LocalBounds(layering)
        self._held_ends, self._passengers = list(held_ends), passengers
        if density is not None:
            self.ledger = Ledger(layering, density, earlier, later)
            self.masses = Vector(density * fd.TestFunction(fd.FunctionSpace(layering.mesh, "CG", 2)) * layering.dx)
            self.redistribution = Redistribution(layering, self.masses())
        self.losses: list[np.ndarray | None] = []
        """What each field lost around each vertex in the last step, if that was put back."""

    def carry(
        self, fields: Sequence[np.ndarray], ranges: Sequence[Range | None], step: float, is_closed: bool, conserve: bool
    ) -> tuple[list[Bounded], list[float]]:
        """The fields after a step, each within its range, and the content that was put back into each.

        Their data includes ghosts. `is_closed` says that the flow's `Closure` holds, and needs a density. Only then are
        the passengers conserved, and with `conserve` the fields too. Collective.
        """
        paths = self.characteristics.trace(step)
        count, loads = len(fields), [passenger.depart() for passenger in self._passengers]
        sources: list[_Source] = [(data, np.asarray) for data in fields]
        sources += [(data, passenger.decoded) for (data, _), passenger in zip(loads, self._passengers, strict=True)]
        carried = self._read([data for data, _ in sources], [*ranges, *(within for _, within in loads)], paths)
        for field, passenger in zip(carried[count:], self._passengers, strict=True):
            field.values[:] = passenger.decoded(field.values)
        first = len(sources) if not is_closed else 0 if conserve else count
        losses = [None] * first + self._losses(sources[first:], carried[first:], paths, step)
        del paths, sources, loads
        for passenger in self._passengers:
            passenger.arrive(carried.pop(count), losses.pop(count))
        self.losses = losses
        return carried, [
            0.0 if lost is None else self.redistribution.add_locally(self.hold_walls(field), lost)
            for field, lost in zip(carried, losses, strict=True)
        ]

    def hold_walls(self, field: Bounded) -> Bounded:
        """Leave the nodes of the held ends no room."""
        height = 2 * self._layering.layers + 1
        for end in self._held_ends:
            wall = slice(end % height, None, height)
            field.lower[wall] = field.upper[wall] = field.values[wall]
        return field

    def moments(self, paths: Paths) -> list[tuple[float, float]]:
        """The fractions of the step at which the ledger reads the fields, and their weights. Collective."""
        return simpson_rule(max(1, math.ceil(self.characteristics.most_cells_crossed(paths) / _CELLS_PER_PANEL)))

    def _read(self, fields: Sequence[np.ndarray], ranges: Sequence[Range | None], paths: Paths) -> list[Bounded]:
        readers = [self.bounds.reader(data, within) for data, within in zip(fields, ranges, strict=True)]
        carried = [Bounded(*(np.empty(len(paths.shifts)) for _ in range(3))) for _ in fields]
        for rows, points in self.characteristics.departure_points(paths):
            for field, read in zip(carried, readers, strict=True):
                block = read(points)
                field.values[rows], field.lower[rows], field.upper[rows] = block.values, block.lower, block.upper
        return carried

    def _losses(self, sources: list[_Source], carried: list[Bounded], paths: Paths, step: float) -> list[np.ndarray]:
        """What each field lost around each vertex."""
        if not sources:
            return []
        losses: np.ndarray = np.zeros(())
        for fraction, weight in self.moments(paths):
            if fraction == 0:
                moment = [decoded(data[: len(paths.shifts)]) for data, decoded in sources]
            elif fraction == 1:
                moment = [field.values for field in carried]
            else:
                moment = [np.empty(len(paths.shifts)) for _ in sources]
                for rows, points in self.characteristics.departure_points(paths, fraction):
                    for values, (data, decoded) in zip(moment, sources, strict=True):
                        values[rows] = decoded(points.evaluate_nodal(data, degree=2))
            losses = losses + [self.ledger.entry(values, fraction, weight * step) for values in moment]
        self.ledger.rest()
        return list(losses)
