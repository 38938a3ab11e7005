"""Derivatives by central differences, of what is computed neither by a form nor by traced arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ...foundations.parallel import total
from ...foundations.tape import operation
from .variables import Inputs, NoGradient, Variable, is_replaying

_STEP = 1e-6
"""Relative to a constant. It leaves an error near 1e-10."""
_NODAL_STEP = 1e-7
"""Of a function. It is so short that the slope of a table is nearly always taken between two of its entries."""


def differenced(compute: Callable[[], Any], variables: Sequence[Variable], nodewise: bool = False) -> Any:
    """Return what `compute` makes of the variables' data: a number, or an array of which each rank has a part.

    If it is `nodewise`, row i depends on scalar functions through their node i alone. Otherwise it has a derivative
    only by constants. Collective.
    """
    value = compute()
    if not is_replaying() or not (inputs := Inputs(variables)).traced:
        return value
    for variable, traced in inputs.traced.items():
        if isinstance(variable, fd.Function) and not (nodewise and traced.value.shape == value.shape[:1]):
            raise NoGradient(f"a boundary value or a nodal law that depends on the field '{variable.name()}'")

    def pull(adjoint: Any) -> list[Any]:
        inputs.load()
        return [
            _by_nodes(compute, each, adjoint)
            if isinstance(each, fd.Function)
            else _by_components(compute, each, adjoint, traced.comm)
            for each, traced in inputs.traced.items()
        ]

    return operation(value, list(inputs.traced.values()), pull)


def felt_by(compute: Callable[[], np.ndarray], constants: Sequence[fd.Constant], comm: MPI.Comm) -> list[fd.Constant]:
    """Those of some constants that a Python function's result depends on. Collective."""

    def is_felt(constant: fd.Constant) -> bool:
        steps = _steps(constant)
        change = _difference(compute, constant, steps * np.linspace(1, 2, len(steps)))
        return bool(comm.allreduce(bool(change.any()), MPI.LOR))

    return list(filter(is_felt, constants))


def _by_nodes(compute: Callable[[], Any], function: fd.Function, adjoint: np.ndarray) -> np.ndarray:
    products = adjoint * _difference(compute, function, _NODAL_STEP) / (2 * _NODAL_STEP)
    return np.asarray(products.reshape(len(products), -1).sum(axis=1))


def _by_components(compute: Callable[[], Any], constant: fd.Constant, adjoint: Any, comm: MPI.Comm) -> np.ndarray:
    steps = np.diag(_steps(constant))
    slopes = np.array([np.sum(adjoint * _difference(compute, constant, step)) / (2 * step.sum()) for step in steps])
    return (total(comm, slopes) if np.ndim(adjoint) else slopes).reshape(constant.ufl_shape)


def _steps(constant: fd.Constant) -> np.ndarray:
    values = abs(constant.dat.data_ro).ravel()
    return np.asarray(_STEP * np.where(values, values, 1))


def _difference(compute: Callable[[], Any], variable: Variable, step: np.ndarray | float) -> Any:
    """What `compute` gives a step ahead, less what it gives a step behind."""
    before, results = variable.dat.data_ro.copy(), []
    try:
        for sign in (1, -1):
            variable.dat.data_wo[...] = (before.ravel() + sign * step).reshape(before.shape)
            results.append(compute())
    finally:
        variable.dat.data_wo[...] = before
    return results[0] - results[1]
