"""Run a case."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from firedrake import Function
from mpi4py import MPI

from .. import __version__
from ..earth.geography.places import read_places
from ..earth.plates.settings import PlateSettings
from ..earth.plates.velocity import PlateVelocity, require_span
from ..earth.profiles.reader import RadialProfile, digest_of
from ..errors import InputError
from ..foundations.parallel import on_first_rank
from ..foundations.settings import fixed_values
from ..foundations.timing import timed
from ..numerics.mesh.layering import layering_of
from ..numerics.mesh.resources import require_fit
from ..numerics.mesh.shapes import mesh_for
from ..numerics.stokes.direct import require_small_enough
from ..parts.flow.boundaries import Boundary, FreeSlip, NoSlip
from ..parts.heat.initial import initial_temperature
from ..parts.tracers.part import Tracers
from ..parts.tracers.settings import TracerSettings
from ..physics.laws import DepthLaw
from ..physics.model import Model
from ..physics.planet import is_earth
from ..results.diagnostics.snapshot import Snapshot
from ..results.output.folder import SETTINGS, newest_checkpoint, read_record, read_snapshot, require_same
from ..results.output.migration import ABSENT_FROM_A_CASE
from ..run import resume
from ..run.loop import Run
from ..run.progress import Progress
from ..run.step_size import end_time
from ..run.stepper import Origin
from ..simulation import Simulation
from .model import model_for, read_profiles, with_evolution
from .read import read_case
from .script import Script
from .sections import Case

if TYPE_CHECKING:
    from ..earth.observations.conversion import SpeedScaling
    from ..earth.observations.tomography import Tomography

_WALLS: dict[str, Boundary] = {"free-slip": FreeSlip(), "no-slip": NoSlip()}


def run_case(case: Case, output: Path, overwrite: bool, comm: MPI.Comm) -> None:
    """Run a case into the folder `output`, or resume it there. Collective."""
    set_up = SetUp(case, comm)
    with Run(output, comm, overwrite, case.output, case.checkpoint) as run:
        run.folder.require_same(set_up.identity)
        run.complete(set_up.simulation(run.progress.say, needs_start=not run.folder.holds_run)._stepper)


def load(path: str | os.PathLike[str], *, comm: MPI.Comm = MPI.COMM_WORLD) -> Simulation:
    """Return the `Simulation` of a case file, or that of a case's run at its newest checkpoint. Collective.

    Loading writes nothing. The simulation's `run` goes on as `gadopt-tala run` would, into the same folder or another.

    Args:
        path: A case file, or the folder of a forward run that was made from a case.
        comm: The MPI communicator.
    """
    path, quiet = Path(path).expanduser(), lambda text: None
    if not path.is_dir():
        return SetUp(read_case(path), comm).simulation(quiet, needs_start=True)
    record = on_first_rank(comm, lambda: read_record(path))
    if record["identity"]["the kind of run"] != "forward":
        raise InputError(
            f"{path} holds an inversion, and load takes a forward run. Name the folder as initial.checkpoint of a "
            "case, or use open_run."
        )
    set_up = SetUp(read_case(path / SETTINGS), comm)
    checkpoint = newest_checkpoint(path, comm, lambda message: warnings.warn(message, stacklevel=1))
    if checkpoint is None:
        raise InputError(f"{path} has no complete checkpoint. Load its {SETTINGS} to start that case again.")
    require_same(path, record, set_up.identity)
    simulation = set_up.simulation(quiet, needs_start=False)
    require_same(path, record, resume.identity_of(simulation._stepper))
    resume.restore(simulation._stepper, checkpoint, Progress(comm).say)
    return simulation


class SetUp:
    """A case's model, with its files read, so that bad input is refused before the mesh is built. Collective."""

    def __init__(
        self,
        case: Case,
        comm: MPI.Comm,
        adjusted: Callable[[DepthLaw], DepthLaw] = lambda profile: profile,
        with_controls: Case | None = None,
    ) -> None:
        """`adjusted` may change the viscosity's profile, and `with_controls` is the case with `Constant`s in it."""
        require_fit(case.mesh, comm)
        if case.solver.preset == "direct":
            require_small_enough(2 if case.mesh.geometry == "annulus" else 3, case.mesh.stokes_unknowns)
        profiles = on_first_rank(comm, lambda: read_profiles(case))
        self.case, self.sections = case, dataclasses.replace(case, solver=case.solver.resolved()).sections
        self.identity = _identity(case, profiles)
        self.descriptions = [profile.description for profile in profiles.values()]
        self.model = model_for(with_controls or case, profiles, case.mesh.radii[-1] - case.mesh.radii[::-1], adjusted)
        if path := case.minerals.table:
            from ..earth.minerals import model as minerals
            from ..earth.minerals import table as tables

            table = on_first_rank(comm, lambda: tables.read_mineral_table(path))
            self.model = minerals.with_minerals(self.model, case.mesh.radii, table, case.minerals)
            self.identity["minerals.table"] = [tables.digest_of(table)]
            self.descriptions.append(table.description)
        self._comm, self._tomographies, self._snapshots = comm, dict[str, "Tomography"](), dict[str, Snapshot]()
        self.tectonics = (with_controls or case).tectonics
        self._script = Script(case.model.script) if case.model.script else None
        self._tracers = _tracers(case.tracers, comm)
        if source := case.initial.tomography:
            speeds, scaling = self.digests_of(source)
            self.identity |= {"initial.tomography": [speeds], "the scaling of the tomography": [scaling]}

    def tomography(self, path: str) -> tuple[Tomography, SpeedScaling]:
        """Return the tomography in a file, and the case's scaling. Each file is read and described only once."""
        from ..earth.observations.reading import read_tomography
        from .observed import scaling_for

        if path not in self._tomographies:
            hints = {"variable": self.case.initial.tomography_variable, "unit": self.case.initial.tomography_unit}
            self._tomographies[path] = on_first_rank(self._comm, lambda: read_tomography(path, **hints))
            self.descriptions.append(self._tomographies[path].description)
            if len(self._tomographies) == 1:
                self._scaling = on_first_rank(self._comm, lambda: scaling_for(self.case.scaling))
                self.descriptions.append(self._scaling.description)
        return self._tomographies[path], self._scaling

    def digests_of(self, path: str) -> list[Any]:
        """Return the digests of that tomography and of the scaling, by which a resumed run recognises them."""
        from ..earth.observations import conversion, tomography

        speeds, scaling = self.tomography(path)
        return [tomography.digest_of(speeds), conversion.digest_of(scaling)]

    def snapshot(self, path: str) -> Snapshot:
        """Read a checkpoint. If an inversion also fits it, it is kept, so that it is read only once."""
        snapshot = self._snapshots.get(path) or read_snapshot(path, comm=self._comm)
        if path == self.case.inversion.checkpoint:
            self._snapshots[path] = snapshot
        return snapshot

    def simulation(self, say: Callable[[str], None], needs_start: bool) -> Simulation:
        """Build the simulation. `needs_start` is false if a checkpoint will replace its initial state."""
        with self._script.blamed() if self._script else contextlib.nullcontext():
            return self._simulation(say, needs_start)

    def _simulation(self, say: Callable[[str], None], needs_start: bool) -> Simulation:
        case, comm, new = self.case, self._comm, self.case.initial
        with timed("start-up"):
            plates = None
            if case.plates.model != "none":
                plates = PlateVelocity(**dataclasses.asdict(case.plates), comm=comm)
                if needs_start and case.time.steps is None and case.time.steady_tolerance is None:
                    require_span(
                        plates, plates.start_age_ma, end_time(case.time, self.model) * case.planet.scales.time_myr
                    )
            saved = new.checkpoint if needs_start else None
            snapshot = self.snapshot(saved) if saved else None
            say("\n".join([_introduction(case, plates, comm), *self.descriptions]))
            mesh, model = mesh_for(case.mesh, comm), with_evolution(self.model, case)
            model = self._script.changed(model, mesh) if self._script else model
            model, start = _continuing(model, snapshot, saved) if saved and snapshot else (model, None)
            del snapshot
            if new.tomography and needs_start:
                from ..results.comparisons import tomography as states

                speeds, scaling = self.tomography(new.tomography)
                if (degree := states.degree_on(layering_of(mesh), speeds)) < speeds.max_degree:
                    say(f"The tomography is used up to degree {degree}, the highest that this mesh resolves.")
                depths = {"below_km": new.tomography_below_km, "boundary_layer_km": new.boundary_layer_km}
                start = states.temperature_from_tomography(mesh, model, speeds, scaling, **depths)
            elif start is None:
                start = initial_temperature(
                    mesh, model, boundary_layer_km=new.boundary_layer_km, noise=new.noise, seed=new.seed
                )
            lithosphere = case.lithosphere if case.lithosphere.ages else None
            if lithosphere:
                from ..parts.lithosphere import starting_with_lid

                lithosphere = starting_with_lid(lithosphere, start, model, 0 if saved else new.boundary_layer_km)
        simulation = Simulation(
            mesh,
            model,
            surface=_WALLS[case.boundary.surface] if case.boundary.surface else plates or NoSlip(),
            cmb=_WALLS[case.boundary.cmb],
            initial_temperature=start,
            solver=case.solver,
            stepping=case.time,
            lithosphere=lithosphere,
            tracers=self._tracers,
            plates=plates if case.boundary.surface else None,
            **self.tectonics,
        )
        simulation._stepper.origin = Origin(self.sections, self.identity, case.output, case.checkpoint)
        return simulation


