"""A physical model: its numbers, its laws and its forms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ufl import Form
from ufl.core.expr import Expr

from . import forms
from .scales import Scales
from .state import State

DepthLaw = Callable[[Expr], Expr]
ViscosityLaw = Callable[[State], Expr]


@dataclass(frozen=True, kw_only=True)
class Model:
    """What is solved, all nondimensional. Start from `earth_model()` and use `dataclasses.replace`.

    Laws are plain functions that return UFL. A number may be a `Constant`, to change it in a run.
    """

    scales: Scales
    """Turns results into physical units."""
    Ra: float
    Pe: float
    Di: float
    surface_temperature: float
    cmb_temperature: float
    viscosity: ViscosityLaw
    density: DepthLaw
    reference_temperature: DepthLaw
    internal_heating: float
    shear_heating: DepthLaw
    """A weight on the shear heating: 1 to have it, 0 to leave it out."""
    deviatoric_factor: float | None = None
    """The f in τ = 2η (ε − f div u I). None means 1/dimension; some codes use 1/3 in 2D too."""
    momentum: Callable[[Model, State, Expr], Form] = forms.momentum
    mass: Callable[[Model, State, Expr], Form] = forms.mass
    energy: Callable[[Model, State, Expr, Expr], Form] = forms.energy
