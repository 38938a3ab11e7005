"""Start programs, alone or under MPI."""

import csv
import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
# A copy from before MPI starts in this process, which adds variables that would confuse mpiexec.
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTEST_CURRENT_TEST"}
ANNULUS = ("--set", "mesh.geometry=annulus", "mesh.refinement=4", "mesh.layers=6", "mesh.grading=2")
SHELL = ("--set", "mesh.name=tiny")
mpiexec = runpy.run_path(str(ROOT / "setup/launch.py"))["mpiexec"]


def command(*words, ranks=1):
    return [*(mpiexec(ranks) if ranks > 1 else []), sys.executable, *map(str, words)]


def python(*words, ranks=1, cwd=None, check=True, env=None):
    result = subprocess.run(
        command(*words, ranks=ranks),
        capture_output=True,
        text=True,
        cwd=cwd,
        timeout=900,
        env=ENVIRONMENT | (env or {}),
    )
    assert not check or result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result


def tala(*words, **options):
    return python("-m", "gadopt_tala", *words, **options)


def last_json(result):
    return json.loads(result.stdout.strip().splitlines()[-1])


def statistics(folder):
    with (folder / "statistics.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def assert_same_physics(a, b, tolerance=1e-5):
    for name in ("step", "time_myr", "plate_age_ma", "vrms_cm_yr", "surface_vrms_cm_yr", "temperature_mean_k"):
        np.testing.assert_allclose(a[name], b[name], rtol=tolerance, err_msg=name)
    np.testing.assert_allclose(a["temperature_max_k"], b["temperature_max_k"], rtol=10 * tolerance)
