"""Where the layers of a mesh meet."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np

from ...errors import InputError

MANTLE_KM = 2891
EARTH_RADII = (3480 / MANTLE_KM, 6371 / MANTLE_KM)
"""The core-mantle boundary and the surface, over the mantle's thickness."""
_GROWTH = 0.25
"""How much thicker a refined layer may be for each unit of its distance from the depth."""


def graded(even: np.ndarray, grading: float) -> np.ndarray:
    return np.asarray(even - (grading - 1) / (grading + 1) * np.sin(2 * np.pi * even) / (2 * np.pi))


def node_spans(nodes: np.ndarray) -> np.ndarray:
    """The edges of the stretches that a degree-2 column's nodes stand for in Simpson's rule."""
    sixths = np.outer(np.diff(nodes[::2]), [1 / 6, 5 / 6]) + nodes[:-1:2, None]
    return np.concatenate([nodes[:1], sixths.ravel(), nodes[-1:]])


def layer_radii(
    layers: int | Sequence[float], grading: float, ends: tuple[float, float], refine_at: Mapping[float, float] | None
) -> np.ndarray:
    """From the bottom up. The arguments are those of `spherical_shell`."""
    if not 1 <= grading < math.inf:
        raise InputError(f"grading must be 1 or more, not {grading}.")
    if isinstance(layers, Integral):
        thicknesses = np.diff(graded(np.linspace(0, 1, max(int(layers), 0) + 1), grading))
    elif grading != 1:
        raise InputError("give either grading or the thickness of each layer, not both.")
    else:
        thicknesses = np.asarray(layers, dtype=float)
    if thicknesses.ndim != 1 or not thicknesses.size or not np.all((thicknesses > 0) & np.isfinite(thicknesses)):
        raise InputError(f"layers must be a positive whole number or a list of positive thicknesses, not {layers}.")
    heights = np.concatenate([[0], np.cumsum(thicknesses)])
    radii = np.interp(heights, [0, heights[-1]], ends)
    return _refined(radii, refine_at) if refine_at else radii


def _refined(radii: np.ndarray, refine_at: Mapping[float, float]) -> np.ndarray:
    """Each layer is split evenly, so every interface stays."""
    deepest = (radii[-1] - radii[0]) * (1 + 1e-12)
    if not isinstance(refine_at, Mapping) or not all(0 <= d <= deepest and h > 0 for d, h in refine_at.items()):
        raise InputError(f"refine_at must give a positive thickness for depths from 0 to {deepest:g}, not {refine_at}.")
    centres, thicknesses = radii[-1] - np.array(list(refine_at)), np.array(list(refine_at.values()))
    pieces = [radii[:1]]
    for bottom, top in itertools.pairwise(radii):
        distances = abs(centres - centres.clip(bottom, top))
        count = math.ceil((top - bottom) / (thicknesses + _GROWTH * distances).min() * (1 - 1e-9))
        pieces.append(np.linspace(bottom, top, count + 1)[1:])
    return np.concatenate(pieces)
