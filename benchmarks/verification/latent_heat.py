"""Rock sinks through a phase transition and takes up its latent heat, as in ASPECT's cookbook.

    python benchmarks/verification/latent_heat.py [--width-km 20]

The density is constant. The reference is the steady equation's solution by SciPy: 1108.15 K at 20 km.
"""

from harness import parse, report_against

arguments = parse(
    __doc__,
    width_km=(20.0, "the transition's width"),
    layers=(int, "by default one for each half of that width"),
    courant=(0.75, "the Courant number"),
)

import firedrake as fd
import numpy as np
from scipy.integrate import solve_bvp

import gadopt_tala as tala

LENGTH, KELVIN, SPEED, DURATION = 1e6, 1000, 2.1422e-11, 5e17
RHO, C_P, K, G, JUMP, SLOPE = 3400, 1000, 2.38, 10, 115.6, 1e7
# In these units of length, temperature and speed. With α = 1/ΔT as the unit, Di = g L/(c_p ΔT).
Pe, width, slope = (
    SPEED * LENGTH * RHO * C_P / K,
    1e3 * arguments.width_km / LENGTH,
    SLOPE * KELVIN / (RHO * G * LENGTH),
)


def steady_bottom_temperature():
    """T′ − T″/Pe = (ΔS/c_p) T X′ along the depth, with T = 1 on top and T′ = 0 below."""

    def slopes(depth, y):
        T, gradient = y
        rise = 0.5 / width * (1 - np.tanh((depth - 0.5 - slope * (T - 1)) / width) ** 2) * (1 - slope * gradient)
        return [gradient, Pe * (gradient - SLOPE * JUMP / RHO**2 / C_P * T * rise)]

    depths = np.linspace(0, 1, 2001)
    guess = 1 + 0.11 * np.exp(Pe * np.minimum(depths - 0.53, 0))
    ends = lambda top, bottom: [top[0] - 1, bottom[1]]  # noqa: E731
    solution = solve_bvp(slopes, ends, depths, [guess, np.gradient(guess, depths)], tol=1e-7, max_nodes=10**5)
    if not solution.success:
        raise SystemExit(solution.message)
    return solution.y[0, -1]


layers = arguments.layers or round(2 / width)
transition = tala.PhaseTransition(depth=0.5, width=width, clapeyron_slope=slope, density_jump=JUMP / RHO, temperature=1)
model = tala.Model(
    Ra=1,
    Pe=Pe,
    Di=G * LENGTH / (C_P * KELVIN),
    expansivity=0,
    surface_temperature=1,
    cmb_temperature=tala.HeatFlux(0),
    transitions=[transition],
)
columns = max(2, fd.COMM_WORLD.size)
simulation = tala.Simulation(
    tala.box(columns, layers, width=columns / layers),
    model,
    initial_temperature=1,
    flow=fd.as_vector([0, -1]),
    stepping=tala.TimeSettings(end=min(3, DURATION * SPEED / LENGTH), courant=arguments.courant),
)
for _ in simulation.steps():
    pass
bottom = KELVIN * fd.assemble(simulation.temperature * fd.ds_b) * layers / columns
exact = KELVIN * steady_bottom_temperature()
results = {"bottom_temperature_k": bottom, "exact_k": exact}
report_against(results, {"bottom_temperature_k": (exact - 0.1, exact + 0.1)}, 0)
