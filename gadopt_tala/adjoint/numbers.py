"""The `Constant`s that a gradient is taken by."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from tsfc.ufl_utils import extract_firedrake_constants

from ..foundations.parallel import total
from .tape import Traced, operation

_STEP = 1e-6
"""Of a central difference, relative to the number. It leaves an error near 1e-10."""


class Numbers:
    """Their components, in one row. `traced` stands for that row in every operation."""

    def __init__(self, constants: Sequence[fd.Constant], comm: MPI.Comm) -> None:
        self.constants, self._comm = list(constants), comm
        ends = np.cumsum([0, *(constant.dat.data_ro.size for constant in constants)])
        self.places = dict(zip(self.constants, itertools.starmap(range, itertools.pairwise(ends)), strict=True))
        self.size = int(ends[-1])
        self.traced = Traced(None, comm)
        self.used: set[fd.Constant] = set()
        """Those that some operation depends on."""

    def within(self, expressions: Iterable[Any]) -> list[fd.Constant]:
        """Those of them that these expressions, forms or numbers hold."""
        held = constants_in(expressions)
        self.used |= held & set(self.constants)
        return [constant for constant in self.constants if constant in held]

    def changing(self, compute: Callable[[], np.ndarray]) -> list[fd.Constant]:
        """Those that a Python function feels. Collective."""
        before, found = compute(), []
        for constant in self.constants:
            with _moved(constant, _steps(constant) * np.linspace(1, 2, len(self.places[constant]))):
                if self._comm.allreduce(not np.array_equal(compute(), before), MPI.LOR):
                    found.append(constant)
        return self.within(found)

    def differenced(self, compute: Callable[[], Any], constants: Sequence[fd.Constant], value: Any = None) -> Any:
        """What `compute` gives, which is no form: an array that is shared out, or a number. Collective."""
        value = compute() if value is None else value

        def pull(adjoint: Any) -> list[np.ndarray]:
            slopes = np.zeros(self.size)
            for constant in constants:
                for place, step in zip(self.places[constant], np.diag(_steps(constant)), strict=True):
                    for sign in (1, -1):
                        with _moved(constant, sign * step):
                            slopes[place] += sign * np.sum(adjoint * (compute() - value)) / (2 * step.sum())
            return [total(self._comm, slopes) if np.ndim(value) else slopes]

        return operation(value, [self.traced], pull) if constants else value


def constants_in(expressions: Iterable[Any]) -> set[fd.Constant]:
    ours = (each for each in expressions if isinstance(each, ufl.core.expr.Expr | ufl.Form))
    return {constant for each in ours for constant in extract_firedrake_constants(each)}


def _steps(constant: fd.Constant) -> np.ndarray:
    values = abs(constant.dat.data_ro).ravel()
    return np.asarray(_STEP * np.where(values, values, 1))


@contextlib.contextmanager
def _moved(constant: fd.Constant, change: np.ndarray) -> Iterator[None]:
    before = constant.dat.data_ro.copy()
    constant.dat.data[...] += change.reshape(before.shape)
    try:
        yield
    finally:
        constant.dat.data[...] = before
