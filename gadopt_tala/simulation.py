"""A convection model in time."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator

import firedrake as fd
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from .diagnostics.snapshot import Snapshot
from .energy.initial import initial_temperature as default_temperature
from .energy.initial import remove_top_boundary_layer
from .energy.part import Heat
from .energy.resolution import check_thickness, check_transitions
from .energy.settings import TimeSettings
from .energy.step_size import end_time, longest_step
from .errors import InputError
from .foundations.timing import timed
from .foundations.waiting import wait_politely
from .lithosphere.settings import LithosphereSettings
from .mesh.layering import layering_of
from .output.settings import CheckpointSettings, OutputSettings
from .parts.states import state_on
from .physics.model import Model, require_scales
from .plates.part import Plates
from .plates.velocity import PlateVelocity
from .run.loop import Run
from .run.stepper import Step, Stepper
from .stokes.boundaries import Boundary, FreeSlip, NoSlip, WallVelocity
from .stokes.part import Flow
from .stokes.prescribed import PrescribedFlow
from .stokes.settings import SolverSettings
from .stokes.solver import StokesReport, StokesSolver
from .transport.regridding import on_mesh


class Simulation:
    """Stokes flow and heat transport, solved in turn. Every method is collective.

    `temperature`, `velocity` and `pressure` are ordinary nondimensional Firedrake `Function`s, and so are the values
    of `composition`, which has the model's compositions by name.

    Args:
        mesh: From `spherical_shell`, `annulus`, `box` or `named_mesh`.
        surface, cmb: The conditions on the velocity. Only the surface can take plates.
        initial_temperature: A UFL expression, or a `Function` that may be on another of our meshes.
            By default it is `initial_temperature(mesh, model)`.
        solver: The name of a preset, or settings.
        flow: A velocity for the whole mesh, as UFL. No Stokes problem is then solved.
        time: A `Constant` that is kept at the time being solved for, to write such expressions with.
        lithosphere: To blend the top of the mantle with a half-space of the seafloor's age. It needs plates.
    """

    def __init__(
        self,
        mesh: MeshGeometry,
        model: Model,
        *,
        surface: Boundary | PlateVelocity = NoSlip(),  # noqa: B008 (it is immutable)
        cmb: Boundary = FreeSlip(),  # noqa: B008
        initial_temperature: Expr | None = None,
        solver: SolverSettings | str = "fast",
        stepping: TimeSettings = TimeSettings(),  # noqa: B008
        flow: Expr | None = None,
        time: fd.Constant | None = None,
        lithosphere: LithosphereSettings | None = None,
    ) -> None:
        if not isinstance(surface, Boundary | PlateVelocity) or not isinstance(cmb, Boundary):
            raise InputError(
                "surface and cmb must be FreeSlip(), NoSlip() or PrescribedVelocity(...), or plates on top."
            )
        if flow is not None and (surface, cmb) != (NoSlip(), FreeSlip()):
            raise InputError("a prescribed flow leaves no room for a condition on the surface or the cmb.")
        if lithosphere is not None and not (
            isinstance(lithosphere, LithosphereSettings) and isinstance(surface, PlateVelocity)
        ):
            raise InputError("lithosphere must be LithosphereSettings, and needs plates on the surface.")
        self.mesh, self.model, self.surface, self.cmb = mesh, model, surface, cmb
        layering = layering_of(mesh)
        wait_politely(layering.comm)
        longest_step(stepping, model), end_time(stepping, model)  # refuses physical units for a model without them
        check_thickness(model, layering)
        check_transitions(model, layering)
        if initial_temperature is None:
            self.temperature = default_temperature(mesh, model)
            if lithosphere and lithosphere.initial_lid is not False:
                remove_top_boundary_layer(self.temperature, model)
                lithosphere = dataclasses.replace(lithosphere, initial_lid=True)
        else:
            self.temperature = on_mesh(initial_temperature, mesh, "temperature")
        state = state_on(layering, self.temperature, time)
        self.velocity, self.pressure, self.time = state.velocity, state.pressure, state.time
        rock = self._lookup = None
        if model.compositions:
            from .composition.part import Compositions

            with timed("start-up"):
                rock = Compositions(model, state)
            state = dataclasses.replace(state, composition={name: each.bounded for name, each in rock.fields.items()})
        self.composition = rock.compositions() if rock else {}
        if model.thermal_density is not None:
            from .minerals.part import ThermalDensity

            state = dataclasses.replace(state, thermal_density=fd.Function(self.temperature.function_space()))
            self._lookup = ThermalDensity(model, state)
        plates = None
        top: Boundary | WallVelocity
        if isinstance(surface, PlateVelocity):
            plates = Plates(surface, layering, require_scales(model, "a run with plates"))
            top = WallVelocity(plates.velocity)
        else:
            top = surface
        lid = self._lid = None
        if lithosphere and plates:
            from .lithosphere.part import Lithosphere

            lid = self._lid = Lithosphere(lithosphere, model, state, plates)
        with timed("start-up"):
            settings = SolverSettings(preset=solver) if isinstance(solver, str) else solver
            stokes: StokesSolver | PrescribedFlow = (
                StokesSolver(model, state, cmb, top, settings)
                if flow is None
                else PrescribedFlow(model, state, flow, settings)
            )
        motion = Flow(model, state, stokes, walls={"surface": self.surface, "cmb": cmb})
        self.state = motion.state
        """The fields, to write forms and diagnostics with."""
        heat = Heat(
            model,
            self.state,
            stepping.transport,
            motion.earlier_velocity,
            motion.obeys_density,
            stokes.viscosity.update,
            passengers=list(rock.fields.values()) if rock else [],
            relaxation=lid.relaxation if lid else None,
        )
        others, followers = [part for part in (rock, lid) if part], [self._lookup] if self._lookup else []
        self._stepper = Stepper(model, stepping, motion, heat, plates, others, followers)

    @property
    def solver(self) -> SolverSettings:
        return self._stepper.flow.solver.settings

    @property
    def stepping(self) -> TimeSettings:
        return self._stepper.stepping

    @stepping.setter
    def stepping(self, settings: TimeSettings) -> None:
        self._stepper.stepping = settings

    @property
    def step(self) -> Step | None:
        """The last step. None before the first Stokes solve, which is step 0."""
        return self._stepper.step

    @step.setter
    def step(self, step: Step | None) -> None:
        self._stepper.step = step

    @property
    def is_finished(self) -> bool:
        """Whether an end that `stepping` or the plates set has been reached."""
        return self._stepper.is_finished

    @property
    def time_left(self) -> float:
        """The nondimensional time to the end time or to the plates' end age, or infinity."""
        return self._stepper.time_left

    def solve_stokes(self) -> StokesReport:
        """Solve for velocity and pressure at the present temperature, starting from their present values."""
        if self._lid and self.step is None:
            self._lid.start()
        if self._lookup:
            self._lookup.update()
        return self._stepper.flow.solver.solve()

    def steps(self, until: int | None = None) -> Iterator[Step]:
        """Advance to step `until`, or to an end that `stepping` or the plates set. A new run yields step 0 first."""
        return self._stepper.steps(until)

    def run(
        self,
        output: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        files: OutputSettings = OutputSettings(),  # noqa: B008
        checkpoints: CheckpointSettings = CheckpointSettings(),  # noqa: B008
    ) -> None:
        """Run to the end, showing progress and writing into the folder `output`. A run that is there is resumed."""
        with Run(output, self.mesh.comm, overwrite, files, checkpoints) as run:
            run.complete(self._stepper)

    def statistics(self) -> dict[str, float]:
        """The last step's row of statistics.csv."""
        return self._stepper.statistics()

    def snapshot(self) -> Snapshot:
        """A copy of the present state, for diagnostics and pictures."""
        return self._stepper.snapshot()


def stepper_of(simulation: Simulation) -> Stepper:
    """Its parts, which are not public."""
    return simulation._stepper
