"""Run a measurement, and keep its result in a folder that is either whole or absent.

A script runs in NAME.partial. That folder becomes NAME if the script succeeds, and NAME.failed if it does not.
"""

import contextlib
import datetime
import json
import os
import platform
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path
from typing import IO

from .measurements import Measurement

CHECKOUT = Path(__file__).resolve().parents[2]
PRINTED, RECORD = "printed.txt", "record.json"


def read_record(output: Path, measurement: Measurement) -> dict | None:
    """Return the stored record, unless there is none or it came from another command than the list now has."""
    path = output / measurement.name / RECORD
    record = json.loads(path.read_text()) if path.exists() else None
    return record if record and record["recipe"] == measurement.recipe else None


def failed_folder(output: Path, measurement: Measurement) -> Path:
    return output / f"{measurement.name}.failed"


class Attempt:
    """A measurement's running script. It holds the output folder's `lock` too, in case it outlives this process."""

    def __init__(self, measurement: Measurement, data: dict[str, Path], output: Path, lock: IO) -> None:
        self.measurement, self._output = measurement, output
        self._folder = output / f"{measurement.name}.partial"
        _remove(self._folder)
        self._folder.mkdir()
        command = measurement.command(data)
        self._record = {"recipe": measurement.recipe, "command": command, "ranks": measurement.ranks} | _conditions()
        # This checkout comes first, so that the recorded commit is that of the code which runs.
        path = os.pathsep.join(filter(None, [str(CHECKOUT), os.environ.get("PYTHONPATH")]))
        environment = os.environ | {"PYTHONPATH": path, "OMP_NUM_THREADS": "1"}
        self._started = time.perf_counter()
        with (self._folder / PRINTED).open("w") as printed, (self._folder / "errors.txt").open("w") as errors:
            self._process = subprocess.Popen(
                command,
                cwd=self._folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=errors,
                pass_fds=[lock.fileno()],
                process_group=0,
            )

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def keep(self) -> str:
        """Give the folder of the ended script its final name, and return the outcome in words."""
        seconds, status = time.perf_counter() - self._started, self._process.returncode
        failed, done = failed_folder(self._output, self.measurement), self._output / self.measurement.name
        _remove(failed)
        results = _last_json(self._folder / PRINTED)
        if status or results is None:
            self._folder.rename(failed)
            return f"FAILED with exit status {status}" if status else "FAILED, since it printed no JSON"
        record = self._record | {"seconds": round(seconds, 1), "results": results}
        (self._folder / RECORD).write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n")
        for name in (PRINTED, RECORD):
            with (self._folder / name).open() as file:
                os.fsync(file.fileno())
        _remove(done)
        self._folder.rename(done)
        return f"done in {seconds:.0f} s"

    def abandon(self) -> None:
        """End the script and what it has started. SIGTERM comes first, so that mpiexec can end its ranks."""
        for number in (signal.SIGTERM, signal.SIGKILL):
            with contextlib.suppress(subprocess.TimeoutExpired):
                if not self.has_ended:
                    os.killpg(self._process.pid, number)
                    self._process.wait(timeout=10)


def _remove(folder: Path) -> None:
    if folder.exists():
        shutil.rmtree(folder)


def _last_json(path: Path) -> dict | None:
    """PETSc may print after the script's last line, so this is the last line that opens an object."""
    lines = [line for line in path.read_text(errors="replace").splitlines() if line.startswith("{")]
    try:
        return json.loads(lines[-1])
    except (IndexError, json.JSONDecodeError):
        return None


def _conditions() -> dict[str, object]:
    """The date, the code and the machine. A commit ends in -dirty if tracked files differ from it."""
    describe = ["git", "-C", CHECKOUT, "describe", "--always", "--dirty", "--exclude=*"]
    has_git = shutil.which("git") and (CHECKOUT / ".git").exists()
    commit = subprocess.run(describe, capture_output=True, text=True).stdout.strip() if has_git else ""
    return {
        "started": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "commit": commit or "unknown",
        "processor": _processor(),
        "cores": os.cpu_count(),
    }


def _processor() -> str:
    """A virtual machine often gives only a brand as the name, so the family and the model are added."""
    path = Path("/proc/cpuinfo")
    fields = dict(re.findall(r"^(.+?)\s*: (.*)$", path.read_text() if path.exists() else "", re.MULTILINE))
    if not {"model name", "cpu family", "model", "flags"} <= fields.keys():
        return platform.processor() or platform.machine()
    vectors = [name for name in ("avx2", "avx512f") if name in fields["flags"].split()]
    return ", ".join([fields["model name"], f"family {fields['cpu family']}", f"model {fields['model']}", *vectors])
