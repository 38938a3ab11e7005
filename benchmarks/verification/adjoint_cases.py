"""The models of taylor.py. Each gives a simulation, its controls with a direction for each, and its terms."""

import dataclasses

import firedrake as fd
import numpy as np
import problems

import gadopt_tala as tala
from gadopt_tala import forms, laws, misfits
from gadopt_tala.earth.geography.expansion import orders_and_degrees
from gadopt_tala.earth.observations.tomography import Tomography


def waves(mesh, number, length=1.0):
    """Return a smooth field of size about 1. It has no symmetry, which would make the limiter's bounds tie."""
    x = fd.SpatialCoordinate(mesh)
    slopes = fd.Constant(2 / length * np.sin(number + 2.0 * np.arange(2 * len(x))).reshape(2, -1))
    phases = fd.dot(slopes, x)
    return fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(fd.sin(phases[0] + 1) * fd.cos(phases[1] + 2))


def simulation_of(mesh, model, start, stepping, tolerance, preset="fast", **walls):
    solver = {"relative_tolerance": tolerance, "nonlinear_tolerance": tolerance} if tolerance else {}
    return tala.Simulation(
        mesh,
        model,
        initial_temperature=start,
        solver=tala.SolverSettings(preset=preset, **solver),
        stepping=stepping,
        **walls,
    )


def controls_of(simulation, seed, length, **numbers):
    """Whole angles fall all over the circle, so each seed gives other waves, and another mix of a profile's values."""
    direction = waves(simulation.mesh, 3 + seed, length)
    direction.dat.data[:] *= 0.1
    controls = {"temperature": (tala.Control(simulation.temperature), direction)}
    for name, target in numbers.items():
        values = getattr(target, "dat", None) or target.values.dat
        change = 0.3 * values.data_ro * np.cos((2 + seed) * np.arange(values.data_ro.size))
        controls[name] = tala.Control(target), fd.Constant(change.reshape(getattr(target, "ufl_shape", -1)))
    return controls


def thermal_terms(simulation, other):
    return {
        "temperature": misfits.temperature(simulation, other),
        "damping": misfits.damping(simulation, other),
        "smoothing": misfits.smoothing(simulation, other),
    }


def rotation(simulation, size):
    x = fd.SpatialCoordinate(simulation.mesh)
    return fd.Function(simulation.velocity.function_space()).interpolate(size * fd.as_vector([x[1], -x[0]]))


def box(stepping, tolerance, seed):
    mesh, Ra, flux = tala.box(12, 12, grading=2), fd.Constant(1e5), fd.Constant(20)
    profile = tala.AdjustableProfile([0, 0.3, 1], [1, 0.5, 3], logarithmic=True)
    model = tala.Model(Ra=Ra, viscosity=laws.frank_kamenetskii(2, base=profile), cmb_temperature=tala.HeatFlux(flux))
    y = fd.SpatialCoordinate(mesh)[1]
    start = (1 - y) * (0.8 + 0.3 * waves(mesh, 1, 0.5))
    simulation = simulation_of(mesh, model, start, stepping, tolerance, surface=tala.FreeSlip())
    state, observed = simulation.state, [rotation(simulation, 10 * step) for step in range(stepping.steps + 1)]
    terms = thermal_terms(simulation, (1 - y) * (1 + 0.1 * waves(mesh, 2))) | {
        "surface_velocity": misfits.surface_velocity(simulation, observed),
        "dissipation": tala.Functional(1e-5 * state.viscosity * state.strain_rate**2 * state.dx, at="steps"),
    }
    return simulation, controls_of(simulation, seed, 0.3, Ra=Ra, viscosity=profile, heat_flux=flux), terms


def dragging_momentum(model, state, v):
    """Warm rock is held back along the radius."""
    drag = 30 * state.temperature**2 * fd.dot(state.velocity, state.up) * fd.dot(v, state.up)
    return forms.momentum(model, state, v) + drag * state.dx


def leaking_energy(model, state, material_derivative, w):
    """Heat also drifts upwards, which makes the matrix unsymmetric."""
    drift = 5 * fd.dot(state.up, fd.grad(state.temperature))
    return forms.energy(model, state, material_derivative, w) + drift * w * state.dx


