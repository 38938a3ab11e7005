"""The geoid of a compressible, self-gravitating mantle. docs/diagnostics.md has the equations."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..geography.expansion import orders_and_degrees, synthesised
from ..mesh.layering import layering_of
from .harmonics import coefficients_of
from .snapshot import Snapshot, gravity_of, reference_of, scales_of
from .topography import DENSITY_CONTRASTS_KG_M3, dynamic_topography_m

GRAVITATIONAL_CONSTANT = 6.6743e-11
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def geoid_m(
    snapshot: Snapshot,
    longitude: ArrayLike,
    latitude: ArrayLike,
    max_degree: int = 32,
    *,
    surface_contrast_kg_m3: float = DENSITY_CONTRASTS_KG_M3["surface"],
    cmb_contrast_kg_m3: float = DENSITY_CONTRASTS_KG_M3["cmb"],
) -> np.ndarray:
    """The geoid's height from degrees 2 to `max_degree`, with self-gravitation.

    It sums the density anomalies and the two deflected boundaries. Those, and each surface of equal reference
    density between them, also follow the potential at their own depth.
    """
    coefficients = geoid_coefficients(snapshot, max_degree, surface_contrast_kg_m3, cmb_contrast_kg_m3)
    return synthesised(coefficients, longitude, latitude)


def geoid_coefficients(snapshot: Snapshot, max_degree: int, surface_contrast: float, cmb_contrast: float) -> np.ndarray:
    """The mantle is a stack of sheets: one at each quadrature point of a column, then the CMB and the surface."""
    scales, interfaces = scales_of(snapshot), scales_of(snapshot).length_m * layering_of(snapshot.mesh).radii
    inside = _at_sheets(scales.length_m * layering_of(snapshot.mesh).node_radii)
    radii, gravity = np.append(inside, interfaces[[0, -1]]), scales.gravity_m_s2 * gravity_of(snapshot)
    gravity = np.append(_at_sheets(gravity), gravity[[0, -1]])
    thicknesses = np.outer(np.diff(interfaces), _WEIGHTS / 2).ravel()
    masses = [thicknesses[:, None] * _density(snapshot, (interfaces[-1] - inside) / 1e3, gravity[:-2], max_degree)]
    for name, contrast in (("cmb", cmb_contrast), ("surface", surface_contrast)):
        topography = dynamic_topography_m(snapshot, name, contrast)
        masses.append(contrast * coefficients_of(snapshot, topography, 0, max_degree))
    mass_per_potential = np.append(_density_steps(snapshot), [cmb_contrast, surface_contrast]) / gravity
    sheets, (_, degrees) = np.vstack(masses), orders_and_degrees(max_degree)
    geoid = np.zeros(len(degrees), complex)
    ratios = radii / radii[:, None]
    for degree in range(2, max_degree + 1):
        falloff = np.minimum(ratios, 1 / ratios) ** np.where(ratios < 1, degree + 1, degree)
        pull = 4 * np.pi * GRAVITATIONAL_CONSTANT / (2 * degree + 1) * radii * falloff  # [where, of which sheet]
        potentials = np.linalg.solve(np.eye(len(radii)) - pull * mass_per_potential, pull)
        geoid[degrees == degree] = potentials[-1] @ sheets[:, degrees == degree] / gravity[-1]
    return geoid


def _density(snapshot: Snapshot, depths_km: np.ndarray, gravity: np.ndarray, max_degree: int) -> np.ndarray:
    """The anomaly as the flow felt it, which in the ALA includes what the pressure compresses."""
    density = coefficients_of(snapshot, "density_anomaly", depths_km, max_degree)
    weight = reference_of(snapshot).get("pressure_weight")
    if weight is not None and weight.any():
        per_pascal = _at_sheets(weight) / (scales_of(snapshot).length_m * gravity)
        density += per_pascal[:, None] * coefficients_of(snapshot, "pressure", depths_km, max_degree)
    return density


def _density_steps(snapshot: Snapshot) -> np.ndarray:
    """By how much the reference density falls across each sheet, in kg/m³."""
    density = reference_of(snapshot).get("density")
    if density is None:
        warnings.warn(
            "the checkpoint does not hold the reference density, so the geoid is that of a uniform one. "
            "Take one more step of the run, which saves it.",
            stacklevel=4,
        )
        density = np.ones_like(gravity_of(snapshot))
    slope, curvature = _parabolas(scales_of(snapshot).density_kg_m3 * density)
    return np.asarray(-((slope + 2 * curvature * _POINTS) * _WEIGHTS).ravel())


def _at_sheets(by_height: np.ndarray) -> np.ndarray:
    slope, curvature = _parabolas(by_height)
    return np.asarray((by_height[1::2, None] + slope * _POINTS + curvature * _POINTS**2).ravel())


def _parabolas(by_height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factors of x and x² in each layer, where x runs from −1 to 1."""
    below, middle, above = by_height[:-1:2, None], by_height[1::2, None], by_height[2::2, None]
    return (above - below) / 2, (above + below) / 2 - middle
