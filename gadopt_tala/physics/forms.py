"""The weak forms of anelastic convection, of which the other approximations are special cases.

`momentum`, `mass` and `energy` are residuals, which are zero at the solution. Every operator, multigrid level and SIMD
kernel is generated from them. To change one, write a function with the same arguments and give it to
`dataclasses.replace(model, momentum=...)`. Everything here is nondimensional.
"""

from __future__ import annotations

import dataclasses

from ufl import Form, Identity, as_ufl, diff, div, dot, grad, inner, tr, variable
from ufl.algorithms import expand_derivatives
from ufl.classes import Exp, Product
from ufl.core.expr import Expr

from .properties import Properties, at_rest
from .state import State

__all__ = ["buoyancy", "dissipation", "energy", "latent_heat", "mass", "momentum", "stress"]


def stress(model: Properties, state: State) -> Expr:
    """Return the deviatoric stress τ = 2η (ε − f tr ε I) in a `state`, as a UFL tensor.

    f is the deviatoric factor of the `model`.
    """
    dimension = len(state.velocity)
    factor = 1 / dimension if model.deviatoric_factor is None else model.deviatoric_factor
    return 2 * state.viscosity * (state.strain_rate - factor * tr(state.strain_rate) * Identity(dimension))


def buoyancy(model: Properties, state: State) -> Expr:
    """Return the upward force per volume of a `model` in a `state`, as a UFL expression.

    It is (Ra/Pe) g (ρ α (T − T_reference) − Σ ρ B C − Σ Δρ (X − X_reference)). The first sum is over the compositions
    C, with their buoyancy numbers B. The second is over the phase transitions, with their deeper phases' fractions X.
    """
    names = ("density", "gravity", "expansivity", "reference_temperature")
    rho, g, alpha, reference = (model.at(name, state) for name in names)
    # Here and below, −= would write into an operand that is a `Function`.
    lightness = rho * alpha * (state.temperature - reference)
    if state.thermal_density is not None:
        lightness = -state.thermal_density
    for composition in model.compositions:
        lightness = lightness - rho * composition.buoyancy_number * state.composition[composition.name]
    in_reference = dataclasses.replace(state, temperature=reference)
    for transition in model.transitions:
        lightness = lightness - transition.density_jump * (
            transition.fraction(model, state) - transition.fraction(model, in_reference)
        )
    return model.Ra / model.Pe * g * lightness


def upward_force(model: Properties, state: State) -> Expr:
    """Return the buoyancy, to which the ALA adds the weight −ρ g χ p of what the pressure compresses."""
    force = model.buoyancy(model, state)
    if model.approximation == "ala" and model.compressibility is None:
        force = force - _compression(model, state) * state.pressure
    elif model.approximation == "ala":
        rho, g, chi = (model.at(name, state.depth) for name in ("density", "gravity", "compressibility"))
        force = force - rho * g * chi * state.pressure
    return force


def momentum(model: Properties, state: State, v: Expr) -> Form:
    """Return the weak form of the momentum equation, −div τ + ∇p = F up.

    F is the buoyancy. The ALA adds to it the weight −ρ g χ p of what the pressure compresses.

    Args:
        model, state: The `Model` and the `State`.
        v: The velocity's test function.
    """
    force = upward_force(model, state)
    return (inner(stress(model, state), grad(v)) - state.pressure * div(v) - force * dot(state.up, v)) * state.dx


def dissipation(model: Properties, state: State) -> Expr:
    """Return the viscous dissipation τ:∇u per volume of a `model` in a `state`, as a UFL expression.

    It is read from the model's momentum form: the part that is linear in the velocity, tested with the velocity. So a
    changed stress or an added drag heats the rock too. Integrals over the boundaries are left out.
    """
    u = state.velocity
    if model.momentum is momentum:
        return inner(stress(model, state), grad(u))
    amplitude = variable(as_ufl(1.0))
    form = model.momentum(model, dataclasses.replace(state, velocity=amplitude * u), u)
    work = sum(integral.integrand() for integral in form.integrals_by_type("cell"))
    return expand_derivatives(diff(work, amplitude))


def mass(model: Properties, state: State, q: Expr) -> Form:
    """Return the weak form of the mass balance, −div u − u·∇ρ/ρ = 0.

    Its two terms are the blocks B and C of the Stokes matrix.

    Args:
        model, state: The `Model` and the `State`.
        q: The pressure's test function.
    """
    return (_compression(model, state) * dot(state.up, state.velocity) - div(state.velocity)) * q * state.dx


def energy(model: Properties, state: State, material_derivative: Expr, w: Expr) -> Form:
    """Return the weak form of the energy equation, in which Φ is the `dissipation`.

    It is ρ c_p DT/Dt − div(k ∇T)/Pe + Di ρ g α T u·up = ρ H + (Pe Di/Ra) Φ. There is no advection term, since DT/Dt is
    taken along the flow's paths.

    Args:
        model, state: The `Model` and the `State`.
        material_derivative: DT/Dt − T Dσ/Dt, where σ is the model's `latent_heat`.
        w: The temperature's test function.
    """
    names = ("density", "heat_capacity", "conductivity", "gravity", "expansivity", "internal_heating", "shear_heating")
    rho, c_p, k, g, alpha, H, weight = (model.at(name, state) for name in names)
    T, u = state.temperature, state.velocity
    heating = rho * (H + sum(each.internal_heating * state.composition[each.name] for each in model.compositions))
    if model.approximation != "boussinesq" and model.Di != 0:
        heating = heating - model.Di * rho * g * alpha * T * dot(state.up, u)
        heating = heating + model.Pe * model.Di / model.Ra * weight * dissipation(model, state)
    return ((rho * c_p * material_derivative - heating) * w + k / model.Pe * dot(grad(T), grad(w))) * state.dx


def latent_heat(model: Properties, state: State) -> Expr:
    """Return the phases' entropy over c_p, σ = Σ X ΔS/c_p, of a `model` in a `state`, as a UFL expression.

    Its change gives the latent heat ρ c_p T Dσ/Dt. A transition has ΔS = Di γ Δρ/ρ², with ρ at its depth. σ is
    evaluated at the nodes, and must not rise with the temperature.
    """
    total = as_ufl(0)
    for transition in model.transitions if model.approximation != "boussinesq" else ():
        rho, c_p = (at_rest(model, name, as_ufl(transition.depth)) for name in ("density", "heat_capacity"))
        entropy = model.Di * transition.clapeyron_slope * transition.density_jump / rho**2
        total += entropy / c_p * transition.fraction(model, state)
    return total


def _compression(model: Properties, state: State) -> Expr:
    """The rise of log ρ with depth."""
    depth = variable(state.depth)
    return _slope_of_logarithm(model.at("density", depth), depth)


def _slope_of_logarithm(value: Expr, depth: Expr) -> Expr:
    """Return d ln(value)/d depth.

    Exponentials are cancelled here, or they would take a third of the operator's time.
    """
    if isinstance(value, Product):
        return sum(_slope_of_logarithm(factor, depth) for factor in value.ufl_operands)
    return diff(value.ufl_operands[0], depth) if isinstance(value, Exp) else diff(value, depth) / value
