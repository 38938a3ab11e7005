"""Points that move with a flow."""

from __future__ import annotations

import firedrake as fd
import numpy as np

from ..mesh.layering import Layering
from ..mesh.locate import Locator, Points
from ..mesh.nodes import WALLS, Wall
from .characteristics import in_blocks, runge_kutta


def moved(
    locator: Locator, points: np.ndarray, cells: np.ndarray, first: fd.Function, last: fd.Function, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Move this rank's points by a step, which may be negative, as the velocity goes from `first` to `last`.

    `cells` holds a base cell near each point. Return both anew. No point leaves the mesh. Collective.
    """
    layering, start, end = locator.layering, first.dat.data_ro_with_halos, last.dat.data_ro_with_halos
    middle, points, cells = (start + end) / 2, points.copy(), cells.copy()
    for block in in_blocks(layering.comm, len(points)):
        here = Points(locator, points[block], cells[block])
        shifts, _, cells[block] = runge_kutta(
            locator, points[block], here.cells, (here.read(start, 2), middle, end), step
        )
        points[block] += shifts
    return within(layering, points), cells


def within(layering: Layering, points: np.ndarray) -> np.ndarray:
    """Return the nearest points that lie in the mesh."""
    if layering.base.is_flat:
        width = layering.base.points[:, 0].max()
        return np.asarray(points.clip([0, layering.radii[Wall.CMB]], [width, layering.radii[Wall.SURFACE]]))
    radii = np.sqrt(np.einsum("ic,ic->i", points, points))
    return np.asarray(points * (radii.clip(*layering.radii[WALLS]) / radii)[:, None])