def _tracers(settings: TracerSettings, comm: MPI.Comm) -> Tracers | None:
    if path := settings.file:
        places = on_first_rank(comm, lambda: read_places(Path(path), "table of tracers", with_depths=True))
        return Tracers(places.longitudes, places.latitudes, places.depths_km)
    if not settings.count:
        return None
    return Tracers.random(settings.count, top_km=settings.top_km, bottom_km=settings.bottom_km, seed=settings.seed)


def _continuing(model: Model, snapshot: Snapshot, path: str) -> tuple[Model, Function]:
    """Return the model with its compositions starting from a checkpoint's, and that checkpoint's temperature."""
    saved, names = snapshot.composition, [each.name for each in model.compositions]
    if lost := [name for name in saved if name not in names]:
        warnings.warn(
            f"{path} has the composition '{lost[0]}', but this case has no [composition.{lost[0]}], so it is left out.",
            stacklevel=1,
        )
    compositions = [
        dataclasses.replace(each, initial=saved.get(each.name, each.initial)) for each in model.compositions
    ]
    if model.parts:
        warnings.warn(
            "the model's parts, such as a cooling core, start from their initial values, and not from their state in "
            f"{path}.",
            stacklevel=1,
        )
    return dataclasses.replace(model, compositions=compositions), snapshot.temperature


