"""The PETSc options that the Stokes solver's settings stand for."""

from __future__ import annotations

from typing import Any

from firedrake.petsc import PETSc

from ...foundations.krylov import conjugate_gradients, python_pc
from .fgmres import CompactFGMRES
from .settings import SCHUR_CLASSES, SolverSettings


def options_for(given: SolverSettings, dimension: int) -> dict[str, Any]:
    """The options of the outer KSP, without its prefix."""
    settings = given.resolved()
    options = {
        "ksp_type": "fgmres",
        "ksp_gmres_restart": settings.restart,
        "ksp_rtol": settings.relative_tolerance,
        "ksp_atol": settings.absolute_tolerance,
        "ksp_max_it": settings.max_iterations,
        "ksp_divtol": 1e300,  # a poor first guess is no divergence
        **python_pc("DirectSolve" if settings.preset == "direct" else "Uzawa"),
    }
    if settings.preset == "fast" and settings.precision != "float64":
        options |= {"ksp_type": "python", "ksp_python_type": f"{CompactFGMRES.__module__}.{CompactFGMRES.__name__}"}
    if settings.preset != "direct":
        options |= _uzawa_options(settings) | _prefixed("velocity_", _velocity_options(settings))
    if settings.preset == "paper" and dimension == 2:  # the authors smooth more in 2D
        options |= {"velocity_mg_degree": given.smoother_degree or 3, "velocity_mg_sweeps": given.smoother_sweeps or 5}
    chosen = {key: value for key, value in options.items() if value is not None}
    return chosen | dict(settings.petsc_options) | _bare_options()


def _uzawa_options(settings: SolverSettings) -> dict[str, Any]:
    return {
        "uzawa_type": settings.uzawa,
        "uzawa_sigma": settings.sigma,
        "uzawa_omega": settings.omega,
        "uzawa_compressible": settings.compressible_uzawa,
        "schur_pc_python_type": f"gadopt_tala.{SCHUR_CLASSES[str(settings.schur)]}",
        "schur_mass_ksp_rtol": settings.mass_tolerance,
        "schur_mass_ksp_norm_type": "natural" if settings.preset == "fast" else None,  # which needs no reduction
        "schur_bfbt_mass_ksp_rtol": settings.mass_tolerance,
        "schur_bfbt_ksp_rtol": settings.schur_tolerance,
        "schur_poisson_ksp_rtol": settings.schur_tolerance,
        "schur_bfbt_left_scale": settings.left_scale,
        "schur_bfbt_right_scale": settings.right_scale,
    }


def _velocity_options(settings: SolverSettings) -> dict[str, Any]:
    options: dict[str, Any] = {
        "mg_smoother": settings.smoother,
        "mg_degree": settings.smoother_degree,
        "mg_sweeps": settings.smoother_sweeps,
        "mg_interval": "0.3,1.2" if settings.preset == "paper" else None,
        "mg_sides": "both" if settings.preset == "paper" else None,
        "mg_coarsening": settings.coarsening,
        "mg_coarsest_refinement": settings.coarsest_refinement,
        "mg_precision": settings.precision,
    }
    if settings.velocity_tolerance is not None and settings.velocity_tolerance < 1:
        options |= conjugate_gradients(settings.velocity_tolerance, 100)
    if settings.coarse_solver == "amg":
        options |= _prefixed("mg_coarse_", {**conjugate_gradients(1e-2, 100), "pc_type": "gamg"})
    return options


def _bare_options() -> dict[str, str | None]:
    """Options such as -ksp_view, which have no prefix, address the outer Stokes solver."""
    database = PETSc.Options()
    return {key: database.getString(key) or None for key in database.getAll() if key.startswith("ksp_")}


def _prefixed(prefix: str, options: dict[str, Any]) -> dict[str, Any]:
    return {prefix + key: value for key, value in options.items()}
