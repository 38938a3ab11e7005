import json
import os
import shutil
import signal
import subprocess
from unittest import mock

import firedrake as fd
import launching
import numpy as np
import observed
import pytest
import resident
import runs
import twins
from images import assert_shows_a_field

import gadopt_tala as tala
from gadopt_tala.case.read import read_case
from gadopt_tala.inversion.problem import Problem
from gadopt_tala.numerics.mesh.layering import layering_of
from gadopt_tala.results.output.table import ITERATIONS, read_table


@pytest.fixture(autouse=True)
def no_picture():
    with mock.patch("gadopt_tala.inversion.run.draw_inversion"):
        yield


def rows(folder):
    return read_table(folder, ITERATIONS)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return folder, tala.invert(twins.objective(), folder, iterations=4)


def test_it_lowers_the_objective_within_the_bounds_and_draws_that(unbroken):
    (folder, found), model = unbroken, tala.earth_model()
    assert (np.diff(rows(folder)["objective"]) < 0).all()
    assert rows(folder)["objective"][4] < 0.1 * rows(folder)["objective"][0]
    assert model.surface_temperature <= found.dat.data_ro.min() < found.dat.data_ro.max() <= model.cmb_temperature
    assert_shows_a_field(folder / "summary.png")


def test_the_result_starts_a_forward_run(unbroken):
    folder, found = unbroken
    saved, (simulation, _) = tala.read_snapshot(folder), twins.twin()
    inside = np.s_[:, 1:-1]  # the walls have their own values
    np.testing.assert_array_equal(*(each.dat.data_ro.reshape(-1, 13)[inside] for each in (saved.temperature, found)))
    assert twins.objective()(found) == pytest.approx(rows(folder)["objective"][-1], rel=1e-9)
    np.testing.assert_allclose(
        tala.read_snapshot(folder / "final-state").temperature.dat.data_ro, simulation.temperature.dat.data_ro
    )
    with pytest.raises(tala.InputError, match="the kind of run differs"):
        simulation.run(folder)


def test_a_signal_within_an_iteration_stops_it_and_the_same_call_goes_on(unbroken, tmp_path, capsys):
    value, calls = Problem.value, []

    def signalled(problem, values):
        calls.append(len(rows(tmp_path).get("iteration", ())))
        if calls[-1] == 3:
            os.kill(os.getpid(), signal.SIGTERM)
        return value(problem, values)

    with mock.patch.object(Problem, "value", signalled):
        tala.invert(twins.objective(), tmp_path, iterations=4)
    assert "Stopped by SIGTERM; the same command resumes at iteration 2" in capsys.readouterr().out
    with pytest.raises(tala.InputError, match="the term 'misfit' differs"):
        tala.invert(twins.objective(weight=2), tmp_path, iterations=4)
    tala.invert(twins.objective(), tmp_path, iterations=4)
    np.testing.assert_allclose(rows(tmp_path)["objective"], rows(unbroken[0])["objective"], rtol=1e-9)


def test_a_signal_while_the_last_picture_is_drawn_does_not_kill_it(tmp_path):
    handlers = []
    with mock.patch(
        "gadopt_tala.inversion.run.draw_inversion", lambda *_: handlers.append(signal.getsignal(signal.SIGTERM))
    ):
        tala.invert(twins.objective(), tmp_path, iterations=0)
    assert handlers[-1] != signal.getsignal(signal.SIGTERM)


def test_a_long_iteration_says_where_it_is(tmp_path, capsys):
    with mock.patch("gadopt_tala.inversion.run._SECONDS_OF_SILENCE", 0):
        tala.invert(twins.objective(), tmp_path, iterations=0)
    signs = [line.removeprefix("  ... ") for line in capsys.readouterr().out.splitlines() if line.startswith("  ... ")]
    assert signs == [f"forwards, at step {n} of 2" for n in (0, 1, 2)] + [
        f"backwards, at step {n} of 2" for n in (2, 1)
    ]


