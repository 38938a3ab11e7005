"""A function space on an extruded mesh, seen as equal columns of nodes."""

from __future__ import annotations

import functools

import numpy as np
from firedrake.functionspaceimpl import WithGeometry
from mpi4py import MPI

from ...foundations.memory import release
from .exchange import RemoteRows


class NotInColumns(ValueError):
    """The space's nodes do not form columns of one height."""


class Columns:
    """Firedrake stores the nodes above each base entity together, from the bottom up.

    So a function's data is an array [column, node in the column, component], ghost columns last.
    This holds for Lagrange elements up to degree 2, and for discontinuous and quadrature elements.
    """

    def __init__(self, space: WithGeometry) -> None:
        mesh = space.mesh()
        if not mesh.extruded or len(space) > 1 or space.ufl_element().family() == "Real":
            raise NotInColumns(f"{space.ufl_element()} is not a single space on an extruded mesh")
        self._space, self.comm = space, mesh.comm
        self.layers = int(mesh.layers) - 1
        self.components = int(space.block_size)
        on_level, between = _nodes_per_entity(space)
        self.stride = on_level + between
        """How many nodes a column gains with each layer."""
        self.span = self.stride + on_level
        """How many nodes of a column one cell touches."""
        self.height = self.layers * self.stride + on_level
        self.owned_count = int(space.node_set.size) // self.height
        self.ghost_count = int(space.node_set.total_size) // self.height - self.owned_count

        columns, levels = np.divmod(space.cell_node_map().values, self.height)
        # A rank may own no cell of a coarse mesh. The first always has one.
        column, level = self.comm.bcast((columns[:1].ravel(), levels[:1].ravel()))
        firsts = np.flatnonzero(level == 0)
        which = np.argmax(column[:, None] == column[firsts], axis=1)
        self.cell_columns = np.ascontiguousarray(columns[:, firsts], np.int32)
        """For each base cell that this rank owns, the columns that it touches."""
        self.places = which * self.span + level
        """For each node of the element, its place in the array [column of the cell, node of the span]."""
        if (levels != level).any() or (self.cell_columns[:, which] != columns).any():
            raise NotInColumns(f"cells order the nodes of {space.ufl_element()} differently")
        self.is_shared = bool(self.comm.allreduce((self.cell_columns >= self.owned_count).any(), MPI.LOR))
        """Whether any rank's cells touch another's columns."""
        self._rooms: dict[tuple[str, np.dtype], np.ndarray] = {}
        release_template(space)

    @property
    def size(self) -> int:
        """The count of numbers in one column."""
        return self.height * self.components

    @functools.cached_property
    def _halo(self) -> tuple[np.ndarray, RemoteRows]:
        """The ghost columns that owned cells touch, and the link to their owners."""
        touched = np.unique(self.cell_columns[self.cell_columns >= self.owned_count])
        # Firedrake's global numbers would tell the same, but it keeps two copies of them for all nodes.
        _, ghosts, sources = self._space.dof_dset.halo.sf.getGraph()
        order = np.argsort(ghosts)
        firsts = order[np.searchsorted(ghosts, touched.astype(np.int64) * self.height, sorter=order)]
        owners, nodes = sources.reshape(-1, 2)[firsts].T
        return touched - self.owned_count, RemoteRows(self.comm, owners, nodes // self.height)

    def ghost_room(self, use: str, dtype: np.dtype) -> np.ndarray:
        """Room for the ghost columns, which all who name the same use share."""
        return self._rooms.setdefault((use, dtype), np.zeros((self.ghost_count, self.size), dtype))

    def fill_ghosts(self, owned: np.ndarray, ghosts: np.ndarray) -> None:
        """Copy from their owners the ghost columns that this rank's cells touch. Collective."""
        if self.is_shared:
            touched, remote = self._halo
            ghosts[touched] = remote.fetch(owned.reshape(self.owned_count, *ghosts.shape[1:]))

    def merge_ghosts(self, ghosts: np.ndarray, owned: np.ndarray, operation: np.ufunc = np.add) -> None:
        """Combine those ghost columns into their owners. Collective."""
        if self.is_shared:
            touched, remote = self._halo
            remote.merge(ghosts[touched], owned.reshape(self.owned_count, *ghosts.shape[1:]), operation)


def release_template(space: WithGeometry) -> None:
    """Firedrake keeps a vector of zeros for each space, to copy its layout. They would be a tenth of a run's memory."""
    release(space.dof_dset.layout_vec.array_w, for_good=True)


def columns_of(space: WithGeometry) -> Columns:
    """The columns of a space, made once for each mesh and element."""
    known: dict[object, Columns] = vars(space.mesh().topology).setdefault("_tala_columns", {})
    element = space.ufl_element()
    if element not in known:
        known[element] = Columns(space)
    return known[element]


def _nodes_per_entity(space: WithGeometry) -> tuple[int, int]:
    """How many nodes a base entity has on the interface of two layers, and inside a layer."""
    dofs = space.finat_element.entity_dofs()
    counts = {(len(dofs[base, 0][0]), len(dofs[base, 1][0])) for base, _ in dofs} - {(0, 0)}
    if len(counts) != 1:
        raise NotInColumns(f"{space.ufl_element()} has columns of several heights")
    return counts.pop()


def over_layer(operation: np.ufunc, values: np.ndarray) -> np.ndarray:
    """From degree-2 values [column, height] to [column, layer], by combining the three heights of each layer."""
    return np.asarray(operation(operation(values[:, :-1:2], values[:, 1::2]), values[:, 2::2]))
