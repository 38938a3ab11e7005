"""Repeat the comparison of Burkhart et al.: three forms of Uzawa's method, each with five Schur approximations.

    mpiexec -n 2 python benchmarks/speed/solvers.py [--refinement 2] [--layers 8] [--plot solvers.png]

Each solver starts from a zero guess, on the built-in Earth case at step 0 and again after --steps. All use the
paper's velocity solver and parameters, except the last line, which is the preset `fast`. As in the paper, there is
no grad-div term, and the residual is not weighted.
"""

import dataclasses
import itertools

from harness import parse, report, say

arguments = parse(
    __doc__,
    mesh=("shell", "the geometry", ["shell", "annulus"]),
    refinement=(2, "the mesh's refinement"),
    layers=(8, "the mesh's number of layers"),
    steps=(20, "the steps that lead to the developed state"),
    tolerance=(1e-6, "the relative residual to reach"),
    plot=("solvers.png", "the file to draw into"),
)

from matplotlib.figure import Figure

import gadopt_tala as tala

MARKERS = {"inexact": "s", "adjoint": "^", "symmetric": "*"}
SCHURS = ("mass", "mass-darcy", "diagonal-bfbt", "weighted-bfbt", "v-cycle-bfbt")
common = {"relative_tolerance": arguments.tolerance, "max_iterations": 60, "residual_norm": "plain"}
solvers = {
    f"{uzawa}, {schur}": (
        # The paper tightens the velocity solve for the forms that do it only once.
        tala.SolverSettings(
            preset="paper",
            uzawa=uzawa,
            schur=schur,
            velocity_tolerance=1e-2 if uzawa == "symmetric" else 1e-4,
            **common,
        ),
        {"color": f"C{SCHURS.index(schur)}", "marker": MARKERS[uzawa]},
    )
    for schur, uzawa in itertools.product(SCHURS, MARKERS)
}
solvers["fast"] = tala.SolverSettings(**common), {"color": "black", "linewidth": 2.5}

shape = tala.spherical_shell if arguments.mesh == "shell" else tala.annulus
mesh, model = (
    shape(arguments.refinement, arguments.layers, grading=3),
    dataclasses.replace(tala.earth_model(), grad_div=0),
)
plates = tala.PlateVelocity(start_age_ma=100)
history = tala.Simulation(mesh, model, surface=plates, stepping=tala.TimeSettings(transport="plain"))
temperatures = {"first": history.temperature.copy(deepcopy=True), "developed": history.temperature}
for _ in history.steps(arguments.steps):
    pass

figure = Figure(figsize=(13, 8), layout="constrained")
panels = dict(zip(temperatures, figure.subplots(2, 2, sharey=True), strict=True))
results = {state: {} for state in temperatures}
for name, (settings, style) in solvers.items():
    say(f"Solving with {name} ...")
    simulation = tala.Simulation(mesh, model, surface=plates, solver=settings)
    for state, temperature in temperatures.items():
        simulation.temperature.assign(temperature)
        simulation.velocity.zero(), simulation.pressure.zero()
        try:
            solve = simulation.solve_stokes()
        except tala.SolverError:
            results[state][name] = None
            continue
        seconds = [moment - solve.seconds[0] for moment in solve.seconds]  # without compiling
        results[state][name] = {"iterations": solve.iterations, "seconds": round(seconds[-1], 2)}
        for axes, x in zip(panels[state], (range(len(seconds)), seconds), strict=True):
            axes.semilogy(x, solve.residuals, label=name, markevery=4, markersize=5, **style)

for state, (left, right) in panels.items():
    left.set(xlabel="outer iterations", ylabel=f"relative residual, {state} state")
    right.set(xlabel="time (s)")
figure.legend(*panels["first"][0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
if mesh.comm.rank == 0:
    figure.savefig(arguments.plot)


def cell(result):
    return "over 60" if result is None else "{iterations} in {seconds} s".format(**result)


report(["solver", *results], [[name, *(cell(results[state][name]) for state in results)] for name in solvers], results)
