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
    """What is solved, all nondimensional. `dataclasses.replace` makes a changed copy. `Properties` has the fields.

    With Pe = 1, velocities and times are in units of diffusion, as in most benchmarks.
    A number may be a `Constant`, which can then be changed during a run, or be the control of an inversion.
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
        raise InputError(f"{purpose} needs physical units, and this model has no `scales`.")
    return model.scales
