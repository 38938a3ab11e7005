"""Steps that are chosen by their error, and the plates' changes within them."""

import earth_runs
import numpy as np
import pytest

import gadopt_tala as tala
from gadopt_tala.parts.part import Tick
from gadopt_tala.run.step_size import next_step


@pytest.mark.parametrize(
    ("given", "last", "error", "expected"),
    [
        ({}, 0, 0, 0.5),
        ({}, 0.4, 1e-3 / 1.21, 0.44),
        ({}, 0.4, 1e-9, 0.6),
        ({}, 0.7, 1e-9, 0.75),
        ({}, 0.7, 1, 0.35),
        ({}, 0.3, 1, 0.25),
        ({"tolerance": 1e-3}, 0.3, 1, 0.15),
        ({"courant": 0.75}, 0, 0, 0.75),
        ({"courant": 2}, 2, 1, 2),
        ({"courant": 2, "tolerance": 1e-2}, 2, 1.5625e-2, 1.6),
    ],
)
def test_the_rule_where_the_flow_crosses_a_cell_in_unit_time(given, last, error, expected):
    stepping = tala.TimeSettings(max_step=9, **given)
    assert next_step(stepping, tala.Model(Ra=0), 1, last, error, 99) == pytest.approx(expected)


def earth(age, **stepping):
    mesh, model = earth_runs.mesh_named("annulus", "4x12"), tala.earth_model()
    return tala.Simulation(
        mesh,
        model,
        surface=tala.PlateVelocity(start_age_ma=age),
        initial_temperature=tala.initial_temperature(mesh, model, noise=0),
        stepping=tala.TimeSettings(**stepping),
    )


@pytest.mark.long
def test_steps_settle_at_the_tolerance_and_a_tighter_one_is_closer_to_short_steps():
    def run(**stepping):
        simulation = earth(400, end_myr=80, **stepping)
        errors = [simulation.statistics()["step_error"] for _ in simulation.steps()]
        return np.median(errors[len(errors) // 2 :]), simulation.temperature.dat.data_ro

    (loose, rough), (tight, better), (_, best) = run(tolerance=8e-4), run(tolerance=2e-4), run(courant=0.05)
    assert (loose, tight) == pytest.approx((8e-4, 2e-4), rel=0.3)
    assert np.linalg.norm(better - best) < 0.7 * np.linalg.norm(rough - best)


def test_the_forecast_follows_a_change_of_plates_that_extrapolation_misses():
    def missed_by(follows_walls):
        simulation = earth(400)
        list(simulation.steps(2))
        flow, plates = simulation._stepper.flow, simulation._stepper.plates
        plates.velocity *= -1
        flow.predict(Tick(1e-9, 1, follows_walls, 0))
        forecast = simulation.velocity.dat.data_ro.copy()
        simulation.solve_stokes()
        return np.linalg.norm(forecast - simulation.velocity.dat.data_ro) / np.linalg.norm(forecast)

    assert missed_by(follows_walls=True) < 0.1 * missed_by(follows_walls=False)


@pytest.mark.parametrize(
    ("given", "span", "expected"),
    [({}, 0.85, 0.85), ({}, 1, 0.5), ({}, 3.3, 0.825), ({}, 3.5, 0.7), ({"courant": 0.75}, 3.3, 0.66)],
)
def test_steps_up_to_a_kept_state_are_even_and_nearest_to_the_wanted_size(given, span, expected):
    stepping = tala.TimeSettings(max_step=9, **given)
    assert next_step(stepping, tala.Model(Ra=0), 1, 0.75, 0, 99, span) == pytest.approx(expected)
