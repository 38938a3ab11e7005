"""A convection model in time."""

from __future__ import annotations

import dataclasses
import os
import warnings
from collections.abc import Iterator

import firedrake as fd
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from .earth.plates.velocity import PlateVelocity
from .earth.seafloor.settings import LithosphereSettings
from .errors import InputError
from .foundations.waiting import wait_politely
from .numerics.mesh.layering import layering_of
from .numerics.stokes.settings import SolverSettings
from .numerics.transport.regridding import on_mesh
from .parts.flow.boundaries import Boundary, FreeSlip, NoSlip
from .parts.flow.solver import StokesReport
from .parts.heat.initial import initial_temperature as default_temperature
from .parts.heat.resolution import check_thickness, check_transitions
from .parts.heat.settings import InitialSettings
from .parts.states import state_on
from .parts.tectonics.settings import ContinentSettings, SlabSettings, WeakZoneSettings
from .parts.tracers.part import Tracers
from .physics.model import Model
from .physics.planet import has_earths_size
from .results.diagnostics.snapshot import Snapshot
from .results.settings import CheckpointSettings, OutputSettings
from .run.assembly import assemble
from .run.loop import Run
from .run.settings import TimeSettings
from .run.step_size import end_time, longest_step
from .run.stepper import Step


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
        tracers: Passive ones, which snapshots and all files then show.
        plates: A plate model that does not move the surface, for the `lithosphere` and the following.
        slabs: To blend the mantle under each trench with a slab. It needs `lithosphere`.
        continents, weak_zones: To change the rock under the continents, and along the plates' boundaries.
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
        tracers: Tracers | None = None,
        plates: PlateVelocity | None = None,
        slabs: SlabSettings | None = None,
        continents: ContinentSettings | None = None,
        weak_zones: WeakZoneSettings | None = None,
    ) -> None:
        if not isinstance(surface, Boundary | PlateVelocity) or not isinstance(cmb, Boundary):
            raise InputError(
                "surface and cmb must be FreeSlip(), NoSlip() or PrescribedVelocity(...), or plates on top."
            )
        if flow is not None and (surface, cmb) != (NoSlip(), FreeSlip()):
            raise InputError("a prescribed flow leaves no room for a condition on the surface or the cmb.")
        if plates is not None and (isinstance(surface, PlateVelocity) or not isinstance(plates, PlateVelocity)):
            raise InputError("plates must be a PlateVelocity, and is only for a surface that is not one itself.")
        has_plates = isinstance(plates or surface, PlateVelocity)
        if lithosphere is not None and not (isinstance(lithosphere, LithosphereSettings) and has_plates):
            raise InputError("lithosphere must be LithosphereSettings, and needs plates on the surface.")
        for name, given, kind in (
            ("slabs", slabs, SlabSettings),
            ("continents", continents, ContinentSettings),
            ("weak_zones", weak_zones, WeakZoneSettings),
        ):
            if given is not None and not (isinstance(given, kind) and has_plates):
                raise InputError(f"{name} must be {kind.__name__}, and needs plates.")
        if slabs is not None and not (slabs.assimilate and lithosphere):
            raise InputError("slabs need assimilate=True, and a lithosphere with the seafloor's ages.")
        if continents and continents.polygons is None and lithosphere and lithosphere.continents not in (None, "none"):
            continents = dataclasses.replace(continents, polygons=lithosphere.continents)
        if not isinstance(tracers, Tracers | None):
            raise InputError("tracers must be Tracers(...), Tracers.random(...) or Tracers.at_points(...).")
        self.mesh, self.model, self.surface, self.cmb = mesh, model, surface, cmb
        layering = layering_of(mesh)
        wait_politely(layering.comm)
        longest_step(stepping, model), end_time(stepping, model)  # refuses physical units for a model without them
        check_thickness(model, layering)
        if has_plates and model.scales and not has_earths_size(model.scales, layering.ends):
            warnings.warn(
                "the plates are the Earth's, and this planet has other radii or another gravity.", stacklevel=2
            )
        check_transitions(model, layering)
        if initial_temperature is None:
            self.temperature = default_temperature(mesh, model)
            if lithosphere:
                from .parts.lithosphere import starting_with_lid

                lithosphere = starting_with_lid(lithosphere, self.temperature, model, InitialSettings.boundary_layer_km)
        else:
            self.temperature = on_mesh(initial_temperature, mesh, "temperature")
        self._stepper = assemble(
            model,
            state_on(layering, model, self.temperature, time),
            surface=surface,
            cmb=cmb,
            solver=SolverSettings(preset=solver) if isinstance(solver, str) else solver,
            stepping=stepping,
            flow=flow,
            lithosphere=lithosphere,
            tracers=tracers,
            plates=plates,
            slabs=slabs,
            continents=continents,
            weak_zones=weak_zones,
        )
        self.state = self._stepper.state
        """The fields, to write forms and diagnostics with."""
        self.velocity, self.pressure, self.time = self.state.velocity, self.state.pressure, self.state.time
        self.composition = self._stepper.compositions()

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
        for part in self._stepper.parts:
            part.synchronise()
        return self._stepper.flow.solver.solve()

    def steps(self, until: int | None = None) -> Iterator[Step]:
        """Advance to step `until`, or to an end that `stepping` or the plates set. A new run yields step 0 first."""
        return self._stepper.steps(until)

    def run(
        self,
        output: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        files: OutputSettings | None = None,
        checkpoints: CheckpointSettings | None = None,
    ) -> None:
        """Run to the end, showing progress and writing into the folder `output`. A run that is there is resumed.

        A simulation that `load` has made keeps its case's `files` and `checkpoints`, unless others are given.
        """
        origin = self._stepper.origin
        files = files or (origin.files if origin else OutputSettings())
        checkpoints = checkpoints or (origin.checkpoints if origin else CheckpointSettings())
        with Run(output, self.mesh.comm, overwrite, files, checkpoints) as run:
            run.complete(self._stepper)

    def statistics(self) -> dict[str, float]:
        """The last step's row of statistics.csv."""
        return self._stepper.statistics()

    def snapshot(self) -> Snapshot:
        """A copy of the present state, for diagnostics and pictures."""
        return self._stepper.snapshot()
