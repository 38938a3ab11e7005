"""Make the parts that a simulation asks for, and put them in order."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from ufl.core.expr import Expr

from ..earth.plates.velocity import PlateVelocity
from ..earth.seafloor.settings import LithosphereSettings
from ..errors import InputError
from ..foundations import memory
from ..foundations.timing import timed
from ..numerics.mesh.layering import layering_of
from ..numerics.mesh.nodes import Wall
from ..numerics.stokes.settings import SolverSettings
from ..parts.flow.boundaries import Boundary, WallVelocity
from ..parts.flow.part import Flow
from ..parts.heat.part import Heat
from ..parts.part import Part
from ..parts.plates import Plates
from ..parts.tectonics.settings import ContinentSettings, SlabSettings, WeakZoneSettings
from ..parts.tracers.part import Tracers, TracerSwarm
from ..parts.transport import Transport
from ..physics.creep import CreepLaw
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
    plates: PlateVelocity | None = None,
    slabs: SlabSettings | None = None,
    continents: ContinentSettings | None = None,
    weak_zones: WeakZoneSettings | None = None,
    others: Sequence[Part] = (),
) -> Stepper:
    """Return the stepper for the arguments of `Simulation`. `others` are further parts to include. Collective."""
    layering = layering_of(state.temperature.function_space().mesh())
    memory.expect(state.velocity.function_space().dim() + state.pressure.function_space().dim())
    leaders: list[Part] = []
    """The parts that advance before the heat."""
    followers: list[Part] = []
    """The parts that advance after the heat. The flow comes after all those whose fields it reads."""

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
        rheology = None
        if isinstance(model.viscosity, CreepLaw):
            from ..parts.rheology import Rheology

            if model.viscosity.mean is not None and solver.viscosity_field not in ("quadrature", "harmonic"):
                raise InputError("a creep law that is held to a mean needs solver.viscosity_field = quadrature.")
            add(followers, rheology := Rheology(model.viscosity, model, state))
            model = dataclasses.replace(model, viscosity=rheology.law)
        if plates := (surface if isinstance(surface, PlateVelocity) else plates):
            add(followers, clock := Plates(plates, layering, require_scales(model, "a run with plates")))
        top = WallVelocity(clock.velocity) if isinstance(surface, PlateVelocity) else surface
        if lithosphere:
            from ..parts.lithosphere import Lithosphere

            add(leaders, lid := Lithosphere(lithosphere, model, state, clock))
        if slabs:
            from ..parts.tectonics.slabs import Slabs

            add(leaders, Slabs(slabs, model, state, clock, lid))
        if continents:
            from ..parts.tectonics.continents import Continents

            add(followers, land := Continents(continents, model, state, clock))
            model = land.changed(model)
        if weak_zones:
            from ..parts.tectonics.weak_zones import WeakZones

            add(followers, zones := WeakZones(weak_zones, model, state, clock))
            model = zones.changed(model)
        add(followers, motion := Flow(model, state, {Wall.CMB: cmb, Wall.SURFACE: top}, solver, flow))
        if rheology:
            rheology.solve_again = motion.solve_start_again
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
