"""The orders in space and time when the thermal laws depend on the state, and an inversion for such a law.

    python benchmarks/verification/conductivity.py

The inversion seeks the exponent n of a conductivity that falls as T⁻ⁿ. Its true value is 0.5.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    layers=([8, 16], "the layers of the two meshes for the exact steady solution"),
    refinement=(7, "the refinement for the order in time; those for the order in space are 4 and 3 less"),
    step=(0.025, "the longer of two steps"),
    mesh=("5x16", "the annulus of the inversion"),
    steps=(20, "the steps of the inversion's run"),
)

import numpy as np
from earth_runs import mesh_named
from thermal_cases import manufactured_error, recovered_exponent, steady_conduction_error

level, step = arguments.refinement, arguments.step
pairs = {
    "steady_order_in_space": [steady_conduction_error(layers) for layers in arguments.layers],
    "order_in_space": [manufactured_error(each, step / 8) for each in (level - 4, level - 3)],
    "order_in_time": [manufactured_error(level, each) for each in (step, step / 2)],
}
results = {name: np.log2(coarse / fine) for name, (coarse, fine) in pairs.items()}
results["exponent"] = recovered_exponent(mesh_named("annulus", arguments.mesh), arguments.steps)
rows = [[name.replace("_", " "), results[name], *errors] for name, errors in pairs.items()]
report(
    ["quantity", "value", "coarse error", "fine error"],
    [*rows, ["exponent, which is 0.5", results["exponent"], "", ""]],
    results,
)
