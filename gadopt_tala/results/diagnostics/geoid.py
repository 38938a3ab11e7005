"""The geoid of a compressible, self-gravitating mantle. docs/equations.md has the equations."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ...earth.geography.expansion import orders_and_degrees, synthesised
from ...numerics.mesh.layering import Layering, layering_of
from ...numerics.mesh.nodes import WALLS
from ...physics.planet import GRAVITATIONAL_CONSTANT
from ...physics.scales import Scales
from .contrasts import contrast_of
from .harmonics import coefficients_of
from .snapshot import Snapshot, scales_of
from .topography import dynamic_topography_m

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def geoid_m(
    snapshot: Snapshot,
    longitude: ArrayLike,
    latitude: ArrayLike,
    max_degree: int = 32,
    *,
    surface_contrast_kg_m3: float | None = None,
    cmb_contrast_kg_m3: float | None = None,
) -> np.ndarray:
    """Return an array of the geoid's height in metres, with self-gravitation.

    It sums the density anomalies and the deflections of the two boundaries. Those boundaries, and each surface of equal
    reference density between them, also follow the potential at their own depth.

    Args:
        snapshot: A `Snapshot` of the 3D shell, with `scales`.
        longitude, latitude: The places in degrees, which broadcast against each other.
        max_degree: The geoid has the spherical-harmonic degrees from 2 to this.
        surface_contrast_kg_m3, cmb_contrast_kg_m3: The density contrasts across the two boundaries. The defaults are
            those of `dynamic_topography_m`.
    """
    coefficients = geoid_coefficients(snapshot, max_degree, surface_contrast_kg_m3, cmb_contrast_kg_m3)
    return synthesised(coefficients, longitude, latitude)


class Sheets:
    """The mantle as a stack of sheets: one at each quadrature point of a column, then the CMB and the surface.

    `gravity` and the reference `density` are nondimensional, and by height. `contrasts` are the two boundaries'.
    """

    def __init__(
        self, layering: Layering, scales: Scales, gravity: np.ndarray, density: np.ndarray, contrasts: list[float]
    ) -> None:
        self.radii = scales.length_m * np.append(_at_sheets(layering.nodes.radii), layering.radii[WALLS])
        self.gravity = scales.gravity_m_s2 * np.append(_at_sheets(gravity), gravity[WALLS])
        slope, curvature = _parabolas(scales.density_kg_m3 * density)
        density_steps = -(slope + 2 * curvature * _POINTS) * _WEIGHTS
        self._mass_per_potential = np.append(density_steps, contrasts) / self.gravity

    def geoid_per_mass(self, degree: int, radii: np.ndarray) -> np.ndarray:
        """Return the geoid in metres for 1 kg/m² at each of these radii, with the sheets' self-gravitation."""
        feedback = np.eye(len(self.radii)) - self._pull(degree, self.radii) * self._mass_per_potential
        return np.asarray(np.linalg.solve(feedback, self._pull(degree, radii))[-1] / self.gravity[-1])

    def _pull(self, degree: int, radii: np.ndarray) -> np.ndarray:
        """Return the potential of a unit load of one degree, as [sheet at which it acts, radius of the load]."""
        ratios = radii / self.radii[:, None]
        falloff = np.minimum(ratios, 1 / ratios) ** np.where(ratios < 1, degree + 1, degree)
        return np.asarray(4 * np.pi * GRAVITATIONAL_CONSTANT / (2 * degree + 1) * radii * falloff)


def geoid_coefficients(
    snapshot: Snapshot, max_degree: int, surface_contrast: float | None = None, cmb_contrast: float | None = None
) -> np.ndarray:
    surface_contrast = contrast_of(snapshot, "surface") if surface_contrast is None else surface_contrast
    cmb_contrast = contrast_of(snapshot, "cmb") if cmb_contrast is None else cmb_contrast
    layering, scales = layering_of(snapshot.mesh), scales_of(snapshot)
    sheets = Sheets(
        layering, scales, snapshot._context.gravity, _reference_density(snapshot), [cmb_contrast, surface_contrast]
    )
    thicknesses = scales.length_m * np.outer(np.diff(layering.radii), _WEIGHTS / 2).ravel()
    depths_km = (sheets.radii[-1] - sheets.radii[:-2]) / 1e3
    masses = [thicknesses[:, None] * _density(snapshot, depths_km, sheets.gravity[:-2], max_degree)]
    for name, contrast in (("cmb", cmb_contrast), ("surface", surface_contrast)):
        topography = dynamic_topography_m(snapshot, name, contrast)
        masses.append(contrast * coefficients_of(snapshot, topography, 0, max_degree))
    loads, (_, degrees) = np.vstack(masses), orders_and_degrees(max_degree)
    geoid = np.zeros(len(degrees), complex)
    for degree in range(2, max_degree + 1):
        geoid[degrees == degree] = sheets.geoid_per_mass(degree, sheets.radii) @ loads[:, degrees == degree]
    return geoid


def _density(snapshot: Snapshot, depths_km: np.ndarray, gravity: np.ndarray, max_degree: int) -> np.ndarray:
    """Return the harmonics of the density anomaly that drove the flow. In the ALA it includes the pressure's effect."""
    density = coefficients_of(snapshot, "density_anomaly", depths_km, max_degree)
    weight = snapshot._context.reference.get("pressure_weight")
    if weight is not None and weight.any():
        per_pascal = _at_sheets(weight) / (scales_of(snapshot).length_m * gravity)
        density += per_pascal[:, None] * coefficients_of(snapshot, "pressure", depths_km, max_degree)
    return density


def _reference_density(snapshot: Snapshot) -> np.ndarray:
    density = snapshot._context.reference.get("density")
    if density is None:
        warnings.warn(
            "the checkpoint does not hold the reference density, so the geoid is that of a uniform one. "
            "Take one more step of the run, which saves it.",
            stacklevel=4,
        )
        density = np.ones_like(snapshot._context.gravity)
    return density


def _at_sheets(by_height: np.ndarray) -> np.ndarray:
    slope, curvature = _parabolas(by_height)
    return np.asarray((by_height[1::2, None] + slope * _POINTS + curvature * _POINTS**2).ravel())


def _parabolas(by_height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factors of x and x² in each layer, where x runs from −1 to 1."""
    below, middle, above = by_height[:-1:2, None], by_height[1::2, None], by_height[2::2, None]
    return (above - below) / 2, (above + below) / 2 - middle
