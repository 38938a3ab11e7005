"""Checkpoints: parallel HDF5 whose layout does not depend on the ranks. docs/output.md has the format.

Firedrake's CheckpointFile would store the mesh without its hierarchy, which multigrid needs.
"""

from __future__ import annotations

import contextlib
import dataclasses
import json
import shutil
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import firedrake as fd
import h5py
import numpy as np
from firedrake.mesh import MeshGeometry
from mpi4py import MPI

from ... import __version__
from ...errors import InputError
from ...foundations.files import parallel_hdf5, partial_name, publish, writing
from ...foundations.parallel import on_first_rank
from ...numerics.mesh.exchange import Exchange
from ...numerics.mesh.layering import Layering, layering_of
from ...numerics.mesh.shapes import description_of, mesh_from
from ...physics.scales import Scales
from ..diagnostics.snapshot import FIELDS, Context, Snapshot
from .migration import points_in_header, recovered_gravity, recovered_reference, upgraded

FORMAT = 3


class DamagedCheckpoint(InputError):
    """The file is cut short, or its content is not what was written."""


def write_checkpoint(
    path: Path,
    snapshot: Snapshot,
    fields: list[fd.Function],
    history: dict[str, Any],
    points: Mapping[str, np.ndarray] = {},
) -> None:
    """Save a snapshot, and the further `fields`, numbers and rows of `points` that a restart needs. Collective."""
    layering = layering_of(snapshot.mesh)
    comm = layering.comm
    named = {name: getattr(snapshot, name) for name in FIELDS}
    named |= {field.name(): field for field in (*snapshot.composition.values(), *fields)}
    arrays = {name: _as_columns(field, layering) for name, field in named.items()}
    arrays["boundary_forces"] = 2, snapshot._context.boundary_forces
    arrays["base_points"] = 2, layering.base.points[layering.owned_numbers(2)]
    arrays |= {f"points/{name}": (0, rows) for name, rows in points.items()}
    header = {
        "written_by": __version__,
        "step": snapshot.step,
        "mesh": description_of(snapshot.mesh),
        "scales": snapshot.scales and dataclasses.asdict(snapshot.scales),
        "gravity": snapshot._context.gravity.tolist(),
        "reference": {name: values.tolist() for name, values in snapshot._context.reference.items()},
        "compositions": list(snapshot.composition),
        "statistics": snapshot.statistics,
        "plate_outlines": [outline.round(5).tolist() for outline in snapshot.plate_outlines],
        "history": history,
        "checksums": {name: comm.allreduce(_checksum(rows)) % 2**64 for name, (_, rows) in arrays.items()},
    }
    text = comm.bcast(json.dumps(header).encode())
    room = comm.allreduce(sum(rows.nbytes for _, rows in arrays.values())) + len(text)
    on_first_rank(comm, lambda: _require_room(path, room))
    with writing(path), _create(partial_name(path), comm) as file:
        file.attrs.update(format=FORMAT, header_crc32=zlib.crc32(text))
        for name, data in (("header", np.frombuffer(text, np.uint8)), ("radii", layering.nodes.radii)):
            dataset = file.create_dataset(name, data.shape, data.dtype)
            if comm.rank == 0:
                dataset[:] = data
        for name, (degree, rows) in arrays.items():
            if degree:
                rows = _Slab(layering, degree).from_columns(rows)
            ends = np.cumsum([0, *comm.allgather(len(rows))])
            dataset = file.create_dataset(name, (ends[-1], *rows.shape[1:]), rows.dtype)
            dataset[ends[comm.rank] : ends[comm.rank + 1]] = rows
    comm.barrier()
    on_first_rank(comm, lambda: publish(path))


