"""Radial stress and dynamic topography, from the consistent boundary traction."""

from __future__ import annotations

import firedrake as fd

from ...errors import InputError
from ...numerics.mesh.layering import layering_of
from ...numerics.mesh.nodes import Wall
from .contrasts import contrast_of
from .fields import from_weak_form
from .snapshot import Snapshot, scales_of

_WATER_KG_M3 = 1030.0


def radial_stress(snapshot: Snapshot, boundary: str = "surface") -> fd.Function:
    """The nondimensional stress σ_rr on "surface" or "cmb", less its mean, and the same at every depth.

    The momentum equation's residual at the boundary's nodes is the traction's weak form. That is
    far more accurate than the stress of the computed velocity at the wall.
    """
    if boundary not in ("surface", "cmb"):
        raise InputError(f"boundary must be 'surface' or 'cmb', not '{boundary}'.")
    layering = layering_of(snapshot.mesh)
    wall = Wall[boundary.upper()]
    result = from_weak_form(layering, wall.outward * layering.upward(snapshot._context.boundary_forces[:, wall]), wall)
    return snapshot.anomaly(result)


def dynamic_topography_m(
    snapshot: Snapshot, boundary: str = "surface", density_contrast_kg_m3: float | None = None
) -> fd.Function:
    """The upward deflection whose weight would balance the radial stress, without self-gravitation.

    Read it with `snapshot.sample`, at any depth.
    """
    scales, topography = scales_of(snapshot), radial_stress(snapshot, boundary)
    contrast = contrast_of(snapshot, boundary) if density_contrast_kg_m3 is None else density_contrast_kg_m3
    if not contrast > 0:
        raise InputError(f"density_contrast_kg_m3 must be positive, not {contrast}.")
    wall = Wall[boundary.upper()]
    weight = contrast * scales.gravity_m_s2 * snapshot._context.gravity[wall]
    topography.dat.data[:] *= -wall.outward * scales.pressure_pa / weight
    topography.rename(f"{boundary}_topography_m")
    return topography


def surface_contrast(snapshot: Snapshot, under: str) -> float:
    """The density contrast at the surface, under "air" or "water"."""
    if under not in ("air", "water"):
        raise InputError(f"the surface lies under 'air' or 'water', not {under!r}.")
    return contrast_of(snapshot, "surface") - _WATER_KG_M3 * (under == "water")
