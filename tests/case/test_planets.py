"""Other planets, and the Python file that a case can name."""

import warnings

import firedrake as fd
import numpy as np
import pytest
import resident
import runs
from launching import ROOT, statistics

import gadopt_tala as tala
from gadopt_tala.case.launch import SetUp
from gadopt_tala.case.read import read_case
from gadopt_tala.results.diagnostics.contrasts import contrast_of

MARS = {"radius_km": 3400, "core_radius_km": 1830, "gravity_m_s2": 3.7, "density_kg_m3": 3550}
KEYS = [f"planet.{key}={value}" for key, value in MARS.items()]
SMALL = ["mesh.geometry=annulus", "mesh.refinement=3", "mesh.layers=4"]


def simulation_of(*keys):
    return SetUp(read_case(None, [*SMALL, *keys]), fd.COMM_WORLD).simulation(print, needs_start=True)


def test_the_default_planet_is_the_earth():
    assert tala.Planet().scales == tala.Scales()
    assert tala.Planet().radii == (3480 / 2891, 6371 / 2891)


def test_a_case_and_python_make_the_same_planet(capsys):
    planet = tala.Planet(**MARS)
    of_case = simulation_of(*KEYS, "composition.crust.thickness_km=785", "composition.crust.excess_density_percent=0")
    assert "slab" not in capsys.readouterr().out
    assert of_case.surface == tala.NoSlip()
    mesh = tala.annulus(3, 4, grading=3, radii=planet.radii)
    snapshots = [each.snapshot() for each in (of_case, tala.Simulation(mesh, tala.earth_model(planet=planet)))]
    assert snapshots[0].statistics["vrms_cm_yr"] == pytest.approx(snapshots[1].statistics["vrms_cm_yr"], rel=1e-4)
    assert snapshots[0].radial_profiles()["depth_km"][-1] == pytest.approx(1570)
    assert snapshots[0].sample("composition_crust", 0, 0, [400, 1200]) == pytest.approx([0, 1], abs=0.05)
    diffusivity = 3 / (3550 * 1250)
    assert of_case.model.Ra == pytest.approx(3550 * 2e-5 * 3.7 * 3900 * 1570e3**3 / (diffusivity * 1e22))


def test_the_contrasts_follow_the_planets_mass():
    snapshot = simulation_of(*KEYS, "model.approximation=boussinesq").snapshot()
    mean = 3 * 3.7 / (4 * np.pi * 6.6743e-11 * 3400e3)
    assert contrast_of(snapshot, "surface") == pytest.approx(3550)
    assert contrast_of(snapshot, "cmb") == pytest.approx((mean - 3550) * (3400 / 1830) ** 3)
    with pytest.warns(UserWarning, match="would give its core a density of"):
        contrast_of(simulation_of(*KEYS, "planet.gravity_m_s2=1", "model.approximation=boussinesq").snapshot(), "cmb")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["plates.model=builtin"], "plates.model = builtin is for the Earth"),
        (["model.transitions=earth"], "model.transitions = earth is for the Earth"),
        (["initial.tomography=S40RTS.sph"], "initial.tomography is for the Earth"),
        (["mesh.refine_at_km=[1600]"], "within the mantle's 1570 km"),
        (["composition.a.thickness_km=600", "composition.a.top_km=1000"], "reach below the mantle's 1570 km"),
        (["planet.core_radius_km=3480"], "leaves no mantle"),
        (["planet.radius_km=3.4e6"], "planet.radius_km must be"),
        (["composition.a.thickness_km=600", "composition.a.enrichment=3"], "enrichment would have no effect"),
        (["decay.start_age_ma=0", "model.internal_heating_w_kg=0"], "internal_heating_w_kg would have no effect"),
        (["core.latent_heat_j=1e29", "core.freezing_range_k=9", "core.inner_core_onset_k=9"], "would have no effect"),
    ],
)
def test_what_does_not_fit_the_planet_is_refused(keys, message):
    with pytest.raises(tala.InputError, match=message):
        read_case(None, [*KEYS, *keys])