def test_a_solve_that_fails_shortens_the_step(tmp_path, capsys):
    value, calls = Problem.value, []

    def failing_once(problem, values):
        calls.append(values)
        return value(problem, [np.nan * values[0]] if len(calls) == 2 else values)

    with mock.patch.object(Problem, "value", failing_once):
        tala.invert(twins.objective(), tmp_path, iterations=1)
    assert (
        "a trial failed, so the optimiser tries a smaller change of the controls: step 0: the Stokes solver"
        in capsys.readouterr().out
    )
    assert rows(tmp_path)["failed_trials"].tolist() == [0, 1]
    assert rows(tmp_path)["objective"][1] < rows(tmp_path)["objective"][0]


@pytest.fixture
def keys(tmp_path):
    tomography = observed.write_ab(tmp_path / "speeds.ab")
    return [
        *launching.ANNULUS[1:],
        f"inversion.tomography={tomography}",
        "plates.start_age_ma=5",
        "inversion.iterations=3",
    ]


def invert(folder, keys):
    runs.invert(folder, *keys)
    return rows(folder)


@pytest.mark.long
def test_a_case_that_is_killed_on_two_ranks_goes_on_on_one(tmp_path, keys):
    folder, words = tmp_path / "killed", ("-m", "gadopt_tala", "invert", "--set", *keys, "inversion.iterations=50")
    command = launching.command(*words, "--output", folder, ranks=2)
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=launching.ENVIRONMENT, start_new_session=True
    ) as job:
        assert any(line.split()[:1] == ["1"] for line in job.stdout)
        subprocess.run(["pkill", "-KILL", "-s", str(job.pid)], check=True)
    expected = invert(tmp_path / "whole", keys)
    assert len(rows(folder)["iteration"]) < 4
    for name in ("iteration", "objective", "tomography", "smoothing"):
        np.testing.assert_allclose(
            invert(folder, keys)[name] if name == "iteration" else rows(folder)[name], expected[name], rtol=0.01
        )
    forward = runs.run(tmp_path / "forward", f"initial.checkpoint={folder}", "plates.start_age_ma=5")
    final = tala.read_snapshot(folder / "final-state").statistics
    assert forward["vrms_cm_yr"][-1] == pytest.approx(final["vrms_cm_yr"], rel=0.01)
    assert read_case(folder / "settings.toml", is_inversion=True).inversion == read_case(None, keys, True).inversion


@pytest.mark.parametrize(
    ("key", "is_old"),
    [
        ("time.end_myr=4", False),
        ("time.end_myr=4", True),
        ("time.courant=0.1", False),
        ("plates.speed_factor=2", False),
        ("plates.speed_factor=0.4", True),
    ],
)
def test_a_resume_with_other_steps_is_refused_and_touches_no_file(tmp_path, keys, key, is_old):
    invert(folder := tmp_path / "past", [*keys, "inversion.iterations=0"])
    if is_old:  # a released run.json has no settings of the time
        record = json.loads((folder / "run.json").read_text())
        record["identity"] = {
            name: value
            for name, value in record["identity"].items()
            if not name.startswith(("time.", "plates.s", "plates.end"))
        }
        (folder / "run.json").write_text(json.dumps(record))
    before = runs.contents(folder)
    with pytest.raises(tala.InputError, match="has another end" if is_old else key.partition("=")[0] + " differs"):
        invert(folder, [*keys, key])
    assert runs.contents(folder) == before


def test_todays_tomography_at_another_age_is_mentioned(tmp_path, keys, capsys):
    for name, more, count in (("whole", [], 0), ("short", ["time.end_myr=4"], 1)):
        invert(tmp_path / name, [*keys, "inversion.iterations=0", *more])
        assert capsys.readouterr().out.count("is an observation of today's Earth, but each trial ends at 3 Ma") == count


