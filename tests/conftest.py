import compileall
import os
import runpy
import sys
from pathlib import Path

import hypothesis
import pytest

ROOT = Path(__file__).parents[1]
HELPERS = ROOT / "tests/helpers"
# Meshes are tiny, so compiling costs more than running. The fixture `optimised` gives the users' flags back.
os.environ.setdefault("GADOPT_TALA_CXXFLAGS", "-Og")
os.environ.setdefault("PYOP2_CFLAGS", "-O1")
os.environ.setdefault("LOOPY_NO_CACHE", "1")  # Firedrake has its own
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(HELPERS)]))
compileall.compile_dir(ROOT / "gadopt_tala", quiet=2)  # once for all processes, even if they may write no bytecode
runpy.run_path(str(HELPERS / "sitecustomize.py"))
sys.argv[1:] = []  # or PETSc would take pytest's options for its own
sys.path[:0] = [str(HELPERS), str(ROOT / "benchmarks/verification"), str(ROOT / "benchmarks/speed")]
hypothesis.settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
hypothesis.settings.load_profile("seeded")

from launching import SHELL, tala  # noqa: E402 (it copies the environment, before MPI starts)


def pytest_configure(config):
    """Give each worker its own cores. Ranks that share one with a busy stranger lose a time slice at each message."""
    worker = getattr(config, "workerinput", None)
    if worker and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, cores[int(worker["workerid"].removeprefix("gw")) :: worker["workercount"]] or cores)


@pytest.fixture(scope="session")
def shared():
    """Finds other people's data in a folder `shared` beside the checkout, and skips the test without it."""

    def find(name):
        path = ROOT.parent / "shared" / name
        if not path.exists():
            pytest.skip(f"needs the data in ../shared/{name}, which is not part of this project")
        return path

    return find


@pytest.fixture
def optimised(monkeypatch):
    """Compile our kernels as users do."""
    monkeypatch.delenv("GADOPT_TALA_CXXFLAGS")


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The folder of a short run in the shell, and what it printed."""
    folder = tmp_path_factory.mktemp("runs") / "première run"
    result = tala("run", "--output", folder, *SHELL, "time.steps=4", "-ksp_view", "-log_view", "-energy_ksp_monitor")
    return folder, result.stdout