def test_profiles_are_read_in_the_planets_mantle(tmp_path):
    path, planet = tmp_path / "table", tala.Planet(**MARS)
    path.write_text("radius gravity\n3400 3.7\n2600 3.4\n1830 3.1\n1000 1.8\n0 0\n")
    profile = tala.read_profile(path, "gravity", planet=planet)
    assert (profile.depths_km.tolist(), profile.values.tolist()) == ([0, 800, 1570], [3.7, 3.4, 3.1])
    for earths in (
        "radius density\n6371 3300\n5000 4800\n3480 5500\n",
        "depth density\n0 3300\n1400 4800\n2891 5500\n",
    ):
        path.write_text(earths)
        with pytest.raises(tala.InputError, match="this planet"):
            tala.read_profile(path, "density", planet=planet)


SCRIPT = """import dataclasses, pathlib
from neighbour import FACTOR
pathlib.Path(__file__).with_name("executed").touch()
def change(model, mesh):
    return dataclasses.replace(model, internal_heating=FACTOR * model.internal_heating)
"""


def test_only_running_and_loading_execute_a_cases_script(tmp_path):
    (tmp_path / "neighbour.py").write_text("FACTOR = 10\n")
    (script := tmp_path / "my laws.py").write_text(SCRIPT.replace("\n", "\r\n"), encoding="utf-8-sig", newline="")
    changed = runs.run(folder := tmp_path / "run", "time.steps=1", f"model.script={script}")
    same = runs.run(tmp_path / "same", "time.steps=1", "model.internal_heating_w_kg=5.970911e-11")
    assert changed["temperature_mean_k"] == pytest.approx(same["temperature_mean_k"], rel=1e-10)
    (mark := tmp_path / "executed").unlink()
    resident.tala("plot", folder, ranks=2)
    assert tala.open_run(folder).at().step == tala.read_snapshot(folder).step == 1
    assert not mark.exists()
    assert tala.load(folder).step.number == 1
    assert mark.exists()
    script.write_text(SCRIPT.replace("FACTOR * ", ""))
    with pytest.raises(tala.InputError, match=r"model\.internal_heating differs"):
        runs.run(folder, "time.steps=2", f"model.script={script}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = (\n", r"laws\.py, line 1: '\(' was never closed"),
        ("x = 1\n", r"must define a function change\(model, mesh\)"),
        ("def change(model):\n    return model\n", "must take the model and the mesh"),
        ("def change(model, mesh):\n    pass\n", "must return the new model, not None"),
        ("def change(model, mesh):\n    return modle\n", r"laws\.py, line 2: NameError: name 'modle'"),
        (
            "from dataclasses import replace\ndef change(model, mesh):\n"
            "    return replace(model, viscosity=lambda state: state.temprature)\n",
            r"laws\.py, line 3: AttributeError",
        ),
    ],
)
def test_a_scripts_error_names_its_line(tmp_path, text, message):
    (tmp_path / "laws.py").write_text(text)
    with pytest.raises(tala.InputError, match=message):
        simulation_of(f"model.script={tmp_path / 'laws.py'}")


@pytest.mark.long
def test_mars_runs_and_is_drawn_at_its_own_depths(tmp_path):
    shrunk = "mesh.refinement=2", "mesh.layers=4", "time.steps=2"
    resident.tala("run", ROOT / "examples/mars.toml", "--output", tmp_path, "--set", *shrunk, ranks=2)
    assert statistics(tmp_path)["cmb_temperature_k"][0] == pytest.approx(2509)
    resident.tala("plot", tmp_path, ranks=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        snapshot = tala.read_snapshot(tmp_path)
        assert tala.plot_snapshot(snapshot).data["map_depths_km"][0] == 810  # 1500/2891 of the mantle
        assert np.isfinite(tala.geoid_m(snapshot, 0, 0, 4))
    assert tala.figures.section(snapshot, (0, 0), (90, 0)).data["marked_depths_km"].size == 0
    (tmp_path / "geoid.ab").write_text("2\n" + "1 0\n" * 6)
    with pytest.raises(tala.InputError, match="the observations are the Earth's"):
        tala.compare_geoid(snapshot, tmp_path / "geoid.ab")
