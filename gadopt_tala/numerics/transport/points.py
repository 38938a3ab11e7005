"""Points at which fields are read between their nodes."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..differentiation.tape import operation, value_of
from ..mesh.locate import Locator


class Points:
    """Their coordinates, and the data that is read there, may be traced. Every method is collective."""

    def __init__(self, locator: Locator, coordinates: Any, near: np.ndarray | None = None) -> None:
        self._coordinates, self._located = coordinates, locator.locate(value_of(coordinates), near)
        self.cells = self._located.cells

    def read(self, data: Any, degree: int) -> Any:
        """Return a Lagrange field's values, given its data with ghosts. The transpose scatters to the nodes around."""
        located, values = self._located, np.ascontiguousarray(value_of(data))
        return operation(
            located.evaluate_nodal(values, degree),
            [data, self._coordinates],
            lambda adjoint: located.transposed(values, degree, adjoint),
        )
