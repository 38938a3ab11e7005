"""ParaView files: one piece from each rank, and an index of the steps.

Firedrake's VTKFile needs the vtk package, which is 570 MB, and its index cannot drop steps on a resume.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from firedrake import Function

from ..diagnostics.snapshot import Snapshot
from ..foundations.parallel import on_first_rank
from ..mesh.layering import Layering, layering_of
from .files import write_in_parts, write_whole, writing

INDEX, FOLDER = "fields.pvd", "fields"
_VTK_TYPES = {"float32": "Float32", "int32": "Int32", "int64": "Int64", "uint8": "UInt8"}


def write_fields(folder: Path, snapshot: Snapshot) -> None:
    """Write one step, with each degree-2 cell as linear cells between its nodes. Collective."""
    layering = layering_of(snapshot.mesh)
    comm, name = layering.comm, f"step-{snapshot.step:07d}"
    used, corners = np.unique(layering.cell_columns(2)[:, layering.base.cell.children], return_inverse=True)
    numbers = layering.footprint.node_numbers[2][used]
    radii, length = layering.node_radii, snapshot.scales.length_km if snapshot.scales else 1
    groups = {
        "Points": {"points": _flat(length * layering.lift(layering.base.points[numbers], radii))},
        "Cells": _cells(corners.reshape(-1, layering.base.cell.vertex_count), numbers, layering),
        "PointData": {key: _flat(columns[used]) for key, columns in _fields(snapshot, layering)},
    }
    write_in_parts(folder / FOLDER / f"{name}-{comm.rank}.vtu", _piece(groups))
    comm.barrier()
    time = snapshot.statistics["time_myr" if snapshot.scales else "time"]

    def write_index() -> None:
        pieces = "".join(f'<Piece Source="{name}-{rank}.vtu"/>\n' for rank in range(comm.size))
        arrays = "".join(
            f"<P{group}>{''.join(f'<PDataArray {_attributes(*item)}/>' for item in groups[group].items())}</P{group}>\n"
            for group in ("Points", "PointData")
        )
        write_whole(folder / FOLDER / f"{name}.pvtu", _document("PUnstructuredGrid", arrays + pieces) + "</VTKFile>\n")
        entry = f'<DataSet timestep="{time!r}" file="{FOLDER}/{name}.pvtu"/>'
        _write_entries(folder, [*_entries(folder, before=snapshot.step), entry])

    on_first_rank(comm, write_index)


def forget_after(folder: Path, step: int) -> None:
    """Drop the later steps, which a resumed run is about to compute again."""
    if (folder / INDEX).exists():
        _write_entries(folder, _entries(folder, before=step + 1))
    with writing(folder / FOLDER):
        for path in (folder / FOLDER).glob("step-*"):
            if _step_of(path.name) > step:
                path.unlink()


def _step_of(text: str) -> int:
    found = re.search(r"step-(\d+)", text)
    return int(found[1]) if found else -1


def _entries(folder: Path, before: int) -> list[str]:
    text = (folder / INDEX).read_text() if (folder / INDEX).exists() else ""
    return [entry for entry in re.findall(r"<DataSet .*?/>", text) if _step_of(entry) < before]


def _write_entries(folder: Path, entries: list[str]) -> None:
    write_whole(folder / INDEX, _document("Collection", "".join(f"{entry}\n" for entry in entries)) + "</VTKFile>\n")


def _fields(snapshot: Snapshot, layering: Layering) -> Iterator[tuple[str, np.ndarray]]:
    scales, space = snapshot.scales, snapshot.temperature.function_space()
    pressure = Function(space).interpolate(snapshot.pressure)
    fields = [
        ("temperature", "_k", snapshot.temperature, scales and scales.temperature_k),
        ("temperature_anomaly", "_k", snapshot.anomaly(snapshot.temperature), scales and scales.temperature_k),
        ("velocity", "_cm_yr", snapshot.velocity, scales and scales.velocity_cm_yr),
        ("pressure", "_pa", pressure, scales and scales.pressure_pa),
        ("viscosity", "_pa_s", snapshot.log_viscosity, scales and scales.viscosity_pa_s),
    ]
    for name, suffix, function, unit in fields:
        data = function.dat.data_ro_with_halos.reshape(-1, 2 * layering.layers + 1, *function.ufl_shape)
        values = np.exp(data) if name == "viscosity" else data
        yield name + suffix if scales else name, np.multiply(unit or 1, values, out=np.empty(data.shape, np.float32))


def _flat(columns: np.ndarray) -> np.ndarray:
    """One row for each node, with three components if it is a vector."""
    values = columns.astype(np.float32, copy=False).reshape(-1, *columns.shape[2:])
    return np.pad(values, [(0, 0), (0, 1)]) if values.shape[1:] == (2,) else values


def _cells(corners: np.ndarray, numbers: np.ndarray, layering: Layering) -> dict[str, np.ndarray]:
    """`corners` holds the columns of each linear base cell, and `numbers` each column's number in the whole mesh."""
    height = 2 * layering.layers + 1
    if corners.shape[1] == 3:
        vtk_type, lowest = 10, _tetrahedra(corners, numbers, height)
    elif corners.shape[1] == 4:
        vtk_type, lowest = 12, np.hstack([corners * height, corners * height + 1])  # hexahedra
    else:
        vtk_type, lowest = 9, np.hstack([corners * height + 1, corners[:, ::-1] * height])  # quadrilaterals
    cells = (lowest.astype(np.int32)[:, None] + np.arange(height - 1, dtype=np.int32)[:, None]).reshape(
        -1, lowest.shape[1]
    )
    return {
        "connectivity": cells.ravel(),
        "offsets": np.arange(1, len(cells) + 1, dtype=np.int64) * cells.shape[1],
        "types": np.full(len(cells), vtk_type, np.uint8),
    }


