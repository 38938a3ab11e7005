import dataclasses

import firedrake as fd
import numpy as np
import pytest
from scripts import benchmark
from shapes import small_mesh

import gadopt_tala as tala


@pytest.mark.long
def test_van_keken():
    result = benchmark("van_keken.py", "--contrast", 10, "--cells", 24, "--end", 90)
    assert result["growth_rate"] == pytest.approx(0.0470548, rel=0.08)
    assert (result["peak_vrms"], result["peak_time"]) == pytest.approx((9.458e-3, 71.92), rel=0.06)


def test_an_interface_stays_sharp_and_keeps_its_mass():
    results = benchmark("interfaces.py", "--cells", 16, "--steps", 100, "--period", 1)
    ours, plain = results["sharpened"], results["plain"]
    assert ours["width"] < 1.2 < plain["width"]
    assert ours["error"] < plain["error"] / 2
    assert max(ours["mass"], plain["mass"]) < 1e-12
    assert min(results[rival]["mass"] for rival in ("level-set", "particles")) > 1e-4


def test_fields_keep_their_own_bounds_and_heat_the_rock():
    """In an insulated box at rest, the mean temperature rises by the mean of H C."""
    mesh = small_mesh("box")
    x, z = fd.SpatialCoordinate(mesh)
    rock = [tala.Composition("hot", z < 0.4, internal_heating=3), tala.Composition("age", 5 + x)]
    model = tala.Model(Ra=0, surface_temperature=tala.HeatFlux(), cmb_temperature=tala.HeatFlux(), compositions=rock)
    stream = fd.sin(fd.pi * x) * fd.sin(fd.pi * z)
    flow, stepping = fd.as_vector([stream.dx(1), -stream.dx(0)]), tala.TimeSettings(end=0.2)
    simulation = tala.Simulation(mesh, model, flow=flow, initial_temperature=0, stepping=stepping)
    first, *_, last = (simulation.statistics() for _ in simulation.steps())
    assert last["temperature_mean"] == pytest.approx(3 * first["composition_hot_mean"] * 0.2, rel=0.02)
    assert last["composition_age_mean"] == pytest.approx(6, rel=1e-12)
    assert 5 <= last["composition_age_min"] < last["composition_age_max"] <= 7
    assert abs(last["composition_hot_depth"] - first["composition_hot_depth"]) > 0.02


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tala.Composition("a b", 0), "letters, digits"),
        (lambda: tala.Composition("a", 0, viscosity_factor=0), "positive viscosity_factor"),
        (lambda: tala.Composition.layer("a", -1), "positive thickness_km"),
        (lambda: tala.Model(Ra=1, compositions=[tala.Composition("a", 0)] * 2), "a name of its own"),
        (lambda: dataclasses.replace(tala.earth_model(), compositions={"a": 0}), "a list of Composition"),
    ],
)
def test_bad_compositions_are_refused(make, message):
    with pytest.raises(tala.InputError, match=message):
        make()


def test_a_layers_excess_density_is_a_buoyancy_number():
    """B = Δρ/(ρ α ΔT), with α ΔT = 2e-5 × 3900."""
    np.testing.assert_allclose(tala.Composition.layer("a", 100, excess_density_percent=3.9).buoyancy_number, 0.5)
