"""A `State` on one of our meshes."""

from __future__ import annotations

from collections.abc import Sequence

import firedrake as fd

from ..numerics.differentiation.variables import NoGradient, Variable
from ..numerics.mesh.layering import Layering
from ..physics.state import State


def state_on(layering: Layering, temperature: fd.Function, time: fd.Constant | None = None) -> State:
    """With a new velocity and pressure, which take no memory until they are written."""
    return State(
        velocity=fd.Function(fd.VectorFunctionSpace(layering.mesh, "CG", 2), name="velocity"),
        pressure=fd.Function(fd.FunctionSpace(layering.mesh, "CG", 1), name="pressure"),
        temperature=temperature,
        time=fd.Constant(0) if time is None else time.assign(0),
        depth=layering.depth,
        height=layering.height,
        up=layering.up,
        dx=layering.dx,
    )


def require_given_walls(variables: Sequence[Variable], state: State) -> None:
    """Refuse a gradient if the variables in a boundary value include the state's own."""
    if {state.temperature, state.velocity, state.pressure} & set(variables):
        raise NoGradient("a boundary value that depends on the temperature or the flow")
