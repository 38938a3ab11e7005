"""Two checks of a cooling core: its temperature against an exact solution, and the conservation of heat.

    python benchmarks/verification/cooling_core.py --plates Matthews2016

In the first, the mantle is at rest. In the second, plates stir it, and the heat of core and mantle together must
change only by their sources and by what leaves through the surface.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    steps=([10, 20, 40, 80], "the steps for one e-folding of the exact solution"),
    geometry=("shell", "the kind of mesh under the plates", ["shell", "annulus"]),
    mesh=("4x16", "the mesh's refinement and number of layers, as in 4x16"),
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
