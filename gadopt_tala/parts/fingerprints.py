"""Numbers by which laws and forms, which are Python functions, are told apart. All of it is collective."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from ..foundations.parallel import total
from ..numerics.matrix_free.lifting import interpolate
from ..numerics.matrix_free.operators import Vector
from ..numerics.mesh.layering import Layering
from ..numerics.mesh.nodes import Wall
from ..physics import forms
from ..physics.model import Model, with_laws_at
from ..physics.state import State
from .integrals import Integrals


def of_laws(layering: Layering, state: State, laws_at: Callable[[State], dict[str, Expr]]) -> dict[str, float]:
    """Each law's integral over a made-up state, with the weight 1 + depth."""
    depth, x = layering.depth, ufl.SpatialCoordinate(layering.mesh)
    made_up = dataclasses.replace(
        state, temperature=0.2 + 0.6 * depth, pressure=depth, velocity=x[0] * x, viscosity=None
    )
    made_up = _with_rock(made_up, lambda number: 0.5 + 0.4 * ufl.sin(number + depth))
    integrals = Integrals(layering, {name: (1 + depth) * law for name, law in laws_at(made_up).items()})()
    return {name: float(np.nan_to_num(value)) for name, value in integrals.items()}


def of_form(model: Model, name: str, state: State, tested: fd.Function, takes_rate: bool = False) -> list[float]:
    """Return the residual of a user's form at a made-up state. Our own forms give [], which spares compiling them.

    The form is tested in the space of `tested`. If it `takes_rate`, a made-up rate is its third argument.
    """
    form = getattr(model, name)
    if form is getattr(forms, name):
        return []
    made_up = dataclasses.replace(
        state,
        velocity=_waves(state.velocity, 1),
        pressure=_waves(state.pressure, 2),
        temperature=_waves(state.temperature, 3),
        viscosity=_waves(state.temperature, 4),
    )
    made_up = _with_rock(made_up, lambda number: _waves(state.temperature, 7 + number))
    model = with_laws_at(model, made_up)
    weights, rate = _waves(tested, 5), [_waves(tested, 6)] if takes_rate else []
    residual = Vector(form(model, made_up, *rate, fd.TestFunction(tested.function_space())))()
    return [float(np.nan_to_num(total(tested.comm, residual @ weights.dat.data_ro.ravel())))]


def of_given(layering: Layering, expression: Expr, heights: Wall | slice = slice(None)) -> list[float]:
    """A value that is the same everywhere, or else two weighted sums over the nodes at these heights."""
    if not ufl.domain.extract_domains(expression) and not expression.ufl_shape:
        return [float(expression)]
    space = (fd.VectorFunctionSpace if expression.ufl_shape else fd.FunctionSpace)(layering.mesh, "CG", 2)
    nodal, noise = interpolate(expression, fd.Function(space)).dat.data_ro, layering.noise(0, 2, space.block_size)
    values, weights = (layering.nodes.columns(each)[:, heights] for each in (nodal, 2 + noise.reshape(nodal.shape)))
    # No sum may cancel, or rounding would count. The second tells the values from their negatives.
    sums = [np.sum(weights * values**2), np.sum(weights * values * (values + abs(values) / 2))]
    return [float(each) for each in total(layering.comm, np.array(sums))]


def _with_rock(state: State, field: Callable[[int], Expr]) -> State:
    """Return the state with made-up fields for any compositions and any thermal density."""
    return dataclasses.replace(
        state,
        composition={name: field(number) for number, name in enumerate(sorted(state.composition), 1)},
        thermal_density=None if state.thermal_density is None else field(0),
    )


def _waves(like: fd.Function, number: int) -> fd.Function:
    """Return a positive field that has no symmetry, so that no term of a form cancels by chance."""
    x = ufl.SpatialCoordinate(like.function_space().mesh())
    slopes = np.sin(number + np.arange(len(x) ** 2)).reshape(len(x), -1)
    waves = [0.5 + 0.3 * ufl.sin(1 + ufl.dot(fd.Constant(slope), x)) for slope in slopes]
    return fd.Function(like.function_space()).interpolate(ufl.as_vector(waves) if like.ufl_shape else waves[0])
