"""Between longitude, latitude and depth, and a mesh's own coordinates. An annulus lies on the equator."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..earth.geography.expansion import directions_of, places_of
from ..errors import InputError
from ..numerics.mesh.layering import Layering
from ..numerics.mesh.nodes import Wall
from ..physics.scales import Scales


def points_at(
    layering: Layering, scales: Scales, longitude: ArrayLike, latitude: ArrayLike, depth_km: ArrayLike
) -> np.ndarray:
    """Return [..., coordinate] for places in degrees and km that broadcast against each other."""
    east, north, depth = np.broadcast_arrays(np.radians(longitude), np.radians(latitude), depth_km)
    thickness_km, widest = np.ptp(layering.radii) * scales.length_km, np.pi / 2 if layering.dimension == 3 else 0
    if not np.all((depth >= 0) & (depth <= thickness_km + 1e-6) & (abs(north) <= widest) & np.isfinite(east)):
        raise InputError(f"points must be 0 to {thickness_km:g} km deep, at latitudes within ±{np.degrees(widest):g}°.")
    radii = layering.radii[Wall.SURFACE] - depth / scales.length_km
    return np.asarray(radii[..., None] * directions_of(longitude, latitude)[..., : layering.dimension])


def places_at(layering: Layering, scales: Scales, points: np.ndarray) -> dict[str, np.ndarray]:
    """The inverse of `points_at`."""
    longitude, latitude = (each.reshape(points.shape[:-1]) for each in places_of(points.reshape(-1, points.shape[-1])))
    depths = np.clip(layering.radii[Wall.SURFACE] - np.linalg.norm(points, axis=-1), 0, np.ptp(layering.radii))
    return {"longitude": longitude, "latitude": latitude, "depth_km": scales.length_km * depths}
