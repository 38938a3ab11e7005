"""ParaView files: one piece from each rank, and an index of the steps.

Firedrake's VTKFile needs the vtk package, which is 570 MB, and its index cannot drop steps on a resume.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from firedrake import Function

from ...foundations.files import write_in_parts, write_whole, writing
from ...foundations.parallel import on_first_rank
from ...numerics.differentiation.variables import read, write
from ...numerics.matrix_free.transfer import from_vertices
from ...numerics.mesh.layering import Layering, layering_of
from ...parts.tracers.part import NUMBER, POSITION, START_DEPTH
from ..diagnostics.snapshot import Snapshot, tracer_temperatures

INDEX, TRACERS, FOLDER = "fields.pvd", "tracers.pvd", "fields"
_VTK_TYPES = {"float32": "Float32", "int32": "Int32", "int64": "Int64", "uint8": "UInt8"}
_SLAB = 2**10


@dataclass(frozen=True)
class _Array:
    """An array that is made in blocks as it is written. A whole file would take as much memory as a Stokes solve."""

    items: np.ndarray
    """Columns or cells of the base mesh, each of which gives equally many entries."""
    make: Callable[[np.ndarray], np.ndarray]

    @property
    def sample(self) -> np.ndarray:
        return self.make(self.items[:1])

    @property
    def length(self) -> int:
        return len(self.items) * len(self.sample)

    @property
    def size(self) -> int:
        return len(self.items) * self.sample.nbytes

    def parts(self) -> Iterator[bytes]:
        yield np.uint64(self.size).tobytes()
        for first in range(0, len(self.items), _SLAB):
            yield self.make(self.items[first : first + _SLAB]).tobytes()


def write_fields(folder: Path, snapshot: Snapshot) -> None:
    """Write one step, with each degree-2 cell as linear cells between its nodes. Collective."""
    layering = layering_of(snapshot.mesh)
    used, corners = np.unique(layering.cell_columns(2)[:, layering.base.cell.children], return_inverse=True)
    numbers = layering.footprint.node_numbers[2][used]
    radii, length = layering.nodes.radii, snapshot.scales.length_km if snapshot.scales else 1
    groups = {
        "Points": {
            "points": _Array(numbers, lambda some: _flat(length * layering.lift(layering.base.points[some], radii)))
        },
        "Cells": _cells(corners.reshape(-1, layering.base.cell.vertex_count), numbers, layering),
        "PointData": {key: _Array(used, values) for key, values in _fields(snapshot, layering)},
    }
    _write_step(folder, INDEX, f"step-{snapshot.step:07d}", snapshot, groups)
    if snapshot._context.tracers is not None:
        _write_step(folder, TRACERS, f"step-{snapshot.step:07d}-tracers", snapshot, _tracers(snapshot))


def _tracers(snapshot: Snapshot) -> dict[str, dict[str, _Array]]:
    """Return the arrays for this rank's tracers, each of which is a cell of one point."""
    rows, scales = snapshot._context.tracers, snapshot.scales
    assert rows is not None
    length, kelvin = (scales.length_km, scales.temperature_k) if scales else (1, 1)
    km, k = ("_km", "_k") if scales else ("", "")
    numbers = np.arange(len(rows))
    return {
        "Points": {"points": _Array(length * rows[:, POSITION], lambda some: _flat(some[:, None]))},
        "Cells": {
            "connectivity": _Array(numbers, np.asarray),
            "offsets": _Array(numbers + 1, np.asarray),
            "types": _Array(np.ones(len(rows), np.uint8), np.asarray),
        },
        "PointData": {
            "number": _Array(rows[:, NUMBER].astype(np.int32), np.asarray),
            f"start_depth{km}": _Array((length * rows[:, START_DEPTH]).astype(np.float32), np.asarray),
            f"temperature{k}": _Array((kelvin * tracer_temperatures(snapshot)).astype(np.float32), np.asarray),
        },
    }


def _write_step(folder: Path, index: str, name: str, snapshot: Snapshot, groups: dict[str, dict[str, _Array]]) -> None:
    comm, time = layering_of(snapshot.mesh).comm, snapshot.statistics["time_myr" if snapshot.scales else "time"]
    write_in_parts(folder / FOLDER / f"{name}-{comm.rank}.vtu", _piece(groups))
    comm.barrier()

    def write_index() -> None:
        pieces = "".join(f'<Piece Source="{name}-{rank}.vtu"/>\n' for rank in range(comm.size))
        arrays = "".join(
            f"<P{group}>{''.join(f'<PDataArray {_attributes(*item)}/>' for item in groups[group].items())}</P{group}>\n"
            for group in ("Points", "PointData")
        )
        write_whole(folder / FOLDER / f"{name}.pvtu", _document("PUnstructuredGrid", arrays + pieces) + "</VTKFile>\n")
        entry = f'<DataSet timestep="{time!r}" file="{FOLDER}/{name}.pvtu"/>'
        _write_entries(folder / index, [*_entries(folder / index, before=snapshot.step), entry])

    on_first_rank(comm, write_index)


def forget_after(folder: Path, step: int) -> None:
    """Drop the later steps, which a resumed run is about to compute again."""
    for index in filter(Path.exists, (folder / INDEX, folder / TRACERS)):
        _write_entries(index, _entries(index, before=step + 1))
    with writing(folder / FOLDER):
        for path in (folder / FOLDER).glob("step-*"):
            if _step_of(path.name) > step:
                path.unlink()


def _step_of(text: str) -> int:
    found = re.search(r"step-(\d+)", text)
    return int(found[1]) if found else -1


