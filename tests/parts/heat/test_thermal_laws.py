import dataclasses

import firedrake as fd
import numpy as np
import pytest
import thermal_cases
import ufl

import gadopt_tala as tala
from gadopt_tala.physics.hydrostatic import HydrostaticPressure


def test_conduction_with_k_of_t_has_order_3():
    coarse, fine = map(thermal_cases.steady_conduction_error, (4, 8))
    assert np.log2(coarse / fine) > 2.9


@pytest.mark.long
def test_laws_of_the_state_keep_the_orders_in_space_and_time():
    error = thermal_cases.manufactured_error
    assert np.log2(error(3, 0.00625) / error(4, 0.00625)) > 2.8
    assert np.log2(error(6, 0.05) / error(6, 0.025)) > 1.9


@pytest.mark.long
def test_an_inversion_recovers_the_exponent_of_the_conductivity():
    assert thermal_cases.recovered_exponent(tala.annulus(4, 6, grading=2), 3) == pytest.approx(0.5, rel=0.01)


@pytest.mark.long
def test_a_law_of_the_state_that_reads_only_depth_gives_the_run_of_that_profile():
    """With compositions and latent heat, and an energy form of the user's that asks for each law by depth."""
    rock = tala.Composition.layer("basal", 700, excess_density_percent=2)
    earth = tala.earth_model(compositions=[rock], transitions=tala.earth_transitions(width_km=300))
    profiles = {"conductivity": 2.0, "heat_capacity": 0.3, "expansivity": -0.5, "internal_heating": 0.1}

    def energy(model, state, rate, w):
        return (
            tala.forms.energy(model, state, rate, w) + model.at("conductivity", state.depth) / model.Pe * w * state.dx
        )

    def final(depth_of):
        laws = {name: lambda given, slope=slope: 1 + slope * depth_of(given) for name, slope in profiles.items()}
        model = dataclasses.replace(earth, energy=energy, **laws)
        simulation = tala.Simulation(tala.annulus(4, 6), model, surface=tala.PlateVelocity(start_age_ma=100))
        list(simulation.steps(until=3))
        return simulation.temperature.dat.data_ro

    assert final(lambda state: state.depth) == pytest.approx(final(lambda depth: depth), abs=1e-5)


def test_the_reference_pressure_is_the_weight_above():
    earth, depths = tala.earth_model(), [0, 0.13, 0.5, 1]
    slope = earth.Di / 1.2
    found = [float(HydrostaticPressure(earth)(ufl.as_ufl(depth))) for depth in depths]
    assert found == pytest.approx(3381 / 4686 * np.expm1(slope * np.array(depths)) / slope, abs=1e-9)
    layered = dataclasses.replace(earth, density=tala.laws.tabulated([0, 0.23, 0.23, 1], [0.8, 0.8, 1, 1]))
    found = [float(HydrostaticPressure(layered)(ufl.as_ufl(depth))) for depth in depths]
    assert found == pytest.approx([0, 0.104, 0.454, 0.954], abs=3e-4)


def test_a_law_in_si_units_sees_them_and_returns_the_models():
    model = tala.Model(Ra=1, scales=tala.Scales())
    state = tala.Simulation(tala.annulus(2, 3), model, initial_temperature=0.5).state
    state = dataclasses.replace(state, temperature=0.5, depth=ufl.as_ufl(0.1), time=2)
    expected = {
        "temperature_k": 1950,
        "depth_m": 289.1e3,
        "pressure_pa": 4686 * 9.81 * 289.1e3,
        "time_s": 2 * 2.891e6 / 5e-9,
    }
    for name, value in expected.items():
        law = tala.laws.in_si("conductivity", lambda rock, name=name: getattr(rock, name))
        assert float(law(state)) == pytest.approx(value / 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"conductivity": lambda state: 0.5 - state.temperature}, "conductivity must be positive"),
        ({"internal_heating": lambda state: fd.ln(state.temperature - 0.5)}, "internal_heating is NaN"),
        ({"heat_capacity": lambda state: 1250 + state.temperature}, "unless it is written with laws.in_si"),
        ({"density": lambda state: 1 - state.temperature}, "density must be a function of depth alone"),
    ],
)
@pytest.mark.long
def test_a_law_that_makes_no_sense_is_refused_before_the_first_solve(changes, message):
    with pytest.raises(tala.InputError, match=message):
        next(tala.Simulation(tala.annulus(2, 3), dataclasses.replace(tala.earth_model(), **changes)).steps())
