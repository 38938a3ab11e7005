"""Store the coefficient of a scalar bilinear form's term without derivatives."""

from __future__ import annotations

import ufl
from ufl.classes import Zero

from ...foundations.memory import release
from ..mesh.layering import Layering
from .geometry import is_pointwise
from .quadrature import QuadratureField


class StoredReaction:
    """`form` equals the given one, but reads the c of its term c u v from the quadrature points. Call `update` first.

    In the energy equation c holds the density and the velocity, which would take half of every action.
    """

    def __init__(self, form: ufl.Form, layering: Layering) -> None:
        self._fields: list[QuadratureField] = []
        self.form = ufl.Form([self._restated(integral, form, layering) for integral in form.integrals()])

    def update(self) -> None:
        for field in self._fields:
            field.update()

    def free_workspace(self) -> None:
        """Give up the values until the next update."""
        release(*(field.function.dat.data_wo for field in self._fields))

    def _restated(self, integral: ufl.Integral, form: ufl.Form, layering: Layering) -> ufl.Integral:
        is_ours = integral.integral_type() == "cell" and integral.metadata() == layering.dx.metadata()
        (v, u), integrand = form.arguments(), integral.integrand()
        if not is_ours or not is_pointwise(integrand):
            return integral
        flat, zero, one = ufl.zero(layering.dimension), ufl.zero(), ufl.as_ufl(1.0)
        coefficient = ufl.replace(integrand, {ufl.grad(u): flat, ufl.grad(v): flat, u: one, v: one})
        if isinstance(coefficient, Zero):
            return integral
        self._fields.append(QuadratureField(layering, coefficient, "reaction"))
        with_slope_of_u = ufl.replace(integrand, {ufl.grad(u): ufl.grad(u), u: zero})
        with_slope_of_v = ufl.replace(integrand, {ufl.grad(u): flat, ufl.grad(v): ufl.grad(v), v: zero})
        return integral.reconstruct(self._fields[-1].function * u * v + with_slope_of_u + with_slope_of_v)
