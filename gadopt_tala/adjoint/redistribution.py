"""`transport.redistribution` on traced values."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..mesh.layering import Layering
from ..transport.redistribution import PASSES, Redistribution, filled_share
from .tape import elementwise, linear, summed, value_of


@dataclass(frozen=True)
class TracedBounded:
    values: Any
    lower: Any
    upper: Any


class TracedRedistribution:
    """The `held_ends` have no room. Every method is collective."""

    def __init__(self, layering: Layering, weights: Any, held_ends: Sequence[int]) -> None:
        self._comm, self._weights, self._plain = layering.comm, weights, Redistribution(layering, value_of(weights))
        self._is_free = ~on_walls(layering, held_ends)

    def total(self, values: Any) -> Any:
        return summed(self._comm, self._weights * values)

    def contents(self, values: Any) -> Any:
        return linear(self._weights * values, self._plain.to_vertices, self._plain.at_nodes)

    def add_locally(self, field: TracedBounded, amounts: Any) -> tuple[TracedBounded, Any]:
        """The changed field, and the sum that found room."""
        values, placed, vertex_weights = field.values, 0.0, self.contents(1.0)
        for attempt in range(PASSES):
            if attempt:
                amounts = self.contents(self._at_nodes(amounts / vertex_weights))
            rooms = [(bound - values) * self._is_free for bound in (field.upper, field.lower)]
            for sign, room in zip((1, -1), rooms, strict=True):
                capacity = self.contents(room)
                shares = _filled_share(sign * amounts, sign * capacity)
                values, fitting = values + room * self._at_nodes(shares), shares * capacity
                amounts, placed = amounts - fitting, placed + fitting
        return dataclasses.replace(field, values=values), summed(self._comm, placed)

    def add_globally(self, field: TracedBounded, amount: Any) -> Any:
        """The changed values."""
        room = ((field.upper if value_of(amount) > 0 else field.lower) - field.values) * self._is_free
        capacity = self.total(room)
        if not value_of(amount) * value_of(capacity) > 0:
            return field.values
        return field.values + (amount / capacity * room if value_of(amount) / value_of(capacity) < 1 else room)

    def _at_nodes(self, at_vertices: Any) -> Any:
        return linear(at_vertices, self._plain.at_nodes, self._plain.to_vertices)


def on_walls(layering: Layering, ends: Sequence[int]) -> np.ndarray:
    """Which owned nodes lie on the bottom (0) or the top (−1), as named."""
    columns = np.zeros((layering.columns(2).owned_count, 2 * layering.layers + 1), bool)
    columns[:, list(ends)] = True
    return columns.ravel()


def _filled_share(amounts: Any, capacities: Any) -> Any:
    shares = filled_share(value_of(amounts), value_of(capacities))
    slope = np.divide(1, value_of(capacities), out=np.zeros_like(shares), where=(shares > 0) & (shares < 1))
    return elementwise(shares, (amounts, slope), (capacities, -shares * slope))
