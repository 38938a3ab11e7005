"""`gadopt-tala invert`: the objective that a case describes."""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np
import ufl
from mpi4py import MPI

from ..earth.geography.expansion import cut, max_degree_of
from ..earth.observations.geoid_files import read_geoid
from ..earth.plates.velocity import PlateVelocity
from ..foundations.files import write_whole
from ..foundations.parallel import on_first_rank
from ..foundations.settings import fixed_values
from ..foundations.timing import timed
from ..inversion import misfits
from ..inversion.controls import AdjustableProfile, Control
from ..inversion.geoid import GeoidMisfit
from ..inversion.objective import Objective
from ..inversion.run import Inversion
from ..inversion.terms import Functional, Term
from ..numerics.mesh.layering import layering_of
from ..parts.flow.part import require_plain_solver
from ..parts.reference import temperature_range
from ..physics.laws import DepthLaw
from ..physics.planet import Planet
from ..results.comparisons.fits import common_degree
from ..results.output.folder import RHEOLOGY, VISCOSITY
from ..simulation import Simulation
from .launch import SetUp
from .rheology_controls import RheologyControls
from .sections import Case

_MOST_FACTOR = 1e3
"""The inversion may raise or lower a layer's viscosity by at most this factor."""
_WITH_TEMPERATURE = "temperature", "both"


def invert_case(case: Case, output: Path, overwrite: bool, comm: MPI.Comm) -> None:
    """Run a case's inversion. All input is checked before the mesh is built. Collective."""
    require_plain_solver(case.solver)
    settings = case.inversion
    viscosity = rheology = None
    if settings.controls in ("viscosity", "both"):
        viscosity = _Viscosity(settings.viscosity_interfaces_km, case.planet)
        set_up, controls = SetUp(case, comm, viscosity.adjusted), [viscosity.control]
    elif settings.controls == "rheology":
        rheology = RheologyControls(case)
        set_up, controls = SetUp(case, comm, with_controls=rheology.case), rheology.controls
        set_up.identity["inversion.reference_stress_mpa"] = settings.reference_stress_mpa
    else:
        set_up, controls = SetUp(case, comm), []
    data = _Data(set_up, comm)
    with Inversion(output, comm, overwrite, case.output, case.checkpoint) as run:
        run.folder.require_same(set_up.identity)
        simulation = set_up.simulation(run.progress.say, needs_start=True)
        if settings.controls in _WITH_TEMPERATURE:
            lower, upper = temperature_range(simulation.model, layering_of(simulation.mesh))
            controls.append(Control(simulation.temperature, lower=lower, upper=upper))
        with timed("start-up"):
            terms = data.terms(simulation)
        objective = Objective(simulation, terms, controls, memory_gb=settings.memory_gb, disk_gb=settings.disk_gb)
        run.complete(objective._problem, settings, [*set_up.sections, settings], set_up.identity)
        if viscosity:
            on_first_rank(comm, lambda: write_whole(run.folder.path / VISCOSITY, viscosity.as_table()))
            run.progress.say(f"For a forward run, set viscosity.profile to {run.folder.path / VISCOSITY}")
        if rheology:
            on_first_rank(comm, lambda: write_whole(run.folder.path / RHEOLOGY, rheology.as_toml()))
            run.progress.say(f"For a forward run, copy the values in {run.folder.path / RHEOLOGY} into the case.")


