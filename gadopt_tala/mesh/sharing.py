"""One copy of a large base mesh for each machine, in memory that its ranks share."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from .base import BaseMesh

LARGEST_PRIVATE_REFINEMENT = 5
"""Up to here a base mesh takes about a megabyte, which is less than MPI needs to share it."""
_ARRAYS = ("cell_nodes", "points", "first_use")
_shared: dict[object, tuple[BaseMesh, MPI.Win]] = {}
"""Kept for good, since ranks can free a window only together."""


def base_mesh(make: Callable[[int], BaseMesh], refinement: int, comm: MPI.Comm) -> BaseMesh:
    """`make(refinement)`, which only the first rank of each machine calls if the mesh is large. Collective."""
    if refinement <= LARGEST_PRIVATE_REFINEMENT or comm.size == 1:
        return make(refinement)
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    key = make, refinement, tuple(machine.group.Translate_ranks(None, MPI.COMM_WORLD.group))
    if key not in _shared:
        _shared[key] = _share(make, refinement, machine)
    machine.Free()
    return _shared[key][0]


def _share(make: Callable[[int], BaseMesh], refinement: int, machine: MPI.Comm) -> tuple[BaseMesh, MPI.Win]:
    levels = [make(refinement if machine.rank == 0 else 0)]
    while levels[0].coarser is not None:
        levels.insert(0, levels[0].coarser)
    arrays = [getattr(level, name) for level in levels for name in _ARRAYS]
    layout = machine.bcast([(array.shape, array.dtype, array.nbytes) for array in arrays])
    starts = np.cumsum([0, *(size + -size % 8 for *_, size in layout)])
    window = MPI.Win.Allocate_shared(int(starts[-1]) if machine.rank == 0 else 0, comm=MPI.Intracomm(machine))
    memory = np.frombuffer(window.Shared_query(0)[0], np.uint8)  # type: ignore[call-overload]
    views = [np.ndarray(shape, dtype, memory, start) for (shape, dtype, _), start in zip(layout, starts, strict=False)]
    if machine.rank == 0:
        for view, array in zip(views, arrays, strict=True):
            view[:] = array
    window.Fence()
    mesh, remaining = None, iter(views)
    for _ in range(refinement + 1):
        cell_nodes, points, first_use = itertools.islice(remaining, len(_ARRAYS))
        mesh = BaseMesh(levels[0].cell, cell_nodes, points, first_use, mesh, levels[0].shape)
    assert mesh is not None
    return mesh, window
