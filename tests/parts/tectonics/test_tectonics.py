import dataclasses
import tomllib

import firedrake as fd
import launching
import numpy as np
import pytest
import resident
import trenches
from runs import invert, run
from scripts import benchmark

import gadopt_tala as tala
from gadopt_tala.earth.plates.boundaries import Boundaries
from gadopt_tala.parts.tectonics.slab_shape import offset_km

MESH = [*launching.ANNULUS[1:], "mesh.refinement=5", "mesh.layers=8"]
ALL = [
    *("lithosphere.ages=tracked", "lithosphere.spin_up_myr=0", "slabs.assimilate=true", "plates.start_age_ma=10"),
    *("continents.viscosity_factor=10", "continents.density_deficit_percent=1", "weak_zones.viscosity_pa_s=1e21"),
    *("boundary.surface=free-slip", "solver.viscosity_jumps=kept"),
]
NONLINEAR = ["viscosity.yield_stress_mpa=100", "viscosity.min_pa_s=3e20", "viscosity.max_pa_s=1e23"]
NONLINEAR += ["creep.linear.prefactor=2e-19", "creep.linear.activation_energy_kj_mol=120"]
NONLINEAR += [
    "creep.power.prefactor=1e-31",
    "creep.power.stress_exponent=3",
    "creep.power.activation_energy_kj_mol=150",
]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return trenches.write_model(tmp_path_factory.mktemp("plates"))


def test_the_offset_is_that_of_bower_et_al():
    assert offset_km(np.array([0, 300]), 45) == pytest.approx([0, 322.8], abs=0.05)


@pytest.mark.parametrize(
    ("side", "centre_km", "deficit"), [("Right", 222.8, 2**0.5), ("Left", -222.8, 2**0.5), ("Unknown", 0, 1)]
)
def test_a_slab_dips_under_the_upper_plate_with_its_plates_deficit(tmp_path, side, centre_km, deficit):
    simulation = trenches.with_slab(tala.annulus(7, 16, grading=3), trenches.write_model(tmp_path, [(30, 0, side)]))
    found = trenches.across_the_trench(snapshot := simulation.snapshot(), 200)
    assert found[0] == pytest.approx(deficit, rel=0.05)
    assert found[1] == pytest.approx(centre_km, abs=20)
    row = snapshot.statistics
    assert row["trench_length_km"] == pytest.approx(6371 * np.pi, rel=0.03)
    assert row["trench_without_polarity_km"] == pytest.approx((side == "Unknown") * row["trench_length_km"])


@pytest.mark.long
def test_the_deficit_in_a_shell_that_cannot_resolve_the_slab():
    assert benchmark("slabs.py", "--meshes", "3x16")["largest_error"] < 0.05


def test_a_trench_that_starts_or_flips_has_a_young_slab(tmp_path):
    history = [(60, 40.5, None), (40.5, 20.5, "Right"), (20.5, 0, "Left")]
    boundaries = Boundaries(tala.PlateVelocity(trenches.write_model(tmp_path, history), start_age_ma=50)._motions)
    assert len(boundaries.trench_lifetimes_myr(45)) == 0
    for age, lifetime in ((39, 1.5), (33, 7.5), (21, np.inf), (19, 1.5), (0, np.inf)):
        assert set(boundaries.trench_lifetimes_myr(age)) == {lifetime}


def test_a_slabs_heat_is_in_the_budget_and_does_not_depend_on_the_step(model):
    """Around 400 km the blend is weak, so one by a share for each step would be far stronger in the second run."""

    def deficit_gained(step_myr):
        stepping, still = tala.TimeSettings(end_myr=2, max_step_myr=step_myr, courant=5), {"Ra": 1, "shear_heating": 0}
        options = {"model": dataclasses.replace(tala.earth_model(), **still), "stepping": stepping}
        simulation = trenches.with_slab(tala.annulus(5, 16, grading=3), model, **options)
        before = trenches.across_the_trench(simulation.snapshot(), 400)[0]
        rows = [simulation.statistics() for _ in simulation.steps()]
        assert abs(rows[-1]["energy_imbalance_w_m"]) < 1e-3 * abs(rows[-1]["slab_heat_w_m"])
        return trenches.across_the_trench(simulation.snapshot(), 400)[0] - before

    long, short = deficit_gained(0.5), deficit_gained(0.125)
    assert short > 0.2
    assert long == pytest.approx(short, rel=0.05)


