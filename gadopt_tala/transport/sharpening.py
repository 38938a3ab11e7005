"""Keep the interface of a field from 0 to 1 a few nodes wide. benchmarks/verification/interfaces.py has the rivals."""

from __future__ import annotations

import firedrake as fd
import numpy as np
import ufl

from ..foundations.memory import release
from ..matrix_free.operators import Vector
from ..mesh.layering import Layering
from .redistribution import Redistribution

REACH = 3.0
"""How many nodes from an interface the field reaches 0 or 1."""
_RATE = 0.3
"""The most that a step takes from the side that is in the minority, as a share of it."""


def profile(distance: np.ndarray) -> np.ndarray:
    """The field at a signed distance from its interface, in nodes. It goes from 5% to 95% within three."""
    return np.asarray((0.5 + 0.5 / np.tanh(REACH) * np.tanh(distance)).clip(0, 1))


def distance(values: np.ndarray) -> np.ndarray:
    """The inverse of `profile`. It is smooth across an interface, so reading it between the nodes smears nothing."""
    return np.asarray(np.arctanh((2 * values - 1) * np.tanh(REACH)))


class Sharpening:
    """Lengths are counted in nodes, so flat cells keep a flat interface thin. Every method is collective."""

    def __init__(self, layering: Layering, redistribution: Redistribution) -> None:
        self._field, self._redistribution = fd.Function(fd.FunctionSpace(layering.mesh, "CG", 2)), redistribution
        per_node = ufl.dot(ufl.grad(self._field), ufl.Jacobian(layering.mesh)) / 2
        integrands = ufl.as_vector([ufl.sqrt(per_node**2), abs(2 * self._field * (1 - self._field)), 1])
        test = fd.TestFunction(fd.VectorFunctionSpace(layering.mesh, "CG", 1, dim=3))
        self._around_vertices = Vector(ufl.dot(integrands, test) * layering.dx)

    def change(self, values: np.ndarray) -> np.ndarray:
        """What steepens the field where its slope is less than the 2 C (1 − C) of `profile`. It keeps no mass."""
        slope, wanted, _ = self._measure(values)
        excess = np.minimum(wanted - slope, slope).clip(0) / np.maximum(slope, 1e-9 * wanted + 1e-300)
        return np.asarray(self._redistribution.at_nodes(_RATE * excess) * values * (1 - values) * (2 * values - 1))

    def inside(self, level: np.ndarray) -> np.ndarray:
        """The field that is 1 where `level` is positive, with its interface placed between the nodes."""
        slope, _, volume = self._measure(level)
        return profile(level / np.maximum(self._redistribution.at_nodes(slope / volume), 1e-300 + abs(level) / REACH))

    def _measure(self, values: np.ndarray) -> np.ndarray:
        self._field.dat.data_wo[:] = values
        integrals = self._around_vertices().reshape(-1, 3).T
        release(self._field.dat.data_wo)
        return integrals
