"""Bring a radial curve down to what a mesh's layers can hold."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import make_lsq_spline

_MOST_KNOTS = 200
_SAMPLES = 200
"""The number of samples in each layer."""


def fitted(depths: np.ndarray, values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The closest profile that is linear within each layer.

    The mass balance reads the density's slope at quadrature points, where a jump would go unseen.
    """
    points, widths = _samples(knots)
    padded = np.concatenate([knots[:1], knots, knots[-1:]])
    return np.asarray(make_lsq_spline(points, np.interp(points, depths, values), padded, k=1, w=np.sqrt(widths))(knots))


def averaged(depths: np.ndarray, values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """A profile that is linear within each layer and has the same integral. Beside a spike it does not overshoot."""
    points, widths = _samples(knots)
    amounts, rise = widths * np.interp(points, depths, values), (np.arange(_SAMPLES) + 0.5) / _SAMPLES

    def around_knots(samples: np.ndarray) -> np.ndarray:
        by_layer = samples.reshape(-1, _SAMPLES)
        return np.pad(by_layer @ rise, (1, 0)) + np.pad(by_layer @ (1 - rise), (0, 1))

    return np.asarray(around_knots(amounts) / around_knots(widths))


def significant(x: np.ndarray, y: np.ndarray, tolerance: float = 1e-4) -> np.ndarray:
    """Return the indices of few points that give the curve within `tolerance`, since each costs time in a kernel.

    If that takes too many, return those that reduce the error most.
    """
    x = x + 1e-12 * np.arange(len(x))  # so that both sides of a jump count
    kept = [0, len(x) - 1]
    while len(kept) < _MOST_KNOTS:
        error = abs(np.interp(x, x[kept], y[kept]) - y)
        if error.max() < tolerance:
            break
        kept = sorted([*kept, int(error.argmax())])
    return np.array(kept)


def _samples(knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middles and the widths of equal parts of each layer."""
    edges = np.interp(np.arange(_SAMPLES * (len(knots) - 1) + 1) / _SAMPLES, np.arange(len(knots)), knots)
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)
