"""A model's numbers, laws and forms, as fields that any form can read."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from ufl import Form
from ufl.core.expr import Expr

from ..errors import InputError
from .composition import Composition, composition_in
from .hydrostatic import HydrostaticPressure
from .part import Part
from .scales import Scales
from .settings import APPROXIMATIONS
from .state import State, evaluate
from .transitions import PhaseTransition, transition_in

Profile = Callable[[Expr], Expr] | float
"""A function of depth that returns UFL, or one value for all depths."""
ViscosityLaw = Callable[[State], Expr] | float
ThermalLaw = Callable[[Any], Expr] | float
"""A profile, or a function of the `State`. It counts as the latter if it reads a member such as `temperature`."""
THERMAL_LAWS = ("expansivity", "conductivity", "heat_capacity", "internal_heating")


@dataclass(frozen=True)
class HeatFlux:
    """A thermal boundary condition that sets the heat flux, for a `Model`'s surface or core-mantle boundary.

    Args:
        upward: The nondimensional upward flux −k ∂T/∂z, as a number or a UFL expression. Zero insulates the boundary.
    """

    upward: float | Expr = 0.0


@dataclass(frozen=True, kw_only=True)
class Properties:
    """The fields of a `Model`, whose docstring describes them. `Model` adds only the default forms."""

    Ra: float
    Pe: float = 1.0
    Di: float = 0.0
    approximation: str = "tala"
    surface_temperature: float | Expr | HeatFlux = 0.0
    cmb_temperature: float | Expr | HeatFlux = 1.0
    viscosity: ViscosityLaw = 1.0
    density: Profile = 1.0
    reference_temperature: Profile = 0.0
    expansivity: ThermalLaw = 1.0
    conductivity: ThermalLaw = 1.0
    heat_capacity: ThermalLaw = 1.0
    gravity: Profile = 1.0
    internal_heating: ThermalLaw = 0.0
    shear_heating: Profile = 1.0
    compressibility: Profile | None = None
    deviatoric_factor: float | None = None
    lowest_temperature: float | None = None
    scales: Scales | None = None
    momentum: Callable[[Any, State, Expr], Form]
    mass: Callable[[Any, State, Expr], Form]
    energy: Callable[[Any, State, Expr, Expr], Form]
    grad_div: float = 0.0
    compositions: Sequence[Composition] = ()
    transitions: Sequence[PhaseTransition] = ()
    parts: Sequence[Part] = ()
    thermal_density: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    buoyancy: Callable[[Any, State], Expr]
    latent_heat: Callable[[Any, State], Expr]

    def __post_init__(self) -> None:
        lists: dict[str, tuple[type, Callable[[Scales, Any], Any]]]
        lists = {"compositions": (Composition, composition_in), "transitions": (PhaseTransition, transition_in)}
        for name, (kind, convert) in lists.items():
            given = getattr(self, name)
            if not isinstance(given, Sequence) or not all(isinstance(each, kind) for each in given):
                raise InputError(f"a model's {name} must be a list of {kind.__name__}.")
            object.__setattr__(self, name, tuple(convert(self.scales, each) if self.scales else each for each in given))
        if not isinstance(self.parts, Sequence) or not all(isinstance(each, Part) for each in self.parts):
            raise InputError("a model's parts must be a list of instances of subclasses of Part.")
        if len(set(map(id, self.parts))) < len(self.parts):
            raise InputError("a model lists one of its parts twice.")
        object.__setattr__(self, "parts", tuple(self.parts))
        names = [composition.name for composition in self.compositions]
        if len(set(names)) < len(names):
            raise InputError(f"each composition needs a name of its own, but they are {', '.join(names)}.")
        if self.approximation not in APPROXIMATIONS:
            raise InputError(f"approximation must be one of {', '.join(APPROXIMATIONS)}, not '{self.approximation}'.")
        if not 0 <= float(self.grad_div) < math.inf:
            raise InputError(f"grad_div must be a number, at least 0, not {self.grad_div}.")

    def at(self, name: str, depth: Expr | State) -> Expr:
        """Return one of the model's profiles or laws as a nondimensional UFL expression.

        The density is 1 in both Boussinesq approximations. A law never sees a temperature below `lowest_temperature`.

        Args:
            name: The model's field, such as "density" or "conductivity".
            depth: A nondimensional depth, or a `State`. A law needs the `State`.
        """
        law = 1.0 if name == "density" and "boussinesq" in self.approximation else getattr(self, name)
        if not reads_state(self, name):
            return evaluate(law, depth.depth if isinstance(depth, State) else depth)
        if name not in THERMAL_LAWS:
            raise InputError(
                f"the model's {name} must be a function of depth alone. Those that may depend on the state are the "
                f"viscosity, {', '.join(THERMAL_LAWS)}."
            )
        if not isinstance(depth, State):
            raise InputError(f"the model's {name} depends on the state, so read it with model.at('{name}', state).")
        if self.lowest_temperature is not None:
            depth = dataclasses.replace(depth, temperature=ufl.max_value(self.lowest_temperature, depth.temperature))
        return evaluate(law, depth)


def reads_state(model: Properties, name: str) -> bool:
    """Whether that member of a model is a function of the `State`, and not of depth."""
    depth = ufl.variable(ufl.as_ufl(0.5))
    try:
        evaluate(law, depth) if callable(law := getattr(model, name)) else None
    except AttributeError as error:
        if error.obj is not depth:
            raise
        return True
    return False


def at_rest(model: Properties, name: str, depth: Expr, **changes: Any) -> Expr:
    """Return a profile at a depth, or a law in the `resting_state` with some `changes` to that state."""
    if not reads_state(model, name):
        return model.at(name, depth)
    return model.at(name, dataclasses.replace(resting_state(model, depth), **changes))


def resting_state(model: Properties, depth: Expr) -> State:
    """The reference state at time 0, with no composition. Without a reference temperature it has T = ½."""
    zero, has_reference = ufl.as_ufl(0), model.reference_temperature != 0
    return State(
        temperature=model.at("reference_temperature", depth) if has_reference else ufl.as_ufl(0.5),
        composition={each.name: zero for each in model.compositions},
        depth=depth,
        height=1 - depth,
        scales=model.scales,
        reference_pressure_at=HydrostaticPressure(model),
        **dict.fromkeys(("pressure", "time"), zero),
        **dict.fromkeys(("velocity", "up", "dx")),
    )
