"""Make the parts that a simulation asks for, and put them in order."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from ufl.core.expr import Expr

from ..earth.plates.velocity import PlateVelocity
from ..earth.seafloor.settings import LithosphereSettings
from ..foundations.timing import timed
from ..numerics.mesh.layering import layering_of
from ..numerics.mesh.nodes import Wall
from ..numerics.stokes.settings import SolverSettings
from ..parts.flow.boundaries import Boundary, WallVelocity
from ..parts.flow.part import Flow
from ..parts.heat.part import Heat
from ..parts.part import Part
from ..parts.plates import Plates
from ..parts.tracers.part import Tracers, TracerSwarm
from ..parts.transport import Transport
from ..physics.model import Model, require_scales
from ..physics.state import State
from .settings import TimeSettings
from .stepper import Stepper


def assemble(
    model: Model,
    state: State,
    *,
    surface: Boundary | PlateVelocity,
    cmb: Boundary,
    solver: SolverSettings,
    stepping: TimeSettings,
    flow: Expr | None = None,
    lithosphere: LithosphereSettings | None = None,
    tracers: Tracers | None = None,
    others: Sequence[Part] = (),
) -> Stepper:
    """Take the arguments of `Simulation`, and any `others`. Collective."""
    layering = layering_of(state.temperature.function_space().mesh())
    leaders: list[Part] = []
    """The parts that advance before the heat."""
    followers: list[Part] = []
    """Those that advance after it. The flow comes after all that it reads."""

    def add(group: list[Part], part: Part) -> None:
        nonlocal state
        group.append(part)
        state = dataclasses.replace(state, **part.state_fields())

    with timed("start-up"):
        for part in others:
            add(leaders, part)
        if model.compositions:
            from ..parts.composition.part import Compositions

            add(leaders, Compositions(model, state))
        if model.thermal_density is not None:
            from ..parts.density import ThermalDensity

            add(followers, ThermalDensity(model, state))
        top: Boundary | WallVelocity
        if isinstance(surface, PlateVelocity):
            add(followers, plates := Plates(surface, layering, require_scales(model, "a run with plates")))
            top = WallVelocity(plates.velocity)
        else:
            top = surface
        if lithosphere:
            from ..parts.lithosphere import Lithosphere

            add(leaders, Lithosphere(lithosphere, model, state, plates))
        add(followers, motion := Flow(model, state, {Wall.CMB: cmb, Wall.SURFACE: top}, solver, flow))
        if tracers is not None:
            add(followers, TracerSwarm(tracers, model, state, motion))
        coupling = None
        if model.parts:
            from ..parts.own.part import OwnParts

            leaders.insert(0, own := OwnParts(model, state))
            coupling = own.coupling
    sources = [source for part in (*leaders, *followers) for source in part.heat_sources()]
    parts = [*leaders, Heat(model, state, sources, stepping.transport, coupling), *followers]
    return Stepper(model, state, stepping, [Transport(model, state, motion, parts, stepping.transport), *parts])
