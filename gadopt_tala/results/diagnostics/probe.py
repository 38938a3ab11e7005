"""Read fields between their nodes, at points that are the same on all ranks."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from mpi4py import MPI

from ...errors import InputError
from ...numerics.mesh.layering import layering_of
from ...numerics.mesh.locate import Locator, Points
from ...numerics.transport.limiter import LocalBounds


class Probe:
    """Reads functions on one mesh. Every method is collective, and so are the functions that they return."""

    def __init__(self, mesh: MeshGeometry, on_spheres: bool = False) -> None:
        self._mesh, self._layering = mesh, layering_of(mesh)
        self._locator = Locator(self._layering, on_spheres)

    def reader(self, function: fd.Function, bounded: bool) -> Callable[[np.ndarray], np.ndarray]:
        """Return a reader of the function at Cartesian points. Unless `bounded`, degree 2 overshoots beside a front."""
        comm, read_own = self._layering.comm, self.own_reader(function, bounded)

        def read(points: np.ndarray) -> np.ndarray:
            share = np.array_split(points.reshape(-1, self._layering.dimension), comm.size)[comm.rank]
            return np.concatenate(comm.allgather(read_own(share))).reshape(points.shape[:-1] + function.ufl_shape)

        return read

    def own_reader(self, function: fd.Function, bounded: bool) -> Callable[[np.ndarray], np.ndarray]:
        """Return a reader like that of `reader`, for points that differ from rank to rank."""
        layering, space = self._layering, function.function_space()
        if space.mesh() is not self._mesh or not layering.lagrange_degree(space):
            raise InputError("only a Lagrange function of degree 1 or 2 on the snapshot's mesh can be sampled.")
        is_limited = bounded and layering.lagrange_degree(space) == 2
        evaluate = self._limited(function) if is_limited else lambda points: points.evaluate(function)
        return lambda points: evaluate(Points(self._locator, points))

    def _limited(self, function: fd.Function) -> Callable[[Points], np.ndarray]:
        """Return a reader that keeps a scalar within the nodes around it, and a vector no longer than at any node."""
        if not function.ufl_shape:
            return self._bounds.sampler(function)
        longest = self._layering.comm.allreduce(_lengths(function.dat.data_ro).max(initial=1e-300), MPI.MAX)

        def shortened(points: Points) -> np.ndarray:
            values = points.evaluate(function)
            return np.asarray(values * (longest / np.maximum(_lengths(values), longest)))

        return shortened

    @functools.cached_property
    def _bounds(self) -> LocalBounds:
        return LocalBounds(self._layering)


def _lengths(values: np.ndarray) -> np.ndarray:
    flat = values.reshape(len(values), math.prod(values.shape[1:]))
    return np.asarray(np.sqrt(np.einsum("ic,ic->i", flat, flat)).reshape(-1, *[1] * (values.ndim - 1)))
