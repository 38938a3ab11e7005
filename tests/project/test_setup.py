"""Setting up and starting ranks, on other machines than this one."""

import os
import runpy
import shutil
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import launching
import pytest
from launching import ROOT

import gadopt_tala as tala
from gadopt_tala.foundations import versions


@pytest.mark.parametrize(
    ("version", "flags"),
    [
        ("mpiexec (OpenRTE) 4.1.4", {"--oversubscribe", "--quiet"}),
        ("mpiexec (Open MPI) 5.0.7", {"--oversubscribe"}),
        ("HYDRA build details:\n    Version: 4.2.1", set()),
    ],
)
def test_each_launcher_gets_only_the_flags_that_it_knows(tmp_path, version, flags):
    (tmp_path / "mpiexec").write_text(f'#!/bin/sh\n[ "$1" = --version ] && echo "{version}" || printf "%s " "$@"\n')
    (tmp_path / "mpiexec").chmod(0o755)
    (tmp_path / "sh").symlink_to(shutil.which("sh"))  # and no other tool
    variables = {"PATH": str(tmp_path), "RANKS": "3"}  # -S keeps the stack from putting its own mpiexec first
    words = launching.python("-S", ROOT / "setup/launch.py", "job", env=variables).stdout.split()
    assert (words[:2], words[-1], {"--oversubscribe", "--quiet"} & set(words)) == (["-n", "3"], "job", flags)


def is_running(pid):
    """A process that has ended counts as gone, even if nothing has reaped it."""
    try:
        os.kill(pid, 0)
        return sys.platform != "linux" or ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except (ProcessLookupError, FileNotFoundError):
        return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_ranks_are_asked_to_save_and_do_not_outlive_a_killed_launcher(number):
    rank = """
import os, signal, time
signal.signal(signal.SIGUSR1, lambda *_: (os.write(1, b"saved\\n"), os._exit(0)))
from mpi4py import MPI
MPI.Finalize()
os.write(1, b"%d\\n" % os.getpid())
time.sleep(200)
"""
    words, environment = [sys.executable, ROOT / "setup/launch.py", sys.executable, "-c", rank], {"RANKS": "2"}
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=launching.ENVIRONMENT | environment) as job:
        ranks = [int(job.stdout.readline()) for _ in range(2)]
        job.send_signal(number)
        assert job.stdout.read().count("saved") == (0 if number == signal.SIGKILL else 2)
    assert job.returncode == (-number if number == signal.SIGKILL else 0)
    for _ in range(300):
        if ranks := list(filter(is_running, ranks)):
            time.sleep(0.1)
    assert ranks == []


def test_an_untested_python_or_firedrake_is_refused(monkeypatch):
    require_python = runpy.run_path(str(ROOT / "setup/routes.py"))["require_python"]
    for version in ("2026.4.2", "2027.4.0.dev0"):
        monkeypatch.setattr(versions, "installed", {"firedrake": version}.get)
        with pytest.raises(tala.InputError, match=f"Firedrake {version} is installed, but"):
            versions.require_tested_firedrake.__wrapped__()
    for version in ((3, 10, 0), (3, 14, 0)):
        with monkeypatch.context() as patch, pytest.raises(tala.InputError, match="Set PYTHON"):
            patch.setattr(sys, "version_info", version)
            require_python()
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert f"firedrake=={versions.dotted(versions.FIREDRAKE)}.*" in needs
