"""A given velocity in place of the Stokes solver."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from ufl import as_vector
from ufl.core.expr import Expr

from ...errors import SolverError
from ...numerics.matrix_free.lifting import lifted
from ...numerics.mesh.layering import layering_of
from ...numerics.multigrid.estimates import Estimates
from ...numerics.stokes.settings import SolverSettings
from ...numerics.stokes.viscosity import Viscosity
from ...physics.model import Model, viscosity_of
from ...physics.state import State
from .solver import StokesReport


class PrescribedFlow:
    """Sets `state.velocity` to an expression. The viscosity is still needed, for shear heating."""

    def __init__(self, model: Model, state: State, flow: Expr, settings: SolverSettings) -> None:
        self._velocity, self.settings = state.velocity, settings.resolved()
        self.flow = lifted(flow if isinstance(flow, Expr) else as_vector(flow))
        layering = layering_of(state.velocity.function_space().mesh())
        self.viscosity = Viscosity(layering, viscosity_of(model, state), settings.viscosity_field)
        self.estimates, self.grad_div = Estimates(), model.grad_div

    def restore(self, estimates: Estimates) -> None:
        self.viscosity.update()

    def solve(self, step_error: float = 0) -> StokesReport:
        self._velocity.interpolate(self.flow)
        if not self._velocity.comm.allreduce(bool(np.isfinite(self._velocity.dat.data_ro).all()), MPI.LAND):
            raise SolverError("the prescribed flow is NaN or infinite.")
        self.viscosity.update()
        return StokesReport(0, 0, [], [], {}, {})