def _entries(index: Path, before: int) -> list[str]:
    text = index.read_text() if index.exists() else ""
    return [entry for entry in re.findall(r"<DataSet .*?/>", text) if _step_of(entry) < before]


def _write_entries(index: Path, entries: list[str]) -> None:
    write_whole(index, _document("Collection", "".join(f"{entry}\n" for entry in entries)) + "</VTKFile>\n")


def _fields(snapshot: Snapshot, layering: Layering) -> Iterator[tuple[str, Callable[[np.ndarray], np.ndarray]]]:
    """Each field's name, and its values in given columns."""
    scales, space = snapshot.scales, snapshot.temperature.function_space()
    pressure = Function(space)
    write(pressure, from_vertices(layering)(read(snapshot.pressure)))
    fields = [
        ("temperature", "_k", snapshot.temperature, scales and scales.temperature_k),
        ("temperature_anomaly", "_k", snapshot.anomaly(snapshot.temperature), scales and scales.temperature_k),
        ("velocity", "_cm_yr", snapshot.velocity, scales and scales.velocity_cm_yr),
        ("pressure", "_pa", pressure, scales and scales.pressure_pa),
        ("viscosity", "_pa_s", snapshot.log_viscosity, scales and scales.viscosity_pa_s),
        *((field.name(), "", field, 1) for field in snapshot.composition.values()),
        *((name, "", field, 1) for name, field in snapshot._context.fields.items()),
    ]
    for name, suffix, function, unit in fields:
        data = layering.nodes.columns(function.dat.data_ro_with_halos)
        yield name + suffix if scales else name, _reader(data, unit or 1, is_logarithm=name == "viscosity")


def _reader(data: np.ndarray, unit: float, is_logarithm: bool) -> Callable[[np.ndarray], np.ndarray]:
    return lambda columns: _flat(unit * (np.exp(data[columns]) if is_logarithm else data[columns]))


def _flat(columns: np.ndarray) -> np.ndarray:
    """One row for each node, with three components if it is a vector."""
    values = columns.astype(np.float32, copy=False).reshape(-1, *columns.shape[2:])
    return np.pad(values, [(0, 0), (0, 1)]) if values.shape[1:] == (2,) else values


def _cells(corners: np.ndarray, numbers: np.ndarray, layering: Layering) -> dict[str, _Array]:
    """`corners` holds the columns of each linear base cell, and `numbers` each column's number in the whole mesh."""
    height = layering.nodes.height
    if corners.shape[1] == 3:
        vtk_type, lowest = 10, _tetrahedra(corners, numbers, height)
    elif corners.shape[1] == 4:
        vtk_type, lowest = 12, np.hstack([corners * height, corners * height + 1])  # hexahedra
    else:
        vtk_type, lowest = 9, np.hstack([corners * height + 1, corners[:, ::-1] * height])  # quadrilaterals
    stacks, ups = np.arange(len(lowest), dtype=np.int64), np.arange(height - 1)
    return {
        "connectivity": _Array(lowest, lambda some: (some[:, None] + ups[:, None]).astype(np.int32).ravel()),
        "offsets": _Array(stacks, lambda some: ((some[:, None] * len(ups) + ups + 1) * lowest.shape[1]).ravel()),
        "types": _Array(stacks, lambda some: np.full(len(some) * len(ups), vtk_type, np.uint8)),
    }


def _tetrahedra(corners: np.ndarray, numbers: np.ndarray, height: int) -> np.ndarray:
    """Split each wedge of the lowest layer into three tetrahedra, since VTK 9.3 and 9.7 orient wedges differently.

    A side is cut from the foot of its lower-numbered column, so that neighbours on any rank cut it alike.
    """
    order = np.argsort(numbers[corners], axis=1)
    a, b, c = (height * np.take_along_axis(corners, order, axis=1)).T
    tetrahedra = np.array([[a, b, c, c + 1], [b, a, b + 1, c + 1], [a, b + 1, c + 1, a + 1]]).transpose(2, 0, 1)
    is_mirrored = (order[:, 1] - order[:, 0]) % 3 == 2
    tetrahedra[is_mirrored] = tetrahedra[is_mirrored][..., [1, 0, 2, 3]]
    return tetrahedra.reshape(-1, 4)


def _attributes(name: str, array: _Array) -> str:
    components = "" if array.sample.ndim == 1 else ' NumberOfComponents="3"'
    return f'type="{_VTK_TYPES[array.sample.dtype.name]}" Name="{name}"{components}'


def _document(kind: str, body: str) -> str:
    """Return a VTK file's XML without the closing tag, before which any appended data goes."""
    head = f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">'
    return f'<?xml version="1.0"?>\n{head}\n<{kind}>\n{body}</{kind}>\n'


def _piece(groups: dict[str, dict[str, _Array]]) -> Iterator[bytes]:
    points, cells = groups["Points"]["points"].length, groups["Cells"]["types"].length
    body, offset = f'<Piece NumberOfPoints="{points}" NumberOfCells="{cells}">\n', 0
    for group, arrays in groups.items():
        body += f"<{group}>\n"
        for name, array in arrays.items():
            body += f'<DataArray {_attributes(name, array)} format="appended" offset="{offset}"/>\n'
            offset += 8 + array.size
        body += f"</{group}>\n"
    head = _document("UnstructuredGrid", body + "</Piece>\n") + '<AppendedData encoding="raw">\n_'
    parts = (array.parts() for arrays in groups.values() for array in arrays.values())
    return itertools.chain([head.encode()], *parts, [b"\n</AppendedData>\n</VTKFile>\n"])
