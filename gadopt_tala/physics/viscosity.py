"""Viscosity laws."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from ufl import conditional, exp, lt, max_value, min_value
from ufl.core.expr import Expr

from .model import ViscosityLaw
from .state import State


def frank_kamenetskii(
    depths: Sequence[float],
    values: Sequence[float],
    activation_energy: float,
    activation_volume: float,
    surface_temperature: float,
) -> ViscosityLaw:
    """η = η_base exp(−E (T − T_surface) + V depth), with log η_base linear between the points given."""

    def viscosity(state: State) -> Expr:
        depth = max_value(depths[0], min_value(state.depth, depths[-1]))
        log_base = piecewise_linear(depth, list(depths), np.log(values).tolist())
        warming = state.temperature - surface_temperature
        return exp(log_base - activation_energy * warming + activation_volume * state.depth)

    return viscosity


def piecewise_linear(x: Expr, knots: list[float], values: list[float]) -> Expr:
    """Interpolate between rising knots, where a repeated knot is a jump.

    The conditionals form a balanced tree, since UFL recurses as deep as an expression is.
    """
    if len(knots) > 2:
        middle = len(knots) // 2
        below = piecewise_linear(x, knots[: middle + 1], values[: middle + 1])
        return conditional(lt(x, knots[middle]), below, piecewise_linear(x, knots[middle:], values[middle:]))
    slope = (values[1] - values[0]) / (knots[1] - knots[0]) if knots[1] > knots[0] else 0.0
    return values[0] + slope * (x - knots[0])
