"""Carry a form's coefficients to a coarser mesh, by averages with positive weights."""

from __future__ import annotations

import firedrake as fd
import numpy as np
from scipy.spatial import KDTree

from ...errors import InputError
from ..matrix_free.quadrature import QuadratureField, rule_on
from ..matrix_free.transfer import Factors, Transfer, interpolation, layer_and_height, rows_of
from ..mesh.cells import INTERVAL
from ..mesh.layering import Layering, layering_of


class Average:
    """Keeps `function` an average of `fine`.

    Sampling instead would miss a thin stiff layer, and make the coarse correction overshoot.
    """

    def __init__(self, fine: fd.Function, coarse_mesh: Layering) -> None:
        space, element = fine.function_space(), fine.ufl_element()
        fine_mesh = layering_of(space.mesh())
        self._fine, meshes = fine, (fine_mesh, coarse_mesh)
        self._sampled: QuadratureField | None = None
        if degree := fine_mesh.lagrange_degree(space):
            exact = interpolation(fine_mesh, coarse_mesh, degree)
            across, within = (None if m is None else m.maximum(0) for m in (exact.across, exact.within))
            factors = Factors(across, exact.coarse_numbers, within)
            self._shapes = [(-1, 1, 1, mesh.columns(degree).height * space.block_size) for mesh in meshes]
        else:
            if fine.ufl_shape:
                raise InputError(
                    f"multigrid cannot coarsen the coefficient '{fine.name()}' in {element}. "
                    "Interpolate it into a Lagrange space of degree 1 or 2."
                )
            if element != fine_mesh.quadrature_space.ufl_element():
                self._sampled = QuadratureField(fine_mesh, fine, fine.name())
                self._fine, element = self._sampled.function, fine_mesh.quadrature_space.ufl_element()
            factors = _quadrature_weights(fine_mesh, coarse_mesh)
            across_cell, up_cell = (len(rule_on(cell)[0]) for cell in (fine_mesh.base.cell, INTERVAL))
            self._shapes = [(-1, mesh.layers, across_cell, up_cell) for mesh in meshes]
        self.function = fd.Function(fd.FunctionSpace(coarse_mesh.mesh, element), name=fine.name())
        self._transfer = Transfer(factors, space.block_size, fine_mesh.comm, np.float64)
        # The weights are products, and so are their sums, of one factor across the columns and one within each.
        sums = self._sum(np.ones_like(self._fine.dat.data_ro))
        self._across_sums, self._within_sums = sums[:, :1, :, :1] / sums[:1, :1, :1, :1], sums[:1, :, :1].copy()

    def update(self) -> None:
        if self._sampled is not None:
            self._sampled.update()
        averages = self.function.dat.data_wo.reshape(self._shapes[1])
        np.divide(self._sum(self._fine.dat.data_ro), self._across_sums, out=averages)
        averages /= self._within_sums

    def _sum(self, data: np.ndarray) -> np.ndarray:
        # Firedrake stores quadrature points as [cell, layer, point across, point up]; a transfer wants columns.
        fine_shape, (_, layers, across, up) = self._shapes
        runs = data.reshape(fine_shape).view(f"V{8 * fine_shape[3]}")  # which NumPy moves faster than their numbers
        columns = np.ascontiguousarray(runs.swapaxes(1, 2)).view(float).reshape(-1, fine_shape[1] * fine_shape[3])
        total = np.empty((self.function.dat.data_ro.size // (layers * up), layers * up))
        self._transfer.restrict(columns, total)
        return total.reshape(-1, across, layers, up).swapaxes(1, 2)


def shared_average(fine: fd.Function, coarse_mesh: Layering) -> Average:
    """One `Average` for all the hierarchies that read a function."""
    known: dict[int, Average] = vars(fine).setdefault("_tala_averages", {})
    if id(coarse_mesh) not in known:
        known[id(coarse_mesh)] = Average(fine, coarse_mesh)
    return known[id(coarse_mesh)]


def _quadrature_weights(fine: Layering, coarse: Layering) -> Factors:
    """A fine point counts by its quadrature weight times the square of a coarse point's Lagrange
    polynomial, where that is positive.
    """
    across = within = None
    if coarse.base is not fine.base:
        cell = fine.base.cell
        points, weights = rule_on(cell)
        shares = np.stack(
            [cell.interpolation(points, x).clip(0) ** 2 * weights[:, None] for x in cell.in_parent(points)]
        )
        home, point = np.divmod(_point_numbers(fine), len(points))
        parent, child = np.divmod(home, len(cell.children))
        numbers = parent[:, None] * len(points) + np.arange(len(points))
        across = rows_of(shares[child, point], numbers, coarse.base.cell_count * len(points))
    if coarse.layers != fine.layers:
        points, weights = rule_on(INTERVAL)
        thickness = np.diff(fine.radii)[:, None]
        layer, height = layer_and_height(coarse, (fine.radii[:-1, None] + thickness * points.T).ravel())
        shares = INTERVAL.interpolation(points, height[:, None]).clip(0) ** 2 * (thickness * weights).reshape(-1, 1)
        within = rows_of(shares, layer[:, None] * len(points) + np.arange(len(points)), coarse.layers * len(points))
    return Factors(across, _point_numbers(coarse), within)


def _point_numbers(mesh: Layering) -> np.ndarray:
    """For each quadrature point of the owned base cells, in Firedrake's order, a number that all ranks agree on."""
    base, owned = mesh.base, mesh.owned_cells
    points, _ = rule_on(base.cell)
    positions = (base.cell.basis(1, points) @ base.points[base.nodes(1)[owned]]).reshape(-1, mesh.dimension)
    local = mesh.footprint.quadrature_points()
    return np.asarray(KDTree(positions[:, : local.shape[1]]).query(local)[1] + owned.start * len(points))
