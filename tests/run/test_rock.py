"""A case with two compositions and the Earth's transitions, from its keys to its files."""

import shutil

import firedrake as fd
import launching
import numpy as np
import pytest
import resident
import xarray
from launching import assert_same_physics, statistics
from runs import KEYS, run

import gadopt_tala as tala
from gadopt_tala.case.launch import run_case
from gadopt_tala.case.read import read_case

ROCK = (
    "composition.basal.thickness_km=400",
    "composition.basal.excess_density_percent=3",
    "composition.basal.viscosity_factor=10",
    "composition.croûte.thickness_km=400",
    "composition.croûte.top_km=0",
    "model.transitions=earth",
    "mesh.refine_at_km=[410, 660]",
    "mesh.refined_layer_km=100",
)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rock")
    return folder, run(folder, *ROCK, "time.steps=6")


def test_mass_bounds_and_the_heat_budget_hold(whole):
    _, table = whole
    for name in ("composition_basal", "composition_croûte"):
        assert np.ptp(table[f"{name}_mean"]) < 1e-12 * table[f"{name}_mean"][0]
        assert 0 <= table[f"{name}_min"].min() < table[f"{name}_max"].max() <= 1
    assert table["composition_basal_depth_km"][0] == pytest.approx(2891 - 200, abs=40)
    assert table["composition_croûte_depth_km"][-1] > table["composition_croûte_depth_km"][0] + 5
    assert abs(table["energy_imbalance_w_m"] / table["surface_heat_flow_w_m"]).max() < 1e-3
    assert abs(table["latent_heat_w_m"][1:]).min() > 0


@pytest.mark.long
def test_it_resumes_on_other_ranks(whole, tmp_path):
    run(tmp_path, *ROCK, "time.steps=2")
    resident.tala("run", "--output", tmp_path, "--set", *KEYS, *ROCK, "time.steps=4", ranks=3)
    resumed = run(tmp_path, *ROCK, "time.steps=6")
    assert_same_physics(resumed, whole[1])
    ours, expected = (tala.read_snapshot(each).composition["croûte"].dat.data_ro for each in (tmp_path, whole[0]))
    np.testing.assert_allclose(ours, expected, atol=1e-4)
    np.testing.assert_allclose(resumed["composition_basal_mean"], whole[1]["composition_basal_mean"], rtol=1e-12)
    with pytest.raises(tala.InputError, match=r"composition\.basal\.excess_density_percent"):
        run(tmp_path, *ROCK, "composition.basal.excess_density_percent=4", "time.steps=7")


def test_the_outputs_have_the_compositions(whole):
    snapshot = tala.read_snapshot(whole[0])
    assert snapshot.sample("composition_basal", 30, 0, [1500, 2891]) == pytest.approx([0, 1], abs=0.05)
    assert snapshot.radial_profiles()["composition_basal"][-1] > 0.9
    tala.write_netcdf(whole[0] / "grid.nc", snapshot, [30], [0], [1500, 2891])
    with xarray.open_dataset(whole[0] / "grid.nc", engine="netcdf4") as grid:
        assert grid.composition_basal.values.ravel() == pytest.approx([0, 1], abs=0.05)
    assert "composition_croûte" in next(whole[0].glob("fields/*6.pvtu")).read_text()


def test_a_run_folder_of_format_2_opens_and_resumes(whole, tmp_path):
    """The folder must never be written anew: it stands for what users have on their disks."""
    folder = shutil.copytree(launching.ROOT / "tests/data/format-2", tmp_path / "run")
    saved, snapshot = statistics(folder), tala.read_snapshot(folder)
    assert snapshot.composition["croûte"].dat.data_ro.max() == saved["composition_croûte_max"][-1]
    run_case(read_case(folder / "settings.toml", ["time.steps=3"]), folder, False, fd.COMM_WORLD)
    table = statistics(folder)
    assert table["step"].tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(table["composition_basal_mean"], saved["composition_basal_mean"][0], rtol=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["composition.basal.viscosity_factor=2"], r"\[composition.basal\] needs thickness_km"),
        (["composition.basal.thickness_km=50"], "thinner than the mesh's layer there"),
        (["composition.basal.thicknes_km=50"], "thickness_km"),
        (["transition.ppv.depth_km=2700"], "needs clapeyron_slope_mpa_k and density_jump_kg_m3"),
        (["minerals.table=absent.tab"], "cannot read the mineral table .*absent.tab"),
        (["minerals.mend=true"], "minerals.table"),
    ],
)
def test_bad_keys_are_refused_before_a_folder_is_made(tmp_path, keys, message):
    with pytest.raises(tala.InputError, match=message):
        run(tmp_path / "run", *keys)
    assert not (tmp_path / "run").exists()
