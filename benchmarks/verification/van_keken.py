"""The Rayleigh-Taylor instability of van Keken et al. (1997, JGR 102, 22477), cases 1a and 1b.

    python benchmarks/verification/van_keken.py --contrast 1

The references are as Thieulot's fieldstone, Underworld and G-ADOPT list them.
The growth rate of 1b is from linear theory. For that rate, the layers are refined fourfold around the interface.
"""

from harness import parse, report_against

arguments = parse(
    __doc__,
    contrast=(1.0, "the viscosity of the heavy fluid over that of the light one"),
    cells=(64, "the number of cells along each side"),
    end=(float, "the time to run to; by default 2000 for a contrast of 1, else past the first peak"),
    picture=(str, "a file to draw the last state into"),
)

import firedrake as fd
import numpy as np

import gadopt_tala as tala

WIDTH, DEPTH, AMPLITUDE = 0.9142, 0.2, 0.02
PUBLISHED = {
    1: {"growth_rate": 0.01094019, "peak_vrms": 3.0916e-3, "peak_time": 208.99, "entrainment": 0.802},
    10: {"growth_rate": 0.0470548, "peak_vrms": 9.458e-3, "peak_time": 71.92},
}
TOLERANCES = {"growth_rate": 0.02, "peak_vrms": 0.02, "peak_time": 0.03, "entrainment": 0.05}
slowness = arguments.contrast**-0.5


def history(amplitude, end, longest_step, refine_at=None):
    """The simulation at the end, and the times and rms speeds on the way."""
    mesh = tala.box(arguments.cells, arguments.cells, width=WIDTH, refine_at=refine_at)
    x, z = fd.SpatialCoordinate(mesh)
    region = z < DEPTH + fd.Constant(amplitude) * fd.cos(fd.pi * x / WIDTH)
    light = tala.Composition("light", region, buoyancy_number=-1, viscosity_factor=1 / arguments.contrast)
    simulation = tala.Simulation(
        mesh,
        tala.Model(Ra=1, approximation="boussinesq", cmb_temperature=0, compositions=[light]),
        cmb=tala.NoSlip(),
        initial_temperature=0,
        solver="direct",
        stepping=tala.TimeSettings(end=end, max_step=longest_step, courant=0.75),
    )
    return simulation, *np.array([(step.time, simulation.statistics()["vrms"]) for step in simulation.steps()]).T


# The rate is that of a small wave. The benchmark's own is a tenth of the layer, and grows a little faster.
_, times, speeds = history(AMPLITUDE / 10, 40 * slowness, 4 * slowness, {1 - DEPTH: 0.25 / arguments.cells})
results = {"growth_rate": np.polyfit(times, np.log(speeds), 1)[0]}

end = arguments.end or (2000 if arguments.contrast == 1 else 350 * slowness)
simulation, times, speeds = history(AMPLITUDE, end, 5 * slowness)
results["initial_vrms"] = speeds[0]
if (tops := np.flatnonzero(speeds < 0.95 * np.maximum.accumulate(speeds))).size:
    top = speeds[: tops[0]].argmax()
    parabola = np.polynomial.Polynomial.fit(times[top - 2 : top + 3], speeds[top - 2 : top + 3], 2)
    (moment,) = parabola.deriv().roots()
    results |= {"peak_vrms": parabola(moment), "peak_time": moment}
field, x = simulation.composition["light"], fd.SpatialCoordinate(simulation.mesh)
if end == 2000:
    above = fd.assemble(fd.conditional(x[1] > DEPTH, field, 0) * fd.dx(degree=8))
    results["entrainment"] = above / fd.assemble(field * fd.dx)
results["steps"] = len(times) - 1
if arguments.picture:
    import matplotlib.pyplot as plt

    points = fd.Function(simulation.velocity.function_space()).interpolate(x).dat.data_ro
    plt.tripcolor(*points.T, field.dat.data_ro, shading="gouraud").axes.set_aspect(1)
    plt.savefig(arguments.picture)
ranges = {
    name: (value * (1 - TOLERANCES[name]), value * (1 + TOLERANCES[name]))
    for name, value in PUBLISHED.get(arguments.contrast, {}).items()
}
report_against(results, ranges, 0)