class Checkpoint:
    """A checkpoint that has been found whole. Every method is collective."""

    def __init__(self, path: Path, comm: MPI.Comm) -> None:
        self.path, self._comm = path, comm
        self._header = on_first_rank(comm, self._read_header)
        with h5py.File(path, "r", locking=False) as file:
            for name, expected in self._header["checksums"].items():
                if comm.allreduce(_checksum(_share_of(file[name], comm))) % 2**64 != expected:
                    raise DamagedCheckpoint(f"{path} is damaged: the checksum of '{name}' is wrong.")
        self.step: int = self._header["step"]
        self.history: dict[str, Any] = upgraded(self._header["history"])

    def points(self) -> dict[str, np.ndarray]:
        """This rank's share of the rows of each array that does not lie on the mesh."""
        with h5py.File(self.path, "r", locking=False) as file:
            points = {name: _share_of(dataset, self._comm) for name, dataset in file.get("points", {}).items()}
        return points_in_header(self.history, self._comm) | points

    def read(self, field: fd.Function) -> fd.Function:
        """Fill a function from the dataset of its name."""
        layering = layering_of(field.function_space().mesh())
        rows = self._rows(field.name(), layering, _as_columns(field, layering)[0])
        field.dat.data_wo[:] = rows.reshape(field.dat.data_ro.shape)
        return field

    def snapshot(self) -> Snapshot:
        """The saved state, on a mesh of its own."""
        header = self._header
        mesh: MeshGeometry = mesh_from(header["mesh"], self._comm)
        spaces = {"velocity": fd.VectorFunctionSpace(mesh, "CG", 2), "pressure": fd.FunctionSpace(mesh, "CG", 1)}
        scalars = fd.FunctionSpace(mesh, "CG", 2)
        reference = {name: np.array(values) for name, values in header.get("reference", {}).items()}
        context = Context(
            np.array(header["gravity"]) if "gravity" in header else recovered_gravity(self.path, mesh),
            self._rows("boundary_forces", layering_of(mesh), 2),
            reference or recovered_reference(self.path, mesh),
        )
        rock = header.get("compositions", ())
        return Snapshot(
            step=self.step,
            scales=header["scales"] and Scales(**header["scales"]),
            statistics=header["statistics"],
            plate_outlines=[np.array(outline) for outline in header["plate_outlines"]],
            composition={name: self.read(fd.Function(scalars, name=f"composition_{name}")) for name in rock},
            _context=context,
            **{name: self.read(fd.Function(spaces.get(name, scalars), name=name)) for name in FIELDS},
        )

    def _rows(self, name: str, layering: Layering, degree: int) -> np.ndarray:
        slab = _Slab(layering, degree)
        with h5py.File(self.path, "r", locking=False) as file:
            return slab.to_columns(file[name][slab.rows])

    def _read_header(self) -> dict[str, Any]:
        try:
            with h5py.File(self.path, "r", locking=False) as file:
                version, checksum, text = file.attrs["format"], file.attrs["header_crc32"], file["header"][:].tobytes()
                if version > FORMAT:
                    raise InputError(f"{self.path} has format {version}, which needs a newer gadopt_tala.")
                if zlib.crc32(text) != checksum:
                    raise DamagedCheckpoint(f"{self.path} is damaged: the checksum of its header is wrong.")
                header: dict[str, Any] = json.loads(text)
                for name in header["checksums"]:
                    file[name][-1:]
        except (OSError, KeyError, RuntimeError) as error:
            raise DamagedCheckpoint(f"{self.path} is damaged or is no checkpoint: {error}") from error
        return header


class _Slab:
    """An even, contiguous share of the base nodes, which is what a rank reads and writes."""

    def __init__(self, layering: Layering, degree: int) -> None:
        comm, numbers = layering.comm, layering.owned_numbers(degree)
        starts = np.arange(comm.size + 1) * layering.base.node_count(degree) // comm.size
        self.rows = slice(int(starts[comm.rank]), int(starts[comm.rank + 1]))
        self._exchange = Exchange(comm, np.searchsorted(starts, numbers, side="right") - 1)
        self._places = self._exchange.send(numbers) - self.rows.start

    def from_columns(self, columns: np.ndarray) -> np.ndarray:
        return self._exchange.send(columns)[np.argsort(self._places)]

    def to_columns(self, slab: np.ndarray) -> np.ndarray:
        return self._exchange.reply(slab[self._places])


def _as_columns(field: fd.Function, layering: Layering) -> tuple[int, np.ndarray]:
    degree = layering.lagrange_degree(field.function_space())
    assert degree is not None
    return degree, field.dat.data_ro.reshape(-1, degree * layering.layers + 1, *field.ufl_shape)


def _share_of(dataset: h5py.Dataset, comm: MPI.Comm) -> np.ndarray:
    return np.asarray(dataset[len(dataset) * comm.rank // comm.size : len(dataset) * (comm.rank + 1) // comm.size])


def _checksum(values: np.ndarray) -> int:
    """The sum of the bit patterns, which does not depend on their order."""
    return int(np.ascontiguousarray(values, float).view(np.uint64).sum(dtype=np.uint64))


def _create(path: Path, comm: MPI.Comm) -> contextlib.AbstractContextManager[h5py.File]:
    return h5py.File(path, "w", locking=False) if comm.size == 1 else parallel_hdf5(path, comm)


def _require_room(path: Path, size: int) -> None:
    """Parallel HDF5 may hang or crash on a full disk, so look first."""
    with writing(path):
        path.parent.mkdir(exist_ok=True)
        free = shutil.disk_usage(path.parent).free
    if free < 1.05 * size + 2**16:
        raise InputError(f"cannot write {path}: it needs {size / 1e6:.1f} MB, and the disk has {free / 1e6:.1f} MB.")
