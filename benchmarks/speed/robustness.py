"""Count the iterations that reduce the residual of a hard Stokes problem by 1e-6, from a zero guess.

python benchmarks/speed/robustness.py --problem earth       the Earth problem, on five kinds of mesh
python benchmarks/speed/robustness.py --problem sinkers     stiff spheres, with two Schur approximations
python benchmarks/speed/robustness.py --problem viscosity   the rms speed with each solver.viscosity_field
"""

import time

from harness import parse, report

arguments = parse(
    __doc__,
    problem=("earth", "the problem to run", ["earth", "sinkers", "viscosity"]),
    refinement=(4, "the mesh's refinement; the sinkers take two less, and the finest Earth one more"),
    layers=(16, "the mesh's layers; the sinkers take half, and the finest Earth twice as many"),
    contrasts=([1e2, 1e4, 1e6, 1e8], "the sinkers' viscosity contrasts"),
)

import problems

import gadopt_tala as tala

n, layers, rows, results = arguments.refinement, arguments.layers, [], {}

if arguments.problem == "earth":
    headings = ["mesh", "outer iterations", "CG iterations on the velocity block"]
    meshes = {
        "uniform": lambda: tala.spherical_shell(n, layers),
        "graded": lambda: tala.spherical_shell(n, layers, grading=4),
        "refined": lambda: tala.spherical_shell(n + 1, 2 * layers),
        "icosahedral": lambda: tala.spherical_shell(n - 1, layers, base="icosahedral"),
        "annulus": lambda: tala.annulus(n + 2, layers),
    }
    for name, make in meshes.items():
        mesh = make()
        outer = problems.earth(mesh, "fast").solve_stokes().iterations
        # One outer iteration is enough for this tolerance. It solves the velocity block for the buoyancy force.
        once = tala.SolverSettings(velocity_tolerance=1e-6, relative_tolerance=0.9, schur="mass")
        block = problems.earth(mesh, once).solve_stokes().inner_iterations["stokes_velocity_"]
        rows.append([name, outer, block])
        results |= {f"{name}_outer": outer, f"{name}_velocity": block}
elif arguments.problem == "sinkers":
    headings = ["Schur complement", "contrast", "outer iterations", "seconds"]
    common = {"viscosity_field": "linear", "restart": 100}
    # Loose inner solves are of no use at a high contrast, where a small residual hides a large error.
    tight = {"velocity_tolerance": 1e-6, "schur_tolerance": 0.03, "mass_tolerance": 1e-4, "coarsest_refinement": 1}
    caps = {"schur_bfbt_ksp_max_it": 400}
    solvers = {
        "v-cycle-bfbt": tala.SolverSettings(schur="v-cycle-bfbt", **common, **tight, petsc_options=caps),
        "mass-darcy": tala.SolverSettings(**common),
    }
    for schur, settings in solvers.items():
        for contrast in arguments.contrasts:
            simulation = problems.sinkers(n - 2, layers // 2, contrast, settings)
            start = time.perf_counter()
            iterations = results[f"{schur}_{contrast:.0e}"] = simulation.solve_stokes().iterations
            rows.append([schur, f"{contrast:.0e}", iterations, round(time.perf_counter() - start, 1)])
else:
    counts = [layers // 2, layers, 2 * layers, 4 * layers]
    headings = ["rms speed (cm/yr)", *(f"{count} layers" for count in counts)]
    for field in ("quadrature", "log-linear", "linear"):
        settings = tala.SolverSettings(viscosity_field=field)
        runs = (problems.earth(tala.spherical_shell(n, count), settings) for count in counts)
        results[field] = [run.statistics()["vrms_cm_yr"] for run in runs]
        rows.append([field, *results[field]])

report(headings, rows, results)
