"""Write tiny plate models in GPlates formats."""

import numpy as np
import pygplates

POLE, DEGREES_PER_MYR = (35.0, -70.0), 0.8


def rigid_velocity_cm_yr(points):
    axis = np.array(pygplates.PointOnSphere(POLE).to_xyz())
    return np.cross(axis, points) * np.radians(DEGREES_PER_MYR) * 6371 / 10


def write_model(folder, *, ages=(50, 0), numbers=(1, 1), gap_degrees=0.0, network=False, missing=()):
    """A northern and a southern half, gone at `missing` ages. Plate 1 turns about POLE, and plate 2 stands still."""
    features, edges = [], [ages[0], *(age + half for age in missing for half in (0.5, -0.5)), ages[1]]
    for sign, number in zip((1, -1), numbers, strict=True):
        latitude = sign * gap_degrees / 2 + 5  # off the equator, so that each polygon has a clear inside
        ring = [(latitude, longitude) for longitude in np.linspace(-180, 180, 73)]
        for lifetime in zip(edges[::2], edges[1::2], strict=True):
            features += _plate(ring, number, lifetime, network) if sign == 1 else _south(latitude, number, lifetime)
    (folder / "topologies").mkdir(parents=True)
    pygplates.FeatureCollection(features).write(str(folder / "topologies" / "plates.gpml"))
    rows = [f"1 {age} {POLE[0]} {POLE[1]} {-DEGREES_PER_MYR * age} 0 !\n" for age in (0, ages[0])]
    (folder / "rotations.rot").write_text("".join([*rows, *(f"2 {age} 90 0 0 0 !\n" for age in (0, ages[0]))]))
    return folder


def _south(latitude, number, ages):
    """More than a hemisphere, so in two parts that meet on the meridians 0 and 180."""
    halves = ([(latitude, x) for x in np.linspace(west, west + 180, 37)] for west in (-180, 0))
    return [feature for half in halves for feature in _plate([*half, (-90, 0), half[0]], number, ages)]


def _plate(ring, number, ages, network=False):
    edge = pygplates.Feature.create_reconstructable_feature(
        pygplates.FeatureType.gpml_unclassified_feature,
        pygplates.PolylineOnSphere(ring),
        valid_time=ages,
        reconstruction_plate_id=number if network else 0,
    )
    sections = [pygplates.GpmlTopologicalSection.create(edge)]
    if network:
        plate = pygplates.Feature.create_topological_network_feature(
            pygplates.GpmlTopologicalNetwork(sections), valid_time=ages
        )
    else:
        kind = pygplates.FeatureType.gpml_topological_closed_plate_boundary
        plate = pygplates.Feature.create_topological_feature(
            kind, pygplates.GpmlTopologicalPolygon(sections), valid_time=ages
        )
    plate.set_reconstruction_plate_id(2 if network else number)
    return [edge, plate]
