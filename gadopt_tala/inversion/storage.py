"""Which steps are kept for the reverse sweep, and where."""

from __future__ import annotations

import pickle
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import checkpoint_schedules as schedules
import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..foundations.files import writing
from ..foundations.parallel import total
from ..numerics.mesh.resources import memory_bytes
from ..run import resume
from ..run.stepper import Stepper

_MOST_FOR_MIXED = 150
"""The most steps for the mixed checkpointing schedule.

Its search recurses once for each step, and takes a time of the steps' square times the stored states.
"""


class StorageBudget:
    """The space for stored states, in GB over all ranks.

    By default it is a quarter of each machine's memory, and half of what is free in `folder`.
    """

    def __init__(self, stepper: Stepper, memory_gb: float | None, disk_gb: float | None) -> None:
        for name, value in (("memory_gb", memory_gb), ("disk_gb", disk_gb)):
            if value is not None and not 0 <= value < float("inf"):
                raise InputError(f"{name} must be a number, at least 0, not {value}.")
        self._comm = comm = stepper.layering.comm
        self._disk_gb, self.folder = disk_gb, Path(tempfile.gettempdir())
        machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
        quarters = float(total(comm, memory_bytes() / 4e9 / machine.size))
        machine.Free()
        self._memory_gb = quarters if memory_gb is None else memory_gb
        sizes = [sum(field.dat.data_ro.nbytes for field in resume.saved_variables(stepper).values())]
        sizes[0] += sum(rows.nbytes for part in stepper.parts for rows in part.saved_points().values())
        self._state_gb, scalar = total(comm, np.append(sizes, stepper.state.temperature.dat.data_ro.nbytes)) / 1e9
        self.step_gb = float(2 * self._state_gb + 2 * scalar)
        """The size of one step's record, stored alone. Steps that follow one another in memory share a state."""

    def store(self, steps: int) -> Store:
        """Return a store for a run of so many steps, within the budget. Collective."""
        if steps * (self.step_gb - self._state_gb) + self._state_gb <= self._memory_gb or steps < 2:
            return Store(steps, steps, 0, self.folder)
        disk_gb = self._disk_gb
        if disk_gb is None:
            with writing(self.folder):
                disk_gb = self._comm.allreduce(shutil.disk_usage(self.folder).free / 2e9, MPI.MIN)
        in_memory = min(int(self._memory_gb / self.step_gb), steps - 1)
        on_disk = min(int(disk_gb / self.step_gb), steps - 1 - in_memory)
        if not in_memory + on_disk:
            raise InputError(
                f"memory_gb or disk_gb must have room for one step, which takes {self.step_gb:.3g} GB. Raise one of "
                "them."
            )
        return Store(steps, in_memory, on_disk, self.folder)


class Store:
    """A stack of stored states for one sweep.

    Its bottom is read least, and so lies on the disk, in a temporary file that even a killed run does not leave behind.
    """

    def __init__(self, steps: int, in_memory: int, on_disk: int, folder: Path) -> None:
        self.steps, self.in_memory, self.on_disk, self._folder = steps, in_memory, on_disk, folder
        self._items: dict[int, Any] = {}
        self._file: IO[bytes] | None = None

    def actions(self) -> Iterator[Any]:
        """Return the schedule, as actions of `checkpoint_schedules`."""
        room = self.in_memory + self.on_disk
        if room >= self.steps - 1:
            return self._keeping_all()
        if self.steps > _MOST_FOR_MIXED:
            return iter(schedules.MultistageCheckpointSchedule(self.steps, room, 0))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Numba not available")
            return iter(list(schedules.MixedCheckpointSchedule(self.steps, room, storage=schedules.StorageType.RAM)))

    def push(self, step: int, item: Any) -> None:
        if len(self._items) < self.on_disk:
            with writing(self._folder):
                if self._file is None:
                    self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115 (it lives as long as the store)
                    weakref.finalize(self, self._file.close)
                place = self._file.seek(0, 2)
                pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
            item = place
        self._items[step] = item

    def top(self, step: int, remove: bool) -> Any:
        assert step == next(reversed(self._items))
        item = place = self._items.pop(step) if remove else self._items[step]
        if self._file is not None and isinstance(place, int):
            self._file.seek(place)
            item = pickle.load(self._file)
            if remove:
                self._file.truncate(place)
        return item

    def _keeping_all(self) -> Iterator[Any]:
        """Yield the mixed schedule for a store that holds every step, without the cost of its search."""
        kept, work = schedules.StorageType.RAM, schedules.StorageType.WORK
        for step in range(self.steps):
            yield schedules.Forward(step, step + 1, False, True, kept if step < self.steps - 1 else work)
        yield schedules.EndForward()
        for step in reversed(range(self.steps)):
            if step < self.steps - 1:
                yield schedules.Move(step, kept, work)
            yield schedules.Reverse(step + 1, step, True)
        yield schedules.EndReverse()
