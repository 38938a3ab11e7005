"""Setting up and starting ranks, on other machines than this one."""

import os
import runpy
import shutil
import signal
import subprocess
import sys
import time
import tomllib

import launching
import pytest
from launching import ROOT
from mpi4py import MPI

import gadopt_tala as tala
from gadopt_tala.foundations import launcher, native, versions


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
    words = launching.python(ROOT / "setup/launch.py", "job", env={"PATH": str(tmp_path), "RANKS": "3"}).stdout.split()
    assert (words[:2], words[-1], {"--oversubscribe", "--quiet"} & set(words)) == (["-n", "3"], "job", flags)


def is_running(pid):
    return subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout.strip()[:1] not in b"Z"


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


def test_copies_that_each_take_themselves_for_the_job_are_noticed(tmp_path, monkeypatch):
    for command, status in (("run", 2), ("check", 1)):
        result = launching.tala(command, cwd=tmp_path, env={"PMI_SIZE": "4"}, check=False)
        assert (result.returncode, "started 4 processes" in result.stdout + result.stderr) == (status, True)
    assert list(tmp_path.iterdir()) == []
    monkeypatch.setattr(os, "environ", {"SLURM_NTASKS": "4", "SLURM_PROCID": "0"})  # a batch script's own process
    launcher.require_one_job(1)
    os.environ["SLURM_STEP_NUM_TASKS"] = "4"
    launcher.require_one_job(4)
    with pytest.raises(tala.InputError, match="--mpi=pmix"):
        launcher.require_one_job(1)


def test_a_waiting_rank_leaves_a_crowded_core_to_others():
    if not hasattr(os, "sched_setaffinity") or "Open MPI" not in MPI.Get_library_version():
        pytest.skip("needs Linux and Open MPI")
    script = """
import os, resource, time
from mpi4py import MPI
from gadopt_tala.foundations.waiting import wait_politely
comm = MPI.COMM_WORLD
wait_politely(comm)
os.sched_setaffinity(0, {comm.bcast(min(os.sched_getaffinity(0)))})
before, end = resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw, time.process_time() + 0.5
while comm.rank == 1 and time.process_time() < end:
    pass
comm.Barrier()
if comm.rank == 0:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw - before)
"""
    sleeps = int(launching.python("-c", script, ranks=2).stdout)
    assert sleeps > 20


def test_an_untested_python_or_firedrake_is_refused(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    require_python = runpy.run_path(str(ROOT / "setup/make_environment.py"))["require_python"]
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


def test_an_old_gcc_is_refused_by_name(tmp_path, monkeypatch):
    (tmp_path / "g++").write_text('#!/bin/sh\necho "#define __GNUC__ 10"\n')
    (tmp_path / "g++").chmod(0o755)
    monkeypatch.setenv("GADOPT_TALA_CXX", str(tmp_path / "g++"))
    with pytest.raises(tala.InputError, match=r"is GCC 10\. Set GADOPT_TALA_CXX"):
        native.load("", MPI.COMM_SELF)


def test_the_first_writer_of_a_kernel_wins(tmp_path, monkeypatch):
    monkeypatch.setenv("GADOPT_TALA_CACHE", str(tmp_path))
    source, run, rivals = 'extern "C" int answer() { return 7; }', subprocess.run, []

    def race(words, **options):
        if "-shared" in words and not rivals:  # another machine finishes while this one compiles
            rivals.append(None)
            native.load(source, MPI.COMM_SELF)
            rivals[0] = next(tmp_path.glob("kernels/*.so")).stat().st_ino
        return run(words, **options)

    monkeypatch.setattr(subprocess, "run", race)
    assert native.load(source, MPI.COMM_SELF).answer() == 7
    assert [path.stat().st_ino for path in tmp_path.glob("kernels/*.so")] == rivals
