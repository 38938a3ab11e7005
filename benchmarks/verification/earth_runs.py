"""Runs of the Earth model whose accuracy is measured. Unless told otherwise, all settings are the defaults."""

import dataclasses

import firedrake as fd
import numpy as np

import gadopt_tala as tala

OUTER = 6371 / 2891
FLOWS = ("surface_heat_flow", "cmb_heat_flow", "transport_local_correction", "transport_correction", "energy_imbalance")


def mesh_named(geometry, size, grading=3):
    """Return the mesh whose refinement and number of layers `size` gives, as in 4x16."""
    shape = tala.spherical_shell if geometry == "shell" else tala.annulus
    return shape(*map(int, size.split("x")), grading=grading)


def late_means(rows):
    """Return each column's mean over the run's second half. The names lose their unit of power."""
    late = [row for row in rows if row["time_myr"] > rows[-1]["time_myr"] / 2]
    weights = [row["step_size_myr"] for row in late]
    means = {name: float(np.average([row[name] for row in late], weights=weights)) for name in rows[0]}
    return {name.removesuffix("_tw").removesuffix("_w_m"): value for name, value in means.items()}


def summary(rows):
    means = late_means(rows)
    return {name: means[name] for name in ("vrms_cm_yr", *FLOWS, "stokes_iterations")} | {
        "final_mean_k": rows[-1]["temperature_mean_k"],
        "hottest_k": max(row["temperature_max_k"] for row in rows),
        "steps": len(rows) - 1,
    }


def departure_from_adiabat_k(mesh, plates, stepping):
    """The most that any node leaves the adiabat by, with no sources, diffusion or shear heating."""
    insulated = {"surface_temperature": tala.HeatFlux(), "cmb_temperature": tala.HeatFlux()}
    model = dataclasses.replace(tala.earth_model(internal_heating_w_kg=0), conductivity=0, shear_heating=0, **insulated)
    adiabat = 1600 / 3900 * fd.exp(model.Di * (OUTER - fd.sqrt(fd.SpatialCoordinate(mesh) ** 2)))
    simulation = tala.Simulation(mesh, model, surface=plates, initial_temperature=adiabat, stepping=stepping)
    start = simulation.temperature.dat.data_ro.copy()
    largest = max(abs(simulation.temperature.dat.data_ro - start).max() for _ in simulation.steps())
    return 3900 * mesh.comm.allreduce(float(largest), max)


def deep_errors(mesh, lids, steps=0, **solver):
    """For each base viscosity of the lid, the iterations of step `steps` and its velocity's error at 1500 km."""
    lid, depths = fd.Constant(1), [0, 0.062, 0.128, 0.148, 0.228, 0.25, 1]
    below = tala.laws.tabulated(depths, [1, 0.25, 0.25, 1.5, 1.5, 12.5, 12.5], logarithmic=True)
    model = tala.earth_model(base_viscosity=lambda depth: below(depth) * lid ** fd.max_value(0, 1 - depth / depths[1]))
    points = np.meshgrid(np.arange(0, 360, 10), np.arange(-80, 90, 10) if mesh.geometric_dimension == 3 else 0)

    def solved(settings, steps, start=None, age=60):
        plates = tala.PlateVelocity(start_age_ma=age)
        simulation = tala.Simulation(mesh, model, surface=plates, solver=settings, initial_temperature=start)
        list(simulation.steps(steps))
        snapshot = simulation.snapshot()
        return simulation, np.array(
            [snapshot.sample(f"velocity_{to}", *points, 1500) for to in ("east", "north", "up")]
        )

    results = {}
    for value in lids:
        lid.assign(value)
        run, velocity = solved(tala.SolverSettings(**solver), steps)
        tight = tala.SolverSettings(relative_tolerance=1e-10, max_iterations=1000, restart=60)
        _, exact = solved(tight, 0, run.temperature, run.step.plate_age_ma)
        results[value] = run.step.stokes.iterations, float(np.linalg.norm(velocity - exact) / np.linalg.norm(exact))
    return results
