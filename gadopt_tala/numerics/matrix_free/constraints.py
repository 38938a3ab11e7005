"""Boundary conditions as an orthogonal projection of the nodal values."""

from __future__ import annotations

import enum
import functools
from collections.abc import Iterable

import numpy as np
from firedrake import DirichletBC
from firedrake.functionspaceimpl import WithGeometry
from mpi4py import MPI

from ...errors import InputError
from ...foundations.parallel import total
from ..mesh.columns import columns_of
from ..mesh.layering import layering_of
from ..mesh.nodes import WALLS


class Condition(enum.Enum):
    """What a boundary sets to zero."""

    OPEN = "nothing"
    SLIP = "the normal component"
    FIXED = "every component"


class Constraints:
    """The projection P onto the functions of a Lagrange space that obey the walls.

    `floating` says that the operator has a null space: constants for a scalar, else rigid rotations.
    """

    def __init__(self, space: WithGeometry, bottom: Condition, top: Condition, floating: bool = False) -> None:
        self.space, self.walls, self.floating = space, (bottom, top), floating
        self.layering = layering_of(space.mesh())
        self.degree = self.layering.lagrange_degree(space) or 0
        if not self.degree:
            raise InputError(f"the solvers need a Lagrange space of degree 1 or 2, not {space.ufl_element()}.")
        self.columns = columns_of(space)
        self.size = self.columns.owned_count * self.columns.size
        self.normals = self.layering.normals(self.degree)
        self.sides = self.layering.side_columns(self.degree) if self.columns.components > 1 else np.zeros(0, int)
        """The columns in which a vector's horizontal component is zero."""

    @classmethod
    def from_dirichlet(cls, space: WithGeometry, conditions: Iterable[DirichletBC]) -> Constraints:
        """The walls that Firedrake's boundary conditions describe."""
        if layering_of(space.mesh()).base.is_flat and space.block_size > 1:
            raise InputError("in a plain Firedrake solve, the preconditioners take a shell or an annulus, not a box.")
        fixed = set()
        for condition in conditions:
            sides = set(np.atleast_1d(condition.sub_domain))
            if condition.function_space().ufl_element() != space.ufl_element() or not sides <= {"bottom", "top"}:
                raise InputError(
                    "the preconditioners take a DirichletBC on 'top' or 'bottom', for all components of the unknown."
                )
            fixed |= sides
        bottom, top = (Condition.FIXED if side in fixed else Condition.OPEN for side in ("bottom", "top"))
        return cls(space, bottom, top)

    def on(self, space: WithGeometry) -> Constraints:
        """The same walls on another mesh."""
        return Constraints(space, *self.walls, self.floating)

    def shaped(self, x: np.ndarray) -> np.ndarray:
        """A view of owned values as [column, node, component]."""
        return x.reshape(self.columns.owned_count, self.columns.height, self.columns.components)

    def project(self, x: np.ndarray) -> np.ndarray:
        """Apply P in place."""
        for wall, condition in zip(WALLS, self.walls, strict=True):
            values = self.shaped(x)[:, wall]
            if condition is Condition.FIXED:
                values[:] = 0
            elif condition is Condition.SLIP:
                values -= np.einsum("ij,ij->i", values, self.normals)[:, None] * self.normals
        if self.sides.size:
            self.shaped(x)[self.sides, :, 0] = 0
        return x

    def remove_null_modes(self, x: np.ndarray) -> np.ndarray:
        """Make x orthogonal to the null space, in place. Collective."""
        is_on_one_rank = self.layering.footprint.sharers == 1
        if self.floating and (self.size or not is_on_one_rank):
            across, up = self._null_modes
            nodes, comm = self.shaped(x), MPI.COMM_SELF if is_on_one_rank else self.layering.comm
            gram = np.tensordot(across, across, ((1, 2), (1, 2))) * (up @ up)
            moments = np.tensordot(across, up.astype(x.dtype) @ nodes, 2)
            sums = total(comm, np.column_stack([gram, moments]))
            amounts = np.linalg.solve(sums[:, :-1], sums[:, -1])
            along_column = np.kron(up, np.eye(nodes.shape[2])).astype(x.dtype)
            x.reshape(len(nodes), self.columns.size)[:] -= (
                np.tensordot(amounts, across, 1).astype(x.dtype) @ along_column
            )
        return x

    @functools.cached_property
    def _null_modes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each mode is a product of a factor [mode, column, component] and a factor for each node of a column."""
        n = self.normals
        if self.columns.components == 1:
            return np.ones((1, len(n), 1)), np.ones(self.columns.height)
        spins = np.cross(np.eye(3)[:, None], n) if n.shape[1] == 3 else np.column_stack([-n[:, 1], n[:, 0]])[None]
        return spins, self.layering.nodes.radii[:: 2 // self.columns.stride]
