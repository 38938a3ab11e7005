"""TAO's limited-memory quasi-Newton method with bounds, so that it can be stopped, and go on."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..foundations.krylov import Options, default_options

PREFIX, PAIRS = "inversion_", 30
_OPTIONS: Options = {
    "tao_type": "bqnls",
    "tao_bqnls_mat_lmvm_hist_size": PAIRS,
    "tao_bqnls_mat_lmvm_scale_type": "scalar",  # the diagonal one would undo the L2 product
    # The first inverse Hessian is |s|/|y|. The default s·y/y·y follows the few stiff modes of rising plumes, and
    # leaves the steps too short for all the rest. With s·s/s·y most iterations need a second trial.
    "tao_bqnls_mat_lmvm_alpha": 0.5,
    "tao_bnk_as_type": "none",  # the default pushes onto a bound all that is within 1e-3, which on a fine mesh is all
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


class Optimiser:
    """Its `history` ends with the last iterate, and is all that it needs to go on. Collective.

    Args:
        evaluate: Gives None for a trial that has failed, and the step is then shortened. It may raise, to stop.
        accept: Gets each new iterate, once that is in the history, and says whether to go on.
        first_value: The unit in which TAO gets the values, since it holds its first step to absolute limits.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        history: Sequence[Iterate],
        evaluate: Callable[[np.ndarray], Iterate | None],
        accept: Callable[[Iterate], bool],
        first_value: float,
    ) -> None:
        self._unit = abs(first_value) or 1
        self._comm, self.history = comm, deque(history, maxlen=PAIRS + 1)
        self._evaluate, self._accept = evaluate, accept
        self._error: BaseException | None = None
        self._trial: Iterate | None = None
        self._is_stopped = False

    def run(self, lower: np.ndarray, upper: np.ndarray) -> bool:
        """Return whether it has ended by itself, since it found no lower value."""
        self._tao = tao = PETSc.TAO().create(self._comm)
        x = self._vector(self.history[-1].x)
        tao.setOptionsPrefix(PREFIX)
        tao.setSolution(x)
        tao.setVariableBounds(*(self._vector(bound.clip(PETSc.NINFINITY, PETSc.INFINITY)) for bound in (lower, upper)))
        tao.setObjectiveGradient(self._value_and_gradient, x.duplicate())
        with default_options(PREFIX, _OPTIONS):
            tao.setFromOptions()
            tao.setConvergenceTest(self._test)  # which choosing a type would undo
            tao.setUp()
            for earlier in list(self.history)[:-1]:
                tao.getLMVMMat().updateLMVM(self._vector(earlier.x), self._vector(earlier.gradient / self._unit))
            tao.solve()
        # This makes PETSc objects, and so uses up message tags. If a frame on one rank still held the TAO, as
        # Matplotlib's cycles do, the ranks' tags would part and a later halo exchange hang. Hence the callbacks' `del`.
        tao.destroy()
        if self._error is not None:
            raise self._error
        return not self._is_stopped

    def _value_and_gradient(self, tao: PETSc.TAO, x: PETSc.Vec, gradient: PETSc.Vec) -> float:
        del tao
        last = self.history[-1]
        try:
            trial = last if self._error or self._is_at(x, last) else self._trial_at(x)
        except BaseException as error:  # which PETSc would wrap, and print
            self._error, trial = error, None
        if trial is None:  # a rise, with the slope turned round, sends the line search back
            trial = Iterate(last.x, last.value + (abs(last.value) or self._unit), -last.gradient)
        gradient.array_w[:] = trial.gradient / self._unit
        return trial.value / self._unit

    def _trial_at(self, x: PETSc.Vec) -> Iterate | None:
        if self._trial is None or not self._is_at(x, self._trial):
            self._trial = self._evaluate(x.array_r.copy())
        return self._trial

    def _test(self, tao: PETSc.TAO) -> None:
        """TAO's test of convergence, which follows each iteration."""
        del tao
        goes_on, x = True, self._tao.getSolution()
        try:
            if self._error is None and not self._is_at(x, self.history[-1]):
                iterate = self._trial_at(x)
                goes_on = iterate is not None and iterate.value < self.history[-1].value
                if iterate is not None and goes_on:
                    self.history.append(iterate)
                    self._is_stopped = not self._accept(iterate)
        except BaseException as error:
            self._error = error
        if self._error or self._is_stopped or not goes_on:
            self._tao.setConvergedReason(PETSc.TAO.ConvergedReason.CONVERGED_USER)

    def _is_at(self, x: PETSc.Vec, iterate: Iterate) -> bool:
        return bool(self._comm.allreduce(np.array_equal(x.array_r, iterate.x), MPI.LAND))

    def _vector(self, values: np.ndarray) -> PETSc.Vec:
        return PETSc.Vec().createWithArray(values.copy(), (len(values), None), comm=self._comm)
