"""One copy of a large base mesh for each machine, in memory that its ranks share."""

from __future__ import annotations

import atexit
import itertools
import warnings
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from .base import BaseMesh

LARGEST_PRIVATE_REFINEMENT = 5
"""Up to here a sphere's base mesh takes about a megabyte, which is less than MPI needs to share it. A circle's takes
as much at three times this refinement."""
_ARRAYS = ("cell_nodes", "points", "first_use")
_shared: dict[object, BaseMesh] = {}
"""Kept to the end, since ranks can free a window only together."""


def base_mesh(make: Callable[[int], BaseMesh], refinement: int, comm: MPI.Comm) -> BaseMesh:
    """`make(refinement)`, which only the first rank of each machine calls if the mesh is large. Collective."""
    largest = LARGEST_PRIVATE_REFINEMENT * (3 if make(0).cell.dimension == 1 else 1)
    if refinement <= largest or comm.size == 1:
        return make(refinement)
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    key = make, refinement, tuple(machine.group.Translate_ranks(None, MPI.COMM_WORLD.group))
    if key not in _shared:
        _shared[key] = _share(make, refinement, machine)
    machine.Free()
    return _shared[key]


def _share(make: Callable[[int], BaseMesh], refinement: int, machine: MPI.Comm) -> BaseMesh:
    levels = [make(refinement if machine.rank == 0 else 0)]
    while levels[0].coarser is not None:
        levels.insert(0, levels[0].coarser)
    arrays = [getattr(level, name) for level in levels for name in _ARRAYS]
    layout = machine.bcast([(array.shape, array.dtype, array.nbytes) for array in arrays])
    starts = np.cumsum([0, *(size + -size % 8 for *_, size in layout)])
    try:
        window = MPI.Win.Allocate_shared(int(starts[-1]) if machine.rank == 0 else 0, comm=MPI.Intracomm(machine))
    except MPI.Exception as error:  # on all ranks alike, since the call is collective
        if machine.rank == 0:
            warnings.warn(
                f"MPI cannot share memory between ranks ({error}), so each keeps its own copy of the base mesh, "
                f"of {starts[-1] / 1e6:.0f} MB.",
                stacklevel=1,
            )
        return levels[-1] if machine.rank == 0 else make(refinement)
    atexit.register(lambda: None if MPI.Is_finalized() else window.Free())  # MPICH exits with an error if one is left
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
    return mesh
