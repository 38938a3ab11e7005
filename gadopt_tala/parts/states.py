"""A `State` on one of our meshes."""

from __future__ import annotations

import firedrake as fd

from ..mesh.layering import Layering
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
