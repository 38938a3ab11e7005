"""The cost of an objective and its gradient, in forward runs, for the Earth model with plates.

    python benchmarks/speed/gradient.py

The gradient needs the state of every step. It is timed with all states in memory, with room for only a tenth of them,
and with all on disk. The variant `tight` takes the gradient from solves to a tolerance of 1e-8, and compares with it
those from the default tolerance and from one of 1e-6.
"""

from harness import parse, peak_bytes, report_against

arguments = parse(
    __doc__,
    geometry=("shell", "the kind of mesh", ["shell", "annulus"]),
    refinement=(3, "the mesh's refinement"),
    layers=(12, "the mesh's number of layers"),
    steps=(50, "the run's number of steps"),
    variants=(
        ["tenth", "disk", "tight"],
        "what to try beside all states in memory",
        ["none", "tenth", "disk", "tight"],
    ),
)

import firedrake as fd
from gradient_cost import run_seconds, timed_gradient

import gadopt_tala as tala
from gadopt_tala.foundations import timing

shape = tala.spherical_shell if arguments.geometry == "shell" else tala.annulus
mesh, plates = shape(arguments.refinement, arguments.layers, grading=3), tala.PlateVelocity(start_age_ma=200)
start = tala.initial_temperature(mesh, tala.earth_model())
stepping = tala.TimeSettings(steps=arguments.steps)
simulation = tala.Simulation(mesh, tala.earth_model(), surface=plates, initial_temperature=start, stepping=stepping)


def objective_of(simulation, **options):
    simulation.temperature.assign(start)
    misfit = tala.misfits.temperature(simulation, start)
    return tala.Objective(simulation, misfit, tala.Control(simulation.temperature), **options)


def distance(first, second):
    """Return the relative difference of two derivatives, summed around the vertices, where an optimiser acts."""
    linear, moments = fd.TestFunction(fd.FunctionSpace(mesh, "CG", 1)), []
    for each in (first, second):
        moments.append(fd.assemble(fd.interpolate(linear, each)).dat)
    return float((moments[0] - moments[1]).norm / moments[1].norm)


def derivative_at(tolerance):
    solver = tala.SolverSettings(relative_tolerance=tolerance)
    other = tala.Simulation(mesh, tala.earth_model(), surface=plates, solver=solver)
    return timed_gradient(objective_of(other, step_sizes=sizes))[1]


short = objective_of(simulation, step_sizes=[1e-3] * 2)
timed_gradient(short)  # which compiles
objective = objective_of(simulation)
sizes = objective.step_sizes
forward, before = run_seconds(objective), dict(timing.seconds)
seconds, derivative = timed_gradient(objective)
results = {"forward_seconds": forward, "ratio": seconds / forward, "peak_gb": mesh.comm.allreduce(peak_bytes()) / 1e9}
results |= {f"share of {task}": (spent - before.get(task, 0)) / forward for task, spent in timing.seconds.items()}
step_gb = results["step_gb"] = objective._problem.budget.step_gb
budgets = {"tenth": {"memory_gb": 1.001 * (arguments.steps // 10) * step_gb, "disk_gb": 0}, "disk": {"memory_gb": 0}}
for name in sorted(budgets.keys() & arguments.variants):
    seconds, again = timed_gradient(objective_of(simulation, step_sizes=sizes, **budgets[name]))
    results |= {f"{name}_ratio": seconds / forward, f"{name}_difference": distance(again, derivative)}
if "tight" in arguments.variants:
    tight = derivative_at(1e-8)
    results["difference_from_tight"] = distance(derivative, tight)
    results["difference_at_1e-6"] = distance(derivative_at(1e-6), tight)
report_against(results, {"ratio": (0, 3), "tenth_ratio": (0, 5), "tenth_difference": (0, 1e-9)}, 0)
