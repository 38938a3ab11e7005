"""A physical model: its numbers, its laws and its forms."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ufl import Form, exp, ln
from ufl.core.expr import Expr

from ..errors import InputError
from . import forms
from .properties import THERMAL_LAWS, Properties, reads_state
from .scales import Scales
from .state import State, evaluate


@dataclass(frozen=True, kw_only=True)
class Model(Properties):
    """The equations to solve: their numbers, material laws and weak forms, all nondimensional.

    A model is frozen, and `dataclasses.replace` makes a changed copy. A number may be a Firedrake `Constant`, which can
    then change during a run, or be the control of an inversion. Below, a profile is a number or a function of depth
    that returns UFL. A law is a number or a function of the `State` that returns UFL.

    Args:
        Ra: The Rayleigh number.
        Pe: The Péclet number. With 1, velocities and times are in units of thermal diffusion, as in most benchmarks.
        Di: The dissipation number.
        approximation: "boussinesq", "extended-boussinesq", "tala" or "ala". Both Boussinesq approximations ignore
            `density`, and the plain one also `Di`. With the other defaults, all four agree.
        surface_temperature, cmb_temperature: The thermal boundary conditions at the surface and at the core-mantle
            boundary. Each is a number, a UFL expression or a `HeatFlux`.
        viscosity: The viscosity η, as a law. The module `laws` has the usual ones.
        density, reference_temperature, gravity: The reference state's ρ, T and g, as profiles.
        expansivity, conductivity, heat_capacity, internal_heating: α, k, c_p and the heating per mass H. Each is a
            profile or a law. A function counts as a law if it reads a member of its argument, such as `temperature`.
        shear_heating: A profile that weights the shear heating: 1 to have it, and 0 to leave it out.
        compressibility: For the ALA, the relative change of density with pressure, as a profile. None takes it from the
            gradient of `density`.
        deviatoric_factor: The f in τ = 2η (ε − f div u I). None means 1/dimension; some codes use 1/3 in 2D too.
        lowest_temperature: A lower bound that the exact solution obeys, and to which the computed one is held. Degree-2
            elements undershoot beside a front that the mesh does not resolve.
        scales: The `Scales` that turn results into physical units. Without them, results stay nondimensional.
        momentum, mass, energy: The weak forms, as functions with the arguments of those in `forms`.
        grad_div: The γ of the term γ η (div ρu / ρ)(div ρv / ρ) that is added to `momentum`. The term is zero for the
            exact solution, and keeps a barely resolved flow from gaining and losing mass between the nodes.
        compositions: A list of `Composition`s.
        transitions: A list of `PhaseTransition`s.
        parts: A list of `Part`s, which are physics with a state of its own, such as a cooling core. They advance in
            this order.
        thermal_density: A NumPy function whose result replaces −ρ α (T − T_reference) in the buoyancy. It takes the
            nodes' depths, as [height], and their temperatures, as [column, height]. `mineral_model` makes one from a
            table.
        buoyancy: The upward force, as a function like `forms.buoyancy`. The momentum equation, the work of buoyancy and
            the geoid all read it.
        latent_heat: The source of latent heat, as a function like `forms.latent_heat`.
    """

    momentum: Callable[[Model, State, Expr], Form] = forms.momentum
    mass: Callable[[Model, State, Expr], Form] = forms.mass
    energy: Callable[[Model, State, Expr, Expr], Form] = forms.energy
    buoyancy: Callable[[Model, State], Expr] = forms.buoyancy
    latent_heat: Callable[[Model, State], Expr] = forms.latent_heat


def viscosity_of(model: Model, state: State) -> Expr:
    """The model's law, with the factors of its compositions and transitions."""
    powers = [(each.viscosity_factor, state.composition[each.name]) for each in model.compositions]
    powers += [(each.viscosity_factor, each.fraction(model, state)) for each in model.transitions]
    return evaluate(model.viscosity, state) * exp(sum(ln(factor) * power for factor, power in powers))


def with_laws_at(model: Model, state: State) -> Model:
    """Return a model whose thermal laws read this state, whichever state or depth a form asks them for."""
    laws: dict[str, Any] = {name: model.at(name, state) for name in THERMAL_LAWS if reads_state(model, name)}
    return dataclasses.replace(model, **laws) if laws else model


def require_scales(model: Model, purpose: str) -> Scales:
    if model.scales is None:
        raise InputError(
            f"{purpose} needs physical units, and this model has no `scales`. Give the model scales=Scales(...)."
        )
    return model.scales
