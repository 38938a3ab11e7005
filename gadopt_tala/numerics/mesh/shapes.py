"""The spherical shell, the annulus and the box."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from firedrake.mesh import MeshGeometry
from mpi4py import MPI

from ...errors import InputError
from .base import BaseMesh, circle, cubed_sphere, icosahedral_sphere, line
from .layering import Footprint, layering_of
from .radii import EARTH_RADII, graded, layer_radii
from .resources import require_fit
from .settings import MeshSettings
from .sharing import base_mesh
from .zoom import zoom_of

_SPHERES = {"cubed-sphere": cubed_sphere, "icosahedral": icosahedral_sphere}


def spherical_shell(
    refinement: int,
    layers: int | Sequence[float],
    *,
    grading: float = 1,
    radii: tuple[float, float] = EARTH_RADII,
    base: str = "cubed-sphere",
    comm: MPI.Comm = MPI.COMM_WORLD,
    refine_at: Mapping[float, float] | None = None,
    zoom: float = 1,
    focus: Sequence[float] | None = None,
) -> MeshGeometry:
    """Return a mesh of a 3D spherical shell: an ordinary extruded Firedrake mesh, with curved cells.

    Lengths are nondimensional. The default radii are the Earth's, in units of the mantle's thickness of 2891 km.

    Args:
        refinement: The lateral resolution n. Each layer has 6·4ⁿ cells on the cubed sphere, or 20·4ⁿ on the
            icosahedron.
        layers: The number of layers, or the relative thickness of each from the bottom up.
        grading: The layers in the middle are about this many times as thick as those at the boundaries.
        radii: The inner and the outer radius.
        base: "cubed-sphere" for hexahedra, or "icosahedral" for prisms.
        comm: The MPI communicator.
        refine_at: A dictionary {depth: thickness}. The layers around each depth are split until they are that thin.
        zoom: The cells are this many times smaller at the focus, and as many times larger opposite it.
        focus: The zoom's longitude and latitude, in degrees.
    """
    if base not in _SPHERES:
        raise InputError(f"base must be one of {', '.join(_SPHERES)}, not '{base}'.")
    return _extruded(_SPHERES[base], refinement, layer_radii(layers, grading, radii, refine_at), comm, zoom, focus)


def annulus(
    refinement: int,
    layers: int | Sequence[float],
    *,
    grading: float = 1,
    radii: tuple[float, float] = EARTH_RADII,
    comm: MPI.Comm = MPI.COMM_WORLD,
    refine_at: Mapping[float, float] | None = None,
    zoom: float = 1,
    focus: Sequence[float] | None = None,
) -> MeshGeometry:
    """Return a mesh of a 2D annulus, which is the equatorial plane of `spherical_shell`.

    Args:
        refinement: The lateral resolution n. Each layer has 4·2ⁿ cells.
        layers, grading, radii, comm, refine_at, zoom: As for `spherical_shell`.
        focus: The zoom's longitude and latitude, in degrees. The latitude must be 0.
    """
    return _extruded(circle, refinement, layer_radii(layers, grading, radii, refine_at), comm, zoom, focus)


def box(
    columns: int,
    layers: int | Sequence[float],
    *,
    width: float = 1,
    grading: float = 1,
    comm: MPI.Comm = MPI.COMM_WORLD,
    refine_at: Mapping[float, float] | None = None,
) -> MeshGeometry:
    """Return a mesh of the rectangle [0, width] × [0, 1], whose side walls are insulating and free-slip.

    Args:
        columns: The number of cells across. Multigrid halves it for as long as it is even.
        layers: The number of layers, or the relative thickness of each from the bottom up.
        width: The nondimensional width, which is the aspect ratio.
        grading: The cells in the middle are about this many times as large as those at the walls.
        comm, refine_at: As for `spherical_shell`.
    """
    if not isinstance(columns, Integral) or columns < comm.size or not 0 < width < math.inf:
        raise InputError(f"a box needs a positive width and a column for each rank, not {width} and {columns}.")
    heights = layer_radii(layers, grading, (0, 1), refine_at)
    return Footprint(line(int(columns), lambda s: width * graded(s, grading)), comm).layered(heights).mesh


def named_mesh(name: str, *, comm: MPI.Comm = MPI.COMM_WORLD, radii: tuple[float, float] = EARTH_RADII) -> MeshGeometry:
    """Return one of the ready-made meshes. One that would not fit in memory is refused.

    Args:
        name: The 3D shells are "tiny", "demo", "laptop", "workstation", "cluster" and "paper", from the coarsest to the
            finest. "annulus" is in 2D. The files in meshes/ give their sizes.
        comm: The MPI communicator.
        radii: The nondimensional inner and outer radius. For another planet, pass its `Planet.radii`.
    """
    settings = MeshSettings(name=name, ends=radii).resolved()
    require_fit(settings, comm)
    return mesh_for(settings, comm)


def mesh_for(settings: MeshSettings, comm: MPI.Comm) -> MeshGeometry:
    mesh = settings.resolved()
    assert mesh.refinement is not None and mesh.layers is not None and mesh.grading is not None
    shape = annulus if mesh.geometry == "annulus" else functools.partial(spherical_shell, base=mesh.base)
    shape = functools.partial(shape, grading=mesh.grading, radii=mesh.ends, zoom=mesh.zoom, focus=mesh.focus or None)
    return shape(mesh.refinement, mesh.layers, refine_at=mesh.refine_at, comm=comm)


def _extruded(
    make_base: Callable[[int], BaseMesh],
    refinement: int,
    radii: np.ndarray,
    comm: MPI.Comm,
    zoom: float,
    focus: Sequence[float] | None,
) -> MeshGeometry:
    if not 0 < radii[0] < radii[-1] < math.inf:
        raise InputError(f"radii must be positive and rising, not {radii[0]} and {radii[-1]}.")
    if not isinstance(refinement, Integral) or refinement < 0:
        raise InputError(f"refinement must be a whole number, 0 or more, not {refinement}.")
    stretch = zoom_of(zoom, focus, refinement, make_base is circle)
    base = base_mesh(make_base, refinement, comm).zoomed(stretch)
    if base.cell_count < comm.size:
        raise InputError(
            f"refinement {refinement} gives {base.cell_count} columns of cells, too few for {comm.size} ranks."
        )
    return Footprint(base, comm).layered(radii).mesh


def description_of(mesh: MeshGeometry) -> dict[str, Any]:
    """Plain data from which `mesh_from` makes the same mesh again."""
    layering = layering_of(mesh)
    base = layering.base
    description = {"shape": base.shape, "refinement": base.refinement, "radii": layering.radii.tolist()}
    description |= {"zoom": base.zoom.factor, "focus": list(base.zoom.focus)} if base.zoom else {}
    return description | ({"positions": np.sort(base.points[:, 0]).tolist()} if base.is_flat else {})


def mesh_from(description: dict[str, Any], comm: MPI.Comm) -> MeshGeometry:
    radii = np.array(description["radii"])
    if description["shape"] == "box":
        nodes = description["positions"]
        base = line(len(nodes) // 2, lambda s: np.interp(s, np.linspace(0, 1, len(nodes)), nodes))
        return Footprint(base, comm).layered(radii).mesh
    make_base = {"shell": cubed_sphere, "icosahedral shell": icosahedral_sphere, "annulus": circle}
    zoom = description.get("zoom", 1), description.get("focus")
    return _extruded(make_base[description["shape"]], description["refinement"], radii, comm, *zoom)
