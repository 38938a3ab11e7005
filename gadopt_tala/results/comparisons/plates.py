"""The surface's velocity against a plate model's."""

from __future__ import annotations

import numpy as np

from ...earth.geography.expansion import directions_of, places_of
from ...earth.plates.resolved import ResolvedPlates, even_points, net_rotation_of
from ...earth.plates.velocity import PlateVelocity
from ...errors import InputError
from ...numerics.mesh.layering import layering_of
from ..diagnostics.snapshot import Snapshot, is_of_earth, scales_of
from .fits import Comparison, VelocityMaps, fit_of

_POINTS = 20_000
_SMALLEST = 0.002
"""The share of the surface below which a plate gets no row."""


def compare_plates(snapshot: Snapshot, plates: PlateVelocity) -> Comparison:
    """Return the `Comparison` of a run's surface velocity with the plates' true one, in cm/yr. Collective.

    The net rotation is removed from both. `overall` has the correlation by area, the variance reduction and both rms
    speeds. `table` has the same for each plate, the largest first, with the angle between the two mean velocities.

    Args:
        snapshot: A `Snapshot` of the Earth in the 3D shell.
        plates: A `PlateVelocity`. It is read at the whole age nearest to the snapshot's plate age, or else to its own
            end age. Its speed factor and its taper are not applied.
    """
    layering, scales = layering_of(snapshot.mesh), scales_of(snapshot)
    if layering.dimension != 3 or not is_of_earth(snapshot):
        raise InputError("a comparison with the plates needs a run of the Earth in the 3D shell.")
    if not isinstance(plates, PlateVelocity):
        raise InputError(f"compare_plates needs a PlateVelocity, not {plates!r}.")
    age = snapshot.statistics.get("plate_age_ma", plates.end_age_ma)
    whole, _ = max(plates._motions.whole_ages(age), key=lambda pair: pair[1])
    resolved: ResolvedPlates = plates._motions.resolved(whole)
    sparse = np.meshgrid(np.arange(-175.0, 180, 10), np.arange(-70.0, 71, 10))
    points = np.vstack([even_points(_POINTS), directions_of(*sparse).reshape(-1, 3)])
    ours = scales.velocity_cm_yr * snapshot.at_points(snapshot.velocity, layering.ends[1] * points, bounded=False)
    ours -= points * np.sum(ours * points, axis=1, keepdims=True)
    ours, theirs = (_without_net_rotation(points, each) for each in (ours, resolved.velocity_cm_yr(points)[0]))
    numbers = resolved.plate_numbers(points[:_POINTS])
    found, counts = np.unique(numbers[numbers >= 0], return_counts=True)
    listed = [found[index] for index in np.argsort(-counts, kind="stable") if counts[index] >= _SMALLEST * _POINTS]
    rows = []
    for number in listed:
        mine, observed = ours[:_POINTS][numbers == number], theirs[:_POINTS][numbers == number]
        first, second = mine.mean(axis=0), observed.mean(axis=0)
        angle = np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second)), first @ second))
        rows.append(
            {"plate": number, "area_percent": 100 * len(mine) / _POINTS, **_fit(mine, observed), "angle_degrees": angle}
        )
    east = directions_of(places_of(points[_POINTS:])[0] + 90, 0)
    axes = east, np.cross(points[_POINTS:], east)
    arrows = [np.array([np.sum(each[_POINTS:] * axis, axis=1) for axis in axes]) for each in (ours, theirs)]
    maps = VelocityMaps(np.reshape(sparse, (2, -1)), arrows[0], arrows[1], resolved.outlines(spacing_km=100))
    description = f"The surface's velocity against that of {plates.name} at {whole} Ma, both without net rotation."
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return Comparison(description, _fit(ours[:_POINTS], theirs[:_POINTS]), table, maps)


def _without_net_rotation(points: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    rotation = net_rotation_of(points[:_POINTS], velocity[:_POINTS])
    return np.asarray(velocity - np.cross(rotation, points))


def _fit(ours: np.ndarray, theirs: np.ndarray) -> dict[str, float]:
    powers = [np.mean(np.sum(a * b, axis=1)) for a, b in ((ours, ours), (theirs, theirs), (ours, theirs))]
    return {name: float(value) for name, value in fit_of(np.array(powers), "cm_yr").items()}
