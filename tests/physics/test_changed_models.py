"""A model that a user has changed is followed all the way, or the run says where it is not."""

import dataclasses
import warnings

import firedrake as fd
import numpy as np
import pytest

import gadopt_tala as tala

MARS = tala.Scales(length_m=1560e3, temperature_k=1880, viscosity_pa_s=1e21, density_kg_m3=3500, gravity_m_s2=3.72)


def driven(radial, model=None):
    """An annulus whose surface moves sideways in a wave, and upwards by `radial` of that wave."""
    mesh = tala.annulus(4, 6, grading=2)
    x = fd.SpatialCoordinate(mesh)
    r = fd.sqrt(x**2)
    wave = (x[0] ** 2 - x[1] ** 2) / r**2
    model = model or tala.Model(Ra=0, compositions=[tala.Composition("basal", r < 1.6)])
    surface = tala.PrescribedVelocity(1000 * (wave * fd.perp(x) + radial(wave) * x) / r)
    stepping = tala.TimeSettings(courant=0.75, steps=8)
    return tala.Simulation(
        mesh, model, surface=surface, initial_temperature=2.2 - r, stepping=stepping, solver="direct"
    )


def test_rounding_in_a_walls_velocity_does_not_turn_conservation_off():
    simulation = driven(lambda wave: 1e-5 * wave)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        masses = [simulation.statistics()["composition_basal_mean"] for _ in simulation.steps()]
    assert np.ptp(masses) < 1e-12


def test_a_run_with_an_open_wall_says_that_it_keeps_no_totals_and_does_not_blame_the_mesh(tmp_path, capsys):
    with pytest.warns(UserWarning, match="rock crosses a wall, at up to (29|30).*keeps no totals") as caught:
        driven(lambda wave: 0.3 * wave).run(tmp_path)
    assert sum("keeps no totals" in str(each.message) for each in caught) == 1
    assert "does not resolve" not in capsys.readouterr().out


def test_a_net_inflow_is_refused_with_its_size():
    with pytest.raises(tala.InputError, match="net inflow of mass of 1385 "):  # 100 times the circumference
        driven(lambda wave: -0.1).solve_stokes()


def test_with_a_varying_density_it_is_the_mass_that_must_balance():
    mesh, model = tala.box(6, 4), tala.Model(Ra=0, density=fd.exp)

    def rising(at_the_top):
        surface, cmb = (tala.PrescribedVelocity(fd.as_vector([0, speed])) for speed in (at_the_top, 1))
        return tala.Simulation(mesh, model, surface=surface, cmb=cmb, initial_temperature=0, solver="direct")

    with pytest.raises(tala.InputError, match=r"net inflow of mass of 1\.718 "):
        rising(1).solve_stokes()
    balanced = rising(np.e)
    balanced.solve_stokes()
    exact = fd.exp(fd.SpatialCoordinate(mesh)[1])
    assert fd.norm(balanced.velocity[1] - exact) < 1e-3


def anisotropic(model, state, v):
    """Shear along the layers is easier, and the more so in hot rock."""

    def shear(strain):
        return fd.dot(strain, state.up) - fd.dot(state.up, fd.dot(strain, state.up)) * state.up

    softening = (3 + state.temperature / 2) * fd.dot(shear(state.strain_rate), shear(fd.sym(fd.grad(v))))
    return tala.forms.momentum(model, state, v) - state.viscosity * softening * state.dx


def test_dissipation_and_shear_heating_follow_the_momentum_form():
    """In the extended Boussinesq approximation both equal the work of buoyancy, which adiabatic cooling takes back."""
    mesh, insulated = tala.box(12, 12), tala.HeatFlux()
    x, y = fd.SpatialCoordinate(mesh)
    model = tala.Model(
        Ra=1e4,
        Di=0.5,
        approximation="extended-boussinesq",
        surface_temperature=insulated,
        cmb_temperature=insulated,
        momentum=anisotropic,
    )
    start, stepping = 0.5 + 0.2 * fd.cos(2 * fd.pi * x) * fd.sin(fd.pi * y), tala.TimeSettings(steps=3, max_step=1e-5)
    simulation = tala.Simulation(mesh, model, initial_temperature=start, stepping=stepping, solver="direct")
    first, *_, last = [simulation.statistics() for _ in simulation.steps()]
    state = simulation.state
    isotropic = 0.5 / 1e4 * fd.assemble(fd.inner(tala.forms.stress(model, state), fd.grad(state.velocity)) * state.dx)
    assert isotropic > 1.3 * last["work"]
    assert last["dissipation"] == pytest.approx(last["work"], rel=1e-4)
    assert abs(last["temperature_mean"] - first["temperature_mean"]) < 0.01 * last["work"] * last["time"]


def test_sizes_in_units_follow_the_model_that_they_end_up_in():
    def rock(**scales):
        physical = {"depth_km": 1100, "width_km": 50, "clapeyron_slope_mpa_k": 3, "density_jump_kg_m3": 250}
        return {
            "compositions": [
                tala.Composition.layer(
                    "crust", 300, top_km=60, excess_density_percent=2, internal_heating_w_kg=1e-11, **scales
                )
            ],
            "transitions": [tala.PhaseTransition.in_units(**physical, temperature_k=1900, **scales)],
        }

    def numbers(model):
        (layer,), (change,) = model.compositions, model.transitions
        sizes = layer.initial.thickness, layer.initial.top, layer.buoyancy_number, layer.internal_heating
        return [*sizes, change.depth, change.width, change.clapeyron_slope, change.density_jump, change.temperature]

    expected = numbers(tala.Model(Ra=1, **rock(scales=MARS)))
    assert expected[:3] == pytest.approx([300 / 1560, 60 / 1560, 0.02 / (2e-5 * 1880)])
    assert numbers(dataclasses.replace(tala.earth_model(scales=MARS), **rock())) == pytest.approx(expected)
    assert numbers(dataclasses.replace(tala.earth_model(**rock()), scales=MARS)) == pytest.approx(expected)
    plain = tala.Composition("plain", 0, buoyancy_number=0.4)
    assert tala.earth_model(scales=MARS, compositions=[plain]).compositions == (plain,)


def test_a_mesh_that_contradicts_the_scales_is_mentioned():
    with pytest.warns(UserWarning, match="this mantle is 1301 km deep"):
        tala.Simulation(tala.annulus(2, 3, radii=(0.55, 1)), tala.earth_model(), solver="direct")
