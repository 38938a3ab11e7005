"""Ready-made viscosity laws and depth profiles. All are nondimensional, and laws can wrap one another."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from ufl import conditional, exp, inner, lt, max_value, min_value, sqrt
from ufl.core.expr import Expr

from ..errors import InputError
from .state import State, evaluate

__all__ = ["arrhenius", "bounded", "frank_kamenetskii", "tabulated", "yielding"]

Law = Callable[[State], Expr]
DepthLaw = Callable[[Expr], Expr]


def frank_kamenetskii(
    activation_energy: float,
    activation_volume: float = 0,
    *,
    base: DepthLaw | float = 1,
    reference_temperature: float = 0,
) -> Law:
    """η = base · exp(−E (T − T_reference) + V depth)"""

    def viscosity(state: State) -> Expr:
        warming = state.temperature - reference_temperature
        return evaluate(base, state.depth) * exp(activation_volume * state.depth - activation_energy * warming)

    return viscosity


def arrhenius(
    activation_energy: float, activation_volume: float = 0, *, reference_temperature: float, base: DepthLaw | float = 1
) -> Law:
    """η = base · exp((E + V depth)/T − E/T_reference), for an absolute temperature T."""

    def viscosity(state: State) -> Expr:
        enthalpy = activation_energy + activation_volume * state.depth
        return evaluate(base, state.depth) * exp(
            enthalpy / state.temperature - activation_energy / reference_temperature
        )

    return viscosity


def yielding(law: Law | float, yield_stress: DepthLaw | float, *, floor: float = 0) -> Law:
    """`law` in series with the plastic viscosity floor + σ_y/(2 ε_II), where ε_II = √(ε:ε/2)."""

    def viscosity(state: State) -> Expr:
        twice_invariant = sqrt(2 * inner(state.strain_rate, state.strain_rate))
        return 1 / (
            1 / evaluate(law, state) + twice_invariant / (floor * twice_invariant + evaluate(yield_stress, state.depth))
        )

    return viscosity


def bounded(law: Law | float, lowest: float, highest: float) -> Law:
    """`law`, held between two values."""
    if not 0 < lowest <= highest:
        raise InputError(f"viscosity bounds must be positive and rising, not {lowest} and {highest}.")
    return lambda state: max_value(lowest, min_value(evaluate(law, state), highest))


def tabulated(depths: Sequence[float], values: Sequence[float], *, logarithmic: bool = False) -> DepthLaw:
    """Interpolate linearly, or linearly in the logarithm. A repeated depth is a jump; the ends continue level."""
    knots, table = np.asarray(depths, float), np.asarray(values, float)
    if knots.ndim != 1 or knots.shape != table.shape or len(knots) < 2 or not np.isfinite([knots, table]).all():
        raise InputError("a profile needs two or more depths, and a finite value for each.")
    if (np.diff(knots) < 0).any() or (logarithmic and (table <= 0).any()):
        raise InputError("a profile's depths must rise, and its values be positive if it is logarithmic.")
    x, y = knots.tolist(), (np.log(table) if logarithmic else table).tolist()

    def profile(depth: Expr) -> Expr:
        value = _piecewise_linear(max_value(x[0], min_value(depth, x[-1])), x, y)
        return exp(value) if logarithmic else value

    return profile


def _piecewise_linear(x: Expr, knots: list[float], values: list[float]) -> Expr:
    # The conditionals form a balanced tree, since UFL recurses as deep as an expression is.
    if len(knots) > 2:
        middle = len(knots) // 2
        below = _piecewise_linear(x, knots[: middle + 1], values[: middle + 1])
        return conditional(lt(x, knots[middle]), below, _piecewise_linear(x, knots[middle:], values[middle:]))
    slope = (values[1] - values[0]) / (knots[1] - knots[0]) if knots[1] > knots[0] else 0.0
    return values[0] + slope * (x - knots[0])
