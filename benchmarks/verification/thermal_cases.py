"""Problems with a cooling core, and with thermal laws that depend on the temperature."""

import dataclasses

import firedrake as fd
import numpy as np
from scipy.optimize import brentq

import gadopt_tala as tala


def joules(scales):
    return scales.density_kg_m3 * scales.heat_capacity_j_kg_k * scales.temperature_k * scales.length_m**3


def at_rest(mesh, model, start, step, end, **more):
    stepping = tala.TimeSettings(end=end, max_step=step, courant=1)
    flow = fd.Constant([0.0] * mesh.geometric_dimension)
    return tala.Simulation(mesh, model, initial_temperature=start, flow=flow, stepping=stepping, **more)


def core_decay_error(steps, capacity=8.0, layers=16, refinement=2):
    """The relative error of the core's temperature after one e-folding of the slowest mode under a mantle at rest.

    T = sin(λ (r_o − r))/r · exp(−λ² t), where 1 + λ r_i cot(λ (r_o − r_i)) = C λ²/(4π r_i).
    """
    (inner, outer), scales = tala.Planet().radii, tala.Scales()
    rate = brentq(lambda x: 1 + x * inner / np.tan(x) - capacity * x**2 / (4 * np.pi * inner), 1e-6, np.pi - 1e-9)
    mesh, first = tala.spherical_shell(refinement, layers), np.sin(rate) / inner
    model = tala.Model(Ra=0, scales=scales, cmb_temperature=first)
    model = tala.with_cooling_core(model, heat_capacity_j_k=capacity * joules(scales) / scales.temperature_k)
    r = fd.sqrt(fd.SpatialCoordinate(mesh) ** 2)
    for _ in at_rest(mesh, model, fd.sin(rate * (outer - r)) / r, 1 / rate**2 / steps, 1 / rate**2).steps():
        pass
    return float(model.cmb_temperature) / (first / np.e) - 1


def heat_closure(mesh, plates, myr, slope=0.4):
    """The heat that mantle and core together gain beyond their flows, over the heat that left through the surface.

    Plates stir a Boussinesq Earth with decay, an inner core, and a c_p and a k that change with the temperature. The
    contents are computed here from their formulae, and the flows are summed by the trapezoidal rule.
    """
    earth, capacity, latent, onset, span = tala.earth_model(), 1.6e27, 2e30, 4190, 800
    model = dataclasses.replace(
        earth,
        approximation="boussinesq",
        heat_capacity=lambda state: 1 + slope * state.temperature,
        conductivity=lambda state: 2 * state.temperature**-0.3,
    )
    core = {"inner_core_onset_k": onset, "freezing_range_k": span, "latent_heat_j": latent}
    model = tala.with_cooling_core(tala.with_decay(model, start_age_ma=1000), heat_capacity_j_k=capacity, **core)
    simulation = tala.Simulation(mesh, model, surface=plates, stepping=tala.TimeSettings(end_myr=myr))
    T, scales, is_shell = simulation.temperature, model.scales, mesh.geometric_dimension == 3
    unit, watts, core_share = (
        ("tw", 1e12, 1) if is_shell else ("w_m", scales.length_m, 1 / (2 * tala.Planet().radii[0]))
    )
    rows = []
    for _ in simulation.steps():
        row = simulation.statistics()
        in_core = capacity * row["cmb_temperature_k"] - latent * (row["inner_core_radius_km"] / 3480) ** 3
        heat = joules(scales) * fd.assemble((T + slope / 2 * T**2) * simulation.state.dx) + core_share * in_core
        rows.append([row["time_myr"], heat, row[f"surface_heat_flow_{unit}"], row[f"radiogenic_heat_{unit}"]])
    myr, heat, lost, made = np.array(rows[1:]).T  # the flows of step 0 are only an estimate
    seconds = 1e6 * 365.25 * 86400 * myr
    return (heat[-1] - heat[0] - watts * np.trapezoid(made - lost, seconds)) / (watts * np.trapezoid(lost, seconds))


