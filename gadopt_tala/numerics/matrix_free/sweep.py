"""Print the C++ around a cell kernel: for each W columns and each slab of layers, read, compute and add."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from ...foundations import native
from ..mesh.columns import Columns
from .geometry import Table

_SLAB = 16


def lanes_header(dtype: DTypeLike) -> str:
    """C++ for registers of this number type, and for moving columns in and out of them."""
    return native.preamble(dtype) + native.source_beside(__file__, "lanes.hpp")


class SweepSource:
    """Takes the kernel's arguments in order. The i-th is read from entry i of the array `fields`."""

    def __init__(self) -> None:
        self._tables: list[str] = []
        self._parameters: list[str] = []
        self._arguments: list[str] = []
        self._start: list[str] = []
        self._before: list[str] = []
        self._meanwhile: list[str] = []
        self._after: list[str] = []
        self._end: list[str] = []

    def constant(self, name: str, size: int) -> None:
        field = f"((double *)fields[{len(self._arguments)}].owned)"
        self._start.append(f"real {name}[{size}]; for (int k = 0; k < {size}; k++) {name}[k] = {field}[k];")
        self._parameters.append(f"const real *__restrict {name}")
        self._arguments.append(name)

    def table(self, name: str, table: Table) -> None:
        row = "(layer + k)" if table.by_layer else "(long)(cell / W)"
        self._parameters.append(f"const lanes *__restrict {name}")
        self._arguments.append(f"(const lanes *)fields[{len(self._arguments)}].owned + {row} * {table.size}")

    def columns(self, name: str, columns: Columns, passed_as: str = "") -> None:
        """A field in float64, or else the `source` or the `target` that comes with each call."""
        field, components = f"fields[{len(self._arguments)}]", columns.components
        span, stride = columns.span * components, columns.stride * components
        column, node = np.divmod(columns.places, columns.span)
        offsets = (column * (span + (_SLAB - 1) * stride) + node * components)[:, None] + np.arange(components)
        self._tables.append(f"static const int {name}_offsets[] = {{{', '.join(map(str, offsets.ravel()))}}};")
        slab = f"Slab<{'real' if passed_as else 'double'}, {columns.cell_columns.shape[1]}, {span}, {stride}>"
        self._parameters.append(f"View<{name}_offsets> {name}, {slab} &{name}_slab")
        self._arguments.append(f"{{{name}.values + k * {stride}}}, {name}")
        self._start.append(f"{slab} {name}{'{}' if passed_as == 'target' else ''};")
        if passed_as:
            self._start.append(f"{field}.owned = {passed_as};")
        self._before.append(f"if (layer == 0) {name}.look_ahead({field}, cell, live);")
        self._meanwhile.append(f"{name}_slab.fetch_ahead<pauses>();")
        if passed_as == "target":
            self._after.append(f"if (overwrite) {name}.clear({field}, {name}.reached);")
            self._after.append(f"{name}.flush({field}, cell, live, layer, count);")
            self._end.append(f"if (overwrite) {name}.clear({field}, {field}.owned_columns);")
        else:
            self._before.append(f"{name}.read({field}, cell, live, layer, count);")

    def text(self, body: str, dtype: DTypeLike) -> str:
        return "\n".join(
            [
                lanes_header(dtype) + f"constexpr int SLAB = {_SLAB};",
                *(native.source_beside(__file__, name) for name in ("functions.hpp", "sweep.hpp")),
                *self._tables,
                f"#define PAUSE {' '.join(self._meanwhile)}",
                f"static __attribute__((noinline)) void kernel({', '.join(self._parameters)}) {{\n{body}\n}}",
                'extern "C"',
                "void sweep(int cells, int layers, Field *fields, real *target, real *source, int overwrite) {",
                *self._start,
                "for (int cell = 0; cell < cells; cell += W)",
                "for (int layer = 0; layer < layers; layer += SLAB) {",
                "const int live = cells - cell < W ? cells - cell : W;",
                "const int count = layers - layer < SLAB ? layers - layer : SLAB;",
                *self._before,
                f"for (int k = 0; k < count; k++) kernel({', '.join(self._arguments)});",
                *self._after,
                "}",
                *self._end,
                "}\n",
            ]
        )
