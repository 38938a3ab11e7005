"""How the Earth model's results change with the length of its steps.

    python benchmarks/verification/step_length.py --plates Matthews2016 [--mesh 4x16] [--courants 0.125 0.25 1]

The default steps and each Courant number are set against the first of those. Fields are compared in the final state.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    geometry=("shell", "of the mesh", ["shell", "annulus"]),
    mesh=("4x16", "its refinement and layers"),
    plates=("builtin", "a plate model's folder or name"),
    age=(200.0, "of the plates at the start, in Ma"),
    myr=(120.0, "how long to run"),
    courants=([0.25, 1.0], "to try"),
)

import numpy as np
from earth_runs import mesh_named, summary

import gadopt_tala as tala

mesh, model = mesh_named(arguments.geometry, arguments.mesh), tala.earth_model()
height = 2 * int(arguments.mesh.split("x")[1]) + 1


def run(**stepping):
    """The summary, and the temperature less its mean at each depth and the velocity."""
    plates = tala.PlateVelocity(arguments.plates, start_age_ma=arguments.age)
    simulation = tala.Simulation(
        mesh, model, surface=plates, stepping=tala.TimeSettings(end_myr=arguments.myr, **stepping)
    )
    means = summary([simulation.statistics() for _ in simulation.steps()])
    columns = simulation.temperature.dat.data_ro.reshape(-1, height)
    profile = mesh.comm.allreduce(columns.sum(axis=0)) / mesh.comm.allreduce(len(columns))
    return means, (columns - profile, simulation.velocity.dat.data_ro.copy())


def size(values):
    return np.sqrt(mesh.comm.allreduce(np.sum(values**2)))


runs = {f"Courant {each:g}": run(courant=each) for each in arguments.courants} | {"default": run()}
results, (_, references) = {}, next(iter(runs.values()))
for name, (means, fields) in runs.items():
    anomaly, velocity = (size(field - exact) / size(exact) for field, exact in zip(fields, references, strict=True))
    results[name] = means | {"anomaly_differs": anomaly, "velocity_differs": velocity}
rows = [[name, *(f"{each[name]:.5g}" for each in results.values())] for name in results["default"]]
report(["quantity", *results], rows, results)
