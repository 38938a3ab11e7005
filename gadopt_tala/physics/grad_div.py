"""The grad-div term, which holds the flow to its mass balance between the nodes too."""

from __future__ import annotations

import warnings

import ufl
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type
from ufl.classes import Grad, Zero
from ufl.core.expr import Expr

from .model import Model
from .state import State


def stabilised_momentum(model: Model, state: State, v: Expr, grad_div: Expr | None = None) -> ufl.Form:
    """The model's momentum form plus γ η R(u) R′(v), where R = div ρu / ρ is zero for the exact solution.

    R is read from the model's mass form, so the term follows a change to either form. `grad_div` takes the
    place of the model's γ.
    """
    momentum = model.momentum(model, state, v)
    gamma = model.grad_div if grad_div is None else grad_div
    if gamma == 0:
        return momentum
    source = _mass_source(model, state)
    variation = expand_derivatives(ufl.derivative(source, state.velocity, v))
    # What multiplies div u, by which a mass form may be scaled.
    factor = ufl.replace(variation, {ufl.grad(v): ufl.Identity(len(v)) / len(v), v: ufl.zero(len(v))})
    if isinstance(factor, Zero):
        if model.grad_div == 0:
            return momentum
        warnings.warn(
            "the grad-div term is left out, as the model's mass form is not a multiple of div u times its test "
            "function. Write it so, or set grad_div=0.",
            stacklevel=1,
        )
        return momentum
    return momentum + gamma / factor**2 * state.viscosity * source * variation * state.dx


def _mass_source(model: Model, state: State) -> Expr:
    """What the mass form multiplies by its test function inside the cells, or zero if it takes its gradient."""
    q = ufl.Coefficient(state.pressure.ufl_function_space())
    integrals = expand_derivatives(model.mass(model, state, q)).integrals_by_type("cell")
    integrand = sum((integral.integrand() for integral in integrals), ufl.zero())
    if ufl.grad(q) in extract_type(integrand, Grad) or any(i.subdomain_id() != "everywhere" for i in integrals):
        return ufl.zero()
    return ufl.replace(integrand, {q: ufl.as_ufl(1.0)})
