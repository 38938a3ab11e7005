"""The density contrasts at the mantle's two boundaries."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.integrate import simpson

from ...numerics.mesh.layering import Layering, layering_of
from ...numerics.mesh.nodes import Wall
from ...physics.planet import GRAVITATIONAL_CONSTANT, has_earths_size
from ...physics.scales import Scales
from .snapshot import Snapshot, scales_of

_EARTHS_KG_M3 = {"surface": 3381.0, "cmb": 4337.0}
"""Mantle against air, and core against mantle, as in PREM."""
_DENSEST_CORE_KG_M3 = 40_000


def contrast_of(snapshot: Snapshot, boundary: str) -> float:
    """Return the density contrast at "surface" or "cmb", in kg/m³."""
    context = snapshot._context
    density = context.reference.get("density", np.ones_like(context.gravity))
    return density_contrast(boundary, layering_of(snapshot.mesh), scales_of(snapshot), context.gravity, density)


def density_contrast(
    boundary: str, layering: Layering, scales: Scales, gravity: np.ndarray, density: np.ndarray
) -> float:
    """Return that contrast, from nondimensional profiles by height.

    Another planet's core gets the density that, with its mantle, gives its surface gravity.
    """
    if has_earths_size(scales, layering.ends):
        return _EARTHS_KG_M3[boundary]
    radii, density = scales.length_m * layering.nodes.radii, scales.density_kg_m3 * density
    if boundary == "surface":
        return float(density[Wall.SURFACE])
    mass = scales.gravity_m_s2 * gravity[Wall.SURFACE] * radii[Wall.SURFACE] ** 2 / GRAVITATIONAL_CONSTANT
    core = (mass - simpson(4 * np.pi * radii**2 * density, x=radii)) / (4 / 3 * np.pi * radii[Wall.CMB] ** 3)
    if 1.05 * density[Wall.CMB] < core < _DENSEST_CORE_KG_M3:
        return float(core - density[Wall.CMB])
    warnings.warn(
        f"this planet's gravity and mantle would give its core a density of {core:.0f} kg/m³, so the topography of the "
        "CMB and the geoid use the Earth's contrast there. Check the radii, gravity and the mantle's density.",
        stacklevel=1,
    )
    return _EARTHS_KG_M3["cmb"]
