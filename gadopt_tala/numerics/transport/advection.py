"""One step of advection: read the fields at the departure points, then put back what that lost."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import firedrake as fd
from ufl.core.expr import Expr

from ..differentiation.arithmetic import clipped, stacked, unstacked, with_ghosts
from ..differentiation.variables import logged, read
from ..mesh.layering import layering_of
from .characteristics import Characteristics, Paths
from .ledger import Ledger
from .limiter import Bounded, LocalBounds, Range
from .projection import Projection

_CELLS_PER_PANEL = 3
"""How far the flow may go in each panel of Simpson's rule."""


@dataclass(frozen=True)
class Cargo:
    """A degree-2 scalar that is to be carried along the flow for one step."""

    values: Any
    within: Range | None
    """The range that it must not leave. Without one it has no limiter."""
    is_conserved: bool
    decode: Callable[[Any], Any] = lambda values: values
    """Turns what is read between the nodes into the quantity that is conserved."""
    is_projected: bool = False
    """Whether it also gets the correction of `Projection`, which does not go with a `decode`."""


@dataclass(frozen=True)
class Arrival:
    """What has become of a `Cargo`. Its owner puts the losses back."""

    field: Bounded
    losses: Any = None
    """What it lost around each vertex, as ∫ ρ q. None if it is not conserved, or if the flow keeps no totals."""
    is_closed: bool = True
    """False if the flow has been found to cross a wall, or to have sources."""


class Advection:
    """Solves ∂q/∂t + u·∇q = 0 within local bounds, as the velocity goes from `earlier` to `later`.

    `density` is the ρ with div ρu = 0, so that ∫ ρ q is conserved.
    """

    def __init__(self, earlier: fd.Function, later: fd.Function, density: Expr) -> None:
        self._layering = layering = layering_of(later.function_space().mesh())
        self._earlier, self._later, self._density = earlier, later, density
        self._characteristics, self._bounds = Characteristics(layering), LocalBounds(layering)

    @functools.cached_property
    def ledger(self) -> Ledger:
        return Ledger(self._layering, self._density, self._earlier, self._later)

    @functools.cached_property
    def _projection(self) -> Projection:
        return Projection(self._layering, self._characteristics.locator)

    def carry(self, cargo: Sequence[Cargo], step: float, is_closed: bool) -> list[Arrival]:
        """Take one step along shared paths. `is_closed` says that the flow's `Closure` holds. Collective."""
        paths = self._characteristics.trace(read(self._earlier), read(self._later), step)
        reader = self._bounds.reader([each.values for each in cargo], [each.within for each in cargo])
        arrays = iter(self._characteristics.at_departure(paths, 1, reader))
        del reader
        fields = [Bounded(each.decode(next(arrays)), next(arrays), next(arrays)) for each in cargo]
        if places := [place for place, each in enumerate(cargo) if each.is_projected]:
            projected = self._projected([cargo[place] for place in places], [fields[place] for place in places], paths)
            for place, field in zip(places, projected, strict=True):
                fields[place] = field
        kept = [(each, field) for each, field in zip(cargo, fields, strict=True) if each.is_conserved and is_closed]
        losses = iter(self._losses(kept, paths) if kept else ())
        return [
            Arrival(field, next(losses) if each.is_conserved and is_closed else None, is_closed)
            for each, field in zip(cargo, fields, strict=True)
        ]

    def _projected(self, cargo: list[Cargo], fields: list[Bounded], paths: Paths) -> list[Bounded]:
        old = with_ghosts(self._layering.columns(2), stacked([each.values for each in cargo]))
        changes = self._projection.correction(old, stacked([field.values for field in fields]), paths.shifts)
        return [
            Bounded(clipped(field.values + change, field.lower, field.upper), field.lower, field.upper)
            for field, change in zip(fields, unstacked(changes), strict=True)
        ]

    def _losses(self, kept: list[tuple[Cargo, Bounded]], paths: Paths) -> list[Any]:
        data = with_ghosts(self._layering.columns(2), stacked([cargo.values for cargo, _ in kept]))

        def fields_at(fraction: float) -> list[Any]:
            if fraction in (0, 1):
                return [field.values if fraction else cargo.decode(cargo.values) for cargo, field in kept]
            moved = self._characteristics.at_departure(paths, fraction, lambda at: unstacked(at.read(data, degree=2)))
            return [cargo.decode(values) for (cargo, _), values in zip(kept, moved, strict=True)]

        crossed = logged(lambda: self._characteristics.most_cells_crossed(paths))
        return self.ledger.losses(fields_at, max(1, math.ceil(crossed / _CELLS_PER_PANEL)), paths.step)
