"""The time and memory of the Earth problem on one mesh: a first Stokes solve, and then time steps with plates.

    mpiexec -n 2 python benchmarks/speed/cost.py [--refinement 4] [--layers 16] [--steps 5]

It writes no output or checkpoints; whole_run.py includes those. Run it twice if the kernel cache is cold.
scaling.py runs this script on several meshes and numbers of ranks.
"""

import cProfile
import pstats
import re
import time
from pathlib import Path

from harness import parse, peak_bytes, report, resident_bytes

arguments = parse(
    __doc__,
    refinement=(4, "the mesh's refinement"),
    layers=(16, "the mesh's number of layers"),
    steps=(5, "the steps to take; the first is not timed"),
    grading=(1.0, "the grading of the layers"),
    coarse=(False, "also give a step's time on multigrid's coarsest levels"),
    yardstick=(False, "also give the first solve's time in Firedrake's own matrix-free actions"),
)

import firedrake as fd
import numpy as np
import problems

import gadopt_tala as tala

mesh = tala.spherical_shell(arguments.refinement, arguments.layers, grading=arguments.grading)
comm, start = mesh.comm, problems.nodal(mesh, problems.earth_temperature)
simulation = tala.Simulation(
    mesh, tala.earth_model(), surface=tala.PlateVelocity(start_age_ma=400), initial_temperature=start
)
unknowns = simulation.velocity.function_space().dim() + simulation.pressure.function_space().dim()


def loaded_libraries():
    return set(re.findall(r"/\S+\.so$", Path("/proc/self/maps").read_text(), re.MULTILINE))


steps, resident = [], []
for step in simulation.steps(arguments.steps):
    row = simulation.statistics()
    steps.append(step)
    resident.append(comm.allreduce(resident_bytes()))
    if step.number == 2:
        early_libraries = loaded_libraries()

first, later = steps[0].stokes, steps[2:] or steps[-1:]
results = {
    "unknowns": unknowns,
    "first_iterations": first.iterations,
    "first_seconds": first.seconds[-1] - first.seconds[0],
    "step_iterations": np.mean([step.stokes.iterations for step in later]),
    "step_seconds": np.mean([step.seconds for step in later]),
    "forecast_iterations": row["forecast_iterations"],
    "vrms_cm_yr": row["vrms_cm_yr"],
    "peak_bytes": comm.allreduce(peak_bytes()),
}
results["share_outside_stokes"] = 1 - np.mean([step.stokes.seconds[-1] for step in later]) / results["step_seconds"]
results["core_us_per_unknown_step"] = 1e6 * comm.size * results["step_seconds"] / unknowns
results["bytes_per_unknown"] = results["peak_bytes"] / unknowns
if arguments.steps > 2:  # a kernel is a library, whether it is Firedrake's or ours
    results["kernels_loaded_after_step_2"] = comm.allreduce(len(loaded_libraries() - early_libraries), max)
if arguments.steps > 10:
    results["memory_growth_after_step_10"] = resident[-1] / resident[10] - 1
    results["resident_mb_every_tenth_step"] = [round(size / 1e6) for size in resident[::10]]
if arguments.coarse:
    with cProfile.Profile() as profile:
        next(simulation.steps())
    calls = pstats.Stats(profile).stats.items()
    results["coarse_seconds"] = sum(
        times[3] for (file, _, name), times in calls if file.endswith("coarse.py") and name in ("update", "solve")
    )
if arguments.yardstick:
    before = time.perf_counter()
    still = problems.earth(mesh, "fast")
    still.solve_stokes()
    solve_seconds = time.perf_counter() - before
    u, v = fd.TrialFunction(still.velocity.function_space()), fd.TestFunction(still.velocity.function_space())
    form = 2 * still.state.viscosity * fd.inner(fd.dev(fd.sym(fd.grad(u))), fd.grad(v)) * still.state.dx
    stock = fd.assemble(form, mat_type="matfree").petscmat
    x, y = stock.createVecs()
    stock.mult(x, y)
    before = time.perf_counter()
    for _ in range(20):
        stock.mult(x, y)
    results["solve_in_firedrake_actions"] = solve_seconds / ((time.perf_counter() - before) / 20)
report(["quantity", "value"], results.items(), results)
