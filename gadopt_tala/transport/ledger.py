"""What advection should have done to the content around each vertex, against what it did."""

from __future__ import annotations

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from ..foundations.memory import release
from ..matrix_free.operators import Vector
from ..mesh.layering import Layering


class Ledger:
    """For each degree-1 basis function φ, what a step of size τ lost:

        −∫ φ ρ (qⁿ⁺¹ − qⁿ) dx + ∫₀^τ ∫ ρ u·[(q − q̄) ∇φ − φ ∇q̄] dx dt

    q̄ is the degree-1 interpolant of q. The rest of q moves as a flux, so it is kept even where the flow has
    sources between the nodes. q̄ is advected, so a constant loses nothing anywhere. Over all vertices the time
    integral then sums to ∫ q̄ div ρu, which Taylor-Hood elements hold near zero. No flow may cross the walls.
    """

    def __init__(self, layering: Layering, density: Expr, earlier: fd.Function, later: fd.Function) -> None:
        self._field, self._linear = (fd.Function(fd.FunctionSpace(layering.mesh, "CG", degree)) for degree in (2, 1))
        self._sign, self._span, self._fraction = fd.Constant(0), fd.Constant(0), fd.Constant(0)
        velocity, test = earlier + self._fraction * (later - earlier), fd.TestFunction(self._linear.function_space())
        self._entry = Vector(self.integrand(density, velocity, self._field, self._linear, test) * layering.dx)
        numbers = layering.owned_numbers(2)
        order = np.argsort(numbers)
        self.vertex_columns = order[np.searchsorted(numbers, layering.owned_numbers(1), sorter=order)]
        self._height = 2 * layering.layers + 1

    def integrand(self, density: Expr, velocity: Expr, q: Expr, linear: Expr, test: Expr) -> Expr:
        """Of the entry that `select` names."""
        rate = ufl.dot(density * velocity, (q - linear) * ufl.grad(test) - test * ufl.grad(linear))
        return self._sign * density * q * test + self._span * rate

    def select(self, fraction: float, span: float) -> None:
        self._sign.assign((fraction == 0) - (fraction == 1))
        self._span.assign(span)
        self._fraction.assign(fraction)

    def entry(self, values: np.ndarray, fraction: float, span: float) -> np.ndarray:
        """The terms that hold q at `fraction` of the step, whose weight in the time integral is `span`. Collective."""
        self._field.dat.data_wo[:] = values
        self._linear.dat.data_wo[:] = values.reshape(-1, self._height)[self.vertex_columns, ::2].ravel()
        self.select(fraction, span)
        return self._entry()

    def rest(self) -> None:
        """Give up the room of the last entry's field."""
        release(self._field.dat.data_wo)


def simpson_rule(panels: int) -> list[tuple[float, float]]:
    """Points from 0 to 1, with their weights."""
    weights = [1, *[4, 2] * (panels - 1), 4, 1]
    return [(index / (2 * panels), weight / (6 * panels)) for index, weight in enumerate(weights)]