def steady_conduction_error(layers, exponent=0.5):
    """The L2 error with k = T⁻ⁿ in an annulus. Kirchhoff's variable T¹⁻ⁿ is then linear in ln r."""
    mesh, (inner, outer) = tala.annulus(int(np.log2(layers)) + 2, layers), tala.Planet().radii
    r, cold, hot = fd.sqrt(fd.SpatialCoordinate(mesh) ** 2), 0.2, 1.0
    share = fd.ln(outer / r) / np.log(outer / inner)
    exact = (cold ** (1 - exponent) * (1 - share) + hot ** (1 - exponent) * share) ** (1 / (1 - exponent))
    model = tala.Model(Ra=0, surface_temperature=cold, conductivity=lambda state: state.temperature**-exponent)
    simulation = at_rest(mesh, model, cold + (hot - cold) * share, 0.05, 2)
    for _ in simulation.steps():
        pass
    return fd.assemble((simulation.temperature - exact) ** 2 * fd.dx(degree=8)) ** 0.5


def manufactured_error(refinement, step, end=0.5):
    """The L2 error in a turning annulus, whose k, c_p and H depend on the temperature, pressure or time."""
    mesh, clock = tala.annulus(refinement, 2 ** (refinement - 2), radii=(0.5, 1.5)), fd.Constant(0)
    x, t = fd.SpatialCoordinate(mesh), fd.variable(clock + 0.5)
    r = fd.sqrt(x**2)
    T = 2 + 0.5 * fd.sin(2 * t + x[0]) * fd.cos(2 * x[1] - t)
    u = fd.cos(t) * fd.as_vector([-x[1], x[0]]) * r

    def laws(temperature, pressure, time):
        return 0.1 * temperature**2 * (1 + pressure), 1 + 0.3 * temperature, fd.sin(time) * temperature**2

    k, c_p, heating = laws(T, 1.5 - r, clock)
    source = c_p * (fd.diff(T, t) + fd.dot(u, fd.grad(T))) - fd.div(k * fd.grad(T)) - heating
    model = tala.Model(
        Ra=0,
        surface_temperature=T,
        cmb_temperature=T,
        conductivity=lambda state: laws(state.temperature, state.reference_pressure, state.time)[0],
        heat_capacity=lambda state: laws(state.temperature, state.reference_pressure, state.time)[1],
        internal_heating=lambda state: laws(state.temperature, state.reference_pressure, state.time)[2] + source,
    )
    stepping = tala.TimeSettings(end=end, max_step=step, courant=1e6)
    simulation = tala.Simulation(mesh, model, initial_temperature=T, flow=u, time=clock, stepping=stepping)
    for _ in simulation.steps():
        pass
    return fd.assemble((simulation.temperature - T) ** 2 * fd.dx(degree=8)) ** 0.5


def recovered_exponent(mesh, steps, truth=0.5, guess=0.1):
    """Invert the final temperature of a run with plates for the n in k = 4 (300 K/T)ⁿ + 2 W/(m K)."""
    from scipy.optimize import minimize

    exponent, earth = fd.Constant(truth), tala.earth_model()
    law = tala.laws.in_si("conductivity", lambda rock: 2 + 4 * (300 / rock.temperature_k) ** exponent)
    model, plates = dataclasses.replace(earth, conductivity=law), tala.PlateVelocity(start_age_ma=200)
    simulation = tala.Simulation(mesh, model, surface=plates, stepping=tala.TimeSettings(steps=steps))
    start = simulation.temperature.copy(deepcopy=True)
    sizes = [step.size for step in simulation.steps()][1:]
    misfit = tala.misfits.temperature(simulation, simulation.temperature.copy(deepcopy=True))
    simulation.temperature.assign(start)
    exponent.assign(guess)
    objective = tala.Objective(simulation, misfit, tala.Control(exponent, lower=0, upper=2, scale=1), step_sizes=sizes)
    return float(objective.from_scipy(minimize(**objective.for_scipy(), method="L-BFGS-B", options={"maxiter": 12}).x))
