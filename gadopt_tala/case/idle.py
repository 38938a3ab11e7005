"""Refuse a changed setting that another leaves without effect."""

from __future__ import annotations

from typing import Any

from ..errors import InputError
from ..foundations.settings import declarations_of
from ..observations.settings import ScalingSettings
from ..profiles.settings import ProfileSettings
from .sections import SECTIONS, Case

_FROM_MINERALS = ("density", "reference_temperature", "expansivity", "heat_capacity")
_OF_THE_ITERATIVE_SOLVERS = (
    *("uzawa", "sigma", "omega", "compressible_uzawa", "schur", "schur_tolerance", "mass_tolerance", "left_scale"),
    *("right_scale", "velocity_tolerance", "smoother", "smoother_degree", "smoother_sweeps", "coarsening"),
    *("coarse_viscosity", "quadrature_refinement", "coarsest_refinement", "coarse_solver", "precision"),
)


def refuse_idle_keys(case: Case, values: dict[str, Any]) -> None:
    profiles, solver = {**case.profiles, "viscosity": case.viscosity}, case.solver.resolved()
    idle = {
        "boundary.surface": case.plates.model != "none" and "the surface has plates; set plates.model = none",
        "mesh.base": case.mesh.geometry == "annulus" and "mesh.geometry is annulus",
        "density.profile": "boussinesq" in case.model.approximation and "the approximation has a constant density",
        "model.potential_temperature_k": profiles["reference_temperature"].profile and "there is a profile for it",
        "model.internal_heating_w_kg": profiles["internal_heating"].profile and "there is a profile for it",
        "model.shear_heating_below_km": case.model.approximation == "boussinesq" and "there is no shear heating",
        "solver.quadrature_refinement": solver.coarse_viscosity != "sampled" and "coarse_viscosity is not sampled",
    }
    idle["mesh.refined_layer_km"] = not case.mesh.refine_at_km and "mesh.refine_at_km is not set"
    for name in declarations_of(case.minerals).keys() - {"table"}:
        idle[f"minerals.{name}"] = not case.minerals.table and "minerals.table is not set"
    if case.minerals.table:
        idle |= {f"{name}.profile": "minerals.table gives it" for name in _FROM_MINERALS}
    used_by = {
        "left_scale": ["weighted-bfbt"],
        "right_scale": ["weighted-bfbt"],
        "schur_tolerance": ["diagonal-bfbt", "weighted-bfbt", "v-cycle-bfbt"],
        "mass_tolerance": ["mass", "mass-darcy", "v-cycle-bfbt"],
    }
    for name, schurs in used_by.items():
        idle[f"solver.{name}"] = solver.schur not in schurs and f"solver.schur is {solver.schur}"
    idle["solver.compressible_uzawa"] = solver.uzawa == "adjoint" and "solver.uzawa is adjoint"
    if solver.preset == "direct":
        idle |= {f"solver.{name}": "solver.preset is direct" for name in _OF_THE_ITERATIVE_SOLVERS}
    idle |= _in_the_start(case) | _in_the_lithosphere(case) | _in_the_inversion(case)
    for section, settings in profiles.items():
        for name in declarations_of(ProfileSettings).keys() - {"profile"}:
            idle[f"{section}.{name}"] = not settings.profile and f"{section}.profile is not set"
    _refuse(idle, values, SECTIONS | {"solver": type(solver)(preset=solver.preset).resolved()})


def refuse_idle_scaling(scaling: ScalingSettings, values: dict[str, Any]) -> None:
    _refuse(_in_the_scaling(scaling), values, SECTIONS)


def _in_the_start(case: Case) -> dict[str, Any]:
    initial, idle = case.initial, _in_the_scaling(case.scaling)
    if initial.tomography:
        idle |= dict.fromkeys(("initial.noise", "initial.seed"), "initial.tomography is set")
    else:
        keys = ["initial.tomography_below_km"]
        if not case.has_tomography:
            keys += ["initial.tomography_variable", "initial.tomography_unit"]
            keys += [f"scaling.{name}" for name in declarations_of(case.scaling)]
        idle |= dict.fromkeys(keys, "initial.tomography is not set")
    if initial.checkpoint:
        names = ("boundary_layer_km", "noise", "seed", "tomography")
        idle |= {f"initial.{name}": "initial.checkpoint is set" for name in names}
    return idle


def _in_the_scaling(scaling: ScalingSettings) -> dict[str, Any]:
    hints = declarations_of(ProfileSettings).keys() - {"profile"}
    return {
        **{f"scaling.{name}": not scaling.profile and "scaling.profile is not set" for name in hints},
        "scaling.profile": scaling.table and "scaling.table is set",
        "scaling.value": (scaling.table or scaling.profile) and "scaling.table or scaling.profile is set",
        "scaling.anelastic": not scaling.table and "scaling.table is not set",
    }


def _in_the_lithosphere(case: Case) -> dict[str, Any]:
    ages = case.lithosphere.ages
    if not ages:
        return {f"lithosphere.{name}": "lithosphere.ages is not set" for name in declarations_of(case.lithosphere)}
    idle = {
        f"lithosphere.{name}": ages != "tracked" and "the ages are not tracked"
        for name in ("continents", "spin_up_myr")
    }
    return idle | {"lithosphere.ages": case.plates.model == "none" and "there are no plates"}


def _in_the_inversion(case: Case) -> dict[str, Any]:
    settings, reason = case.inversion, f"inversion.controls is {case.inversion.controls}"
    saving = ("output.every_steps", "checkpoint.every_steps", "checkpoint.every_minutes")
    fitting = (f"inversion.tomography_{name}" for name in ("below_km", "max_degree", "least_recovery"))
    is_inversion = settings.tomography or settings.checkpoint or settings.geoid or settings.surface_velocity
    return dict.fromkeys(saving, is_inversion and "an inversion saves each iteration, and no steps") | {
        **dict.fromkeys(fitting, not settings.tomography and "inversion.tomography is not set"),
        "inversion.geoid_weight": not settings.geoid and "inversion.geoid is not set",
        "inversion.geoid_max_degree": not settings.geoid and "inversion.geoid is not set",
        "inversion.surface_velocity_weight": not settings.surface_velocity and "inversion.surface_velocity is not set",
        "inversion.geoid": case.mesh.geometry == "annulus" and "mesh.geometry is annulus",
        "inversion.damping": settings.controls == "viscosity" and reason,
        "inversion.smoothing_km": reason
        if settings.controls == "viscosity"
        else not settings.damping and "damping is 0",
        "inversion.viscosity_interfaces_km": settings.controls == "temperature" and reason,
    }


def _refuse(idle: dict[str, Any], values: dict[str, Any], defaults: dict[str, Any]) -> None:
    """`idle` has the reason for each key that is."""
    for key, value in values.items():
        section, _, name = key.partition(".")
        if idle.get(key) and value != getattr(defaults[section], name):
            raise InputError(f"{key} would have no effect, because {idle[key]}.")
