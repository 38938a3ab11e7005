"""Flexible GMRES that stores its two bases in float32.

PETSc's own keeps them in float64 for good, at 290 bytes an unknown, which is more than all the rest of a large run.
These take about 40, and only during a solve.
The preset `fast` uses it, since its V-cycle gives no more digits than that anyway.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable

import numpy as np
import scipy.linalg
from firedrake.petsc import PETSc

from ...errors import InputError
from ...foundations import memory, native
from ...foundations.native import address
from ...foundations.parallel import total
from ..multigrid.v_cycle import precision_for
from .system import system_of
from .uzawa import Uzawa

_MOST_GAINED_IN_FLOAT32 = 1e-5
"""Beyond this reduction within one cycle, rounding would spoil the estimate of the residual."""
_ALWAYS_TRUE_BELOW = 1e-9
"""Of the right-hand side. Further down, the rounding of the products themselves may show."""
_SHORT_CYCLE, _ENOUGH_GAINED = 4, 0.1
"""A cycle that has gained this much after so many iterations ends early. Rows that are never written take no memory."""
_LONGEST_SHORTENED = 15
"""A longer restart is asked for on hard problems, where early ends would cost up to half as many iterations again."""


class CompactFGMRES:
    """The context of a Python-type KSP for a `StokesSystem`. It reads the option `ksp_gmres_restart`.

    All arithmetic is in float64. A cycle ends by forming its residual from the basis, which spares a product with
    the matrix. Before rounding could make that differ by 1% from the true residual, the true one takes its place.
    """

    def setFromOptions(self, ksp: PETSc.KSP) -> None:
        self._restart = PETSc.Options(ksp.getOptionsPrefix()).getInt("ksp_gmres_restart", 30)
        if self._restart < 1:
            raise InputError(f"the option -{ksp.getOptionsPrefix()}ksp_gmres_restart must be at least 1.")
        self._cycle: _Cycle | None = None
        self._libraries: dict[str, ctypes.CDLL] = {}
        ksp.setPCSide(PETSc.PC.Side.RIGHT)
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)

    def view(self, ksp: PETSc.KSP, viewer: PETSc.Viewer) -> None:
        if viewer.getType() == PETSc.Viewer.Type.ASCII:
            viewer.printfASCII(f"Krylov type: fgmres, restart={self._restart}, with bases in the V-cycle's precision\n")

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        dtype = precision_for(system_of(ksp.getOperators()[0]).A)
        if dtype not in self._libraries:
            source = native.preamble(dtype) + native.source_beside(__file__, "fgmres.cpp")
            self._libraries[dtype] = native.load(source, b.comm.tompi4py())
        works_in_place = ksp.pc.getType() == "python" and type(ksp.pc.getPythonContext()) is Uzawa
        self._cycle = _Cycle(self._restart, b, dtype, self._libraries[dtype], works_in_place)
        try:
            self._iterate(ksp, self._cycle, b, x)
        finally:  # the rest of a time step needs the memory
            self._cycle.destroy()
            self._cycle = None

    def _iterate(self, ksp: PETSc.KSP, cycle: _Cycle, b: PETSc.Vec, x: PETSc.Vec) -> None:
        mat = ksp.getOperators()[0]
        ksp.its, residual, floor = 0, 0.0, _ALWAYS_TRUE_BELOW * b.norm()
        trusted_above = floor
        while True:
            is_true = residual <= trusted_above
            if not is_true:
                cycle.form_residual()
            elif ksp.its or ksp.getInitialGuessNonzero():
                mat.mult(x, cycle.w)
                cycle.w.aypx(-1, b)
            else:
                b.copy(cycle.w)
            residual = cycle.start()
            if is_true:
                trusted_above = max(floor, _MOST_GAINED_IN_FLOAT32 * residual)
            ksp.reason = self._judge(ksp, residual)
            self._report(ksp, residual)
            if ksp.reason:
                return
            while True:
                cycle.precondition(ksp.pc)
                mat.mult(cycle.z, cycle.w)
                residual = cycle.orthogonalise()
                ksp.its += 1
                if not np.isfinite(residual):
                    ksp.reason = PETSc.KSP.ConvergedReason.DIVERGED_NANORINF
                    return
                if self._judge(ksp, residual) or cycle.is_spent:
                    break
                self._report(ksp, residual)
            cycle.add_correction(x)

    def buildSolution(self, ksp: PETSc.KSP, x: PETSc.Vec) -> None:
        ksp.getSolution().copy(x)
        if self._cycle is not None:
            self._cycle.add_correction(x)

    def _judge(self, ksp: PETSc.KSP, residual: float) -> int:
        is_late = ksp.its >= ksp.max_it
        return int(ksp.callConvergenceTest(ksp.its, residual) or is_late * PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT)

    def _report(self, ksp: PETSc.KSP, residual: float) -> None:
        ksp.norm = residual
        ksp.logConvergenceHistory(residual)
        ksp.monitor(ksp.its, residual)


class _Cycle:
    """The Arnoldi relation A Z = V H from one restart to the next, with H made triangular by rotations."""

    def __init__(self, restart: int, like: PETSc.Vec, dtype: str, library: ctypes.CDLL, in_place: bool) -> None:
        """`in_place` says that the preconditioner, like the matrix, may write over its input."""
        arrays = np.empty((1 if in_place else 2, like.local_size))
        self.w, self.z = (PETSc.Vec().createWithArray(arrays[row], like.sizes, comm=like.comm) for row in (0, -1))
        self._comm, self._least = like.comm.tompi4py(), _MOST_GAINED_IN_FLOAT32 if dtype == "float32" else 0
        self._library = library
        self._V, self._Z = (np.empty((restart, like.local_size), dtype) for _ in range(2))
        self._R, self._count = np.zeros((restart, restart)), 0

    def destroy(self) -> None:
        self.w.destroy()
        self.z.destroy()

    @property
    def is_spent(self) -> bool:
        gained = abs(self._rotations[self._count, 0])
        is_enough = len(self._Z) <= _LONGEST_SHORTENED and self._count >= _SHORT_CYCLE and gained <= _ENOUGH_GAINED
        return self._count == len(self._Z) or gained <= self._least or is_enough

    def start(self) -> float:
        """Let the residual in w lead to the first basis vector, and return its norm."""
        self._count, self._rotations = 0, np.eye(len(self._V) + 1)
        self._first_norm = self._norm = float(self.w.norm())
        return self._first_norm

    def precondition(self, pc: PETSc.PC) -> None:
        """Make z from w, and add both to the bases."""
        self._store(self._V, self.w, 1 / self._norm if self._norm else 0)
        pc.apply(self.w, self.z)
        if self._count == _SHORT_CYCLE - 2:  # what multigrid's set-up freed, before the basis is at its longest
            memory.trim()
        self._store(self._Z, self.z, 1)

    def orthogonalise(self) -> float:
        """Turn w = A z into a multiple of the next basis vector, and return the norm of the least residual so far."""
        k, h = self._count, np.empty(self._count + 1)
        self._call(self._library.products, self._V, self.w.array_r, h)
        h = total(self._comm, h)
        self._call(self._library.combine, self._V, self.w.array, -h)
        self._count += 1
        self._norm = norm = float(self.w.norm())
        column = self._rotations[: k + 1, : k + 1] @ h
        diagonal = np.hypot(column[k], norm)
        if not 0 < diagonal < np.inf:
            return float("nan")
        cosine, sine = column[k] / diagonal, norm / diagonal
        self._rotations[k : k + 2] = np.array([[cosine, sine], [-sine, cosine]]) @ self._rotations[k : k + 2]
        self._R[:k, k], self._R[k, k] = column[:k], diagonal
        return self._first_norm * float(abs(self._rotations[k + 1, 0]))

    def form_residual(self) -> None:
        """Turn w, a multiple of the last basis vector, into what the correction leaves of the first residual."""
        k = self._count
        weights = self._first_norm * self._rotations[k, 0] * self._rotations[k, : k + 1]
        self.w.scale(weights[k] / self._norm if self._norm else 0)
        self._call(self._library.combine, self._V, self.w.array, weights[:k])

    def add_correction(self, x: PETSc.Vec) -> None:
        if k := self._count:
            weights = scipy.linalg.solve_triangular(self._R[:k, :k], self._first_norm * self._rotations[:k, 0])
            self._call(self._library.combine, self._Z, x.array, weights)

    def _store(self, basis: np.ndarray, vector: PETSc.Vec, scale: float) -> None:
        row = basis[self._count]
        self._library.store(ctypes.c_long(len(row)), ctypes.c_double(scale), address(row), address(vector.array))

    def _call(self, routine: Callable[..., None], basis: np.ndarray, w: np.ndarray, h: np.ndarray) -> None:
        routine(len(h), ctypes.c_long(len(w)), address(basis), address(w), address(h))
