"""Base meshes of the unit circle, the unit sphere and a line, which every rank can read in full."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .cells import INTERVAL, QUADRILATERAL, TRIANGLE, ReferenceCell
from .zoom import Zoom


@dataclass(frozen=True, eq=False)
class BaseMesh:
    """One level of a uniformly refined mesh, with numbers that do not depend on the ranks.

    The children of cell c are n·c to n·c + n − 1, so that cells follow a space-filling curve.
    Vertices come first among the degree-2 nodes, and the nodes of one level are the vertices
    of the next. Every edge lies on a great circle, so the cones over the cells nest exactly. With a `zoom`, that
    holds for the `even_points`.
    """

    cell: ReferenceCell
    cell_nodes: np.ndarray
    points: np.ndarray
    """The unit vector of each degree-2 node, or (x, 1) if the mesh is flat."""
    first_use: np.ndarray
    """Two rows: for each node, the first cell that has it, and its place in that cell."""
    coarser: BaseMesh | None
    shape: str
    zoom: Zoom | None = None
    unzoomed: BaseMesh | None = None

    @property
    def even_points(self) -> np.ndarray:
        """The points before any zoom."""
        return (self.unzoomed or self).points

    @property
    def zoom_factor(self) -> float:
        return self.zoom.factor if self.zoom else 1.0

    def zoomed(self, zoom: Zoom | None) -> BaseMesh:
        """With the points of all levels drawn towards the focus."""
        if zoom is None:
            return self
        coarser = self.coarser.zoomed(zoom) if self.coarser else None
        return dataclasses.replace(self, points=zoom.stretched(self.points), coarser=coarser, zoom=zoom, unzoomed=self)

    @property
    def is_flat(self) -> bool:
        return self.shape == "box"

    @property
    def cell_count(self) -> int:
        return len(self.cell_nodes)

    @property
    def refinement(self) -> int:
        return 0 if self.coarser is None else self.coarser.refinement + 1

    def nodes(self, degree: int) -> np.ndarray:
        """The nodes of a Lagrange element, as [cell, node]."""
        return self.cell_nodes[:, : self.cell.node_count(degree)]

    def node_count(self, degree: int) -> int:
        if degree == 2:
            return len(self.points)
        return int(self.nodes(1).max()) + 1 if self.coarser is None else len(self.coarser.points)

    def partition(self, ranks: int, sharers: int) -> np.ndarray:
        """Rank r owns the cells from entry r up to entry r + 1. Only `sharers` ranks, evenly spaced, get any."""
        return -(-np.arange(ranks + 1) * sharers // ranks) * self.cell_count // sharers


def circle(refinement: int) -> BaseMesh:
    """4·2ⁿ equal arcs: the equator of the cubed sphere of the same refinement."""
    corners = np.array([[1.0, -1], [1, 1], [-1, 1], [-1, -1]])
    return _refine(INTERVAL, corners, np.array([[0, 1], [1, 2], [2, 3], [3, 0]]), _equiangular, refinement, "annulus")


def cubed_sphere(refinement: int) -> BaseMesh:
    """The equiangular cubed sphere, with 6·4ⁿ quadrilaterals."""
    corners = np.array([[x, y, z] for z in (-1.0, 1.0) for y in (-1.0, 1.0) for x in (-1.0, 1.0)])
    faces = np.array([[1, 3, 7, 5], [3, 2, 6, 7], [4, 5, 7, 6], [2, 0, 4, 6], [0, 1, 5, 4], [0, 2, 3, 1]])
    return _refine(QUADRILATERAL, corners, faces, _equiangular, refinement, "shell")


def icosahedral_sphere(refinement: int) -> BaseMesh:
    """A subdivided icosahedron, with 20·4ⁿ triangles."""
    golden = (1 + 5**0.5) / 2
    corners = np.array([np.roll([0, a, b], k) for k in range(3) for a in (-1, 1) for b in (-golden, golden)])
    faces = np.array(
        [
            face if np.linalg.det(corners[face]) > 0 else face[::-1]
            for face in map(list, itertools.combinations(range(12), 3))
            if all(corners[a] @ corners[b] > 0 for a, b in itertools.combinations(face, 2))
        ]
    )
    # Neighbours in this order are close, so that each rank's cells lie together.
    centres = corners[faces].mean(axis=1)
    faces = faces[np.argsort(np.arctan2(centres[:, 1] + 0.1 * centres[:, 2], centres[:, 0] + 0.01))]
    return _refine(TRIANGLE, corners, faces, _normalised, refinement, "icosahedral shell")


def line(cells: int, position: Callable[[np.ndarray], np.ndarray]) -> BaseMesh:
    """Intervals between the values of `position` from 0 to 1, refined from as few as halving allows."""
    refinement = (cells & -cells).bit_length() - 1
    roots = cells >> refinement
    # With the points (x, 1), counter-clockwise is from right to left.
    ends, pairs = np.linspace(1, 0, roots + 1)[:, None], np.arange(roots)[:, None] + [0, 1]
    return _refine(INTERVAL, ends, pairs, lambda s: np.hstack([position(s), np.ones_like(s)]), refinement, "box")


def _equiangular(on_cube: np.ndarray) -> np.ndarray:
    return _normalised(np.tan(on_cube * np.pi / 4))


def _normalised(points: np.ndarray) -> np.ndarray:
    return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True))


def _refine(
    cell: ReferenceCell,
    logical: np.ndarray,
    cells: np.ndarray,
    to_points: Callable[[np.ndarray], np.ndarray],
    refinement: int,
    shape: str,
) -> BaseMesh:
    """Halve the cells in `logical` coordinates, which `to_points` turns into the mesh's points."""
    spanned_by = cell.basis(1, cell.nodes[cell.vertex_count :]) > 0
    mesh = None
    for _ in range(refinement + 1):
        # A new node is known by the two ends of its edge, or else by the cell that it is the centre of.
        around = [cells[:, span] for span in spanned_by]
        centres = len(logical) ** 2 + np.arange(len(cells))
        keys = np.stack([v.min(1) * len(logical) + v.max(1) if v.shape[1] == 2 else centres for v in around], axis=1)
        _, first, new = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        positions = np.stack([logical[v].mean(axis=1) for v in around], axis=1)
        cell_nodes = np.hstack([cells, len(logical) + new.reshape(keys.shape)])
        logical = np.vstack([logical, positions.reshape(-1, logical.shape[1])[first]])
        first_use = np.array(np.divmod(np.unique(cell_nodes, return_index=True)[1], cell_nodes.shape[1]), np.int32)
        mesh = BaseMesh(cell, cell_nodes.astype(np.int32), to_points(logical), first_use, mesh, shape)
        cells = cell_nodes[:, cell.children].reshape(-1, cell.vertex_count)
    assert mesh is not None
    return mesh
