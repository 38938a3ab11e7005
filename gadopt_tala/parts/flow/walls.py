"""The velocities that are given on the walls."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ...errors import InputError
from ...foundations.parallel import total
from ...numerics.matrix_free.constraints import Condition, Constraints
from ...numerics.matrix_free.lifting import interpolate
from ...numerics.mesh.layering import ROUNDING_THROUGH_WALLS, Layering, layering_of
from ...numerics.mesh.nodes import WALLS, Wall
from ...numerics.stokes.system import Walls
from ...physics import forms
from ...physics.model import Model
from .boundaries import Boundary, FreeSlip, PrescribedVelocity, WallVelocity

_MOST_NET_SHARE = 0.01
"""Of the mass that crosses the walls. A flow that balances exactly leaves less on the coarsest mesh."""


class WallVelocities:
    """Reads them from the conditions on the two walls, and writes them into a velocity. Every method is collective."""

    def __init__(self, model: Model, velocity: fd.Function, boundaries: Mapping[Wall, Boundary | WallVelocity]) -> None:
        self._model, self._velocity, self._boundaries = model, velocity, boundaries
        self._layering = layering_of(velocity.function_space().mesh())
        bottom, top = (Condition.SLIP if isinstance(boundaries[wall], FreeSlip) else Condition.FIXED for wall in WALLS)
        can_rotate = Condition.FIXED not in (bottom, top) and not self._layering.base.is_flat
        self.constraints = Constraints(velocity.function_space(), bottom, top, floating=can_rotate)
        self.values: Walls = {}

    def update(self) -> None:
        self.values, space = {}, self._velocity.function_space()
        for wall, boundary in self._boundaries.items():
            if isinstance(boundary, WallVelocity):
                self.values[wall] = boundary.values
            elif isinstance(boundary, PrescribedVelocity):
                given = boundary.value
                if not isinstance(given, fd.Function) or given.function_space() != space:
                    given = interpolate(given, fd.Function(space))
                self.values[wall] = self._layering.nodes.columns(given)[:, wall].copy()
        if any(isinstance(boundary, PrescribedVelocity) for boundary in self._boundaries.values()):
            _require_no_net_inflow(self._model, self._layering, self.values)

    def set_velocity(self, inside: np.ndarray | float) -> None:
        """Give the velocity the walls' values, and elsewhere those of `inside`, as [column, height, component]."""
        columns = self._layering.nodes.writable(self._velocity)
        columns[:] = inside
        for wall, values in self.values.items():
            columns[:, wall] = values


def _require_no_net_inflow(model: Model, layering: Layering, walls: Walls) -> None:
    """The solver would spread a net inflow over the mantle as a sink, and converge. Collective."""
    comm = layering.comm
    upward = {wall: layering.upward(velocity) for wall, velocity in walls.items()}
    crossing, fastest = (
        comm.allreduce(max(abs(values).max(initial=0) for values in each.values()), MPI.MAX) for each in (upward, walls)
    )
    if crossing <= ROUNDING_THROUGH_WALLS * fastest:
        return
    density = interpolate(model.at("density", layering.depth), fd.Function(fd.FunctionSpace(layering.mesh, "CG", 2)))
    by_column = layering.nodes.columns(density)
    inflows = np.concatenate(
        [-wall.outward * by_column[:, wall] * upward[wall] * layering.node_areas(wall) for wall in walls]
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
