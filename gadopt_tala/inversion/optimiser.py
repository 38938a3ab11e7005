"""TAO's limited-memory quasi-Newton method with bounds, wrapped so that it can be stopped and resumed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..foundations.krylov import Options, default_options
from ..foundations.parallel import total
from .settings import InversionSettings

PREFIX, PAIRS = "inversion_", 30
_MOST_TRIALS = 12
"""The trials allowed in one iteration: a whole line search, and half of a second one along the gradient."""
_OPTIONS: Options = {
    "tao_type": "bqnls",
    "tao_bqnls_mat_lmvm_hist_size": PAIRS,
    "tao_bqnls_mat_lmvm_scale_type": "scalar",  # the diagonal one would undo the L2 product
    # The first inverse Hessian is |s|/|y|. The default s·y/y·y follows the few stiff modes of rising plumes, and
    # leaves the steps too short for all the rest. With s·s/s·y most iterations need a second trial.
    "tao_bqnls_mat_lmvm_alpha": 0.5,
    # The default moves each variable within 1e-3 of a bound onto it. On a fine mesh, that is every variable.
    "tao_bnk_as_type": "none",
    "tao_recycle_history": "true",
    "tao_ls_max_funcs": 8,
    "tao_gatol": 0,
    "tao_grtol": 0,
}


@dataclass(frozen=True)
class Iterate:
    x: np.ndarray
    value: float
    gradient: np.ndarray


@dataclass(frozen=True)
class Ending:
    """Why the optimiser has ended by itself. `reason` is a clause for the run's last line."""

    has_converged: bool
    reason: str


