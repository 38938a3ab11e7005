"""The top of a slab as Bower et al. (2015) have it, on a mesh that may be too coarse for it."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from scipy.special import erfc

from ...earth.plates.boundaries import Elements
from ...foundations.parallel import total
from .settings import SlabSettings
from .surface import Surface

_BEND_KM, _SETBACK_KM = 200, 60
_HALF_WIDTH_KM, _EDGE_KM, _FADE_KM = 300, 25, 75
_DESCENT_KM_MYR = 30
_FAINTEST = 0.01
"""A blending weight below this counts as zero."""
_LEAST_LENGTH, _ALONG = 1.3, 0.6
"""In units of the nodes' spacing: the least ℓ in a slab's erfc(|s|/ℓ), and how far its ends are blurred."""


def offset_km(depths_km: np.ndarray, dip_degrees: float) -> np.ndarray:
    """How far the slab's centre lies from the trench, towards the upper plate."""
    dip = np.radians(dip_degrees)
    bend_km = _BEND_KM * (1 - np.cos(dip))
    bending = np.sqrt(_BEND_KM**2 - (_BEND_KM - np.minimum(depths_km, bend_km)) ** 2)
    return np.asarray(np.maximum(bending + np.maximum(depths_km - bend_km, 0) / np.tan(dip) - _SETBACK_KM, 0))


def slab_tops(
    surface: Surface,
    trenches: Elements,
    lengths_km: np.ndarray,
    lifetimes_myr: np.ndarray,
    settings: SlabSettings,
    comm: MPI.Comm,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the slabs' cooling over T_mantle − T_surface, and the blend's weight, as [column, height]. Collective.

    `lengths_km` is 2√(κ age) of the plate that sinks. Each element of a trench spreads that plate's deficit, over
    sin(dip), among the nodes around its place at each depth. So the sum is right on any mesh, and at bends and ends.
    Under a trench that names no polarity, the slab is upright.
    """
    heights = np.flatnonzero(surface.depths_km < settings.depth_km + _FADE_KM * np.arctanh(1 - 2 * _FAINTEST))
    depths, spacing = surface.depths_km[heights], surface.spacings_km(trenches.centres)
    offsets, blur = (
        offset_km(depths, settings.dip_degrees),
        np.maximum(_ALONG * spacing, trenches.lengths_km.max(initial=0)),
    )
    widened = np.maximum(lengths_km, _LEAST_LENGTH * spacing)
    half_widths = np.maximum(_HALF_WIDTH_KM, 1.6 * widened)
    edge = np.maximum(_EDGE_KM, spacing / 4)
    reach = np.hypot(offsets.max() / 2 + half_widths + 2.3 * edge, 3 * blur)
    pairs = surface.near(trenches, reach, offsets.max() / 2)
    is_beside = abs(pairs.along) < 3 * blur[pairs.elements]
    pairs = type(pairs)(*(each[is_beside] for each in vars(pairs).values()))
    rows, shrinking = pairs.elements, 1 - depths / surface.radius_km
    distances = abs(pairs.across[:, None] * shrinking - offsets * trenches.has_polarity[rows, None])

    kernels = erfc(distances / widened[rows, None]) * np.exp(-0.5 * (pairs.along / blur[rows]) ** 2)[:, None]
    if surface.is_globe:
        weighted = (surface.areas_km2[pairs.columns, None] * kernels).T
        sums = total(comm, np.array([np.bincount(rows, each, len(widened)) for each in weighted]).T) * shrinking
    else:  # which has only the equator's nodes to sum over
        sums = np.outer(2 * widened / np.sqrt(np.pi) * np.sqrt(2 * np.pi) * blur, np.ones_like(depths))
    dips = np.where(trenches.has_polarity, settings.dip_degrees, 90)
    deficits = trenches.lengths_km * lengths_km / np.sqrt(np.pi) / np.sin(np.radians(dips))
    cooling = surface.combined(np.add, pairs, kernels * (deficits[:, None] / np.maximum(sums, 1e-30))[rows])

    reached = np.minimum(_DESCENT_KM_MYR * lifetimes_myr, settings.depth_km)[:, None]
    by_depth = 1 - np.tanh((depths - np.maximum(reached, _FADE_KM)) / (_FADE_KM * reached / settings.depth_km))
    by_distance = 1 - np.tanh((distances - half_widths[rows, None]) / edge[rows, None])
    by_length = 0.5 ** ((pairs.along / (1.8 * blur[rows])) ** 8)
    weights = surface.combined(np.maximum, pairs, by_distance * by_depth[rows] / 4 * by_length[:, None])

    whole = np.zeros((2, len(surface.directions), len(surface.depths_km)))
    whole[:, :, heights] = np.minimum(cooling, 1), np.maximum(weights - _FAINTEST, 0) / (1 - _FAINTEST)
    return whole[0], whole[1]
