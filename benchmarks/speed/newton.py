"""Compare Newton's method with Picard's iteration under Anderson acceleration, on problems that yield.

    python benchmarks/speed/newton.py

  tosi        the first steps of case 4 of Tosi et al. (2015), during which the lid fails
  tosi-solve  one solve from rest, on the temperature at the end of those steps
  shell       the Earth problem with a yield stress and a free-slip surface

The two methods take the same steps in turns. Times include the first solve from rest, but not compiling.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    problems=(["tosi", "tosi-solve", "shell"], "the problems to run", ["tosi", "tosi-solve", "shell"]),
    cells=(32, "the cells along each side of Tosi's box"),
    tosi_steps=(100, "the steps to take in that box"),
    refinement=(3, "the shell's refinement"),
    layers=(8, "the shell's number of layers"),
    shell_steps=(3, "the steps to take in the shell"),
    yield_mpa=(50.0, "the shell's yield stress"),
)

import dataclasses
import functools

import firedrake as fd
import numpy as np
import problems

import gadopt_tala as tala


def tosi(method):
    """Set up Tosi's case 4 as verification/tosi.py does."""
    mesh = tala.box(arguments.cells, arguments.cells, grading=3)
    return tala.Simulation(
        mesh,
        tala.Model(Ra=100, approximation="boussinesq", viscosity=problems.tosi_case_4()),
        surface=tala.FreeSlip(),
        initial_temperature=problems.box_start()(mesh),
        solver=dataclasses.replace(problems.DIRECT, nonlinear=method),
        stepping=tala.TimeSettings(steps=arguments.tosi_steps, courant=0.75),
    )


@functools.cache
def developed():
    simulation = tosi("newton")
    list(simulation.steps())
    return simulation


def tosi_solve(method):
    """Set up one solve on the developed temperature, at the default tolerances."""
    run, settings = developed(), tala.SolverSettings(preset="direct", nonlinear=method, max_nonlinear_iterations=999)
    options = {"initial_temperature": run.temperature, "solver": settings, "stepping": tala.TimeSettings(steps=0)}
    return tala.Simulation(run.mesh, run.model, surface=tala.FreeSlip(), **options)


def shell(method):
    mesh, earth = tala.spherical_shell(arguments.refinement, arguments.layers, grading=3), tala.earth_model()
    law = tala.laws.yielding(earth.viscosity, 1e6 * arguments.yield_mpa / earth.scales.pressure_pa, floor=0.01)
    return tala.Simulation(
        mesh,
        dataclasses.replace(earth, viscosity=law),
        surface=tala.FreeSlip(),
        initial_temperature=problems.nodal(mesh, problems.earth_temperature),
        solver=tala.SolverSettings(nonlinear=method, max_nonlinear_iterations=999),
        stepping=tala.TimeSettings(steps=arguments.shell_steps),
    )


METHODS, rows, results = ("picard", "newton"), [], {}
for name in arguments.problems:
    make = {"tosi": tosi, "tosi-solve": tosi_solve, "shell": shell}[name]
    list(make("newton").steps(1))
    simulations = [make(method) for method in METHODS]
    turns = zip(*(simulation.steps() for simulation in simulations), strict=True)
    totals = np.sum(
        [[(s.seconds, s.stokes.linearisations, s.stokes.iterations) for s in turn] for turn in turns], axis=0
    )
    speeds = [fd.norm(simulation.velocity) for simulation in simulations]
    results[name] = {"time_ratio": totals[1, 0] / totals[0, 0], "difference": speeds[1] / speeds[0] - 1}
    results[name] |= {
        f"{method}_linearisations": int(count) for method, count in zip(METHODS, totals[:, 1], strict=True)
    }
    rows += [[name, method, round(t, 1), int(n), int(k)] for method, (t, n, k) in zip(METHODS, totals, strict=True)]
report(["problem", "method", "seconds", "linearisations", "outer iterations"], rows, results)
