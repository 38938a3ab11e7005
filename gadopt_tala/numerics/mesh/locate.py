"""Find points in a mesh and evaluate fields there, on whichever rank they fall.

Firedrake's VertexOnlyMesh takes about 28 µs a point, and each time step needs four of them.
"""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from firedrake import Function

from ...foundations import native
from ...foundations.native import address
from ...foundations.tape import operation, value_of
from .exchange import Exchange
from .layering import Layering


class _Geometry(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("points", "cell_nodes", "radii", "even_points", "unzoom")),
        *((name, ctypes.c_int) for name in ("finest", "roots", "layers")),
    )


class Locator:
    """Searches the base mesh, then bisects the radii. A point outside moves radially onto the boundary.

    Between their nodes the curved cells miss their spheres a little. With `on_spheres` that is ignored, so that a point
    at a wall's radius lies on that wall.
    """

    def __init__(self, layering: Layering, on_spheres: bool = False) -> None:
        self.layering, self.on_spheres = layering, on_spheres
        base = layering.base
        source = native.preamble(float) + f"#define CELL {base.cell.name}\n#define FLAT {int(base.is_flat)}\n"
        source += native.source_beside(__file__, "locate.cpp")
        self.library = native.Library(source, layering.comm)
        levels = [base]
        while levels[0].coarser is not None:
            levels.insert(0, levels[0].coarser)
        self._levels = np.array([level.cell_nodes.ctypes.data for level in levels], np.uintp)
        self._unzoom = np.ascontiguousarray(base.zoom.back(layering.dimension)) if base.zoom else None
        arrays = [*map(address, (base.points, self._levels, layering.radii, base.even_points))]
        unzoom = None if self._unzoom is None else address(self._unzoom)
        self.geometry = ctypes.pointer(
            _Geometry(*arrays, unzoom, base.refinement, levels[0].cell_count, layering.layers)
        )
        self.cell_columns = {degree: layering.cell_columns(degree) for degree in (1, 2)}

    def cells_of(self, points: np.ndarray, near: np.ndarray | None = None) -> np.ndarray:
        """The base cell under each point. `near` holds one to try first for each."""
        points = np.ascontiguousarray(points, dtype=float)
        cells = np.zeros(len(points), np.int32) if near is None else near.astype(np.int32)
        self.library.find_cells(self.geometry, ctypes.c_long(len(points)), address(points), address(cells))
        return cells


class Points:
    """Points with their cells. Those in another rank's cells are sent there to be evaluated. All is collective."""

    def __init__(self, locator: Locator, coordinates: Any, near: np.ndarray | None = None) -> None:
        """The coordinates may be traced."""
        self._locator, self._coordinates, layering = locator, coordinates, locator.layering
        points = np.ascontiguousarray(value_of(coordinates), dtype=float).reshape(-1, layering.dimension)
        self.cells = cells = locator.cells_of(points, near)
        owned = layering.owned_cells
        self._away = np.flatnonzero((cells < owned.start) | (cells >= owned.stop))
        owners = np.searchsorted(layering.footprint.partition, cells[self._away], side="right") - 1
        self._exchange = Exchange(layering.comm, owners)
        guests, guest_cells = self._exchange.send(points[self._away]), self._exchange.send(cells[self._away])
        self._own, self._guests = self._place(points, cells), self._place(guests, guest_cells)
        self._own_points, self._guest_points = points, guests

    def evaluate(self, function: Function) -> np.ndarray:
        """The values of a Lagrange function of degree 1 or 2."""
        return np.asarray(self.read(function.dat.data_ro_with_halos, max(function.ufl_element().degree())))

    def read(self, data: Any, degree: int) -> Any:
        """The same, given the function's data with its ghost nodes, which may be traced."""
        nodal = np.ascontiguousarray(value_of(data))
        values = self._interpolate(self._own, nodal, degree)
        values[self._away] = self._exchange.reply(self._interpolate(self._guests, nodal, degree))
        return operation(values, [data, self._coordinates], lambda adjoint: self._transposed(nodal, degree, adjoint))

    def _transposed(self, data: np.ndarray, degree: int, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of Σ weights · `read`: by the data, with its ghosts, and by the points."""
        sums, here = np.zeros_like(data), np.array(weights, order="C")
        sent = self._exchange.send(here[self._away])
        here[self._away] = 0
        slopes = self._spread(self._own_points, self._own, data, degree, here, sums)
        slopes[self._away] = self._exchange.reply(
            self._spread(self._guest_points, self._guests, data, degree, sent, sums)
        )
        return sums, slopes

    def _spread(
        self,
        points: np.ndarray,
        places: tuple[np.ndarray, ...],
        data: np.ndarray,
        degree: int,
        weights: np.ndarray,
        sums: np.ndarray,
    ) -> np.ndarray:
        locator, slopes = self._locator, np.empty_like(points)
        locator.library.transpose(
            locator.geometry,
            int(locator.layering.owned_cells.start),
            ctypes.c_long(len(points)),
            *map(address, (points, *places)),
            degree,
            address(locator.cell_columns[degree]),
            ctypes.c_long(degree * locator.layering.layers + 1),
            data[0].size,
            *map(address, (data, weights, sums, slopes)),
        )
        return slopes

    def _place(self, points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, ...]:
        locator, owned = self._locator, self._locator.layering.owned_cells
        layers, reference = np.empty_like(cells), np.empty_like(points)
        arrays = map(address, (points, cells, layers, reference))
        locator.library.place(locator.geometry, ctypes.c_long(len(points)), *arrays, locator.on_spheres)
        # Points that are away get a value from any owned cell, until their owner's reply replaces it.
        return np.clip(cells - np.int32(owned.start), 0, int(owned.stop - owned.start - 1)), layers, reference

    def _interpolate(self, places: tuple[np.ndarray, ...], data: np.ndarray, degree: int) -> np.ndarray:
        locator, count = self._locator, len(places[0])
        values = np.empty((count, *data.shape[1:]))
        locator.library.evaluate(
            ctypes.c_long(count),
            *map(address, places),
            degree,
            address(locator.cell_columns[degree]),
            ctypes.c_long(degree * locator.layering.layers + 1),
            data[0].size,
            address(data),
            address(values),
        )
        return values
