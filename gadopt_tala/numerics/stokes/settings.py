"""The Stokes solver's settings and presets."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...foundations.settings import Default, Section, needs, setting, unless

SCHUR_CLASSES = {
    "mass": "InverseViscosityMass",
    "mass-darcy": "MassDarcy",
    "diagonal-bfbt": "DiagonalBFBT",
    "weighted-bfbt": "WeightedBFBT",
    "v-cycle-bfbt": "VCycleBFBT",
}
_FAST: dict[str, Any] = {
    "uzawa": "adjoint",
    "sigma": 1.0,
    "omega": 1.0,
    "compressible_uzawa": False,
    "schur": "mass-darcy",
    "schur_tolerance": 0.1,
    "mass_tolerance": 0.05,
    "velocity_tolerance": 1.0,
    "smoother": "line",
    "smoother_degree": 2,
    "smoother_sweeps": 1,
    "coarsening": "horizontal",
    "coarse_viscosity": "averaged",
    "restart": 15,
}
_PAPER: dict[str, Any] = {
    **_FAST,
    "uzawa": "symmetric",
    "omega": 0.3,
    "schur": "v-cycle-bfbt",
    "mass_tolerance": 1e-10,
    "velocity_tolerance": 1e-2,
    "smoother": "point",
    "smoother_degree": 2,
    "smoother_sweeps": 3,
    "coarsening": "uniform",
    "coarse_viscosity": "sampled",
}
_ITERATIVE = unless("preset", one_of=("direct",))
_ANY_BFBT = needs("schur", one_of=("diagonal-bfbt", "weighted-bfbt", "v-cycle-bfbt"))
_WEIGHTED = needs("schur", one_of=("weighted-bfbt",))
_HAS_MASS = needs("schur", one_of=("mass", "mass-darcy", "v-cycle-bfbt"))


class SolverSettings(Section, heading="solver"):
    """How the Stokes problem is solved. A key that is unset takes the preset's value.

    In Python, `petsc_options` is a dictionary of further PETSc options, without the prefix `stokes_`. They override the
    settings, and the command line overrides them.
    """

    preset: str = setting(
        "fast",
        "The set of defaults for the keys below. `paper` is the solver of Burkhart et al., and `direct` is an LU "
        "factorisation for 2D.",
        choices=("fast", "paper", "direct"),
    )
    relative_tolerance: float = setting(
        Default(1e-6),
        "A solve stops when the residual over the right-hand side falls below this. Unless you give it, `fast` "
        "loosens it with a time step's error, up to 1e-5.",
        at_least=0,
        below=1,
    )
    absolute_tolerance: float = setting(
        0.0, "A solve also stops when the residual itself falls below this. Burkhart et al. use 1e-5.", at_least=0
    )
    residual_norm: str = setting(
        "weighted",
        "`weighted` weights the residual by the local viscosity, so that it bounds the error under a stiff lid too. "
        "`plain` does not.",
        choices=("weighted", "plain"),
    )
    max_iterations: int = setting(300, "A solve fails if it needs more outer iterations than this.", at_least=1)
    nonlinear_tolerance: float = setting(
        1e-5, "The relative residual to reach if the viscosity depends on the flow.", above=0, below=1
    )
    max_nonlinear_iterations: int = setting(
        100, "A nonlinear solve fails if it needs more linear solves than this.", at_least=1
    )
    restart: int | None = setting(
        None, "The outer Krylov solver, FGMRES, restarts after this many iterations.", at_least=1
    )
    mass_balance: str = setting(
        "implicit",
        "`implicit` keeps the compressibility term of the mass balance in the matrix. `frozen` takes it from the "
        "extrapolated velocity, so that the matrix is symmetric.",
        choices=("implicit", "frozen"),
    )
    viscosity_field: str = setting(
        "quadrature",
        "How the viscosity is represented: at the `quadrature` points, interpolated from the vertices (`linear`, "
        "`log-linear`), or as each cell's `harmonic` mean.",
        choices=("quadrature", "linear", "log-linear", "harmonic"),
    )
    uzawa: str | None = setting(
        None, "The form of the Uzawa block preconditioner.", _ITERATIVE, choices=("inexact", "adjoint", "symmetric")
    )
    sigma: float | None = setting(None, "The relaxation factor σ on Uzawa's velocity update.", _ITERATIVE, above=0)
    omega: float | None = setting(None, "The relaxation factor ω on Uzawa's pressure update.", _ITERATIVE, above=0)
    compressible_uzawa: bool | None = setting(
        None,
        "Include the compressibility term in the divergence that the inexact and the symmetric Uzawa apply.",
        _ITERATIVE,
        unless("uzawa", one_of=("adjoint",)),
    )
    schur: str | None = setting(
        None, "The approximation of the pressure's Schur complement.", _ITERATIVE, choices=tuple(SCHUR_CLASSES)
    )
    schur_tolerance: float | None = setting(
        None,
        "The relative tolerance of the two Poisson-like solves in a BFBT approximation.",
        _ITERATIVE,
        _ANY_BFBT,
        above=0,
        below=1,
    )
    mass_tolerance: float | None = setting(
        None,
        "The relative tolerance of the solves with the inverse-viscosity mass matrix.",
        _ITERATIVE,
        _HAS_MASS,
        above=0,
        below=1,
    )
    left_scale: float = setting(
        1.0,
        "The weighted BFBT's factor a_l on its left weight in the top layer of cells.",
        _ITERATIVE,
        _WEIGHTED,
        above=0,
    )
    right_scale: float = setting(
        1.0,
        "The weighted BFBT's factor a_r on its right weight in the top layer of cells.",
        _ITERATIVE,
        _WEIGHTED,
        above=0,
    )
    velocity_tolerance: float | None = setting(
        None,
        "The relative tolerance of conjugate gradients on the velocity block. 1 stands for a single multigrid "
        "V-cycle instead.",
        _ITERATIVE,
        above=0,
        at_most=1,
    )
    smoother: str | None = setting(
        None,
        "The multigrid smoother. `line` solves along each radial column of nodes, and `point` uses the matrix's "
        "diagonal.",
        _ITERATIVE,
        choices=("line", "point"),
    )
    smoother_degree: int | None = setting(
        None,
        "The degree of the smoother's Chebyshev polynomial. `fast` applies one of twice this degree, after the "
        "coarse correction only.",
        _ITERATIVE,
        at_least=1,
    )
    smoother_sweeps: int | None = setting(
        None, "How often the smoother is applied before and after each coarse correction.", _ITERATIVE, at_least=1
    )
    coarsening: str | None = setting(
        None,
        "With `horizontal`, the coarse multigrid levels keep all layers. With `uniform`, they also merge the layers "
        "in pairs.",
        _ITERATIVE,
        choices=("horizontal", "uniform"),
    )
    coarse_viscosity: str | None = setting(
        None,
        "The viscosity on coarse levels is `averaged` from the finer level, or `sampled` from the law anew.",
        _ITERATIVE,
        choices=("averaged", "sampled"),
    )
    quadrature_refinement: int | None = setting(
        None,
        "On levels above this refinement, a sampled viscosity is interpolated linearly. It is l_η in Burkhart et al. "
        "Unset: on no level.",
        _ITERATIVE,
        needs("coarse_viscosity", one_of=("sampled",)),
        at_least=0,
    )
    coarsest_refinement: int | None = setting(
        None,
        "The refinement of the coarsest multigrid level, l_min in Burkhart et al. Unset: a level with a few dozen "
        "columns.",
        _ITERATIVE,
        at_least=0,
    )
    coarse_solver: str = setting(
        "direct",
        "The solver on the coarsest level. `direct` is MUMPS. `amg` is conjugate gradients with PETSc's GAMG, for a "
        "level that is too large to factorise.",
        _ITERATIVE,
        choices=("direct", "amg"),
    )
    precision: str = setting(
        "auto",
        "The floating-point precision of the V-cycle. `auto` is float32 up to a viscosity contrast of 1e6, and "
        "float64 above it.",
        _ITERATIVE,
        choices=("auto", "float32", "float64"),
    )
    petsc_options: Mapping[str, str | float | None] = dataclasses.field(default_factory=dict)
    nonlinear: str = setting(
        "auto",
        "The iteration for a viscosity that depends on the flow. `auto` is Newton's method wherever that can be "
        "used, and else Picard's.",
        choices=("auto", "picard", "newton"),
    )
    viscosity_jumps: str = setting(
        "averaged",
        "Where the `quadrature` viscosity jumps by a factor of over 1000, `averaged` averages it within the cell, "
        "and raises a model.grad_div below 1 to 1. `kept` does neither.",
        choices=("averaged", "kept"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nonlinear == "newton" and self.viscosity_field != "quadrature":
            raise InputError("solver.nonlinear = newton needs solver.viscosity_field = quadrature.")

    def resolved(self) -> SolverSettings:
        """Return a copy in which each unset key has the preset's value."""
        preset = dict(_PAPER if self.preset == "paper" else _FAST)
        if self.schur == "weighted-bfbt" and self.preset == "paper":
            preset |= {"omega": 0.0125, "schur_tolerance": 1e-10}
        return dataclasses.replace(self, **{key: value for key, value in preset.items() if getattr(self, key) is None})
