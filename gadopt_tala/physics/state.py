"""The fields that laws and forms are written in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import ufl
from ufl.core.expr import Expr

from ..errors import InputError
from .scales import Scales


@dataclass(frozen=True, kw_only=True)
class State:
    """Nondimensional UFL expressions, and the measure to integrate them with."""

    velocity: Expr
    pressure: Expr
    temperature: Expr
    time: Expr
    depth: Expr
    """Distance below the surface."""
    up: Expr
    """The unit vector against gravity."""
    dx: ufl.Measure
    """Use this in every form: the viscosity is stored at its quadrature points."""
    viscosity: Expr = None
    """The value of the model's viscosity law. The law itself sees None here."""
    height: Expr = None
    """Distance above the core-mantle boundary."""
    composition: Mapping[str, Expr] = field(default_factory=dict, hash=False)
    """Each of the model's compositions by its name, held within its bounds between the nodes too."""
    thermal_density: Expr = None
    """What the model's function of that name gave at the nodes, if it has one."""
    scales: Scales | None = None
    """The model's."""
    reference_pressure_at: Callable[[Expr], Expr] | None = None
    """The `reference_pressure`, as a function of depth."""

    @property
    def reference_pressure(self) -> Expr:
        """The weight of the reference state above, in units of ρ g L. Those of `pressure` are η u/L."""
        if self.reference_pressure_at is None:
            raise InputError("this State has no reference pressure. Take a simulation's, or set reference_pressure_at.")
        return self.reference_pressure_at(self.depth)

    @property
    def strain_rate(self) -> Expr:
        """The symmetric gradient of the velocity."""
        return ufl.sym(ufl.grad(self.velocity))


class Profiles(Protocol):
    """A model, as far as its radial profiles go."""

    def at(self, name: str, depth: Expr) -> Expr: ...


def evaluate(law: Callable[[Any], Expr] | float, argument: State | Expr) -> Expr:
    """A law or a profile at its argument. It may also be a plain number or a UFL expression."""
    return ufl.as_ufl(law(argument) if callable(law) and not isinstance(law, Expr) else law)


def within_0_and_1(value: Expr) -> Expr:
    return ufl.max_value(0, ufl.min_value(value, 1))
