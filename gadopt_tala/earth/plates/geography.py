"""Coastlines and sites as they ride on a model's plates."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pygplates
from scipy.spatial import KDTree

from ...errors import InputError
from .resolved import EARTH_RADIUS_KM, Topologies
from .sources import BUILTIN_FOLDER, checked_hash, layer_files

_SPACING_KM, _FEWEST_POINTS = 30, 20
_GAP = np.full((1, 3), np.nan)


@dataclass(frozen=True)
class PlateFiles:
    """Where a run's plate model lies."""

    paths: Sequence[str]
    anchor_plate: int | None
    folder: str | None = None
    geography: str | None = None
    """A folder or a file that the user has named, which is searched first."""

    @property
    def is_idealised(self) -> bool:
        return any(Path(path).match("builtin/idealised.rot") for path in self.paths)


def files_of_model(topologies: Topologies, anchor_plate: int | None) -> PlateFiles:
    paths = [str(Path(path).absolute()) for path in topologies.hashes or topologies.rotation_files]
    return PlateFiles(paths, anchor_plate, str(topologies.folder.absolute()) if topologies.folder else None)


def coastlines_at(files: PlateFiles, age_ma: float) -> np.ndarray | None:
    """Unit vectors with NaN between the lines, or None if there are no files to reconstruct them from."""
    paths = _layer(files, "Coastlines", "coast")
    if not paths or not _rotation_files(files):
        return None
    reconstructed: list[Any] = []
    pygplates.reconstruct(list(_features(paths)), _rotations(files), reconstructed, float(age_ma))
    shapes = [each.get_reconstructed_geometry() for each in reconstructed]
    lines = [_evenly(shape) for shape in shapes if hasattr(shape, "get_arc_length")]
    if not lines:
        return _GAP
    # Such files cut the land into terranes. Where two touch, there is no coast.
    points, owners = np.vstack(lines), np.repeat(np.arange(len(lines)), list(map(len, lines)))
    pairs = KDTree(points).query_pairs(0.6 * _SPACING_KM / EARTH_RADIUS_KM, output_type="ndarray")
    points[pairs[np.not_equal(*owners[pairs.T])]] = np.nan
    lines = np.split(points, np.flatnonzero(np.diff(owners)) + 1)
    return np.vstack([_GAP, *(part for line in lines if len(line) > _FEWEST_POINTS for part in (line, _GAP))])


def _evenly(shape: Any) -> np.ndarray:
    """Points along a line or around a polygon, at most `_SPACING_KM` apart."""
    points = shape.to_xyz_array()
    points = np.vstack([points, points[:1]]) if isinstance(shape, pygplates.PolygonOnSphere) else points
    along = np.append(0, EARTH_RADIUS_KM * np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    wanted = np.linspace(0, along[-1], int(along[-1] / _SPACING_KM) + 2)
    points = np.column_stack([np.interp(wanted, along, each) for each in points.T])
    return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True))


def ride(files: PlateFiles, longitudes: np.ndarray, latitudes: np.ndarray, ages_ma: np.ndarray) -> np.ndarray:
    """Return where today's sites lay, as unit vectors [age, site, coordinate], with NaN before their crust was made.

    A site takes the plate of its static polygon. Without such polygons it takes today's plate, and has no age.
    """
    if not _rotation_files(files):
        raise InputError(
            "the run's rotation files are not where they were, so sites cannot ride on their plates. Name a folder "
            "that has the plate model with --geography, or with geography= in Python."
        )
    rotations, polygons = _rotations(files), _layer(files, "StaticPolygons", "static")
    topologies = tuple(path for path in _model_files(files) if not path.lower().endswith("rot"))
    partitioner = pygplates.PlatePartitioner(list(_features(polygons or topologies)), rotations)
    result = np.full((len(ages_ma), len(longitudes), 3), np.nan)
    for site, (longitude, latitude) in enumerate(zip(longitudes, latitudes, strict=True)):
        point = pygplates.PointOnSphere(latitude, (longitude + 180) % 360 - 180)
        if (plate := partitioner.partition_point(point)) is None:
            raise InputError(f"the site at {longitude:g}°E, {latitude:g}°N lies on no plate or static polygon today.")
        number, oldest = plate.get_feature().get_reconstruction_plate_id(), plate.get_feature().get_valid_time()[0]
        for index, age in enumerate(ages_ma):
            rotation = rotations.get_rotation(float(age), number, use_identity_for_missing_plate_ids=False)
            if rotation is not None and (age <= oldest or not polygons):
                result[index, site] = (rotation * point).to_xyz()
    return result


def has_static_polygons(files: PlateFiles) -> bool:
    return bool(_layer(files, "StaticPolygons", "static"))


def _layer(files: PlateFiles, layer: str, pattern: str) -> tuple[str, ...]:
    if files.geography and Path(files.geography).is_file():
        is_static = "static" in Path(files.geography).name.lower()
        if is_static == (layer == "StaticPolygons"):
            return (files.geography,)
    folders = [
        files.geography,
        files.folder or (os.path.commonpath([Path(path).parent for path in files.paths]) if files.paths else None),
    ]
    found = (layer_files(Path(folder), layer, pattern) for folder in folders if folder and Path(folder).is_dir())
    return tuple(map(str, next(filter(None, found), [])))


def _model_files(files: PlateFiles) -> list[str]:
    """Return the run's plate files, at their old paths or by name in the user's folder. Empty unless all are found."""
    folder = BUILTIN_FOLDER if files.is_idealised else Path(files.geography) if files.geography else None
    moved = {path.name: str(path) for path in folder.rglob("*")} if folder else {}
    found = [path if Path(path).is_file() else moved.get(Path(path).name, "") for path in files.paths]
    return found if all(found) else []


def _rotation_files(files: PlateFiles) -> tuple[str, ...]:
    return tuple(path for path in _model_files(files) if path.lower().endswith("rot"))


def _rotations(files: PlateFiles) -> pygplates.RotationModel:
    return pygplates.RotationModel(
        list(_features(_rotation_files(files))), default_anchor_plate_id=files.anchor_plate or 0
    )


@functools.lru_cache(maxsize=3)
def _features(paths: tuple[str, ...]) -> tuple[pygplates.Feature, ...]:
    try:
        for path in paths:
            checked_hash(Path(path))
        return tuple(feature for path in paths for feature in pygplates.FeatureCollection(path))
    except pygplates.GPlatesError as error:
        raise InputError(f"cannot read {', '.join(paths)}: {error}") from error