@pytest.mark.parametrize("weight", [1, 1.1])
def test_a_released_inversion_goes_on_even_if_its_objective_has_moved(tmp_path, capsys, weight):
    """The folder must never be written anew: it stands for what users have on their disks.

    Its fields are too smooth to feel the limiter, so the weight stands in for a correction of the model.
    """
    folder = shutil.copytree(launching.ROOT / "tests/data/inversion-format-2", tmp_path / "past")
    before = rows(folder)["objective"]
    assert tala.read_snapshot(folder).step == 3
    tala.invert(twins.objective(steps=6, weight=weight), folder, iterations=5)
    assert ("transport has been corrected since" in capsys.readouterr().out) == (weight != 1)
    np.testing.assert_array_equal(rows(folder)["objective"][:4], before)
    assert rows(folder)["objective"][5] < 0.95 * weight * before[-1]


def test_a_lost_table_of_iterations_starts_again(unbroken, tmp_path, capsys):
    folder = shutil.copytree(unbroken[0], tmp_path / "copy")
    (folder / ITERATIONS).unlink()
    tala.invert(twins.objective(), folder, iterations=5)
    assert rows(folder)["iteration"].tolist() == [4, 5]
    printed = capsys.readouterr().out
    assert ("is missing or empty" in printed, "Stopped at iteration 5, the limit" in printed) == (True, True)


def test_python_can_weigh_its_terms_as_a_case_does():
    simulation, observed = twins.twin()
    layers = fd.Function(observed)
    columns = layers.dat.data.reshape(-1, 13)
    columns[:] = np.average(columns, axis=0, weights=layering_of(simulation.mesh).footprint.node_areas)
    fit = tala.misfits.temperature(simulation, observed, relative=True)
    terms = {"fit": fit, "damping": tala.misfits.damping(simulation, observed, weight=0.03, relative_to=fit)}
    objective = tala.Objective(simulation, terms, tala.Control(simulation.temperature), step_sizes=[])
    objective(layers)  # a mantle without anomalies
    assert objective.terms == pytest.approx({"fit": 1, "damping": 0.03}, rel=0.02)


@pytest.mark.long
def test_a_resume_from_every_iteration_on_other_ranks_repeats_the_unbroken_inversion(tmp_path):
    """Many nodes lie on a bound, whose rounding depends on the ranks."""
    keys = [*launching.ANNULUS[1:], "plates.model=none", "boundary.surface=free-slip"]
    runs.run(tmp_path / "truth", *keys, "time.end_myr=60")
    keys += [f"inversion.checkpoint={tmp_path / 'truth'}", "time.end_myr=30", "checkpoint.keep=9"]
    expected = invert(tmp_path / "whole", [*keys, "inversion.iterations=7"])["objective"]
    for first in range(7):
        shutil.copytree(tmp_path / "whole", tmp_path / str(first))
        for later in range(first + 1, 8):
            (tmp_path / f"{first}/checkpoints/step-{later:07d}.h5").unlink()
        last = f"inversion.iterations={first + 1}"
        resident.on_ranks(2, runs.invert, tmp_path / str(first), *keys, last)
    resumed = [rows(tmp_path / str(first))["objective"][first + 1] for first in range(7)]
    np.testing.assert_allclose(resumed, expected[1:], rtol=0.01)


@pytest.mark.long
def test_a_case_finds_the_viscosity_of_another_run_and_hands_it_on(tmp_path, capsys):
    """The truth has a mantle below 660 km that is twice as stiff as the first guess."""
    common = ["plates.start_age_ma=10", "time.courant=10", "time.max_step_myr=10"]
    for name, deep in (("true", 2e22), ("guess", 1e22)):
        (tmp_path / f"{name}.csv").write_text(
            f"depth (km),viscosity (Pa s)\n0,1e22\n660,1e22\n660,{deep}\n2891,{deep}\n"
        )
    truth = runs.run(tmp_path / "truth", *common, f"viscosity.profile={tmp_path / 'true.csv'}", "initial.seed=1")
    keys = [*launching.ANNULUS[1:], *common, f"viscosity.profile={tmp_path / 'guess.csv'}", "initial.seed=1"]
    keys += [f"inversion.checkpoint={tmp_path / 'truth'}", "inversion.controls=viscosity"]
    found = invert(tmp_path / "found", [*keys, "inversion.viscosity_interfaces_km=660"])
    assert [found[f"viscosity_factor_{layer}"][-1] for layer in (1, 2)] == pytest.approx([1, 2], rel=0.02)
    assert f"Finished at iteration {found['iteration'][-1]:.0f}: it has converged" in capsys.readouterr().out
    assert found["trials"].sum() < 20
    recovered = f"viscosity.profile={tmp_path / 'found/recovered-viscosity.csv'}"
    again = runs.run(tmp_path / "again", *common, recovered, "initial.seed=1")
    assert again["dissipation_w_m"] == pytest.approx(truth["dissipation_w_m"], rel=0.02)


