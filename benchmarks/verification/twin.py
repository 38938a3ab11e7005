"""Recover the start of a run of the Earth model from its final temperature.

The true start is the end of a spin-up under the same plates. The first guess is the final temperature itself. The
misfit is the mean square of the difference at the end, and the error is the rms of that at the start.

mpiexec -n 2 python benchmarks/verification/twin.py --geometry shell --mesh 4x13
python benchmarks/verification/twin.py --data-mesh 6x32 --damping 0.01
"""

from harness import parse, report_against

arguments = parse(
    __doc__,
    geometry=("annulus", "of the mesh", ["annulus", "shell"]),
    mesh=("5x16", "its refinement and layers"),
    data_mesh=(str, "another, to make the data on"),
    plates=("builtin", "a model's name or folder"),
    spin_up_myr=(200.0, "before the true start"),
    myr=(50.0, "from there to the data"),
    iterations=(30, "of the optimiser"),
    damping=(0.0, "the weight on the distance from the first guess, which is also smoothed below 300 km"),
    output=(str, "a folder to keep the inversion in"),
)

import tempfile
import time
from pathlib import Path

import firedrake as fd
from earth_runs import mesh_named

import gadopt_tala as tala
from gadopt_tala.output.table import ITERATIONS, read_table
from gadopt_tala.transport.regridding import on_mesh

model, mesh = tala.earth_model(), mesh_named(arguments.geometry, arguments.mesh)
data_mesh = mesh_named(arguments.geometry, arguments.data_mesh) if arguments.data_mesh else mesh


def simulation_of(mesh, start, first_myr, last_myr):
    """The plates move at half their speed."""
    plates = tala.PlateVelocity(arguments.plates, start_age_ma=first_myr / 2, end_age_ma=last_myr / 2)
    return tala.Simulation(mesh, model, surface=plates, initial_temperature=start)


def end_of(simulation):
    for _ in simulation.steps():
        pass
    return simulation.temperature


truth = end_of(simulation_of(data_mesh, None, arguments.spin_up_myr + arguments.myr, arguments.myr))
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
    "misfit_falls_by": table["misfit"][0] / table["misfit"][-1],
    "error_left": error / first_error,
}
report_against(results, {"misfit_falls_by": (100, float("inf")), "error_left": (0, 0.5)}, 0)
