"""Find plumes and slabs."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from ...errors import InputError
from ...foundations.settings import Default
from ...numerics.mesh.layering import layering_of
from ...numerics.mesh.nodes import Wall
from ...physics.scales import SECONDS_PER_YEAR
from .harmonics import degree_with
from .snapshot import Snapshot, depth_in, sampler_of, scales_of

_DEPTHS_KM = tuple(map(Default, (400, 1000, 2000)))
_COLUMNS = (
    "kind",
    "depth_km",
    "longitude",
    "latitude",
    "area_km2",
    "peak_anomaly_k",
    "buoyancy_flux_kg_s",
    "upward_speed_cm_yr",
)


def find_plumes_and_slabs(
    snapshot: Snapshot, depths_km: ArrayLike = _DEPTHS_KM, *, threshold_k: float = 100
) -> dict[str, np.ndarray]:
    """Return a table of the plumes and slabs at some depths, as a dictionary of columns. Collective.

    A plume is a connected patch that rises, and is warmer than its depth's mean by the threshold. A slab sinks, and is
    as much colder. Each gets a row, and at each depth those of one kind are sorted by falling buoyancy flux.

    The columns are "kind", "depth_km", the "longitude" and "latitude" of the peak anomaly in degrees, "area_km2",
    "peak_anomaly_k", "buoyancy_flux_kg_s" and the mean "upward_speed_cm_yr". The buoyancy flux is −∫ δρ u_r dA, which
    is positive for both kinds.

    Args:
        snapshot: A `Snapshot` of the 3D shell, with `scales`.
        depths_km: The depths to search. On another planet, the defaults are the same fractions of the mantle's
            thickness.
        threshold_k: The least temperature anomaly that counts.
    """
    layering, scales = layering_of(snapshot.mesh), scales_of(snapshot)
    if layering.dimension != 3 or not threshold_k > 0:
        raise InputError("find_plumes_and_slabs needs a run in the 3D shell, and a positive threshold_k.")
    count = int(np.clip(degree_with(layering, 1) * layering.base.zoom_factor**2, 180, 720))
    edges = np.linspace(-90, 90, count + 1)
    east, north = np.meshgrid(np.linspace(-180, 180, 2 * count, endpoint=False), (edges[1:] + edges[:-1]) / 2)
    solid_angles = np.broadcast_to(np.pi / count * np.diff(np.sin(np.radians(edges)))[:, None], east.shape)
    samplers = [sampler_of(snapshot, name) for name in ("temperature_anomaly", "density_anomaly", "velocity_up")]
    rows = []
    for depth in (depth_in(snapshot, each) for each in np.atleast_1d(np.array(depths_km, object))):
        warmth, density, speed = (sample(east, north, depth) for sample in samplers)
        areas = solid_angles * (scales.length_km * layering.radii[Wall.SURFACE] - depth) ** 2
        fluxes = -density * speed / (100 * SECONDS_PER_YEAR) * 1e6 * areas
        for kind, sign in (("plume", 1), ("slab", -1)):
            labels = _patches((sign * warmth > threshold_k) & (sign * speed > 0))
            found = []
            for patch in (labels == label for label in np.unique(labels[labels > 0])):
                peak, area = (sign * warmth[patch]).argmax(), areas[patch].sum()
                place, mean_speed = (east[patch][peak], north[patch][peak]), speed[patch] @ areas[patch] / area
                found.append((kind, depth, *place, area, warmth[patch][peak], fluxes[patch].sum(), mean_speed))
            rows += sorted(found, key=lambda row: -row[-2])
    return {name: np.array([row[index] for row in rows]) for index, name in enumerate(_COLUMNS)}


def _patches(is_inside: np.ndarray) -> np.ndarray:
    """Number the connected patches of a global grid from 1, joining them across the date line."""
    labels, count = ndimage.label(is_inside)
    west, east = labels[is_inside[:, 0] & is_inside[:, -1]][:, [0, -1]].T
    links = sparse.coo_array((np.ones(len(west)), (west, east)), shape=(count + 1, count + 1))
    return np.asarray(connected_components(links, directed=False)[1][labels])
