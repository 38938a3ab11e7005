"""What is done about jumps in the viscosity."""

from __future__ import annotations

import functools

import firedrake as fd
import numpy as np
from mpi4py import MPI
from ufl.core.expr import Expr

from ..matrix_free.operators import Vector
from ..mesh.layering import Layering

JUMP, _FULL_JUMP = 1e3, 1e4
"""The contrast across a cell at which averaging sets in, and that from which it has its whole effect."""
_CAP = 3
"""Chosen for the least error on a stiff disc, by benchmarks/speed/sinkers.py."""


def take_harmonic_means(values: np.ndarray, weights: np.ndarray) -> None:
    """In place. Both are [cell, quadrature point]."""
    with np.errstate(all="ignore"):  # negative values must not cancel and so go unreported
        values[:] = _harmonic(np.where(values > 0, values, np.nan), weights)


def cap_jumps(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Hold the values in a cut cell to a multiple of their harmonic mean.

    Return the flat indices of those that changed, and how far the averaging has set in, from 0 to 1.
    The values are positive, and [column, layer, point across, point up]. `weights` are one cell's.
    One stiff point would lock most of a cell, and leave it weak motions that no smoother finds. The mean itself would
    make a stiff body too small. Jumps with depth alone do no harm, as the smoother solves along columns.
    """
    if not (values.max(axis=0, initial=0).max(axis=1) > JUMP * values.min(axis=0, initial=np.inf).min(axis=1)).any():
        return np.zeros(0, int), 0.0
    cells, across = values.reshape(-1, weights.size), np.moveaxis(values, 2, 0)
    contrasts = (functools.reduce(np.maximum, across) / functools.reduce(np.minimum, across)).max(axis=2).ravel()
    cut = np.flatnonzero(contrasts > JUMP)
    given = cells[cut]
    capped = np.minimum(given, _CAP * _harmonic(given, weights.ravel()))
    effect = _onset(contrasts[cut, None])
    cells[cut] = given * (capped / given) ** effect
    cell, point = np.nonzero(capped < given)
    return np.asarray(cut[cell] * weights.size + point), float(effect.max(initial=0))


class GradDivAtJumps:
    """A γ that rises from the model's to 1 as the viscosity comes to jump anywhere, within a cell or between two.

    Without the term, stiff rock can swell at no cost, in more ways than the pressure stops or a V-cycle finds.
    """

    def __init__(self, layering: Layering, viscosity: fd.Function, given: float | Expr) -> None:
        self._layering, self._viscosity, self.share = layering, viscosity, fd.Constant(0)
        self.value = given + (1 - given) * self.share

    def update(self, within_cells: float) -> None:
        """`within_cells` is this rank's result of `cap_jumps`. Collective."""
        values, comm = self._viscosity.dat.data_ro, self._layering.comm
        if comm.allreduce(values.max(), MPI.MAX) > JUMP * comm.allreduce(values.min(), MPI.MIN):
            stiffness, fluidity, volume = self._around_vertices().reshape(-1, 3).T
            contrast = 4 * (stiffness * fluidity / volume**2).max(initial=1)  # if a jump halves the volume
            within_cells = max(within_cells, float(_onset(contrast)))
        self.share.assign(comm.allreduce(within_cells, MPI.MAX))

    @functools.cached_property
    def _around_vertices(self) -> Vector:
        test = fd.TestFunction(fd.VectorFunctionSpace(self._layering.mesh, "CG", 1, dim=3))
        return Vector(fd.dot(fd.as_vector([self._viscosity, 1 / self._viscosity, 1]), test) * self._layering.dx)


def _onset(contrasts: np.ndarray) -> np.ndarray:
    return np.asarray(np.clip(np.log(contrasts / JUMP) / np.log(_FULL_JUMP / JUMP), 0, 1))


def _harmonic(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.asarray(weights.sum(axis=-1, keepdims=True) / (weights / values).sum(axis=-1, keepdims=True))
