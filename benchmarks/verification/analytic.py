"""Orders of convergence against exact Stokes solutions. Expect 3 for the velocity, and 2 for pressure and stress.

    python benchmarks/verification/analytic.py

The incompressible solutions are those of Kramer, Davies and Wilson (2021, GMD 14, 1899), from the package `assess`.
The compressible one is manufactured. It has a variable viscosity, and tests the density's term in the mass balance.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    meshes=(
        ["annulus", "cubed-sphere", "icosahedral"],
        "the meshes to run",
        ["annulus", "cubed-sphere", "icosahedral"],
    ),
    cases=(["free-slip", "no-slip", "compressible"], "the cases to run", ["free-slip", "no-slip", "compressible"]),
    level=(3, "the finer of the two refinements of the cubed sphere; the others' are of a similar size"),
    grad_div=(0.0, "the weight of the grad-div term; the Earth model has 10"),
)

import exact
import numpy as np

rows, results = [], {}
for kind in arguments.meshes:
    for case in arguments.cases:
        coarse, fine = (exact.errors(kind, case, arguments.level - back, arguments.grad_div) for back in (1, 0))
        orders = {name: np.log2(coarse[name] / fine[name]) for name in fine}
        cells = (f"{fine[name]:.1e} ({orders[name]:.2f})" if name in fine else "" for name in exact.QUANTITIES)
        rows.append([kind, case, *cells])
        results[f"{kind}_{case}"] = orders
report(["mesh", "case", *(f"{name} error (order)" for name in exact.QUANTITIES)], rows, results)
