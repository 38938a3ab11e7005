import dataclasses

import firedrake as fd
import numpy as np
import pytest

import gadopt_tala as tala

SCALES = tala.Scales()


def test_strain_rate_stress_and_heat_flux_of_a_sheared_annulus_that_conducts():
    mesh, model = tala.annulus(4, 8), tala.Model(Ra=0, viscosity=3, scales=SCALES)
    x, y = fd.SpatialCoordinate(mesh)
    r, (inner, outer) = fd.sqrt(x**2 + y**2), np.array([3480, 6371]) / 2891
    conducting = fd.ln(outer / r) / np.log(outer / inner)
    snapshot = tala.Simulation(
        mesh, model, flow=1e-3 * r * fd.as_vector([-y, x]), initial_temperature=conducting
    ).snapshot()
    rate = 1e-3 * (6371 - 1000) / 2891 / 2 * SCALES.velocity_m_s / SCALES.length_m  # ½ r d(u_θ/r)/dr
    assert snapshot.sample("strain_rate", 33, 0, 1000) / rate == pytest.approx(1, rel=0.01)
    assert snapshot.sample("stress", 33, 0, 1000) == pytest.approx(2 * 3 * SCALES.viscosity_pa_s * rate, rel=0.01)
    for wall, radius_m in (("surface", 6371e3), ("cmb", 3480e3)):
        expected = 1e3 * SCALES.conductivity_w_m_k * SCALES.temperature_k / radius_m / np.log(outer / inner)
        assert snapshot.sample(f"{wall}_heat_flux", [33, 200], 0, 0) == pytest.approx(expected, rel=2e-3)


@pytest.mark.long
def test_a_plume_on_the_date_line_and_a_slab_have_their_exact_fluxes(finished):
    """Both have the anomalies and the speed of one hemisphere of x/r, so the integrals are elementary."""
    like = tala.read_snapshot(finished[0])
    x, scalars = fd.SpatialCoordinate(like.mesh), like.temperature.function_space()
    shape = fd.Function(scalars).interpolate(-x[0] / fd.sqrt(fd.dot(x, x)))
    velocity = fd.Function(like.velocity.function_space()).interpolate(shape * x / fd.sqrt(fd.dot(x, x)))
    snapshot = dataclasses.replace(like, temperature=shape, buoyancy=shape, velocity=velocity)
    table = tala.find_plumes_and_slabs(snapshot, 1000, threshold_k=0.5 * SCALES.temperature_k)
    assert table["kind"].tolist() == ["plume", "slab"]
    assert abs(table["longitude"]) == pytest.approx([180, 0], abs=2)
    assert table["area_km2"] == pytest.approx(np.pi * 5371**2, rel=0.01)
    assert table["upward_speed_cm_yr"] / SCALES.velocity_cm_yr == pytest.approx([0.75, -0.75], rel=0.01)
    lightness = -snapshot.sample("density_anomaly", 180, 0, 1000)
    flux = lightness * SCALES.velocity_m_s * 2 * np.pi * 5371e3**2 * (1 - 0.5**3) / 3
    assert table["buoyancy_flux_kg_s"] == pytest.approx(flux, rel=0.01)
