"""What a forward run and an inversion share: a folder, progress, and the reasons to stop early."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from mpi4py import MPI

from .. import __version__
from ..errors import InputError
from ..foundations.launcher import require_one_job
from ..foundations.settings import SCRIPT_HEADING, Section, as_toml
from ..physics.planet import usual_depth_km
from ..results.output.checkpoint import Checkpoint
from ..results.output.folder import RunFolder
from ..results.settings import CheckpointSettings, OutputSettings
from .progress import Progress
from .stepper import Stepper


class Job:
    """Locks the output folder when it is made, so that a refusal comes before any long work. All is collective."""

    def __init__(
        self,
        output: str | os.PathLike[str],
        comm: MPI.Comm,
        overwrite: bool,
        files: OutputSettings,
        checkpoints: CheckpointSettings,
    ) -> None:
        try:
            require_one_job(MPI.COMM_WORLD.size)
        except InputError as error:  # a script may mean to run a model on each process
            warnings.warn(str(error), stacklevel=3)
        self.started, self._signal = time.perf_counter(), ""
        self.comm, self.files, self.checkpoints = comm, files, checkpoints
        self.progress, self.folder = Progress(comm), RunFolder(output, comm, overwrite)
        self._beginning: tuple[int | None, dict[str, Any], dict[str, Any], str] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.folder.close()

    def prepare(
        self, stepper: Stepper, identity: dict[str, Any], sections: list[Section], is_case: bool
    ) -> Checkpoint | None:
        """Return the checkpoint to resume from, if any. The folder stays as it is until `begin_writing`."""
        scales, plates, say = stepper.model.scales, stepper.plates, self.progress.say
        ends = stepper.layering.ends
        if scales and usual_depth_km(self.files.map_depth_km, scales, ends) > scales.length_km * np.ptp(ends):
            raise InputError(
                f"output.map_depth_km = {self.files.map_depth_km:g} is below the mesh. Set it to a depth within the "
                "mantle."
            )
        checkpoint = self.folder.checkpoint_to_resume(identity, say)
        for line in (line for part in stepper.parts for line in part.introduction()):
            say(line)
        if checkpoint and self.folder.protect_checkpoints(checkpoint.step, self.checkpoints.keep):
            say(
                f"The earlier run kept more checkpoints than checkpoint.keep = {self.checkpoints.keep}. Those all "
                "stay, and the limit applies only to new ones."
            )
        hashes = plates.model.file_hashes if plates else {}
        notes = {"written_by": __version__, "ranks": self.comm.size, "plate_files_sha256": hashes}
        self._beginning = (
            checkpoint.step if checkpoint else None,
            identity,
            notes,
            ("" if is_case else SCRIPT_HEADING) + as_toml(sections),
        )
        return checkpoint

    def begin_writing(self) -> None:
        """Call this before any file is written. All input is checked before then, so a refusal changes no file."""
        if self._beginning:
            self.folder.begin(*self._beginning)
        self._beginning = None

    def reason_to_stop(self, stepper: Stepper, next_takes: float) -> str:
        """Return why to stop before work that takes `next_takes` seconds, or "" to go on.

        Each rank has its own clock and signals, so the ranks agree on the answer.
        """
        limit = stepper.stepping.wall_limit_minutes
        is_late = limit is not None and time.perf_counter() - self.started + next_takes > 60 * limit
        return str(self.comm.allreduce(self._signal or ("the wall-time limit" if is_late else ""), MPI.MAX))

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        def note(number: int, frame: object) -> None:
            self._signal = signal.Signals(number).name

        is_main = threading.current_thread() is threading.main_thread()
        caught = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1) if is_main else ()
        before = {number: signal.signal(number, note) for number in caught}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)
