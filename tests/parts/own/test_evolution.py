import dataclasses

import firedrake as fd
import numpy as np
import pytest
import runs
import thermal_cases

import gadopt_tala as tala
from gadopt_tala.parts.evolution.core import _undercooling_after


@pytest.mark.long
def test_the_core_follows_the_exact_decay_at_second_order():
    errors = [thermal_cases.core_decay_error(steps, layers=8) for steps in (10, 20, 40)]
    assert abs(errors[-1]) < 1e-3
    assert np.log2((errors[0] - errors[1]) / (errors[1] - errors[2])) > 1.9


@pytest.mark.long
def test_core_and_mantle_together_keep_their_heat():
    plates = tala.PlateVelocity(start_age_ma=200)
    assert abs(thermal_cases.heat_closure(tala.annulus(5, 16, grading=3), plates, 200)) < 1e-3


@pytest.mark.parametrize("latent", [0, 0.01, 0.4, 30])
def test_the_inner_core_releases_all_of_its_latent_heat(latent):
    for x in (-0.5, 0, 1e-9, 0.02, 0.5, 0.999, 1, 1.5):
        lost = fd.Constant(x + latent * np.clip(x, 0, 1) ** 1.5)
        assert float(_undercooling_after(lost, latent)) == pytest.approx(x, rel=1e-9, abs=1e-14)


def test_the_heating_of_the_silicate_earth_through_time_and_of_an_enriched_layer():
    """The values follow from Ruedas (2017), with 20.3 ppb of U, 79.5 ppb of Th and 240 ppm of K."""
    rock = tala.Composition("rich", 0.5)
    model = tala.with_decay(tala.earth_model(compositions=[rock]), start_age_ma=4500, enrichment={"rich": 11})
    stepping = tala.TimeSettings(end_myr=4500, max_step_myr=500, courant=1)
    simulation = tala.Simulation(tala.annulus(2, 3), model, flow=fd.Constant([0.0, 0.0]), stepping=stepping)
    rows = {round(4500 - row["time_myr"]): row for row in (simulation.statistics() for _ in simulation.steps())}
    found = [1e12 * rows[age]["radiogenic_heating_w_kg"] for age in (0, 1000, 2000, 4500)]
    assert found == pytest.approx([4.915, 6.092, 8.012, 23.38], rel=2e-4)
    kg_m = 4686 * 2.891e6**2 * fd.assemble(model.at("density", simulation.state) * simulation.state.dx)
    assert rows[0]["radiogenic_heat_w_m"] == pytest.approx(6 * 4.915e-12 * kg_m, rel=2e-4)


def test_a_case_has_a_core_and_decay_and_resumes(tmp_path):
    keys = "core.heat_capacity_j_k=1e25", "decay.start_age_ma=0"
    whole = runs.run(tmp_path / "whole", *keys, "time.steps=3")
    runs.run(tmp_path / "broken", *keys, "time.steps=2")
    assert float(tala.load(tmp_path / "broken").model.cmb_temperature) * 3900 == pytest.approx(
        whole["cmb_temperature_k"][2]
    )
    resumed = runs.run(tmp_path / "broken", *keys, "time.steps=3")
    for name in ("cmb_temperature_k", "radiogenic_heat_w_m", "temperature_mean_k"):
        assert resumed[name] == pytest.approx(whole[name], rel=1e-12)
    # In the annulus, the core has the sphere's heat capacity for each square metre of the CMB.
    seconds, per_metre = 1e6 * 365.25 * 86400 * whole["time_myr"][1], 1e25 / (2 * 3480e3)
    cooling = 4200 - whole["cmb_temperature_k"][1]
    assert per_metre * cooling == pytest.approx(whole["cmb_heat_flow_w_m"][1] * seconds, rel=1e-4)
    with pytest.raises(tala.InputError, match=r"model\.parts differs"):
        runs.run(tmp_path / "broken", "time.steps=4")


def test_bad_numbers_are_refused():
    earth = tala.earth_model()
    for make, message in [
        (lambda: tala.with_cooling_core(earth, heat_capacity_j_k=840), "at least 1e\\+18"),
        (lambda: tala.with_cooling_core(earth, heat_capacity_j_k=1e27, latent_heat_j=1e30), "needs all of"),
        (lambda: tala.with_cooling_core(tala.Model(Ra=1), heat_capacity_j_k=1e27), "needs physical units"),
        (
            lambda: tala.with_cooling_core(
                dataclasses.replace(earth, cmb_temperature=tala.HeatFlux()), heat_capacity_j_k=1e27
            ),
            "one number",
        ),
        (lambda: tala.with_decay(earth, start_age_ma=4.5e9), "decay.start_age_ma must be"),
        (lambda: tala.with_decay(earth, start_age_ma=0, enrichment={"crust": 3}), "one of the model's compositions"),
    ]:
        with pytest.raises(tala.InputError, match=message):
            make()
