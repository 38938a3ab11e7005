import dataclasses

import launching
import numpy as np
import pytest
import resident
from observed import write_age_grids
from runs import KEYS, run
from scipy.special import erf

import gadopt_tala as tala
from gadopt_tala.case.read import read_case


def blended(folder, step_myr, seafloor_age, relaxation_myr=1.0):
    """For 8 Myr, under plates that hardly move."""
    mesh, model = tala.annulus(3, [0.5, 0.3, 0.1, 0.04, *[0.01] * 6]), dataclasses.replace(tala.earth_model(), Ra=1)
    model = dataclasses.replace(model, shear_heating=0)
    ages = write_age_grids(folder, (0, 1), seafloor_age)
    simulation = tala.Simulation(
        mesh,
        model,
        surface=tala.PlateVelocity(start_age_ma=1, speed_factor=1e-6),
        initial_temperature=tala.initial_temperature(mesh, model, noise=0),
        stepping=tala.TimeSettings(end_myr=8, max_step_myr=step_myr, courant=1),
        solver="direct",
        lithosphere=tala.LithosphereSettings(ages=ages, relaxation_myr=relaxation_myr),
    )
    return [simulation.statistics() for _ in simulation.steps()], simulation.snapshot()


def test_the_top_takes_the_half_space_of_its_age(tmp_path):
    _, snapshot = blended(tmp_path, 1, lambda east, *_: np.where(east < 0, 50, np.nan), relaxation_myr=0.1)
    depths = np.array([15, 30, 60])
    for east, myr in ((-90, 50), (90, 200)):
        share = erf(1e3 * depths / (2 * np.sqrt(1e-6 * myr * 3.15576e13)))
        expected = 300 + share * (1600 * np.exp(tala.Scales().Di * depths / 2891) - 300)
        np.testing.assert_allclose(snapshot.sample("temperature", east, 0, depths), expected, atol=3)


def test_the_blend_does_not_depend_on_the_step_and_its_heat_is_in_the_budget(tmp_path):
    """A blend by a share for each step would be four times as strong in the second run."""
    runs = [blended(tmp_path, step, lambda *_: 50, relaxation_myr=8) for step in (1, 0.25)]
    start = 300 + (1600 * np.exp(tala.Scales().Di * 45 / 2891) - 300) * erf(45 / 200)
    long, short = (snapshot.sample("temperature", 0, 0, 45) - start for _, snapshot in runs)
    assert short > 100
    assert long == pytest.approx(short, rel=0.02)

    rows, _ = runs[1]
    without, _ = blended(tmp_path, 0.25, lambda *_: 50, relaxation_myr=1e9)
    heat = [
        sum(row["step_size_myr"] * (row["lithosphere_heat_w_m"] - row["surface_heat_flow_w_m"]) for row in each)
        for each in (rows, without)
    ]
    warming = rows[-1]["temperature_mean_k"] - without[-1]["temperature_mean_k"]
    capacity = 3400 * 1250 * np.pi * (6371e3**2 - 3480e3**2)  # with the density of the top 100 km
    assert 3.15576e13 * (heat[0] - heat[1]) == pytest.approx(capacity * warming, rel=0.03)
    assert max(abs(row["energy_imbalance_w_m"]) for row in rows) < 1e-5 * rows[-1]["lithosphere_heat_w_m"]


@pytest.mark.long
def test_a_run_that_is_resumed_on_three_ranks_repeats_an_unbroken_one(tmp_path):
    keys = ["lithosphere.ages=tracked", "lithosphere.spin_up_myr=1", "output.every_steps=0", "time.max_step_myr=1.5"]
    unbroken = run(tmp_path / "unbroken", *keys, "time.steps=4")
    run(tmp_path / "run", *keys, "time.steps=2")
    printed = resident.tala("run", "--output", tmp_path / "run", "--set", *KEYS, *keys, "time.steps=4", ranks=3)
    resumed = launching.statistics(tmp_path / "run")
    launching.assert_same_physics(resumed, unbroken)
    np.testing.assert_allclose(resumed["lithosphere_age_mean_myr"], unbroken["lithosphere_age_mean_myr"], rtol=1e-7)
    np.testing.assert_allclose(resumed["lithosphere_heat_w_m"], unbroken["lithosphere_heat_w_m"], rtol=1e-4)
    assert printed.count("Seafloor ages: tracked from 61 Ma") == 1
    with pytest.raises(tala.InputError, match=r"lithosphere\.ages differs"):
        run(tmp_path / "run", *keys[2:], "time.steps=5")


def test_what_a_lithosphere_needs():
    for keys in (["lithosphere.relaxation_myr=2"], ["lithosphere.ages=tracked", "plates.model=none"]):
        with pytest.raises(tala.InputError, match="would have no effect"):
            read_case(None, keys)
    with pytest.raises(tala.InputError, match="needs plates"):
        tala.Simulation(tala.annulus(2, 2), tala.earth_model(), lithosphere=tala.LithosphereSettings(ages="tracked"))


@pytest.mark.parametrize("source", ["python", "case"])
def test_a_run_starts_from_the_lid_of_its_ages(tmp_path, source):
    ages = write_age_grids(tmp_path, (0, 1, 2), lambda east, *_: np.where(east < 0, 20, 150))
    if source == "python":
        mesh, plates = tala.annulus(3, [0.5, 0.3, 0.08, *[0.01] * 12]), tala.PlateVelocity(start_age_ma=2)
        lithosphere = tala.LithosphereSettings(ages=ages)
        snapshot = tala.Simulation(mesh, tala.earth_model(), surface=plates, lithosphere=lithosphere).snapshot()
    else:
        keys = "mesh.refine_at_km=[50, 150, 250]", "mesh.refined_layer_km=29", "plates.start_age_ma=2"
        run(tmp_path / "run", f"lithosphere.ages={ages}", *keys, "time.steps=0")
        snapshot = tala.read_snapshot(tmp_path / "run")
    depths, spread = np.array([30, 60, 100, 150, 250]), np.linspace(-40, 40, 33)[:, None]
    for east, myr in ((-90, 20), (90, 150)):
        share = erf(1e3 * depths / (2 * np.sqrt(1e-6 * myr * 3.15576e13)))
        expected = 300 + share * (1600 * np.exp(tala.Scales().Di * depths / 2891) - 300)
        mean = snapshot.sample("temperature", east + spread, 0, depths).mean(axis=0)  # which averages the noise
        np.testing.assert_allclose(mean, expected, atol=25)
