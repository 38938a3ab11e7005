"""A run's folder: who may write into it, what it was started with, and its checkpoints."""

from __future__ import annotations

import errno
import fcntl
import json
import math
import os
import shutil
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from mpi4py import MPI

from ...errors import InputError
from ...foundations.files import write_whole, writing
from ...foundations.parallel import on_first_rank
from ..diagnostics.snapshot import Snapshot
from . import history, paraview, table
from .archive import DamagedCheckpoint
from .checkpoint import Checkpoint
from .migration import ABSENT_FROM_A_CASE, ABSENT_FROM_A_MODEL

FORMAT = 2
RECORD, SETTINGS, CHECKPOINTS, FRAMES = "run.json", "settings.toml", "checkpoints", "frames"
FINAL, VISCOSITY, RHEOLOGY = "final-state", "recovered-viscosity.csv", "recovered-rheology.toml"
_RESULTS: tuple[str, ...] = (
    table.NAME,
    paraview.INDEX,
    paraview.FOLDER,
    CHECKPOINTS,
    FRAMES,
    SETTINGS,
    "summary.png",
    "plots",
)
_RESULTS += (table.ITERATIONS, FINAL, VISCOSITY, RHEOLOGY, history.FOLDER, paraview.TRACERS)


class RunFolder:
    """Holds the folder's lock until it is closed. Every method is collective."""

    def __init__(self, path: str | os.PathLike[str], comm: MPI.Comm, overwrite: bool) -> None:
        self.path, self._comm, self._overwrite = Path(path), comm, overwrite
        self._lock: IO[str] | None = None
        self._is_new, self._kept_until = False, -1
        try:
            self._record: dict[str, Any] = on_first_rank(comm, self._claim)
        except InputError:
            self.close()
            raise

    @property
    def holds_run(self) -> bool:
        """Whether there is something to resume."""
        return bool(self._record) and on_first_rank(self._comm, lambda: bool(_by_step(self.path / CHECKPOINTS, "h5")))

    def close(self) -> None:
        if self._lock is not None:
            self._lock.close()
            if self._is_new and [path.name for path in self.path.iterdir()] == [".lock"]:
                shutil.rmtree(self.path)

    def require_same(self, identity: dict[str, Any]) -> None:
        """Refuse to go on with settings other than those that the run in the folder started with."""
        require_same(self.path, self._record, identity)

    def checkpoint_to_resume(self, identity: dict[str, Any], say: Callable[[str], None]) -> Checkpoint | None:
        """Return the checkpoint to resume from, or None to start afresh.

        Refuse if neither is safe. No file is changed.
        """
        self.require_same(identity)
        if not self._record:
            return None
        checkpoint = newest_checkpoint(self.path, self._comm, say)
        if on_first_rank(self._comm, lambda: table.count_rows(self.path)) > 1 and checkpoint is None:
            raise InputError(
                f"{self.path} holds results but no complete checkpoint to resume from. Choose another output folder, "
                "or overwrite this one (--overwrite)."
            )
        return checkpoint

    def begin(self, step: int | None, identity: dict[str, Any], notes: dict[str, Any], settings: str) -> None:
        """Record what is run, and clear away whatever is later than `step`, or all results if that is None."""

        def prepare() -> None:
            if step is None:
                self._remove_results()
            else:
                self._forget_after(step)
            record = {"format": FORMAT, "identity": self._record.get("identity", {}) | identity, **notes}
            record["checkpoints_kept_until"] = self._kept_until
            write_whole(self.path / RECORD, json.dumps(record, indent=1, ensure_ascii=False) + "\n")
            write_whole(self.path / SETTINGS, settings)

        on_first_rank(self._comm, prepare)

    def protect_checkpoints(self, step: int, keep: int) -> bool:
        """If the earlier run had a larger `keep`, exempt its checkpoints up to `step` from pruning.

        Return whether so.
        """

        def earlier_keep() -> float:
            try:
                return int(tomllib.loads((self.path / SETTINGS).read_text(encoding="utf-8"))["checkpoint"]["keep"])
            except (OSError, ValueError, LookupError, TypeError):  # without the earlier setting, delete none
                return math.inf

        asked_for_more = on_first_rank(self._comm, earlier_keep) > keep
        self._kept_until = step if asked_for_more else min(step, self._record.get("checkpoints_kept_until", -1))
        return asked_for_more

    def checkpoint_path(self, step: int) -> Path:
        return self.path / CHECKPOINTS / f"step-{step:07d}.h5"

    def prune_checkpoints(self, keep: int) -> None:
        if self._comm.rank == 0:
            older = [
                path for path in _by_step(self.path / CHECKPOINTS, "h5")[:-keep] if _step_of(path) > self._kept_until
            ]
            for path in (*older, *self.path.glob("checkpoints/*.partial")):
                path.unlink()

    def _forget_after(self, step: int) -> None:
        table.forget_after(self.path, step)
        paraview.forget_after(self.path, step)
        history.forget_after(self.path, step)
        for path in (*_by_step(self.path / CHECKPOINTS, "h5"), *_by_step(self.path / FRAMES, "npz")):
            if _step_of(path) > step:
                path.replace(path.with_suffix(".damaged")) if path.suffix == ".h5" else path.unlink()

    def _claim(self) -> dict[str, Any]:
        self._is_new = not self.path.exists()
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            lock = (self.path / ".lock").open("a")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                lock.close()
                raise InputError(
                    f"another run is writing into {self.path}. Wait for it to end, or choose another output folder."
                ) from error
            warnings.warn(f"{self.path} cannot be locked, so nothing keeps a second run out of it.", stacklevel=1)
        self._lock = lock
        if self._overwrite:
            return {}
        if not (self.path / RECORD).exists():
            if found := [name for name in _RESULTS if (self.path / name).exists()]:
                raise InputError(f"{self.path} already holds {found[0]}. Choose another folder, or pass --overwrite.")
            return {}
        return read_record(self.path)

    def _remove_results(self) -> None:
        with writing(self.path):
            for path in (self.path / name for name in _RESULTS):
                shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def read_record(folder: Path) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        if record["format"] > FORMAT:
            raise InputError(f"{folder} has format {record['format']}, which needs a newer gadopt_tala.")
        record["identity"] = ABSENT_FROM_A_MODEL | ABSENT_FROM_A_CASE | record["identity"]
    except (OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError) as error:
        raise InputError(f"{folder / RECORD} is damaged or missing: {error}") from error
    return record