@pytest.mark.long
def test_a_continent_is_stiff_and_light_and_moves_with_its_plate(model):
    """Its buoyancy is that of rock which is warmer by its deficit over α."""
    mesh, settings = tala.annulus(6, 16, grading=3), tala.ContinentSettings(viscosity_factor=7, depth_km=300)
    plain = tala.Model(Ra=1e6, scales=(scales := tala.Scales()), viscosity=1)

    def snapshot(age_ma, continents, temperature=0):
        plates = tala.PlateVelocity(model, start_age_ma=age_ma)
        options = {"plates": plates, "continents": continents, "initial_temperature": temperature}
        return tala.Simulation(mesh, plain, surface=tala.FreeSlip(), **options).snapshot()

    today, earlier, unit = snapshot(0, settings), snapshot(30, settings), scales.viscosity_pa_s
    east = np.array([-113, -80, 0])
    np.testing.assert_allclose(today.sample("viscosity", east, 0, 100) / unit, [1, 7, 1], rtol=1e-3)
    np.testing.assert_allclose(earlier.sample("viscosity", east, 0, 100) / unit, [7, 1, 1], rtol=1e-3)
    assert today.sample("viscosity", -90, 0, 600) == pytest.approx(unit)

    light = snapshot(0, dataclasses.replace(settings, density_deficit_percent=1))
    share = light._context.fields["continent"]
    warm = snapshot(0, settings, 0.01 / (scales.expansivity_per_k * scales.temperature_k) * share)
    assert light.sample("velocity_up", -90, 0, 400) > 0
    assert light.statistics["vrms_cm_yr"] == pytest.approx(warm.statistics["vrms_cm_yr"], rel=0.02)


@pytest.mark.long
def test_weak_zones_have_the_viscosity_of_their_kind_and_let_a_slab_pull_its_plate(model):
    mesh, earth = tala.annulus(6, 16, grading=3), tala.earth_model()
    start = trenches.with_slab(mesh, model).snapshot().temperature
    zones = tala.WeakZoneSettings(viscosity_pa_s=1e21, ridge_factor=0.1, transform_factor=3, width_km=400)
    options = {"surface": tala.FreeSlip(), "initial_temperature": start}
    free = tala.Simulation(mesh, earth, plates=tala.PlateVelocity(model, start_age_ma=0), weak_zones=zones, **options)
    snapshot, locked = free.snapshot(), tala.Simulation(mesh, earth, **options).snapshot()
    np.testing.assert_allclose(snapshot.sample("viscosity", [1.8, -120, 120], 0, 50), [1e21, 1e20, 3e21], rtol=0.01)
    assert snapshot.sample("viscosity", -60, 0, 50) == pytest.approx(locked.sample("viscosity", -60, 0, 50))
    (sinking, upper), before = (each.sample("velocity_east", [-30, 30], 0, 0) for each in (snapshot, locked))
    assert sinking - upper > 2 * (before[0] - before[1]) > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["slabs.assimilate=true"], "lithosphere.ages is not set"),
        (["continents.viscosity_factor=10"], "no continental polygons"),
        (["continents.depth_km=300"], "neither its viscosity_factor"),
        (["weak_zones.viscosity_pa_s=1e20", "weak_zones.width_km=20"], "between this mesh's nodes"),
        (["weak_zones.viscosity_pa_s=1e20", "plates.model=none"], "there are no plates"),
        (["boundary.surface=free-slip"], "the surface has plates"),
    ],
)
def test_what_is_refused(tmp_path, keys, message):
    with pytest.raises(tala.InputError, match=message):
        run(tmp_path / "run", *keys)
    assert not (tmp_path / "run/statistics.csv").exists()


@pytest.mark.long
def test_all_together_resume_and_run_alike_on_three_ranks(tmp_path, model):
    keys = [*MESH, *ALL, *NONLINEAR, f"plates.model={model}", "time.max_step_myr=1"]
    whole = run(tmp_path / "whole", *keys, "time.steps=3")
    run(tmp_path / "broken", *keys, "time.steps=1")
    resumed = run(tmp_path / "broken", *keys, "time.steps=3")
    resident.tala("run", "--output", tmp_path / "three", "--set", *keys, "time.steps=3", ranks=3)
    for name in ("vrms_cm_yr", "slab_heat_w_m"):
        assert resumed[name] == pytest.approx(whole[name], rel=1e-6)
        assert launching.statistics(tmp_path / "three")[name] == pytest.approx(whole[name], rel=3e-3)
    snapshot = tala.open_run(tmp_path / "three").at(age_ma=10)
    assert snapshot.sample("weak_zone", [-120, -60], 0, 50) == pytest.approx([1, 0], abs=0.01)
    assert snapshot.sample("continent", [-95, 0], 0, 50) == pytest.approx([1, 0], abs=0.01)
    for key in ("slabs.dip_degrees=60", "continents.depth_km=250", "creep.power.prefactor=2e-31"):
        with pytest.raises(tala.InputError, match=key.partition("=")[0]):
            run(tmp_path / "whole", *keys, key, "time.steps=4")


