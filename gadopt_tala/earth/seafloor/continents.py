"""Read the polygons that tell continents from seafloor."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
import pygplates
from gtrack.boundaries import ContinentalPolygonCache

from ...errors import InputError
from ...foundations.ranges import RANGES
from ..geography.expansion import places_of
from ..plates.resolved import Topologies, even_points
from ..plates.sources import checked_hash
from .published import continents_of

_OCEANIC = ("OceanicCrust", "Basin")
"""The feature types of the seafloor in EarthByte's static polygons."""


def read_continents(
    files: list[str], rotations: pygplates.RotationModel, age_ma: float, says_notes: bool
) -> ContinentalPolygonCache:
    """Return the continents.

    Closed lines count as polygons. If the polygons tile the globe, oceanic ones are dropped.
    """
    names, notes = ", ".join(files), []
    try:
        features = [feature for file in files for feature in pygplates.FeatureCollection(file)]
    except pygplates.GPlatesError as error:
        raise InputError(f"cannot read the continents in {names}: {error}") from error
    lines = [
        (feature, geometry)
        for feature in features
        for geometry in feature.get_geometries()
        if isinstance(geometry, pygplates.PolylineOnSphere)
    ]
    closed = [_as_polygon(feature, line) for feature, line in lines if len(line) > 3 and line[0] == line[-1]]
    if len(closed) < len(lines):
        notes.append(f"{len(lines) - len(closed)} line(s) in {names} are not closed, so they outline no continent.")
    features += closed
    polygons = _cache(features, rotations)
    if _tile_the_globe(polygons, age_ma):
        polygons = _cache([each for each in features if each.get_feature_type().get_name() not in _OCEANIC], rotations)
        if _tile_the_globe(polygons, age_ma):
            raise InputError(
                f"the polygons in {names} cover the globe, as static polygons do, and their feature types do not mark "
                "the oceanic ones. Set lithosphere.continents to a file of continental polygons."
            )
        notes.append(f"the polygons in {names} cover the globe, so those of type {' or '.join(_OCEANIC)} are seafloor.")
    if not polygons.get_polygons(age_ma):
        raise InputError(f"there is no polygon at {age_ma:g} Ma in {names}. Set lithosphere.continents.")
    for note in notes if says_notes else ():
        warnings.warn(note, stacklevel=1)
    return polygons


def is_continental(polygons: ContinentalPolygonCache, directions: np.ndarray, age_ma: float) -> np.ndarray:
    east, north = places_of(directions)
    return np.asarray(polygons.get_continental_mask(north, east, age_ma))


def _as_polygon(feature: pygplates.Feature, line: pygplates.PolylineOnSphere) -> pygplates.Feature:
    polygon = feature.clone()
    polygon.set_geometry(pygplates.PolygonOnSphere(line), verify_information_model=pygplates.VerifyInformationModel.no)
    return polygon


def _cache(features: list[pygplates.Feature], rotations: pygplates.RotationModel) -> ContinentalPolygonCache:
    return ContinentalPolygonCache(pygplates.FeatureCollection(features), rotations, max_cache_size=3)


def _tile_the_globe(polygons: ContinentalPolygonCache, age_ma: float) -> bool:
    """Return whether polygons cover the globe at an age or today. Static polygons cover less of it in the past."""
    shares = (is_continental(polygons, even_points(500), age).mean() for age in {0, age_ma})
    return any(share not in RANGES["continental share"] for share in shares)


def continent_files(given: str | None, topologies: Topologies) -> dict[str, str]:
    """Return the files of the continental polygons, with the SHA-256 of each."""
    if given == "none":
        return {}
    paths = continents_of(topologies) if given is None else [Path(given).expanduser()]
    return {str(path): checked_hash(path) for path in paths}
