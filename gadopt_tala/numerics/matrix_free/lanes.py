"""Assemble a vector with TSFC's cell kernel running on one cell in each SIMD lane.

Firedrake's own loop takes one cell at a time; benchmarks/speed/throughput.py measures the difference.
"""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from firedrake import Function, VectorFunctionSpace
from numpy.typing import DTypeLike
from tsfc.ufl_utils import extract_firedrake_constants
from ufl import Form

from ...foundations import native
from ..mesh.columns import Columns, NotInColumns, columns_of
from .geometry import factored
from .kernels import kernels_of
from .lifting import lifted
from .sweep import SweepSource
from .translate import CellKernel, Unsupported


class _Field(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("owned", "ghosts", "cell_columns")),
        *((name, ctypes.c_long) for name in ("owned_columns", "column_size")),
    )


class LaneAssembler:
    """Adds a linear form, or the diagonal of a bilinear one, to an array of type `dtype`.

    `unknown` names a coefficient whose values come as an array of that type with each call.
    All other coefficients and constants are read in place, so changes to them take effect at once.
    With `bands`, a scalar bilinear form gives for each node its couplings to itself and to the
    nodes straight above it.
    """

    def __init__(self, form: Form, unknown: Function | None, dtype: DTypeLike, bands: bool = False) -> None:
        space = form.arguments()[0].function_space()
        mesh = space.mesh()
        if any(integral.integral_type() != "cell" for integral in form.integrals()):
            raise Unsupported("it has facet integrals")
        if any(integral.subdomain_id() != "everywhere" for integral in form.integrals()):
            raise Unsupported("it integrates over a subdomain")
        try:
            self._rows, self._bands = columns_of(space), bands
            if bands:
                self._rows = columns_of(VectorFunctionSpace(mesh, space.ufl_element(), dim=self._rows.span))
            self._inputs = None if unknown is None else columns_of(unknown.function_space())
            self._unknown, self._dtype = unknown, np.dtype(dtype)
            self._row_ghosts = self._rows.ghost_room("rows", self._dtype)
            self._input_ghosts = (self._inputs or self._rows).ghost_room("inputs", self._dtype)
            self._functions: list[Function] = []
            self._kept: list[np.ndarray] = []
            form, self._tables = factored(lifted(form))
            kernels = kernels_of(form, bands)
            self._sweeps = [self._sweep(form, kernel, mesh) for kernel in kernels]
        except NotInColumns as error:
            raise Unsupported(str(error)) from error

    def assemble(self, x: np.ndarray | None, y: np.ndarray, overwrite: bool) -> None:
        """Add the form at x to y, or `overwrite` y with it. Both hold this rank's own values. Collective."""
        self.refresh_ghosts()
        target, source = self._pointer(y, self._rows), None
        if self._inputs is not None and x is not None:
            source = self._pointer(x, self._inputs)
            self._inputs.fill_ghosts(x, self._input_ghosts)
        self._row_ghosts.fill(0)
        if overwrite and not self._sweeps:
            y.fill(0)
        cells, layers = len(self._rows.cell_columns), self._rows.layers
        for index, (library, fields) in enumerate(self._sweeps):
            library.sweep(cells, layers, fields, target, source, overwrite and index == 0)
        self._rows.merge_ghosts(self._row_ghosts, y)

    def apart(self, x: np.ndarray, y: np.ndarray) -> None:
        """Overwrite y with the form at x, as if no two base cells shared a node. Nothing crosses the ranks.

        Both are [owned base cell, its column, value in the column]. `refresh_ghosts` must come first.
        """
        assert self._inputs is not None
        y.fill(0)
        numbers = np.arange(len(x) * max(x.shape[1], y.shape[1]), dtype=np.int32)
        target, source = (_Field(None, None, native.address(numbers), len(a) * a.shape[1], a.shape[2]) for a in (y, x))
        for library, fields in self._sweeps:
            own = (source if field.owned is None else field for field in fields[1:])
            pointers = native.address(y), native.address(x)
            library.sweep(len(x), self._rows.layers, type(fields)(target, *own), *pointers, False)

    def refresh_ghosts(self) -> None:
        """Of the coefficients. Collective."""
        for function in self._functions:
            if not function.dat.halo_valid:
                function.dat.data_ro_with_halos  # noqa: B018 (reading them refreshes them)

    def _pointer(self, array: np.ndarray, columns: Columns) -> ctypes.c_void_p:
        if array.dtype != self._dtype or array.size != columns.owned_count * columns.size:
            raise ValueError(f"expected {columns.owned_count * columns.size} numbers of type {self._dtype}")
        return native.address(array)

    def _sweep(self, form: Form, kernel: CellKernel, mesh: Any) -> tuple[native.Library, Any]:
        """Compile the loop over cells for one kernel, and bind its data."""
        sources = [
            *([mesh.coordinates] if kernel.reads_coordinates else []),
            *(_part(form.coefficients()[number], part) for number, part in kernel.coefficients),
            *extract_firedrake_constants(form),
        ]
        names = kernel.names
        loop = SweepSource()
        fields = [_field(self._rows, None, self._row_ghosts)]
        loop.columns(names[0], self._rows, "target")
        for name, source in zip(names[1:], sources, strict=True):
            if source is self._unknown and self._inputs is not None:
                loop.columns(name, self._inputs, "source")
                fields.append(_field(self._inputs, None, self._input_ghosts))
                continue
            if source in self._tables:
                loop.table(name, self._tables[source])
                fields.append(_Field(native.address(self._tables[source].in_lanes(self._dtype))))
                continue
            data = source.dat.data_ro_with_halos if isinstance(source, Function) else source.dat.data_ro
            self._kept.append(data)
            if not isinstance(source, Function) or source.ufl_element().family() == "Real":
                loop.constant(name, data.size)
                fields.append(_Field(native.address(data)))
            elif source.function_space().mesh().topology is not mesh.topology or data.dtype != float:
                raise Unsupported(f"the coefficient {source.name()} is on another mesh or does not hold floats")
            else:
                columns = columns_of(source.function_space())
                loop.columns(name, columns)
                fields.append(_field(columns, data, data[columns.owned_count * columns.height :]))
                self._functions += [source] * columns.is_shared
        body = _keep_bands(kernel.body, names[0], self._rows) if self._bands else kernel.body
        return native.Library(loop.text(body, self._dtype), mesh.comm), (_Field * len(fields))(*fields)


def _keep_bands(body: str, output: str, rows: Columns) -> str:
    """Let a kernel fill a cell matrix of its own, and pass on the entries within one column."""
    column, level = np.divmod(rows.places, rows.span)
    pairs = np.argwhere((column[:, None] == column) & (level[:, None] <= level))
    copies = (f"{output}[{i * rows.span + level[j] - level[i]}] += matrix[{i}][{j}];" for i, j in pairs)
    matrix = f"lanes matrix[{len(level)}][{len(level)}] = {{}};"
    return "\n".join([matrix, f"{{ auto &{output} = matrix;", body, "}", *copies])


def _part(function: Function, index: int) -> Function:
    is_mixed = isinstance(function, Function) and len(function.function_space()) > 1
    return function.subfunctions[index] if is_mixed else function


def _field(columns: Columns, owned: np.ndarray | None, ghosts: np.ndarray) -> _Field:
    pointers = (None if array is None else native.address(array) for array in (owned, ghosts, columns.cell_columns))
    return _Field(*pointers, columns.owned_count, columns.size)