@pytest.mark.long
def test_the_gradient_through_slabs_continents_weak_zones_and_creep(model):
    numbers = weak, stress, exponent, deficit = [fd.Constant(each) for each in (1e21, 100.0, 3.0, 1.0)]
    mechanisms = [
        tala.Creep(name="linear", prefactor=2e-19, activation_energy_kj_mol=120),
        tala.Creep(name="power", prefactor=1e-31, stress_exponent=exponent, activation_energy_kj_mol=150),
    ]
    law = tala.laws.creep(mechanisms, yield_stress_mpa=stress, max_pa_s=1e23)
    simulation = trenches.with_slab(
        tala.annulus(5, 8, grading=3),
        model,
        model=dataclasses.replace(tala.earth_model(), viscosity=law),
        continents=tala.ContinentSettings(viscosity_factor=10, density_deficit_percent=deficit),
        weak_zones=tala.WeakZoneSettings(viscosity_pa_s=weak),
        solver=tala.SolverSettings(preset="direct", viscosity_jumps="kept", nonlinear_tolerance=1e-10),
    )
    term = simulation.velocity**2 * simulation.temperature * simulation.state.dx
    objective = tala.Objective(simulation, term, [tala.Control(each) for each in numbers], step_sizes=[1e-3] * 2)
    guess = np.array([float(each) for each in numbers])
    objective([fd.Constant(each) for each in guess])
    for slope, change in zip(objective.derivative(), np.diag(1e-4 * guess), strict=True):
        ahead, behind = (objective([fd.Constant(each) for each in guess + sign * change]) for sign in (1, -1))
        assert float(slope) == pytest.approx((ahead - behind) / (2 * change.sum()), rel=0.01)


@pytest.mark.long
def test_a_case_fits_its_rheology_to_the_plates_and_gives_values_that_repeat_the_fit(tmp_path, model):
    keys = [*MESH, *ALL, f"plates.model={model}", "time.steps=0", "plates.start_age_ma=0"]
    fitted = ["inversion.controls=rheology", f"inversion.surface_velocity={model}", "inversion.iterations=2"]
    invert(tmp_path / "fit", *keys, *NONLINEAR, *fitted)
    table = np.genfromtxt(tmp_path / "fit/iterations.csv", delimiter=",", names=True)
    assert table["objective"][-1] < table["objective"][0]
    recovered = tomllib.loads((tmp_path / "fit/recovered-rheology.toml").read_text())
    power = recovered["creep"]["power"]
    assert power["stress_exponent"] == pytest.approx(table["stress_exponent"][-1]) != 3
    assert power["prefactor"] * 1e6 ** power["stress_exponent"] == pytest.approx(1e-31 * 1e6**3, rel=1e-6, abs=0)
    changes = [f"creep.power.{key}={power[key]}" for key in ("prefactor", "stress_exponent")]
    changes += [
        f"{name}.{key}={value}" for name in ("weak_zones", "viscosity") for key, value in recovered[name].items()
    ]
    speed = tala.read_snapshot(tmp_path / "fit/final-state").statistics["vrms_cm_yr"]
    assert run(tmp_path / "again", *keys, *NONLINEAR, *changes)["vrms_cm_yr"][0] == pytest.approx(speed, rel=1e-3)
    with pytest.raises(tala.InputError, match="rheology needs weak_zones"):
        invert(tmp_path / "none", *fitted, "plates.model=none", "boundary.surface=free-slip", "time.steps=0")


@pytest.mark.long
def test_plates_match_themselves_in_direction_and_at_half_speed(model):
    plates = tala.PlateVelocity(model, start_age_ma=0, speed_factor=0.5)
    snapshot = tala.Simulation(tala.spherical_shell(3, 2), tala.earth_model(), surface=plates).snapshot()
    comparison = tala.compare_plates(snapshot, plates)
    overall = comparison.overall
    assert overall["correlation"] > 0.93  # the edges are tapered
    assert overall["rms_model_cm_yr"] / overall["rms_observed_cm_yr"] == pytest.approx(0.5, rel=0.12)
    assert sorted(comparison.table["plate"]) == [1, 2, 3]
    assert comparison.table["angle_degrees"].max() < 5


def test_real_trenches_face_their_upper_plates(shared):
    plates = tala.PlateVelocity(shared("plates/Matthews2016"), start_age_ma=0)
    found = Boundaries(plates._motions).at(0).trenches
    for (east, north), sign in (((-71.5, -23), 1), ((144, 38), -1), ((-173, -21), -1)):  # Chile, Japan and Tonga
        east, north = np.radians([east, north])
        place = np.array([np.cos(east) * np.cos(north), np.sin(east) * np.cos(north), np.sin(north)])
        assert sign * found.facing[np.argmax(found.centres @ place)] @ [-np.sin(east), np.cos(east), 0] > 0.7
