"""A `State` on one of our meshes."""

from __future__ import annotations

from collections.abc import Sequence

import firedrake as fd

from ..numerics.differentiation.variables import NoGradient, Variable, variables_in
from ..numerics.mesh.layering import Layering
from ..physics.hydrostatic import HydrostaticPressure
from ..physics.model import Model
from ..physics.state import State


def state_on(layering: Layering, model: Model, temperature: fd.Function, time: fd.Constant | None = None) -> State:
    """Return a state with a new velocity and pressure, which take no memory until they are written."""
    return State(
        velocity=fd.Function(fd.VectorFunctionSpace(layering.mesh, "CG", 2), name="velocity"),
        pressure=fd.Function(fd.FunctionSpace(layering.mesh, "CG", 1), name="pressure"),
        temperature=temperature,
        time=fd.Constant(0) if time is None else time.assign(0),
        depth=layering.depth,
        height=layering.height,
        up=layering.up,
        dx=layering.dx,
        scales=model.scales,
        reference_pressure_at=HydrostaticPressure(model),
    )


def require_given_walls(variables: Sequence[Variable], state: State) -> None:
    """Refuse a gradient if the variables in a boundary value include the state's own."""
    if {state.temperature, state.velocity, state.pressure} & set(variables):
        raise NoGradient("a boundary value that depends on the temperature or the flow")


def require_live_pressure(model: Model, state: State, controls: Sequence[fd.Constant]) -> None:
    """Refuse a gradient by a control in the density or gravity, if the reference pressure is a table made once."""
    pressure, weight = state.reference_pressure_at, [model.at(name, state.depth) for name in ("density", "gravity")]
    if isinstance(pressure, HydrostaticPressure) and pressure.has_table and set(controls) & set(variables_in(weight)):
        raise NoGradient("the reference pressure if a control is part of a tabulated density or gravity")
