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
    """The fields that laws and forms are written in, as nondimensional UFL expressions.

    A simulation makes one, and passes it to each law and form. It is also `simulation.state`.

    Args:
        velocity: The velocity, in Cartesian components.
        pressure: The dynamic pressure, in units of η u/L.
        temperature: The whole temperature, including the reference temperature.
        time: The time since step 0.
        depth: The distance below the surface.
        up: The unit vector against gravity.
        dx: The measure to integrate with. Use it in every form, since the viscosity is stored at its quadrature points.
        viscosity: The value of the model's viscosity law. The law itself sees None here.
        height: The distance above the core-mantle boundary.
        composition: Each of the model's compositions by name, held within its bounds between the nodes too.
        thermal_density: The values of the model's `thermal_density`, if it has one.
        scales: The model's `Scales`, or None.
        reference_pressure_at: The `reference_pressure`, as a function of depth.
    """

    velocity: Expr
    pressure: Expr
    temperature: Expr
    time: Expr
    depth: Expr
    up: Expr
    dx: ufl.Measure
    viscosity: Expr = None
    height: Expr = None
    composition: Mapping[str, Expr] = field(default_factory=dict, hash=False)
    thermal_density: Expr = None
    scales: Scales | None = None
    reference_pressure_at: Callable[[Expr], Expr] | None = None

    @property
    def reference_pressure(self) -> Expr:
        """The hydrostatic pressure of the reference state, in units of ρ g L. `pressure` has another unit."""
        if self.reference_pressure_at is None:
            raise InputError("this State has no reference pressure. Take a simulation's, or set reference_pressure_at.")
        return self.reference_pressure_at(self.depth)

    @property
    def strain_rate(self) -> Expr:
        """The nondimensional strain-rate tensor ε, which is the symmetric gradient of the velocity."""
        return ufl.sym(ufl.grad(self.velocity))


class Profiles(Protocol):
    """A model, as far as its radial profiles go."""

    def at(self, name: str, depth: Expr) -> Expr: ...


def evaluate(law: Callable[[Any], Expr] | float, argument: State | Expr) -> Expr:
    """A law or a profile at its argument. It may also be a plain number or a UFL expression."""
    return ufl.as_ufl(law(argument) if callable(law) and not isinstance(law, Expr) else law)


def within_0_and_1(value: Expr) -> Expr:
    return ufl.max_value(0, ufl.min_value(value, 1))