def _tetrahedra(corners: np.ndarray, numbers: np.ndarray, height: int) -> np.ndarray:
    """Three for each of the lowest wedges, since VTK 9.3 and 9.7 disagree on which way round a wedge goes.

    A side is cut from the foot of its lower-numbered column, so that neighbours on any rank cut it alike.
    """
    order = np.argsort(numbers[corners], axis=1)
    a, b, c = (height * np.take_along_axis(corners, order, axis=1)).T
    tetrahedra = np.array([[a, b, c, c + 1], [b, a, b + 1, c + 1], [a, b + 1, c + 1, a + 1]]).transpose(2, 0, 1)
    is_mirrored = (order[:, 1] - order[:, 0]) % 3 == 2
    tetrahedra[is_mirrored] = tetrahedra[is_mirrored][..., [1, 0, 2, 3]]
    return tetrahedra.reshape(-1, 4)


def _attributes(name: str, array: np.ndarray) -> str:
    components = "" if array.ndim == 1 else ' NumberOfComponents="3"'
    return f'type="{_VTK_TYPES[array.dtype.name]}" Name="{name}"{components}'


def _document(kind: str, body: str) -> str:
    """All but the closing tag, before which appended data goes."""
    head = f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">'
    return f'<?xml version="1.0"?>\n{head}\n<{kind}>\n{body}</{kind}>\n'


def _piece(groups: dict[str, dict[str, np.ndarray]]) -> list[bytes | memoryview]:
    body = (
        f'<Piece NumberOfPoints="{len(groups["Points"]["points"])}" NumberOfCells="{len(groups["Cells"]["types"])}">\n'
    )
    blocks: list[bytes | memoryview] = []
    for group, arrays in groups.items():
        body += f"<{group}>\n"
        for name, array in arrays.items():
            body += f'<DataArray {_attributes(name, array)} format="appended" offset="{sum(map(len, blocks))}"/>\n'
            blocks += [np.uint64(array.nbytes).tobytes(), np.ascontiguousarray(array).data.cast("B")]
        body += f"</{group}>\n"
    head = _document("UnstructuredGrid", body + "</Piece>\n") + '<AppendedData encoding="raw">\n_'
    return [head.encode(), *blocks, b"\n</AppendedData>\n</VTKFile>\n"]
