import dataclasses
from pathlib import Path

import numpy as np
import observed
import pytest
from observed import table
from runs import run

import gadopt_tala as tala
from gadopt_tala.case.read import read_case, read_scaling
from gadopt_tala.earth.minerals.grid import Grid
from gadopt_tala.earth.minerals.table import MineralTable
from gadopt_tala.earth.observations.conversion import Converter

DEPTHS, MEANS = np.array([400.0, 1471]), np.array([1700.0, 2100])


def converter(scaling):
    return Converter(scaling, DEPTHS, np.full(2, 2e-5), lambda values: values.mean(axis=0))


@pytest.mark.parametrize("source", [1 / 3, table(), table(jump=0.05)], ids=["scaling", "table", "phase change"])
def test_a_speed_gives_the_temperature_and_density_of_theory(source):
    scaling = tala.SpeedScaling(source, anelastic=None if isinstance(source, float) else "none")
    speeds = np.outer([-0.006, 0.006], [1, 1])
    np.testing.assert_allclose(converter(scaling).warming(speeds, MEANS), -speeds / 6e-5, rtol=1e-3)
    np.testing.assert_allclose(converter(scaling).densities(speeds, MEANS), speeds / 3, rtol=1e-3)


def test_the_anelastic_correction_is_that_of_cammarano():
    """Q3 at 60.7 GPa, where the solidus of Monteux et al. is 3050 K. The slope is Karato's (1993)."""
    quality = 20 * np.exp(0.2 * 10 * 3050 / 2100)
    extra = 1 / np.tan(0.1 * np.pi) / (2 * quality) * 0.2 * 10 * 3050 / 2100**2
    speeds = converter(tala.SpeedScaling(table())).speeds(MEANS + np.array([[-10], [10]]))
    assert speeds[0, 1] / 10 - 6e-5 == pytest.approx(extra, rel=0.01)


def test_large_anomalies_of_real_rock_go_there_and_back(shared):
    pyrolite = tala.read_mineral_table(shared("materials/pyr_MS95_with_volume_fractions_lo_res.dat.gz"))
    depths, warming = np.linspace(0, 2891, 120), np.linspace(-1300, 1300, 9)[:, None]
    both_ways = Converter(tala.SpeedScaling(pyrolite), depths, None, lambda values: values.mean(axis=0))
    means = 1650 + 0.4 * depths
    assert abs(both_ways.warming(both_ways.speeds(means + warming), means) - warming).max() < 0.01


def test_what_cannot_be_converted_is_refused():
    narrow = Grid(Path("cold"), np.array([0, 140e9]), np.tile([250.0, 263], (2, 1)), {"vs": np.ones((2, 2))})
    for make, cause in (
        (lambda: tala.SpeedScaling(MineralTable(narrow, "")), "must cover"),
        (lambda: tala.SpeedScaling(MineralTable(dataclasses.replace(narrow, values={}), "")), "has no vs"),
        (lambda: tala.SpeedScaling(0.2, anelastic="Q3"), "needs a mineral table"),
        (lambda: tala.SpeedScaling(-1), "scaling.value"),
        (lambda: tala.SpeedScaling("profile.txt"), "a number, a profile or"),
        (lambda: Converter(tala.SpeedScaling(), DEPTHS, -np.ones(2), np.mean).warming(MEANS, MEANS), "positive"),
    ):
        with pytest.raises(tala.InputError, match=cause):
            make()


@pytest.mark.long
def test_a_case_starts_from_tomography_under_todays_plates_and_resumes(tmp_path):
    (tmp_path / "scaling").write_text("depth_km dlnrho/dlnVs\n0 0.1\n2891 0.3\n")
    keys = [f"initial.tomography={observed.write_ab(tmp_path / 'model.ab')}", "initial.tomography_below_km=400"]
    keys += ["output.every_steps=0", f"scaling.profile={tmp_path / 'scaling'}"]
    assert run(tmp_path / "today", *keys, "time.steps=0")["plate_age_ma"].tolist() == [0]
    east, snapshot = np.arange(0, 360, 45), tala.read_snapshot(tmp_path / "today")
    speeds = observed.percent(east, 0, 2891 / 2) / 100
    np.testing.assert_allclose(
        snapshot.sample("temperature_anomaly", east, 0, 2891 / 2), -0.2 * speeds / 2e-5, atol=0.1
    )
    assert abs(snapshot.sample("temperature_anomaly", east, 0, 100)).max() < 0.1 * abs(0.2 * speeds / 2e-5).max()
    assert read_scaling(tmp_path / "today", []).profile == str(tmp_path / "scaling")
    assert read_scaling(tmp_path / "today", ["scaling.value=0.3"]).profile is None

    keys.append("plates.start_age_ma=60")
    run(tmp_path / "run", *keys, "time.steps=0")
    assert run(tmp_path / "run", *keys, "time.steps=1")["step"].tolist() == [0, 1]
    (tmp_path / "scaling").write_text("depth_km dlnrho/dlnVs\n0 0.1\n2891 0.2\n")
    with pytest.raises(tala.InputError, match="the scaling of the tomography differs"):
        run(tmp_path / "run", *keys, "time.steps=2")


def test_keys_that_go_together():
    with pytest.warns(UserWarning, match="today's mantle, and the plates start at 60"):
        assert read_case(None, ["initial.tomography=a", "minerals.table=/rock"]).scaling.table == "/rock"
    start = ["initial.tomography=a", "time.steps=0"]
    for keys in (["scaling.value=0.3"], [*start, "initial.noise=0"], [*start, "scaling.anelastic=Q1"]):
        with pytest.raises(tala.InputError, match="would have no effect"):
            read_case(None, keys)
