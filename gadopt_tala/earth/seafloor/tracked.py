"""The age of the seafloor, from points that gtrack seeds at the ridges and moves with the plates."""

from __future__ import annotations

import hashlib
import math
import warnings
from pathlib import Path

import gtrack
import numpy as np
import pygplates
from gtrack.boundaries import ContinentalPolygonCache
from gtrack.mor_seeds import get_stage_rotation_for_reconstructed_geometry
from mpi4py import MPI
from scipy.spatial import KDTree

from ...foundations.parallel import on_first_rank
from ..plates.resolved import EARTH_RADIUS_KM, LARGEST_HOLE_FRACTION, Topologies, even_points, normalised
from ..plates.velocity import PlateVelocity
from .continents import continent_files, is_continental, read_continents
from .settings import LithosphereSettings

_RIDGE_SPACING_DEGREES = 1.0
_RADIUS_M = gtrack.TracerConfig.earth_radius_m
"""The radius of gtrack's sphere. It takes a latitude from z over this, so points at another radius would drift."""
_THINNING_MYR, _SPACING = 5, 80 / EARTH_RADIUS_KM
_NEIGHBOURS = 4
_REACH = 600 / EARTH_RADIUS_KM
"""A place with no tracked point within this angle has no age, since no ridge has made its seafloor."""
_NOTED_SHARE = 0.05
"""If more than this fraction of the surface is seafloor without an age, the run says so."""


class _Tracker(gtrack.SeafloorAgeTracker):
    """gtrack's tracker, on the plate model's own features and anchor plate, which it would otherwise read anew."""

    def __init__(self, topologies: Topologies, continents: ContinentalPolygonCache | None) -> None:
        config = gtrack.TracerConfig(ridge_sampling_angle_deg=_RIDGE_SPACING_DEGREES, gc_collect_frequency=None)
        super().__init__([], [], config=config)
        self._rotation_model, self._topology_features = topologies.rotations, topologies.features
        self._topological_model = pygplates.TopologicalModel(
            topologies.features, topologies.rotations, topological_snapshot_cache_size=2
        )
        self._continental_cache = continents

    def missed_seeds(self, age_ma: int) -> np.ndarray:
        """Return new points on both sides of the ridges that do not name their two plates, which gtrack skips."""
        seeds = [np.zeros((0, 3))]
        for ridge in self._topological_model.topological_snapshot(age_ma).get_resolved_topological_sections():
            feature = ridge.get_feature()
            is_ridge = feature.get_feature_type() == pygplates.FeatureType.gpml_mid_ocean_ridge
            if (
                is_ridge
                and get_stage_rotation_for_reconstructed_geometry(feature, self._rotation_model, age_ma) is None
            ):
                for piece in ridge.get_shared_sub_segments():
                    line = (
                        piece.get_resolved_geometry().to_tessellated(np.radians(_RIDGE_SPACING_DEGREES)).to_xyz_array()
                    )
                    across = np.cross(line[:-1], line[1:])
                    across /= np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-12)
                    seeds += [line[:-1] + line[1:] + side * across for side in (-4e-4, 4e-4)]
        return _rows(np.vstack(seeds), 0)