def require_same(folder: Path, record: dict[str, Any], identity: dict[str, Any]) -> None:
    for key, now in identity.items():
        before = record.get("identity", {}).get(key, now)
        if not is_same(before, now):
            change = "" if isinstance(now, list | dict) else f" ({before} then, {now} now)"
            raise InputError(
                f"{key} differs from that of the run in {folder}{change}, so it cannot be resumed. "
                "Choose another output folder, or overwrite this one (--overwrite)."
            )


def checkpoints_in(folder: Path) -> list[Path]:
    return _by_step(folder / CHECKPOINTS, "h5")


def newest_checkpoint(folder: Path, comm: MPI.Comm, say: Callable[[str], None]) -> Checkpoint | None:
    for path in reversed(on_first_rank(comm, lambda: _by_step(folder / CHECKPOINTS, "h5"))):
        try:
            return Checkpoint(path, comm)
        except DamagedCheckpoint as error:
            say(f"Skipping a checkpoint: {error}")
    return None


def read_snapshot(path: str | os.PathLike[str], *, comm: MPI.Comm = MPI.COMM_WORLD) -> Snapshot:
    """Return the `Snapshot` in a checkpoint. Collective.

    Args:
        path: A checkpoint, a state in a run's history, or a run's folder, whose newest undamaged checkpoint is read.
        comm: The MPI communicator. It may have another size than the run's.
    """
    path = Path(path)
    if path.is_file():
        return Checkpoint(path, comm).snapshot()
    checkpoint = newest_checkpoint(path, comm, lambda message: warnings.warn(message, stacklevel=1))
    if checkpoint is None:
        raise InputError(f"{path} is neither a checkpoint nor a run's folder with a complete checkpoint.")
    return checkpoint.snapshot()


def _by_step(folder: Path, suffix: str) -> list[Path]:
    return sorted(path for path in folder.glob(f"step-*.{suffix}") if path.stem.removeprefix("step-").isdigit())


def _step_of(path: Path) -> int:
    return int(path.stem.removeprefix("step-"))


def is_same(a: Any, b: Any) -> bool:
    """Whether two values of a run's identity are equal, but for rounding."""
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(is_same, a, b))
    if isinstance(a, int | float) and isinstance(b, int | float):
        return math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-300)
    return bool(a == b)
