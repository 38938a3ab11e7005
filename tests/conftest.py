import os
import sys
from pathlib import Path

import launching  # noqa: F401 (it copies the environment before MPI starts)
import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.argv[1:] = []  # or PETSc would take pytest's options for its own
ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "benchmarks"))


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
