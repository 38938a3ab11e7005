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
    """A convection model in time: the Stokes flow and the heat equation, solved in turn on one mesh.

    Every method is collective.

    Args:
        mesh: A mesh from `spherical_shell`, `annulus`, `box` or `named_mesh`.
        model: The `Model` to solve, such as `earth_model()`.
        surface: The condition on the surface's velocity: `NoSlip()`, `FreeSlip()`, a `PrescribedVelocity` or a
            `PlateVelocity`.
        cmb: The condition at the core-mantle boundary: any of those but a `PlateVelocity`.
        initial_temperature: The nondimensional temperature at step 0, as a UFL expression, or as a `Function` whose
            mesh may have another resolution. The default, `initial_temperature(mesh, model)`, needs a model with
            `scales`.
        solver: `SolverSettings`, or the name of a preset: "fast", "paper" or "direct".
        stepping: `TimeSettings`, for the length of the steps and the end of the run.
        flow: A nondimensional velocity for the whole mesh, as a UFL expression. It replaces the Stokes solve.
        time: A `Constant` that the simulation keeps at the nondimensional time being solved for. Use it to write a flow
            or a boundary value that changes with time.
        lithosphere: `LithosphereSettings`, to relax the top of the mantle towards half-space cooling. It needs plates.
        tracers: Passive `Tracers` for the flow to carry.
        plates: A `PlateVelocity` that does not move the surface, and only places the lithosphere, the slabs, the
            continents and the weak zones. Leave it out if `surface` is one.
        slabs: `SlabSettings`, to assimilate a slab under each trench. It needs `lithosphere`.
        continents: `ContinentSettings`, for stiff and light continents. It needs plates.
        weak_zones: `WeakZoneSettings`, for weak plate boundaries. It needs plates.

    Attributes:
        temperature, velocity, pressure: The present fields, as ordinary nondimensional Firedrake `Function`s.
        composition: The `Function` of each of the model's compositions, by name.
        time: The present nondimensional time, as a `Constant`.
        state: The `State` that holds these fields, to write forms and diagnostics with.
        mesh, model, surface, cmb: The arguments of those names, to read.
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
                "surface and cmb must be FreeSlip(), NoSlip() or PrescribedVelocity(...). The surface may also be a "
                "PlateVelocity."
            )
        if flow is not None and (surface, cmb) != (NoSlip(), FreeSlip()):
            raise InputError(
                "`flow` prescribes the velocity everywhere, so leave out the arguments `surface` and `cmb`."
            )
        if plates is not None and (isinstance(surface, PlateVelocity) or not isinstance(plates, PlateVelocity)):
            raise InputError("`plates` must be a PlateVelocity. Leave it out if `surface` is a PlateVelocity already.")
        has_plates = isinstance(plates or surface, PlateVelocity)
        if lithosphere is not None and not (isinstance(lithosphere, LithosphereSettings) and has_plates):
            raise InputError(
                "lithosphere must be LithosphereSettings, and needs plates: pass a PlateVelocity as `surface` or as "
                "`plates`."
            )
        for name, given, kind in (
            ("slabs", slabs, SlabSettings),
            ("continents", continents, ContinentSettings),
            ("weak_zones", weak_zones, WeakZoneSettings),
        ):
            if given is not None and not (isinstance(given, kind) and has_plates):
                raise InputError(
                    f"{name} must be {kind.__name__}, and needs plates: pass a PlateVelocity as `surface` or as "
                    "`plates`."
                )
        if slabs is not None and not (slabs.assimilate and lithosphere):
            raise InputError(
                "slabs need assimilate=True, and the seafloor's ages: also pass "
                "lithosphere=LithosphereSettings(ages=...)."
            )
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
        """The `SolverSettings` in use, with the preset's values filled in."""
        return self._stepper.flow.solver.settings

    @property
    def stepping(self) -> TimeSettings:
        """The `TimeSettings` in use. Assign new ones to change the steps or the end."""
        return self._stepper.stepping

    @stepping.setter
    def stepping(self, settings: TimeSettings) -> None:
        self._stepper.stepping = settings

    @property
    def step(self) -> Step | None:
        """The last `Step` taken, or None before step 0, which is the first Stokes solve."""
        return self._stepper.step

    @step.setter
    def step(self, step: Step | None) -> None:
        self._stepper.step = step

    @property
    def is_finished(self) -> bool:
        """Whether the run has reached an end that `stepping` or the plates set."""
        return self._stepper.is_finished

    @property
    def time_left(self) -> float:
        """The nondimensional time to the end time or to the plates' end age. It is infinite if there is neither."""
        return self._stepper.time_left

    def solve_stokes(self) -> StokesReport:
        """Solve for the velocity and the pressure at the present temperature, and return a `StokesReport`.

        The fields are updated in place, and their present values are the first guess. No time passes.
        """
        for part in self._stepper.parts:
            part.synchronise()
        return self._stepper.flow.solver.solve()

    def steps(self, until: int | None = None) -> Iterator[Step]:
        """Take time steps, and yield a `Step` after each. No file is written.

        A new simulation first yields step 0, which only solves for the flow.

        Args:
            until: The number of the last step to take. The steps also stop at any end that `stepping` or the plates
                set.
        """
        return self._stepper.steps(until)

    def run(
        self,
        output: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        files: OutputSettings | None = None,
        checkpoints: CheckpointSettings | None = None,
    ) -> None:
        """Run to the end, printing the progress and writing the results. A run that is in the folder is resumed.

        Args:
            output: The folder for the results.
            overwrite: Delete the results in that folder, and do not resume them.
            files: `OutputSettings`. By default the usual ones, or those of the case if `load` made the simulation.
            checkpoints: `CheckpointSettings`, with the same defaults.
        """
        origin = self._stepper.origin
        files = files or (origin.files if origin else OutputSettings())
        checkpoints = checkpoints or (origin.checkpoints if origin else CheckpointSettings())
        with Run(output, self.mesh.comm, overwrite, files, checkpoints) as run:
            run.complete(self._stepper)

    def statistics(self) -> dict[str, float]:
        """Return the last step's row of statistics.csv, by column. Step 0 is taken first if it has not been.

        If the model has `scales`, a dimensional column's name ends in its unit, as in "vrms_cm_yr". Otherwise all
        values are nondimensional.
        """
        return self._stepper.statistics()

    def snapshot(self) -> Snapshot:
        """Return a `Snapshot`, which is a copy of the present state for diagnostics and pictures."""
        return self._stepper.snapshot()
