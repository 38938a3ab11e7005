"""The spherical shell and the annulus."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from numbers import Integral

import numpy as np
from firedrake.mesh import MeshGeometry
from mpi4py import MPI

from ..errors import InputError
from .base import BaseMesh, circle, cubed_sphere
from .layering import Footprint

EARTH_RADII = (3480 / 2891, 6371 / 2891)
"""The core-mantle boundary and the surface, over the mantle's thickness."""


def spherical_shell(
    refinement: int,
    layers: int | Sequence[float],
    *,
    grading: float = 1,
    radii: tuple[float, float] = EARTH_RADII,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> MeshGeometry:
    """An extruded cubed sphere with curved cells. It is an ordinary Firedrake mesh.

    Args:
        refinement: The base mesh has 6·4ⁿ cells.
        layers: Their number, or the relative thickness of each from the bottom up.
        grading: Layers in the middle are about this many times as thick as those at the boundaries.
        radii: The inner and the outer radius.
    """
    return _extruded(cubed_sphere, refinement, layer_radii(layers, grading, radii), comm)


def annulus(
    refinement: int,
    layers: int | Sequence[float],
    *,
    grading: float = 1,
    radii: tuple[float, float] = EARTH_RADII,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> MeshGeometry:
    """The equatorial plane of `spherical_shell`, with 4·2ⁿ cells around. The arguments are the same."""
    return _extruded(circle, refinement, layer_radii(layers, grading, radii), comm)


def layer_radii(layers: int | Sequence[float], grading: float, radii: tuple[float, float]) -> np.ndarray:
    inner, outer = radii
    if not 0 < inner < outer < math.inf:
        raise InputError(f"radii must be positive and rising, not {radii}.")
    if not 1 <= grading < math.inf:
        raise InputError(f"grading must be 1 or more, not {grading}.")
    if isinstance(layers, Integral):
        even = np.linspace(0, 1, max(int(layers), 0) + 1)
        thicknesses = np.diff(even - (grading - 1) / (grading + 1) * np.sin(2 * np.pi * even) / (2 * np.pi))
    elif grading != 1:
        raise InputError("give either grading or the thickness of each layer, not both.")
    else:
        thicknesses = np.asarray(layers, dtype=float)
    if thicknesses.ndim != 1 or not thicknesses.size or not np.all((thicknesses > 0) & np.isfinite(thicknesses)):
        raise InputError(f"layers must be a positive whole number or a list of positive thicknesses, not {layers}.")
    heights = np.concatenate([[0], np.cumsum(thicknesses)])
    return np.interp(heights, [0, heights[-1]], radii)


def _extruded(make_base: Callable[[int], BaseMesh], refinement: int, radii: np.ndarray, comm: MPI.Comm) -> MeshGeometry:
    if not isinstance(refinement, Integral) or refinement < 0:
        raise InputError(f"refinement must be a whole number, 0 or more, not {refinement}.")
    base = make_base(refinement)
    if base.cell_count < comm.size:
        raise InputError(
            f"refinement {refinement} gives {base.cell_count} columns of cells, too few for {comm.size} ranks."
        )
    return Footprint(base, comm).layered(radii).mesh
