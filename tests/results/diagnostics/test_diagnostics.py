import dataclasses

import firedrake as fd
import numpy as np
import problems
import pytest
import scipy.integrate
import scipy.special
import xarray

import gadopt_tala as tala
from gadopt_tala.results.output.frames import section

SCALES, INNER, OUTER = tala.Scales(), 3480 / 2891, 6371 / 2891
DEGREE, ORDER, JUMP, STIFFNESS = 3, 2, 6371 / 2891 - 0.25, 30


def harmonic(longitude, latitude):
    """The real part of Y_32, whose mean square is 1/8π."""
    return scipy.special.sph_harm_y(DEGREE, ORDER, np.radians(90 - latitude), np.radians(longitude)).real


def amplitude(radius):
    return 0.01 * np.sin(np.pi * (radius - INNER))


@pytest.fixture(scope="module")
def snapshot():
    """One harmonic of temperature, in a Boussinesq mantle that is stiffer below a quarter of its depth."""

    def temperature(x):
        radius = np.linalg.norm(x, axis=1)
        return amplitude(radius) * harmonic(*np.degrees([np.arctan2(x[:, 1], x[:, 0]), np.arcsin(x[:, 2] / radius)]))

    # The pressure jumps with the viscosity, which a continuous element can follow only across thin layers.
    mesh = tala.spherical_shell(3, [*[0.125] * 5, 0.12, 0.005, 0.005, 0.12, 0.125])
    viscosity = tala.laws.tabulated([0, 0.25, 0.25, 1], [1, 1, STIFFNESS, STIFFNESS])
    model = tala.Model(
        Ra=SCALES.Ra, Pe=SCALES.Pe, scales=SCALES, cmb_temperature=0, viscosity=lambda s: viscosity(s.depth)
    )
    start = problems.nodal(mesh, temperature)
    return tala.Simulation(mesh, model, surface=tala.FreeSlip(), initial_temperature=start).snapshot()


def kernel():
    """The surface and CMB topography and the geoid of that harmonic, in metres.

    The radial equations of Hager and O'Connell (1981, JGR 86, 4843), with self-gravitation, are integrated
    by shooting: y = (u_r, u_θ, σ_rr + ρ V, σ_rθ, V, dV/dr), where V is the potential over g.
    """
    L, rho_g = DEGREE * (DEGREE + 1), SCALES.gravity_m_s2 / SCALES.pressure_pa
    per_density = 4 * np.pi * 6.6743e-11 * SCALES.length_m / SCALES.gravity_m_s2

    def slopes(r, y, eta, load):
        u, v, normal, shear, potential, gradient = y
        density = -load * SCALES.density_kg_m3 * SCALES.expansivity_per_k * SCALES.temperature_k * amplitude(r)
        return [
            (L * v - 2 * u) / r,
            (v - u) / r + shear / eta,
            (12 * eta * u - 6 * eta * L * v) / r**2 + L * shear / r + density * rho_g * SCALES.length_m,
            (2 * eta * (2 * L - 1) * v - 6 * eta * u) / r**2 - (normal + 3 * shear) / r,
            gradient,
            L * potential / r**2 - 2 * gradient / r - per_density * SCALES.length_m * density,
        ]

    def shoot(v, normal, potential, load):
        bottom = normal / (4337 * rho_g)
        y = [0, v, normal, 0, potential, DEGREE * potential / INNER - per_density * 4337 * (bottom + potential)]
        for span, eta in (((INNER, JUMP), STIFFNESS), ((JUMP, OUTER), 1)):
            y = scipy.integrate.solve_ivp(slopes, span, y, args=(eta, load), rtol=1e-10, atol=1e-12).y[:, -1]
        top = -y[2] / (3381 * rho_g)
        mismatch = y[5] + (DEGREE + 1) * y[4] / OUTER - per_density * 3381 * (top + y[4])
        return np.array([y[0], y[3], mismatch, top, bottom, y[4]])

    loaded, free = shoot(0, 0, 0, 1), np.column_stack([shoot(*unit, 0) for unit in np.eye(3)])
    return (loaded - free @ np.linalg.solve(free[:3], loaded[:3]))[3:]


