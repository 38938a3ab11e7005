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
        self._sign, self._span, self._fraction = fd.Constant(0), fd.Constant(0), fd.Constant(0)
        numbers = layering.owned_numbers(2)
        order = np.argsort(numbers)
        self._vertex_columns = order[np.searchsorted(numbers, layering.owned_numbers(1), sorter=order)]
        self._entries_of: dict[int, tuple[Vector, fd.Function, fd.Function]] = {}
        self._derivatives: dict[int, tuple[Derivatives, list[fd.Function]]] = {}
        """Both by the number of fields, which share one kernel."""

    def prepare(self, count: int) -> tuple[Vector, fd.Function, fd.Function]:
        """Start on the kernel for so many fields. Return it, with the q and the q̄ that it reads. Collective."""
        if count not in self._entries_of:
            q, linear = (fd.Function(self._space(degree, count)) for degree in (2, 1))
            velocity = self._earlier + self._fraction * (self._later - self._earlier)
            self._entries_of[count] = (
                Vector(self._form(velocity, q, linear, fd.TestFunction(self._space(1, count)))),
                q,
                linear,
            )
        return self._entries_of[count]

    def losses(self, fields_at: Callable[[float], list[Any]], panels: int, step: float) -> list[Any]:
        """Return what each field lost around each vertex, given the fields at any fraction of the step. Collective.

        The integral in time is by Simpson's rule, with this many panels.
        """
        weights = np.array([1, *[4, 2] * (panels - 1), 4, 1]) / (6 * panels)
        moments = [(index / (2 * panels), weight * step) for index, weight in enumerate(weights)]
        losses = logged(lambda: sum(self._entries(fields_at(fraction), fraction, span) for fraction, span in moments))
        release(*(q.dat.data_wo for _, q, _ in self._entries_of.values()))
        if is_replaying():
            entries = [self._traced_entries(fields_at(fraction), fraction, span) for fraction, span in moments]
            losses = operation(losses, entries, lambda adjoint: [adjoint] * len(moments))
        return unstacked(losses)

    def _entries(self, fields: list[np.ndarray], fraction: float, span: float) -> np.ndarray:
        """The terms that hold the fields at `fraction` of the step, whose weight in the time integral is `span`."""
        self._select(fraction, span)
        entries, *functions = self.prepare(len(fields))
        q, linear = (function.dat.data_wo.reshape(-1, len(fields)) for function in functions)
        for place, values in enumerate(fields):
            q[:, place], linear[:, place] = values, self._at_vertices(values)
        return entries().reshape(-1, len(fields))

    def _traced_entries(self, fields: list[Any], fraction: float, span: float) -> Any:
        self._select(fraction, span)
        count = len(fields)
        if count not in self._derivatives:
            q, linear, test = (fd.Function(self._space(degree, count)) for degree in (2, 1, 1))
            u = fd.Function(self._later.function_space())
            self._derivatives[count] = Derivatives(self._form(u, q, linear, test), [test]), [u, q, linear]
        derivatives, functions = self._derivatives[count]
        velocity, values = (1 - fraction) * read(self._earlier) + fraction * read(self._later), stacked(fields)
        given = velocity, values, values[self._at_vertices(np.arange(len(value_of(values))))]
        return derivatives.at(dict(zip(functions, given, strict=True))).rows(None)

    def _space(self, degree: int, count: int) -> Any:
        return fd.VectorFunctionSpace(self._layering.mesh, "CG", degree, dim=count)

    def _form(self, velocity: Expr, q: Expr, linear: Expr, test: Expr) -> ufl.Form:
        return sum(self._integrand(velocity, q[k], linear[k], test[k]) for k in range(len(q))) * self._layering.dx

    def _integrand(self, velocity: Expr, q: Expr, linear: Expr, test: Expr) -> Expr:
        rate = ufl.dot(self._density * velocity, (q - linear) * ufl.grad(test) - test * ufl.grad(linear))
        return self._sign * self._density * q * test + self._span * rate

    def _select(self, fraction: float, span: float) -> None:
        self._sign.assign((fraction == 0) - (fraction == 1))
        self._span.assign(span)
        self._fraction.assign(fraction)

    def _at_vertices(self, values: np.ndarray) -> np.ndarray:
        return self._layering.nodes.columns(values)[self._vertex_columns, ::2].ravel()
