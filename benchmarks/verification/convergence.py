"""How the Earth model's results and its heat budget change with the mesh.

    python benchmarks/verification/convergence.py --plates Matthews2016 --age 200 --myr 120 --noise 0
    mpiexec -n 2 python benchmarks/verification/convergence.py --geometry shell --meshes 4x12 5x24

Speeds and flows are means over a run's second half. Flows are in TW in the shell, and in W/m in the annulus.
"""

from harness import parse, report, say

arguments = parse(
    __doc__,
    geometry=("annulus", "the kind of mesh", ["annulus", "shell"]),
    meshes=(["5x16", "6x32", "7x64"], "each a refinement and a number of layers"),
    grading=(3.0, "the grading of the layers"),
    plates=("builtin", "a plate model's folder or name"),
    age=(60.0, "the plates' age at the start, in Ma"),
    speed_factor=(0.5, "the factor on the plates' speed"),
    myr=(float, "how long to run, if not to the plates' end"),
    steps=(int, "or how many steps"),
    noise=(0.03, "the noise in the initial temperature"),
    plain=(False, "use the paper's discretisation: no grad-div term, and transport that does not conserve"),
)

import dataclasses

from earth_runs import mesh_named, summary

import gadopt_tala as tala

model = dataclasses.replace(tala.earth_model(), grad_div=0) if arguments.plain else tala.earth_model()
transport = "plain" if arguments.plain else "conservative"
stepping = tala.TimeSettings(end_myr=arguments.myr, steps=arguments.steps, transport=transport)
results = {}
for size in arguments.meshes:
    say(f"Running {size} ...")
    mesh = mesh_named(arguments.geometry, size, arguments.grading)
    simulation = tala.Simulation(
        mesh,
        model,
        surface=tala.PlateVelocity(arguments.plates, start_age_ma=arguments.age, speed_factor=arguments.speed_factor),
        initial_temperature=tala.initial_temperature(mesh, model, noise=arguments.noise),
        stepping=stepping,
    )
    results[size] = summary([simulation.statistics() for _ in simulation.steps()])

names = results[arguments.meshes[0]]
report(["quantity", *results], [[name, *(f"{each[name]:.5g}" for each in results.values())] for name in names], results)
