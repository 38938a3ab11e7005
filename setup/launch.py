"""Run a command under mpiexec on this machine's cores, so that Ctrl-C lets it save. Usage: launch.py COMMAND..."""

from __future__ import annotations

import functools
import os
import re
import shutil
import signal
import subprocess
import sys

MOST_RANKS = 8


@functools.cache
def open_mpi_release() -> int:
    """The first number of Open MPI's version, or 0 for another MPI."""
    printed = subprocess.run(["mpiexec", "--version"], capture_output=True, text=True).stdout
    found = re.search(r"\(Open(?:RTE| MPI)\) (\d+)", printed)
    return int(found[1]) if found else 0


def mpiexec(ranks: int) -> list[str]:
    words = ["mpiexec", "-n", str(ranks)]
    if open_mpi_release():
        words += ["--oversubscribe", "--bind-to", "none", "--mca", "mpi_yield_when_idle", "1"]
    if 0 < open_mpi_release() < 5:
        words.append("--quiet")  # or a banner follows every error message
    return words


def rank_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    text = os.environ.get("RANKS") or str(min(cores, MOST_RANKS))
    if not re.fullmatch("[1-9][0-9]*", text):
        sys.exit(f"run.sh: error: RANKS must be a positive whole number, not '{text}'.")
    return int(text)


def supervise(command: list[str]) -> int:
    """On Ctrl-C or SIGTERM, mpiexec kills its ranks before they can save.

    So it gets a session of its own, and hears of those signals as SIGUSR1, which it passes on.
    """
    job = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, lambda *_: job.send_signal(signal.SIGUSR1))
    # If this process is killed, the pipe closes without a line, and the guard ends the job.
    script = 'read -r line || kill "$0"'
    guard = subprocess.Popen(["sh", "-c", script, str(job.pid)], stdin=subprocess.PIPE, start_new_session=True)
    status = job.wait()
    guard.communicate(b"\n")
    return status if status >= 0 else 128 - status


def main(command: list[str]) -> int:
    ranks = rank_count()
    if ranks == 1 or {"-h", "--help"} & set(command):
        os.execvp(command[0], command)
    if not shutil.which("mpiexec"):
        sys.exit("run.sh: error: mpiexec is not on the PATH. Add that of Firedrake's MPI, or set RANKS=1.")
    return supervise([*mpiexec(ranks), *command])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
