"""Add given amounts to a field, without taking any node out of its bounds."""

from __future__ import annotations

import numpy as np

from ..foundations.parallel import total
from ..matrix_free.transfer import between_degrees
from ..mesh.layering import Layering
from .limiter import Bounded

PASSES = 3


class Redistribution:
    """A node's content is its value times its entry in `weights`. Every method is collective.

    Nodes share an amount in proportion to their room, as in the "clip and assured sum" of Bradley et al.
    (2019, SISC 41, C161).
    """

    def __init__(self, layering: Layering, weights: np.ndarray) -> None:
        self._comm = layering.comm
        self._transfer = between_degrees(layering)
        self._vertices, self._nodes = (
            (columns.owned_count, columns.height) for columns in map(layering.columns, (1, 2))
        )
        self.reweigh(weights)

    def reweigh(self, weights: np.ndarray) -> None:
        self._weights, self._vertex_weights = weights, self.to_vertices(weights)

    def total(self, values: np.ndarray) -> float:
        """The content of nodal values."""
        return float(total(self._comm, self._weights @ values))

    def contents(self, values: np.ndarray) -> np.ndarray:
        """The content of nodal values, shared out among the vertices around each node."""
        return self.to_vertices(self._weights * values)

    def to_vertices(self, at_nodes: np.ndarray) -> np.ndarray:
        """The transpose of `at_nodes`."""
        result = np.empty(self._vertices)
        self._transfer.restrict(at_nodes.reshape(self._nodes), result)
        return result.ravel()

    def add_locally(self, field: Bounded, amounts: np.ndarray) -> float:
        """Add each vertex's amount to the nodes around it, and return the sum that found room.

        What finds none moves outwards by about a cell, and is tried again.
        """
        values, placed = field.values, 0.0
        for attempt in range(PASSES):
            if attempt:
                amounts = self.contents(self.at_nodes(amounts / self._vertex_weights))
            rooms = (field.upper - values, field.lower - values)
            for sign, room in zip((1, -1), rooms, strict=True):
                capacity = self.contents(room)
                shares = filled_share(sign * amounts, sign * capacity)
                values += room * self.at_nodes(shares)
                amounts = amounts - shares * capacity
                placed += shares @ capacity
        return float(total(self._comm, placed))

    def add_globally(self, field: Bounded, amount: float) -> float:
        """Add one amount to all nodes together, and return as much of it as found room."""
        room = (field.upper if amount > 0 else field.lower) - field.values
        capacity = float(total(self._comm, self._weights @ room))
        share = min(amount / capacity, 1) if amount * capacity > 0 else 0
        field.values[:] += share * room
        return share * capacity

    def at_nodes(self, at_vertices: np.ndarray) -> np.ndarray:
        """Interpolated from the vertices."""
        result = np.empty(self._nodes)
        self._transfer.prolong(at_vertices.reshape(self._vertices), result)
        return result.ravel()


def filled_share(amounts: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """How much of each capacity its amount fills, from 0 to 1."""
    fitting = np.minimum(amounts, capacities)
    return np.asarray(np.divide(fitting, capacities, out=np.zeros_like(fitting), where=fitting > 0))
