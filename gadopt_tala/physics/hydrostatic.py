"""The weight of the reference state above a depth."""

from __future__ import annotations

import functools

import numpy as np
import ufl
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

from .laws import DepthLaw, tabulated
from .state import Profiles

_KINKS = (classes.Conditional, classes.MaxValue, classes.MinValue, classes.Abs)
_SEGMENTS, _SAMPLES = 32, 16


class HydrostaticPressure:
    """∫ ρ g from the surface to a depth, in units of ρ g L.

    Smooth profiles are integrated in UFL, so that the pressure follows their `Constant`s. Gauss's rule would jump at
    a jump of the density, so other profiles are integrated once, into a table.
    """

    def __init__(self, model: Profiles) -> None:
        self._model = model
        self.has_table = False
        """Whether any law has been given the table."""

    def __call__(self, depth: Expr) -> Expr:
        weight = self._weight(depth)
        if not any(isinstance(node, _KINKS) for node in unique_pre_traversal(self._weight(ufl.variable(depth)))):
            return gauss_integral(self._weight, 0, depth)
        self.has_table = True
        return self._table(depth) + weight * ufl.max_value(0, depth - 1)

    def _weight(self, depth: Expr) -> Expr:
        return self._model.at("density", depth) * self._model.at("gravity", depth)

    @functools.cached_property
    def _table(self) -> DepthLaw:
        count = _SEGMENTS * _SAMPLES
        weights = [float(self._weight(ufl.as_ufl((each + 0.5) / count))) for each in range(count)]
        pressures = np.cumsum([0, *weights])[::_SAMPLES] / count
        return tabulated(np.linspace(0, 1, _SEGMENTS + 1).tolist(), pressures.tolist())


def gauss_integral(integrand: DepthLaw, start: float, end: Expr, points: int = 4) -> Expr:
    """The integral of a function that returns UFL, by Gauss's rule."""
    places, weights = np.polynomial.legendre.leggauss(points)
    values = (integrand(start + (1 + place) / 2 * (end - start)) for place in places.tolist())
    return (end - start) * sum(weight / 2 * value for weight, value in zip(weights.tolist(), values, strict=True))
