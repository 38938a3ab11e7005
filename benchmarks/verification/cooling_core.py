"""A core under a mantle at rest against its exact decay, and the heat of core and mantle together under plates.

python benchmarks/verification/cooling_core.py --plates Matthews2016
"""

from harness import parse, report

arguments = parse(
    __doc__,
    steps=([10, 20, 40, 80], "for one e-folding of the exact solution"),
    geometry=("shell", "of the mesh with plates", ["shell", "annulus"]),
    mesh=("4x16", "its refinement and layers"),
    plates=("builtin", "a plate model's folder or name"),
    myr=(200.0, "how long to run, from 200 Ma"),
)

import numpy as np
from earth_runs import mesh_named
from thermal_cases import core_decay_error, heat_closure

import gadopt_tala as tala

errors = [core_decay_error(steps) for steps in arguments.steps]
changes = abs(np.diff(errors))  # which leave out the mesh's error
order = float(np.log2(changes[-2] / changes[-1]))
plates = tala.PlateVelocity(arguments.plates, start_age_ma=200)
closure = heat_closure(mesh_named(arguments.geometry, arguments.mesh), plates, arguments.myr)
rows = [
    [f"error of the core's temperature, {steps} steps", error]
    for steps, error in zip(arguments.steps, errors, strict=True)
]
rows += [["its order in time", order], ["heat made by the numerics, over the surface's", closure]]
report(["quantity", "value"], rows, {"error": errors[-1], "order": order, "closure": closure})
