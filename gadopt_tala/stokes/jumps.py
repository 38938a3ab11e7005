"""Average the viscosity over each cell, or only where a jump cuts one."""

from __future__ import annotations

import functools

import numpy as np


JUMP, _FULL_JUMP = 1e3, 1e4
"""The contrast across a cell at which averaging sets in, and that from which it has its whole effect."""
_CAP = 10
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
    effect = (np.log(contrasts[cut, None] / JUMP) / np.log(_FULL_JUMP / JUMP)).clip(0, 1)
    cells[cut] = given * (capped / given) ** effect
    cell, point = np.nonzero(capped < given)
    return np.asarray(cut[cell] * weights.size + point), float(effect.max(initial=0))


def _harmonic(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.asarray(weights.sum(axis=-1, keepdims=True) / (weights / values).sum(axis=-1, keepdims=True))
