"""A V-cycle for the velocity that also moves stiff bodies."""

from __future__ import annotations

import itertools

import numpy as np
from firedrake.petsc import PETSc
from scipy.sparse import csr_array

from ...foundations.parallel import total
from ..matrix_free.matrix import form_matrix_of
from ..mesh.bodies import bodies_of
from ..multigrid.v_cycle import VCycle


class RigidBodyCycle(VCycle):
    """The V-cycle between two corrections W (Wᵀ A W)⁻¹ Wᵀ, where W holds the rigid motions of each stiff body.

    Smoothers cannot move such a body, and on coarse levels it grows until it locks onto its neighbours or a wall.
    So each would leave six eigenvalues near zero. The inverse is taken body by body.
    """

    def initialize(self, pc: PETSc.PC, prefix: str) -> None:
        super().initialize(pc, prefix)
        self._viscous = form_matrix_of(pc.getOperators()[1])
        self._layering = self._viscous.constraints.layering

    def update(self) -> None:
        super().update()
        matrix, layering = self._viscous, self._layering
        bodies, count = bodies_of(layering, matrix.stiff_cells())
        self._motions = _rigid_motions(layering.node_points(), bodies, count)
        modes = layering.dimension * (layering.dimension + 1) // 2
        blocks = np.empty((count, modes, modes))
        for mode, weights in enumerate(np.eye(modes)):  # all bodies at once, as they hardly feel each other
            blocks[..., mode] = self._forces_on_bodies(matrix.apply(self._moved(np.tile(weights, count))))
        self._inverses = np.linalg.pinv((blocks + blocks.swapaxes(1, 2)) / 2, hermitian=True)

    def precondition(self, x: np.ndarray, y: np.ndarray) -> None:
        if not len(self._inverses):
            super().precondition(x, y)
            return
        first = self._response(x)
        super().precondition(x - self._viscous.apply(first), y)
        y += first
        y += self._response(x - self._viscous.apply(y))

    def _response(self, forces: np.ndarray) -> np.ndarray:
        return self._moved(np.einsum("bij,bj->bi", self._inverses, self._forces_on_bodies(forces)).ravel())

    def _moved(self, amounts: np.ndarray) -> np.ndarray:
        return self._viscous.constraints.project(self._motions @ amounts)

    def _forces_on_bodies(self, forces: np.ndarray) -> np.ndarray:
        dimension = self._layering.dimension
        return total(self._layering.comm, forces @ self._motions).reshape(-1, dimension * (dimension + 1) // 2)


def _rigid_motions(points: np.ndarray, bodies: np.ndarray, count: int) -> csr_array:
    """W, with the translations and then the rotations of each body in turn."""
    nodes, dimension = np.flatnonzero(bodies >= 0), points.shape[1]
    entries = [(axis, axis, np.ones(len(nodes))) for axis in range(dimension)]
    planes = list(itertools.combinations(range(dimension), 2))
    for mode, (a, b) in enumerate(planes, dimension):
        entries += [(a, mode, -points[nodes, b]), (b, mode, points[nodes, a])]
    modes = dimension + len(planes)
    rows = np.concatenate([dimension * nodes + axis for axis, _, _ in entries])
    columns = np.concatenate([modes * bodies[nodes] + mode for _, mode, _ in entries])
    return csr_array(
        (np.concatenate([values for *_, values in entries]), (rows, columns)), (points.size, modes * count)
    )
