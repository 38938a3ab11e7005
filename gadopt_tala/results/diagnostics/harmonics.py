"""A snapshot's fields in spherical harmonics."""

from __future__ import annotations

import firedrake as fd
import numpy as np
from numpy.typing import ArrayLike

from ...earth.geography.expansion import analysed, cross_power
from ...errors import InputError
from ...numerics.mesh.layering import Layering, layering_of
from .snapshot import Snapshot, sampler_of


def power_spectrum(
    snapshot: Snapshot, field: str | fd.Function, depths_km: ArrayLike, max_degree: int = 32
) -> np.ndarray:
    """Return a field's spherical-harmonic power as [depth, degree], in the square of the field's unit.

    The power of degree l is the sum over the orders m of the coefficients' squared moduli, over 4π. Over all degrees it
    sums to the field's mean square.

    Args:
        snapshot: A `Snapshot` of the 3D shell, with `scales`.
        field: A field's name or a `Function`, as for `Snapshot.sample`.
        depths_km: One depth or several.
        max_degree: The result has the degrees from 0 to this.
    """
    coefficients = coefficients_of(snapshot, field, depths_km, max_degree)
    return cross_power(coefficients, coefficients)


def coefficients_of(snapshot: Snapshot, field: str | fd.Function, depths_km: ArrayLike, max_degree: int) -> np.ndarray:
    """Return a field's spherical-harmonic coefficients, as [depth, coefficient]. Collective."""
    layering = layering_of(snapshot.mesh)
    if layering.dimension != 3 or max_degree < 2:
        raise InputError("spherical harmonics need a 3D shell, and a max_degree of 2 or more.")
    sample, rings = (
        sampler_of(snapshot, field, bounded=False),
        min(int(np.sqrt(layering.base.node_count(2)) * layering.base.zoom_factor), 512),
    )

    def at(depth_km: float) -> np.ndarray:
        return analysed(lambda east, north: sample(east, north, depth_km), max_degree, rings)

    return np.array([at(depth) for depth in np.atleast_1d(depths_km)])


def degree_with(layering: Layering, nodes_per_wavelength: float) -> int:
    """Return the degree that has so many nodes to a wavelength, where a shell's or an annulus's cells are largest."""
    nodes = layering.base.node_count(2)
    return int(
        (1.64 * np.sqrt(nodes) if layering.dimension == 3 else nodes) / nodes_per_wavelength / layering.base.zoom_factor
    )
