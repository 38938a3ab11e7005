"""Refer a geoid to the figure of a rotating Earth in hydrostatic equilibrium, which convection does not explain."""

from __future__ import annotations

import numpy as np

from ...foundations.ranges import RANGES
from ..geography.expansion import max_degree_of, orders_and_degrees

RADIUS_M = 6371e3
_HYDROSTATIC_J = {2: 1071.2e-6, 4: -2.96e-6}
"""The zonal coefficients of the potential by degree, after Chambat et al. (2010)."""
_ELLIPSOID_J = {2: 1082.63e-6, 4: -2.37091e-6}
"""The same coefficients of the ellipsoid GRS80. WGS84 differs from it by under a millimetre of geoid."""
_EARTHS_SECTORAL_TERM_M = 39.0 + 22.4j
"""EGM2008's coefficient of degree 2 and order 2."""


def less_the_hydrostatic_figure(coefficients: np.ndarray) -> np.ndarray:
    """Return the non-hydrostatic geoid, from a geoid that has the Earth's whole flattening."""
    return np.asarray(coefficients - _zonal_heights(_HYDROSTATIC_J, coefficients))


def plus_the_ellipsoid(coefficients: np.ndarray) -> np.ndarray:
    """Return the geoid with the Earth's whole flattening, from heights over the reference ellipsoid."""
    return np.asarray(coefficients + _zonal_heights(_ELLIPSOID_J, coefficients))


def lacks_flattening(coefficients: np.ndarray) -> bool:
    """Return whether the zonal term of degree 2 is absent, as it is from heights over a reference ellipsoid."""
    return _of_degree_2(coefficients, order=0).real / np.sqrt(4 * np.pi) in RANGES["flattening over an ellipsoid"]


def is_the_earths(coefficients: np.ndarray) -> bool:
    """Whether the equator has the observed ellipticity, which no choice of a reference figure changes."""
    return abs(_of_degree_2(coefficients, order=2) / _EARTHS_SECTORAL_TERM_M - 1) < 0.05


def _of_degree_2(coefficients: np.ndarray, order: int) -> complex:
    orders, degrees = orders_and_degrees(max_degree_of(coefficients))
    return complex(coefficients[(degrees == 2) & (orders == order)].sum())


def _zonal_heights(by_degree: dict[int, float], like: np.ndarray) -> np.ndarray:
    """Return the coefficients of −R Σ J_l P_l(sin latitude), up to the degree of `like`."""
    orders, degrees = orders_and_degrees(max_degree_of(like))
    heights = np.zeros(len(orders))
    for degree, J in by_degree.items():
        heights[(orders == 0) & (degrees == degree)] = -RADIUS_M * J * np.sqrt(4 * np.pi / (2 * degree + 1))
    return heights
