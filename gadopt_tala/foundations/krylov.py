"""PETSc's Krylov solvers on NumPy arrays, and a base for preconditioners that hold such solvers."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping

import numpy as np
from firedrake.petsc import PETSc

from ..errors import InputError, SolverError
from .parallel import norm

Options = Mapping[str, str | float | None]
_REASONS = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.startswith("DIVERGED")}


@contextlib.contextmanager
def default_options(prefix: str, defaults: Options) -> Iterator[None]:
    """For a while, put into PETSc's database those `defaults` that it does not have."""
    database = PETSc.Options()
    present = database.getAll() if defaults else {}
    added = [key for key in defaults if prefix + key not in present]
    for key in added:
        database[prefix + key] = defaults[key]
    try:
        yield
    except PETSc.Error as error:  # PETSc wraps what a Python preconditioner raises
        if isinstance(error.__cause__, InputError | SolverError):
            raise error.__cause__ from None
        raise
    finally:
        for key in added:
            del database[prefix + key]


def choice(prefix: str, key: str, choices: tuple[str, ...]) -> str:
    """The value of an option that must be one of `choices`, by default the first."""
    value: str = PETSc.Options(prefix).getString(key, choices[0])
    if value not in choices:
        raise InputError(f"the option -{prefix}{key} must be one of {', '.join(choices)}, not '{value}'.")
    return value


def python_pc(name: str) -> Options:
    """The options that select one of this package's preconditioners."""
    return {"pc_type": "python", "pc_python_type": f"gadopt_tala.{name}"}


def conjugate_gradients(tolerance: float, iterations: int) -> Options:
    return {"ksp_type": "cg", "ksp_norm_type": "unpreconditioned", "ksp_rtol": tolerance, "ksp_max_it": iterations}


class Krylov:
    """A KSP with an options prefix. Options in PETSc's database override its defaults."""

    def __init__(self, matrix: PETSc.Mat, prefix: str, defaults: Options, pmat: PETSc.Mat | None = None) -> None:
        self.prefix, self._defaults = prefix, defaults
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(matrix, pmat or matrix)
        self.ksp.incrementTabLevel(prefix.count("_") - 1)
        with default_options(prefix, defaults):
            self.ksp.setFromOptions()
        # These only wrap the caller's arrays. Their own are never touched, and so take no memory.
        size = matrix.getSizes()[0]
        self._x, self._b = (PETSc.Vec().createWithArray(np.empty(size[0]), size, comm=matrix.comm) for _ in range(2))
        self._is_set_up = False
        self.iterations = self.solves = self.shortfalls = 0
        """Running totals. A shortfall is a solve that stopped before its tolerance."""

    def set_up(self) -> None:
        """Let the preconditioner read its options."""
        if not self._is_set_up:
            with default_options(self.prefix, self._defaults):
                self.ksp.setUp()
            self._is_set_up = True

    def solve(
        self, b: np.ndarray, out: np.ndarray | None = None, from_guess: bool = False, transposed: bool = False
    ) -> np.ndarray:
        """The solution, in `out` if that is given. With `from_guess`, the solver starts from what `out` holds."""
        self.set_up()
        x = np.empty(len(b)) if out is None else out
        self.ksp.setInitialGuessNonzero(from_guess and self.ksp.getType() != "preonly")
        self._b.placeArray(b)
        self._x.placeArray(x)
        try:
            with default_options(self.prefix, {} if self.solves else self._defaults):  # inner solvers read theirs late
                (self.ksp.solveTranspose if transposed else self.ksp.solve)(self._b, self._x)
        finally:
            self._b.resetArray()
            self._x.resetArray()
        self.solves += 1
        self.iterations += self.ksp.its
        self.shortfalls += self.ksp.reason < 0
        return x

    @contextlib.contextmanager
    def stopping_at(self, residual: float) -> Iterator[None]:
        """For a while, let a residual of this norm pass too."""
        before = self.ksp.atol
        self.ksp.atol = max(before, residual)
        try:
            yield
        finally:
            self.ksp.atol = before

    @contextlib.contextmanager
    def at_least_to(self, reduction: float) -> Iterator[None]:
        """For a while, ask for this relative tolerance if it is the tighter."""
        before = self.ksp.rtol
        self.ksp.rtol = min(before, reduction)
        try:
            yield
        finally:
            self.ksp.rtol = before

    def free_workspace(self) -> None:
        """Free PETSc's work vectors until the next solve."""
        operators = self.ksp.getOperators()
        self.ksp.reset()
        self.ksp.setOperators(*operators)
        self._is_set_up = False

    def require_convergence(self, name: str, b: np.ndarray, x: np.ndarray, earlier_iterations: int = 0) -> None:
        """Raise a `SolverError` unless the last solve, which gave x for b, reached its tolerance."""
        reason, comm = self.ksp.reason, self.ksp.comm.tompi4py()
        if reason < 0 or not np.isfinite(norm(comm, x)):
            raise SolverError(
                f"the {name} solver (options prefix '{self.prefix}') failed with "
                f"{_REASONS.get(reason, 'values that are not finite')} after {earlier_iterations + self.ksp.its} "
                f"iterations, at a residual of {self.ksp.norm:.2e} against a right-hand side of {norm(comm, b):.2e}. "
                "See 'When a solve stalls' in docs/solvers.md."
            )

    @property
    def preconditioner(self) -> Preconditioner | None:
        """If it is one of ours."""
        context = self.ksp.pc.getPythonContext() if self.ksp.pc.getType() == "python" else None
        return context if isinstance(context, Preconditioner) else None

    def nested(self) -> Iterator[Krylov]:
        """Every solver inside this one."""
        for solver in self.preconditioner.inner.values() if self.preconditioner else ():
            yield solver
            yield from solver.nested()


class Preconditioner:
    """The context of a Python-type PC. It puts off each update until it is applied."""

    def __init__(self) -> None:
        self.inner: dict[str, Krylov] = {}
        """The solvers inside, by what they solve."""
        self._initialized, self._stale = False, True

    def initialize(self, pc: PETSc.PC, prefix: str) -> None:
        """Read the options, and make what does not depend on the coefficients' values."""
        raise NotImplementedError

    def update(self) -> None:
        """Follow a change in the coefficients."""

    def precondition(self, x: np.ndarray, y: np.ndarray) -> None:
        """Overwrite y with the approximate inverse applied to x."""
        raise NotImplementedError

    def describe(self) -> list[str]:
        """Lines for -ksp_view."""
        return []

    def setUp(self, pc: PETSc.PC) -> None:
        if not self._initialized:
            self.initialize(pc, pc.getOptionsPrefix() or "")
            for solver in self.inner.values():
                solver.set_up()
        self._initialized = self._stale = True

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        if self._stale:
            self.update()
            self._stale = False
        self.precondition(x.array_r, y.array_w)

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if not self._initialized or viewer.getType() != PETSc.Viewer.Type.ASCII:
            return
        for line in self.describe():
            viewer.printfASCII(line + "\n")
        for title, solver in self.inner.items():
            viewer.printfASCII(f"Solver for {title}:\n")
            viewer.pushASCIITab()
            solver.ksp.view(viewer)
            viewer.popASCIITab()
