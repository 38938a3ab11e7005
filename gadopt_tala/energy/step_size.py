"""The Courant-Friedrichs-Lewy rule."""

from __future__ import annotations

import functools
import itertools

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ..mesh.layering import Layering


class CourantRule:
    """Measures the largest ratio, over the cells, of the highest speed in a cell to its diameter."""

    def __init__(self, layering: Layering) -> None:
        self._comm, self._nodes = layering.comm, layering.cell_columns(2)
        self._height = 2 * layering.layers + 1
        corners = layering.lift(
            layering.base.points[layering.base.nodes(1)[layering.owned_cells].ravel()], layering.radii
        )
        corners = corners.reshape(len(self._nodes), -1, *corners.shape[1:]).swapaxes(0, 1)
        ends = [corner[:, side] for corner in corners for side in (slice(None, -1), slice(1, None))]
        lengths = (np.linalg.norm(a - b, axis=-1) for a, b in itertools.combinations(ends, 2))
        self._diameters = functools.reduce(np.maximum, lengths)

    def rate(self, velocity: fd.Function) -> float:
        """A step times this is its Courant number. Collective."""
        data = velocity.dat.data_ro_with_halos
        squares = np.einsum("ij,ij->i", data, data).reshape(-1, self._height)[self._nodes].max(axis=1)
        fastest = np.sqrt(np.maximum(np.maximum(squares[:, :-1:2], squares[:, 1::2]), squares[:, 2::2]))
        return float(self._comm.allreduce((fastest / self._diameters).max(), MPI.MAX))
