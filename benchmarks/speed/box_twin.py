"""Repeat the inversion of G-ADOPT's adjoint demo, and time one gradient in both codes, on one rank.

    python benchmarks/speed/box_twin.py

A plume rises for 80 steps at Ra = 1e6. The inversion seeks the temperature 10 steps before the end, from the final
temperature and the surface's velocity. Its first guess is the horizontal mean of the initial temperature. The demo
asks for an objective J below 2e-4 after 5 iterations. box_twin_peer.py gives G-ADOPT the same data.
"""

from harness import gadopt_environment, parse, report_against

arguments = parse(
    __doc__,
    cells=(150, "the number of cells along each side"),
    solver=("direct", "our preset", ["direct", "fast"]),
    alone=(False, "leave G-ADOPT out"),
    output=(str, "a folder to keep the inversion in"),
)
with_gadopt = None if arguments.alone else gadopt_environment()

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import firedrake as fd
import numpy as np

import gadopt_tala as tala
from gadopt_tala.results.output.table import ITERATIONS, read_table

STEPS, INVERTED, SIZE = 80, 10, 4e-6
mesh = tala.box(arguments.cells, arguments.cells)
x, y = fd.SpatialCoordinate(mesh)
layers = 0.5 * (fd.erf(3 * (1 - y)) - fd.erf(3 * y) + 1)
simulation = tala.Simulation(
    mesh,
    tala.Model(Ra=1e6),
    surface=tala.FreeSlip(),
    initial_temperature=layers + 0.1 * fd.exp(-((x - 0.5) ** 2 + (y - 0.2) ** 2) / 0.02),
    solver=arguments.solver,
    stepping=tala.TimeSettings(steps=STEPS, max_step=SIZE, courant=100),
)
T, u, dx, ds = simulation.temperature, simulation.velocity, simulation.state.dx, fd.ds_t(degree=4)
nodes, mean, velocities = 2 * arguments.cells + 1, fd.Function(T.function_space()), []
for step in simulation.steps():
    if step.number == 0:
        mean.dat.data.reshape(-1, nodes)[:] = T.dat.data_ro.reshape(-1, nodes).mean(axis=0)
    if STEPS - INVERTED <= step.number < STEPS:  # G-ADOPT solves for the flow at a step's start
        velocities.append(u.copy(deepcopy=True))
observed, observed_u, counts = T.copy(deepcopy=True), fd.Function(u.function_space()), fd.Constant(1)


def update(step):
    counts.assign(step < INVERTED)
    observed_u.assign(velocities[min(step, INVERTED - 1)])


def weight(alpha, norm):
    return fd.Constant(alpha * fd.assemble(observed**2 * dx) / fd.assemble(norm))


surface = weight(0.1 / STEPS, velocities[-1] ** 2 * ds) * counts * (u - observed_u) ** 2 * ds
terms = {
    "temperature": (T - observed) ** 2 * dx,
    "velocity": tala.Functional(surface, at="steps", update=update),
    "damping": tala.Functional(weight(1e-3, mean**2 * dx) * (T - mean) ** 2 * dx, at="start"),
    "smoothing": tala.Functional(weight(1e-3, fd.grad(observed) ** 2 * dx) * fd.grad(T - mean) ** 2 * dx, at="start"),
}
T.assign(mean)
objective = tala.Objective(simulation, terms, tala.Control(T, lower=0, upper=1), step_sizes=[SIZE] * INVERTED)


def on_grid(function):
    """[x, y, ...]"""
    order = np.argsort(fd.Function(T.function_space()).interpolate(x).dat.data_ro[::nodes])
    return function.dat.data_ro.reshape(nodes, nodes, *function.ufl_shape)[order]


with tempfile.TemporaryDirectory() as scratch:
    folder = Path(arguments.output or scratch)
    tala.invert(objective, folder, iterations=5, overwrite=True)
    values = read_table(folder, ITERATIONS)["objective"]
    # Halfway to the observed state the rock flows, so that neither code's solvers have it too easy.
    start, started = fd.Function(T.function_space()).assign((mean + observed) / 2), time.perf_counter()
    value, derivative = objective(start), objective.derivative()
    results = {"first_j": values[0], "last_j": values[-1], "seconds": time.perf_counter() - started}
    if with_gadopt:
        fields = {"mean": on_grid(mean), "observed": on_grid(observed), "velocities": list(map(on_grid, velocities))}
        np.savez(f"{scratch}/data.npz", **fields)
        command = [sys.executable, Path(__file__).with_name("box_twin_peer.py"), f"--data={scratch}/data.npz"]
        printed = subprocess.run(command, env=with_gadopt, stdout=subprocess.PIPE, text=True, check=True).stdout
        theirs = json.loads([line for line in printed.splitlines() if line.startswith("{")][-1])
        slope = derivative.dat.data_ro @ (observed.dat.data_ro - mean.dat.data_ro)
        results |= {"their_seconds": theirs["seconds"], "times_as_fast": theirs["seconds"] / results["seconds"]}
        results |= {"j_over_theirs": value / theirs["value"], "slope_over_theirs": slope / theirs["slope"]}
report_against(results, {"last_j": (0, 2e-4), "times_as_fast": (20, float("inf"))}, 0)
