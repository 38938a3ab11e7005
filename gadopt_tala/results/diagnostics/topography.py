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
    """Return the nondimensional radial stress σ_rr on a boundary, less its mean, as a `Function`.

    The function has the same value at every depth. It comes from the momentum equation's residual at the boundary's
    nodes, which is the consistent boundary flux method. That is far more accurate than the stress of the computed
    velocity there.

    Args:
        snapshot: A `Snapshot`.
        boundary: "surface" or "cmb".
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
    """Return a boundary's upward deflection in metres, as a `Function` to read with `snapshot.sample` at any depth.

    It is the deflection whose weight would balance the radial stress, without self-gravitation. It includes the
    stresses of any imposed plates and the lithosphere's weight. `solve_again` gives a snapshot without them.

    Args:
        snapshot: A `Snapshot` of a shell or an annulus, with `scales`.
        boundary: "surface" or "cmb".
        density_contrast_kg_m3: The contrast across the boundary. The Earth's defaults are 3381 at the surface, which is
            under air, and 4337 at the core. Another planet's follow from its density and gravity.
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
