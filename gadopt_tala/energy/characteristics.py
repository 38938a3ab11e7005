"""Advection by the modified method of characteristics."""

from __future__ import annotations

import firedrake as fd
import numpy as np

from ..mesh.layering import Layering
from ..mesh.locate import LocatedPoints, Locator


class Characteristics:
    """Follows each degree-2 node back in time."""

    def __init__(self, layering: Layering) -> None:
        self._layering, self._locator = layering, Locator(layering)
        self._home_cells = layering.base.first_use[0][layering.owned_numbers(2)]

    def departure_points(self, earlier: fd.Function, later: fd.Function, step: float) -> LocatedPoints:
        """One classical Runge-Kutta step backwards, in a velocity that is linear in time. Collective."""
        nodes = self._layering.node_points()
        start = earlier.dat.data_ro_with_halos
        middle = (start + later.dat.data_ro_with_halos) / 2
        slope = later.dat.data_ro
        total, cells = slope.copy(), np.repeat(self._home_cells, 2 * self._layering.layers + 1)
        for fraction, velocity, weight in ((0.5, middle, 2), (0.5, middle, 2), (1, start, 1)):
            stage = self._locator.locate(nodes - fraction * step * slope, near=cells)
            slope, cells = stage.evaluate_nodal(velocity, degree=2), stage.cells
            total += weight * slope
        return self._locator.locate(nodes - step / 6 * total, near=cells)
