"""Viscoplastic convection in the unit box (Tosi et al. 2015, G³ 16, 2175): a stagnant and a mobile lid.

    python benchmarks/verification/tosi.py [--cases 1 4]

The ranges span the paper's codes, as Underworld's documentation lists them.
"""

import dataclasses
import math

from harness import parse, report_against

arguments = parse(
    __doc__,
    cases=([1, 4], "which to run", [1, 4]),
    cells=(int, "the cells along each side; by default 64 for case 1, and 32 for case 4"),
    grading=(3.0, "the grading of the mesh towards the walls"),
    courant=(0.75, "the Courant number"),
    tolerance=(2e-3, "the rate of change of temperature that counts as steady"),
    nonlinear=("auto", "the method", ["auto", "picard", "newton"]),
)

from problems import DIRECT, box_start, tosi_case_4
from steady import halvings, steady_state, summary

import gadopt_tala as tala

RANGES = {
    1: {"temperature_mean": (0.7758, 0.7768), "nusselt_top": (3.4091, 3.4305), "vrms": (248.93, 252.09)},
    4: {"temperature_mean": (0.5273, 0.5289), "nusselt_top": (6.5572, 6.6822), "vrms": (78.665, 79.620)},
}
LAWS = {1: tala.laws.frank_kamenetskii(math.log(1e5)), 4: tosi_case_4()}

results, references = {}, {}
for case in arguments.cases:
    simulation = steady_state(
        (tala.box(n, n, grading=arguments.grading) for n in halvings(arguments.cells or (64 if case == 1 else 32), 16)),
        [tala.Model(Ra=100, approximation="boussinesq", viscosity=LAWS[case])],
        box_start(),
        courant=arguments.courant,
        tolerance=arguments.tolerance,
        warm_up=0.15,
        solver=dataclasses.replace(DIRECT, nonlinear=arguments.nonlinear),
    )
    results |= {f"case{case}_{name}": value for name, value in summary(simulation).items()}
    references |= {f"case{case}_{name}": value for name, value in RANGES[case].items()}
report_against(results, references, 0)
