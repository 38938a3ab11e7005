"""The approximate inverses M⁻¹ inside a Chebyshev smoother.

PETSc's smoothers cannot be used, since its vectors are float64.
"""

from __future__ import annotations

import ctypes

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import DTypeLike
from ufl.algorithms import expand_derivatives

from ...foundations import native
from ...foundations.memory import release
from ...foundations.native import address
from ..matrix_free.constraints import Condition, Constraints
from ..matrix_free.operators import ColumnBands, Vector
from ..matrix_free.sweep import lanes_header


class Smoother:
    """Does d = keep·d − gain·P M⁻¹ P r, then x += d."""

    lanczos_steps: int
    """How many it takes to find the largest eigenvalue of M⁻¹A within a few per cent."""
    _routine: str
    _factors: np.ndarray = np.zeros(0)

    def __init__(self, form: ufl.Form, constraints: Constraints, dtype: DTypeLike) -> None:
        columns = constraints.columns
        header = lanes_header(dtype) + f"constexpr int C = {columns.components};\n"
        self._library = native.Library(header + native.source_beside(__file__, "smoothers.cpp"), columns.comm)
        self._shape = (columns.owned_count, columns.height)
        self._walls = [list(Condition).index(wall) for wall in constraints.walls]
        self._constraints, self._normals = constraints, constraints.normals.astype(dtype)

    def update(self) -> np.ndarray:
        """Follow a change in the form's coefficients. Return a diagonal of M, as [column, height]."""
        raise NotImplementedError

    def free_workspace(self) -> None:
        """Give up M until the next update."""
        release(self._factors)

    def step(self, keep: float, gain: float, r: np.ndarray, d: np.ndarray, x: np.ndarray, from_d: bool = False) -> None:
        """With `from_d`, x starts as the old d, which spares a copy."""
        numbers = ctypes.c_double(keep), ctypes.c_double(gain), from_d
        getattr(self._library, self._routine)(
            *self._shape, *self._walls, address(self._normals), *numbers, *map(address, (self._factors, r, d, x))
        )


class PointSmoother(Smoother):
    """M is the diagonal of the matrix."""

    lanczos_steps, _routine = 10, "point_step"

    def __init__(self, form: ufl.Form, constraints: Constraints, dtype: DTypeLike) -> None:
        super().__init__(form, constraints, dtype)
        self._diagonal = Vector(form, dtype)

    def update(self) -> np.ndarray:
        self._factors = 1 / (diagonal := self._diagonal())
        self._constraints.shaped(self._factors)[self._constraints.sides, :, 0] = 0
        return self._constraints.shaped(diagonal)[:, :, 0]


class LineSmoother(Smoother):
    """M couples the nodes of each column, so flat cells and thin layers do it no harm.

    A vector's radial and tangential parts each get a scalar band matrix, with the walls built in.
    """

    lanczos_steps, _routine = 6, "line_step"

    def __init__(self, form: ufl.Form, constraints: Constraints, dtype: DTypeLike) -> None:
        super().__init__(form, constraints, dtype)
        self._components = constraints.columns.components
        forms = [form] if self._components == 1 else _scalar_forms(form, constraints)
        self._bands = [ColumnBands(scalar_form, dtype) for scalar_form in forms]
        width = native.lane_count(dtype)
        self._factors = np.zeros((-(-self._shape[0] // width), self._shape[1], len(forms), 3, width), dtype)

    def update(self) -> np.ndarray:
        bands = [assemble() for assemble in self._bands]
        tangential, radial = bands[0], bands[-1]
        if self._components > 1:
            tangential -= radial
            tangential /= self._components - 1
        arrays = map(address, (tangential, radial, self._factors))
        self._library.factor_lines(*radial.shape, *self._walls, *arrays)
        batch, lane = np.divmod(self._constraints.sides, self._factors.shape[-1])
        self._factors[batch, :, 0, 0, lane] = 0  # the inverse pivots of the tangential part
        return np.asarray(radial[:, :, 0])


def _scalar_forms(form: ufl.Form, constraints: Constraints) -> list[ufl.Form]:
    """The form summed over the Cartesian directions, and the form along the radius.

    A basis function points the same way all over its cells, so the turning of the vertical is left out of its slope.
    With it, the difference of the two forms could be indefinite in a wide cell.
    """
    layering = constraints.layering
    space = fd.FunctionSpace(layering.mesh, "CG", constraints.degree)

    def along(direction: ufl.core.expr.Expr) -> ufl.Form:
        changes: dict[ufl.core.expr.Expr, ufl.core.expr.Expr] = {}
        for old in form.arguments():
            new = fd.Argument(space, old.number())
            changes |= {old: new * direction, ufl.grad(old): ufl.outer(direction, ufl.grad(new))}
        return ufl.replace(expand_derivatives(form), changes)

    return [sum(map(along, ufl.unit_vectors(layering.dimension))), along(layering.up)]
