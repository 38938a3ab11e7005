"""The states in a run's folder, and how a user selects one."""

from __future__ import annotations

import dataclasses
import functools
import math
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ...errors import InputError
from ...foundations.parallel import on_first_rank
from ...numerics.mesh.shapes import mesh_from
from ..diagnostics.snapshot import Snapshot
from ..output import history
from ..output.archive import DamagedCheckpoint, read_header
from ..output.checkpoint import Checkpoint
from ..output.folder import checkpoints_in
from ..output.table import ITERATIONS

CLOCKS = {"age_ma": "plate_age_ma", "time_myr": "time_myr", "time": "time"}
"""For each argument that selects a state, its column in the statistics."""
_SAME = 1e-6


class States:
    """The states of the history, and the checkpoints that lie outside it, in order. Every method is collective."""

    def __init__(self, folder: Path, comm: MPI.Comm, geography: Path | None) -> None:
        self.folder, self.comm, self._geography = folder, comm, geography
        self._paths, self._rows, description, damaged = on_first_rank(comm, self._listed)
        for message in damaged:
            warnings.warn(f"{message} It is left out.", stacklevel=1)
        self.mesh = mesh_from(description, comm)
        self.snapshot = functools.lru_cache(maxsize=2)(self._read)

    def __len__(self) -> int:
        return len(self._paths)

    def readings(self, clock: str) -> np.ndarray:
        """Return the value at each state of one of the `CLOCKS`, or of "step"."""
        if (column := CLOCKS.get(clock, clock)) not in self._rows[0]:
            others = " or ".join(name for name, each in CLOCKS.items() if each in self._rows[0])
            raise InputError(f"the run in {self.folder} has no {clock}. Select its states by {others}.")
        return np.array([row[column] for row in self._rows])

    def has(self, clock: str) -> bool:
        return CLOCKS[clock] in self._rows[0]

    def index_of(self, moment: Mapping[str, float | None]) -> int:
        """Return the index of the state at the one age or time that is given, or else of the last state."""
        given = {clock: reading for clock, reading in moment.items() if reading is not None}
        if len(given) > 1:
            raise InputError(f"give only one of {' and '.join(given)}.")
        for clock, reading in given.items():
            readings = self.readings(clock)
            nearest = int(abs(readings - reading).argmin())
            if not any(
                math.isclose(each, reading, rel_tol=_SAME, abs_tol=1e-9)
                for each in (readings[nearest], float(f"{readings[nearest]:g}"))
            ):
                kept = ", ".join(f"{each:g}" for each in readings)
                raise InputError(f"the run in {self.folder} has no state at {clock} = {reading:g}. It has {kept}.")
            return nearest
        return len(self) - 1

    def _read(self, index: int) -> Snapshot:
        snapshot = Checkpoint(self._paths[index], self.comm).snapshot(self.mesh)
        if self._geography and (plates := snapshot._context.plates):
            plates = dataclasses.replace(plates, geography=str(self._geography))
            return dataclasses.replace(snapshot, _context=dataclasses.replace(snapshot._context, plates=plates))
        return snapshot

    def _listed(self) -> tuple[list[Path], list[dict[str, float]], dict[str, Any], list[str]]:
        if not self.folder.is_dir():
            raise InputError(f"{self.folder} is not a run's folder.")
        if self._geography and not self._geography.exists():
            raise InputError(f"there is no file or folder {self._geography}, for the geography.")
        damaged = []

        def headers(paths: Iterable[Path]) -> dict[int, tuple[Path, dict[str, Any]]]:
            found = {}
            for path in paths:
                try:
                    header = read_header(path)
                    found[header["step"]] = path, {name: header[name] for name in ("statistics", "mesh")}
                except DamagedCheckpoint as error:
                    damaged.append(str(error))
            return found

        kept, saved = (
            headers(history.files_of(self.folder, history.STATE).values()),
            headers(checkpoints_in(self.folder)),
        )
        if saved and (self.folder / ITERATIONS).is_file():  # an inversion's checkpoints are iterations
            saved = {0: saved[max(saved)]}
        # Beside a history, the newest checkpoint counts, and those from before the history began.
        first = min(kept, default=math.inf)
        kept |= {step: each for step, each in saved.items() if step == max(saved) or step < first}
        if not kept:
            raise InputError(
                f"{self.folder} is not a run's folder with a complete checkpoint. {' '.join(damaged)}".strip()
            )
        paths, found = zip(*(kept[step] for step in sorted(kept)), strict=True)
        return list(paths), [each["statistics"] for each in found], found[0]["mesh"], damaged
