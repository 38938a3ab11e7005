"""A plate model at whole ages: its velocities, its boundaries and its holes."""

from __future__ import annotations

import math
import warnings

import numpy as np
import pygplates
from scipy.spatial import KDTree

from ...errors import InputError
from .frames import Disagreement, Overlaps
from .sources import PlateFeatures

EARTH_RADIUS_KM = 6371.0
LARGEST_HOLE_FRACTION = 0.02
"""Three times the worst that the Matthews et al. (2016) model shows at a whole age."""
_TELLING_FRACTION = 0.005
"""The least fraction of the surface that matters. Published models have slivers of plates at any speed."""
_TELLING_CM_YR = 0.1
_PROBES = 2000
"""The number of points at which a model is checked."""


class PlateFault(InputError):
    """A plate model cannot be used at one age, as when it has holes or a jump in its rotations."""

    def __init__(self, message: str, age_ma: int = 0) -> None:
        super().__init__(message)
        self.age_ma = age_ma


class Topologies:
    """The plates of a model, which can be resolved between `youngest_ma` and `oldest_ma`."""

    def __init__(self, source: PlateFeatures, anchor_plate: int | None, speed_limit_cm_yr: float) -> None:
        self.speed_limit_cm_yr, self._overlaps = speed_limit_cm_yr, Overlaps(source.sequences)
        self._sequences = [feature for features in source.sequences.values() for feature in features]
        self.rotation_files, self._has_warned = list(source.sequences), False
        self.name, self.rotations, self.hashes = source.name, source.rotations, source.hashes
        self.features, self.folder, self.is_published = source.features, source.folder, source.is_published
        if anchor_plate is not None:
            self.rotations = pygplates.RotationModel(source.rotations, default_anchor_plate_id=anchor_plate)
        lifetimes = [
            feature.get_valid_time()
            for feature in source.features
            if any(
                not isinstance(geometry, pygplates.GpmlTopologicalLine)
                for geometry in feature.get_all_topological_geometries()
            )
        ]
        if not lifetimes:
            raise InputError(f"plate model '{self.name}' has no topological plates (in .gpml or .gpmlz files).")
        self.oldest_ma = float(np.floor(max(begin for begin, _ in lifetimes)))
        self.youngest_ma = math.ceil(max(0, min(end for _, end in lifetimes)))
        self.model = pygplates.TopologicalModel(source.features, self.rotations, topological_snapshot_cache_size=1)

    def hole_fraction(self, age_ma: int) -> float:
        """The share of the surface that has no plate."""
        return float(np.isnan(_probed_velocities(self.model.topological_snapshot(age_ma))[:, 0]).mean())

    def require_one_frame(self, age_ma: int) -> None:
        """Refuse two files that disagree on a rotation, if the choice between them matters to the surface."""
        found = self._overlaps.disagreements(age_ma, self.rotations)
        # Within one file its own order decides, as it does for its authors in GPlates.
        rivals = [each for each in found if each.files[0] != each.files[1]]
        if rivals and (share := self._share_moved(rivals, age_ma)) > _TELLING_FRACTION:
            telling = (each for each in rivals if self._share_moved([each], age_ma) > _TELLING_FRACTION)
            raise PlateFault(
                f"plate model '{self.name}': {next(telling, rivals[0])}. The choice between the files changes the "
                f"motion of {share:.1%} of the surface. Keep only one of them in the model.",
                age_ma,
            )
        if found and not self._has_warned:
            self._has_warned = True
            warnings.warn(f"plate model '{self.name}': {found[0]}. Only one is used.", stacklevel=1)

    def _share_moved(self, disagreements: list[Disagreement], age_ma: int) -> float:
        """The share of the surface whose velocity depends on which sequence of each pair is left out."""
        velocities, anchor = [], self.rotations.get_default_anchor_plate_id()
        for side in (0, 1):
            left_out = {id(each.features[side]) for each in disagreements}
            kept = [feature for feature in self._sequences if id(feature) not in left_out]
            rotations = pygplates.RotationModel(kept, default_anchor_plate_id=anchor)
            snapshot = pygplates.TopologicalSnapshot(self.features, rotations, age_ma)
            velocities.append(np.nan_to_num(_probed_velocities(snapshot)))
        return float(np.mean(np.linalg.norm(velocities[0] - velocities[1], axis=1) > _TELLING_CM_YR))