class Optimiser:
    """Minimises from a `history` of iterates, which ends with the latest and is all that a resume needs. Collective.

    Args:
        evaluate: Returns the iterate at a trial point, or None if its run has failed, which shortens the step. It may
            raise an exception to stop the optimiser.
        accept: Gets each new iterate, once that is in the history, and returns whether to go on.
        first_value: The first guess's objective. TAO gets the values divided by it, since it holds its first step to
            absolute limits.
        tolerance: It has converged when the next step is predicted to lower the value by less than this fraction. A
            value counts as at least this fraction of the first, since the solvers' errors hide anything smaller.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        history: Sequence[Iterate],
        evaluate: Callable[[np.ndarray], Iterate | None],
        accept: Callable[[Iterate], bool],
        first_value: float,
        tolerance: float = InversionSettings.tolerance,
    ) -> None:
        self._unit, self._tolerance = abs(first_value) or 1, tolerance
        self._comm, self.history = comm, deque(history, maxlen=PAIRS + 1)
        self._evaluate, self._accept = evaluate, accept
        self._error: BaseException | None = None
        self._trials: list[Iterate | None] = []
        """The trials of the present iteration."""
        self._ending: Ending | None = None
        self._is_stopped = False

    def run(self, lower: np.ndarray, upper: np.ndarray) -> Ending | None:
        """Return why it has ended by itself, or None if `accept` has stopped it."""
        while True:
            reason = self._solve(lower, upper)
            if self._error is not None:
                raise self._error
            if self._is_stopped or self._ending:
                return self._ending
            # TAO drops a search that finds no point flat enough, even if it has found lower ones.
            best = min(filter(None, self._trials), key=lambda trial: trial.value, default=self.history[-1])
            if self.history[-1].value - best.value <= self._least_gain():
                return self._without_progress(reason)
            self._take(best)
            if self._is_stopped:
                return None

    def _solve(self, lower: np.ndarray, upper: np.ndarray) -> str:
        """Let TAO iterate from the history, and return the name of its reason to stop."""
        self._tao = tao = PETSc.TAO().create(self._comm)
        x = self._vector(self.history[-1].x)
        tao.setOptionsPrefix(PREFIX)
        tao.setSolution(x)
        tao.setVariableBounds(*(self._vector(_as_met_by(self.history[-1].x, bound)) for bound in (lower, upper)))
        tao.setObjectiveGradient(self._value_and_gradient, x.duplicate())
        with default_options(PREFIX, _OPTIONS):
            tao.setFromOptions()
            tao.setConvergenceTest(self._test)  # after the options, since choosing a type resets it
            tao.setUp()
            for earlier in list(self.history)[:-1]:
                tao.getLMVMMat().updateLMVM(self._vector(earlier.x), self._vector(earlier.gradient / self._unit))
            tao.solve()
        names = {code: name for name, code in vars(PETSc.TAO.ConvergedReason).items() if name.isupper()}
        reason = names[tao.getConvergedReason()]
        # This makes PETSc objects, and so uses up message tags. If a frame on one rank still held the TAO, as
        # Matplotlib's cycles do, the ranks' tags would part and a later halo exchange hang. Hence the callbacks' `del`.
        tao.destroy()
        return reason

    def _without_progress(self, reason: str) -> Ending:
        if not self._trials:  # as at a zero gradient, or at a limit that one of TAO's options sets
            return Ending(reason.startswith("CONVERGED"), f"TAO ended with the reason {reason}")
        failed = f", and {self._trials.count(None)} of them failed" * (None in self._trials)
        found = f"{len(self._trials)} trials did not lower the objective by more than inversion.tolerance"
        return Ending(False, f"{found}{failed} (TAO's reason is {reason})")

    def _value_and_gradient(self, tao: PETSc.TAO, x: PETSc.Vec, gradient: PETSc.Vec) -> float:
        del tao
        last = self.history[-1]
        try:
            trial = last if self._error or self._ending or self._is_at(x, last) else self._trial_at(x)
        except BaseException as error:  # which PETSc would wrap, and print
            self._error, trial = error, None
        if trial is None:
            # Report a failed trial as a higher value with the opposite slope, so that the line search steps back.
            trial = Iterate(last.x, last.value + (abs(last.value) or self._unit), -last.gradient)
        gradient.array_w[:] = trial.gradient / self._unit
        return trial.value / self._unit

    def _trial_at(self, x: PETSc.Vec) -> Iterate | None:
        if known := [trial for trial in self._trials if trial and self._is_at(x, trial)]:
            return known[0]
        if not self._trials and self._promises_too_little(x.array_r):
            self._ending = Ending(
                True, f"the next step would lower the objective by less than inversion.tolerance = {self._tolerance:g}"
            )
        if self._ending or len(self._trials) == _MOST_TRIALS:
            return None
        self._trials.append(self._evaluate(x.array_r.copy()))
        return self._trials[-1]

    def _promises_too_little(self, x: np.ndarray) -> bool:
        """Return whether an iteration's first trial is predicted to gain less than the tolerance.

        The trial's length means something only once two iterates have given the optimiser a curvature.
        """
        promise = abs(float(total(self._comm, self.history[-1].gradient @ (x - self.history[-1].x))))
        return len(self.history) > 1 and promise < self._least_gain()

    def _least_gain(self) -> float:
        return self._tolerance * max(abs(self.history[-1].value), self._tolerance * self._unit)

    def _test(self, tao: PETSc.TAO) -> None:
        """TAO's test of convergence, which follows each iteration."""
        del tao
        goes_on, x = True, self._tao.getSolution()
        try:
            if not (self._error or self._ending or self._is_at(x, self.history[-1])):
                iterate = self._trial_at(x)
                goes_on = iterate is not None and iterate.value < self.history[-1].value
                if iterate is not None and goes_on:
                    self._take(iterate)
        except BaseException as error:
            self._error = error
        if self._error or self._ending or self._is_stopped or not goes_on:
            self._tao.setConvergedReason(PETSc.TAO.ConvergedReason.CONVERGED_USER)

    def _take(self, iterate: Iterate) -> None:
        self.history.append(iterate)
        self._trials.clear()
        self._is_stopped = not self._accept(iterate)

    def _is_at(self, x: PETSc.Vec, iterate: Iterate) -> bool:
        return bool(self._comm.allreduce(np.array_equal(x.array_r, iterate.x), MPI.LAND))

    def _vector(self, values: np.ndarray) -> PETSc.Vec:
        return PETSc.Vec().createWithArray(values.copy(), (len(values), None), comm=self._comm)


def _as_met_by(x: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """Return the bound, moved onto x wherever the two differ only by rounding.

    A bound's rounding depends on the number of ranks. A resumed iterate that lay on it must do so again, for the bound
    to count as active.
    """
    return np.where(np.isclose(x, bound, rtol=1e-10, atol=0), x, bound).clip(PETSc.NINFINITY, PETSc.INFINITY)