class _Viscosity:
    """A case's viscosity profile, times a factor for each layer that the inversion may change."""

    def __init__(self, interfaces_km: tuple[float, ...], planet: Planet) -> None:
        self._scales, mantle_km = planet.scales, planet.mantle_km
        self._edges_km = [0, *interfaces_km, mantle_km]
        self._factors = AdjustableProfile([km / mantle_km for km in self._edges_km], [1.0] * (len(interfaces_km) + 1))
        limits = {"lower": 1 / _MOST_FACTOR, "upper": _MOST_FACTOR}
        self.control = Control(self._factors, logarithmic=True, name="viscosity_factor", **limits)

    def adjusted(self, profile: DepthLaw) -> DepthLaw:
        self._profile = profile
        return lambda depth: self._factors(depth) * profile(depth)

    def as_table(self) -> str:
        """Return the adjusted profile as CSV, with about a row for each km. A repeated depth is a jump."""
        rows = ["depth (km),viscosity (Pa s)\n"]
        for factor, (top, bottom) in zip(
            self._factors.values.values(), itertools.pairwise(self._edges_km), strict=True
        ):
            for km in np.linspace(top, bottom, 2 + int(bottom - top)):
                inside = float(np.clip(km, top + 1e-6, bottom - 1e-6))
                value = factor * float(self._profile(ufl.as_ufl(inside / self._scales.length_km)))
                rows.append(f"{km:.8g},{self._scales.viscosity_pa_s * value:.8g}\n")
        return "".join(rows)


class _Data:
    """The observations to fit. Making this reads their files, and adds their digests to the set-up's identity."""

    def __init__(self, set_up: SetUp, comm: MPI.Comm) -> None:
        case, settings = set_up.case, set_up.case.inversion
        self._settings, self._mantle_km = settings, case.planet.mantle_km
        set_up.identity |= {"inversion.tomography": [], "inversion.geoid": []} | fixed_values(settings)
        if path := settings.tomography:
            set_up.identity["inversion.tomography"] = set_up.digests_of(path)
            self._tomography = set_up.tomography(path)
        if geoid := settings.geoid:
            observed = on_first_rank(comm, lambda: read_geoid(Path(geoid)))
            self._geoid = observed.coefficients
            set_up.identity["inversion.geoid"] = [float(abs(self._geoid).sum())]
            set_up.descriptions.append(observed.description)
        self._plates = None
        if model := settings.surface_velocity:
            self._plates = PlateVelocity(
                model, start_age_ma=0, speed_factor=1, remove_net_rotation=True, cache=case.plates.cache, comm=comm
            )
        self._saved = set_up.snapshot(settings.checkpoint).temperature if settings.checkpoint else None

    def terms(self, simulation: Simulation) -> dict[str, Term | Functional]:
        """Return the objective's terms by name.

        Those of the temperature are divided by the mean square of the observed anomalies, so that a mantle without
        anomalies has a misfit of 1.
        """
        settings, mesh, terms = self._settings, simulation.mesh, dict[str, Term | Functional]()
        fit: Term | Functional | None = None
        if settings.tomography:
            degrees = settings.tomography_max_degree, self._tomography[0].max_degree
            terms["tomography"] = fit = misfits.tomography(
                simulation,
                *self._tomography,
                below_km=settings.tomography_below_km,
                max_degree=common_degree(layering_of(mesh), *degrees, "inversion.tomography_max_degree"),
                least_recovery=settings.tomography_least_recovery,
                relative=True,
            )
        elif self._saved is not None:
            terms["temperature"] = fit = misfits.temperature(simulation, self._saved, relative=True)
        if settings.geoid:
            degrees = settings.geoid_max_degree, max_degree_of(self._geoid)
            degree = common_degree(layering_of(mesh), *degrees, "inversion.geoid_max_degree")
            terms["geoid"] = GeoidMisfit(cut(self._geoid, degree), settings.geoid_weight)
        if self._plates:
            terms["surface_velocity"] = misfits.surface_velocity(
                simulation, self._plates, weight=settings.surface_velocity_weight
            )
        if settings.controls in _WITH_TEMPERATURE and settings.damping:
            guess, length = simulation.temperature, settings.smoothing_km / self._mantle_km
            terms["damping"] = misfits.damping(simulation, guess, weight=settings.damping, relative_to=fit)
            if length:
                terms["smoothing"] = misfits.smoothing(
                    simulation, guess, weight=settings.damping * length**2, relative_to=fit
                )
        return terms
