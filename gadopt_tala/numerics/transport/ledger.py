"""What advection should have done to the content around each vertex, against what it did."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from ...foundations.memory import release
from ...foundations.tape import operation, value_of
from ..differentiation.arithmetic import stacked, unstacked
from ..differentiation.forms import Derivatives
from ..differentiation.variables import is_replaying, logged, read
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
        self._layering, self._density, self._earlier, self._later = layering, density, earlier, later
        self._field, self._linear = (fd.Function(fd.FunctionSpace(layering.mesh, "CG", degree)) for degree in (2, 1))
        self._sign, self._span, self._fraction = fd.Constant(0), fd.Constant(0), fd.Constant(0)
        velocity, test = earlier + self._fraction * (later - earlier), fd.TestFunction(self._linear.function_space())
        self._entry = Vector(self._integrand(velocity, self._field, self._linear, test) * layering.dx)
        numbers = layering.owned_numbers(2)
        order = np.argsort(numbers)
        self._vertex_columns = order[np.searchsorted(numbers, layering.owned_numbers(1), sorter=order)]
        self._derivatives: dict[int, tuple[Derivatives, list[fd.Function]]] = {}
        """By the number of fields, which share one kernel."""

    def losses(self, fields_at: Callable[[float], list[Any]], panels: int, step: float) -> list[Any]:
        """Return what each field lost around each vertex, given the fields at any fraction of the step. Collective.

        The integral in time is by Simpson's rule, with this many panels.
        """
        weights = np.array([1, *[4, 2] * (panels - 1), 4, 1]) / (6 * panels)
        moments = [(index / (2 * panels), weight * step) for index, weight in enumerate(weights)]
        losses = logged(lambda: sum(self._entries(fields_at(fraction), fraction, span) for fraction, span in moments))
        release(self._field.dat.data_wo)
        if is_replaying():
            entries = [self._traced_entries(fields_at(fraction), fraction, span) for fraction, span in moments]
            losses = operation(losses, entries, lambda adjoint: [adjoint] * len(moments))
        return unstacked(losses)

    def _entries(self, fields: list[np.ndarray], fraction: float, span: float) -> np.ndarray:
        """The terms that hold the fields at `fraction` of the step, whose weight in the time integral is `span`."""
        self._select(fraction, span)
        entries = []
        for values in fields:
            self._field.dat.data_wo[:], self._linear.dat.data_wo[:] = values, self._at_vertices(values)
            entries.append(self._entry())
        return np.stack(entries, axis=-1)

    def _traced_entries(self, fields: list[Any], fraction: float, span: float) -> Any:
        self._select(fraction, span)
        count, mesh = len(fields), self._layering.mesh
        if count not in self._derivatives:
            q, linear, test = (fd.Function(fd.VectorFunctionSpace(mesh, "CG", each, dim=count)) for each in (2, 1, 1))
            u = fd.Function(self._later.function_space())
            form = sum(self._integrand(u, q[k], linear[k], test[k]) for k in range(count)) * self._layering.dx
            self._derivatives[count] = Derivatives(form, [test]), [u, q, linear]
        derivatives, functions = self._derivatives[count]
        velocity, values = (1 - fraction) * read(self._earlier) + fraction * read(self._later), stacked(fields)
        given = velocity, values, values[self._at_vertices(np.arange(len(value_of(values))))]
        return derivatives.at(dict(zip(functions, given, strict=True))).rows(None)

    def _integrand(self, velocity: Expr, q: Expr, linear: Expr, test: Expr) -> Expr:
        rate = ufl.dot(self._density * velocity, (q - linear) * ufl.grad(test) - test * ufl.grad(linear))
        return self._sign * self._density * q * test + self._span * rate

    def _select(self, fraction: float, span: float) -> None:
        self._sign.assign((fraction == 0) - (fraction == 1))
        self._span.assign(span)
        self._fraction.assign(fraction)

    def _at_vertices(self, values: np.ndarray) -> np.ndarray:
        return self._layering.nodes.columns(values)[self._vertex_columns, ::2].ravel()