def test_topography_and_geoid_match_the_kernel_for_a_layered_viscosity(snapshot):
    longitude, latitude = np.meshgrid(np.arange(5, 360, 20), np.arange(-75, 90, 15))
    ours = [
        snapshot.sample(tala.dynamic_topography_m(snapshot, side), longitude, latitude, 0)
        for side in ("surface", "cmb")
    ]
    ours.append(tala.geoid_m(snapshot, longitude, latitude, max_degree=8))
    for values, size in zip(ours, kernel(), strict=True):
        expected = size * harmonic(longitude, latitude)
        assert np.vdot(values, expected) / np.vdot(expected, expected) == pytest.approx(1, abs=5e-3)
        assert np.linalg.norm(values - expected) < 0.02 * np.linalg.norm(expected)


def test_one_harmonic_has_all_its_power_in_its_degree(snapshot):
    (power,) = tala.power_spectrum(snapshot, "temperature", [2891 / 2], max_degree=8)
    assert power[DEGREE] == pytest.approx(39**2 / (8 * np.pi), rel=2e-3)
    assert np.delete(power, DEGREE).max() < 1e-6 * power[DEGREE]


def test_sampling_in_physical_units(snapshot):
    expected = 3900 * amplitude(OUTER - 1000 / 2891) * harmonic(np.array([-180, 20]), 35)
    np.testing.assert_allclose(snapshot.sample("temperature", [-180, 20], 35, 1000), expected, rtol=5e-3)
    np.testing.assert_allclose(
        snapshot.sample("density_anomaly", [180, 20], 35, 1000), -4686 * 2e-5 * expected, rtol=5e-3
    )
    np.testing.assert_allclose(snapshot.sample("viscosity", 0, 90, [100, 2000]), [1e22, 3e23])
    spin = fd.Function(snapshot.velocity.function_space()).interpolate(
        fd.cross(fd.Constant((1, 0, 0)), snapshot.mesh.coordinates)
    )
    turning = dataclasses.replace(snapshot, velocity=spin)
    parts = [turning.sample(f"velocity_{to}", [90, 0], [0, 90], 0) for to in ("east", "north", "up")]
    np.testing.assert_allclose(np.array(parts) / (OUTER * 15.7788), [[0, -1], [1, 0], [0, 0]], atol=1e-5)
    for bad in (("heat", 0, 0, 0), ("speed", 0, 91, 0), ("speed", 0, 0, 3000)):
        with pytest.raises(tala.InputError):
            snapshot.sample(*bad)


def test_heat_flow_and_profile_of_a_conducting_shell():
    mesh = tala.spherical_shell(2, 4)
    conduction = INNER * (OUTER / fd.sqrt(fd.SpatialCoordinate(mesh) ** 2) - 1)
    model = tala.Model(Ra=0, Pe=SCALES.Pe, scales=SCALES)
    still = tala.Simulation(mesh, model, flow=fd.Constant((0, 0, 0)), initial_temperature=conduction).snapshot()
    terawatts = 4 * np.pi * 3 * 3900 * 3480e3 * 6371e3 / 2891e3 / 1e12
    assert [still.statistics[f"{side}_heat_flow_tw"] for side in ("surface", "cmb")] == pytest.approx(
        [terawatts] * 2, rel=1e-3
    )
    profiles = still.radial_profiles()
    np.testing.assert_allclose(
        profiles["temperature_k"], 3900 * 3480 / 2891 * (6371 / (6371 - profiles["depth_km"]) - 1), atol=1e-6
    )


