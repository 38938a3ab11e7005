"""Reference cells of a base mesh: their nodes, Lagrange bases and children."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class ReferenceCell:
    """A cell with its degree-2 nodes, the vertices first and counter-clockwise."""

    name: str
    nodes: np.ndarray
    children: np.ndarray
    """For each child, the nodes of this cell that are its vertices."""

    @property
    def dimension(self) -> int:
        return int(self.nodes.shape[1])

    @property
    def vertex_count(self) -> int:
        return int(self.children.shape[1])

    def node_count(self, degree: int) -> int:
        return self.vertex_count if degree == 1 else len(self.nodes)

    def basis(self, degree: int, points: np.ndarray) -> np.ndarray:
        """The Lagrange basis of degree 1 or 2 at `points`, as [point, node]."""
        return self.interpolation(self.nodes[: self.node_count(degree)], points)

    def interpolation(self, nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The polynomials that are 1 at one of `nodes` and 0 at the others, as [point, node]."""
        # Up to degree 2, a triangle has one node for each monomial of at most that total degree.
        degree = math.ceil(len(nodes) ** (1 / self.dimension) - 1e-9) - 1
        powers = np.array(list(itertools.product(range(degree + 1), repeat=self.dimension)))
        if self.name == "Triangle":
            powers = powers[powers.sum(axis=1) <= degree]

        def monomials(x: np.ndarray) -> np.ndarray:
            return np.asarray(np.prod(x[:, None, :] ** powers, axis=2))

        values = np.linalg.solve(monomials(nodes).T, monomials(points).T).T
        return np.where(abs(values) < 1e-12, 0, values)

    def in_parent(self, points: np.ndarray) -> np.ndarray:
        """Where `points` of each child lie in this cell, as [child, point, coordinate]."""
        return np.asarray(self.basis(1, points) @ self.nodes[self.children])


INTERVAL = ReferenceCell("Interval", np.array([[0], [1], [0.5]]), np.array([[0, 2], [2, 1]]))

QUADRILATERAL = ReferenceCell(
    "Quadrilateral",
    np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0], [1, 0.5], [0.5, 1], [0, 0.5], [0.5, 0.5]]),
    np.array([[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]]),
)

TRIANGLE = ReferenceCell(
    "Triangle",
    np.array([[0, 0], [1, 0], [0, 1], [0.5, 0], [0.5, 0.5], [0, 0.5]]),
    np.array([[0, 3, 5], [3, 1, 4], [4, 5, 3], [5, 4, 2]]),
)
