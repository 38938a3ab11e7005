"""Steady Boussinesq convection in an annulus at Ra = 1e4, with no slip and with free slip.

    python benchmarks/verification/annulus.py

The references are one code's, from ASPECT's benchmarks/davies_et_al.
"""

import math

from harness import parse, report_against

arguments = parse(
    __doc__,
    walls=(["no-slip", "free-slip"], "which cases to run", ["no-slip", "free-slip"]),
    refinement=(5, "4·2ⁿ cells around, and an eighth as many layers"),
    courant=(0.25, "the Courant number"),
    tolerance=(2e-3, "the rate of change of temperature that counts as steady"),
)

import firedrake as fd
from steady import steady_state, summary

import gadopt_tala as tala

INNER, OUTER = 1.22, 2.22
REFERENCES = {"no-slip": (0.403, 2.464, 19.053), "free-slip": (0.382, 4.700, 46.244)}


def start(mesh):
    x, y = fd.SpatialCoordinate(mesh)
    r = fd.sqrt(x**2 + y**2)
    return OUTER - r + 0.02 * fd.cos(4 * fd.atan2(y, x)) * fd.sin(fd.pi * (r - INNER))


results, references = {}, {}
for walls in arguments.walls:
    levels = range(min(arguments.refinement, 4), arguments.refinement + 1)
    simulation = steady_state(
        (tala.annulus(n, 2 ** (n - 1), grading=2, radii=(INNER, OUTER)) for n in levels),
        [tala.Model(Ra=1e4, approximation="boussinesq", deviatoric_factor=0)],
        start,
        courant=arguments.courant,
        tolerance=arguments.tolerance,
        wall=tala.NoSlip() if walls == "no-slip" else tala.FreeSlip(),
    )
    prefix, factors = walls.replace("-", "_") + "_", [r * math.log(OUTER / INNER) for r in (OUTER, INNER)]
    results |= {prefix + name: value for name, value in summary(simulation, factors).items()}
    references |= zip(
        (prefix + name for name in ("temperature_mean", "nusselt_top", "vrms")), REFERENCES[walls], strict=True
    )
report_against(results, references, 5e-3)