def annulus(stepping, tolerance, seed):
    mesh, (Di, yield_stress, slope, bottom) = tala.annulus(4, 8), map(fd.Constant, (0.4, 3e3, -0.08, 1.1))
    heat_capacity = tala.AdjustableProfile([0, 1], [0.9, 1.2])
    model = tala.Model(
        Ra=5e4,
        heat_capacity=heat_capacity,
        Di=Di,
        density=lambda depth: fd.exp(Di * depth),
        reference_temperature=lambda depth: 0.5 * fd.exp(Di * depth),
        surface_temperature=0.1,
        cmb_temperature=bottom,
        viscosity=laws.yielding(laws.frank_kamenetskii(2, base=5), yield_stress, floor=0.01),
        transitions=[tala.PhaseTransition(depth=0.3, width=0.15, clapeyron_slope=slope, density_jump=0.8)],
        momentum=dragging_momentum,
        energy=leaking_energy,
    )
    depth = 6371 / 2891 - fd.sqrt(fd.SpatialCoordinate(mesh) ** 2)
    start = 0.1 + depth + depth * (1 - depth) * waves(mesh, 1)
    simulation = simulation_of(mesh, model, start, stepping, tolerance, "direct", surface=tala.FreeSlip())
    terms = {
        "temperature": misfits.temperature(simulation, 0.1 + depth + 0.1 * waves(mesh, 2)),
        "surface_velocity": misfits.surface_velocity(simulation, rotation(simulation, 50)),
    }
    numbers = {"Di": Di, "yield_stress": yield_stress, "clapeyron_slope": slope, "cmb_temperature": bottom}
    return simulation, controls_of(simulation, seed, 0.6, **numbers, heat_capacity=heat_capacity), terms


def earth_start(mesh, model, number):
    start = tala.initial_temperature(mesh, model, boundary_layer_km=400, noise=0)
    start.dat.data[:] *= 1 + 0.1 * waves(mesh, number).dat.data_ro
    return start


def tomography():
    orders, degrees = orders_and_degrees(3)
    level = np.cos(3.0 * degrees + orders) + 1j * np.sin(orders * degrees)
    return Tomography(np.array([0.0, 1000, 2891]), np.outer([2, -1, 1.5], level), "made up")


def shell(stepping, tolerance, seed):
    """The steps are short, because on cells this wide a run of 100 Myr makes the objective rough at every ε."""
    stepping = dataclasses.replace(stepping, max_step_myr=2)
    mesh, heating = tala.spherical_shell(2, 6, grading=2), fd.Constant(0.01)
    profile = tala.AdjustableProfile([0, 0.1, 0.25, 1], [10, 1, 12])
    model = dataclasses.replace(tala.earth_model(base_viscosity=profile), internal_heating=heating)
    plates = tala.PlateVelocity(start_age_ma=100)
    simulation = simulation_of(mesh, model, earth_start(mesh, model, 2), stepping, tolerance, surface=plates)
    simulation.solve_stokes()
    terms = thermal_terms(simulation, simulation.temperature) | {
        "tomography": misfits.tomography(simulation, tomography(), below_km=200),
        "geoid": misfits.geoid(simulation, simulation.snapshot()),
    }
    simulation.temperature.assign(earth_start(mesh, model, 1))
    return simulation, controls_of(simulation, seed, 1.0, viscosity=profile, heating=heating), terms


def table(stepping, tolerance, seed):
    mesh, energy = tala.annulus(4, 8, grading=2), fd.Constant(4.6)
    model = tala.mineral_model(
        mesh, tala.earth_model(activation_energy=energy), problems.analytic_table(), buoyancy="density"
    )
    plates = tala.PlateVelocity(start_age_ma=100)
    simulation = simulation_of(mesh, model, earth_start(mesh, model, 1), stepping, tolerance, "direct", surface=plates)
    terms = {"temperature": misfits.temperature(simulation, earth_start(mesh, model, 2))}
    return simulation, controls_of(simulation, seed, 1.0, activation_energy=energy), terms
