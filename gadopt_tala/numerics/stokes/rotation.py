"""Remove the net rotation that two slipping walls leave undetermined."""

from __future__ import annotations

import functools

import firedrake as fd
import numpy as np
import ufl

from ...foundations.parallel import total
from ..matrix_free.operators import Action, Vector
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
        integrals = self._totals()
        self._velocity.dat.data[:] -= self._rotation(integrals[:3] / integrals[3])

    def remove_torque(self, forces: np.ndarray) -> None:
        """The transpose of `remove`, in place."""
        torques = total(self._layering.comm, np.array([self._rotation(axis).ravel() @ forces for axis in np.eye(3)]))
        forces -= self._mass(self._rotation(torques / self._inertia).ravel())

    def _totals(self) -> np.ndarray:
        return total(self._layering.comm, self._integrals().reshape(-1, 4).sum(axis=0))

    def _rotation(self, spin: np.ndarray) -> np.ndarray:
        dimension = self._layering.dimension
        return np.asarray(self._layering.node_points() @ np.cross(spin, np.eye(3))[:dimension, :dimension])

    @functools.cached_property
    def _inertia(self) -> float:
        return float(self._totals()[3])

    @functools.cached_property
    def _mass(self) -> Action:
        space = self._velocity.function_space()
        return Action(ufl.dot(fd.TrialFunction(space), fd.TestFunction(space)) * self._layering.dx)
