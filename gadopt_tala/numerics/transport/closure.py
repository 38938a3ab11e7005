"""Whether a flow keeps the content of what it carries."""

from __future__ import annotations

import warnings

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl.core.expr import Expr

from ...foundations.parallel import total
from ..matrix_free.operators import Vector
from ..mesh.layering import ROUNDING_THROUGH_WALLS, layering_of
from ..mesh.nodes import WALLS

_MOST_DIVERGENCE = 1e-2
"""Of the speed over the mesh's thickness. The interpolant of a flow without sources stays well below it."""


class Closure:
    """A given flow may cross the walls or have sources, and then no total may be imposed on what it carries.

    Pass a `density` to have div ρu measured, or None if the flow is known to obey it.
    """

    def __init__(self, velocity: fd.Function, density: Expr | None) -> None:
        self._velocity = velocity
        self._layering = layering = layering_of(velocity.function_space().mesh())
        self._integrals: Vector | None = None
        self._has_warned = False
        if density is not None:
            integrands = ufl.as_vector([ufl.div(density * velocity) / density, ufl.sqrt(velocity**2)])
            test = fd.TestFunction(fd.VectorFunctionSpace(layering.mesh, "CG", 1, dim=2))
            self._integrals = Vector(ufl.dot(integrands, test) * layering.dx)

    def holds(self) -> bool:
        """Return whether the present flow keeps its totals. The first that does not gives a warning. Collective."""
        breach = self._breach()
        if breach and not self._has_warned and self._layering.comm.rank == 0:
            warnings.warn(
                f"{breach}, so transport keeps no totals of heat or of a composition while that lasts: advection is "
                "not corrected to conserve them, and energy_imbalance includes the heat that enters and leaves with "
                "the rock.",
                stacklevel=1,
            )
        self._has_warned |= bool(breach)
        return not breach

    def _breach(self) -> str:
        layering = self._layering
        u = layering.nodes.columns(self._velocity)
        through = (layering.upward(u[:, WALLS]), u[layering.side_columns(2), :, 0])
        leak = layering.comm.allreduce(max(abs(part).max(initial=0) for part in through), MPI.MAX)
        fastest = layering.comm.allreduce(abs(u).max(initial=0), MPI.MAX)
        if leak > ROUNDING_THROUGH_WALLS * fastest:
            return f"rock crosses a wall, at up to {leak / fastest:.1%} of the highest speed"
        if self._integrals is None:
            return ""
        sources, speeds = total(layering.comm, abs(self._integrals()).reshape(-1, 2).sum(axis=0))
        return "" if sources * np.ptp(layering.radii) <= _MOST_DIVERGENCE * speeds else "the flow's div ρu is not zero"
