"""The temporal convergence test of Burkhart et al., in an annulus with a prescribed flow. Expect order 2.

    python benchmarks/verification/time_order.py [--plot time_order.png]

The plot has the error against the step on several meshes, and the error constant against the diffusivity.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    diffusivities=([1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 3.0], "the diffusivities k"),
    halvings=([2, 3, 4], "the steps are 0.1/2^j"),
    refinement=(6, "4·2ⁿ cells around, and an eighth as many layers"),
    plot=("time_order.png", "the file to draw into"),
)

import numpy as np
from firedrake import COMM_WORLD
from matplotlib.figure import Figure
from temporal import temporal_error

steps = 0.1 / 2.0 ** np.array(arguments.halvings)
errors = {k: [temporal_error(arguments.refinement, k, step) for step in steps] for k in arguments.diffusivities}
orders = {k: np.polyfit(np.log(steps), np.log(values), 1)[0] for k, values in errors.items()}

shown = min(errors, key=lambda k: abs(np.log(k / 0.1)))
by_mesh = {n: [temporal_error(n, shown, step) for step in steps] for n in range(3, arguments.refinement)}
figure = Figure(figsize=(10, 4), layout="constrained")
left, right = figure.subplots(1, 2)
for refinement, values in {**by_mesh, arguments.refinement: errors[shown]}.items():
    left.loglog(steps, values, marker="o", label=f"refinement {refinement}")
left.loglog(steps, 0.5 * errors[shown][0] * (steps / steps[0]) ** 2, "k--", label="order 2")
left.set(xlabel="step τ", ylabel="L2 error at the end", title=f"k = {shown:g}")
left.legend(frameon=False)
right.loglog(list(errors), [values[-1] / steps[-1] ** 2 for values in errors.values()], marker="o")
right.set(xlabel="diffusivity k", ylabel="error / τ²")
if COMM_WORLD.rank == 0:
    figure.savefig(arguments.plot)

report(
    ["k", *(f"τ = {step:g}" for step in steps), "order"],
    [[k, *(f"{error:.2e}" for error in errors[k]), round(orders[k], 2)] for k in errors],
    {"orders": {f"{k:g}": order for k, order in orders.items()}, "lowest_order": min(orders.values())},
)
