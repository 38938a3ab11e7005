import dataclasses

import firedrake as fd
import numpy as np
import pytest
from shapes import small_mesh

import gadopt_tala as tala


def state(temperature=0.5, depth=0.5, velocity=None):
    return tala.State(temperature=temperature, depth=depth, velocity=velocity, pressure=0, time=0, up=None, dx=None)


def test_the_papers_table_of_constants():
    scales, model = tala.Scales(), tala.earth_model()
    ours = (model.Ra, model.Pe, model.Di, scales.diffusivity_m2_s, scales.pressure_pa, scales.heating_w_kg)
    assert ours == pytest.approx((1.692e7, 2.822e4, 0.4538, 5.122e-7, 1.730e7, 8.431e-9), rel=3e-4)
    assert scales.time_myr * 1e6 * 365.25 * 86400 == pytest.approx(5.782e14)
    assert model.internal_heating == pytest.approx(7.081807e-4)
    assert np.log(float(model.density(1.0)) / float(model.density(0.0))) == pytest.approx(0.3781, rel=3e-4)


@pytest.mark.parametrize(("height", "base"), [(1, 50), (0.9, 0.25), (0.8, 1.5), (0.3, 12.5), (0.9689655, 12.5**0.5)])
def test_the_papers_viscosity(height, base):
    viscosity = tala.earth_model().viscosity(state(temperature=1300 / 3900, depth=1 - height))
    assert float(viscosity) == pytest.approx(base * np.exp(-4.61 * 1000 / 3900 + 2.996 * (1 - height)), rel=1e-5)


def test_ready_made_laws():
    arrhenius = tala.laws.arrhenius(6, 2, reference_temperature=0.75, base=3)
    assert float(arrhenius(state())) == pytest.approx(3 * np.exp(7 / 0.5 - 8))
    assert float(tala.laws.bounded(arrhenius, 1, 100)(state())) == 100
    mesh = small_mesh("box")
    shear = state(velocity=fd.as_vector([4 * fd.SpatialCoordinate(mesh)[1], 0]))  # ε_II = 2
    yielding = tala.laws.yielding(lambda _: 10, yield_stress=2, floor=0.5)
    assert fd.assemble(yielding(shear) * fd.dx(degree=4)) / 2 == pytest.approx(1 / (1 / 10 + 1 / (0.5 + 2 / 4)))


def test_a_table_with_a_jump():
    profile = tala.laws.tabulated([0, 0.5, 0.5, 1], [1, 100, 4, 4], logarithmic=True)
    assert [float(profile(depth)) for depth in (-1, 0.25, 0.6, 2)] == pytest.approx([1, 10, 4, 4])


def conduction(**changes):
    model = dataclasses.replace(tala.Model(Ra=0), **changes)
    stepping = tala.TimeSettings(steady_tolerance=1e-7, max_step=0.5)
    simulation = tala.Simulation(
        tala.box(2, 8), model, flow=fd.Constant((0, 0)), initial_temperature=fd.Constant(0), stepping=stepping
    )
    for _ in simulation.steps():
        pass
    return simulation.statistics()


def test_depth_dependent_conductivity():
    row = conduction(conductivity=lambda depth: 1 + depth)
    assert row["surface_heat_flux"] == pytest.approx(1 / np.log(2), rel=1e-5)


@pytest.mark.parametrize("flux", [0, 2])
def test_insulating_and_flux_boundaries_with_depth_dependent_heating(flux):
    row = conduction(cmb_temperature=tala.HeatFlux(flux), internal_heating=lambda depth: 6 * depth, heat_capacity=2)
    assert (row["cmb_heat_flux"], row["surface_heat_flux"]) == pytest.approx((flux, flux + 3), abs=1e-5)
    assert row["temperature_max"] == pytest.approx(flux + 2, rel=1e-5)  # T = (flux + 3) d − d³


def test_buoyancy_takes_expansivity_gravity_and_the_approximation():
    model = tala.Model(
        Ra=6, Pe=2, density=5, gravity=lambda depth: 1 + depth, expansivity=2, reference_temperature=0.25
    )
    assert float(tala.forms.buoyancy(model, state())) == 3 * 5 * 1.5 * 2 * 0.25
    assert float(tala.forms.buoyancy(dataclasses.replace(model, approximation="extended-boussinesq"), state())) == 2.25
    with pytest.raises(tala.InputError, match="one of boussinesq"):
        tala.Model(Ra=1, approximation="anelastic")