@pytest.mark.long
def test_each_boundary_feels_its_own_gravity_and_density_none(tmp_path):
    """The same flow under gravity that doubles with depth, where the expansivity halves."""
    model = tala.Model(Ra=SCALES.Ra, Pe=SCALES.Pe, scales=SCALES, cmb_temperature=0)
    heavier = dataclasses.replace(model, gravity=lambda depth: 1.1 + depth, expansivity=lambda depth: 1 / (1.1 + depth))
    mesh, results = tala.annulus(3, 4), []
    start = (
        0.01 * fd.sin(np.pi * (fd.sqrt(fd.SpatialCoordinate(mesh) ** 2) - INNER)) * fd.SpatialCoordinate(mesh)[0] ** 2
    )
    for each in (model, heavier):
        simulation = tala.Simulation(mesh, each, initial_temperature=start, stepping=tala.TimeSettings(steps=0))
        simulation.run(tmp_path, overwrite=True, files=tala.OutputSettings(every_steps=0))
        saved = tala.read_snapshot(tmp_path)
        fields = [
            tala.dynamic_topography_m(saved, "surface"),
            "density_anomaly",
            tala.dynamic_topography_m(saved, "cmb"),
        ]
        results.append(np.array([saved.sample(field, 0, 0, 2891 / 2) for field in fields]))
    np.testing.assert_allclose(results[0] / results[1], [1.1, 1.6, 2.1], rtol=1e-4)


def test_the_geoid_is_the_potential_over_gravity(snapshot):
    """Gravity of 11 m/s² as the scale, or as a profile on the usual scale, with the same stresses and densities."""
    scales = tala.Scales(gravity_m_s2=11)
    as_scale = dataclasses.replace(snapshot, scales=scales)
    context = dataclasses.replace(snapshot._context, gravity=snapshot._context.gravity * 11 / SCALES.gravity_m_s2)
    as_profile = dataclasses.replace(snapshot, _context=context)
    geoids = [tala.geoid_m(each, 0, 35, max_degree=4) for each in (as_scale, as_profile, snapshot)]
    assert geoids[0] == pytest.approx(geoids[1], rel=1e-9) != geoids[2]


def test_samples_stay_within_the_range_of_a_sharp_field(snapshot):
    x = snapshot.mesh.coordinates
    front = fd.Function(snapshot.temperature.function_space()).interpolate(fd.conditional(x[0] + x[2] > 0.4, 1, 0.1))
    flow = fd.Function(snapshot.velocity.function_space()).interpolate(fd.as_vector([front, 0, 0]))
    sharp = dataclasses.replace(snapshot, temperature=front, log_viscosity=front, velocity=flow)
    grid = np.arange(0, 360, 3), np.arange(-60, 60, 7)[:, None], 1000
    for field, ends in (("temperature", [390, 3900]), ("viscosity", 1e22 * np.exp([0.1, 1])), (front, [0.1, 1])):
        values = sharp.sample(field, *grid)
        np.testing.assert_allclose([values.min(), values.max()], ends)
    assert sharp.sample("speed", *grid).max() == pytest.approx(SCALES.velocity_cm_yr)
    assert section(sharp)["section_temperature"].min() == pytest.approx(390)
    circle = 1.8 * np.array([[np.cos(angle), 0, np.sin(angle)] for angle in np.linspace(0, 6, 999)])
    assert sharp.at_points(front, circle, bounded=False).min() < 0.05


def test_topography_goes_into_a_grid_in_metres(snapshot, tmp_path):
    tala.write_netcdf(tmp_path / "grid.nc", snapshot, [0, 20], [0, 30], [0], [tala.dynamic_topography_m(snapshot)])
    with xarray.open_dataset(tmp_path / "grid.nc", engine="netcdf4") as grid:
        assert grid.surface_topography_m.units == "m"


def test_xarray_opens_the_grid(snapshot, tmp_path):
    tala.write_netcdf(tmp_path / "grid.nc", snapshot, np.arange(-180, 181, 20), np.arange(-90, 91, 30), [500, 1000])
    with xarray.open_dataset(tmp_path / "grid.nc", engine="netcdf4") as grid:
        assert (grid.Conventions, grid.lat.units, grid.depth.positive, grid.temperature.units) == (
            "CF-1.8",
            "degrees_north",
            "down",
            "K",
        )
        assert grid.temperature.actual_range.tolist() == [grid.temperature.min(), grid.temperature.max()]
        assert float(grid.temperature.sel(lon=20, lat=30, depth=1000)) == pytest.approx(
            snapshot.sample("temperature", 20, 30, 1000)
        )
