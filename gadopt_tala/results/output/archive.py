"""Parallel HDF5 files whose layout does not depend on the ranks. docs/output.md has the format.

Firedrake's CheckpointFile would store the mesh without its hierarchy, which multigrid needs.
"""

from __future__ import annotations

import contextlib
import json
import shutil
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import firedrake as fd
import h5py
import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike

from ... import __version__
from ...errors import InputError
from ...foundations.files import parallel_hdf5, partial_name, publish, writing
from ...foundations.parallel import on_first_rank
from ...numerics.mesh.exchange import Exchange
from ...numerics.mesh.layering import Layering, layering_of

FORMAT = 3


class DamagedCheckpoint(InputError):
    """The file is cut short, or its content is not what was written."""


@dataclass(frozen=True)
class Rows:
    """This rank's part of a dataset."""

    values: np.ndarray
    degree: int = 2
    """The degree of the elements whose columns the rows belong to, or 0 for rows that do not lie on the mesh."""
    dtype: DTypeLike = np.float64
    """The type to store. With an integer type, the range of the values at each height is split into even steps."""

    @classmethod
    def of(cls, field: fd.Function, dtype: DTypeLike = np.float64) -> Rows:
        layering = layering_of(field.function_space().mesh())
        degree = layering.lagrange_degree(field.function_space()) or 0
        return cls(field.dat.data_ro.reshape(-1, layering.columns(degree).height, *field.ufl_shape), degree, dtype)


def write_archive(path: Path, layering: Layering, header: dict[str, Any], datasets: Mapping[str, Rows]) -> None:
    """Write a file that is whole or absent, whenever the run is killed. Collective."""
    comm, ranges, stored = layering.comm, {}, {}
    for name, rows in datasets.items():
        if np.issubdtype(rows.dtype, np.integer):
            stored[name], ranges[name] = _packed(rows, comm)
        else:
            stored[name] = rows.values.astype(rows.dtype, copy=False)
    checksums = {name: comm.allreduce(_checksum(values)) % 2**64 for name, values in stored.items()}
    text = comm.bcast(
        json.dumps({"written_by": __version__, **header, "ranges": ranges, "checksums": checksums}).encode()
    )
    size = comm.allreduce(sum(values.nbytes for values in stored.values())) + len(text)
    on_first_rank(comm, lambda: _require_room(path, size))
    with writing(path), _create(partial_name(path), comm) as file:
        file.attrs.update(format=FORMAT, header_crc32=zlib.crc32(text))
        for name, data in (("header", np.frombuffer(text, np.uint8)), ("radii", layering.nodes.radii)):
            dataset = file.create_dataset(name, data.shape, data.dtype)
            if comm.rank == 0:
                dataset[:] = data
        for name, values in stored.items():
            if degree := datasets[name].degree:
                values = _Slab(layering, degree).from_columns(values)
            ends = np.cumsum([0, *comm.allgather(len(values))])
            dataset = file.create_dataset(name, (ends[-1], *values.shape[1:]), values.dtype)
            dataset[ends[comm.rank] : ends[comm.rank + 1]] = values
    comm.barrier()
    on_first_rank(comm, lambda: publish(path))


class Archive:
    """A file whose checksums have been verified. Every method is collective."""

    def __init__(self, path: Path, comm: MPI.Comm) -> None:
        self.path, self.comm = path, comm
        self.header = on_first_rank(comm, lambda: read_header(path))
        with h5py.File(path, "r", locking=False) as file:
            for name, expected in self.header["checksums"].items():
                if comm.allreduce(_checksum(_share_of(file[name], comm))) % 2**64 != expected:
                    raise DamagedCheckpoint(f"{path} is damaged: the checksum of '{name}' is wrong.")

    def names_in(self, group: str) -> list[str]:
        return [name.partition("/")[2] for name in self.header["checksums"] if name.startswith(f"{group}/")]

    def read(self, field: fd.Function, name: str | None = None) -> fd.Function:
        """Fill a function from a dataset, by default that of its own name."""
        layering = layering_of(field.function_space().mesh())
        rows = self.columns(name or field.name(), layering, layering.lagrange_degree(field.function_space()) or 0)
        field.dat.data_wo[:] = rows.reshape(field.dat.data_ro.shape)
        return field

    def columns(self, name: str, layering: Layering, degree: int = 2) -> np.ndarray:
        """The rows of a dataset that belong to this rank's columns."""
        slab = _Slab(layering, degree)
        with h5py.File(self.path, "r", locking=False) as file:
            rows = slab.to_columns(file[name][slab.rows])
        lowest, step = self.header.get("ranges", {}).get(name, (0, 1))
        return np.asarray(np.array(lowest) + np.array(step, float) * rows)

    def share(self, name: str) -> np.ndarray:
        """This rank's even share of the rows of a dataset."""
        with h5py.File(self.path, "r", locking=False) as file:
            return _share_of(file[name], self.comm)


def read_header(path: Path) -> dict[str, Any]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            version, checksum, text = file.attrs["format"], file.attrs["header_crc32"], file["header"][:].tobytes()
            if version > FORMAT:
                raise InputError(f"{path} has format {version}, which needs a newer gadopt_tala.")
            if zlib.crc32(text) != checksum:
                raise DamagedCheckpoint(f"{path} is damaged: the checksum of its header is wrong.")
            header: dict[str, Any] = json.loads(text)
            for name in header["checksums"]:
                file[name][-1:]
    except (OSError, KeyError, RuntimeError) as error:
        raise DamagedCheckpoint(f"{path} is damaged or is not a checkpoint: {error}") from error
    return header


def _packed(rows: Rows, comm: MPI.Comm) -> tuple[np.ndarray, list[Any]]:
    """Return whole numbers n, and the a and b for which a + b n is nearest to each value."""
    ends = np.array([-rows.values.min(axis=0), rows.values.max(axis=0)])
    comm.Allreduce(MPI.IN_PLACE, ends, MPI.MAX)
    lowest, step = -ends[0], ends.sum(axis=0) / np.iinfo(np.dtype(rows.dtype).name).max
    numbers = rows.values - lowest
    numbers /= np.where(step, step, 1)
    return np.rint(numbers, out=numbers).astype(rows.dtype), [lowest.tolist(), step.tolist()]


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


def _share_of(dataset: h5py.Dataset, comm: MPI.Comm) -> np.ndarray:
    return np.asarray(dataset[len(dataset) * comm.rank // comm.size : len(dataset) * (comm.rank + 1) // comm.size])


def _checksum(values: np.ndarray) -> int:
    """The sum of the bit patterns, which does not depend on their order."""
    return int(np.ascontiguousarray(values, float).view(np.uint64).sum(dtype=np.uint64))


def _create(path: Path, comm: MPI.Comm) -> contextlib.AbstractContextManager[h5py.File]:
    return h5py.File(path, "w", locking=False) if comm.size == 1 else parallel_hdf5(path, comm)


def _require_room(path: Path, size: int) -> None:
    """Refuse to write a file that would not fit, since parallel HDF5 may hang or crash on a full disk."""
    with writing(path):
        path.parent.mkdir(exist_ok=True)
        free = shutil.disk_usage(path.parent).free
    if free < 1.05 * size + 2**16:
        raise InputError(
            f"cannot write {path}: it needs {size / 1000000.0:.1f} MB, and the disk has {free / 1000000.0:.1f} MB. "
            "Free some space, or use another disk."
        )
