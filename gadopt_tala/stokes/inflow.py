"""Refuse given wall velocities that would fill or empty the mantle."""

from __future__ import annotations

import warnings

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..foundations.parallel import total
from ..matrix_free.lifting import interpolate
from ..mesh.layering import ROUNDING_THROUGH_WALLS, Layering
from ..physics import forms
from ..physics.model import Model
from .system import Walls

_MOST_NET_SHARE = 0.01
"""Of the mass that crosses the walls. A flow that balances exactly leaves less on the coarsest mesh."""


def require_no_net_inflow(model: Model, layering: Layering, walls: Walls) -> None:
    """The solver would spread a net inflow over the mantle as a sink, and converge. Collective."""
    comm = layering.comm
    upward = {end: np.einsum("ic,ic->i", velocity, layering.normals(2)) for end, velocity in walls.items()}
    crossing, fastest = (
        comm.allreduce(max(abs(values).max(initial=0) for values in each.values()), MPI.MAX) for each in (upward, walls)
    )
    if crossing <= ROUNDING_THROUGH_WALLS * fastest:
        return
    density = interpolate(model.at("density", layering.depth), fd.Function(fd.FunctionSpace(layering.mesh, "CG", 2)))
    by_column = density.dat.data_ro.reshape(-1, 2 * layering.layers + 1)
    inflows = np.concatenate(
        [(1 if end == 0 else -1) * by_column[:, end] * upward[end] * layering.node_areas(end) for end in walls]
    )
    net, gross = total(comm, np.array([inflows.sum(), abs(inflows).sum()]))
    if abs(net) <= _MOST_NET_SHARE * gross:
        return
    finding = (
        f"the walls' velocities give a net {'inflow' if net > 0 else 'outflow'} of mass of {abs(net):.4g} "
        f"(nondimensional), which is {abs(net) / gross:.0%} of all that crosses them."
    )
    if model.mass is forms.mass:
        raise InputError(f"{finding} The integral of ρ u·n over both walls must be zero.")
    if comm.rank == 0:
        warnings.warn(f"{finding} What the model's mass form does not take up is spread over the mantle.", stacklevel=1)
