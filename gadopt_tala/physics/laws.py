"""Ready-made viscosity laws and depth profiles, to pass to a `Model`.

A law is a function of the `State`, and a profile is a function of depth. Both return nondimensional UFL expressions,
and laws can wrap one another. Arguments are nondimensional unless their names end in a unit.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np
from firedrake import Constant
from ufl import conditional, exp, inner, lt, max_value, min_value, sqrt
from ufl.core.expr import Expr

from ..errors import InputError
from .creep import creep
from .si import in_si
from .state import State, evaluate

__all__ = ["arrhenius", "bounded", "creep", "frank_kamenetskii", "in_si", "tabulated", "yielding"]

Law = Callable[[State], Expr]
DepthLaw = Callable[[Expr], Expr]


def frank_kamenetskii(
    activation_energy: float,
    activation_volume: float = 0,
    *,
    base: DepthLaw | float = 1,
    reference_temperature: float = 0,
) -> Law:
    """Return the viscosity law η = base · exp(−E (T − T_reference) + V depth).

    Args:
        activation_energy: E. The viscosity falls by the factor exp(E) over one unit of temperature.
        activation_volume: V. The viscosity rises by the factor exp(V) over one unit of depth.
        base: A number or a profile.
        reference_temperature: T_reference.
    """

    def viscosity(state: State) -> Expr:
        warming = state.temperature - reference_temperature
        return evaluate(base, state.depth) * exp(activation_volume * state.depth - activation_energy * warming)

    return viscosity


def arrhenius(
    activation_energy: float, activation_volume: float = 0, *, reference_temperature: float, base: DepthLaw | float = 1
) -> Law:
    """Return the viscosity law η = base · exp((E + V depth)/T − E/T_reference), for an absolute temperature T.

    Args:
        activation_energy: E, which is the activation energy over R ΔT.
        activation_volume: V, the rise of that energy over one unit of depth.
        reference_temperature: T_reference, at which the viscosity at the surface is `base`.
        base: A number or a profile.
    """

    def viscosity(state: State) -> Expr:
        enthalpy = activation_energy + activation_volume * state.depth
        return evaluate(base, state.depth) * exp(
            enthalpy / state.temperature - activation_energy / reference_temperature
        )

    return viscosity


def yielding(law: Law | float, yield_stress: DepthLaw | float, *, floor: float = 0) -> Law:
    """Return a viscosity law with plastic yielding, 1/η = 1/η_law + 1/η_plastic.

    The plastic viscosity is floor + σ_y/(2 ε_II), where ε_II = √(ε:ε/2).

    Args:
        law: The viscosity without yielding, as a law or a number.
        yield_stress: σ_y, as a number or a profile.
        floor: The least plastic viscosity.
    """

    def viscosity(state: State) -> Expr:
        twice_invariant = sqrt(2 * inner(state.strain_rate, state.strain_rate))
        return 1 / (
            1 / evaluate(law, state) + twice_invariant / (floor * twice_invariant + evaluate(yield_stress, state.depth))
        )

    return viscosity


def bounded(law: Law | float, lowest: float, highest: float) -> Law:
    """Return the viscosity `law`, held between the nondimensional values `lowest` and `highest`."""
    if not 0 < lowest <= highest:
        raise InputError(f"viscosity bounds must be positive and rising, not {lowest} and {highest}.")
    return lambda state: max_value(lowest, min_value(evaluate(law, state), highest))


def tabulated(depths: Sequence[float], values: Sequence[float], *, logarithmic: bool = False) -> DepthLaw:
    """Return a profile that interpolates a table, and keeps its end values beyond it.

    Tables of about the same length share their compiled kernels: logarithmic ones of up to 9, 17, 33, … rows.

    Args:
        depths: Rising nondimensional depths. A repeated depth makes a jump.
        values: The nondimensional value at each depth.
        logarithmic: Interpolate the values' logarithms linearly, and not the values themselves.
    """
    knots, table = np.asarray(depths, float), np.asarray(values, float)
    if knots.ndim != 1 or knots.shape != table.shape or len(knots) < 2 or not np.isfinite([knots, table]).all():
        raise InputError("a profile needs two or more depths, and a finite value for each.")
    if (np.diff(knots) < 0).any() or (logarithmic and (table <= 0).any()):
        raise InputError("a profile's depths must rise, and its values be positive if it is logarithmic.")
    segments = _segments(knots, np.log(table) if logarithmic else table, _room_for(len(knots) - 1, logarithmic))
    # A Constant keeps UFL from simplifying level or repeated rows, which would give each table a kernel of its own.
    data = functools.cache(lambda: Constant([*segments.ravel(), knots[-1]]))

    def profile(depth: Expr) -> Expr:
        *rows, bottom = data()
        tops, intercepts, slopes = rows[::3], rows[1::3], rows[2::3]
        within = max_value(tops[0], min_value(depth, bottom))
        value = _select(within, tops, intercepts) + _select(within, tops, slopes) * within
        return exp(value) if logarithmic else value

    return profile


def _room_for(count: int, logarithmic: bool) -> int:
    """The number of segments that a table is filled up to, so that tables of about the same length share kernels.

    A logarithmic table is a viscosity, which is evaluated only once for each solve, so more filling costs little.
    """
    power_of_two = 1 << (count - 1).bit_length()
    if logarithmic:
        return max(8, power_of_two)
    return 3 * power_of_two // 4 if 4 * count <= 3 * power_of_two else power_of_two


def _segments(knots: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The top, the intercept and the slope of each straight piece, with the last repeated to make `count` rows."""
    widths = np.diff(knots)
    slopes = np.divide(np.diff(values), widths, out=np.zeros_like(widths), where=widths > 0)
    rows = np.column_stack([knots[:-1], values[:-1] - slopes * knots[:-1], slopes])
    return np.pad(rows, [(0, count - len(rows)), (0, 0)], mode="edge")


def _select(depth: Expr, tops: list[Expr], values: list[Expr]) -> Expr:
    """The value of the segment that holds `depth`. The tree is balanced, since UFL recurses as deep as it is."""
    if len(values) == 1:
        return values[0]
    middle = len(values) // 2
    above, below = _select(depth, tops[:middle], values[:middle]), _select(depth, tops[middle:], values[middle:])
    return conditional(lt(depth, tops[middle]), above, below)
