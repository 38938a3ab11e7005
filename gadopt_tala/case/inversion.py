"""`gadopt-tala invert`: the objective that a case describes."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ..adjoint.forms import integral
from ..adjoint.refusals import NoGradient, require_plain_solver
from ..diagnostics.reference import by_height, lateral_means
from ..errors import InputError
from ..foundations.parallel import on_first_rank
from ..foundations.settings import fixed_values
from ..foundations.timing import timed
from ..inversion import misfits
from ..inversion.controls import AdjustableProfile, Control
from ..inversion.objective import Objective, problem_of
from ..inversion.run import Inversion
from ..inversion.terms import Functional, Term
from ..mesh.layering import layering_of
from ..mesh.radii import MANTLE_KM
from ..observations import conversion, reading
from ..observations import tomography as tomographies
from ..observations.states import temperature_from_tomography
from ..output.folder import read_snapshot
from ..physics.model import Model
from ..physics.state import evaluate
from ..simulation import Simulation
from ..transport.regridding import on_mesh
from .launch import SetUp
from .observed import scaling_for
from .sections import Case

_MOST_FACTOR = 1e3
"""On a layer's viscosity, either way."""


def invert_case(case: Case, output: Path, overwrite: bool, comm: MPI.Comm) -> None:
    """All that can be refused is looked at before the mesh is built. Collective."""
    _require_gradient(case)
    set_up, settings, controls = SetUp(case, comm), case.inversion, []
    data = _Data(set_up, comm)
    if settings.controls != "temperature":
        depths = np.array([0, *settings.viscosity_interfaces_km, MANTLE_KM]) / MANTLE_KM
        factors = AdjustableProfile(depths.tolist(), [1.0] * (len(depths) - 1))
        set_up.model = _with_factors(set_up.model, factors)
        limits = {"lower": 1 / _MOST_FACTOR, "upper": _MOST_FACTOR}
        controls.append(Control(factors, logarithmic=True, name="viscosity_factor", **limits))
    with Inversion(output, comm, overwrite, case.output, case.checkpoint) as run:
        simulation = set_up.simulation(run, needs_start=True)
        if settings.controls != "viscosity":
            model = simulation.model
            hottest = by_height(model, "reference_temperature", layering_of(simulation.mesh)).max()
            walls = float(model.surface_temperature), float(model.cmb_temperature)  # type: ignore[arg-type]
            controls.append(Control(simulation.temperature, lower=min(walls), upper=max(*walls, hottest)))
        with timed("start-up"):
            terms = data.terms(simulation)
        objective = Objective(simulation, terms, controls, memory_gb=settings.memory_gb, disk_gb=settings.disk_gb)
        run.complete(problem_of(objective), settings.iterations, [*set_up.sections, settings], set_up.identity)


class _Data:
    """What is fitted. Making it reads the files, and adds them to the set-up's identity."""

    def __init__(self, set_up: SetUp, comm: MPI.Comm) -> None:
        case, settings = set_up.case, set_up.case.inversion
        self._settings = settings
        set_up.identity |= {"inversion.tomography": [], "inversion.geoid": []} | fixed_values(settings)
        if path := settings.tomography:
            hints = {"variable": case.initial.tomography_variable, "unit": case.initial.tomography_unit}
            self._tomography = on_first_rank(comm, lambda: reading.read_tomography(path, **hints))
            self._scaling = on_first_rank(comm, lambda: scaling_for(case.scaling))
            digests = [tomographies.digest_of(self._tomography), conversion.digest_of(self._scaling)]
            set_up.identity["inversion.tomography"] = digests
            if path != case.initial.tomography:
                set_up.descriptions += [self._tomography.description, self._scaling.description]
        if geoid := settings.geoid:
            observed = on_first_rank(comm, lambda: reading.read_geoid(Path(geoid)))
            set_up.identity["inversion.geoid"] = [float(abs(observed.coefficients).sum())]
            set_up.descriptions.append(observed.description)
        self._saved = read_snapshot(settings.checkpoint, comm=comm).temperature if settings.checkpoint else None

    def terms(self, simulation: Simulation) -> dict[str, Term | Functional]:
        """Those of the temperature are over the mean square of the observed anomalies, so that no fit at all is 1."""
        settings, terms, weight = self._settings, dict[str, Term | Functional](), 1.0
        if settings.tomography:
            given, below = (self._tomography, self._scaling), settings.tomography_below_km
            observed = temperature_from_tomography(simulation.mesh, simulation.model, *given, below_km=below)
            weight = 1 / _variance(observed, "inversion.tomography")
            terms["tomography"] = misfits.tomography(simulation, *given, below_km=below, weight=weight)
        elif self._saved is not None:
            observed = on_mesh(self._saved, simulation.mesh, "temperature")
            weight = 1 / _variance(observed, "inversion.checkpoint")
            terms["temperature"] = misfits.temperature(simulation, observed, weight=weight)
        if settings.geoid:
            terms["geoid"] = misfits.geoid(
                simulation, settings.geoid, settings.geoid_max_degree, weight=settings.geoid_weight
            )
        if settings.controls != "viscosity" and settings.damping:
            guess, length = simulation.temperature, settings.smoothing_km / MANTLE_KM
            terms["damping"] = misfits.damping(simulation, guess, weight=weight * settings.damping)
            if length:
                terms["smoothing"] = misfits.smoothing(simulation, guess, weight=weight * settings.damping * length**2)
        return terms


def _variance(temperature: fd.Function, key: str) -> float:
    layering, anomaly = layering_of(temperature.function_space().mesh()), temperature.copy(deepcopy=True)
    anomaly.dat.data.reshape(-1, len(layering.node_radii))[:] -= lateral_means(layering, temperature.dat.data_ro)
    variance = integral(anomaly**2 * layering.dx, layering)() / integral(1 * layering.dx, layering)()
    if not variance > 1e-20:
        raise InputError(f"{key} has no anomalies to fit.")
    return variance


def _with_factors(model: Model, factors: AdjustableProfile) -> Model:
    return dataclasses.replace(model, viscosity=lambda state: factors(state.depth) * evaluate(model.viscosity, state))


def _require_gradient(case: Case) -> None:
    require_plain_solver(case.solver)
    if case.compositions:
        raise NoGradient("a model with compositions")
    if case.lithosphere.ages:
        raise NoGradient("a model with lithosphere", "Leave out lithosphere.ages.")
