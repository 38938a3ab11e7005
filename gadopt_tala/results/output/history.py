"""A run's history: its states at round ages, and the velocity of each step between, along which paths are traced."""

from __future__ import annotations

import re
from pathlib import Path

import firedrake as fd
import numpy as np

from ...foundations.files import writing
from ...numerics.mesh.layering import Layering, layering_of
from .archive import Rows, write_archive

FOLDER = "history"
STATE, VELOCITY = "state", "velocity"


def path_of(folder: Path, kind: str, step: int) -> Path:
    return folder / FOLDER / f"{kind}-{step:07d}.h5"


def files_of(folder: Path, kind: str) -> dict[int, Path]:
    """Return the history's files of one kind, by step and in order."""
    found = (re.fullmatch(rf"{kind}-(\d+)\.h5", path.name) for path in (folder / FOLDER).glob("*"))
    return {step: path_of(folder, kind, step) for step in sorted(int(each[1]) for each in found if each)}


def write_velocity(folder: Path, velocity: fd.Function, row: dict[str, float]) -> None:
    """Store one step's velocity, with `row`, the step's statistics. Collective."""
    layering = layering_of(velocity.function_space().mesh())
    datasets = {"velocity": Rows.of(velocity, _velocity_type(layering))}
    write_archive(path_of(folder, VELOCITY, int(row["step"])), layering, {"statistics": row}, datasets)


def sizes_gb(layering: Layering, compositions: int, tracers: int) -> tuple[float, float]:
    """Return the size of one stored state, and that of one step's velocity."""
    columns, dimension = layering.base.node_count(2), layering.dimension
    nodes, vertices = columns * layering.nodes.height, layering.base.node_count(1) * (layering.layers + 1)
    state = nodes * (8 + 2 * dimension + 2 * compositions) + 4 * vertices + 8 * columns * (3 * dimension + 2)
    state += 4 * (dimension + 2) * tracers
    return state / 1e9, nodes * dimension * np.dtype(_velocity_type(layering)).itemsize / 1e9


def forget_after(folder: Path, step: int) -> None:
    """Drop the later steps, which a resumed run is about to compute again."""
    later = [path for kind in (STATE, VELOCITY) for number, path in files_of(folder, kind).items() if number > step]
    with writing(folder / FOLDER):
        for path in (*later, *(folder / FOLDER).glob("*.h5.partial")):
            path.unlink()


def _velocity_type(layering: Layering) -> type:
    """Return the type that stores a velocity. benchmarks/verification/paths.py measures what paths need in 3D.

    In 2D the size does not matter.
    """
    return np.uint8 if layering.dimension == 3 else np.float32
