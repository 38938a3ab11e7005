"""A twin experiment: recover the initial temperature of a run from its final one.

    mpiexec -n 2 python benchmarks/verification/twin.py --geometry shell
    python benchmarks/verification/twin.py --data-mesh 6x32 --damping 0.01

The true initial temperature comes from a spin-up from random anomalies. The first guess is the final temperature
itself. The misfit is the mean square difference at the end, and the error is the rms difference at the start. Each is
reported as its value after the inversion, divided by its value before.

  annulus, shell  the Earth model with plates
  box             Boussinesq convection at Ra = 1e6 between free-slip walls, taken to be as deep as the mantle
"""

from harness import parse, report_against

MESHES = {"box": "32x32", "annulus": "5x16", "shell": "4x13"}
arguments = parse(
    __doc__,
    geometry=("annulus", "the kind of mesh", list(MESHES)),
    seed=(0, "draws the anomalies that the true start grows from"),
    mesh=(str, f"its refinement and layers, or the box's cells (default: {', '.join(MESHES.values())})"),
    data_mesh=(str, "another mesh, on which to make the data"),
    plates=("builtin", "a model's name or folder"),
    spin_up_myr=(200.0, "the length of the spin-up"),
    myr=(50.0, "the time from the spin-up's end to the data"),
    iterations=(30, "the most iterations of the optimiser"),
    damping=(0.0, "the weight on the distance from the first guess, which is also smoothed below 300 km"),
    output=(str, "a folder to keep the inversion in"),
)

import tempfile
import time
from pathlib import Path

import firedrake as fd
import numpy as np
from earth_runs import mesh_named

import gadopt_tala as tala
from gadopt_tala.numerics.transport.regridding import on_mesh
from gadopt_tala.physics.scales import SECONDS_PER_YEAR
from gadopt_tala.results.output.table import ITERATIONS, read_table


class Box:
    model = tala.Model(Ra=1e6)
    diffusion_myr = tala.Scales().length_m ** 2 / 1e-6 / (1e6 * SECONDS_PER_YEAR)
    """Its unit of time, with a diffusivity of 1e-6 m²/s."""

    def mesh(self, size):
        return tala.box(*map(int, size.split("x")))

    def random_start(self, mesh):
        x, y = fd.SpatialCoordinate(mesh)
        sizes = fd.Constant(np.random.default_rng(arguments.seed).uniform(-0.05, 0.05, 4))
        waves = sum(size * fd.cos(number * fd.pi * x) for number, size in enumerate(sizes, 1))
        return (fd.erf(6 * (1 - y)) - fd.erf(6 * y) + 1) / 2 + waves * fd.sin(fd.pi * y)

    def driving(self, first_myr, last_myr):
        stepping = tala.TimeSettings(end=(first_myr - last_myr) / self.diffusion_myr)
        return {"surface": tala.FreeSlip(), "stepping": stepping}


class Earth:
    model = tala.earth_model()

    def mesh(self, size):
        return mesh_named(arguments.geometry, size)

    def random_start(self, mesh):
        return tala.initial_temperature(mesh, self.model, seed=arguments.seed)

    def driving(self, first_myr, last_myr):
        """The plates move at half their speed."""
        return {"surface": tala.PlateVelocity(arguments.plates, start_age_ma=first_myr / 2, end_age_ma=last_myr / 2)}


world = Box() if arguments.geometry == "box" else Earth()
model = world.model


def simulation_of(mesh, start, first_myr, last_myr):
    """Return a simulation between two times, which are counted back from that of the data."""
    return tala.Simulation(mesh, model, initial_temperature=start, **world.driving(first_myr, last_myr))


def end_of(simulation):
    for _ in simulation.steps():
        pass
    return simulation.temperature


mesh = world.mesh(arguments.mesh or MESHES[arguments.geometry])
data_mesh = world.mesh(arguments.data_mesh) if arguments.data_mesh else mesh
earliest_myr = arguments.spin_up_myr + arguments.myr
truth = end_of(simulation_of(data_mesh, world.random_start(data_mesh), earliest_myr, arguments.myr))
observed = on_mesh(end_of(simulation_of(data_mesh, truth, arguments.myr, 0)), mesh, "observed")
truth, started = on_mesh(truth, mesh, "truth"), time.perf_counter()

simulation = simulation_of(mesh, observed, arguments.myr, 0)
terms = {"misfit": tala.misfits.temperature(simulation, observed)}
if arguments.damping:
    terms["damping"] = tala.misfits.damping(simulation, observed, weight=arguments.damping)
    terms["smoothing"] = tala.misfits.smoothing(simulation, observed, weight=arguments.damping * (300 / 2891) ** 2)
control = tala.Control(simulation.temperature, lower=model.surface_temperature, upper=model.cmb_temperature)
objective = tala.Objective(simulation, terms, control)
with tempfile.TemporaryDirectory() as scratch:
    folder = Path(arguments.output or mesh.comm.bcast(scratch))
    recovered = tala.invert(objective, folder, iterations=arguments.iterations)
    table = read_table(folder, ITERATIONS)
    mesh.comm.barrier()

first_error, error = (fd.assemble((start - truth) ** 2 * simulation.state.dx) ** 0.5 for start in (observed, recovered))
results = {
    "unknowns": simulation.velocity.function_space().dim() + simulation.pressure.function_space().dim(),
    "steps": len(objective.step_sizes),
    "trials": int(table["trials"].sum()),
    "minutes": (time.perf_counter() - started) / 60,
    "final_misfit_ratio": table["misfit"][-1] / table["misfit"][0],
    "initial_error_ratio": error / first_error,
}
report_against(results, {"final_misfit_ratio": (0, 0.01), "initial_error_ratio": (0, 0.5)}, 0)