class TrackedAges:
    """Seafloor ages from tracked points. Every method is collective, and the result does not depend on the ranks."""

    keeps_maps = False
    """Whether to keep the points of every age, as suits an inversion, which repeats the run."""

    def __init__(self, settings: LithosphereSettings, plates: PlateVelocity, comm: MPI.Comm) -> None:
        topologies, self._comm = plates._motions.topologies, comm
        files = on_first_rank(comm, lambda: continent_files(settings.continents, topologies))
        start, is_first_rank = plates.start_age_ma, comm.rank == 0
        self._continents = read_continents(list(files), topologies.rotations, start, is_first_rank) if files else None
        self._checks_cover = is_first_rank
        self._tracker, self._oldest = _Tracker(topologies, self._continents), settings.continent_age_myr
        self._first = _first_age(topologies, math.ceil(start), settings.spin_up_myr)
        self._clouds: dict[int, np.ndarray] = {}
        """By whole age: each point's unit vector and its age. Single precision, as in a checkpoint."""
        self.identity = ["tracked", hashlib.sha256("".join(sorted(files.values())).encode()).hexdigest()]
        land = ", ".join(Path(file).name for file in files) or "none, so they count as seafloor"
        self.description = f"Seafloor ages: tracked from {self._first} Ma. Continents: {land}."

    def around(self, age_ma: float) -> list[float]:
        """The ages at which it has a map, before and after this one."""
        return [math.ceil(age_ma), math.floor(age_ma)]

    def map(self, directions: np.ndarray, age_ma: float) -> np.ndarray:
        """Return the seafloor's age in Myr, with NaN on continents.

        `age_ma` must not rise by more than 1 between calls.
        """
        cloud = self._cloud(int(age_ma))
        tree = KDTree(cloud[:, :3])
        if self._checks_cover:
            self._checks_cover = False
            self._note_ageless_seafloor(tree, age_ma)
        distances, nearest = tree.query(directions, _NEIGHBOURS, distance_upper_bound=_REACH)
        weights = 1 / np.maximum(distances, 1e-6) ** 2
        ages = np.append(np.minimum(cloud[:, 3], self._oldest), 0)[nearest]
        totals = weights.sum(axis=1)
        ages = (weights * ages).sum(axis=1) / np.where(totals > 0, totals, np.nan)
        if self._continents:
            ages[is_continental(self._continents, directions, age_ma)] = np.nan
        return np.asarray(ages)

    def saved(self, age_ma: float) -> dict[str, np.ndarray]:
        return {"seafloor": np.array_split(self._cloud(math.ceil(age_ma)), self._comm.size)[self._comm.rank]}

    def restore(self, points: dict[str, np.ndarray], age_ma: float) -> None:
        cloud = {math.ceil(age_ma): np.vstack(self._comm.allgather(points["seafloor"]))}
        self._clouds = cloud | self._clouds if self.keeps_maps else cloud

    def _note_ageless_seafloor(self, tree: KDTree, age_ma: float) -> None:
        probes = even_points()
        is_ageless = tree.query(probes)[0] > _REACH
        if self._continents:
            is_ageless &= ~is_continental(self._continents, probes, age_ma)
        if is_ageless.mean() > _NOTED_SHARE:
            warnings.warn(
                f"at {age_ma:g} Ma, {is_ageless.mean():.0%} of the surface is seafloor that no tracked point has "
                f"reached, so it gets the age of the continents. The plate model may have holes between {self._first} "
                "Ma and then, which a shorter lithosphere.spin_up_myr avoids.",
                stacklevel=1,
            )

    def _cloud(self, age_ma: int) -> np.ndarray:
        if not self._clouds or age_ma > max(self._clouds):
            self._clouds = {self._first: on_first_rank(self._comm, self._by_distance_from_ridges)}
        while age_ma not in self._clouds:
            last = min(age for age in self._clouds if age > age_ma)
            kept = self._clouds if self.keeps_maps else {last: self._clouds[last]}
            self._clouds = kept | {last - 1: self._moved(self._clouds[last], last)}
        return self._clouds[age_ma]

    def _by_distance_from_ridges(self) -> np.ndarray:
        self._tracker.initialize(self._first)
        return _as_rows(self._tracker.get_current_state())

    def _moved(self, cloud: np.ndarray, age_ma: int) -> np.ndarray:
        """Return the points 1 Myr later, with the new ones from the ridges, whose age is 0.

        Every rank gets them all.
        """
        if age_ma % _THINNING_MYR == 0:  # slow ridges seed far more densely than any mesh can tell
            cloud = cloud[np.sort(np.unique(np.floor(cloud[:, :3] / _SPACING), axis=0, return_index=True)[1])]
        share = np.array_split(cloud, self._comm.size)[self._comm.rank].astype(float)
        stand_in = np.array([[0, 0, 1, -2.0]])  # gtrack seeds nothing if it has no point to move
        share = np.vstack([share, stand_in])
        points = gtrack.PointCloud(xyz=_RADIUS_M * normalised(share[:, :3]), properties={"age": share[:, 3]})
        self._tracker.initialize_from_cloud(points, age_ma)
        moved = _as_rows(self._tracker.step_to(age_ma - 1))
        seeds = self._comm.bcast(np.vstack([moved[moved[:, 3] == 0], self._tracker.missed_seeds(age_ma - 1)]))
        return np.vstack([*self._comm.allgather(moved[moved[:, 3] > 0]), seeds], dtype="<f4")


def _first_age(topologies: Topologies, start_ma: int, spin_up_myr: int) -> int:
    """The oldest age of the spin-up at which plates cover the globe. A stray topology may be older than the model."""
    ages = range(int(min(start_ma + spin_up_myr, topologies.oldest_ma)), start_ma, -1)
    return next((age for age in ages if topologies.hole_fraction(age) <= LARGEST_HOLE_FRACTION), start_ma)


def _as_rows(cloud: gtrack.PointCloud) -> np.ndarray:
    return _rows(cloud.xyz, cloud.get_property("age"))


def _rows(points: np.ndarray, ages: np.ndarray | float) -> np.ndarray:
    return np.column_stack([normalised(points), np.broadcast_to(ages, len(points))]).astype("<f4")