class ResolvedPlates:
    """The plates at one whole age. Fractional ages are avoided because they open large holes."""

    def __init__(self, topologies: Topologies, age_ma: int) -> None:
        self._topologies, self._age = topologies, age_ma
        topologies.require_one_frame(age_ma)
        self._snapshot = topologies.model.topological_snapshot(age_ma)
        self._plates = self._snapshot.get_resolved_topologies()
        anchor = topologies.rotations.get_default_anchor_plate_id()
        if not len(list(topologies.rotations.get_reconstruction_tree(age_ma).get_edges())):
            raise PlateFault(
                f"plate model '{topologies.name}' has no rotation for anchor plate {anchor} at {age_ma} Ma. Check "
                "plates.anchor_plate.",
                age_ma,
            )
        points = even_points()
        velocity, holes = self._sample(points)
        self.hole_fraction = float(holes.mean())
        if self.hole_fraction > LARGEST_HOLE_FRACTION:
            raise PlateFault(
                f"plate model '{topologies.name}' leaves {self.hole_fraction:.1%} of the surface without a plate "
                f"at {age_ma} Ma. At most {LARGEST_HOLE_FRACTION:.0%} is filled in.",
                age_ma,
            )
        self._require_no_jump(points, np.linalg.norm(velocity, axis=1))
        x, v = points[~holes], velocity[~holes]
        self.net_rotation = net_rotation_of(x, v)
        """The rigid rotation that fits the plates best, as the speed in cm/yr on its equator."""

    def velocity_cm_yr(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cartesian velocities at unit vectors, and which of them lay in a hole and were filled."""
        velocity, holes = self._sample(directions)
        # Neighbours are sought on widening rings rather than among the other points,
        # so that the result does not depend on which points a rank has.
        unfilled, radius = np.flatnonzero(holes), np.radians(0.25)
        while unfilled.size:
            centres = directions[unfilled]
            around, missed = self._sample(_rings(centres, radius).reshape(-1, 3))
            found = (~missed).reshape(len(centres), -1).sum(axis=1)
            mean = around.reshape(len(centres), -1, 3).sum(axis=1) / np.maximum(found, 1)[:, None]
            velocity[unfilled] = mean - centres * np.sum(mean * centres, axis=1, keepdims=True)
            unfilled, radius = unfilled[found == 0], radius * 1.5
        return velocity, holes

    def plate_numbers(self, directions: np.ndarray) -> np.ndarray:
        """The plate or the network that each unit vector lies on, and −1 in a hole."""
        places = self._snapshot.get_point_locations(pygplates.MultiPointOnSphere(directions))
        plates = (place.located_in_resolved_network() or place.located_in_resolved_boundary() for place in places)
        return np.array([-1 if each is None else each.get_feature().get_reconstruction_plate_id() for each in plates])

    def outlines(self, spacing_km: float) -> list[np.ndarray]:
        """The outline of each plate, as unit vectors no further apart than `spacing_km`."""
        outlines = (plate.get_resolved_boundary() for plate in self._plates)
        points = (outline.to_tessellated(spacing_km / EARTH_RADIUS_KM).to_xyz_array() for outline in outlines)
        return [np.vstack([ring, ring[:1]]) for ring in points]

    def edge_taper(self, directions: np.ndarray, width_km: float) -> np.ndarray:
        """0 where the velocity jumps, rising linearly to 1 at `width_km` from there.

        An edge within one rigid plate, or between a plate and a network that deforms with it, is no jump.
        """
        outlines = self.outlines(spacing_km=100)
        starts, ends = (np.vstack([ring[part] for ring in outlines]) for part in (slice(None, -1), slice(1, None)))
        across = np.cross(starts, ends)
        reach = (width_km + 51) / EARTH_RADIUS_KM
        distances, _ = KDTree(directions, balanced_tree=False).query((starts + ends) / 2, distance_upper_bound=reach)
        matters = (np.linalg.norm(across, axis=1) > 1e-9) & np.isfinite(distances)
        starts, ends, across = starts[matters], ends[matters], normalised(across[matters]) / EARTH_RADIUS_KM
        left, right = (self._sample(normalised(normalised(starts + ends) + km * across))[0] for km in (-1, 1))
        jumps = np.linalg.norm(left - right, axis=1) > 0.02 * np.linalg.norm(left, axis=1) + 0.01
        along = np.linspace(0, 1, 13)[:, None, None]
        edges = KDTree(normalised((starts[jumps] + along * (ends - starts)[jumps]).reshape(-1, 3)), balanced_tree=False)
        width = width_km / EARTH_RADIUS_KM
        return np.asarray(np.minimum(edges.query(directions, distance_upper_bound=width)[0] / width, 1))

    def _require_no_jump(self, points: np.ndarray, speeds: np.ndarray) -> None:
        limit, rms = self._topologies.speed_limit_cm_yr, np.sqrt(np.mean(speeds**2))
        if rms > limit / 2 or np.mean(speeds > limit) > _TELLING_FRACTION:
            (place,) = self._snapshot.get_point_locations([pygplates.PointOnSphere(points[speeds.argmax()])])
            plate = (place.located_in_resolved_network() or place.located_in_resolved_boundary()).get_feature()
            degrees = np.degrees(10 * speeds.max() / EARTH_RADIUS_KM)
            raise PlateFault(
                f"plate model '{self._topologies.name}' has a jump between {self._age + 1} and {self._age} Ma: plate "
                f"{plate.get_reconstruction_plate_id()} leaps by {degrees:.1f}°, which is {speeds.max():.0f} cm/yr, "
                f"and the rms speed is {rms:.0f} cm/yr. Mend the rotations, or raise plates.speed_limit_cm_yr.",
                self._age,
            )

    def _sample(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Velocities, zero in a hole, and a mask of the holes."""
        if not len(directions):
            return np.zeros((0, 3)), np.zeros(0, bool)
        points = pygplates.MultiPointOnSphere(directions.tolist())  # which it reads thrice as fast as an array
        intervals = pygplates.VelocityDeltaTimeType
        units = {"velocity_units": pygplates.VelocityUnits.cms_per_yr, "earth_radius_in_kms": EARTH_RADIUS_KM}
        vectors = self._snapshot.get_point_velocities(
            points, velocity_delta_time_type=intervals.t_plus_delta_t_to_t, **units
        )
        # That interval starts 1 Myr earlier. A plate with no rotation then would get a huge speed.
        if self._age >= 1 and any(map(self._is_new, self._plates)):
            later, places = self._snapshot.get_point_velocities(
                points, velocity_delta_time_type=intervals.t_to_t_minus_delta_t, return_point_locations=True, **units
            )
            for index, place in enumerate(places):
                plate = place.located_in_resolved_network() or place.located_in_resolved_boundary()
                if plate is not None and self._is_new(plate):
                    vectors[index] = later[index]
        velocity = np.array([(0.0, 0.0, 0.0) if vector is None else vector.to_xyz() for vector in vectors])
        velocity -= directions * np.sum(velocity * directions, axis=1, keepdims=True)  # in a network it is not level
        return velocity, np.array([vector is None for vector in vectors])

    def _is_new(self, plate: pygplates.ReconstructionGeometry) -> bool:
        if self._age + 1 > self._topologies.oldest_ma:
            return True
        number = plate.get_feature().get_reconstruction_plate_id()
        earlier = self._topologies.rotations.get_rotation(
            self._age + 1, number, use_identity_for_missing_plate_ids=False
        )
        return earlier is None


def normalised(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _probed_velocities(snapshot: pygplates.TopologicalSnapshot) -> np.ndarray:
    """In cm/yr at `even_points`, with NaN in a hole."""
    points, unit = pygplates.MultiPointOnSphere(even_points()), pygplates.VelocityUnits.cms_per_yr
    vectors = snapshot.get_point_velocities(points, velocity_units=unit)
    return np.array([(np.nan,) * 3 if vector is None else vector.to_xyz() for vector in vectors])


def even_points(count: int = _PROBES) -> np.ndarray:
    """A Fibonacci lattice on the unit sphere."""
    index = np.arange(count) + 0.5
    z, longitude = 1 - 2 * index / count, index * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(longitude), np.sqrt(1 - z**2) * np.sin(longitude), z])


def _rings(centres: np.ndarray, radius: float) -> np.ndarray:
    """Twelve points at an angle `radius` around each centre."""
    first = normalised(np.cross(centres, np.eye(3)[np.argmin(abs(centres).round(6), axis=1)]))
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)[:, None]
    offsets = np.cos(angles) * first[:, None] + np.sin(angles) * np.cross(centres, first)[:, None]
    return np.asarray(np.cos(radius) * centres[:, None] + np.sin(radius) * offsets)


def net_rotation_of(points: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """The rotation vector that best fits a velocity at evenly spread unit vectors."""
    return np.linalg.solve(len(points) * np.eye(3) - points.T @ points, np.cross(points, velocity).sum(axis=0))
