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
    """How the Stokes problem is solved. A setting left at None takes the preset's value."""

    preset: str = setting(
        "fast",
        "The values for the settings below. `paper` is the solver of Burkhart et al.; `direct` is for 2D.",
        choices=("fast", "paper", "direct"),
    )
    relative_tolerance: float = setting(
        Default(1e-6),
        "Stop at this residual over the right-hand side. Unless given, it follows a time step's error, up to 1e-5.",
        at_least=0,
        below=1,
    )
    absolute_tolerance: float = setting(0.0, "Stop at this residual too. The paper uses 1e-5.", at_least=0)
    residual_norm: str = setting(
        "weighted",
        "`weighted` by the local viscosity, so that it bounds the error under a stiff lid too, or `plain`.",
        choices=("weighted", "plain"),
    )
    max_iterations: int = setting(300, "A solve that needs more outer iterations fails.", at_least=1)
    nonlinear_tolerance: float = setting(
        1e-5, "The relative residual to reach if the viscosity depends on the flow.", above=0, below=1
    )
    max_nonlinear_iterations: int = setting(100, "Such a solve fails if it needs more linear solves.", at_least=1)
    restart: int | None = setting(None, "FGMRES restarts after this many iterations.", at_least=1)
    mass_balance: str = setting(
        "implicit",
        "`frozen` takes the compression term from the extrapolated velocity, so that the matrix is symmetric.",
        choices=("implicit", "frozen"),
    )
    viscosity_field: str = setting(
        "quadrature",
        "The law at the quadrature points, interpolated from the vertices, or averaged over each cell.",
        choices=("quadrature", "linear", "log-linear", "harmonic"),
    )
    uzawa: str | None = setting(
        None, "The block preconditioner.", _ITERATIVE, choices=("inexact", "adjoint", "symmetric")
    )
    sigma: float | None = setting(None, "Uzawa's factor σ on the velocity update.", _ITERATIVE, above=0)
    omega: float | None = setting(None, "Uzawa's factor ω on the pressure update.", _ITERATIVE, above=0)
    compressible_uzawa: bool | None = setting(
        None,
        "Use B + C for B inside the inexact and the symmetric Uzawa.",
        _ITERATIVE,
        unless("uzawa", one_of=("adjoint",)),
    )
    schur: str | None = setting(None, "The Schur complement's approximation.", _ITERATIVE, choices=tuple(SCHUR_CLASSES))
    schur_tolerance: float | None = setting(
        None, "For the two outer solves of a BFBT.", _ITERATIVE, _ANY_BFBT, above=0, below=1
    )
    mass_tolerance: float | None = setting(
        None, "For solves with the inverse-viscosity mass matrix.", _ITERATIVE, _HAS_MASS, above=0, below=1
    )
    left_scale: float = setting(1.0, "The weighted BFBT's a_l.", _ITERATIVE, _WEIGHTED, above=0)
    right_scale: float = setting(1.0, "The weighted BFBT's a_r.", _ITERATIVE, _WEIGHTED, above=0)
    velocity_tolerance: float | None = setting(
        None, "For CG on the velocity block. 1 stands for one V-cycle and no CG.", _ITERATIVE, above=0, at_most=1
    )
    smoother: str | None = setting(
        None, "Solve along each column, or use the diagonal.", _ITERATIVE, choices=("line", "point")
    )
    smoother_degree: int | None = setting(
        None,
        "The degree of the Chebyshev polynomial. `fast` joins two, after the coarse correction.",
        _ITERATIVE,
        at_least=1,
    )
    smoother_sweeps: int | None = setting(
        None, "Polynomials before and after each coarse correction.", _ITERATIVE, at_least=1
    )
    coarsening: str | None = setting(
        None, "Coarse levels keep all layers, or merge them in pairs.", _ITERATIVE, choices=("horizontal", "uniform")
    )
    coarse_viscosity: str | None = setting(
        None,
        "Coarse levels average the finer viscosity, or evaluate the law anew.",
        _ITERATIVE,
        choices=("averaged", "sampled"),
    )
    quadrature_refinement: int | None = setting(
        None,
        "The paper's l_η: a sampled viscosity has degree 1 above this refinement. Unset: on none.",
        _ITERATIVE,
        needs("coarse_viscosity", one_of=("sampled",)),
        at_least=0,
    )
    coarsest_refinement: int | None = setting(
        None, "The paper's l_min. Unset: a level with a few dozen columns.", _ITERATIVE, at_least=0
    )
    coarse_solver: str = setting(
        "direct",
        "On the coarsest level: MUMPS, or CG with GAMG if that level is large.",
        _ITERATIVE,
        choices=("direct", "amg"),
    )
    precision: str = setting(
        "auto",
        "Of the V-cycle. `auto` is float32 up to a viscosity contrast of 1e6.",
        _ITERATIVE,
        choices=("auto", "float32", "float64"),
    )
    petsc_options: Mapping[str, str | float | None] = dataclasses.field(default_factory=dict)
    """Further options, without the prefix. They override the settings, and the command line overrides them."""
    nonlinear: str = setting(
        "auto",
        "The method for a viscosity that depends on the flow. `auto` is Newton's wherever it can be used.",
        choices=("auto", "picard", "newton"),
    )
    viscosity_jumps: str = setting(
        "averaged",
        "Where the `quadrature` viscosity jumps by over 1000, average it, and raise a lower γ to 1; or keep both.",
        choices=("averaged", "kept"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nonlinear == "newton" and self.viscosity_field != "quadrature":
            raise InputError("solver.nonlinear = newton needs solver.viscosity_field = quadrature.")

    def resolved(self) -> SolverSettings:
        """A copy with the preset's values filled in."""
        preset = dict(_PAPER if self.preset == "paper" else _FAST)
        if self.schur == "weighted-bfbt" and self.preset == "paper":
            preset |= {"omega": 0.0125, "schur_tolerance": 1e-10}
        return dataclasses.replace(self, **{key: value for key, value in preset.items() if getattr(self, key) is None})
