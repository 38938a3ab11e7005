"""Write a file so that it is whole or absent, whenever the process is killed."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk or a missing permission into a message that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def partial_name(path: Path) -> Path:
    return path.with_name(path.name + ".partial")


def publish(path: Path) -> None:
    """Flush the partial file to the disk, and give it its real name."""
    with writing(path):
        with partial_name(path).open("rb") as file:
            os.fsync(file.fileno())
        partial_name(path).replace(path)


def write_whole(path: Path, content: str | bytes) -> None:
    with writing(path):
        path.parent.mkdir(exist_ok=True)
        partial_name(path).write_bytes(content.encode() if isinstance(content, str) else content)
    publish(path)
