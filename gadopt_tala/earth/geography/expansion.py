"""Spherical harmonics, through ducc0.

The harmonics Y_lm are complex and orthonormal, ∫ |Y_lm|² dΩ = 1, with the Condon-Shortley phase. Coefficients are
those for m ≥ 0, in ducc0's order, along an array's last axis.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import ducc0
import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError


def orders_and_degrees(max_degree: int) -> tuple[np.ndarray, np.ndarray]:
    orders, degrees = np.triu_indices(max_degree + 1)
    return orders, degrees


def max_degree_of(coefficients: np.ndarray) -> int:
    return (math.isqrt(8 * coefficients.shape[-1] + 1) - 3) // 2


def cut(coefficients: np.ndarray, max_degree: int) -> np.ndarray:
    """Return the coefficients up to a degree, which must be no higher than their own."""
    return np.asarray(coefficients[..., orders_and_degrees(max_degree_of(coefficients))[1] <= max_degree])


def cross_power(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each degree's share in the mean of the two fields' product, as [..., degree]."""
    orders, degrees = orders_and_degrees(max_degree_of(first))
    products = np.where(orders == 0, 1, 2) / (4 * np.pi) * (first * second.conj()).real
    return np.apply_along_axis(lambda row: np.bincount(degrees, row), -1, products)


def analysed(field: Callable[[np.ndarray, np.ndarray], np.ndarray], max_degree: int, rings: int) -> np.ndarray:
    """The coefficients of a function of longitude and latitude, which may have leading axes of its own.

    `rings` must resolve the field, or its finest features alias into low degrees.
    """
    rings = max(rings, 2 * max_degree, 2)
    latitude = 90 - np.degrees(ducc0.misc.GL_thetas(rings))[:, None]
    return _of_maps(field(np.linspace(0, 360, 2 * rings, endpoint=False), latitude), max_degree, "GL")


def of_even_grid(values: np.ndarray, max_degree: int) -> np.ndarray:
    """Return the coefficients of [..., latitude, longitude], spaced evenly from the south pole and from longitude 0."""
    return _of_maps(values[..., ::-1, :], max_degree, "CC")


def synthesised(coefficients: np.ndarray, longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
    """Values at points, as [..., the points' axes]."""
    east, north = places(longitude, latitude)
    settings = _at_points(east, north, max_degree_of(coefficients))
    rows = np.ascontiguousarray(coefficients, complex).reshape(-1, 1, coefficients.shape[-1])
    values = [ducc0.sht.synthesis_general(alm=row, **settings) for row in rows] if east.size else []
    return np.reshape(values, coefficients.shape[:-1] + east.shape)


def projected(values: np.ndarray, longitude: np.ndarray, latitude: np.ndarray, max_degree: int) -> np.ndarray:
    """Σ value · conj(Y) over some points, from [row, point] to [row, coefficient]. It is `synthesised` transposed."""
    settings, rows = _at_points(longitude, latitude, max_degree), np.ascontiguousarray(values)[:, None]
    return np.array([ducc0.sht.adjoint_synthesis_general(map=row, **settings)[0] for row in rows])


def places(longitude: ArrayLike, latitude: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return longitudes and latitudes, checked and broadcast against each other."""
    east, north = np.broadcast_arrays(np.asarray(longitude, float), np.asarray(latitude, float))
    if not (np.all(abs(north) <= 90) and np.isfinite(east).all()):
        raise InputError("latitudes must lie within ±90°, and longitudes be finite.")
    return east, north


def places_of(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The longitudes and latitudes of vectors. Those in 2D lie on the equator."""
    x, y, z = (*directions.T, np.zeros(len(directions)))[:3]
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def directions_of(longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
    """The unit vectors of places, as [..., coordinate]."""
    east, north = np.radians(places(longitude, latitude))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def _at_points(east: np.ndarray, north: np.ndarray, max_degree: int) -> dict[str, object]:
    angles = np.radians(np.column_stack([90 - north.ravel(), east.ravel() % 360]))
    return {"spin": 0, "lmax": max_degree, "loc": angles, "epsilon": 1e-10}


def _of_maps(values: np.ndarray, max_degree: int, geometry: str) -> np.ndarray:
    maps = np.ascontiguousarray(values, float).reshape(-1, 1, *values.shape[-2:])
    rows = [ducc0.sht.analysis_2d(map=each, geometry=geometry, spin=0, lmax=max_degree) for each in maps]
    return np.reshape(rows, (*values.shape[:-2], -1))
