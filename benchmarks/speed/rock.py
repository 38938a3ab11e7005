"""The time that a composition, two phase transitions or a mineral table add to a step of the Earth model.

    mpiexec -n 2 python benchmarks/speed/rock.py [--table pyrolite.tab]

The models run under plates, and take steps of the same length in turns.
"""

from harness import parse, report

KINDS = ["composition", "transitions", "table", "table-density"]
arguments = parse(
    __doc__,
    refinement=(5, "the mesh's refinement"),
    layers=(32, "the mesh's number of layers"),
    steps=(6, "the steps to take; the first two are not timed"),
    myr=(3.0, "a step's length"),
    plates=("builtin", "a plate model's folder or name"),
    table=(str, "a mineral table; by default one of the model's own laws"),
    kinds=(KINDS, "the kinds to run", KINDS),
)

import dataclasses

import numpy as np
import problems

import gadopt_tala as tala

mesh, earth = tala.spherical_shell(arguments.refinement, arguments.layers, grading=3), tala.earth_model()
table = tala.read_mineral_table(arguments.table) if arguments.table else problems.analytic_table()
basal = tala.Composition.layer("basal", 250, excess_density_percent=3)
models = {
    "thermal": earth,
    "composition": dataclasses.replace(earth, compositions=[basal]),
    "transitions": dataclasses.replace(earth, transitions=tala.earth_transitions()),
    "table": tala.mineral_model(mesh, earth, table, extrapolate=True),
    "table-density": tala.mineral_model(mesh, earth, table, buoyancy="density", extrapolate=True, mend=True),
}
plates = tala.PlateVelocity(arguments.plates, start_age_ma=200)
stepping = tala.TimeSettings(steps=arguments.steps, max_step_myr=arguments.myr)
runs = {
    name: tala.Simulation(mesh, models[name], surface=plates, stepping=stepping).steps()
    for name in ("thermal", *arguments.kinds)
}
steps = list(zip(*runs.values(), strict=True))[3:]
seconds = np.array([[step.seconds for step in turn] for turn in steps])
iterations = np.mean([[step.stokes.iterations for step in turn] for turn in steps], axis=0)
added = np.median(seconds / seconds[:, :1], axis=0) - 1
rows = zip(runs, seconds.mean(axis=0).round(2), iterations.round(1), (f"{share:+.1%}" for share in added), strict=True)
report(["model", "seconds a step", "outer iterations", "added"], rows, dict(zip(runs, added, strict=True)))
