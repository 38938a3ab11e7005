"""The usual terms of an `Objective`. All are nondimensional, and each is multiplied by its `weight`."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from ..earth.geography.expansion import cut, max_degree_of
from ..earth.observations.conversion import SpeedScaling
from ..earth.observations.geoid_files import read_geoid
from ..earth.observations.tomography import Tomography
from ..earth.plates.velocity import PlateVelocity
from ..errors import InputError
from ..foundations.parallel import on_first_rank
from ..numerics.differentiation.forms import integral
from ..numerics.mesh.lateral import lateral_anomalies
from ..numerics.mesh.layering import QUADRATURE_DEGREE, Layering, layering_of
from ..numerics.mesh.nodes import Wall
from ..numerics.transport.regridding import on_mesh
from ..parts.flow.boundaries import FreeSlip
from ..physics.model import require_scales
from ..results.comparisons.fits import common_degree
from ..results.comparisons.tomography import temperature_from_tomography
from ..results.diagnostics.geoid import geoid_coefficients
from ..results.diagnostics.harmonics import degree_with
from ..results.diagnostics.snapshot import Snapshot
from ..run.stepper import Stepper
from ..simulation import Simulation
from .anomalies import AnomalyMisfit
from .geoid import GeoidMisfit
from .settings import InversionSettings
from .terms import Functional, Measure, Term, mean_of, measure_of

__all__ = ["damping", "geoid", "smoothing", "surface_velocity", "temperature", "tomography"]
_USUAL = SpeedScaling()


@dataclass(frozen=True, eq=False, kw_only=True)
class _TemperatureMisfit(Functional):
    observed: fd.Function


def temperature(simulation: Simulation, observed: Expr, *, weight: float = 1, relative: bool = False) -> Functional:
    """Return a term for the mean square of the final temperature less an observed one.

    Args:
        simulation: The objective's `Simulation`.
        observed: The nondimensional temperature to fit, as UFL or as a `Function` on a mesh of any resolution.
        weight: The factor on the term.
        relative: Divide by the mean square of the observed lateral anomalies, as a case does, so that a mantle without
            anomalies gives 1.
    """
    observed = on_mesh(observed, simulation.mesh, "temperature")
    weight /= _to_divide_by(_variance(observed)) if relative else 1
    return _TemperatureMisfit(_mean(simulation, (simulation.temperature - observed) ** 2, weight), observed=observed)


def damping(
    simulation: Simulation, reference: Expr, *, weight: float = 1, relative_to: Term | Functional | None = None
) -> Functional:
    """Return a term for the mean square of the initial temperature less a reference.

    Args:
        simulation, weight: As for `temperature`.
        reference: A nondimensional temperature, usually the first guess. It is copied.
        relative_to: A term from `temperature` or `tomography`, to divide by the mean square of its observed anomalies.
    """
    return Functional(_mean(simulation, _less(simulation, reference) ** 2, weight / _unit_of(relative_to)), at="start")


def smoothing(
    simulation: Simulation, reference: Expr, *, weight: float = 1, relative_to: Term | Functional | None = None
) -> Functional:
    """Return a term for the mean square of the gradient of the initial temperature less a reference.

    It outweighs `damping` at nondimensional lengths below √(its weight / the weight of the damping).

    Args:
        simulation, reference, weight, relative_to: As for `damping`.
    """
    square = ufl.grad(_less(simulation, reference)) ** 2
    return Functional(_mean(simulation, square, weight / _unit_of(relative_to)), at="start")


def tomography(
    simulation: Simulation,
    observed: Tomography,
    scaling: SpeedScaling = _USUAL,
    *,
    below_km: float = 0,
    weight: float = 1,
    max_degree: int | None = None,
    least_recovery: float = InversionSettings.tomography_least_recovery,
    relative: bool = False,
) -> Term:
    """Return a term for the mean square of the final temperature anomalies less those of a tomographic model.

    The observed anomalies are those of `temperature_from_tomography`, from spherical-harmonic degree 1 on.

    Args:
        simulation, weight, relative: As for `temperature`.
        observed: The result of `read_tomography`.
        scaling: The `SpeedScaling` that converts δVs/Vs to temperature.
        below_km: Only the anomalies below this depth are fitted.
        max_degree: The highest degree to fit. By default that of `compare_tomography`.
        least_recovery: Tomography underestimates amplitudes. So at each depth the run's anomalies are first multiplied
            by the factor between this and 1 that fits best. With 1, the amplitudes are fitted too.
    """
    target = temperature_from_tomography(simulation.mesh, simulation.model, observed, scaling)
    degree = common_degree(layering_of(simulation.mesh), max_degree, observed.max_degree)
    term = AnomalyMisfit(target, simulation.model, below_km, degree, least_recovery, _checked(weight))
    term.weight /= _to_divide_by(term.variance) if relative else 1
    return term


def surface_velocity(
    simulation: Simulation, observed: fd.Function | Sequence[fd.Function] | PlateVelocity, *, weight: float = 1
) -> Term:
    """Return a term for the mean square of the surface's velocity less an observed one, over that of the observed.

    Args:
        simulation: The objective's `Simulation`, whose surface must be `FreeSlip()`.
        observed: The final velocity as a nondimensional `Function`, or a list with one for each step from step 0 on. Or
            a `PlateVelocity`, whose `velocity_cm_yr` at its end age is fitted.
        weight: The factor on the term.
    """
    if not isinstance(simulation.surface, FreeSlip):
        raise InputError("the surface's velocity can be fitted only if the surface is FreeSlip().")
    layering, space = layering_of(simulation.mesh), simulation.velocity.function_space()
    top, is_series = layering.nodes.on(Wall.SURFACE), isinstance(observed, Sequence)
    if isinstance(observed, PlateVelocity):
        unit = require_scales(simulation.model, "a plate model").velocity_cm_yr
        tops = [observed.velocity_cm_yr(layering.normals(2), observed.end_age_ma) / unit]
    else:
        given = list(observed) if isinstance(observed, Sequence) else [observed]
        if not given or not all(isinstance(each, fd.Function) and each.function_space() == space for each in given):
            raise InputError("an observed velocity must be a Function in the space of the simulation's velocity.")
        tops = [each.dat.data_ro[top].copy() for each in given]
    return _SurfaceVelocity(layering, tops, is_series, _checked(weight))


def geoid(
    simulation: Simulation,
    observed: Snapshot | str | os.PathLike[str],
    max_degree: int | None = None,
    *,
    weight: float = 1,
) -> Term:
    """Return a term for the mean square of the final geoid less an observed one, over that of the observed.

    Args:
        simulation: The objective's `Simulation`, in the 3D shell and with `scales`.
        observed: A file as for `compare_geoid`, or another run's `Snapshot`.
        max_degree: The degrees from 2 to this are fitted. By default that of `compare_geoid`.
        weight: The factor on the term.
    """
    layering = layering_of(simulation.mesh)
    require_scales(simulation.model, "the geoid")
    if layering.dimension != 3:
        raise InputError("the geoid needs a 3D shell.")
    if isinstance(observed, Snapshot):
        degree = common_degree(layering, max_degree, degree_with(layering_of(observed.mesh), 2))
        coefficients = geoid_coefficients(observed, degree)
    else:
        coefficients = on_first_rank(layering.comm, lambda: read_geoid(Path(observed).expanduser())).coefficients
        degree = common_degree(layering, max_degree, max_degree_of(coefficients))
    return GeoidMisfit(cut(coefficients, degree), _checked(weight), is_todays=not isinstance(observed, Snapshot))


class _SurfaceVelocity(Term):
    def __init__(self, layering: Layering, tops: list[np.ndarray], is_series: bool, weight: float) -> None:
        super().__init__("steps" if is_series else "end")
        self._tops, self._top = tops, layering.nodes.on(Wall.SURFACE)
        self._observed = fd.Function(fd.VectorFunctionSpace(layering.mesh, "CG", 2))
        self._ds, squares = fd.ds_t(domain=layering.mesh, degree=QUADRATURE_DEGREE), 0.0
        square = self._observed**2 * self._ds
        for step in range(len(tops)):
            self._update(step)
            squares += fd.assemble(square)
        if not 0 < squares < math.inf:
            raise InputError("the observed velocity must be finite, and not zero all over the surface.")
        self._weight = fd.Constant(weight / squares)

    def require_steps(self, last: int) -> None:
        if self.at == "steps" and len(self._tops) != last + 1:
            raise InputError(f"there are {len(self._tops)} observed velocities for the steps 0 to {last}.")

    def bind(self, stepper: Stepper, controls: Sequence[fd.Constant]) -> Measure:
        return measure_of(
            self._weight * (stepper.state.velocity - self._observed) ** 2 * self._ds, stepper, self._update
        )

    def _update(self, step: int) -> None:
        self._observed.dat.data_wo[self._top] = self._tops[step if self.at == "steps" else 0]


def _less(simulation: Simulation, given: Expr) -> Expr:
    """Return the simulation's temperature less a copy of `given`."""
    return simulation.temperature - on_mesh(given, simulation.mesh, "temperature")


def _mean(simulation: Simulation, integrand: Expr, weight: float) -> ufl.Form:
    return mean_of(integrand, simulation.state, _checked(weight))


def _checked(weight: float) -> float:
    if not 0 <= weight < math.inf:
        raise InputError(f"a weight must be a number, at least 0, not {weight}.")
    return weight


def _variance(field: fd.Function) -> float:
    """Return the mean square of a field's lateral anomalies."""
    layering, field = layering_of(field.function_space().mesh()), field.copy(deepcopy=True)
    field.dat.data[:] = lateral_anomalies(layering, field.dat.data_ro)
    return integral(field**2 * layering.dx, layering)() / integral(1 * layering.dx, layering)()


def _unit_of(term: Term | Functional | None) -> float:
    if term is None:
        return 1
    if not isinstance(term, _TemperatureMisfit | AnomalyMisfit):
        raise InputError("relative_to must be a term from misfits.temperature or misfits.tomography.")
    return _to_divide_by(term.variance if isinstance(term, AnomalyMisfit) else _variance(term.observed))


def _to_divide_by(variance: float) -> float:
    if not variance > 1e-20:
        raise InputError("the observed temperature or tomography has no anomalies to fit.")
    return variance
