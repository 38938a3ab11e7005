"""Actions, diagonals and right-hand sides of UFL forms, on NumPy arrays of a rank's own values."""

from __future__ import annotations

import warnings

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import DTypeLike

from ...errors import InputError, SlowPathWarning
from ...foundations.timing import timed
from ..mesh.columns import columns_of
from .lanes import LaneAssembler
from .lifting import lifted
from .translate import Unsupported


class Action:
    """The product of a bilinear form's matrix A with a vector, computed by a SIMD kernel without the matrix.

    Vectors are flat NumPy arrays, in the order of a `Function`'s data on this rank. The form's coefficients are read in
    place, so changes to them take effect at once. Every call is collective.

    Args:
        form: A bilinear UFL form.
        dtype: The type of the vectors, float64 or float32.
    """

    def __init__(self, form: ufl.Form, dtype: DTypeLike = np.float64) -> None:
        if len(form.arguments()) != 2 or np.dtype(dtype) not in (np.float32, np.float64):
            raise InputError("an Action needs a bilinear form, and float32 or float64 as its dtype.")
        unknown = fd.Function(form.arguments()[1].function_space())  # its data is allocated only if read
        self._assembler = _assembler(self._applied(form, unknown), unknown, dtype)
        self._rows, self._dtype = _row_count(form), dtype

    def add(self, x: np.ndarray, y: np.ndarray) -> None:
        """Add the product of A with the vector `x` to the vector `y`, in place."""
        self._assembler.assemble(x, y, overwrite=False)

    def __call__(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the product of A with the vector `x`. It is written into the array `out`, if one is given."""
        out = np.empty(self._rows, self._dtype) if out is None else out
        self._assembler.assemble(x, out, overwrite=True)
        return out

    def _applied(self, form: ufl.Form, unknown: fd.Function) -> ufl.Form:
        return ufl.action(form, unknown)


class AffineAction(Action):
    """That product plus the vector of a linear form, in one sweep over the cells."""

    def __init__(self, form: ufl.Form, linear: ufl.Form) -> None:
        self._linear = linear
        super().__init__(form)

    def _applied(self, form: ufl.Form, unknown: fd.Function) -> ufl.Form:
        return ufl.action(form, unknown) + self._linear


class Vector:
    """The vector of a linear form, or the diagonal of a bilinear one, at the coefficients' present values."""

    def __init__(self, form: ufl.Form, dtype: DTypeLike = np.float64) -> None:
        self._assembler = _assembler(form, None, dtype)
        self._rows, self._dtype = _row_count(form), dtype

    def __call__(self, out: np.ndarray | None = None) -> np.ndarray:
        out = np.empty(self._rows, self._dtype) if out is None else out
        self._assembler.assemble(None, out, overwrite=True)
        return out


class ColumnBands:
    """The entries of a scalar bilinear form's matrix that couple nodes of one column."""

    def __init__(self, form: ufl.Form, dtype: DTypeLike = np.float64) -> None:
        self._assembler = LaneAssembler(form, None, dtype, bands=True)
        columns = columns_of(form.arguments()[0].function_space())
        self._shape, self._dtype = (columns.owned_count, columns.height, columns.span), dtype

    def __call__(self) -> np.ndarray:
        """Entry [c, k, j] couples nodes k and k + j of column c."""
        out = np.empty(self._shape, self._dtype)
        self._assembler.assemble(None, out, overwrite=True)
        return out


class _FiredrakeAssembler:
    """Stands in for `LaneAssembler`."""

    def __init__(self, form: ufl.Form, unknown: fd.Function | None) -> None:
        self._form, self._unknown = lifted(form), unknown

    def assemble(self, x: np.ndarray | None, y: np.ndarray, overwrite: bool) -> None:
        if self._unknown is not None and x is not None:
            self._unknown.dat.data_wo[:] = x.reshape(self._unknown.dat.data_ro.shape)
        result = fd.assemble(self._form, diagonal=len(self._form.arguments()) == 2)
        y[:] = result.dat.data_ro.reshape(y.shape) + (0 if overwrite else y)


def _assembler(form: ufl.Form, unknown: fd.Function | None, dtype: DTypeLike) -> LaneAssembler | _FiredrakeAssembler:
    try:
        with timed("start-up"):
            return LaneAssembler(form, unknown, dtype)
    except Unsupported as reason:
        if form.ufl_domain().comm.rank == 0:
            message = (
                f"a form runs on Firedrake's slower action instead of on our vectorised kernels, because {reason}. "
                "The results are the same."
            )
            warnings.warn(message, SlowPathWarning, stacklevel=3)
        return _FiredrakeAssembler(form, unknown)


def _row_count(form: ufl.Form) -> int:
    space = form.arguments()[0].function_space()
    return int(space.node_set.size * space.block_size)
