"""The weak forms of the truncated anelastic liquid approximation (TALA).

Each is a residual, zero at the solution. Every operator, multigrid level and SIMD kernel is
generated from them. To change one, write a function with the same arguments and give it to
`dataclasses.replace(model, momentum=...)`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ufl import Form, Identity, as_ufl, diff, div, dot, grad, inner, sym, tr, variable
from ufl.core.expr import Expr

from .state import State

if TYPE_CHECKING:
    from .model import Model

__all__ = ["energy", "mass", "momentum", "stress"]


def stress(model: Model, state: State) -> Expr:
    """The deviatoric stress τ = 2η (ε − f tr ε I), where f is the model's deviatoric factor."""
    strain_rate = sym(grad(state.velocity))
    dimension = len(state.velocity)
    factor = 1 / dimension if model.deviatoric_factor is None else model.deviatoric_factor
    return 2 * state.viscosity * (strain_rate - factor * tr(strain_rate) * Identity(dimension))


def momentum(model: Model, state: State, v: Expr) -> Form:
    """−div τ + ∇p = (Ra/Pe) ρ (T − T_reference) up"""
    anomaly = state.temperature - model.reference_temperature(state.depth)
    buoyancy = model.Ra / model.Pe * model.density(state.depth) * anomaly
    return (inner(stress(model, state), grad(v)) - state.pressure * div(v) - buoyancy * dot(state.up, v)) * state.dx


def mass(model: Model, state: State, q: Expr) -> Form:
    """−div u − u·∇ρ/ρ = 0, which is the block B + C."""
    depth = variable(state.depth)
    density = as_ufl(model.density(depth))
    compression = diff(density, depth) / density
    return (compression * dot(state.up, state.velocity) - div(state.velocity)) * q * state.dx


def energy(model: Model, state: State, material_derivative: Expr, w: Expr) -> Form:
    """ρ DT/Dt − ΔT/Pe + Di ρ T u·up = ρ H + (Pe Di/Ra) τ:∇u

    There is no advection term, since the characteristics in DT/Dt carry it.
    """
    T, u, density = state.temperature, state.velocity, model.density(state.depth)
    adiabatic = -model.Di * density * T * dot(state.up, u)
    shear = model.Pe * model.Di / model.Ra * model.shear_heating(state.depth) * inner(stress(model, state), grad(u))
    heating = density * model.internal_heating + adiabatic + shear
    return ((density * material_derivative - heating) * w + dot(grad(T), grad(w)) / model.Pe) * state.dx
