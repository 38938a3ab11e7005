"""The flow, as a part of a simulation."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from ...foundations.parallel import total
from ...foundations.timing import timed
from ...numerics.differentiation.variables import NoGradient, Variable, read, variables_in, write
from ...numerics.mesh.layering import layering_of
from ...numerics.mesh.nodes import Wall
from ...numerics.multigrid.estimates import Estimates
from ...numerics.stokes.settings import SolverSettings
from ...numerics.transport.advection import Arrival
from ...physics import forms
from ...physics.model import Model, viscosity_of
from ...physics.state import State
from .. import fingerprints
from ..part import Part, Saved, Tick
from ..states import require_given_walls, require_live_pressure
from ..units import Units
from .boundaries import Boundary, PrescribedVelocity, WallVelocity
from .facts import FlowFacts
from .prescribed import PrescribedFlow
from .solver import StokesReport, StokesSolver
from .walls import WallVelocities

_KINDS: dict[type, str] = {WallVelocity: "PlateVelocity"}
"""The names under which a run's folder knows a wall's condition, where they are not those of its class."""


class Flow(Part):
    """`state.velocity` and `state.pressure`, and their values a step earlier."""

    def __init__(
        self,
        model: Model,
        state: State,
        walls: Mapping[Wall, Boundary | WallVelocity],
        settings: SolverSettings,
        prescribed: Expr | None = None,
    ) -> None:
        """A `prescribed` velocity takes the place of the Stokes solves."""
        self.solver = (
            StokesSolver(model, state, WallVelocities(model, state.velocity, walls), settings)
            if prescribed is None
            else PrescribedFlow(model, state, prescribed, settings)
        )
        self._model, self._walls = model, walls
        self._state = dataclasses.replace(state, **self.state_fields())
        self._layering = layering_of(state.velocity.function_space().mesh())
        self.earlier_velocity = fd.Function(state.velocity.function_space(), name="earlier_velocity")
        earlier_pressure = fd.Function(state.pressure.function_space(), name="earlier_pressure")
        self._now_and_earlier = [(state.velocity, self.earlier_velocity), (state.pressure, earlier_pressure)]
        self.last_solve = StokesReport(0, 0, [], [], {}, {})
        self._forecast_iterations, self._error = 0, 0.0

    @property
    def obeys_density(self) -> bool:
        """Whether div ρu = 0 is known to hold."""
        return isinstance(self.solver, StokesSolver) and self._model.mass is forms.mass

    @property
    def is_driven(self) -> bool:
        """Whether plates move its surface."""
        return isinstance(self._walls[Wall.SURFACE], WallVelocity)

    def state_fields(self) -> dict[str, Any]:
        return {"viscosity": self.solver.viscosity.function}

    def start(self) -> None:
        self._forecast_iterations = 0
        self.last_solve = self.solver.solve()

    def predict(self, tick: Tick) -> None:
        """Extrapolate, for transport and as the solver's first guess."""
        ratio = tick.size / tick.last_size if tick.last_size else 0
        solver = self.solver if tick.follows_walls and isinstance(self.solver, StokesSolver) else None
        if solver:
            solver.prepare()
        for field, earlier in self._now_and_earlier:
            forecast = (read(field) - read(earlier)) * ratio + read(field)
            write(earlier, read(field))
            write(field, forecast)
        del forecast
        self._forecast_iterations = solver.follow_walls(is_rough=tick.tolerance is None) if solver else 0

    def arrive(self, arrivals: list[Arrival]) -> None:
        """Shear heating needs the viscosity of the fields as they have arrived."""
        with timed("viscosity and forces"):
            self.solver.viscosity.update()

    def advance(self, tick: Tick) -> None:
        forecast = self._between_layers().astype(np.float32)
        self.last_solve = self.solver.solve(tick.error)
        forecast -= self._between_layers()
        self._error = self._surprise(forecast, tick.follows_walls) * tick.size / 2 / float(np.ptp(self._layering.radii))

    def error(self) -> float:
        """How far the paths would have differed with the solved flow, over the mesh's thickness."""
        return self._error

    def _between_layers(self) -> np.ndarray:
        """The velocity at half of the nodes, as [column, interface, component]."""
        return self._layering.nodes.columns(self._state.velocity)[:, ::2]

    def _surprise(self, difference: np.ndarray, has_followed: bool) -> float:
        """The rms over the nodes, less that at a surface which the forecast was meant to miss."""
        parts = difference, difference[:, [Wall.SURFACE]]
        sums = [[np.einsum("ikc,ikc", part, part, dtype=float), part[..., 0].size] for part in parts]
        inside, on_top = np.sqrt(np.divide(*total(self._layering.comm, np.array(sums)).T))
        return float(max(inside - has_followed * on_top, 0))

    def solve_start_again(self) -> None:
        """At step 0, whose report then counts the iterations of all its solves."""
        before, again = self.last_solve, self.solver.solve()
        counts = {name: getattr(before, name) + getattr(again, name) for name in ("iterations", "linearisations")}
        self.last_solve = dataclasses.replace(again, **counts)

    def solve_anew(self) -> None:
        """After a change of its conditions. The next step must see the new flow, and not the jump to it."""
        before = [field.dat.data_ro.copy() for field, _ in self._now_and_earlier]
        self.solver.solve()
        for (field, earlier), old in zip(self._now_and_earlier, before, strict=True):
            earlier.dat.data[:] += field.dat.data_ro - old

    def prepare_gradient(self, controls: Sequence[fd.Constant]) -> list[Any]:
        if not isinstance(self.solver, StokesSolver):
            raise NoGradient("a prescribed flow")
        require_plain_solver(self.solver.settings)
        given = variables_in(wall.value for wall in self._walls.values() if isinstance(wall, PrescribedVelocity))
        if set(given) & set(controls):
            raise NoGradient("a control in a PrescribedVelocity, nor for a part that changes one")
        require_given_walls(given, self._state)
        require_live_pressure(self._model, self._state, controls)
        return [self.solver.problem.momentum, self.solver.problem.mass, self.solver.viscosity.law]

    def require_no_jumps(self) -> None:
        if isinstance(self.solver, StokesSolver) and self.solver.problem.remedies_for_jumps():
            raise NoGradient("the averaging of jumps in the viscosity", "Set solver.viscosity_jumps = kept.")

    def rewind(self) -> None:
        for field in self.saved_fields():
            write(field, 0)
        self.solver.estimates = Estimates()

    earliest_scheme: ClassVar[dict[str, object]] = {"model.grad_div": 0.0}

    def scheme(self) -> dict[str, object]:
        return {"model.grad_div": float(self._model.grad_div)}

    def saved_fields(self) -> list[Variable]:
        return [field for pair in self._now_and_earlier for field in pair]

    def saved_numbers(self) -> dict[str, Any]:
        estimates = dataclasses.asdict(self.solver.estimates)
        return {"multigrid": estimates, "forecast_iterations": self._forecast_iterations}

    def restore(self, saved: Saved) -> bool:
        self.last_solve = StokesReport(**saved.numbers["step"]["stokes"])
        self._forecast_iterations = saved.numbers.get("forecast_iterations", 0)
        self.solver.restore(Estimates(**saved.numbers.get("multigrid", {})))
        return saved.scheme["model.grad_div"] != float(self._model.grad_div)

    def identity(self) -> dict[str, Any]:
        model, state = self._model, self._state
        identity = {
            "model.deviatoric_factor": model.deviatoric_factor,
            "model.momentum": fingerprints.of_form(model, "momentum", state, state.velocity),
            "model.mass": fingerprints.of_form(model, "mass", state, state.pressure),
            **{wall.label: _KINDS.get(type(each), type(each).__name__) for wall, each in self._walls.items()},
        }
        return identity | ({"model.compressibility": None} if model.compressibility is None else {})

    def laws(self, state: State) -> dict[str, Expr]:
        names = ["density", "reference_temperature", "expansivity", "gravity"]
        names += [] if self._model.compressibility is None else ["compressibility"]
        profiles = {f"model.{name}": self._model.at(name, state) for name in names}
        if self._model.buoyancy is not forms.buoyancy:
            profiles["model.buoyancy"] = self._model.buoyancy(self._model, state)
        return profiles | {"model.viscosity": viscosity_of(self._model, state)}

    def given_values(self) -> dict[str, list[float]]:
        if isinstance(self.solver, PrescribedFlow):
            return {"the prescribed flow": fingerprints.of_given(self._layering, self.solver.flow)}
        return {
            f"the PrescribedVelocity of the {wall.label}": fingerprints.of_given(self._layering, each.value, wall)
            for wall, each in self._walls.items()
            if isinstance(each, PrescribedVelocity)
        }

    def integrands(self) -> dict[str, Expr]:
        model, state, u = self._model, self._state, self._state.velocity
        return {
            "squared_speed": u**2,
            "dissipation": forms.dissipation(model, state),
            "work": model.buoyancy(model, state) * ufl.dot(u, state.up),
        }

    def report(self, integrals: dict[str, float], units: Units) -> dict[str, float]:
        model, solve = self._model, self.last_solve
        speeds = {
            "vrms": np.sqrt(integrals["squared_speed"] / integrals["volume"]),
            "surface_vrms": self._surface_rms(),
        }
        # As heat, in the units of the flows. Without Di these terms heat nothing, but still balance each other.
        to_heat = float(model.Pe) ** 2 * (float(model.Di) or 1) / (float(model.Ra) or 1)
        return {
            **units.columns("speed", speeds),
            **units.columns("power", {name: to_heat * integrals[name] for name in ("dissipation", "work")}),
            "stokes_iterations": solve.iterations,
            "forecast_iterations": self._forecast_iterations,
            "stokes_linearisations": solve.linearisations,
            "viscosity_averaged_cells": self.solver.viscosity.count_averaged_cells(),
            "stokes_inner_shortfalls": sum(solve.inner_shortfalls.values()),
        }

    def context(self) -> dict[str, Any]:
        model, cmb = self._model, type(self._walls[Wall.CMB]).__name__
        has_own_forms = model.momentum is not forms.momentum or model.mass is not forms.mass
        return {"flow": FlowFacts(float(model.grad_div), model.deviatoric_factor, cmb, has_own_forms)}

    def notes(self, row: dict[str, float]) -> dict[str, str]:
        return {
            prefix: (
                f"the inner solver '{prefix}' stopped short of its tolerance {count} time(s), which may slow the "
                "Stokes solve but does not make it less accurate"
            )
            for prefix, count in self.last_solve.inner_shortfalls.items()
        }

    def _surface_rms(self) -> float:
        velocity, square = self._surface_square
        write(velocity, read(self._state.velocity)[self._layering.nodes.on(Wall.SURFACE)])
        area = self._layering.comm.allreduce(self._layering.footprint.node_areas.sum())
        return float(np.sqrt(fd.assemble(square) / area))

    @functools.cached_property
    def _surface_square(self) -> tuple[fd.Function, ufl.Form]:
        layering = self._layering
        velocity = fd.Function(fd.VectorFunctionSpace(layering.footprint.curved, "CG", 2, dim=layering.dimension))
        return velocity, velocity**2 * ufl.dx(degree=4)


def require_plain_solver(settings: SolverSettings) -> None:
    for name, usual in (("viscosity_field", "quadrature"), ("mass_balance", "implicit")):
        if getattr(settings, name) != usual:
            raise NoGradient(f"solver.{name} = {getattr(settings, name)}", f"Set it to {usual}.")
