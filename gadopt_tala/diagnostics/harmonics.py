"""Spherical harmonics, through ducc0: power spectra and the geoid.

The harmonics Y_lm are complex and orthonormal, ∫ |Y_lm|² dΩ = 1, with the Condon-Shortley phase.
"""

from __future__ import annotations

import ducc0
import firedrake as fd
import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..mesh.layering import layering_of
from .snapshot import (
    Sampler,
    Snapshot,
    gravity_m_s2,
    sampler_of,
    scales_of,
)
from .topography import DENSITY_CONTRASTS_KG_M3, dynamic_topography_m

GRAVITATIONAL_CONSTANT = 6.6743e-11


def power_spectrum(
    snapshot: Snapshot, field: str | fd.Function, depths_km: ArrayLike, max_degree: int = 32
) -> np.ndarray:
    """P_l = Σ_m |a_lm|² / 4π as [depth, degree]. Over all degrees it sums to the field's mean square."""
    transform = _Transform(snapshot, max_degree)
    weights = np.where(transform.orders == 0, 1, 2) / (4 * np.pi)
    sample = sampler_of(snapshot, field, bounded=False)
    powers = (weights * abs(transform.analyse(sample, depth)) ** 2 for depth in np.atleast_1d(depths_km))
    return np.array([np.bincount(transform.degrees, power) for power in powers])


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

    It sums the density anomalies and the two deflected boundaries, each of which also
    follows the potential at its own depth. That is exact for a uniform density and gravity; in a
    compressible mantle it leaves out the potential's pull on the density's rise with depth.
    """
    scales, transform = scales_of(snapshot), _Transform(snapshot, max_degree)
    radii, degree = scales.length_m * layering_of(snapshot.mesh).radii, transform.degrees
    core, surface = radii[0], radii[-1]
    gravity = np.array([gravity_m_s2(snapshot, boundary) for boundary in ("surface", "cmb")])
    density = sampler_of(snapshot, "density_anomaly", bounded=False)  # as the flow felt it

    def heights(radius: float) -> np.ndarray:
        """The potential over g of a sheet of 1 kg/m² at `radius`, as [coefficient, surface or CMB]."""
        falloff = np.column_stack([(radius / surface) ** (degree + 1), (core / radius) ** degree])
        return 4 * np.pi * GRAVITATIONAL_CONSTANT * radius / gravity * falloff / (2 * degree + 1)[:, None]

    rigid = np.zeros((len(degree), 2), complex)
    points, weights = np.polynomial.legendre.leggauss(3)
    for bottom, thickness in zip(radii, np.diff(radii), strict=False):
        for radius, weight in zip(bottom + thickness * (points + 1) / 2, thickness * weights / 2, strict=True):
            rigid += weight * heights(radius) * transform.analyse(density, (surface - radius) / 1e3)[:, None]
    boundaries = (("surface", surface, surface_contrast_kg_m3), ("cmb", core, cmb_contrast_kg_m3))
    response = np.stack([contrast * heights(radius) for _, radius, contrast in boundaries], axis=-1)
    topography = [
        transform.analyse(sampler_of(snapshot, dynamic_topography_m(snapshot, name, contrast), bounded=False), 0)
        for name, _, contrast in boundaries
    ]
    without_feedback = rigid[..., None] + response @ np.column_stack(topography)[..., None]
    kept = degree >= 2
    geoid = np.zeros(len(degree), complex)
    geoid[kept] = np.linalg.solve(np.eye(2) - response[kept], without_feedback[kept])[:, 0, 0]
    return transform.synthesise(geoid, longitude, latitude)


class _Transform:
    """Between a field at one depth and its coefficients for m ≥ 0, in ducc0's order."""

    def __init__(self, snapshot: Snapshot, max_degree: int) -> None:
        layering = layering_of(snapshot.mesh)
        if layering.dimension != 3 or max_degree < 2:
            raise InputError("spherical harmonics need a 3D shell, and a max_degree of 2 or more.")
        self._settings = {"spin": 0, "lmax": max_degree}
        self.orders, self.degrees = np.triu_indices(max_degree + 1)
        # The grid resolves the mesh, so that its finest features do not alias into low degrees.
        rings = max(2 * max_degree, min(int(np.sqrt(layering.base.node_count(2))), 512))
        self._latitude = 90 - np.degrees(ducc0.misc.GL_thetas(rings))[:, None]
        self._longitude = np.linspace(0, 360, 2 * rings, endpoint=False)

    def analyse(self, sample: Sampler, depth_km: float) -> np.ndarray:
        grid = sample(self._longitude, self._latitude, depth_km)
        return np.asarray(ducc0.sht.analysis_2d(map=grid[None], geometry="GL", **self._settings)[0])

    def synthesise(self, coefficients: np.ndarray, longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
        east, north = np.broadcast_arrays(longitude, latitude)
        if not (np.all(abs(north) <= 90) and np.isfinite(east).all()):
            raise InputError("latitudes must lie within ±90°, and longitudes be finite.")
        places = np.radians(np.column_stack([90 - north.ravel(), east.ravel() % 360]))
        values = ducc0.sht.synthesis_general(alm=coefficients[None], loc=places, epsilon=1e-10, **self._settings)
        return np.asarray(values).reshape(east.shape)
