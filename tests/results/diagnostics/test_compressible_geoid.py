"""The geoid of the Earth model's compressible mantle, against the radial equations."""

import dataclasses

import numpy as np
import problems
import pytest
import scipy.integrate
import scipy.special

import gadopt_tala as tala

SCALES, INNER, OUTER, DEGREE = tala.Scales(), 3480 / 2891, 6371 / 2891, 2
COMPRESSION, G, LENGTH = SCALES.Di / SCALES.grueneisen, SCALES.gravity_m_s2, SCALES.length_m


def harmonic(longitude, latitude):
    return scipy.special.sph_harm_y(DEGREE, 1, np.radians(90 - latitude), np.radians(longitude)).real


def warming_k(radius):
    return 100 * np.sin(np.pi * (radius - INNER))


def density(radius):
    return 3381 * np.exp(COMPRESSION * (OUTER - radius))


def radial_geoid_m(approximation):
    """By shooting, with the force ρ∇Φ and the true stress, neither of which the code has.

    y = (u_r, u_θ, σ_rr, σ_rθ, Φ, dΦ/dr). The ALA's rock is compressed by the whole pressure, and the TALA's by ρΦ.
    """
    L, gravitation = DEGREE * (DEGREE + 1), 4 * np.pi * 6.6743e-11 * LENGTH

    def slopes(r, y, load):
        u, v, normal, shear, potential, gradient = y
        eta, swelling, spreading = np.exp(2.996 * (OUTER - r)), COMPRESSION * u, (2 * u - L * v) / r
        pressure = -normal + 2 * eta * (2 * swelling / 3 - spreading)
        isotropic = -pressure - 2 * eta * swelling / 3
        squeezing = pressure if approximation == "ala" else density(r) * potential
        anomaly = COMPRESSION * squeezing / (G * LENGTH) - load * density(r) * 2e-5 * warming_k(r)
        force = density(r) * gradient - anomaly * G * LENGTH
        return [
            swelling - spreading,
            (v - u) / r + shear / eta,
            (2 * isotropic + 2 * eta * spreading - 2 * normal + L * shear) / r - force,
            -(3 * shear + isotropic + 2 * eta * (u + (1 - L) * v) / r + density(r) * potential) / r,
            gradient,
            L * potential / r**2 - 2 * gradient / r - gravitation * LENGTH * anomaly,
        ]

    def shoot(v, height, potential, load):
        normal = 4337 * G * height - (density(INNER) + 4337) * potential
        y = [0, 1e4 * v, normal, 0, potential, DEGREE * potential / INNER - gravitation * 4337 * height]
        y = scipy.integrate.solve_ivp(slopes, (INNER, OUTER), y, args=(load,), rtol=1e-10, atol=1e-10).y[:, -1]
        return np.array([y[0], y[3], y[5] + (DEGREE + 1) * y[4] / OUTER + gravitation * y[2] / G, y[4] / G])

    loaded, free = shoot(0, 0, 0, 1), np.column_stack([shoot(*unit, 0) for unit in np.eye(3)])
    return (loaded - free @ np.linalg.solve(free[:3], loaded[:3]))[3]


@pytest.mark.long
@pytest.mark.parametrize("approximation", ["tala", "ala"])
def test_the_geoid_of_a_compressible_mantle(approximation):
    def temperature(x):
        radius = np.linalg.norm(x, axis=1)
        place = np.degrees([np.arctan2(x[:, 1], x[:, 0]), np.arcsin(x[:, 2] / radius)])
        return (1600 * np.exp(SCALES.Di * (OUTER - radius)) + warming_k(radius) * harmonic(*place)) / 3900

    walls = {"surface_temperature_k": 1600, "cmb_temperature_k": 1600 * np.exp(SCALES.Di)}
    model = dataclasses.replace(
        tala.earth_model(base_viscosity=1.0, activation_energy=0, **walls), approximation=approximation
    )
    mesh = tala.spherical_shell(3, 8)
    start = problems.nodal(mesh, temperature)
    snapshot = tala.Simulation(mesh, model, surface=tala.FreeSlip(), initial_temperature=start).snapshot()
    expected = radial_geoid_m(approximation) * harmonic(0, 45)
    assert tala.geoid_m(snapshot, 0, 45, max_degree=4) == pytest.approx(expected, rel=3e-3)
    with pytest.warns(UserWarning, match="that of a uniform one"):
        older = dataclasses.replace(snapshot, _context=dataclasses.replace(snapshot._context, reference={}))
        uniform = tala.geoid_m(older, 0, 45, max_degree=4)
    assert abs(uniform / expected - 1) > 0.03


@pytest.mark.long
def test_dense_rock_gives_the_geoid_of_cold_rock():
    """Of the same density. In degree 4, the weight of the mean composition would leave a trace of the cubed sphere."""

    def rock(x):
        radius = np.linalg.norm(x, axis=1)
        place = np.degrees([np.arctan2(x[:, 1], x[:, 0]), np.arcsin(x[:, 2] / radius)])
        return 0.5 - warming_k(radius) * harmonic(*place) / 390

    mesh = tala.spherical_shell(3, 8)
    dense = tala.Composition("dense", problems.nodal(mesh, rock), buoyancy_number=0.1)
    walls = {"surface_temperature_k": 1600, "cmb_temperature_k": 1600 * np.exp(SCALES.Di)}
    model = tala.earth_model(base_viscosity=1.0, activation_energy=0, compositions=[dense], **walls)
    start = tala.initial_temperature(mesh, model, boundary_layer_km=0, noise=0)
    snapshot = tala.Simulation(mesh, model, surface=tala.FreeSlip(), initial_temperature=start).snapshot()
    assert tala.geoid_m(snapshot, 0, 45, 2) == pytest.approx(radial_geoid_m("tala") * harmonic(0, 45), rel=5e-3)
