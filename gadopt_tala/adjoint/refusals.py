"""What has no gradient, by name."""

from __future__ import annotations

from typing import Any

import ufl

from ..energy.part import Heat
from ..errors import InputError
from ..minerals.part import ThermalDensity
from ..physics.model import HeatFlux
from ..plates.part import Plates
from ..run.stepper import Stepper
from ..stokes.boundaries import PrescribedVelocity
from ..stokes.part import Flow
from ..stokes.settings import SolverSettings
from ..stokes.solver import StokesSolver
from .numbers import Numbers


class NoGradient(InputError):
    def __init__(self, feature: str, remedy: str = "") -> None:
        super().__init__(f"there is no gradient for {feature}. {remedy}".strip())


def require_plain_solver(settings: SolverSettings) -> None:
    for name, usual in (("viscosity_field", "quadrature"), ("mass_balance", "implicit")):
        if getattr(settings, name) != usual:
            raise NoGradient(f"solver.{name} = {getattr(settings, name)}", f"Set it to {usual}.")


def require_gradient(stepper: Stepper, numbers: Numbers) -> StokesSolver:
    for part in stepper.parts:
        if not isinstance(part, Heat | Flow | Plates | ThermalDensity):
            raise NoGradient(f"a model with {type(part).__name__.lower()}")
    solver, model, state = stepper.flow.solver, stepper.model, stepper.state
    if not isinstance(solver, StokesSolver):
        raise NoGradient("a prescribed flow")
    require_plain_solver(solver.settings)
    velocities = [wall.value for wall in stepper.flow.walls.values() if isinstance(wall, PrescribedVelocity)]
    if numbers.within(velocities):
        raise NoGradient("a control in a PrescribedVelocity")
    walls = [
        wall.upward if isinstance(wall, HeatFlux) else wall
        for wall in (model.surface_temperature, model.cmb_temperature)
    ]
    if any({state.temperature, state.velocity, state.pressure} & _functions(wall) for wall in (*velocities, *walls)):
        raise NoGradient("a boundary value that depends on the temperature or the flow")
    return solver


def require_no_jumps(solver: StokesSolver) -> None:
    """Collective."""
    if solver.has_jumps:
        raise NoGradient("the averaging of jumps in the viscosity", "Set solver.viscosity_jumps = kept.")


def _functions(value: Any) -> set[Any]:
    return set(ufl.algorithms.extract_coefficients(value)) if isinstance(value, ufl.core.expr.Expr) else set()
