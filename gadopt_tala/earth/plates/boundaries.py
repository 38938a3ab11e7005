"""A plate model's boundaries by their kind, as short elements, and how long its trenches have been there."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
import pygplates
from scipy.spatial import KDTree

from .motions import Motions
from .resolved import EARTH_RADIUS_KM, normalised

KINDS = ("trench", "ridge", "other")
_SPACING_KM = 50
_SIDES = {"Left": 1, "Right": -1}
_MEMORY_MYR, _STRIDE_MYR = 12, 3
_SAME_TRENCH_KM = 450
"""A trench that lay within this distance one stride earlier, and faced the same way, is the same one."""


@dataclass(frozen=True)
class Elements:
    """Straight pieces of boundaries, with a row for each."""

    centres: np.ndarray
    """Unit vectors."""
    normals: np.ndarray
    """Horizontal unit vectors across the boundary. At a trench they point to the upper plate."""
    lengths_km: np.ndarray
    kinds: np.ndarray
    """Indices into `KINDS`."""
    has_polarity: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> Elements:
        return Elements(*(getattr(self, field.name)[rows] for field in dataclasses.fields(self)))

    @property
    def trenches(self) -> Elements:
        return self[self.kinds == KINDS.index("trench")]

    @property
    def facing(self) -> np.ndarray:
        """The normals of the trenches that say which plate sinks, and zero for all else."""
        return np.asarray(self.normals * self.has_polarity[:, None])


class Boundaries:
    """The boundaries of a plate model. Every rank has all their elements."""

    def __init__(self, motions: Motions) -> None:
        self._topologies = motions.topologies
        self.at = functools.lru_cache(maxsize=4 * _MEMORY_MYR)(self._at)
        """The elements at a whole age."""

    def trench_lifetimes_myr(self, age_ma: int) -> np.ndarray:
        """How long each of the trenches has existed with its polarity. It is infinite beyond 12 Myr, or if unknown."""
        now = self.at(age_ma).trenches
        lifetimes, places, normals = np.full(len(now.centres), np.inf), now.centres, now.facing
        for earlier_ma in range(age_ma + _STRIDE_MYR, age_ma + _MEMORY_MYR + 1, _STRIDE_MYR):
            if earlier_ma > self._topologies.oldest_ma or not len(places):
                break
            if not len(self.at(earlier_ma).centres):  # the model has no plates then
                break
            earlier = self.at(earlier_ma).trenches
            is_found = np.zeros(len(places), bool)
            if len(earlier.centres):
                # In this space, a trench that faces the other way lies out of reach.
                reach = _SAME_TRENCH_KM / EARTH_RADIUS_KM
                tree = KDTree(np.hstack([earlier.centres, 0.6 * reach * earlier.facing]))
                distances, nearest = tree.query(np.hstack([places, 0.6 * reach * normals]))
                is_found, places, normals = distances < reach, earlier.centres[nearest], earlier.facing[nearest]
            lifetimes[~is_found & np.isinf(lifetimes)] = earlier_ma - age_ma - _STRIDE_MYR / 2
        return lifetimes

    def _at(self, age_ma: int) -> Elements:
        starts, ends, kinds, sides = [np.zeros((0, 3))], [np.zeros((0, 3))], list[int](), list[int]()
        for section in self._topologies.model.topological_snapshot(age_ma).get_resolved_topological_sections():
            for piece in section.get_shared_sub_segments():
                if not _separates_plates(piece):
                    continue
                # A line that is built from other lines may leave its kind and its polarity to them.
                whole = _kind_and_side(piece.get_feature())
                for part in (piece.get_sub_segments() if not whole[1] else None) or [piece]:
                    kind, side = _kind_and_side(part.get_feature())
                    kind, side = (kind, side) if kind != KINDS.index("other") else whole
                    line = part.get_resolved_geometry()
                    if isinstance(line, pygplates.PolylineOnSphere):
                        points = _evenly(line)
                        starts.append(points[:-1])
                        ends.append(points[1:])
                        kinds += [kind] * (len(points) - 1)
                        sides += [side] * (len(points) - 1)
        first, last = np.vstack(starts), np.vstack(ends)
        lengths = EARTH_RADIUS_KM * np.linalg.norm(last - first, axis=1)
        kept, side_of = lengths > 1e-3, np.array(sides, int)
        left = normalised(np.cross(first[kept], last[kept]))
        normals = np.where(side_of[kept, None] < 0, -left, left)
        return Elements(
            normalised((first + last)[kept]), normals, lengths[kept], np.array(kinds, int)[kept], side_of[kept] != 0
        )


def _separates_plates(piece: pygplates.ResolvedTopologicalSharedSubSegment) -> bool:
    """Return whether a line is a plate boundary: a trench, a ridge, or any line that does not cut one rigid plate."""
    if _kind_and_side(piece.get_feature())[0] != KINDS.index("other"):
        return True
    plates = piece.get_sharing_resolved_topologies()
    numbers = {plate.get_feature().get_reconstruction_plate_id() for plate in plates}
    is_rigid = all(isinstance(plate, pygplates.ResolvedTopologicalBoundary) for plate in plates)
    return not (is_rigid and len(plates) > 1 and len(numbers) == 1)


def _kind_and_side(feature: pygplates.Feature) -> tuple[int, int]:
    """Return a line's kind, and its upper plate's side: 1 for left, −1 for right, and 0 if none is named."""
    name = feature.get_feature_type().get_name()
    if name == "SubductionZone":
        polarity = feature.get_enumeration(pygplates.PropertyName.gpml_subduction_polarity)
        return KINDS.index("trench"), _SIDES.get(polarity, 0)
    return KINDS.index("ridge" if name in ("MidOceanRidge", "ContinentalRift") else "other"), 0


def _evenly(line: pygplates.PolylineOnSphere) -> np.ndarray:
    points = line.to_tessellated(_SPACING_KM / EARTH_RADIUS_KM).to_xyz_array()
    along = np.append(0, EARTH_RADIUS_KM * np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    wanted = np.linspace(0, along[-1], int(along[-1] / _SPACING_KM) + 2)
    return normalised(np.column_stack([np.interp(wanted, along, each) for each in points.T]))
