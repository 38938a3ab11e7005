"""Write a file so that it is whole or absent, whenever the process is killed."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import h5py
from mpi4py import MPI

from ..errors import InputError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk or a missing permission into a message that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


@contextlib.contextmanager
def parallel_hdf5(path: Path, comm: MPI.Comm) -> Iterator[h5py.File]:
    """A new file for all ranks to write. MPI-IO takes what precedes a colon for a file system, so it sees no folder."""
    with contextlib.chdir(path.parent), h5py.File(path.name, "w", driver="mpio", comm=comm) as file:
        yield file


def partial_name(path: Path) -> Path:
    return path.with_name(path.name + ".partial")


def publish(path: Path) -> None:
    """Flush the partial file to the disk, and give it its real name."""
    with writing(path):
        with partial_name(path).open("rb") as file:
            os.fsync(file.fileno())
        partial_name(path).replace(path)


def write_whole(path: Path, content: str | bytes) -> None:
    write_in_parts(path, [content.encode() if isinstance(content, str) else content])


def write_in_parts(path: Path, parts: Iterable[bytes]) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial_name(path).open("wb") as file:
            file.writelines(parts)
    publish(path)
