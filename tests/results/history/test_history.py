import dataclasses
import shutil

import firedrake as fd
import histories
import launching
import numpy as np
import pytest
import resident
from launching import assert_same_physics, statistics
from runs import contents, run

import gadopt_tala as tala

KEYS = "plates.start_age_ma=35", "tracers.count=300", "output.every_steps=0"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("history") / "run", *KEYS)
    return folder


def test_states_are_kept_at_the_start_and_at_round_ages_on_one_mesh(folder):
    history, table = tala.open_run(folder), statistics(folder)
    assert history.ages_ma == pytest.approx([35, 30, 20, 10, 0], abs=1e-9)
    assert history.times_myr == pytest.approx([0, 10, 30, 50, 70])
    then, now = history.at(20), history.at(time_myr=70)
    change = fd.assemble((now.temperature - then.temperature) * fd.dx) / fd.assemble(1 * fd.dx(history.mesh))
    assert 3900 * change == pytest.approx(np.diff(table["temperature_mean_k"][[then.step, now.step]])[0], rel=1e-3)
    with pytest.raises(tala.InputError, match=r"no state at age_ma = 25\. It has 35, 30, 20, 10, 0"):
        history.at(25)


def test_a_kept_state_is_close_to_the_checkpoint_of_its_step(folder):
    kept, saved = tala.open_run(folder).at(), tala.read_snapshot(folder)
    for field in ("temperature", "velocity_up", "viscosity", "density_anomaly", "cmb_heat_flux", "stress"):
        ours, exact = (each.sample(field, np.arange(0, 360, 7), 0, 1000) for each in (kept, saved))
        assert ours == pytest.approx(exact, abs=2e-3 * abs(exact).max()), field


def test_a_resume_from_an_earlier_checkpoint_leaves_the_history_of_an_unbroken_run(folder, tmp_path):
    killed = shutil.copytree(folder, tmp_path / "run")
    for path in sorted((killed / "checkpoints").iterdir())[1:]:
        path.unlink()
    (killed / "history/state-0009999.h5").write_bytes(b"of a future that will not be")
    (killed / "history/velocity-0000007.h5.partial").write_bytes(b"cut short")
    run(killed, *KEYS)
    assert {path.name for path in (killed / "history").iterdir()} == {
        path.name for path in (folder / "history").iterdir()
    }
    assert histories.digest(killed) == pytest.approx(histories.digest(folder), rel=1e-3)


def test_a_damaged_state_is_left_out_with_a_warning(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run")
    path = sorted((copy / "history").glob("state-*"))[2]
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.warns(UserWarning, match=path.name):
        assert tala.open_run(copy).ages_ma.round(6).tolist() == [35, 30, 10, 0]


@pytest.mark.long
@pytest.mark.parametrize("ranks", [2, 3])
def test_more_ranks_read_the_same(folder, ranks):
    assert resident.on_ranks(ranks, histories.digest, folder) == pytest.approx(histories.digest(folder), rel=1e-3)


def test_paths_traced_afterwards_are_those_of_the_tracers_both_ways(folder):
    history = tala.open_run(folder)
    then, now = history.at(30).tracers(), history.at().tracers()
    forwards = history.trace(then["longitude"], 0, then["depth_km"], 30, 0)
    backwards = history.trace(now["longitude"], 0, now["depth_km"], to_age_ma=30)
    assert abs(now["depth_km"] - then["depth_km"]).max() > 100
    for path, tracers in ((forwards, now), (backwards, then)):
        assert np.percentile(abs(path["depth_km"][-1] - tracers["depth_km"]), 90) < 1
        assert np.percentile(abs(path["temperature_k"][-1] - tracers["temperature_k"]), 90) < 2
    depths = 1e3 * forwards["depth_km"]
    height = 2891e3 * 1.2 / tala.Scales().Di  # of the Adams-Williamson density
    assert forwards["pressure_gpa"] == pytest.approx(3381 * 9.81 * height * np.expm1(depths / height) / 1e9, abs=0.3)


def test_the_topography_is_that_of_a_new_simulation_without_the_shallow_buoyancy(folder):
    history, east = tala.open_run(folder), np.arange(0, 360, 3)

    def deep(model, state):
        return tala.forms.buoyancy(model, state) * fd.conditional(state.depth > 300 / 2891, 1, 0)

    model, start = dataclasses.replace(tala.earth_model(), buoyancy=deep), history.at(10).temperature
    again = tala.Simulation(history.mesh, model, surface=tala.FreeSlip(), initial_temperature=start).snapshot()
    expected, found = again.sample(tala.dynamic_topography_m(again), east, 0, 0), history.topography_m(east, 0, 10)
    assert (found - expected).std() < 0.02 * expected.std()
    assert history.topography_m(east, 0, 10, under="water").std() / found.std() == pytest.approx(1.44, abs=0.03)


@pytest.mark.parametrize(
    ("keys", "clock", "expected"),
    [
        (["output.history_at_ma=[33, 31.5]"], "ages_ma", [35, 33, 31.5, 30]),
        (["output.history_every_myr=4"], "times_myr", [0, 4, 8, 10]),
        (["output.history_every_ma=0"], "ages_ma", [35, 30]),
    ],
)
def test_the_user_chooses_when_states_are_kept(tmp_path, keys, clock, expected):
    run(
        tmp_path,
        "plates.start_age_ma=35",
        "time.end_myr=10",
        "output.every_steps=0",
        "checkpoint.every_steps=100",
        *keys,
    )
    assert getattr(tala.open_run(tmp_path), clock) == pytest.approx(expected)
    assert (tmp_path / "history").exists() == (len(expected) > 2)


@pytest.mark.parametrize("name", ["format-1", "format-1-python", "format-2"])
def test_an_older_folder_opens_with_its_checkpoints_and_stays_as_it_is(name):
    folder = launching.ROOT / "tests/data" / name
    before, history = contents(folder), tala.open_run(folder)
    assert len(history) == len(list((folder / "checkpoints").glob("*.h5")))
    assert history.at().statistics["time_myr"] == pytest.approx(history.statistics["time_myr"][-1])
    with pytest.raises(tala.InputError, match="kept no velocities"):
        history.trace(0, 0, 100)
    assert contents(folder) == before


def test_a_loaded_run_goes_on_as_the_command_would(folder, tmp_path):
    run(tmp_path / "run", *KEYS, "time.steps=2")
    simulation = tala.load(tmp_path / "run")
    assert simulation.snapshot().step == 2
    simulation.stepping = tala.TimeSettings()
    simulation.run(tmp_path / "run")
    assert_same_physics(statistics(tmp_path / "run"), statistics(folder), 1e-4)
    assert tala.load(folder / "settings.toml").snapshot().statistics["plate_age_ma"] == 35


def test_the_folder_of_a_script_is_no_case(tmp_path):
    stepping = tala.TimeSettings(steps=0)
    tala.Simulation(tala.annulus(4, 6, grading=2), tala.earth_model(), stepping=stepping).run(tmp_path)
    for path in (tmp_path, tmp_path / "settings.toml", launching.ROOT / "tests/data/format-1-python"):
        with pytest.raises(tala.InputError, match="script"):
            tala.load(path)
