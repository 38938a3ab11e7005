"""A mesh's columns on the globe, and those of them that lie near the elements of plate boundaries."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...earth.plates.boundaries import Elements
from ...numerics.mesh.lateral import area_shares
from ...numerics.mesh.layering import Layering
from ...numerics.mesh.radii import node_spans
from ...physics.scales import Scales


@dataclass(frozen=True)
class Pairs:
    """Pairs of a column and a boundary element, sorted by column. Distances are in km, at the surface."""

    columns: np.ndarray
    elements: np.ndarray
    across: np.ndarray
    """The column's distance from the element, along the element's normal."""
    along: np.ndarray


class Surface:
    """This rank's degree-2 columns as places on the globe. An annulus is the equator. Making one is collective."""

    def __init__(self, layering: Layering, scales: Scales) -> None:
        normals, count = layering.normals(2), layering.base.node_count(2)
        self.directions = np.pad(normals, [(0, 0), (0, 3 - normals.shape[1])])
        self.radius_km, self.depths_km = scales.length_km * layering.ends[1], scales.length_km * layering.nodes.depths
        self.is_globe = layering.dimension == 3
        self._spacing_km = self.radius_km * float(np.sqrt(4 * np.pi / count) if self.is_globe else 2 * np.pi / count)
        self.zoom, self.least_spacing_km = layering.base.zoom, self._spacing_km / layering.base.zoom_factor
        self.areas_km2 = 4 * np.pi * self.radius_km**2 * area_shares(layering)
        self._tree = KDTree(self.directions)

    def spacings_km(self, directions: np.ndarray) -> np.ndarray:
        """Return the distance between neighbouring nodes around each unit vector."""
        widening = self.zoom.widening(directions @ self.zoom.towards(3)) if self.zoom else np.ones(len(directions))
        return np.asarray(self._spacing_km * widening)

    def near(self, elements: Elements, reach_km: np.ndarray, shift_km: float = 0) -> Pairs:
        """The pairs in which the column is within its element's reach of a point `shift_km` towards any upper plate."""
        middles = elements.centres + shift_km / self.radius_km * elements.facing
        # Beyond a quarter of the way round, distances across and along an element lose their meaning.
        found = self._tree.query_ball_point(middles, np.minimum(reach_km / self.radius_km, np.sqrt(2)))
        rows = np.repeat(np.arange(len(found)), [len(each) for each in found])
        order = np.argsort(columns := np.fromiter(itertools.chain(*found), int), kind="stable")
        columns, rows = columns[order], rows[order]
        tangents = np.cross(elements.normals, elements.centres)
        across, along = (
            self.radius_km * np.arcsin(np.einsum("ic,ic->i", self.directions[columns], each[rows]).clip(-1, 1))
            for each in (elements.normals, tangents)
        )
        return Pairs(columns, rows, across, along)

    def combined(self, operation: np.ufunc, pairs: Pairs, values: np.ndarray) -> np.ndarray:
        """Reduce the pairs' values over each column's elements. A column that has none gets 0."""
        result = np.zeros((len(self.directions), *values.shape[1:]))
        if len(pairs.columns):
            columns, firsts = np.unique(pairs.columns, return_index=True)
            result[columns] = operation.reduceat(values, firsts, axis=0)
        return result

    def shares_above(self, depth_km: float) -> np.ndarray:
        """Return the fraction of each node's span of depths above `depth_km`, so that a cut keeps the right mass."""
        edges = node_spans(self.depths_km)
        return np.asarray(np.diff(np.minimum(edges, depth_km)) / np.diff(edges))
