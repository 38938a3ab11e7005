"""Stiff bodies with sharp edges: the iterations that they take, and the error of averaging their viscosity.

    python benchmarks/speed/sinkers.py                 eight spheres in a shell, on the default settings
    python benchmarks/speed/sinkers.py --study error   one disc in a box

The error is that of the work of buoyancy, which is the disc's weight times its speed, against the finest mesh.
"""

import time

from harness import parse, report

arguments = parse(
    __doc__,
    study=("iterations", "the study to run", ["iterations", "error"]),
    refinements=([2, 3, 4], "the shell's refinements; it has half as many layers as cells along a face"),
    cells=([16, 32, 64, 192], "the cells along each side of the box; the last gives the reference"),
    contrast=(1e6, "the viscosity contrast"),
)

import firedrake as fd
import numpy as np
import problems

import gadopt_tala as tala


def work(cells, **settings):
    """Return the mean work over three positions of the disc, since it depends on how the cells cut the disc's edge."""
    mesh, centre, works = tala.box(cells, cells), fd.Constant([0, 0]), []
    inside = fd.conditional((fd.SpatialCoordinate(mesh) - centre) ** 2 < 0.15**2, 1, 0)
    model = tala.Model(Ra=1, viscosity=1 + arguments.contrast * inside, buoyancy=lambda model, state: -inside)
    for place in ([0.503, 0.51], [0.521, 0.487], [0.489, 0.532]):
        centre.assign(place)
        solver = tala.SolverSettings(preset="direct", petsc_options={"direct_mat_mumps_icntl_14": 900}, **settings)
        simulation = tala.Simulation(mesh, model, cmb=tala.NoSlip(), initial_temperature=0, solver=solver)
        works.append(simulation.statistics()["work"])
    return np.mean(works)


rows, results = [], {}
if arguments.study == "iterations":
    headings = ["refinement", "outer iterations", "V-cycles", "seconds"]
    for n in arguments.refinements:
        simulation = problems.sinkers(n, max(4, 2 ** (n - 1)), arguments.contrast, "fast", is_sharp=True)
        start, solve = time.perf_counter(), simulation.solve_stokes()
        results[n] = solve.iterations
        rows.append(
            [n, solve.iterations, solve.inner_iterations["stokes_velocity_"], round(time.perf_counter() - start)]
        )
else:
    *coarser, finest = arguments.cells
    headings, reference = ["error of the work", *(f"{cells} cells" for cells in coarser)], work(finest)
    ways = {"averaged": {}, "kept": {"viscosity_jumps": "kept"}, "harmonic": {"viscosity_field": "harmonic"}}
    for name, settings in ways.items():
        results[name] = [work(cells, **settings) / reference - 1 for cells in coarser]
        rows.append([name, *(f"{error:+.1%}" for error in results[name])])
report(headings, rows, results)
