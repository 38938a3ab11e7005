"""Solve a snapshot's flow again, under another surface and without the shallow buoyancy, as for published maps."""

from __future__ import annotations

import dataclasses
import warnings
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from ...earth.profiles.fitting import significant
from ...errors import InputError
from ...numerics.differentiation.variables import read, write
from ...numerics.matrix_free.operators import Vector
from ...numerics.mesh.lateral import lateral_anomalies
from ...numerics.mesh.layering import layering_of
from ...numerics.mesh.nodes import WALLS, Wall
from ...numerics.stokes.settings import SolverSettings
from ...parts.flow.boundaries import Boundary, FreeSlip, NoSlip
from ...parts.flow.solver import StokesSolver
from ...parts.flow.walls import WallVelocities
from ...parts.states import state_on
from ...physics.laws import tabulated
from ...physics.model import Model
from ..settings import BELOW_KM
from .snapshot import Snapshot, depth_in, scales_of

_TOLERANCE = 1e-3
"""The second solve's relative tolerance. docs/how-to/uplift.md has the error that it leaves."""
_CONDITIONS: dict[str | None, Boundary] = {"FreeSlip": FreeSlip(), "NoSlip": NoSlip()}


def solve_again(snapshot: Snapshot, *, below_km: float = BELOW_KM, surface: FreeSlip | NoSlip = FreeSlip()) -> Snapshot:  # noqa: B008
    """Solve a snapshot's flow again without plates and shallow buoyancy, and return a new `Snapshot`. Collective.

    Published maps of dynamic topography are usually made in this way. The viscosity is the snapshot's own, also where
    it depends on the flow, so no model is needed.

    Args:
        snapshot: A `Snapshot` of a shell or an annulus, with `scales`.
        below_km: Only the buoyancy below this depth drives the flow. On another planet, the default is the same
            fraction of the mantle's thickness.
        surface: The boundary condition at the surface, `FreeSlip()` or `NoSlip()`.
    """
    return SecondSolver(snapshot, surface)(snapshot, below_km)


def obstacle_to_solving(snapshot: Snapshot) -> str:
    """Return why the snapshot's flow cannot be solved again, or "" if it can."""
    facts = snapshot._context.flow
    if facts.cmb is None or "density" not in snapshot._context.reference:
        return (
            "an earlier version wrote the checkpoint without the boundary conditions or the density. Take one more "
            "step of the run, which saves them"
        )
    if facts.has_own_forms:
        return "its model has its own momentum or mass form. Give its temperature to a new Simulation instead"
    return "" if facts.cmb in _CONDITIONS else "its core-mantle boundary has a PrescribedVelocity"


class SecondSolver:
    """Solves the flow again for any snapshots of one run on one mesh. Every method is collective."""

    def __init__(self, like: Snapshot, surface: FreeSlip | NoSlip) -> None:
        if not isinstance(surface, FreeSlip | NoSlip):
            raise InputError(f"the surface must be FreeSlip() or NoSlip(), not {surface!r}.")
        if obstacle := obstacle_to_solving(like):
            raise InputError(f"the flow of this snapshot cannot be solved again, because {obstacle}.")
        self._layering, self._scales = layering_of(like.mesh), scales_of(like)
        space, self._top = like.temperature.function_space(), fd.Constant(0)
        self._buoyancy, self._logarithms = fd.Function(space), fd.Function(space)
        self._offsets = fd.Function(self._layering.quadrature_space)
        model = Model(
            Ra=1,
            viscosity=ufl.exp(self._logarithms + self._offsets),
            buoyancy=lambda model, state: ufl.conditional(ufl.gt(state.depth, self._top), self._buoyancy, 0),
            grad_div=like._context.flow.grad_div,
            deviatoric_factor=like._context.flow.deviatoric_factor,
            **_compression(like),
        )
        self._state = state = state_on(self._layering, model, like.temperature)
        walls = WallVelocities(
            model, state.velocity, {Wall.CMB: _CONDITIONS[like._context.flow.cmb], Wall.SURFACE: surface}
        )
        self._solver = StokesSolver(model, state, walls, SolverSettings(relative_tolerance=_TOLERANCE))
        self._forces = Vector(self._solver.problem.momentum)

    def __call__(self, snapshot: Snapshot, below_km: float) -> Snapshot:
        layering, state, deepest = self._layering, self._state, self._scales.length_km * np.ptp(self._layering.radii)
        below_km = depth_in(snapshot, below_km)
        if not 0 <= below_km < deepest:
            raise InputError(f"below_km must lie between 0 and {deepest:g}, not {below_km}.")
        self._top.assign(below_km / self._scales.length_km)
        write(self._buoyancy, lateral_anomalies(layering, read(snapshot.buoyancy)))  # the mean drives no flow
        write(self._logarithms, read(snapshot.log_viscosity))
        offsets = np.array(snapshot._context.flow.viscosity_offsets or np.zeros((layering.layers, 1)))
        by_point = self._offsets.dat.data_wo.reshape(
            len(layering.cell_columns(2)), layering.layers, -1, offsets.shape[1]
        )
        by_point[:] = offsets[:, None]
        write(state.velocity, 0)
        write(state.pressure, 0)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "one V-cycle is too weak")  # the user has no choice of solver here
            self._solver.solve()
        forces = layering.nodes.columns(self._forces().reshape(-1, layering.dimension))[:, WALLS]
        return dataclasses.replace(
            snapshot,
            velocity=state.velocity.copy(deepcopy=True),
            pressure=state.pressure.copy(deepcopy=True),
            _context=dataclasses.replace(snapshot._context, boundary_forces=forces, below_km=below_km),
        )


def _compression(snapshot: Snapshot) -> dict[str, Any]:
    """The arguments of a `Model` that has the snapshot's density, and in the ALA the weight of its pressure."""
    reference, depths = snapshot._context.reference, layering_of(snapshot.mesh).nodes.depths[::-1]
    density, weight = reference["density"][::-1], reference.get("pressure_weight", 0 * depths)[::-1]
    kept = significant(depths, np.log(density))
    arguments: dict[str, Any] = {"density": tabulated(depths[kept].tolist(), density[kept].tolist(), logarithmic=True)}
    if len(kept) == 2:  # an exponential, whose kernels are faster than a table's
        slope = float(np.log(density[-1] / density[0]) / depths[-1])
        arguments["density"] = lambda depth: float(density[0]) * ufl.exp(slope * depth)
    if weight.any():
        kept = significant(depths, weight / density / abs(weight / density).max(), 1e-3)
        arguments |= {
            "approximation": "ala",
            "compressibility": tabulated(depths[kept].tolist(), (weight / density)[kept].tolist()),
        }
    return arguments
