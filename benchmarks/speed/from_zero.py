"""The time that a Stokes solve takes from a zero guess to a given error in the velocity, with all its set-up.

    mpiexec -n 2 python benchmarks/speed/from_zero.py [--refinement 5] [--layers 16] [--error 1e-4]

It solves the Earth problem with plates to several tolerances, and interpolates between their times. The error is the
rms difference at the nodes from a much tighter solve. The script uses only names that every release has, so that
against_commit.py can run it on any commit.
"""

import time

from harness import parse, report

arguments = parse(
    __doc__,
    refinement=(5, "the mesh's refinement"),
    layers=(16, "the mesh's number of layers"),
    plates=("builtin", "a plate model's folder or name"),
    error=(1e-4, "the relative error to reach"),
)

import numpy as np
import problems

import gadopt_tala as tala

mesh = tala.spherical_shell(arguments.refinement, arguments.layers, grading=3)
plates, start = tala.PlateVelocity(arguments.plates, start_age_ma=200), problems.nodal(mesh, problems.earth_temperature)


def solved(tolerance):
    """The seconds from making the simulation to its answer, the iterations, and the velocity."""
    started, settings = time.perf_counter(), tala.SolverSettings(relative_tolerance=tolerance)
    simulation = tala.Simulation(mesh, tala.earth_model(), surface=plates, initial_temperature=start, solver=settings)
    iterations = simulation.solve_stokes().iterations
    return mesh.comm.allreduce(time.perf_counter() - started, max), iterations, simulation.velocity.dat.data_ro


def size(values):
    return np.sqrt(mesh.comm.allreduce(np.sum(values**2)))


exact, rows = solved(1e-10)[2], []  # which also compiles
for tolerance in 10.0 ** np.arange(-3, -10, -1):
    seconds, iterations, velocity = solved(tolerance)
    rows.append([tolerance, iterations, seconds, size(velocity - exact) / size(exact)])
    if rows[-1][-1] < arguments.error:
        break
*_, times, errors = np.transpose(rows)
results = {"seconds": np.interp(-np.log(arguments.error), -np.log(errors), times), "solves": rows}
report(["tolerance", "iterations", "seconds", "error"], rows, results)
