"""One geometric multigrid V-cycle, as a PETSc preconditioner."""

from __future__ import annotations

import warnings

import numpy as np
from firedrake.petsc import PETSc

from ...errors import SlowPathWarning
from ...foundations.krylov import Options, Preconditioner, choice, python_pc
from ...foundations.timing import timed
from ..matrix_free.matrix import FormMatrix, form_matrix_of
from ..matrix_free.translate import Unsupported
from ..mesh.layering import Layering
from .averaging import shared_average
from .coarsening import coarser_meshes
from .levels import Chebyshev, Multigrid, flatness
from .smoothers import LineSmoother, PointSmoother

FLOAT32_CONTRAST = 1e6
"""Above this ratio between a coefficient's values, float64 is used. At it, float32 can cost a third more iterations."""
_FLATTEST_ONE_SIDED = 15
"""A cell's width over its height. A cycle that smooths only afterwards works at 100, but stalls at 300."""


def precision_for(matrix: FormMatrix) -> str:
    """Collective."""
    return "float64" if matrix.contrast() > FLOAT32_CONTRAST else "float32"


def single_cycle(prefix: str, layering: Layering) -> Options:
    """The defaults of a KSP that is one `VCycle`. That need not be symmetric, unless an option adds a Krylov method."""
    is_alone = PETSc.Options(prefix).getString("ksp_type", "preonly") == "preonly"
    sides = "after" if is_alone and flatness(layering) <= _FLATTEST_ONE_SIDED else "both"
    return {"ksp_type": "preonly", **python_pc("VCycle"), "mg_sides": sides}


class VCycle(Preconditioner):
    """A V-cycle with Chebyshev smoothing, for a symmetric positive definite form on one of our meshes.

    Every level runs the same UFL form, matrix-free but for the coarsest. Options, after the prefix:

    mg_smoother             line, or point for the matrix's diagonal
    mg_coarsening           horizontal, which keeps the layers, or uniform
    mg_coarsest_refinement  of the level that is assembled
    mg_degree, mg_sweeps    of the polynomials before and after the coarse correction
    mg_sides                both, or after: polynomials of twice the degree after it, which CG cannot use
    mg_interval             the damped eigenvalues, as two fractions of the largest
    mg_precision            auto, float32 or float64
    mg_coarse_*             the KSP of the coarsest level, by default a direct solve
    """

    default_polynomial = Chebyshev(degree=2, sweeps=1, low=0.25, high=1.15)
    is_heavy = False
    """Whether it smooths three times as much. A flexible solver may change that between its iterations."""

    def initialize(self, pc: PETSc.PC, prefix: str) -> None:
        mat = pc.getOperators()[1]
        self._matrix = form_matrix_of(mat)
        self._walls_are_identity = mat.getPythonContext() is not self._matrix
        self._polynomial = self.default_polynomial.from_options(prefix + "mg_")
        self.hierarchy = Hierarchy.of(self._matrix, prefix + "mg_")
        self.inner["the coarsest level"] = self.hierarchy.multigrid.coarse.solver

    def update(self) -> None:
        if self._walls_are_identity:  # the matrix is Firedrake's, which does not count our versions
            self._matrix.version += 1

    def precondition(self, x: np.ndarray, y: np.ndarray) -> None:
        self.hierarchy.cycle(x, y, self._polynomial.heavier() if self.is_heavy else self._polynomial)
        if self._walls_are_identity:
            y += x - self._matrix.constraints.project(x.copy())

    def describe(self) -> list[str]:
        return [str(self._polynomial), *self.hierarchy.describe()]


class Hierarchy:
    """The multigrid of one matrix, set up from PETSc's options and kept up to date with it."""

    def __init__(self, matrix: FormMatrix, prefix: str) -> None:
        self._matrix, self._version = matrix, -1
        self.given_eigenvalues: list[float] | None = None
        """The largest on each level, to take in place of new estimates."""
        layering = matrix.constraints.layering
        self._smoother = choice(prefix, "smoother", ("line", "point"))
        keep_layers = choice(prefix, "coarsening", ("horizontal", "uniform")) == "horizontal"
        # A direct solve is cheap on a few dozen columns, or on a few cells with all the layers.
        default = 2 if layering.dimension == 2 else 0 if keep_layers else 1
        meshes = coarser_meshes(layering, PETSc.Options(prefix).getInt("coarsest_refinement", default), keep_layers)
        self._precision = choice(prefix, "precision", ("auto", "float32", "float64"))
        self.multigrid = Multigrid(matrix.form, matrix.constraints, meshes, matrix.coarsener or shared_average, prefix)
        self._build("float64" if self._precision == "float64" else "float32")

    @classmethod
    def of(cls, matrix: FormMatrix, prefix: str) -> Hierarchy:
        """The matrix's hierarchy. The first preconditioner to ask for it decides its options."""
        if matrix.hierarchy is None:
            matrix.hierarchy = cls(matrix, prefix)
        hierarchy: Hierarchy = matrix.hierarchy
        return hierarchy

    @property
    def is_current(self) -> bool:
        return self._version == self._matrix.version

    @property
    def eigenvalues(self) -> list[float]:
        return [level.largest_eigenvalue for level in self.multigrid.levels]

    @property
    def layout(self) -> str:
        return " ".join([self._smoother, *(f"{mesh.base.refinement}x{mesh.layers}" for mesh in self.multigrid.meshes)])

    def cycle(self, b: np.ndarray, x: np.ndarray, polynomial: Chebyshev) -> None:
        if not self.is_current:
            with timed("multigrid set-up"):
                self._choose_precision()
                self.multigrid.update(self.given_eigenvalues)
            self._version = self._matrix.version
        self.multigrid.cycle(b, x, polynomial)

    def describe(self) -> list[str]:
        lines = [f"{self._smoother} smoother in {self.multigrid.dtype}"]
        estimates = [f"largest eigenvalue {level.largest_eigenvalue:.3g}" for level in self.multigrid.levels]
        for mesh, note in zip(self.multigrid.meshes, [*estimates, "assembled"], strict=True):
            lines.append(f"level: refinement {mesh.base.refinement}, {mesh.layers} layers, {note}")
        return lines

    def _build(self, precision: str) -> None:
        try:
            self.multigrid.build_levels(LineSmoother if self._smoother == "line" else PointSmoother, precision)
        except Unsupported as reason:
            self._warn(f"the V-cycle uses the point smoother, as the line smoother cannot take a form if {reason}.")
            self._smoother = "point"
            self._build(precision)

    def _choose_precision(self) -> None:
        if self._precision != "auto" or not self.multigrid.levels:
            return
        wanted = precision_for(self._matrix)
        if wanted != self.multigrid.dtype:
            if wanted == "float64":
                self._warn(
                    f"the V-cycle runs in float64, as a contrast above {FLOAT32_CONTRAST:.0e} is too much for float32."
                )
            self._build(wanted)

    def _warn(self, message: str) -> None:
        if self._matrix.constraints.layering.comm.rank == 0:
            warnings.warn(message, SlowPathWarning, stacklevel=1)
