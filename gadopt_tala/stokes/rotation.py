"""Remove the net rotation that two slipping walls leave undetermined."""

from __future__ import annotations

import firedrake as fd
import numpy as np
import ufl

from ..foundations.parallel import total
from ..matrix_free.operators import Vector
from ..mesh.layering import layering_of


class NetRotation:
    """Subtracts from a velocity the rigid rotation that has the same ∫ x × u."""

    def __init__(self, velocity: fd.Function) -> None:
        self._velocity, self._layering = velocity, layering_of(velocity.function_space().mesh())
        mesh, dimension = self._layering.mesh, self._layering.dimension
        x, u = (ufl.as_vector([*vector, 0][:3]) for vector in (ufl.SpatialCoordinate(mesh), velocity))
        inertia = x**2 * (2 / 3 if dimension == 3 else 1)  # by symmetry, the same about every axis
        per_cell = fd.TestFunction(fd.VectorFunctionSpace(mesh, "DG", 0, dim=4))
        self._integrals = Vector(ufl.dot(ufl.as_vector([*ufl.cross(x, u), inertia]), per_cell) * self._layering.dx)

    def remove(self) -> None:
        layering = self._layering
        integrals = total(layering.comm, self._integrals().reshape(-1, 4).sum(axis=0))
        as_matrix = np.cross(integrals[:3] / integrals[3], np.eye(3))[: layering.dimension, : layering.dimension]
        self._velocity.dat.data[:] -= layering.node_points() @ as_matrix