def _identity(case: Case, profiles: dict[str, RadialProfile]) -> dict[str, Any]:
    """The keys that must not change on a resume. Files count by their content, so they may move."""
    identity = {key: value for section in case.sections for key, value in fixed_values(section).items()}
    identity |= ABSENT_FROM_A_CASE
    identity["boundary.surface"] = case.boundary.surface or "no-slip"
    identity["plates.model = none"] = case.plates.model == "none"
    for quantity in ("viscosity", *case.profiles):
        identity[f"{quantity}.profile"] = [digest_of(profiles[quantity])] if quantity in profiles else []
    return identity


def _introduction(case: Case, plates: PlateVelocity | None, comm: MPI.Comm) -> str:
    mesh = case.mesh
    is_shell = mesh.geometry == "shell"
    around = (
        np.sqrt(mesh.base_cells * (8 / 3 if mesh.base == "cubed-sphere" else 4 / 3)) if is_shell else mesh.base_cells
    )
    width_km = 2 * np.pi * case.planet.radius_km / around
    lines = [
        f"gadopt_tala {__version__} on {comm.size} rank(s), solver preset '{case.solver.preset}'.",
        f"Mesh: {mesh.geometry} with {len(mesh.radii) - 1} layers of {mesh.base_cells:,} cells, "
        f"about {width_km:.0f} km wide at the surface{' before the zoom' * (mesh.zoom > 1)}; "
        f"{mesh.stokes_unknowns:,} Stokes unknowns.",
    ]
    if mesh.zoom > 1:
        lines.append(
            f"Zoom: nodes are {width_km / mesh.zoom / 2:.0f} km apart at longitude {mesh.focus[0]:g} and latitude "
            f"{mesh.focus[1]:g}, and {width_km * mesh.zoom / 2:.0f} km apart opposite that."
        )
        width_km /= mesh.zoom
    if not is_earth(planet := case.planet):
        scales = planet.scales
        lines.append(
            f"Planet: a radius of {planet.radius_km:g} km, a mantle of {planet.mantle_km:g} km and a gravity of "
            f"{planet.gravity_m_s2:g} m/s², so Ra = {scales.Ra:.3g} at {scales.viscosity_pa_s:g} Pa s and "
            f"{scales.temperature_k:g} K, and Di = {scales.Di:.3g}.\n"
            "It is not the Earth, so it has none of the Earth's plates, layers of viscosity and phase transitions."
        )
    elif width_km > 100:
        lines.append(
            f"This mesh is coarse. A real slab is about 100 km thick, and nodes here are {width_km / 2:.0f} km apart:\n"
            "slabs and plumes come out too wide. docs/accuracy.md gives the errors of speeds and heat flows."
        )
    if plates is not None:
        name = "the built-in idealised model, which is not the Earth's" if plates.name == "builtin" else plates.name
        ages = f"{plates.start_age_ma:g} to {plates.end_age_ma:g} Ma"
        lines.append(f"Plates: {name}; {ages} at {plates.speed_factor:g} times their speed.")
        if case.boundary.surface:
            lines.append(
                "The plate model only places the plate boundaries, since the surface has "
                f"{case.boundary.surface.replace('-', ' ')}."
            )
    elif case.plates != PlateSettings(model="none"):
        lines.append("No plates: with plates.model = none, the other settings of the plates have no effect.")
    if case.model.script:
        lines.append(f"{case.model.script} changes the model.")
    return "\n".join(lines)
