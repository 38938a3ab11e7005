"""What Newton's Jacobian has beyond Picard's matrix."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.classes import Variable
from ufl.core.expr import Expr

from ...foundations.timing import timed
from ..matrix_free.operators import Action, AffineAction
from ..matrix_free.quadrature import QuadratureField
from ..mesh.layering import layering_of
from .viscosity import Viscosity


class NewtonTerms:
    """The momentum's change through the viscosity, s ∂F/∂η (∂η/∂u δu + ∂η/∂p δp), by UFL's `derivative`.

    Two limits on s stabilise it. Where the rock yields, the stress does not rise with the strain rate, and the true
    Jacobian is singular. So the terms may cancel only a share of the stiffness, as in Fraters et al. (2019, GJI 218,
    873). And s is at most the stress that the last step foresaw over the law's, which is less where that step overshot.
    """

    def __init__(self, momentum: ufl.Form, viscosity: Viscosity, u: fd.Function, p: fd.Function) -> None:
        layering, law = layering_of(u.function_space().mesh()), viscosity.law
        self._viscosity, self._share, self._has_earlier = viscosity, fd.Constant(0), fd.Constant(0)
        self._earlier = {field: fd.Function(field.function_space()) for field in (u, p)}
        self._earlier_scale = fd.Function(layering.quadrature_space)
        softening = -_change(law, u, u) / law  # −ε:b/η, which is 1 for a perfectly plastic law
        trust = ufl.conditional(ufl.gt(self._has_earlier, 0), self._foreseen_viscosity(law, u) / law, 1)
        scale = ufl.min_value(trust, self._share / ufl.max_value(self._share, softening))
        self._scale = QuadratureField(layering, scale, "newton_scale")
        placeholder = ufl.Coefficient(viscosity.function.ufl_function_space())
        by_viscosity = expand_derivatives(ufl.derivative(momentum, viscosity.function, placeholder))

        invariant = _only_through(law, u)
        self._slope = None
        """If the law reads the flow through one scalar alone: its slope by that, which spares products the law."""
        if invariant is not None:
            self._slope = QuadratureField(layering, _change(law, u, u) / _change(invariant, u, u), "newton_slope")

        def through(unknown: fd.Function) -> ufl.Form | None:
            trial = fd.TrialFunction(unknown.function_space())
            if unknown is u and self._slope is not None:
                return ufl.replace(by_viscosity, {placeholder: self._slope.function * _change(invariant, u, trial)})
            change = _change(law, unknown, trial)
            if isinstance(change, ufl.classes.Zero):
                return None
            return ufl.replace(by_viscosity, {placeholder: _scaled(self._scale.function, change)})

        self.velocity_form, self.pressure_form = through(u), through(p)
        self._pressure = fd.Function(p.function_space())

    def _foreseen_viscosity(self, law: Expr, u: fd.Function) -> Expr:
        """That which gives the last linear solve's stress along the present strain rate."""
        before = ufl.replace(law, self._earlier)
        moved = sum(_change(before, old, new) - _change(before, old, old) for new, old in self._earlier.items())
        now, then = ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(self._earlier[u]))
        return before + _scaled(self._earlier_scale, moved * ufl.inner(then, now) / now**2)

    def forget(self) -> None:
        """Before a new solve."""
        self._has_earlier.assign(0)

    @contextlib.contextmanager
    def for_one_step(self, share: float) -> Iterator[Callable[..., None] | None]:
        """Give the terms at the state's flow, for which the viscosity is up to date. A `share` of 0 gives none."""
        if share:
            with timed("viscosity and forces"):
                self._share.assign(share)
                self._scale.update()
                values = self._scale.function.dat.data
                values[~(values > 0)] = 0  # also at rest, where a law may have no slope
                values[self._viscosity.averaged_points] = 0
                if self._slope is not None:
                    self._slope.update()
                    slopes = self._slope.function.dat.data
                    slopes[~np.isfinite(slopes)] = 0
                    slopes *= values
        for field, earlier in (*self._earlier.items(), (self._scale.function, self._earlier_scale)):
            earlier.dat.data_wo[:] = field.dat.data_ro
        self._has_earlier.assign(1)
        try:
            yield self._add if share else None
        finally:
            self._scale.function.dat.data_wo[:] = 0

    def _add(self, u: np.ndarray, p: np.ndarray, forces: np.ndarray, sources: np.ndarray) -> None:
        """Add their product with a change in the flow."""
        if self.velocity_form is not None:
            self._pressure.dat.data_wo[:] = p
        self._action.add(p if self.velocity_form is None else u, forces)

    @functools.cached_property
    def _action(self) -> Action:
        if self.velocity_form is None or self.pressure_form is None:
            return Action(self.velocity_form or self.pressure_form)
        return AffineAction(self.velocity_form, ufl.action(self.pressure_form, self._pressure))


def _only_through(law: Expr, u: fd.Function) -> Expr | None:
    """The scalar that the law has marked as a UFL variable, if the law reads the velocity in no other way."""
    marked = [node for node in extract_type(law, Variable) if not node.ufl_shape and u in extract_coefficients(node)]
    if not marked or u in extract_coefficients(ufl.replace(law, dict.fromkeys(marked, fd.Constant(1)))):
        return None
    scalars = {node.expression() for node in marked}
    return scalars.pop() if len(scalars) == 1 else None


def _scaled(scale: Expr, change: Expr) -> Expr:
    """Zero where the scale is, even if the change is NaN."""
    return ufl.conditional(ufl.gt(scale, 0), scale * change, 0)


def _change(law: Expr, unknown: fd.Function, direction: Expr) -> Expr:
    return expand_derivatives(ufl.derivative(law, unknown, direction))