@pytest.mark.long
def test_a_case_fits_a_free_surface_to_the_plates(tmp_path):
    keys = [*launching.ANNULUS[1:], "plates.model=none", "boundary.surface=free-slip", "time.steps=0"]
    found = invert(tmp_path / "found", [*keys, "inversion.surface_velocity=builtin", "inversion.iterations=3"])
    assert found["surface_velocity"][0] == pytest.approx(1, abs=0.2)  # the first guess barely moves
    assert found["surface_velocity"][-1] < 0.5


@pytest.mark.long
def test_a_case_fits_the_geoid_that_compare_sees(tmp_path):
    """The term is 1 less the variance reduction. It weighs the nodes, where `compare` samples a grid."""
    path = tmp_path / "geoid.ab"
    path.write_text(f"20\n{observed.ab_lines(20, top=20)}")
    keys = [*launching.SHELL[1:], "time.steps=0", f"inversion.geoid={path}", "inversion.iterations=2"]
    with pytest.raises(tala.InputError, match=r"inversion\.geoid_max_degree must lie between 2 and 16"):
        invert(tmp_path / "too fine", [*keys, "inversion.geoid_max_degree=17"])
    keys.append("inversion.geoid_max_degree=3")
    (first,) = invert(tmp_path / "found", [*keys, "inversion.iterations=0"])["geoid"]
    seen = tala.compare_geoid(tala.read_snapshot(tmp_path / "found/final-state"), path, 3)
    assert first == pytest.approx(1 - seen.overall["variance_reduction"], rel=0.05)
    assert invert(tmp_path / "found", keys)["geoid"][2] < 0.01 * first


def test_a_wall_limit_stops_a_case(tmp_path, keys, capsys):
    assert not invert(tmp_path / "late", [*keys, "time.wall_limit_minutes=1e-6"])
    assert "Stopped by the wall-time limit" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["solver.viscosity_field=linear"], "no gradient for solver.viscosity_field = linear"),
        (["inversion.checkpoint=run"], "set only one of"),
        (["inversion.tomography_least_recovery=2"], "inversion.tomography_least_recovery must be"),
        (["inversion.geoid_weight=2"], "no effect, because inversion.geoid is not set"),
        (["inversion.viscosity_interfaces_km=[410]"], "no effect, because inversion.controls is temperature"),
        (["inversion.surface_velocity=builtin"], "needs plates.model = none and boundary.surface = free-slip"),
        (["plates.model=none"], "Set time.end_myr to how far to go back"),
        (["output.every_steps=1"], "no effect, because an inversion saves each iteration"),
        (["inversion.tomography=absent.sph"], "absent.sph"),
    ],
)
def test_a_bad_case_is_refused_before_its_folder_is_made(tmp_path, keys, changes, message):
    with pytest.raises(tala.InputError, match=message):
        invert(tmp_path / "output", keys + changes)
    assert not (tmp_path / "output").exists()


def test_each_command_refuses_the_other_one_s_case(keys):
    with pytest.raises(tala.InputError, match="Use 'gadopt-tala invert'"):
        read_case(None, keys)
    with pytest.raises(tala.InputError, match="needs an observation to fit"):
        read_case(None, [], is_inversion=True)
    with pytest.raises(tala.InputError, match=r"Set plates\.start_age_ma to the age to reconstruct"):
        read_case(None, ["inversion.tomography=speeds.ab"], is_inversion=True)
