"""Weights for the rows of the Stokes residual, with which its norm tracks the error in the velocity."""

from __future__ import annotations

import firedrake as fd
import numpy as np

from ...foundations.parallel import total
from ..matrix_free.operators import Vector
from ..matrix_free.transfer import from_vertices
from ..mesh.layering import Layering
from .viscosity import Viscosity

_MASS_WEIGHT = 10
"""Measured on the Earth problem: with 1 the error in the deep mantle is up to twenty times as large."""


class RowWeights:
    """A force that is left over moves the rock by an amount that goes as 1/η.

    The right-hand side acts mostly where the viscosity is η_f = ‖f‖ / ‖f/η‖, which with plates is the lid's.
    Beside it, an error in weaker rock would go unseen. So each momentum row is weighted by η_f/η, and the
    mass rows by a multiple of η_f. No weight is less than in the plain norm: 1, and a typical viscosity.
    """

    def __init__(self, layering: Layering, viscosity: Viscosity) -> None:
        self._comm, self._viscosity = layering.comm, viscosity
        test = fd.TestFunction(fd.FunctionSpace(layering.mesh, "CG", 1))
        self._integrals = Vector(test * viscosity.function * layering.dx)
        self._volumes = Vector(test * layering.dx)()
        self._at_nodes = from_vertices(layering)

    def __call__(self, force: np.ndarray) -> tuple[np.ndarray, float]:
        """The weight of each node's momentum rows, as [node, 1], and that of the mass rows. Collective."""
        fluidity = 1 / self._at_nodes(self._integrals() / self._volumes)[:, None]
        forces = force.reshape(len(fluidity), -1)
        squares = np.einsum("ic,ic->i", forces, forces)
        plain, weighted = total(self._comm, np.array([squares.sum(), squares @ fluidity[:, 0] ** 2]))
        typical = self._viscosity.typical
        forced = float(np.sqrt(plain / weighted)) if 0 < weighted < np.inf else typical
        return np.maximum(1, forced * fluidity, dtype=np.float32), max(typical, _MASS_WEIGHT * forced)
