"""Number the connected bodies that some of a mesh's cells form."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .layering import Layering


def bodies_of(layering: Layering, is_inside: np.ndarray) -> tuple[np.ndarray, int]:
    """For each owned degree-2 node, the number of its body or −1, and how many bodies there are. Collective.

    `is_inside` is [owned base cell in Firedrake's order, layer]. Cells that share a node are in one body.
    """
    columns, comm = layering.columns(2), layering.comm
    cell, layer = np.nonzero(is_inside)
    nodes = columns.cell_columns[cell, :, None] * np.int64(columns.height) + (2 * layer[:, None, None] + np.arange(3))
    used, corners = np.unique(nodes, return_inverse=True)
    corners = corners.reshape(len(cell), 3 * columns.cell_columns.shape[1])
    links = np.repeat(corners[:, 0], corners.shape[1]), corners.ravel()
    count, pieces = connected_components(coo_array((np.ones(corners.size, bool), links), (len(used), len(used))))

    # This rank's pieces take the highest mark that they touch, until no rank's changes.
    marks = sum(comm.allgather(count)[: comm.rank]) + np.arange(count)
    at_nodes = np.full((columns.owned_count + columns.ghost_count, columns.height), -1)
    owned, ghosts = at_nodes[: columns.owned_count], at_nodes[columns.owned_count :]
    while True:
        at_nodes.ravel()[used] = marks[pieces]
        columns.merge_ghosts(ghosts, owned, np.maximum)
        columns.fill_ghosts(owned, ghosts)
        before = marks.copy()
        np.maximum.at(marks, pieces, at_nodes.ravel()[used])
        if not comm.allreduce(bool((marks != before).any()), MPI.LOR):
            break
    all_marks = np.unique(np.concatenate(comm.allgather(np.unique(marks))))
    return np.where(owned < 0, -1, np.searchsorted(all_marks, owned)).ravel(), len(all_marks)
