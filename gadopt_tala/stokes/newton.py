"""What Newton's Jacobian has beyond Picard's matrix."""

from __future__ import annotations

import functools

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from ..matrix_free.operators import Action, AffineAction
from ..matrix_free.quadrature import QuadratureField
from ..mesh.layering import layering_of
from .viscosity import Viscosity


class NewtonTerms:
    """The momentum's change through the viscosity, s ∂F/∂η (∂η/∂u δu + ∂η/∂p δp), by UFL's `derivative`.

    Where the rock yields, the stress does not rise with the strain rate, and the true Jacobian is singular. So s
    lets the terms cancel at most a share c of the stiffness there, as in Fraters et al. (2019, GJI 218, 873).
    """

    def __init__(self, momentum: ufl.Form, viscosity: Viscosity, u: fd.Function, p: fd.Function) -> None:
        layering, law = layering_of(u.function_space().mesh()), viscosity.law
        self._viscosity, self._share = viscosity, fd.Constant(0)
        softening = -_change(law, u, u) / law  # −ε:b/η, which is 1 for a perfectly plastic law
        self._scale = QuadratureField(layering, self._share / ufl.max_value(self._share, softening), "newton_scale")
        self.is_on = False
        placeholder = ufl.Coefficient(viscosity.function.ufl_function_space())
        by_viscosity = expand_derivatives(ufl.derivative(momentum, viscosity.function, placeholder))

        def through(unknown: fd.Function) -> ufl.Form | None:
            change = _change(law, unknown, fd.TrialFunction(unknown.function_space()))
            is_zero = isinstance(change, ufl.classes.Zero)
            return None if is_zero else ufl.replace(by_viscosity, {placeholder: self._scale.function * change})

        self.velocity_form, self.pressure_form = through(u), through(p)
        self._pressure = fd.Function(p.function_space())

    def update(self, share: float) -> None:
        """At the state's flow, for which the viscosity is up to date. A `share` of 0 leaves Picard's matrix."""
        self.is_on = share > 0
        if self.is_on:
            self._share.assign(share)
            self._scale.update()
            # A law has no slope at a kink or at rest, and an averaged value does not follow it.
            values = self._scale.function.dat.data
            values[~np.isfinite(values)] = 0
            values[self._viscosity.averaged_points] = 0
        else:
            self._scale.function.dat.data_wo[:] = 0

    def add(self, u: np.ndarray, p: np.ndarray, forces: np.ndarray) -> None:
        """Add their product with a change in the flow."""
        if self.velocity_form is not None:
            self._pressure.dat.data_wo[:] = p
        self._action.add(p if self.velocity_form is None else u, forces)

    @functools.cached_property
    def _action(self) -> Action:
        if self.velocity_form is None or self.pressure_form is None:
            return Action(self.velocity_form or self.pressure_form)
        return AffineAction(self.velocity_form, ufl.action(self.pressure_form, self._pressure))


def _change(law: Expr, unknown: fd.Function, direction: Expr) -> Expr:
    return expand_derivatives(ufl.derivative(law, unknown, direction))
