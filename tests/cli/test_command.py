"""The command line, as users run it."""

import json
import re

import numpy as np
import pytest
import resident
from images import assert_shows_a_field
from launching import ANNULUS, SHELL, assert_same_physics, python, statistics, tala
from PIL import Image


def test_a_run_writes_its_results_and_says_how_coarse_it_is(finished):
    folder, printed = finished
    table = statistics(folder)
    fixed = {"step", "time_myr", "vrms_cm_yr", "surface_vrms_cm_yr", "stokes_iterations", "step_seconds"}
    assert fixed | {f"temperature_{which}_k" for which in ("min", "mean", "max")} <= set(table)
    assert table["step"].tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(table["plate_age_ma"], 60 - 0.5 * table["time_myr"])
    assert table["temperature_min_k"].min() >= 300 - 39
    assert all(words in printed for words in ("This mesh is coarse", "idealised", "remaining", "velocity block"))
    assert 'uzawa = "adjoint"' in (folder / "settings.toml").read_text()
    assert len(json.loads((folder / "run.json").read_text())["plate_files_sha256"]) == 2
    assert np.asarray(Image.open(folder / "summary.png")).std() > 20
    for colours in ("inferno", "diverging"):  # the section and the map
        assert_shows_a_field(folder / "summary.png", colours)


def test_petsc_options_work(finished):
    shown = (
        "KSP Object: (stokes_)",
        "type: fgmres",
        "adjoint Uzawa",
        "line smoother in float32",
        "(stokes_velocity_mg_coarse_)",
    )
    assert [
        words for words in (*shown, "TalaAdvection", "Residual norms for energy_") if words not in finished[1]
    ] == []


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.long)])
def test_statistics_agree_on_more_ranks(finished, tmp_path, ranks):
    resident.tala("run", "--output", tmp_path, *SHELL, "time.steps=4", ranks=ranks)
    assert_same_physics(statistics(tmp_path), statistics(finished[0]))


@pytest.mark.long
def test_ranks_that_have_one_column_of_cells_each(tmp_path):
    for ranks in (1, 6):
        tala("run", "--output", tmp_path / str(ranks), *SHELL, "mesh.refinement=0", "time.steps=2", ranks=ranks)
    assert_same_physics(statistics(tmp_path / "1"), statistics(tmp_path / "6"))


@pytest.mark.long
def test_the_papers_solver_on_two_ranks_agrees(finished, tmp_path):
    keys = "time.steps=1", "output.every_steps=0", "solver.preset=paper", "solver.coarse_solver=amg"
    resident.tala("run", "--output", tmp_path, *SHELL, *keys, ranks=2)
    assert_same_physics(statistics(tmp_path), {name: rows[:2] for name, rows in statistics(finished[0]).items()}, 1e-4)


def test_real_plates_are_followed_as_the_age_falls(shared, tmp_path):
    keys = [f"plates.model={shared('plates/Matthews2016')}", "plates.start_age_ma=200", "plates.end_age_ma=197.5"]
    keys += ["plates.speed_factor=1", "mesh.refinement=4", "mesh.layers=3"]
    resident.tala("run", "--output", tmp_path, "--set", *keys, ranks=2)
    table = statistics(tmp_path)
    assert table["surface_vrms_cm_yr"][0] == pytest.approx(6.273, rel=0.05)
    assert (table["plate_age_ma"][-1], table["time_myr"][-1]) == (197.5, 2.5)
    assert abs(np.diff(table["surface_vrms_cm_yr"])).max() > 0.05


@pytest.mark.parametrize(
    ("keys", "ranks", "status", "message"),
    [
        (["solver.max_iterations=2"], 2, 1, "step 0: the Stokes solver"),
        (["plates.start_age_ma=500"], 2, 2, "plates.start_age_ma = 500 Ma is outside plate model 'builtin'"),
        (["mesh.geometry=shell", "mesh.refinement=12"], 1, 2, "Stokes unknowns. That needs about"),
        pytest.param(["mesh.refinement=0"], 5, 2, "4 columns of cells, too few for 5 ranks", marks=pytest.mark.long),
        (["mesh.layers=many"], 2, 2, "mesh.layers must be"),
    ],
)
def test_a_failure_gives_one_message_and_a_status(tmp_path, keys, ranks, status, message):
    result = tala("run", "--output", tmp_path / "new", *ANNULUS, *keys, ranks=ranks, check=False)
    assert (result.returncode, result.stderr.count(message), result.stderr.count("Traceback")) == (status, 1, 0)
    assert status == 1 or not (tmp_path / "new").exists()


@pytest.mark.long
@pytest.mark.parametrize("rank", [0, 1])
def test_an_exception_on_one_rank_ends_all(tmp_path, rank):
    script = f"""
import sys
from gadopt_tala import cli
words, sys.argv[1:] = sys.argv[1:], []
from gadopt_tala.run.step_size import CourantRule
from mpi4py import MPI
if MPI.COMM_WORLD.rank == {rank}:
    CourantRule.rate = lambda *_: 1 / 0
sys.argv[1:] = words
sys.exit(cli.main())
"""
    result = python("-c", script, "run", "--output", tmp_path, *ANNULUS, ranks=2, check=False)
    assert (result.returncode, result.stderr.count("ZeroDivisionError")) == (1, 1)


@pytest.mark.long
def test_check_reports_what_works_and_what_does_not(tmp_path):
    result = tala("check", ranks=2, cwd=tmp_path)
    assert (result.stdout.count("ok  "), "SIMD width" in result.stdout, list(tmp_path.iterdir())) == (5, True, [])
    broken = tala("check", cwd=tmp_path, env={"GADOPT_TALA_CXX": "no-such-compiler"}, check=False)
    assert broken.returncode == 1
    assert re.search("FAILED +compiler .*no-such-compiler", broken.stdout)
